"""Whether the search has been to every well that could hold one of the levels."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from hgsolve.model.placement.packets import packet_of
from hgsolve.model.placement.wells import Well, landscape
from hgsolve.spaces.level_search import LevelSpace, Solution

_INHABITED = 0.3  # of a packet's weight, in the span of the block
_DOUBTFUL_LOSS = 0.3  # of a well's packet, from which the last space is said not to reach it


class Coverage:
    """The wells that a search has been to. `visited` numbers those where a level or a packet has been."""

    def __init__(self, space: LevelSpace[Any], visited: Iterable[int] = ()) -> None:
        self._space, self._terrain, self.visited = space, landscape(space.problem), set(visited)

    @property
    def sole_well(self) -> int | None:
        """The number of the well to which the search keeps, if it does."""
        return None if (well := self._space.wanted.well) is None else self._number(well)

    def neglected(self, solution: Solution, energy: float) -> list[Well]:
        """The wells that may hold a level below this energy, and that the search has not been to."""
        wells = [well for well in self._away(energy) if self._number(well) not in self.visited]
        self.visit([well for well in wells if _is_inhabited(well, solution)])
        return [well for well in wells if self._number(well) not in self.visited]

    def visit(self, wells: Sequence[Well]) -> None:
        """Note that the space has taken these in."""
        self.visited.update(map(self._number, wells))

    def judged(self, solution: Solution) -> tuple[Solution, list[str]]:
        """The solution with errors that the wells' depths bound, and warnings that a level may be missing."""
        space, deepest, doubts = self._space, self._terrain.wells[0], []
        truncation, angles = solution.truncation, solution.angles
        if deepest.quanta.any():  # no level lies below the bottom of the deepest well
            heights = solution.energies - deepest.bottom + 1e-3 * deepest.quanta.sum()
            truncation = np.where(heights > 0, np.minimum(truncation, heights), truncation)
        highest = solution.energies[: space.wanted.levels][-1]
        unseeded = self.neglected(solution, highest) if space.may_grow else []
        for well in self._away(highest):
            if well in unseeded or (
                space.loss(solution, well) > _DOUBTFUL_LOSS and not _is_inhabited(well, solution)
            ):
                doubts.append(
                    f"the basis does not reach the well at {well.in_words()}, which may hold lower levels. "
                    "Move the basis there, or enlarge it"
                )
                drops = solution.energies - well.lowest
                truncation, angles = np.maximum(truncation, drops), angles + (drops > 0)
                break
        if self._terrain.periodic:
            doubts.append(
                "the potential has equally deep wells without end; only those in the basis count here"
            )
        return replace(solution, truncation=truncation, angles=angles), doubts

    def _away(self, energy: float) -> list[Well]:
        """The low wells but the one in which the smoothest function of the space lives."""
        space = self._space
        if space.wanted.well:
            return []
        return [
            well
            for well in self._terrain.below(energy)
            if well.wavenumbers.any()
            or (well.quanta.any() and (abs(well.position - space.center) > 0.1 * space.widths).any())
        ]

    def _number(self, well: Well) -> int:
        return self._terrain.wells.index(well)


def _is_inhabited(well: Well, solution: Solution) -> bool:
    packet = packet_of(well)
    weights = (abs(solution.wave(level).overlap(packet)) ** 2 for level in range(len(solution.energies)))
    return any(total >= _INHABITED for total in accumulate(weights))
