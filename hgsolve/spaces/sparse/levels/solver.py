"""Solves for the lowest levels on any index set of one frame, as exactly as the goal needs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hgsolve.model.accuracy import POTENTIAL_SHARE
from hgsolve.model.operators.model import Model
from hgsolve.model.placement.wells import tamer_walls
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import Pause
from hgsolve.spaces.sparse.levels import sets
from hgsolve.spaces.sparse.levels.diagonalise import diagonalise
from hgsolve.spaces.sparse.levels.estimate import with_errors
from hgsolve.spaces.sparse.levels.goals import Goal
from hgsolve.spaces.sparse.levels.hamiltonian import SetHamiltonian
from hgsolve.spaces.sparse.levels.progress import Progress
from hgsolve.spaces.sparse.levels.solution import Solution, gap_of

_PRECISION = 1e-9  # of a residual in a given set, in units of the gap
_FIRST_ERROR = 1e-6  # that a level is taken to have before its first estimate, in the same units
_MOST_FALL = 4.0  # by which an error is expected to fall from one set to the next
_SOLVER_SHARE = 0.02  # of a level's error may be the eigensolver's, in a growing set
_GUARD_RESIDUAL = 0.03  # of a guard's height above the levels asked for, which shows that it stays there
_CHEAP_NUMBERS = 500_000  # in a block, up to which a grown set is solved as exactly as a given one


class LevelSolver:
    """It keeps `progress` up to date, and calls `pause` between the pieces of its work."""

    def __init__(
        self, problem: Problem, numerics: Numerics, frame: Frame, goal: Goal, progress: Progress
    ) -> None:
        self.problem, self.numerics, self.frame, self.goal = problem, numerics, frame, goal
        self.progress = progress
        self.pause: Pause = lambda detail: None
        self.model = Model(problem, numerics, frame, at=problem.t_start)
        self.products, self._gap = 0, gap_of(self.model)
        self.model.accuracy = POTENTIAL_SHARE * goal.energy(self._gap)
        self._latest: SetHamiltonian | None = None

    def solved(
        self,
        index_set: IndexSet,
        block: int,
        earlier: Solution | None,
        *,
        given: bool = False,
        newcomers: Integers | None = None,
    ) -> Solution:
        """The lowest `block` levels. `earlier` is on a subset. A `given` set is solved to rounding."""
        block = min(block, index_set.size * self.problem.states)
        errors = np.full(block, _FIRST_ERROR * self._gap)
        if earlier is not None:
            expected = earlier.truncation / np.clip(self.goal.excess(earlier), 1, _MOST_FALL)
            errors[: len(expected)] = np.minimum(expected[:block], self._gap)

        def residuals(values: Reals) -> Reals | float:
            headroom = np.maximum(values[-1] - values, self._gap)
            return _PRECISION * self._gap if given else np.sqrt(_SOLVER_SHARE * errors * headroom)

        start = self.progress.latest() if given else earlier
        pairs = self._pairs(index_set, block, residuals, start, newcomers, drafting=given)
        return self._with_errors(index_set, pairs, earlier)

    def accept(self, solution: Solution) -> Solution:
        size, levels = solution.index_set.size, self.goal.levels
        self.progress.solution = solution
        self.progress.history.append((size, float(self.goal.excess(solution)[:levels].max())))
        self.pause(f"{size:,} functions, largest error {solution.errors[:levels].max():.1e}")
        return solution

    def polished(self, solution: Solution) -> Solution:
        """With smaller residuals: a growing set is solved only as well as its energies need."""
        levels, cheap = self.goal.levels, solution.vectors.size <= _CHEAP_NUMBERS
        residual = max(_PRECISION * self._gap, 0.0 if cheap else self.goal.energy(self._gap))
        if solution.residuals[:levels].max() <= residual:
            return solution
        pairs = self._pairs(solution.index_set, len(solution.energies), lambda values: residual, solution)
        if (solution.energies - pairs.values <= solution.errors)[:levels].all():
            return replace(solution, energies=pairs.values, vectors=pairs.vectors, residuals=pairs.residuals)
        revised = self._with_errors(solution.index_set, pairs, None)  # a level had been overlooked
        return solution if revised.spurious[:levels].any() else revised

    def candidates(self, solution: Solution, urgency: Reals, most: int) -> Integers:
        """About `most` functions outside the set, best first. Each level's scores sum to its `urgency`."""
        hamiltonian, detail = (
            self._on(solution.index_set),
            f"{solution.index_set.size:,} functions, choosing more",
        )
        return sets.candidates(solution, hamiltonian, urgency, most, lambda: self.pause(detail))

    def require_functions(self, size: int, key: str) -> None:
        if (length := size * self.problem.states) < self.goal.levels:
            cause = f"{self.goal.wanted} asked for, and this basis has only {length:,} functions"
            raise InputError(cause, f"Raise {key}, or ask for less.", key=key)

    def _on(self, index_set: IndexSet) -> SetHamiltonian:
        if self._latest is None or self._latest.index_set is not index_set:
            self._latest = None  # so that two are never in memory
            self._latest = SetHamiltonian(self.model, index_set)
        return self._latest

    def _pairs(
        self,
        index_set: IndexSet,
        block: int,
        residuals: Callable[[Reals], Reals | float],
        start: Solution | None,
        newcomers: Integers | None = None,
        drafting: bool = False,
    ) -> Eigenpairs:
        levels = self.goal.levels

        def tolerances(values: Reals) -> Reals:
            return np.maximum(residuals(values), _GUARD_RESIDUAL * (values - values[:levels][-1]))

        def report(unsettled: int, pairs: Callable[[], Eigenpairs]) -> None:
            if drafting:
                self.progress.draft = lambda: Solution.without_errors(index_set, pairs())
            self.pause(f"{index_set.size:,} functions, {unsettled} of {block} levels unsettled")

        pairs = diagonalise(self._on(index_set), block, tolerances, start, newcomers, report)
        self.products += pairs.products
        if (pairs.residuals > np.maximum(10 * tolerances(pairs.values), self._gap))[:levels].any():
            cause = "the potential is so large at the edge of the basis that rounding drowns the levels"
            if walls := tamer_walls(self.problem, self.frame.center):
                cause = "the potential is so large near a wall that rounding drowns the levels"
                raise InputError(
                    cause, f"Move the wall to where ψ has died out: `walls: {walls}`.", key="walls"
                )
            raise InputError(cause, "Lower K, or raise S, or move center.", key="potential")
        if drafting:
            self.progress.draft = lambda: Solution.without_errors(index_set, pairs)
        return pairs

    def _with_errors(self, index_set: IndexSet, pairs: Eigenpairs, earlier: Solution | None) -> Solution:
        detail = f"{index_set.size:,} functions, estimating errors"
        return with_errors(self._on(index_set), pairs, earlier, lambda: self.pause(detail))
