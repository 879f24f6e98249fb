"""Reads the packed wavefunctions of snapshots or levels, from the result itself or from its parts."""

import errno
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from hgsolve.results.storage.container import ENTRY_BYTES, checksum, slices
from hgsolve.results.storage.files import parts_folder
from hgsolve.results.storage.layout import lines_of
from hgsolve.results.storage.packing import PACKINGS
from hgsolve.results.storage.source import Replaced
from hgsolve.results.storage.stored import StoredFile
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import InputError


def read_vectors(stored: StoredFile, first: int, stop: int) -> Iterator[Complexes]:
    """Each in the shape that it was written in, without padding."""
    try:
        for vector in _from_file_or_parts(stored, first, stop):
            yield vector
            first += 1
    except Replaced:
        yield from read_vectors(stored.successor, first, stop)


def _from_file_or_parts(stored: StoredFile, first: int, stop: int) -> Iterator[Complexes]:
    if not stored.manifest.get("parts"):
        with stored.hdf() as hdf:
            yield from _from_dataset(stored, hdf, first, stop)
    for part, start, end in parts_of(stored):
        if max(first, start) < min(stop, end):
            yield from _from_wherever(stored, part, start, max(first, start), min(stop, end))


def parts_of(stored: StoredFile) -> Iterator[tuple[Path, int, int]]:
    """Each part, with the range of the snapshots in it."""
    start = 0
    for name, count in stored.manifest.get("parts", ()):
        yield parts_folder(stored.path) / name, start, start + count
        start += count


def read_part(stored: StoredFile, part: Path, start: int, first: int, stop: int) -> Iterator[Complexes]:
    """Snapshots first … stop − 1, from the part that begins with snapshot `start`."""
    lines, extents = lines_of(stored.header), stored.vectors[:, 1:-1]
    with part.open("rb") as file:
        file.seek(ENTRY_BYTES * lines * int(extents[start:first].prod(axis=1).sum()))
        for index in range(first, stop):
            vector = np.zeros((lines, *extents[index]), dtype=complex)
            file.readinto(vector.data)
            yield _checked(stored, vector, index)


def _from_wherever(stored: StoredFile, part: Path, start: int, first: int, stop: int) -> Iterator[Complexes]:
    """A part that is gone has been joined: into the file that will be the result, or already is."""
    try:
        for vector in read_part(stored, part, start, first, stop):
            yield vector
            first += 1
        return
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ESTALE):
            raise
    joined = [file for file in _listing(part.parent) if h5py.is_hdf5(file)]
    for candidate in (*joined, stored.path):
        with suppress(InputError), StoredFile(candidate).hdf() as hdf:
            for vector in _from_dataset(stored, hdf, first, stop):
                yield vector
                first += 1
            return
    raise InputError(
        f"the snapshots of this unfinished result belong in {part.parent}, and {part.name} is missing",
        "Move or copy that folder together with the result. If the run has gone on since, load it again.",
        file=stored.shown,
    )


def _listing(folder: Path) -> list[Path]:
    with suppress(OSError):
        return list(folder.iterdir())
    return []


def _from_dataset(stored: StoredFile, hdf: h5py.File, first: int, stop: int) -> Iterator[Complexes]:
    if first >= stop:
        return
    dataset, lines = hdf[PACKINGS[stored.header.space].dataset], lines_of(stored.header)
    extents = stored.vectors[first:stop, 1:-1]
    for block in slices(stop - first, ENTRY_BYTES * lines * int(extents.max(axis=0).prod())):
        largest = extents[block].max(axis=0)
        batch = dataset[first + block.start : first + block.stop, ..., *map(slice, largest)]
        for index, vector in enumerate(batch.reshape(-1, lines, *largest), block.start):
            yield _checked(stored, vector[:, *map(slice, extents[index])], first + index)


def _checked(stored: StoredFile, vector: Complexes, index: int) -> Complexes:
    if vector.dtype != complex or checksum(vector) != stored.vectors[index, -1]:
        name = PACKINGS[stored.header.space].dataset
        raise stored.damaged(f"entry {index + 1} of `{name}` fails its checksum")
    return vector
