"""The moments of a state on a grid, and its observables."""

import math
from dataclasses import replace

import numpy as np

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.separate import separate
from hgsolve.model.spec.poles import with_angular_momenta
from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.numerics.lanczos import norm
from hgsolve.results.wavefunctions.pole_axes import RadialAxis
from hgsolve.runtime.arrays import Complexes, Reals, squares
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian, GridOperator, poles_on
from hgsolve.spaces.grid.residual import energy_and_change
from hgsolve.spaces.space import Expectation, Moments

_UNSEEN = 1e-12  # the height from which a narrow feature of an observable counts


class Observable:
    """Where it is no polynomial it is taken on more points. Twice the even ones hold a product of waves."""

    def __init__(self, operator: Operator, problem: Problem, grid: Grid, times: Reals) -> None:
        operator, hbar = with_angular_momenta(operator, poles_on(grid), problem), problem.hbar
        self._grid, self.grid = grid, replace(grid, ceiling=math.inf)
        used, check = set[int]().union(*(expr.axes for expr in operator.values())), self.grid
        used |= {polar for polar, ring in grid.spheres if ring in used}  # harmonics of two m mix sin θ in
        for number, axis in enumerate(grid.axes):
            if isinstance(axis, RadialAxis) and (
                number in used or any(number in s.momenta for s in operator)
            ):
                # With one power less at each wall, the points also integrate 1/r² and p² exactly.
                poles, used = tuple(s - 1 if s > 0.5 else s for s in axis.exponents), used | {number}
                self.grid = self.grid.with_axis(number, poles=poles)
                check = check.with_axis(number, poles=poles)
            if number in used and (axis.kind != "line" or not all(map(is_polynomial, operator.values()))):
                self.grid = self.grid.with_axis(
                    number, size=2 * axis.size if axis.is_even else axis.size * 5 // 4 + 12
                )
                # Four more of Gauss's points hold a polynomial of low degree, which then needs no quadrature.
                check = check.with_axis(
                    number, size=3 * axis.size // 2 + 1 if axis.is_even else axis.size + 4
                )
        roughness = Roughness(self.grid, times, _UNSEEN, at_ends=True)
        self._operator = GridOperator(operator, self.grid, hbar, roughness, problem.states)
        factors = {f for expr in operator.values() for term in separate(expr) for f in term.factors}
        uneven = {number for number in used if not grid.axes[number].is_even}
        self._is_rough = any(
            (len(f.axes) > 1 or f.timed or f.axes & uneven) and roughness.of(f, 1.0) is not None
            for f in factors
        )
        # A function is only sampled, so other points, with other aliases, show what that is worth.
        self._check_grid, self._check = check, None
        if check.axes != self.grid.axes:
            roughness = Roughness(check, times, _UNSEEN, at_ends=True)
            self._check = GridOperator(operator, check, hbar, roughness, problem.states)

    def refined(self, x: Complexes) -> Complexes:
        return self._grid.carried(x, self.grid)[0]

    def apply(self, refined: Complexes, t: float) -> Complexes:
        return self._operator.apply(self._operator.at(t), refined)

    def undefined_part(self, refined: Complexes, t: float) -> float:
        """The norm of the state where the operator is not finite, and counts as zero."""
        flags = [field.flaws(t)[1] for field in self._operator.fields.values()]
        return max(
            (math.sqrt((squares(refined) * where).sum()) for where in flags if np.any(where)), default=0.0
        )

    def expectation(self, x: Complexes, t: float) -> Expectation:
        """⟨ψ|A|ψ⟩. The points hold what is smooth, and the rough functions of one axis that stand still."""
        refined = self.refined(x)
        value = float(np.vdot(refined, self.apply(refined, t)).real)
        if self._is_rough or self.undefined_part(refined, t) > _UNSEEN:
            return Expectation(value, math.inf)
        grid, operator = self._check_grid, self._check
        if operator is None:
            return Expectation(value, 0.0)
        x = self._grid.carried(x, grid)[0]
        return Expectation(value, abs(value - np.vdot(x, operator.apply(operator.at(t), x)).real))


def moments_of(hamiltonian: GridHamiltonian, x: Complexes, t: float) -> Moments:
    """The energy is that of H(t), without the absorbers."""
    grid = hamiltonian.grid
    waves = grid.to_waves(x)
    energy, change = energy_and_change(hamiltonian, waves, hamiltonian.rest_in_waves(x, t))
    for _, levels in hamiltonian.problem.ancillas:  # the spread is that of the transitions from these
        copies = waves.reshape(len(levels), -1)
        mean = np.average(levels, weights=(abs(copies) ** 2).sum(axis=1) + 1e-300)
        change -= ((levels - mean)[:, None] * copies).reshape(change.shape)
    product = grid.in_bases(x)
    position, wavenumber = np.array([axis.means(product, n) for n, axis in enumerate(grid.bases, 1)]).T
    populations = np.array([norm(part) ** 2 for part in x.reshape(hamiltonian.problem.states, -1)])
    return Moments(energy, norm(change), populations, position, hamiltonian.problem.hbar * wavenumber)
