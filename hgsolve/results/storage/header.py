"""What a result knows about its problem, and how that is kept in the manifest."""

from dataclasses import dataclass
from typing import Any

from hgsolve.numerics.basis.axes import HERMITE, KINDS, WALL, Axis


@dataclass(frozen=True)
class Header:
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
    space: str = "sparse"  # how ψ is held: sparse, grid or tensor. The writers set it

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def walled(self) -> tuple[bool, ...]:
        """Which axes have walls."""
        return tuple(axis is WALL for axis in self.axes)

    @property
    def format_version(self) -> int:
        """The earliest format that describes this result."""
        plain = self.space == "sparse" and not self.absorbers
        return 1 if plain and all(axis in (HERMITE, WALL) for axis in self.axes) else 2


def encode_header(header: Header) -> dict[str, Any]:
    """The manifest's entries. The first release refuses a `header` with more keys, and skips `additions`."""
    return {
        "header": {
            "fingerprint": header.fingerprint,
            "dimension": header.dimension,
            "states": header.states,
            "walled": header.walled,
            "moving": header.moving,
            "hbar": header.hbar,
            "energy_unit": header.energy_unit,
            "time_unit": header.time_unit,
            "observables": header.observables,
            "tolerance": header.tolerance,
        },
        "additions": {
            "axes": [axis.name for axis in header.axes],
            "absorbers": header.absorbers,
            "applied_norm": header.applied_norm,
            "source_energy": header.source_energy,
            "space": header.space,
        },
    }


def decode_header(manifest: dict[str, Any], spec: str) -> Header:
    first, later = manifest["header"], manifest.get("additions", {})
    kinds = later.get("axes") or ["walls" if walled else "line" for walled in first["walled"]]
    return Header(
        spec=spec,
        fingerprint=first["fingerprint"],
        axes=tuple(KINDS[kind] for kind in kinds),
        states=first["states"],
        moving=first["moving"],
        hbar=first["hbar"],
        energy_unit=first["energy_unit"],
        time_unit=first["time_unit"],
        observables=tuple(first["observables"]),
        tolerance=first["tolerance"],
        absorbers=tuple(later.get("absorbers", ())),
        applied_norm=later.get("applied_norm"),
        source_energy=later.get("source_energy"),
        space=later.get("space", "sparse"),
    )
