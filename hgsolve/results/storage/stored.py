"""Reads a result file, checking everything that it hands out against its checksum."""

import io
import json
import math
import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, BinaryIO

import h5py
import numpy as np

from hgsolve.results.storage import layout
from hgsolve.results.storage.container import checksum
from hgsolve.results.storage.files import real_path
from hgsolve.results.storage.header import decode_header
from hgsolve.results.storage.manifest import text_checksum
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError

# A smaller file is read at once, so that a thousand loaded results hold no thousand open files.
_SMALL_FILE = 1 << 21

_START_AGAIN = "Restore it from a copy, or compute it again with --overwrite."


class StoredFile:
    """The result as it was when it was opened, whatever a writer does afterwards."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.shown, self.path = os.fspath(path), real_path(path)
        self._file = self._open()
        weakref.finalize(self, self._file.close)
        with self.hdf() as hdf:
            self._check_format(hdf.attrs)
            self.attributes = {name: _plain(value) for name, value in hdf.attrs.items()}
            self.status: str = self.attributes["status"]
            spec, manifest = self.attributes["spec"], self.attributes.pop("manifest")
            if text_checksum(manifest) != self.attributes.pop("manifest_checksum"):
                raise self.damaged("its manifest fails the checksum")
            self.manifest: dict[str, Any] = json.loads(manifest)
            if text_checksum(spec) != self.manifest["spec"] or self.status not in layout.STATUSES:
                raise self.damaged("its spec or status was changed")
        self.header = decode_header(self.manifest, spec)

    def close(self) -> None:
        self._file.close()

    def damaged(self, detail: str) -> InputError:
        return InputError(f"this result is damaged: {detail}", _START_AGAIN, file=self.shown)

    @contextmanager
    def hdf(self) -> Iterator[h5py.File]:
        if self._file.closed:
            raise ValueError(f"{self.shown} was closed")
        try:
            with h5py.File(self._file, "r") as hdf:
                yield hdf
        except (InputError, MemoryError):
            raise
        except Exception as error:  # h5py turns a broken file into nearly any exception
            cause = f"this is no hgsolve result, or a damaged one ({error})"
            raise InputError(cause, f"If it was one: {_START_AGAIN.lower()}", file=self.shown) from error

    def dataset(self, name: str) -> Array:
        dtype, shape, expected = self.manifest["datasets"][name]
        with self.hdf() as hdf:
            dataset = hdf[name]
            if dataset.shape != tuple(shape) or dataset.dtype != dtype:
                raise self.damaged(f"`{name}` has the wrong shape or type")
            return self._checked(dataset[...], expected, name)

    def private_array(self, name: str) -> Array:
        start, dtype, shape, expected = self.manifest["arrays"][name]
        with self.hdf() as hdf:
            data = hdf["checkpoint"][start : start + math.prod(shape) * np.dtype(dtype).itemsize]
            return self._checked(data, expected, "checkpoint").view(dtype).reshape(shape)

    @cached_property
    def vectors(self) -> Array:
        """For each snapshot or level: its row, the extents of its lines, and its checksum."""
        return self.private_array("vectors")

    def _checked(self, array: Array, expected: int, name: str) -> Array:
        if checksum([array]) != expected:
            raise self.damaged(f"`{name}` fails its checksum")
        return array

    def _open(self) -> BinaryIO:
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError("this is not a regular file", "Name a result's .h5 file.", file=self.shown)
            file = self.path.open("rb")
            if os.fstat(file.fileno()).st_size > _SMALL_FILE:
                return file
            with file:
                return io.BytesIO(file.read())
        except OSError as error:
            remedy = "Name a file that `hgsolve run` or `hgsolve eigen` wrote."
            raise InputError(f"cannot read it: {error.strerror}", remedy, file=self.shown) from error

    def _check_format(self, attributes: h5py.AttributeManager) -> None:
        version = attributes.get("format_version")
        if "hgsolve_version" in attributes and version is not None and version > layout.LATEST_FORMAT:
            cause = f"this result has format {version}, and this hgsolve reads up to {layout.LATEST_FORMAT}"
            raise InputError(cause, "Upgrade hgsolve.", file=self.shown)
        if version not in range(1, layout.LATEST_FORMAT + 1) or "manifest" not in attributes:
            raise InputError("this HDF5 file is no hgsolve result", "Name another file.", file=self.shown)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
