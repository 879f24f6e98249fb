"""The levels on one index set after another, and all that a checkpoint must keep of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.levels import sets
from hgsolve.levels.estimate import Assessor
from hgsolve.levels.goals import Goal
from hgsolve.levels.solve import solve
from hgsolve.levels.stage import Stage, gap_of
from hgsolve.operators.model import Model
from hgsolve.propagation.budget import POTENTIAL_SHARE
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.solvers.eigenpairs import Eigenpairs
from hgsolve.sparse.discretisation import Discretisation
from hgsolve.sparse.kernels.margin import Survey
from hgsolve.spec.problem import Numerics, Problem

_PRECISION = 1e-9  # of a residual in a given set, in units of the gap
_CHEAP_NUMBERS = 500_000  # in a block, up to which a grown set is solved as a given one
_SOLVER_SHARE = 0.02  # of a level's error, in any other set


class Stopped(Exception):
    """The monitor asked for it."""


class Search:
    """`stage`, `draft`, `history` and `products` are its progress, and `on_progress` hears of each change."""

    def __init__(
        self, problem: Problem, numerics: Numerics, frame: Frame, goal: Goal, monitor: Monitor
    ) -> None:
        self.problem, self.numerics = problem, numerics
        self.frame, self.goal, self._monitor = frame, goal, monitor
        self.stage: Stage | None = None
        self.draft: Callable[[], Stage] | None = None  # the given set's pairs, while they converge
        self.history: list[tuple[int, float]] = []  # each stage's size, and its worst excess
        self.products = 0
        self.on_progress: Callable[[], None] = lambda: None
        self.gap = gap_of(problem, frame)
        self._model = Model(problem, numerics, frame, at=problem.t_start)
        self._model.accuracy = POTENTIAL_SHARE * goal.energy(self.gap)
        self._latest: Discretisation | None = None

    def on(self, index_set: IndexSet) -> tuple[Discretisation, Reals]:
        """With the weights of H(t_start)."""
        if self._latest is None or self._latest.index_set is not index_set:
            self._latest = None  # so that two are never in memory
            self._latest = Discretisation(self._model, index_set)
        t = self.problem.t_start
        weights = self._latest.family.weights(np.array([t]))[0]
        if not np.isfinite(weights).all():
            cause = f"it is not a finite real number at t = {t:.6g}"
            raise InputError(cause, "Change t_start.", key="potential")
        return self._latest, weights

    def solved(
        self,
        index_set: IndexSet,
        block: int,
        earlier: Stage | None,
        *,
        given: bool = False,
        newcomers: Integers | None = None,
    ) -> Stage:
        """`earlier` is on a subset. A set that is `given` is solved to rounding."""
        block = min(block, index_set.size * self.problem.states)
        errors = np.full(block, 1e-6 * self.gap)
        if earlier is not None:
            expected = earlier.truncation / np.clip(self.goal.excess(earlier), 1, 4)
            errors[: len(expected)] = np.minimum(expected[:block], self.gap)

        def residuals(values: Reals) -> Reals | float:
            headroom = np.maximum(values[-1] - values, self.gap)
            return _PRECISION * self.gap if given else np.sqrt(_SOLVER_SHARE * errors * headroom)

        start = self.draft() if given and self.draft else earlier
        pairs = self._pairs(index_set, block, residuals, start, newcomers, drafting=given)
        return self._assessed(index_set, pairs, earlier)

    def polished(self, stage: Stage) -> Stage:
        """A growing set is solved only as well as its energies need. Its last vectors deserve better."""
        levels, cheap = self.goal.levels, stage.vectors.size <= _CHEAP_NUMBERS
        residual = max(_PRECISION * self.gap, 0.0 if cheap else self.goal.energy(self.gap))
        if stage.residuals[:levels].max() <= residual:
            return stage
        pairs = self._pairs(stage.index_set, len(stage.energies), lambda values: residual, stage)
        if (stage.energies - pairs.values <= stage.errors)[:levels].all():
            return replace(stage, energies=pairs.values, vectors=pairs.vectors, residuals=pairs.residuals)
        revised = self._assessed(stage.index_set, pairs, None)  # a level had been overlooked
        return stage if revised.spurious[:levels].any() else revised

    def _pairs(
        self,
        index_set: IndexSet,
        block: int,
        residuals: Callable[[Reals], Reals | float],
        start: Stage | None,
        newcomers: Integers | None = None,
        drafting: bool = False,
    ) -> Eigenpairs:
        discretisation, weights = self.on(index_set)

        def tolerances(values: Reals) -> Reals:
            """A guard need only be known to lie above the levels asked for."""
            return np.maximum(residuals(values), 0.03 * (values - values[: self.goal.levels][-1]))

        def report(unsettled: int, pairs: Callable[[], Eigenpairs]) -> None:
            if drafting:
                self.draft = lambda: Stage.unassessed(index_set, pairs())
                self.on_progress()
            self.pause(f"{index_set.size:,} functions, {unsettled} of {block} levels unsettled")

        pairs = solve(discretisation.family, weights, block, tolerances, start, newcomers, report)
        self.products += pairs.products
        if (pairs.residuals > np.maximum(10 * tolerances(pairs.values), self.gap))[: self.goal.levels].any():
            cause = "the potential is so large at the edge of the basis that rounding drowns the levels"
            raise InputError(cause, "Lower K, or raise S, or move center.", key="potential")
        if drafting:
            self.draft = lambda: Stage.unassessed(index_set, pairs)
        return pairs

    def _assessed(self, index_set: IndexSet, pairs: Eigenpairs, earlier: Stage | None) -> Stage:
        assessor = Assessor(self._model, *self.on(index_set), pairs)
        return assessor.stage(earlier, lambda: self.pause(f"{index_set.size:,} functions, estimating errors"))

    def candidates(self, stage: Stage, urgency: Reals, most: int) -> Integers:
        discretisation, weights = self.on(stage.index_set)

        def survey(x: Complexes, energies: list[float]) -> Survey:
            self.pause(f"{stage.index_set.size:,} functions, choosing more")
            return discretisation.margin.survey(x, weights, most, energies, self.gap)

        return sets.candidates(stage, urgency, most, survey)

    def accept(self, stage: Stage) -> Stage:
        self.stage, size, levels = stage, stage.index_set.size, self.goal.levels
        self.history.append((size, float(self.goal.excess(stage)[:levels].max())))
        self.pause(f"{size:,} functions, largest error {stage.errors[:levels].max():.1e}")
        self.on_progress()
        return stage

    def pause(self, detail: str) -> None:
        """Raises Stopped, once there is something to resume from."""
        self._monitor.progress(None, detail)
        if (self.stage or self.draft) and self.goal.interruptible and self._monitor.stop_requested():
            raise Stopped

    def support_warnings(self, stage: Stage) -> list[str]:
        if self.numerics.L is None:
            return []
        sizes = stage.index_set.sizes
        return self._model.support_warnings(self._model.assemble(sizes), sizes)

    def require_functions(self, size: int, key: str) -> None:
        if (length := size * self.problem.states) < self.goal.levels:
            cause = f"{self.goal.wanted} asked for, and this basis has only {length:,} functions"
            raise InputError(cause, f"Raise {key}, or ask for less.", key=key)


def guards(levels: int) -> int:
    """How many more to solve for, so that the last of them converges as fast as the others."""
    return max(3, levels // 8)
