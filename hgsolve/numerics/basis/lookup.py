"""A hash table of multi-indices."""

import numpy as np

from hgsolve.runtime.arrays import Integers
from hgsolve.runtime.jit import inlined, kernel


class Lookup:
    """Numbers distinct rows in the order in which they were added."""

    def __init__(self, rows: Integers) -> None:
        self.count = 0
        self.storage: Integers = np.empty((0, rows.shape[1]), np.int32)
        self.buckets: Integers = np.full(1, -1, np.int32)
        self.add(rows)

    @property
    def rows(self) -> Integers:
        return self.storage[: self.count]

    def find(self, rows: Integers) -> Integers:
        """The number of each row, or −1."""
        return self._visit(rows, insert=False)

    def add(self, rows: Integers) -> Integers:
        """The number of each row; unknown ones get the next free numbers."""
        self.reserve(len(rows))
        return self._visit(rows, insert=True)

    def reserve(self, extra: int) -> None:
        if self.count + extra <= len(self.storage):
            return
        known, capacity = self.rows, max(self.count + extra, 2 * self.count)
        self.storage = np.empty((capacity, known.shape[1]), np.int32)
        self.buckets = np.full(2 << capacity.bit_length(), -1, np.int32)
        self.count = 0
        self._visit(known, insert=True)

    def _visit(self, rows: Integers, insert: bool) -> Integers:
        rows = np.require(rows, np.int32, ["C", "W"])
        numbers = np.empty(len(rows), np.int32)
        self.count = _visit(self.storage, self.buckets, self.count, rows, insert, numbers)
        return numbers


@inlined
def bucket_of(storage: Integers, buckets: Integers, rows: Integers, row: int) -> int:
    """The bucket that holds the number of rows[row], or the empty one where it belongs."""
    width = storage.shape[1]
    mixed = 0
    for axis in range(width):
        mixed = (mixed + rows[row, axis]) * 0x2545F4914F6CDD1D
    bucket = (mixed >> 31) & (len(buckets) - 1)
    while buckets[bucket] >= 0:
        differences = 0
        for axis in range(width):
            differences |= storage[buckets[bucket], axis] ^ rows[row, axis]
        if differences == 0:
            break
        bucket = (bucket + 1) & (len(buckets) - 1)
    return bucket


@kernel
def _visit(
    storage: Integers, buckets: Integers, count: int, rows: Integers, insert: bool, numbers: Integers
) -> int:
    for row in range(len(rows)):
        bucket = bucket_of(storage, buckets, rows, row)
        if insert and buckets[bucket] < 0:
            for axis in range(rows.shape[1]):
                storage[count, axis] = rows[row, axis]
            buckets[bucket] = count
            count += 1
        numbers[row] = buckets[bucket]
    return count
