"""An index set that grows by the residual until the goal is met."""

import math
from dataclasses import replace

import numpy as np

from hgsolve.model.placement.wells import escape_energy, landscape
from hgsolve.model.spec.problem import IndexSetChoice
from hgsolve.numerics.basis.extension import Extension, balanced
from hgsolve.numerics.basis.index_set import IndexSet, head_within
from hgsolve.runtime.arrays import Integers
from hgsolve.runtime.errors import FunctionError, InputError
from hgsolve.runtime.machine import format_bytes, largest_within, memory_limit, program_memory, require_memory
from hgsolve.spaces.sparse.levels import sets
from hgsolve.spaces.sparse.levels.coverage import neglected
from hgsolve.spaces.sparse.levels.diagonalise import memory_for_levels
from hgsolve.spaces.sparse.levels.solution import Solution, guards
from hgsolve.spaces.sparse.levels.solver import LevelSolver
from hgsolve.spaces.sparse.sets import named_set

_CHEAP_SIZE = 5000  # up to which the block stays wide
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 2.5
_LONG_AXIS, _LONGEST_AXIS = 400, 2000
_PACKET_LOSS = 0.2
_SIDE_COST = 5  # functions that a new split may add, for each row and column of the old one
_MEMORY_SHARE = 0.8


class Growth:
    def __init__(self, solver: LevelSolver) -> None:
        self._solver, self._numerics, self._goal = solver, solver.numerics, solver.goal
        self._problem, self._choice = solver.problem, solver.numerics.index_set
        self._levels, self._history = solver.goal.levels, solver.progress.history
        # In a small set, levels stand in nothing like their final order.
        self._wide_block = self._levels * 3 // 2 + min(2 * self._problem.dimension, 40) + 2

    def run(self) -> tuple[Solution, str | None]:
        """The last solution, and why it is the last if it does not meet the goal."""
        solver, caution = self._solver, 1.0
        solution = solver.progress.solution or solver.accept(self._first())
        while not solution.spurious[: self._levels].any():
            block = self._block_after(solution)
            limit, constraint = self._limit(block)
            newcomers = self._newcomers(solution, limit)
            met = self._goal.excess(solution)[: self._levels].max() <= 1
            # The estimate is trusted once a step has put it to the test.
            tested = len(self._history) > 1 or not solution.shifts.any()
            if met and tested and not len(newcomers):
                return solution, None
            if not met and (reason := self._hopeless(solution)):
                return solution, reason
            size = min(math.ceil(solution.index_set.size * self._factor() ** caution) + 2, limit)
            try:
                index_set = self._next_set(solution, newcomers, size, limit, refine=not (met and tested))
                if index_set.size <= solution.index_set.size * (1.02 if size == limit and not met else 1):
                    capped = self._choice and self._choice.caps and 2 * size < limit
                    reason = "index_set.caps allows no larger basis" if capped else constraint
                    return solution, None if met and not len(newcomers) else reason
                grown = solver.solved(index_set, block, solution, newcomers=newcomers)
            except FunctionError:
                raise
            except InputError as error:
                return solution, f"a larger basis is refused: {error.cause}"
            if not grown.spurious[: self._levels].any():
                solution, caution = solver.accept(grown), 1.0
            elif (caution := caution / 3) < 0.1:
                reason = "the potential is unbounded below, and a larger basis has spurious levels"
                return replace(solution, sinking=True), reason
        return solution, "the potential is unbounded below"

    def _first(self) -> Solution:
        dimension, (limit, _) = self._problem.dimension, self._limit(self._wide_block)
        quanta = self._solver.model.quanta
        choice = self._choice or IndexSetChoice("total_degree", tuple(quanta))
        size = min(2 * self._wide_block + 4, limit)
        index_set = named_set(choice, dimension, size, limit)
        if index_set.size < size and not self._choice:  # the limit cuts through a shell
            shell = named_set(choice, dimension, size, 100 * limit)
            index_set = IndexSet.from_members(
                head_within(np.vstack([index_set.multi_index, shell.multi_index]), limit)
            )
        capped = index_set.size < size and self._choice and self._choice.caps
        self._solver.require_functions(index_set.size, "index_set.caps" if capped else "max_size")
        return self._solver.solved(index_set, self._wide_block, None)

    def _block_after(self, solution: Solution) -> int:
        """Up to the last level that might yet fall among those asked for, and some guards."""
        lowest = solution.energies - 2 * (solution.truncation + solution.floors)
        rivals = int(np.flatnonzero(lowest <= solution.energies[self._levels - 1])[-1]) + 1
        least = self._wide_block if solution.index_set.size < _CHEAP_SIZE else 0
        # The upper half of a set's levels is never resolved, and would always look like a rival.
        most = min(2 * self._wide_block, solution.vectors.shape[1] // 2)
        return max(min(rivals + guards(rivals), most), least, self._levels + guards(self._levels))

    def _limit(self, block: int) -> tuple[int, str]:
        """The largest size, and what sets it."""

        def needed(size: float) -> float:
            vectors = memory_for_levels(self._problem, size, block)
            return vectors / _MEMORY_SHARE + program_memory()

        what = f"a search for {self._levels:,} levels"
        require_memory(needed(self._levels / self._problem.states + 1), what, "Ask for fewer levels.")
        affordable = largest_within(memory_limit(), needed)
        if (most := self._numerics.max_size) is not None and most <= affordable:
            return most, f"max_size is {most:,}"
        return affordable, f"the job's memory, {format_bytes(memory_limit())}, holds no larger basis"

    def _newcomers(self, solution: Solution, limit: int) -> Integers:
        """Functions that no residual leads to, and without which a level might be missed."""
        wells = neglected(
            landscape(self._problem).wells, self._solver.frame, solution, self._levels, _PACKET_LOSS
        )
        packets = [packet.members(_PACKET_LOSS / 2, 2 * limit) for _, packet in wells]
        members = np.vstack([sets.frontier(solution, self._levels), *packets]).astype(np.int32)
        if self._choice and self._choice.caps:
            members = members[(members <= self._choice.caps).all(axis=1)]
        return members[solution.index_set.find(members) < 0]

    def _factor(self) -> float:
        """By which the size should just meet the goal, if the error goes on falling as a power of it."""
        if len(self._history) < 2:
            return 1.5
        (small, before), (large, now) = self._history[-2:]
        if now <= 1:
            return _LEAST_GROWTH
        power = max(math.log(max(before, now) / now) / math.log(large / small), 0.5)
        needed = math.log(now / 0.8) / power
        most = _MOST_GROWTH if self._problem.dimension > 1 else 1.5
        return max(math.exp(needed / math.ceil(needed / math.log(most))), _LEAST_GROWTH)

    def _hopeless(self, solution: Solution) -> str | None:
        if self._goal.at_floor(solution):
            return "what is left comes from rounding, or from the approximation of the potential"
        longest, (size, excess) = max(solution.index_set.sizes), self._history[-1]
        if longest > _LONG_AXIS:
            escape = escape_energy(self._problem, self._solver.frame.center, 1 / self._solver.frame.scale)
            if len(above := np.flatnonzero(solution.energies[: self._levels] > escape)):
                return f"level {above[0]} seems unbound, as the potential ends below it; add walls"
        long_ago = [before for then, before in self._history if 1000 < then < size / 30]
        if longest > _LONGEST_AXIS or (long_ago and excess > long_ago[-1] / 2):
            return "the levels converge too slowly, as they do where the potential is not smooth"
        return None

    def _next_set(
        self, solution: Solution, newcomers: Integers, size: int, limit: int, refine: bool
    ) -> IndexSet:
        solver, index_set = self._solver, solution.index_set
        if self._choice:
            return named_set(self._choice, index_set.dimension, size, limit)
        grown = _extended(index_set.hull(), newcomers, limit, limit)
        if not refine:
            return grown
        # A guard never outranks the levels asked for, and a level that holds with room to spare has no say.
        excess = self._goal.excess(solution)
        worst = max(excess[: self._levels].max(), 1e-300)
        urgency = np.where(excess >= min(0.4, 0.4 * worst), (np.minimum(excess, worst) / worst) ** 1.5, 0.0)
        best = solver.candidates(solution, urgency, max(size - index_set.size, 1))
        size = min(size + grown.size - index_set.size, limit)
        larger = _extended(grown, best[grown.find(best) < 0], size, limit)
        worth = larger.size + _SIDE_COST * (len(larger.left) + len(larger.right))
        larger = balanced(larger, min(worth, limit))
        return larger if larger.size <= limit else index_set


def _extended(index_set: IndexSet, candidates: Integers, size: int, limit: int) -> IndexSet:
    """With as many of the candidates as keep it within `size`, and at least one if the limit allows."""
    if not len(candidates):
        return index_set
    extension = Extension(index_set, candidates)
    larger = extension.with_first(extension.count_within(size) or 1)
    return larger if larger.size <= limit else index_set
