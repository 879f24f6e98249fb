"""From one index set to the next, until the levels hold."""

import math
from collections.abc import Callable

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import format_bytes, memory_limit, require_memory
from hgsolve.simulation.eigen import sets
from hgsolve.simulation.eigen.estimate import assess, second_order
from hgsolve.simulation.eigen.goals import Goal
from hgsolve.simulation.eigen.solve import memory_for_levels, solve
from hgsolve.simulation.eigen.spurious import find_spurious
from hgsolve.simulation.eigen.stage import Stage, quanta_of
from hgsolve.simulation.model import Discretisation, Model
from hgsolve.simulation.reports import Monitor
from hgsolve.simulation.sets import given_set, given_size, program_memory
from hgsolve.solvers.eigenpairs import Eigenpairs
from hgsolve.spec import Spec
from hgsolve.spec.problem import IndexSetChoice

_PRECISION = 1e-9  # of a residual in a given set, in units of the gap
_SOLVER_SHARE = 0.02  # of a level's error, in a set that grows
_CHEAP_SIZE = 5000  # up to which the block stays wide
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 2.5
_LONGEST_AXIS = 2500


class Stopped(Exception):
    """The monitor asked for it."""


class Search:
    """`stage`, `draft`, `history` and `products` are all its progress. `on_progress` is called as they change."""

    def __init__(self, spec: Spec, frame: Frame, goal: Goal, monitor: Monitor) -> None:
        self.spec, self.frame, self.goal, self._monitor = spec, frame, goal, monitor
        self.stage: Stage | None = None
        self.draft: Callable[[], Stage] | None = None  # the given set's pairs, while they converge
        self.history: list[tuple[int, float]] = []  # each stage's size, and its worst excess
        self.products = 0
        self.on_progress: Callable[[], None] = lambda: None
        self.limited_by: str | None = None  # why the set stopped growing before the goal was met
        self._quanta = quanta_of(spec.problem, frame)
        self._gap = float(self._quanta.min()) / 4
        self._model = Model(spec, frame, at=spec.problem.t_start)
        self._model.accuracy = goal.accuracy(self._gap)
        self._latest: Discretisation | None = None

    def run(self) -> Stage:
        """Raises Stopped."""
        stage = self._grow() if given_size(self.spec) is None else self._in_given_set()
        self.warnings = self._on(stage.index_set)[0].warnings
        return stage

    def _in_given_set(self) -> Stage:
        problem, index_set = self.spec.problem, given_set(self.spec)
        assert index_set is not None
        key = "K" if self.spec.numerics.K is not None else "index_set"
        self._require_functions(index_set.size, key)
        block = self.goal.levels + problem.dimension // 2 + _guards(self.goal.levels)
        with self.spec.locating():
            needed = memory_for_levels(index_set.size, problem.dimension, problem.states, block)
            what = f"a search for {self.goal.levels:,} levels among {index_set.size:,} functions"
            require_memory(needed + program_memory(), what, "Lower K, or ask for fewer levels.", key)
        self._on(index_set)  # a fault of the potential is told of this set, not of the one inside
        if self.stage is None and self.draft is None and (inner := sets.interior(index_set)):
            self._accept(self._solved(inner, block, precise=False))
        return self._solved(index_set, block, precise=True)

    def _grow(self) -> Stage:
        stage = self.stage or self._accept(self._first())
        caution = 1.0
        while not stage.spurious[: self.goal.levels].any():
            excess, newcomers = self.goal.excess(stage), sets.frontier(stage, self.goal.levels)
            if self.spec.numerics.index_set and self.spec.numerics.index_set.caps:
                newcomers = newcomers[(newcomers <= self.spec.numerics.index_set.caps).all(axis=1)]
            met = excess[: self.goal.levels].max() <= 1
            if met and not len(newcomers) and (len(self.history) > 1 or not stage.shifts.any()):
                return stage
            if not met and (reason := self._hopeless(stage)):
                return self._give_up(stage, reason)
            block = self._block_after(stage)
            limit, reason = self._limit(block)
            size = min(math.ceil(stage.index_set.size * self._growth() ** caution) + 2, limit)
            try:
                index_set = self._next_set(stage, excess, newcomers, size, limit)
                if index_set.size <= stage.index_set.size * (1.02 if size == limit else 1):
                    return self._give_up(stage, reason if 2 * size > limit else "the index set cannot grow")
                grown = self._solved(index_set, block, precise=False, newcomers=newcomers)
            except InputError as error:
                return self._give_up(stage, f"a larger basis is refused: {error.cause}")
            if not grown.spurious[: self.goal.levels].any():
                stage = self._accept(grown)
            elif (caution := caution / 3) < 0.1:
                return self._give_up(
                    stage, "the potential is unbounded below, and a larger basis has spurious levels"
                )
        return self._give_up(stage, "the potential is unbounded below")

    def _give_up(self, stage: Stage, reason: str) -> Stage:
        self.limited_by = reason
        return stage

    def _first(self) -> Stage:
        problem, block = self.spec.problem, self._wide_block()
        limit, _ = self._limit(block)
        choice = self.spec.numerics.index_set or IndexSetChoice("total_degree", tuple(self._quanta))
        index_set = sets.named_set(choice, problem.dimension, min(2 * block + 4, limit), limit)
        if index_set.size * problem.states < self.goal.levels and not self.spec.numerics.index_set:
            larger = sets.named_set(choice, problem.dimension, limit, 100 * limit)
            index_set = sets.extended(index_set, larger.multi_index, limit)
        self._require_functions(
            index_set.size, "max_size" if limit == self.spec.numerics.max_size else "index_set"
        )
        return self._solved(index_set, block, precise=False)

    def _require_functions(self, size: int, key: str) -> None:
        if (length := size * self.spec.problem.states) < self.goal.levels:
            cause = f"this basis holds only {length:,} levels, and {self.goal.wanted} asked for"
            raise self.spec.error(key, cause, f"Raise {key}, or ask for less.")

    def _wide_block(self) -> int:
        """In a small set, levels stand in nothing like their final order."""
        return self.goal.levels * 3 // 2 + min(2 * self.spec.problem.dimension, 40) + 2

    def _block_after(self, stage: Stage) -> int:
        """Up to the last level that might yet fall among those asked for, and some guards."""
        top = stage.energies[self.goal.levels - 1]
        rivals = np.flatnonzero(stage.energies - 2 * (stage.truncation + stage.floors) <= top)[-1] + 1
        wide = self._wide_block()
        return max(min(rivals + _guards(rivals), 2 * wide), wide if stage.index_set.size < _CHEAP_SIZE else 0)

    def _limit(self, block: int) -> tuple[int, str]:
        problem, room = self.spec.problem, 0.8 * (memory_limit() - program_memory())
        low, high = 1, int(room)
        while high - low > 1:
            middle = (low + high) // 2
            fits = memory_for_levels(middle, problem.dimension, problem.states, block) <= room
            low, high = (middle, high) if fits else (low, middle)
        if (most := self.spec.numerics.max_size) is not None and most <= low:
            return most, f"max_size is {most:,}"
        with self.spec.locating():
            least = memory_for_levels(
                self.goal.levels / problem.states, problem.dimension, problem.states, block
            )
            what = f"a search for {self.goal.levels:,} levels"
            require_memory(least / 0.8 + program_memory(), what, "Ask for fewer levels.")
        return low, f"the job's memory, {format_bytes(memory_limit())}, holds no larger basis"

    def _growth(self) -> float:
        """The factor that should just meet the goal, if the error goes on falling as a power of the size."""
        if len(self.history) < 2:
            return 1.5
        (small, before), (large, now) = self.history[-2:]
        if now <= 1:
            return _LEAST_GROWTH
        power = max(math.log(max(before, now) / now) / math.log(large / small), 0.5)
        needed = math.log(now / 0.8) / power
        most = _MOST_GROWTH if self.spec.problem.dimension > 1 else 1.5
        return max(math.exp(needed / math.ceil(needed / math.log(most))), _LEAST_GROWTH)

    def _hopeless(self, stage: Stage) -> str | None:
        if self.goal.at_floor(stage):
            return "what is left comes from rounding, or from the approximation of the potential"
        size, excess = self.history[-1]
        long_ago = [before for then, before in self.history if 1000 < then < size / 30]
        if max(stage.index_set.sizes) > _LONGEST_AXIS or (long_ago and excess > long_ago[-1] / 2):
            return "the levels converge too slowly; they may be unbound, or the potential may not be smooth"
        return None

    def _next_set(self, stage: Stage, excess: Reals, newcomers: Integers, size: int, limit: int) -> IndexSet:
        index_set, choice = stage.index_set, self.spec.numerics.index_set
        if choice is not None:
            return sets.named_set(choice, index_set.dimension, size, limit)
        grown = sets.extended(index_set, newcomers, limit)
        if excess.max() <= 1 and len(self.history) > 1:
            return grown
        discretisation, weights = self._on(index_set)
        # A guard never outranks the levels asked for, and a level that holds with room to spare has no say.
        worst = excess[: self.goal.levels].max()
        urgency = np.minimum(excess / worst, 1) if worst else np.ones(len(excess))
        urgency = np.where(excess > min(0.4, 0.4 * worst), urgency**1.5, 0.0)
        most = max(size - index_set.size, 1)
        best = sets.candidates(stage, discretisation.margin, weights, urgency, most, self._gap, self._pause)
        size = min(size + grown.size - index_set.size, limit)
        while (larger := sets.extended(grown, best, size)) is grown and len(best) and size < limit:
            size = min(2 * size, limit)  # the best function alone needs more room
        return larger.hull() if larger.hull_size <= min(1.1 * larger.size, limit) else larger

    def _on(self, index_set: IndexSet) -> tuple[Discretisation, Reals]:
        if self._latest is None or self._latest.index_set is not index_set:
            self._latest = None
            self._latest = self._model.on(index_set)
        t = self.spec.problem.t_start
        weights = self._latest.family.weights(np.array([t]))[0]
        if not np.isfinite(weights).all():
            raise self.spec.error(
                "potential", f"it is not a finite real number at t = {t:.6g}", "Change t_start."
            )
        return self._latest, weights

    def _solved(
        self, index_set: IndexSet, block: int, precise: bool, newcomers: Integers | None = None
    ) -> Stage:
        discretisation, weights = self._on(index_set)
        block, before = min(block, discretisation.family.size), self.products
        start = self.draft() if self.draft else self.stage

        def report(unsettled: int, pairs: Callable[[], Eigenpairs]) -> bool:
            if precise:
                self.draft = lambda: Stage.unassessed(index_set, pairs())
                self.on_progress()
            self._pause(f"{index_set.size:,} functions, {unsettled} of {block} levels unsettled")
            return False

        if newcomers is None:
            newcomers = np.zeros((0, index_set.dimension), np.int32)
        tolerances = self._tolerances(block, precise)
        pairs = solve(discretisation.family, weights, block, tolerances, start, newcomers, report)
        self.products = before + pairs.products
        if precise:
            self.draft = lambda: Stage.unassessed(index_set, pairs)
        margin = second_order(discretisation, weights, pairs, self._gap, self._pause)
        spurious = find_spurious(
            self.spec.problem, self.frame, index_set, pairs, margin[0] > (0.1 * self._gap) ** 2
        )
        stage = assess(
            discretisation, weights, pairs, margin, spurious, self.stage, self._gap, self._model.accuracy
        )
        return stage

    def _tolerances(self, block: int, precise: bool) -> Callable[[Reals], Reals]:
        """Of the residuals. A guard need only be known to lie above the levels asked for."""
        errors = np.full(block, 1e-6 * self._gap)
        if self.stage is not None:
            expected = self.stage.truncation / np.maximum(np.minimum(self.goal.excess(self.stage), 4), 1)
            errors[: len(expected)] = np.minimum(expected[:block], self._gap)

        def tolerances(values: Reals) -> Reals:
            headroom = np.maximum(values[-1] - values, self._gap)
            above = np.maximum(values - values[: self.goal.levels][-1], 0)
            own = _PRECISION * self._gap if precise else np.sqrt(_SOLVER_SHARE * errors * headroom)
            return np.maximum(own, 0.03 * above)

        return tolerances

    def _accept(self, stage: Stage) -> Stage:
        self.stage = stage
        self.history.append((stage.index_set.size, float(self.goal.excess(stage)[: self.goal.levels].max())))
        self._pause(f"{stage.index_set.size:,} functions, error {stage.errors[: self.goal.levels].max():.1e}")
        self.on_progress()
        return stage

    def _pause(self, detail: str | None = None) -> None:
        if detail:
            self._monitor.progress(None, detail)
        if (self.stage or self.draft) and self.goal.interruptible and self._monitor.stop_requested():
            raise Stopped


def _guards(levels: int) -> int:
    return max(3, levels // 8)
