"""Moves the snapshots from the parts into the finished file, one part at a time, so the disk holds them once.

The checkpoint names that file before it exists. It appears whole but for a hole where the coefficients go,
and a part is removed only when its copy is on the disk. So a join can be killed, read and taken up again.
"""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hgsolve.results.storage.container import ENTRY_BYTES, raw, write_at
from hgsolve.results.storage.files import parts_folder, remove_parts, sync
from hgsolve.results.storage.packing import PACKINGS
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import parts_of, read_part
from hgsolve.runtime.arrays import Complexes


def place_vectors(
    file: BinaryIO, offset: int, shape: tuple[int, ...], first: int, vectors: Iterable[Complexes]
) -> None:
    """Write entries first, first + 1, … of the dataset at `offset`. What a smaller one lacks stays zero."""
    for index, vector in enumerate(vectors, first):
        padded = (len(vector), *shape[1 - vector.ndim :])
        strides = [ENTRY_BYTES * math.prod(padded[position:]) for position in range(vector.ndim + 1)]
        short = [position for position in range(vector.ndim) if vector.shape[position] != padded[position]]
        for place in np.ndindex(vector.shape[: max(short, default=0)]):  # each is contiguous in the file
            start = sum(i * stride for i, stride in zip((index, *place), strides, strict=False))
            write_at(file, offset + start, raw(vector[place]))


def settle_parts(result: Path) -> None:
    """Remove the parts that nothing names, and finish a join that has begun. Only for the lock's holder."""
    if not result.exists():
        remove_parts(result)
        return
    stored = StoredFile(result)
    joined = stored.manifest.get("joined", "")
    remove_parts(result, keep={joined, *(part.name for part, _, _ in parts_of(stored))})
    if joined and (parts_folder(result) / joined).exists():
        _join(stored, parts_folder(result) / joined)


def _join(stored: StoredFile, joined: Path) -> None:
    with StoredFile(joined).hdf() as hdf:
        dataset = hdf[PACKINGS[stored.header.space].dataset]
        offset, shape = dataset.id.get_offset(), dataset.shape
    sync(joined.parent)
    with joined.open("r+b") as file:
        for part, start, stop in parts_of(stored):
            if part.exists():
                place_vectors(file, offset, shape, start, read_part(stored, part, start, start, stop))
                file.flush()
                os.fsync(file.fileno())
                part.unlink()
    joined.replace(stored.path)
    remove_parts(stored.path)
