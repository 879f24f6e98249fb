"""Downward-closed sets of multi-indices, held as a staircase.

The axes are split into a left and a right block. A vector is then a ragged matrix: row a belongs to
left[a], and holds the first lengths[a] members of `right`. The lengths never increase. The named sets
are staircases; any other set is the staircase around it, its hull, with a list of the slots in use.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.basis.shapes import BUDGET, Shape, ragged_pairs
from hgsolve.runtime.arrays import Array, Integers

_ROWS_TO_CHOOSE_A_SPLIT = 200_000


def count_members(
    type: str,
    K: float,
    dimension: int,
    weights: Sequence[float] | None = None,
    caps: Sequence[int] | None = None,
) -> float:
    """The size of a named set, without building it."""
    return Shape(type, K, dimension, weights, caps).running_counts(range(dimension))[-1]


@dataclass(frozen=True, eq=False)
class IndexSet:
    """A set of multi-indices: each row of `left` joined to the first `lengths` rows of `right`."""

    left: Integers  # (rows, split)
    right: Integers  # (columns, dimension − split)
    lengths: Integers
    slots: Integers | None = None  # ascending positions in the hull; None if all are in use

    @classmethod
    def of_type(
        cls,
        type: str,
        K: float,
        dimension: int,
        weights: Sequence[float] | None = None,
        caps: Sequence[int] | None = None,
    ) -> "IndexSet":
        shape = Shape(type, K, dimension, weights, caps)
        before = shape.running_counts(range(dimension))
        after = shape.running_counts(reversed(range(dimension)))[::-1]
        split = int(np.argmin(np.add(before, after)))
        left, left_costs = shape.members(range(split))
        right, right_costs = shape.members(range(split, dimension))
        lengths = np.searchsorted(np.sort(right_costs), BUDGET - left_costs, side="right")
        heights = np.searchsorted(np.sort(left_costs), BUDGET - right_costs, side="right")
        rows, columns = np.argsort(-lengths, kind="stable"), np.argsort(-heights, kind="stable")
        return cls(left[rows], right[columns], lengths[rows])

    @classmethod
    def from_members(cls, members: Integers) -> "IndexSet":
        """The smallest downward-closed set that holds `members`."""
        members = downward_closure(np.asarray(members))
        split = _balanced_split(members)
        left, right = Lookup(members[:0, :split]), Lookup(members[:0, split:])
        row, column = left.add(members[:, :split]), right.add(members[:, split:])
        columns = ranking(right.rows, np.bincount(column))
        column = inverse_order(columns)[column]
        lengths = np.zeros(left.count, np.int64)
        np.maximum.at(lengths, row, column + 1)
        rows = ranking(left.rows, lengths)
        hull = cls(left.rows[rows], right.rows[columns], lengths[rows])
        if hull.size == len(members):
            return hull
        slots = np.sort(hull.starts[inverse_order(rows)[row]] + column)
        return cls(hull.left, hull.right, hull.lengths, slots)

    def hull(self) -> "IndexSet":
        """A superset on which a product costs no more."""
        return self if self.slots is None else IndexSet(self.left, self.right, self.lengths)

    @property
    def split(self) -> int:
        return self.left.shape[1]

    @property
    def dimension(self) -> int:
        return self.split + self.right.shape[1]

    @cached_property
    def starts(self) -> Integers:
        """Where each row begins in the hull, and where the last one ends."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def hull_size(self) -> int:
        return int(self.starts[-1])

    @property
    def size(self) -> int:
        return self.hull_size if self.slots is None else len(self.slots)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The number of functions in use on each axis."""
        return tuple(int(k) + 1 for side in (self.left, self.right) for k in side.max(axis=0))

    def places(self) -> tuple[Integers, Integers]:
        """The row and the column of each member."""
        row, column = ragged_pairs(self.lengths)
        return (row, column) if self.slots is None else (row[self.slots], column[self.slots])

    @property
    def multi_index(self) -> Integers:
        """(size, dimension). It is built on each call, being larger than a vector."""
        row, column = self.places()
        members = np.empty((self.size, self.dimension), np.int32)
        for start in range(0, self.size, 2**16):
            part = slice(start, start + 2**16)
            members[part, : self.split] = self.left.take(row[part], axis=0)
            members[part, self.split :] = self.right.take(column[part], axis=0)
        return members

    @cached_property
    def left_lookup(self) -> Lookup:
        return Lookup(self.left)

    @cached_property
    def right_lookup(self) -> Lookup:
        return Lookup(self.right)

    def find(self, members: Integers) -> Integers:
        """The position of each multi-index, or −1."""
        members = np.asarray(members)
        row = self.left_lookup.find(members[:, : self.split])
        return self._position(row, self.right_lookup.find(members[:, self.split :]))

    def positions_of(self, other: "IndexSet") -> Integers:
        """find(other.multi_index), but quicker."""
        if other.split != self.split:
            return self.find(other.multi_index)
        row, column = other.places()
        rows, columns = self.left_lookup.find(other.left), self.right_lookup.find(other.right)
        return self._position(rows[row], columns[column])

    def embedded(self, vectors: Array, subset: "IndexSet") -> Array:
        """Vectors on a subset, (..., states · its size), as vectors on this set."""
        leading = vectors.shape[:-1]
        larger = np.zeros((*leading, vectors.shape[-1] // subset.size, self.size), vectors.dtype)
        larger[..., self.positions_of(subset)] = vectors.reshape(*leading, -1, subset.size)
        return larger.reshape(*leading, -1)

    def _position(self, row: Integers, column: Integers) -> Integers:
        found = (row >= 0) & (column >= 0) & (column < self.lengths[row])
        position = self.starts[row] + column
        if self.slots is not None:
            slot, position = position, np.searchsorted(self.slots[:-1], position)
            found &= self.slots[position] == slot
        return np.where(found, position, -1)


def downward_closure(members: Integers) -> Integers:
    """The distinct `members` in their order, followed by all that lie below them."""
    known = Lookup(members)
    for axis in range(members.shape[1]):
        start = 0
        while start < known.count:
            fresh, start = known.rows[start:], known.count
            below = fresh[fresh[:, axis] > 0]
            below[:, axis] -= 1
            known.add(below)
    return known.rows


def head_within(rows: Integers, max_size: int) -> Integers:
    """The longest head of `rows` whose closure fits, found without ever building a far larger closure."""
    rows = rows[np.log1p(rows, dtype=np.float64).sum(axis=1) <= np.log(max_size + 0.5)][:max_size]
    if np.log1p(rows.max(axis=0, initial=0), dtype=np.float64).sum() <= np.log(max_size):
        return rows
    fits, fails = 0, len(rows) + 1
    while fails - fits > 1 + fits // 50 or fits < fails - 1 == len(rows):
        count = min(8 * fits + 64, len(rows)) if fails > len(rows) else (fits + fails) // 2
        if len(downward_closure(rows[:count])) <= max_size:
            fits = count
        else:
            fails = count
    return rows[:fits]


def sector_labels(members: Integers, masks: Integers) -> Integers:
    """The signs of each member under some reflections, as bits. masks[l] has those that reflect axis l."""
    return np.bitwise_xor.reduce((members & 1).astype(np.uint8) * masks.astype(np.uint8), axis=1)


def ranking(members: Integers, partners: Integers) -> Integers:
    """The order of a side: most partners first, and no member before one that lies below it."""
    return np.lexsort((*members.T[::-1], members.sum(axis=1), -partners))


def inverse_order(order: Integers) -> Integers:
    """The inverse of a permutation."""
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order))
    return inverse


def _balanced_split(members: Integers) -> int:
    """In a downward-closed set, a side's members are those that are zero on the other side."""
    excited = members[:: 1 + len(members) // _ROWS_TO_CHOOSE_A_SPLIT] > 0
    if not (dimension := members.shape[1]):
        return 0
    first, last = excited.argmax(axis=1), dimension - excited[:, ::-1].argmax(axis=1)
    some = excited.any(axis=1)
    before = np.cumsum(np.bincount(last[some], minlength=dimension + 1))
    after = np.cumsum(np.bincount(first[some], minlength=dimension + 1)[::-1])[::-1]
    return int(np.argmin(before + after))
