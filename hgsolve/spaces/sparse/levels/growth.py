"""The index sets of a level search, the number of levels to solve for on each, and the limits to both."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.model.spec.problem import IndexSetChoice, Problem
from hgsolve.numerics.basis.extension import Extension, balanced
from hgsolve.numerics.basis.index_set import IndexSet, head_within
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Integers
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import format_bytes, largest_within, memory_limit, program_memory, require_memory
from hgsolve.spaces.level_search import TOO_SLOW, Exhausted, Wanted
from hgsolve.spaces.sparse.exchange import extended, orbits_of
from hgsolve.spaces.sparse.levels import sets
from hgsolve.spaces.sparse.levels.diagonalise import memory_for_levels
from hgsolve.spaces.sparse.levels.solution import SetSolution, guards
from hgsolve.spaces.sparse.sets import named_set, named_set_above

_CHEAP_SIZE = 5000  # up to which the block stays wide
_LONGEST_AXIS = 2000
_SIDE_COST = 5  # functions that a new split may add, for each row and column of the old one
_MEMORY_SHARE = 0.8

Chooser = Callable[[int], Integers]  # gives about so many functions outside a set, best first


def memory_for_search(problem: Problem, size: int, levels: int) -> float:
    """The bytes that a search needs in a given set of `size` functions."""
    return memory_for_levels(problem, size, _block_in_given(problem, levels))


def _block_in_given(problem: Problem, levels: int) -> int:
    return levels + problem.dimension // 2 + guards(levels)


class Growth:
    """The sets that one search may take, within the spec's `index_set`, its `max_size` and the memory."""

    def __init__(self, model: Model, wanted: Wanted) -> None:
        self._model, self._problem, self._choice = model, model.problem, model.numerics.index_set
        self._wanted, self._levels = wanted, wanted.levels
        # In a small set, levels stand in nothing like their final order.
        self._wide_block = self._levels * 3 // 2 + min(2 * self._problem.dimension, 40) + 2

    def first(self) -> tuple[IndexSet, int]:
        """A small set of the lowest functions, and its block."""
        dimension, (limit, _) = self._problem.dimension, self._limit(self._wide_block)
        choice = self._choice or IndexSetChoice("total_degree", tuple(self._model.quanta))
        size = min(2 * self._wide_block + 4, limit)
        index_set = named_set(choice, dimension, size, limit)
        while self._problem.identical and self.room_in(index_set) < self._wide_block:
            if (larger := named_set_above(choice, dimension, index_set.size, limit)) is None:
                break
            index_set = larger
        if index_set.size < size and not (
            self._choice or self._problem.identical
        ):  # the limit cuts through a shell
            shell = named_set(choice, dimension, size, 100 * limit)
            index_set = IndexSet.from_members(
                head_within(np.vstack([index_set.multi_index, shell.multi_index]), limit)
            )
        if not self._choice and dimension > 3:
            # The set keeps its split, and its stiff axes will be excited too. A side's tables grow as a
            # power of its number of axes, so the split goes to the middle.
            left, right = np.split(np.zeros((1, dimension), np.int32), [dimension // 2], axis=1)
            origin = IndexSet(left.copy(), right.copy(), np.ones(1, np.int64))
            halved = Extension(origin, index_set.multi_index).with_first(index_set.size)
            index_set = halved if halved.size <= limit else index_set
        capped = index_set.size < size and self._choice and self._choice.caps
        self._require_functions(index_set, "index_set.caps" if capped else "max_size")
        return index_set, self._wide_block

    def block_in_given(self, index_set: IndexSet) -> int:
        """It refuses a set that is too small for the levels, or too large for the memory."""
        key = "K" if self._model.numerics.K is not None else "index_set"
        self._require_functions(index_set, key)
        needed = memory_for_search(self._problem, index_set.size, self._levels) + program_memory()
        what = f"a search for {self._levels:,} levels among {index_set.size:,} functions"
        require_memory(needed, what, "Lower K, or ask for fewer levels.", key)
        return _block_in_given(self._problem, self._levels)

    def around_given(self, solution: SetSolution, choose: Chooser) -> IndexSet | None:
        """With about half as many functions again, or None if there are none to add."""
        index_set = solution.index_set
        more = min(index_set.size, 50 + index_set.size // 2) + 8
        candidates = np.vstack([choose(more), sets.frontier(solution, self._levels)])
        if self._problem.identical:
            larger = extended(index_set, candidates[:more], self._problem.identical)
        else:
            extension = Extension(index_set.hull(), candidates)
            larger = extension.with_first(extension.count_within(index_set.hull_size + more))
        return larger if larger.size > index_set.size else None

    def block_after(self, solution: SetSolution) -> int:
        """Up to the last level that might yet fall among those asked for, and some guards."""
        lowest = solution.energies - 2 * (solution.truncation + solution.floors)
        rivals = int(np.flatnonzero(lowest <= solution.energies[self._levels - 1])[-1]) + 1
        least = self._wide_block if solution.size < _CHEAP_SIZE else 0
        # The upper half of a set's levels is never resolved, and would always look like a rival.
        most = min(2 * self._wide_block, self.room_in(solution.index_set) // 2)
        return max(min(rivals + guards(rivals), most), least, self._levels + guards(self._levels))

    def newcomers(self, solution: SetSolution, packets: Sequence[TrainWave]) -> Integers:
        """Functions that no residual leads to, and without which a level might be missed."""
        limit = self._limit(self.block_after(solution))[0]
        seeds = (sets.packet_members(packet, limit) for packet in packets)
        members = np.vstack([sets.frontier(solution, self._levels), *seeds]).astype(np.int32)
        if self._choice and self._choice.caps:
            members = members[(members <= self._choice.caps).all(axis=1)]
        return members[solution.index_set.find(members) < 0]

    def next_set(
        self, solution: SetSolution, newcomers: Integers, factor: float, choose: Chooser | None
    ) -> IndexSet:
        """With the newcomers, and larger by about this factor through the functions that are chosen."""
        index_set, (limit, constraint) = solution.index_set, self._limit(self.block_after(solution))
        if max(index_set.sizes) > _LONGEST_AXIS and choose:
            raise Exhausted(TOO_SLOW)
        size = min(math.ceil(index_set.size * factor) + 2, limit)
        if self._choice:
            larger = self._named(self._choice, newcomers, size, limit)
        elif self._problem.identical:  # a staircase has no such symmetry
            chosen = [choose(more := max(size - index_set.size, 1))[: 2 * more]] if choose else []
            larger = extended(index_set, np.vstack([newcomers, *chosen]), self._problem.identical)
        else:
            larger = _extended(index_set.hull(), newcomers, limit, limit)
            if choose:
                best = choose(max(size - index_set.size, 1))
                wanted = min(size + larger.size - index_set.size, limit)
                larger = _extended(larger, best[larger.find(best) < 0], wanted, limit)
                worth = larger.size + _SIDE_COST * (len(larger.left) + len(larger.right))
                larger = balanced(larger, min(worth, limit))
        if larger.size > limit or larger.size <= index_set.size * (1.02 if size == limit and choose else 1):
            capped = self._choice and self._choice.caps and 2 * size < limit
            raise Exhausted("index_set.caps allows no larger basis" if capped else constraint)
        return larger

    def _named(self, choice: IndexSetChoice, newcomers: Integers, size: int, limit: int) -> IndexSet:
        dimension = self._problem.dimension
        index_set = named_set(choice, dimension, size, limit)
        while (index_set.find(newcomers) < 0).any() and (
            larger := named_set_above(choice, dimension, index_set.size, limit)
        ):
            index_set = larger
        return index_set

    def _limit(self, block: int) -> tuple[int, str]:
        """The largest size, and what sets it."""

        def needed(size: float) -> float:
            vectors = memory_for_levels(self._problem, size, block)
            return vectors / _MEMORY_SHARE + at_rest

        at_rest = program_memory()
        what = f"a search for {self._levels:,} levels"
        require_memory(needed(self._levels / self._problem.states + 1), what, "Ask for fewer levels.")
        affordable = largest_within(memory_limit(), needed)
        if (most := self._model.numerics.max_size) is not None and most <= affordable:
            return most, f"max_size is {most:,}"
        return affordable, f"the job's memory, {format_bytes(memory_limit())}, holds no larger basis"

    def room_in(self, index_set: IndexSet) -> int:
        """The number of levels that a set has."""
        identical = self._problem.identical
        return self._problem.states * (orbits_of(index_set, identical) if identical else index_set).size

    def _require_functions(self, index_set: IndexSet, key: str) -> None:
        if (length := self.room_in(index_set)) < self._levels:
            cause = f"{self._wanted.in_words()} asked for, and this basis has only {length:,} functions"
            raise InputError(cause, f"Raise {key}, or ask for less.", key=key)


def _extended(index_set: IndexSet, candidates: Integers, size: int, limit: int) -> IndexSet:
    """With as many of the candidates as keep it within `size`, and at least one if the limit allows."""
    if not len(candidates):
        return index_set
    extension = Extension(index_set, candidates)
    larger = extension.with_first(extension.count_within(size) or 1)
    return larger if larger.size <= limit else index_set
