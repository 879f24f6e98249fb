"""What a resumed run or level search starts from."""

import os
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.manifest import STATE_PREFIX
from hgsolve.results.storage.packing import PACKINGS, Packed
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import read_vectors
from hgsolve.results.wavefunctions.base import Wavefunction


@dataclass(frozen=True)
class Checkpoint:
    """The state of earlier work, as its file holds it."""

    kind: str  # run or eigen
    status: str
    header: Header
    state: dict[str, Any]  # as the writer gave it; empty if a run failed before its first checkpoint
    wave: Wavefunction | None  # of a run that has a state. A sparse one has the file's order of functions
    summary: dict[str, Any]

    @property
    def basis(self) -> str:
        """The `basis` in which the work goes on. Up to format 2, the file may hold ψ in another one."""
        space = self.state.get("space", self.header.space)
        return "moving" if self.header.moving else "fixed" if space == "sparse" else space


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint | None:
    """The checkpoint in a result, or None if there is no such file.

    It reads every byte, so that a damaged result is never half used.
    """
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises where a folder may not be entered)
        return None
    stored = StoredFile(path)
    for name in stored.manifest["datasets"].keys() - {"multi_index"}:
        stored.dataset(name)
    deque(read_vectors(stored, 0, len(stored.vectors)), maxlen=0)
    kind, summary = stored.manifest["kind"], stored.manifest["summary"]
    return Checkpoint(kind, stored.status, stored.header, *read_state(stored), summary)


def wave_entries(header: Header, wave: Wavefunction, packed: Packed) -> dict[str, Any]:
    """The entries of a run's stored state that hold its wavefunction."""
    entries: dict[str, Any] = {"coefficients": packed.array, **packed.form}
    if header.moving:
        frame: Frame = wave.frame  # type: ignore[attr-defined]
        arrays = frame.center, frame.scale, frame.wavenumber, frame.chirp
        entries["frame"] = [*(array.tolist() for array in arrays), float(frame.phase)]
    return entries


def read_state(stored: StoredFile) -> tuple[dict[str, Any], Wavefunction | None]:
    """The job's entries, and the wavefunction of `wave_entries`."""
    header, state = stored.header, dict(stored.manifest["state"])
    for name in stored.manifest["arrays"]:
        if name.startswith(STATE_PREFIX):
            state[name.removeprefix(STATE_PREFIX)] = stored.private_array(name)
    if (index := stored.manifest.get("state_snapshot")) is not None:
        (vector,) = read_vectors(stored, index, index + 1)
        state["coefficients"] = np.ascontiguousarray(vector)
    packing = PACKINGS[header.space](header, stored.dataset)
    if "coefficients" not in state:
        return state, None
    form = {name: state.pop(name) for name in packing.form_names}
    frame = _decode_frame(header, state["frame"]) if header.moving else None
    return state, packing.unpack(state.pop("coefficients"), form, frame)


def _decode_frame(header: Header, fields: list[Any]) -> Frame:
    center, scale, wavenumber, chirp = np.array(fields[:4])
    return Frame(header.axes, center=center, scale=scale, wavenumber=wavenumber, chirp=chirp, phase=fields[4])
