"""Puts together a result file with what hgsolve needs to check it and to resume from it.

Small values are JSON in the attribute `manifest`. Arrays lie end to end in the dataset `checkpoint`.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from hgsolve.results.storage import layout
from hgsolve.results.storage.container import Variable, checksum, write_container
from hgsolve.results.storage.header import Header, encode_header
from hgsolve.runtime.arrays import Array

State = Mapping[str, Any]  # arrays, and what JSON holds; results/ gives them no meaning
Summary = Mapping[str, str | float | int]

STATE_PREFIX = "state."


def text_checksum(text: str) -> int:
    """The CRC-32 of a text."""
    return zlib.crc32(text.encode(errors="backslashreplace"))


def write_result(
    file: BinaryIO,
    *,
    kind: str,
    status: str,
    header: Header,
    variables: Sequence[Variable],
    vectors: Array,
    state: State,
    summary: Summary,
    origin: Summary,
    notes: Mapping[str, Any],
) -> dict[str, int]:
    """Write all but the packed wavefunctions, and return where each dataset starts.

    `vectors` has a line for each snapshot or level: its row, the extents of its lines, and its checksum.
    """
    scalars = {name: value for name, value in state.items() if not isinstance(value, np.ndarray)}
    arrays = {STATE_PREFIX + name: state[name] for name in sorted(state.keys() - scalars.keys())}
    arrays["vectors"] = vectors
    starts = np.cumsum([0, *(array.nbytes for array in arrays.values())]).tolist()
    private = layout.streamed(header, "checkpoint", ("checkpoint",), (starts[-1],), np.uint8, arrays.values)

    shown = {name: plain(value) for name, value in summary.items() if value is not None}
    spec = _storable(header.spec)
    manifest = json.dumps(
        {
            "kind": kind,
            "header": encode_header(header),
            "spec": text_checksum(spec),
            "summary": shown,
            "state": scalars,
            "arrays": {
                name: [start, array.dtype.str, array.shape, checksum([array])]
                for (name, array), start in zip(arrays.items(), starts, strict=False)
            },
            "datasets": {v.name: [v.dtype.str, v.shape, v.checksum()] for v in variables if v.blocks},
            **notes,
        },
        default=lambda value: value.tolist(),
    )
    attributes = {
        **{name: _storable(value) for name, value in {**shown, **origin}.items()},
        "format_version": layout.LATEST_FORMAT,
        "space": header.space,
        "kind": kind,
        "status": status,
        "spec": spec,
        "hbar": float(header.hbar),
        "manifest": manifest,
        "manifest_checksum": text_checksum(manifest),
    }
    if header.absorbers:
        attributes["absorbers"] = _storable(" ".join(header.absorbers))
    for name in ("applied_norm", "source_energy"):
        if (value := getattr(header, name)) is not None:
            attributes[name] = float(value)
    return write_container(file, attributes, [*variables, private])


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own number; anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def _storable(value: Any) -> Any:
    """HDF5 text holds no NUL and no half character, and netCDF knows no booleans."""
    if isinstance(value, str):
        return value.replace("\0", "\\0").encode(errors="backslashreplace").decode()
    return int(value) if isinstance(value, bool) else value
