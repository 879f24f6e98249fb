"""The snapshots of a run that is going: in memory while they are few, then in files beside the result."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from hgsolve.results.storage.container import ENTRY_BYTES, checksum, raw, slices
from hgsolve.results.storage.files import new_part_name, parts_folder, sync
from hgsolve.runtime.arrays import Array, Complexes

MEMORY_BYTES = 1 << 24

# The join needs room for one part beyond the result. Parts grow with the run, so that they stay few.
LEAST_PART_BYTES = 1 << 22
_PARTS_PER_TOTAL = 32


@dataclass
class Part:
    """Snapshots end to end, as raw complex128. Bytes that a checkpoint names are never written again."""

    name: str
    count: int
    size: int = 0
    room: int = 0
    synced: bool = True


class SnapshotLog:
    """The snapshots of one run, in the order of their rows."""

    def __init__(self, result: Path, lines: int) -> None:
        """`lines` is the first extent of every array."""
        self._folder, self._lines = parts_folder(result), lines
        self._table: list[tuple[int, ...]] = []
        self._pending_bytes = self.total_bytes = 0
        self.pending: deque[Complexes] = deque()  # the latest, which no part holds yet
        self.parts: list[Part] = []

    def __len__(self) -> int:
        return len(self._table)

    def table(self) -> Array:
        """For each snapshot: its row, the extents of its lines, and its checksum."""
        return np.array(self._table, dtype=np.int64) if self._table else np.empty((0, 3), dtype=np.int64)

    def adopt(self, name: str, table: Array) -> None:
        """Take over the first snapshots of a part that an earlier process wrote."""
        size = ENTRY_BYTES * self._lines * int(table[:, 1:-1].prod(axis=1).sum())
        self.parts.append(Part(name, len(table), size))
        self._table.extend(map(tuple, table.tolist()))
        self.total_bytes += size

    def add(self, row: int, vector: Complexes) -> None:
        fits = self._pending_bytes + vector.nbytes <= MEMORY_BYTES
        self.pending.append(vector.copy() if fits else vector)
        self._table.append((row, *vector.shape[1:], checksum(vector)))
        self._pending_bytes += vector.nbytes
        self.total_bytes += vector.nbytes
        if not fits:
            try:
                self._spill()
            except BaseException:
                self.drop_last()  # the array is still the caller's, who may change it
                raise

    def drop_last(self) -> None:
        size = ENTRY_BYTES * self._lines * math.prod(self._table.pop()[1:-1])
        self.total_bytes -= size
        if self.pending:
            self._pending_bytes -= self.pending.pop().nbytes
            return
        part = self.parts[-1]
        part.count, part.size, part.room = part.count - 1, part.size - size, 0
        if not part.count:
            self.parts.pop()

    def renumber(self, stride: int) -> None:
        """Only one row in `stride` stays, and every snapshot is at such a one."""
        self._table = [(row // stride, *rest) for row, *rest in self._table]

    def ends_with(self, vector: Complexes) -> bool:
        if not len(self) or vector.shape[1:] != self._table[-1][1:-1]:
            return False
        if self.pending:
            return np.array_equal(self.pending[-1], vector)
        data = raw(vector)
        with (self._folder / self.parts[-1].name).open("rb") as file:
            file.seek(self.parts[-1].size - len(data))
            return all(file.read(len(data[cut])) == bytes(data[cut]) for cut in slices(len(data), 1))

    def arrays(self) -> Iterator[Complexes]:
        """Each snapshot in turn."""
        shapes = ((self._lines, *entry[1:-1]) for entry in self._table)
        for part in self.parts:
            with (self._folder / part.name).open("rb") as file:
                for shape in islice(shapes, part.count):
                    yield np.fromfile(file, complex, math.prod(shape)).reshape(shape)
        yield from self.pending

    def make_durable(self) -> None:
        """Once there are parts, bring every snapshot into one, and onto the disk."""
        if not self.parts:
            return
        self._spill()
        for part in self.parts:
            if not part.synced:
                sync(self._folder / part.name)
                part.synced = True
        sync(self._folder)

    def _spill(self) -> None:
        self._folder.mkdir(exist_ok=True)
        while self.pending:
            if self.parts and self.parts[-1].size < self.parts[-1].room:
                part = self.parts[-1]
            else:
                part = Part(
                    new_part_name(), 0, room=max(LEAST_PART_BYTES, self.total_bytes // _PARTS_PER_TOTAL)
                )
            room, part.room, part.synced = part.room, 0, False  # nothing may follow a write that fails
            count, size = 0, 0
            with (self._folder / part.name).open("ab") as file:
                for vector in self.pending:
                    file.writelines(map(raw, vector))
                    count, size = count + 1, size + vector.nbytes
                    if part.size + size >= room:
                        break
            if not part.count:
                self.parts.append(part)
            part.count, part.size, part.room = part.count + count, part.size + size, room
            self._pending_bytes -= size
            for _ in range(count):
                self.pending.popleft()
