"""The values of one row of a result."""

from functools import partial
from typing import Any

import numpy as np

from hgsolve.drivers.measure.integrals import Integrals
from hgsolve.drivers.measure.levels import LevelPopulations
from hgsolve.drivers.measure.observables import Observable
from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.model.ancillas import mean_of_levels
from hgsolve.model.operators.adiabatic import mixing, projectors
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.errors import blaming
from hgsolve.spaces.space import RecordedSpace

NEGATIVITY = "negativity of ρ"  # among the doubts, and no dataset's name


class Meter:
    """Measures the states of one run, to about the `accuracy` that they have themselves.

    `doubts` has the largest error that the measuring itself may have made, by dataset.
    """

    def __init__(self, problem: Problem, accuracy: float, levels: LevelPopulations | None) -> None:
        self._problem, self._accuracy, self.levels = problem, accuracy, levels
        self._observables = {
            name: Observable(operator, problem.states, accuracy)
            for name, operator in problem.observables.items()
        }
        if problem.adiabatic:
            entries = mixing(problem)
            self._surfaces = Integrals(
                partial(projectors, entries, problem.states), [*entries.values()], accuracy
            )
        self._of_levels = 0.0
        self.doubts: dict[str, float] = {}
        self.warnings: list[str] = []

    def row(self, space: RecordedSpace, state: RunState) -> dict[str, Any]:
        """The values of one row, by dataset."""
        problem, x, t = self._problem, state.x, state.t
        moments = space.moments(x, t, state.sample, not state.unsampled_steps)
        values: dict[str, Any] = {
            "time": t,
            "basis_size": space.size,
            "norm": moments.populations.sum() ** 0.5,
            "energy": moments.energy + self._of_ancillas(space, state),
            "energy_spread": moments.spread,
            "position": moments.position[: problem.dimension],
            "momentum": moments.momentum[: problem.dimension],
        }
        if not problem.is_open or "autocorrelation" in space.numerics.observable_tolerance:
            values["autocorrelation"] = space.overlap_with_start(x, t)
        if problem.is_mixed and problem.states > 1:
            values["density_matrix"] = space.density_matrix(x, t)
        if problem.is_open:
            self.doubts[NEGATIVITY] = max(self.doubts.get(NEGATIVITY, 0.0), space.negativity(x))
        if problem.states > 1:
            values["populations"] = moments.populations
        if problem.absorbers:
            absorbed = state.absorbed + np.zeros((len(problem.absorbers), problem.states))
            values["absorbed"] = absorbed if problem.states > 1 else absorbed[:, 0]
        if problem.adiabatic:
            with blaming("output.adiabatic"):
                values["adiabatic_populations"], doubt = self._surfaces.of(space.snapshot(x, t), t)
            self._note("adiabatic_populations", doubt, doubt <= self._accuracy)
        if self.levels:
            values["level_populations"] = self.levels.of(space.snapshot(x, t))
        for name, observable in self._observables.items():
            with blaming(f"observables.{name}"):
                found = observable.expectation(space, x, t)
            values[name] = found.value
            self._note(name, found.doubt, observable.is_good(found))
        return values | space.shape(t) | {"error_estimate": state.estimate} | state.errors

    def _of_ancillas(self, space: RecordedSpace, state: RunState) -> float:
        """The mean energy of a thermal start's levels, which the ancillas take from the space's energy."""
        problem = self._problem
        if space.problem.bare and not problem.is_open and (problem.absorbers or not self._of_levels):
            self._of_levels = mean_of_levels(space.problem, space.snapshot(state.x, state.t))
        return self._of_levels

    def _note(self, name: str, doubt: float, is_good: bool) -> None:
        if not is_good and not any(f"`{name}`" in warning for warning in self.warnings):
            size = f"about {doubt:.0e}" if doubt < np.inf else "unknown"
            self.warnings.append(
                f"`{name}` cannot be integrated as accurately as ψ is known; its own error is {size}"
            )
        self.doubts[name] = max(self.doubts.get(name, 0.0), doubt)
