"""Writes an HDF5 file that netCDF readers open.

HDF5 only lays the file out, in memory: it can crash or stay silent when a write fails. The bytes go to
disk through plain writes, so a full disk is an ordinary OSError, and large arrays are never copied.
"""

import io
import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, BinaryIO

import h5py
import numpy as np

from hgsolve.runtime.arrays import Array

BLOCK_BYTES = 1 << 22
ENTRY_BYTES = 16  # of a packed wavefunction, which is complex128

# netCDF's own words for a dimension without coordinates.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_TEXT, _SCALAR = h5py.string_dtype(), h5py.h5s.create(h5py.h5s.SCALAR)


@dataclass(frozen=True)
class Variable:
    """A contiguous dataset. One whose only dimension is its own name is a dimension scale."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    units: str
    long_name: str
    blocks: Callable[[], Iterable[Array]] | None  # the data in order; None leaves it to the caller
    bare: bool = False  # a dimension that xarray shows no values for
    coordinates: str = ""  # the datasets that xarray shows beside this one

    def checksum(self) -> int:
        return checksum(self.blocks() if self.blocks else ())


def raw(array: Array) -> memoryview:
    """The bytes of an array, without a copy if it is contiguous."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def checksum(blocks: Iterable[Array]) -> int:
    """The CRC-32 of the blocks' bytes, one after another."""
    value = 0
    for block in blocks:
        value = zlib.crc32(raw(block), value)
    return value


def slices(length: int, bytes_each: int) -> Iterator[slice]:
    """Cut `length` items into blocks that are small beside any memory."""
    step = max(1, BLOCK_BYTES // max(1, bytes_each))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def write_container(
    file: BinaryIO, attributes: Mapping[str, str | float | int], variables: Sequence[Variable]
) -> dict[str, int]:
    """Returns where each dataset's data starts. Data that nobody writes reads as zeros."""
    image = _SparseImage()
    offsets = _lay_out(image, attributes, variables)
    for offset, data in image.writes:
        write_at(file, offset, data)
    for variable in variables:
        if variable.blocks and math.prod(variable.shape):
            file.seek(offsets[variable.name])
            file.writelines(map(raw, variable.blocks()))
    file.truncate(image.size)
    return offsets


def write_at(file: BinaryIO, offset: int, data: bytes | memoryview) -> None:
    """Write the data at this offset of the file."""
    if file.tell() != offset:  # a seek would empty the buffer
        file.seek(offset)
    file.write(data)


def _lay_out(
    image: "_SparseImage", attributes: Mapping[str, str | float | int], variables: Sequence[Variable]
) -> dict[str, int]:
    """Through h5py's low level, which takes half the time. That shows in a run of milliseconds."""
    access, creation = h5py.h5p.create(h5py.h5p.FILE_ACCESS), h5py.h5p.create(h5py.h5p.FILE_CREATE)
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, image)
    access.set_fclose_degree(h5py.h5f.CLOSE_STRONG)
    access.set_libver_bounds(h5py.h5f.LIBVER_V18, h5py.h5f.LIBVER_V18)
    creation.set_obj_track_times(False)
    # Two open files must not share a name.
    hdf = h5py.h5f.create(b"%d" % id(image), h5py.h5f.ACC_TRUNC, creation, access)
    try:
        for name, value in attributes.items():
            _set_attribute(hdf, name, value)
        datasets = {variable.name: _declare(hdf, variable) for variable in variables}
        for variable in variables:
            if variable.dimensions == (variable.name,):
                label = f"{_BARE_DIMENSION}{variable.shape[0]:10d}" if variable.bare else variable.name
                h5py.h5ds.set_scale(datasets[variable.name], label.encode())
        for variable in variables:
            for position, dimension in enumerate(variable.dimensions):
                if dimension != variable.name:
                    h5py.h5ds.attach_scale(datasets[variable.name], datasets[dimension], position)
        return {name: dataset.get_offset() or 0 for name, dataset in datasets.items()}
    finally:
        hdf.close()


def _declare(hdf: h5py.h5f.FileID, variable: Variable) -> h5py.h5d.DatasetID:
    space = h5py.h5s.create_simple(variable.shape)
    options = _dataset_options(has_data=bool(variable.blocks) or not variable.bare)
    dataset = h5py.h5d.create(hdf, variable.name.encode(), _types(variable.dtype)[0], space, options)
    _set_attribute(dataset, "units", variable.units)
    _set_attribute(dataset, "long_name", variable.long_name)
    if variable.coordinates:
        _set_attribute(dataset, "coordinates", variable.coordinates)
    return dataset


def _set_attribute(owner: h5py.h5f.FileID | h5py.h5d.DatasetID, name: str, value: str | float | int) -> None:
    array = np.array(value, dtype=_TEXT if isinstance(value, str) else None)
    stored, in_memory = _types(array.dtype)
    h5py.h5a.create(owner, name.encode(), stored, _SCALAR).write(array, in_memory)


@cache
def _types(dtype: np.dtype[Any]) -> tuple[h5py.h5t.TypeID, h5py.h5t.TypeID]:
    """In the file, and in memory."""
    return h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype)


@cache
def _dataset_options(has_data: bool) -> h5py.h5p.PropDCID:
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    if has_data:
        options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return options


class _SparseImage(io.RawIOBase):
    """A file in memory that holds only what was written to it."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, data: Any) -> int:
        self.writes.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, view = self._position, memoryview(buffer).cast("B")
        view[:] = bytes(len(view))
        for offset, data in self.writes:
            low, high = max(offset, start), min(offset + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        self._position += len(view)
        return len(view)
