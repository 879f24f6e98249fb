"""What a search is after: energies to a tolerance, or eigenfunctions to a distance."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.runtime.arrays import Array, Reals
from hgsolve.spaces.level_search import Solution

_DEGENERATE = 1e-10  # of the levels' range: two that are known to be closer are one
_CHEAP_SIZE = 20_000  # of a space, up to which that is looked into


@dataclass(frozen=True)
class Goal(ABC):
    """A tolerance on the lowest so many levels."""

    levels: int
    tolerance: float

    @abstractmethod
    def _excess(self, solution: Solution) -> Reals: ...

    @abstractmethod
    def at_floor(self, solution: Solution) -> bool:
        """Whether all that keeps the goal from being met is beyond the reach of a larger space."""

    def excess(self, solution: Solution) -> Reals:
        """For each level, the factor by which its truncation error has yet to fall."""
        # A guard must be seen to stay above the levels asked for.
        above = solution.energies - solution.energies[: self.levels][-1]
        excess = self._excess(solution)
        guards = np.minimum(excess, 2 * solution.truncation / np.maximum(above, 1e-200))
        excess[self.levels :] = guards[self.levels :]
        return np.where(solution.spurious, 0.0, np.minimum(excess, 1e100))


class Energies(Goal):
    """The goal that each energy is within the tolerance."""

    def _excess(self, solution: Solution) -> Reals:
        return solution.errors / self.tolerance

    def at_floor(self, solution: Solution) -> bool:
        failing = self.excess(solution)[: self.levels] > 1
        return bool((solution.errors < 1.1 * solution.floors)[: self.levels][failing].all())


@dataclass(frozen=True)
class Eigenfunctions(Goal):
    """The goal that the eigenfunction of each `chosen` level is within the tolerance in L²."""

    chosen: Sequence[int]

    def _excess(self, solution: Solution) -> Reals:
        return np.max([self._excess_for(solution, level) for level in self.chosen], axis=0)

    def _excess_for(self, solution: Solution, level: int) -> Reals:
        same, (mixing, _) = partners(solution, level), _admixtures(solution, level)
        # Another level matters for its admixture, and for its place in the order.
        gaps = np.maximum(abs(solution.energies - solution.energies[level]), 1e-200)
        order = np.where(same | solution.spurious, 0.0, 2 * solution.truncation / gaps)
        excess = np.maximum(order, mixing / self.tolerance)
        overtaken = 0.0 if solution.sinking else order[level:].max() / 2
        excess[same] = max((distance(solution, level) / self.tolerance) ** 2, overtaken)
        if same.sum() > 1 and solution.size < _CHEAP_SIZE:
            # They may only be close, and then an error that hides their gap also mixes them.
            blur = solution.truncation / max(_DEGENERATE * np.ptp(solution.energies), solution.floors[level])
            excess[same] = np.maximum(excess, blur)[same]
        return excess

    def at_floor(self, solution: Solution) -> bool:
        failing = [level for level in self.chosen if distance(solution, level) > self.tolerance]
        return bool(failing) and all(
            distance(solution, level) < 1.1 * _admixtures(solution, level)[1] for level in failing
        )


def partners(solution: Solution, level: int) -> Array:
    """A mask of the levels that cannot be told from this one, with itself."""
    # In a poor basis the errors span distinct levels, which does not make them one.
    blur = np.minimum(solution.truncation, 0.005 * np.ptp(solution.energies)) + solution.floors
    return abs(solution.energies - solution.energies[level]) <= blur + blur[level]


def distance(solution: Solution, level: int) -> float:
    """The distance in L² from a level's vector to the nearest exact eigenfunction of it and its partners."""
    mixing, floor = _admixtures(solution, level)
    estimate = float(np.hypot(solution.angles[level], np.linalg.norm(mixing))) + floor
    return estimate if estimate < 2 and not solution.spurious[level] else 2.0


def _admixtures(solution: Solution, level: int) -> tuple[Reals, float]:
    """How much of each other level truncation mixes into this one, and how much the floor does in all.

    Each part that the space lacks couples two levels by at most the geometric mean of what it does to each.
    """
    energies, parts = solution.energies, solution.truncation_by_part
    gaps = np.where(partners(solution, level) | solution.spurious, np.inf, abs(energies - energies[level]))
    gaps[level] = np.inf
    # A level further up cannot be mixed in by more than the error of this one's energy pays for.
    others = np.where(energies > energies[level], np.minimum(parts, gaps), parts)
    couplings = np.sqrt(others * parts[:, level, None]).sum(axis=0)
    return couplings / gaps, float(solution.floors[level] / gaps.min())
