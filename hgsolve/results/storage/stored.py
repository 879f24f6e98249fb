"""Reads a result file, checking everything that it hands out against its checksum."""

import json
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from hgsolve.results.storage import layout
from hgsolve.results.storage.container import checksum
from hgsolve.results.storage.files import real_path
from hgsolve.results.storage.header import decode_header
from hgsolve.results.storage.manifest import plain, text_checksum
from hgsolve.results.storage.migration import migrated_header, migrated_spec
from hgsolve.results.storage.source import Replaced, Source
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError

# An NFS client may take a moment to notice that a name has passed to a new file.
_PAUSES = (0.0, 0.02, 0.1, 0.5, 2.0)

_START_AGAIN = "Restore it from a copy, or compute it again with --overwrite."


class StoredFile:
    """The result as it was when it was opened, whatever a writer does afterwards."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.shown, self.path = os.fspath(path), real_path(path)
        for pause in _PAUSES:
            with suppress(Replaced):
                self._open()
                return
            time.sleep(pause)
        self._open()

    def _open(self) -> None:
        self._file = Source(self.path, self.shown)
        with self.hdf() as hdf:
            self._check_format(hdf.attrs)
            self.attributes = {name: plain(value) for name, value in hdf.attrs.items()}
            self.status: str = self.attributes["status"]
            spec, manifest = self.attributes["spec"], self.attributes.pop("manifest")
            if text_checksum(manifest) != self.attributes.pop("manifest_checksum"):
                raise self.damaged("its manifest fails the checksum")
            self.manifest: dict[str, Any] = json.loads(manifest)
            if text_checksum(spec) != self.manifest["spec"] or self.status not in layout.STATUSES:
                raise self.damaged("its spec or status was changed")
        entries = self.manifest["header"]
        if self.attributes["format_version"] < 3:
            entries, spec = migrated_header(self.manifest), migrated_spec(spec)
        self.header = decode_header(entries, spec)
        # For each snapshot or level: its row, the extents of its lines, and its checksum.
        self.vectors = self.private_array("vectors")

    @cached_property
    def successor(self) -> "StoredFile":
        """The file that has replaced this one. A later checkpoint of a run begins with the same data."""
        newer = StoredFile(self.path)
        if not np.array_equal(newer.vectors[: len(self.vectors)], self.vectors):
            raise Replaced(self.shown)
        return newer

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
        except Exception as error:  # h5py turns a broken file into nearly any exception
            self._file.raise_failure()
            if isinstance(error, InputError | MemoryError):
                raise
            cause = f"this is no hgsolve result, or a damaged one ({error})"
            raise InputError(cause, f"If it was one: {_START_AGAIN.lower()}", file=self.shown) from error

    def dataset(self, name: str) -> Array:
        dtype, shape, expected = self.manifest["datasets"][name]
        try:
            with self.hdf() as hdf:
                dataset = hdf[name]
                if dataset.shape != tuple(shape) or dataset.dtype != dtype:
                    raise self.damaged(f"`{name}` has the wrong shape or type")
                return self._checked(dataset[...], expected, name)
        except Replaced:
            if name not in self.successor.manifest["datasets"]:
                raise
            array = self.successor.dataset(name)[*map(slice, shape)]
            # Past the columns of the snapshots, which are the same, the functions may be in a new order.
            if checksum([array]) != expected and not (name == "multi_index" and len(self.vectors)):
                raise
            return array

    def private_array(self, name: str) -> Array:
        start, dtype, shape, expected = self.manifest["arrays"][name]
        with self.hdf() as hdf:
            data = hdf["checkpoint"][start : start + math.prod(shape) * np.dtype(dtype).itemsize]
            return self._checked(data, expected, "checkpoint").view(dtype).reshape(shape)

    def _checked(self, array: Array, expected: int, name: str) -> Array:
        if checksum([array]) != expected:
            raise self.damaged(f"`{name}` fails its checksum")
        return array

    def _check_format(self, attributes: h5py.AttributeManager) -> None:
        version = attributes.get("format_version")
        if "hgsolve_version" in attributes and version is not None and version > layout.LATEST_FORMAT:
            cause = f"this result has format {version}, and this hgsolve reads up to {layout.LATEST_FORMAT}"
            raise InputError(cause, "Upgrade hgsolve.", file=self.shown)
        if version not in range(1, layout.LATEST_FORMAT + 1) or "manifest" not in attributes:
            raise InputError("this HDF5 file is no hgsolve result", "Name another file.", file=self.shown)
