"""What a search is after: energies to a tolerance, or one eigenfunction to a distance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hgsolve.levels.stage import Stage
from hgsolve.runtime.arrays import Array, Reals


@dataclass(frozen=True)
class Goal(ABC):
    levels: int
    tolerance: float | None  # None if the set is given, and nothing is asked of it

    interruptible = True

    @property
    def wanted(self) -> str:
        return f"{self.levels:,} levels are"

    @abstractmethod
    def energy(self, gap: float) -> float:
        """The tolerance as an energy, or 0."""

    @abstractmethod
    def _excess(self, stage: Stage, tolerance: float) -> Reals: ...

    @abstractmethod
    def at_floor(self, stage: Stage) -> bool:
        """Whether all that keeps the goal from being met is beyond the reach of a larger set."""

    def excess(self, stage: Stage) -> Reals:
        """For each level, the factor by which its truncation error has yet to fall."""
        if self.tolerance is None:
            return np.zeros(len(stage.energies))
        # A guard must be seen to stay above the levels asked for.
        above = stage.energies - stage.energies[: self.levels][-1]
        excess = self._excess(stage, self.tolerance)
        guards = np.minimum(excess, 2 * stage.truncation / np.maximum(above, 1e-300))
        excess[self.levels :] = guards[self.levels :]
        return np.where(stage.spurious, 0.0, np.minimum(excess, 1e100))


class Energies(Goal):
    def energy(self, gap: float) -> float:
        return self.tolerance or 0.0

    def _excess(self, stage: Stage, tolerance: float) -> Reals:
        return stage.errors / tolerance

    def at_floor(self, stage: Stage) -> bool:
        failing = self.excess(stage)[: self.levels] > 1
        return bool((stage.errors < 1.1 * stage.floors)[: self.levels][failing].all())


class Eigenfunction(Goal):
    """That of the last of the levels."""

    interruptible = False  # a run has nothing to resume from before it has its initial state

    @property
    def wanted(self) -> str:
        return f"level {self.levels - 1:,} is"

    def energy(self, gap: float) -> float:
        return (self.tolerance or 0.0) * gap

    def partners(self, stage: Stage) -> Array:
        """The levels that cannot be told from this one, and itself."""
        # In a poor basis the errors span distinct levels, which does not make them one.
        blur = np.minimum(stage.truncation, 0.005 * np.ptp(stage.energies)) + stage.floors
        return abs(stage.energies - stage.energies[self.levels - 1]) <= blur + blur[self.levels - 1]

    def distance(self, stage: Stage) -> float:
        """In L², to the nearest exact eigenfunction of this level and its partners."""
        mixing, floor = self._parts(stage)
        return min(float(np.hypot(stage.angles[self.levels - 1], np.linalg.norm(mixing))) + floor, 2.0)

    def _parts(self, stage: Stage) -> tuple[Reals, float]:
        """The admixture of each other level that truncation causes, and all that the floor does.

        What the set lacks couples two levels by at most the geometric mean of what it does to each.
        """
        level = self.levels - 1
        gaps = np.where(
            self.partners(stage) | stage.spurious, np.inf, abs(stage.energies - stage.energies[level])
        )
        # A level further up cannot be mixed in by more than the error of this one's energy pays for.
        others = np.where(
            stage.energies > stage.energies[level], np.minimum(stage.truncation, gaps), stage.truncation
        )
        return np.sqrt(others * stage.truncation[level]) / gaps, float(stage.floors[level] / gaps.min())

    def _excess(self, stage: Stage, tolerance: float) -> Reals:
        level, (mixing, _) = self.levels - 1, self._parts(stage)
        # A lower level matters for its admixture, and for its place in the order.
        gaps = np.maximum(abs(stage.energies - stage.energies[level]), 1e-300)
        order = np.where(self.partners(stage), 0.0, 2 * stage.truncation / gaps)
        excess = np.maximum(order, mixing / tolerance)
        excess[self.partners(stage)] = (self.distance(stage) / tolerance) ** 2
        return excess

    def at_floor(self, stage: Stage) -> bool:
        return self.distance(stage) < 1.1 * self._parts(stage)[1]
