"""What a search is after: energies to a tolerance, or one eigenfunction to a distance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hgsolve.runtime.arrays import Array, Reals
from hgsolve.spaces.sparse.levels.solution import Solution

_DEGENERATE = 1e-10  # of the levels' range: two that are known to be closer are one
_CHEAP_SIZE = 20_000  # functions, up to which that is looked into


@dataclass(frozen=True)
class Goal(ABC):
    levels: int
    tolerance: float | None  # None if the set is given, and nothing is asked of it

    @property
    def wanted(self) -> str:
        return f"{self.levels:,} levels are"

    @abstractmethod
    def energy(self, gap: float) -> float:
        """The tolerance as an energy, or 0."""

    @abstractmethod
    def _excess(self, solution: Solution, tolerance: float) -> Reals: ...

    @abstractmethod
    def at_floor(self, solution: Solution) -> bool:
        """Whether all that keeps the goal from being met is beyond the reach of a larger set."""

    def excess(self, solution: Solution) -> Reals:
        """For each level, the factor by which its truncation error has yet to fall."""
        if self.tolerance is None:
            return np.zeros(len(solution.energies))
        # A guard must be seen to stay above the levels asked for.
        above = solution.energies - solution.energies[: self.levels][-1]
        excess = self._excess(solution, self.tolerance)
        guards = np.minimum(excess, 2 * solution.truncation / np.maximum(above, 1e-300))
        excess[self.levels :] = guards[self.levels :]
        return np.where(solution.spurious, 0.0, np.minimum(excess, 1e100))


class Energies(Goal):
    def energy(self, gap: float) -> float:
        return self.tolerance or 0.0

    def _excess(self, solution: Solution, tolerance: float) -> Reals:
        return solution.errors / tolerance

    def at_floor(self, solution: Solution) -> bool:
        failing = self.excess(solution)[: self.levels] > 1
        return bool((solution.errors < 1.1 * solution.floors)[: self.levels][failing].all())


class Eigenfunction(Goal):
    """That of the last of the levels."""

    @property
    def wanted(self) -> str:
        return f"level {self.levels - 1:,} is"

    def energy(self, gap: float) -> float:
        return (self.tolerance or 0.0) * gap

    def partners(self, solution: Solution) -> Array:
        """The levels that cannot be told from this one, and itself."""
        # In a poor basis the errors span distinct levels, which does not make them one.
        blur = np.minimum(solution.truncation, 0.005 * np.ptp(solution.energies)) + solution.floors
        return abs(solution.energies - solution.energies[self.levels - 1]) <= blur + blur[self.levels - 1]

    def distance(self, solution: Solution) -> float:
        """In L², to the nearest exact eigenfunction of this level and its partners."""
        mixing, floor = self._parts(solution)
        return min(float(np.hypot(solution.angles[self.levels - 1], np.linalg.norm(mixing))) + floor, 2.0)

    def _parts(self, solution: Solution) -> tuple[Reals, float]:
        """The admixture of each other level that truncation causes, and all that the floor does.

        What the set lacks couples two levels by at most the geometric mean of what it does to each.
        """
        level = self.levels - 1
        gaps = np.where(
            self.partners(solution) | solution.spurious,
            np.inf,
            abs(solution.energies - solution.energies[level]),
        )
        # A level further up cannot be mixed in by more than the error of this one's energy pays for.
        others = np.where(
            solution.energies > solution.energies[level],
            np.minimum(solution.truncation, gaps),
            solution.truncation,
        )
        return np.sqrt(others * solution.truncation[level]) / gaps, float(solution.floors[level] / gaps.min())

    def _excess(self, solution: Solution, tolerance: float) -> Reals:
        level, (mixing, _) = self.levels - 1, self._parts(solution)
        # A lower level matters for its admixture, and for its place in the order.
        gaps = np.maximum(abs(solution.energies - solution.energies[level]), 1e-300)
        order = np.where(self.partners(solution), 0.0, 2 * solution.truncation / gaps)
        excess = np.maximum(order, mixing / tolerance)
        partners = self.partners(solution)
        excess[partners] = (self.distance(solution) / tolerance) ** 2
        if partners.sum() > 1 and solution.index_set.size < _CHEAP_SIZE:
            # They may only be close, and then an error that hides their gap also mixes them.
            blur = solution.truncation / max(_DEGENERATE * np.ptp(solution.energies), solution.floors[level])
            excess[partners] = np.maximum(excess, blur)[partners]
        return excess

    def at_floor(self, solution: Solution) -> bool:
        return self.distance(solution) < 1.1 * self._parts(solution)[1]
