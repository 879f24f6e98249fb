"""What a result knows about its problem."""

from dataclasses import dataclass

from hgsolve.basis.axes import HERMITE, WALL, Axis


@dataclass(frozen=True)
class Header:
    spec: str  # resolved YAML
    fingerprint: dict[str, str]  # what a resumed run must share with the stored one
    dimension: int
    states: int
    walled: tuple[bool, ...]
    moving: bool
    hbar: float  # in energy_unit × time_unit
    energy_unit: str  # "1" where the spec has no units
    time_unit: str
    observables: tuple[str, ...]
    tolerance: float | None

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(WALL if walled else HERMITE for walled in self.walled)
