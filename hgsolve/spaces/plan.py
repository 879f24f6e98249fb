"""What a space would start with, and what it would cost: its part of `hgsolve check`."""

from dataclasses import dataclass

from hgsolve.numerics.basis.frame import Frame


@dataclass(frozen=True)
class SpacePlan:
    """A space's part of a Plan."""

    size: int
    memory_bytes: int  # with the program's own
    snapshot_bytes: int
    choices: dict[str, str]
    warnings: list[str]
    index_bytes: int = 0  # what the file holds once, however many snapshots it has
    frame: Frame | None = None  # of the file's Hermite coefficients, if it holds such
