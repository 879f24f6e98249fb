"""The values of one row of the result, from a state on a grid."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.operators.adiabatic import adiabatic_populations
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes, Reals, squares
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian, GridOperator
from hgsolve.spaces.grid.residual import energy_and_change

_UNSEEN = 1e-12  # the height from which a narrow feature of an observable counts


class Observable:
    """Where it is no polynomial it is taken on twice the points, which hold a product of two waves."""

    def __init__(self, operator: Operator, hbar: float, grid: Grid, times: Reals) -> None:
        self._grid, self.grid = grid, replace(grid, ceiling=math.inf)
        for number in set[int]().union(*(expr.axes for expr in operator.values())):
            if grid.axes[number].kind != "line" or not all(map(is_polynomial, operator.values())):
                self.grid = self.grid.with_axis(number, size=2 * grid.axes[number].size)
        self._operator = GridOperator(
            operator, self.grid, hbar, Roughness(self.grid, times, _UNSEEN, at_ends=True)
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


class Rows:
    """`accuracy` is that of the state. `warnings` gains a text where an observable falls short of it."""

    def __init__(self, hamiltonian: GridHamiltonian, times: Reals, accuracy: float) -> None:
        self._hamiltonian, self._times, self._accuracy = hamiltonian, times, accuracy
        self.warnings: list[str] = []

    @cached_property
    def _observables(self) -> dict[str, Observable]:
        problem, grid = self._hamiltonian.problem, self._hamiltonian.grid
        return {
            name: Observable(each, problem.hbar, grid, self._times)
            for name, each in problem.observables.items()
        }

    def measure(self, x: Complexes, t: float) -> dict[str, Any]:
        hamiltonian, problem, grid = self._hamiltonian, self._hamiltonian.problem, self._hamiltonian.grid
        energy, change = energy_and_change(hamiltonian, grid.to_waves(x), hamiltonian.rest_in_waves(x, t))
        position, wavenumber = np.array([axis.means(x, n) for n, axis in enumerate(grid.axes, 1)]).T
        values: dict[str, Any] = {
            "norm": norm(x),
            "energy": energy,
            "energy_spread": norm(change),
            "position": position,
            "momentum": problem.hbar * wavenumber,
        }
        if problem.states > 1:
            values["populations"] = np.array([norm(part) ** 2 for part in x])
        if problem.adiabatic:
            values["adiabatic_populations"] = adiabatic_populations(problem, grid.wave(x), t)
        for name, observable in self._observables.items():
            refined = observable.refined(x)
            values[name] = float(np.vdot(refined, observable.apply(refined, t)).real)
            if observable.undefined_part(refined, t) > self._accuracy:
                cause = "is not finite everywhere that the state lives, and counts as zero there"
                if (warning := f"the observable `{name}` {cause}") not in self.warnings:
                    self.warnings.append(warning)
        return values
