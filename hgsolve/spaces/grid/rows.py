"""The moments of a state on a grid, and its observables."""

import math
from dataclasses import replace

import numpy as np

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.separate import separate
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes, Reals, squares
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian, GridOperator
from hgsolve.spaces.grid.residual import energy_and_change
from hgsolve.spaces.space import Expectation, Moments

_UNSEEN = 1e-12  # the height from which a narrow feature of an observable counts


class Observable:
    """Where it is no polynomial it is taken on twice the points, which hold a product of two waves."""

    def __init__(self, operator: Operator, hbar: float, grid: Grid, times: Reals) -> None:
        self._grid, self.grid = grid, replace(grid, ceiling=math.inf)
        for number in set[int]().union(*(expr.axes for expr in operator.values())):
            if grid.axes[number].kind != "line" or not all(map(is_polynomial, operator.values())):
                self.grid = self.grid.with_axis(number, size=2 * grid.axes[number].size)
        roughness = Roughness(self.grid, times, _UNSEEN, at_ends=True)
        self._operator = GridOperator(operator, self.grid, hbar, roughness)
        factors = {f for expr in operator.values() for term in separate(expr) for f in term.factors}
        self._is_rough = any(
            (len(f.axes) > 1 or f.timed) and roughness.of(f, 1.0) is not None for f in factors
        )
        # A polar angle's functions are only sampled, so two sets of points show what that is worth.
        is_polar = any(grid.axes[axis].kind == "polar" for expr in operator.values() for axis in expr.axes)
        plain = replace(grid, ceiling=math.inf)
        self._on_own_points = (
            GridOperator(operator, plain, hbar, Roughness(plain, times, _UNSEEN)) if is_polar else None
        )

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
        if self._on_own_points is None:
            return Expectation(value, 0.0)
        coarse = self._on_own_points.apply(self._on_own_points.at(t), x)
        return Expectation(value, abs(value - np.vdot(x, coarse).real))


def moments_of(hamiltonian: GridHamiltonian, x: Complexes, t: float) -> Moments:
    """The energy is that of H(t), without the absorbers."""
    grid = hamiltonian.grid
    energy, change = energy_and_change(hamiltonian, grid.to_waves(x), hamiltonian.rest_in_waves(x, t))
    position, wavenumber = np.array([axis.means(x, n) for n, axis in enumerate(grid.axes, 1)]).T
    populations = np.array([norm(part) ** 2 for part in x])
    return Moments(energy, norm(change), populations, position, hamiltonian.problem.hbar * wavenumber)
