"""The rows of a run that is going: one block in memory, and the rest in a file without a name."""

import os
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from hgsolve.results.storage.container import raw
from hgsolve.runtime.arrays import Array

BLOCK_BYTES = 1 << 20


class RowLog:
    """Full blocks are stored column by column, as the result file wants them."""

    def __init__(self, folder: Path, columns: Mapping[str, tuple[Any, tuple[int, ...]]]) -> None:
        """`columns` gives the type of each, and the shape of one of its entries."""
        self.dtype = np.dtype([(name, dtype, shape) for name, (dtype, shape) in columns.items()])
        self.names = tuple(columns)
        self._folder = folder
        self._block = np.empty(max(1, BLOCK_BYTES // self.dtype.itemsize), self.dtype)
        self._filled = self._stored_blocks = 0
        self._file: IO[bytes] | None = None

    def __len__(self) -> int:
        return self._stored_blocks * len(self._block) + self._filled

    def append(self, values: Mapping[str, Any]) -> None:
        self._make_room()
        self._block[self._filled] = tuple(values[name] for name in self.names)
        self._filled += 1

    def undo_append(self) -> None:
        self._filled -= 1

    def extend(self, columns: Mapping[str, Array]) -> None:
        done, total = 0, len(columns[self.names[0]])
        while done < total:
            self._make_room()
            count = min(total - done, len(self._block) - self._filled)
            for name in self.names:
                self._block[name][self._filled : self._filled + count] = columns[name][done : done + count]
            self._filled, done = self._filled + count, done + count

    def column(self, name: str) -> Iterator[Array]:
        if self._file:
            entry, start = self.dtype[name], sum(self.dtype[n].itemsize for n in self._before(name))
            for block in range(self._stored_blocks):
                offset = block * self._block.nbytes + start * len(self._block)
                yield np.frombuffer(
                    os.pread(self._file.fileno(), entry.itemsize * len(self._block), offset), entry
                )
        yield self._block[name][: self._filled]

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _before(self, name: str) -> tuple[str, ...]:
        return self.names[: self.names.index(name)]

    def _make_room(self) -> None:
        if self._filled < len(self._block):
            return
        if self._file is None:
            # Beside the result: a cluster's /tmp is often small, or counts as memory.
            self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        data = memoryview(b"".join(raw(self._block[name]) for name in self.names))
        self._file.seek(self._stored_blocks * len(data))
        while data:
            data = data[self._file.write(data) :]
        self._filled, self._stored_blocks = 0, self._stored_blocks + 1
