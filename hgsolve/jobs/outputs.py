"""Where a result goes, and what to do about one that is already there."""

import os
from pathlib import Path

import numpy as np
import yaml

from hgsolve.model.spec import Spec
from hgsolve.model.spec.resolved import to_yaml
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage import files
from hgsolve.results.storage.checkpoint import Checkpoint, read_checkpoint
from hgsolve.results.storage.header import Header
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.inputs import protect_inputs
from hgsolve.spaces.registry import SPACES

_CHOSEN = {"S", "center"}
_COMMANDS = {"run": "a run", "eigen": "a level search"}


def default_output(spec: Spec) -> Path:
    """The result's path where the caller gives none: `output.file`, or runs/NAME.h5."""
    return spec.output.file or Path("runs", f"{spec.name}.h5")


def stored_spec(spec: Spec, basis: str, frame: Frame | None) -> str:
    """The resolved YAML, with the basis, and the S and center that give its coefficients their meaning."""
    data = spec.resolved() | {"basis": basis}
    if frame is not None and basis == "fixed" and frame.endless.any():
        for key, values, standard in (("S", frame.scale, 1.0), ("center", frame.center, 0.0)):
            values = np.where(frame.endless, values, standard)
            data.setdefault(key, values.tolist() if np.ptp(values) else float(values[0]))
    return to_yaml(data)


def header_of(spec: Spec, text: str) -> Header:
    """The header of the spec's result, which stores `text` as the spec."""
    problem = spec.problem
    return Header(
        spec=text,
        fingerprint=spec.fingerprint(),
        axes=problem.axes,
        states=problem.states,
        moving=spec.numerics.basis == "moving",
        hbar=problem.hbar,
        energy_unit=problem.units.energy,
        time_unit=problem.units.time,
        observables=tuple(problem.observables),
        tolerance=spec.numerics.tolerance,
        observable_tolerance=spec.numerics.observable_tolerance or None,
        absorbers=tuple(problem.absorbers),
    )


def earlier_work(spec: Spec, path: Path, kind: str, *, overwrite: bool, resume: bool) -> Checkpoint | None:
    """The checkpoint to go on from, or None to start afresh. For the holder of the result's lock."""
    protect_inputs(spec.inputs, [path, files.next_of(files.real_path(path))])
    if overwrite or not os.path.lexists(path):
        files.remove_next(files.real_path(path))
        return None
    if not resume:
        remedy = "Add --resume to continue it, --overwrite to replace it, or choose another --output."
        raise InputError("this result already exists", remedy, file=str(path))
    if (checkpoint := read_checkpoint(path)) is None:
        return None
    remedy = "Choose another --output, or add --overwrite in place of --resume."
    if checkpoint.kind != kind:
        cause = f"this is the result of {_COMMANDS[checkpoint.kind]}, not of {_COMMANDS[kind]}"
        raise InputError(cause, remedy, file=str(path))
    stored, given = checkpoint.header.fingerprint, spec.fingerprint()
    keys = sorted(key for key in stored.keys() | given.keys() if stored.get(key) != given.get(key))
    # The stored text has the solver's choices, which the spec that began the run may have left out.
    chosen = yaml.safe_load(checkpoint.header.spec) if _CHOSEN & set(keys) else {}
    resolved = spec.resolved() if chosen else {}
    keys = [key for key in keys if key not in _CHOSEN or resolved.get(key, 0j) != chosen.get(key)]
    spaces, basis = (checkpoint.header.space, SPACES[checkpoint.basis]), spec.numerics.basis
    is_same = SPACES[basis] in spaces and (kind == "eigen" or checkpoint.header.moving == (basis == "moving"))
    if not (is_same or spec.numerics.chooses_basis):
        keys, stored, given = ["basis"], {"basis": checkpoint.basis}, {"basis": basis}
    if keys:
        changes = "; ".join(_change(key, stored.get(key), given.get(key)) for key in keys)
        raise InputError(f"the spec differs from the one stored here: {changes}", remedy, file=str(path))
    return checkpoint if checkpoint.state or checkpoint.status == "complete" else None


def _change(key: str, stored: str | None, given: str | None) -> str:
    if max(len(stored or ""), len(given or "")) > 40:
        return key
    return f"{key} was {stored or 'not given'} and is {given or 'not given'}"
