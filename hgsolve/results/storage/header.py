"""What a result knows about its problem, and how that is kept in the manifest."""

from dataclasses import dataclass, fields
from typing import Any

from hgsolve.numerics.basis.axes import KINDS, WALL, Axis
from hgsolve.results.wavefunctions.grid_axes import Poles


@dataclass(frozen=True)
class Header:
    """The facts about a result's problem that its readers need, and that a resumed run must share."""

    spec: str  # resolved YAML
    fingerprint: dict[str, str]  # what a resumed run must share with the stored one
    axes: tuple[Axis, ...]
    states: int
    moving: bool
    hbar: float  # in energy_unit × time_unit
    energy_unit: str  # "1" where the spec has no units
    time_unit: str
    observables: tuple[str, ...]
    tolerance: float | None
    absorbers: tuple[str, ...] = ()
    applied_norm: float | None = None  # ‖A ψ‖ for `initial.apply`, by which the start was divided
    source_energy: float | None = None  # that of the eigenstate from which the start was made
    observable_tolerance: dict[str, float] | None = None
    ancillas: int = 0  # further axes of a mixed state's snapshots, over which ρ is their trace
    thermal_energy: float = 0.0  # the mean of the levels of a thermal start
    space: str = "sparse"  # how ψ is held: sparse, grid or tensor. The writers set it
    poles: tuple[Poles, ...] = ()  # of each axis of a grid, if any has some. They set these too

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def walled(self) -> tuple[bool, ...]:
        """Which axes have walls."""
        return tuple(axis is WALL for axis in self.axes)


def encode_header(header: Header) -> dict[str, Any]:
    """The manifest's entry `header`. The spec is an attribute of the file."""
    entries = {field.name: getattr(header, field.name) for field in fields(header) if field.name != "spec"}
    return entries | {"axes": [axis.name for axis in header.axes]}


def decode_header(entries: dict[str, Any], spec: str) -> Header:
    """The inverse of `encode_header`."""
    values: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in entries.items()
    }
    values["axes"] = tuple(KINDS[kind] for kind in entries["axes"])
    values["poles"] = tuple(tuple(p) if isinstance(p, list) else p for p in entries.get("poles", ()))
    return Header(spec=spec, **values)
