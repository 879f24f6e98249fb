"""What `hgsolve eigen` asks of a space: a search for the lowest levels of H(t_start)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hgsolve.runtime.arrays import Array, Reals

# Takes a line of progress. It may write a checkpoint, and it raises to stop the search.
Pause = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels that were asked for, lowest first. A degenerate one is there once for each copy."""

    energies: Reals
    residuals: Reals  # ‖(PHP − E) ψ‖, within the space
    errors: Reals  # the estimated distance to the exact level; NaN until there is an estimate
    spurious: Array  # which levels exist only because the potential is unbounded below
    waves: Sequence[Any]  # normalised
    obstacle: str | None = None  # why the space stopped growing short of the tolerance, and what would help


@dataclass(frozen=True, eq=False)
class SavedSearch:
    """What an unfinished search goes on from."""

    state: Mapping[str, Any]  # as `encode` gave it
    waves: Sequence[Any]  # those of its `levels`


class LevelSearch(Protocol):
    @property
    def products(self) -> int:
        """With H, since this object was made."""

    def run(self, pause: Pause) -> None:
        """Search until the tolerance is met or out of reach. Calls `pause` at least every few seconds."""

    def levels(self) -> Levels | None:
        """The best so far, or None while there is nothing to resume from. Also called within `pause`."""

    def encode(self) -> dict[str, Any]:
        """What a resumed search needs beside its waves: arrays and plain data. Not "levels" or "space"."""

    def matrix(self, observable: str) -> Array:
        """⟨i|A|j⟩ between the levels, at t_start. Called after `run`."""
