"""Larger staircases around an index set, worked out on its two sides alone."""

import math

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet, downward_closure, inverse_order
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.runtime.arrays import Integers
from hgsolve.runtime.jit import kernel

_LOPSIDED = 1.8  # the sides may be this much longer than those of the best split


class _Side:
    """The old members in their order, then those that the candidates need, in the order of the first need."""

    def __init__(self, old: Integers, wanted: Integers) -> None:
        members = downward_closure(np.concatenate([old, wanted]))
        members[len(old) :] = members[len(old) + np.argsort(members[len(old) :].sum(axis=1), kind="stable")]
        known = Lookup(members)
        below = np.full(members.shape, -1, np.int32)
        for axis in range(members.shape[1]):
            excited = np.flatnonzero(members[:, axis])
            below[excited, axis] = known.find(
                members[excited] - np.eye(members.shape[1], dtype=np.int32)[axis]
            )
        self.members, self._below, self.wanted = members, below, known.find(wanted)
        urgency = self.raised(np.zeros(len(members), np.int64), self.wanted, np.arange(len(wanted), 0, -1))
        urgency[: len(old)] = len(wanted) + 1
        self.order = np.argsort(-urgency, kind="stable")

    def raised(self, values: Integers, members: Integers, least: Integers) -> Integers:
        """`values` with each of `members`, and all that lies below it, at no less than its `least`."""
        values = values.copy()
        np.maximum.at(values, members, least)
        _pass_down(values, self._below)
        return values

    def ranked(self, values: Integers) -> Integers:
        return self.order[np.argsort(-values[self.order], kind="stable")]


class Extension:
    """A candidate joins by lengthening its row or by heightening its column, whichever adds less.

    The first leaves the order of the columns as it is, and the second that of the rows, so no member is lost.
    """

    def __init__(self, index_set: IndexSet, candidates: Integers) -> None:
        split = index_set.split
        self._left = left = _Side(index_set.left, candidates[:, :split])
        self._right = right = _Side(index_set.right, candidates[:, split:])
        self._lengths = np.pad(index_set.lengths, (0, len(left.members) - len(index_set.left)))
        heights = _conjugate(self._lengths, len(right.members))
        self._columns = inverse_order(right.order)[right.wanted]
        along_row = self._columns - self._lengths[left.wanted]
        self._by_row = along_row < inverse_order(left.order)[left.wanted] - heights[self._columns]

    def count_within(self, size: float) -> int:
        """About the most candidates that a set of this size can take."""
        good, bad = 0, len(self._by_row)
        if self.with_first(bad).size <= size:
            return bad
        while bad - good > 1 + good // 16:
            middle = max(math.isqrt(max(good, bad // 16) * bad), good + 1)
            good, bad = (middle, bad) if self.with_first(middle).size <= size else (good, middle)
        return good

    def with_first(self, count: int) -> IndexSet:
        left, right, by_row = self._left, self._right, self._by_row[:count]
        rows, columns = left.wanted[:count], right.wanted[:count]
        lengths = left.raised(self._lengths, rows[by_row], self._columns[:count][by_row] + 1)
        row_order = left.ranked(lengths)
        heights = _conjugate(lengths, len(right.members))[inverse_order(right.order)]
        heights = right.raised(heights, columns[~by_row], inverse_order(row_order)[rows[~by_row]] + 1)
        lengths = _conjugate(heights, int(heights.max()))
        return IndexSet(
            left.members[row_order[: len(lengths)]],
            right.members[right.ranked(heights)[: lengths[0]]],
            lengths,
        )


def _conjugate(lengths: Integers, size: int) -> Integers:
    """For each of `size` positions, how many of the lengths reach past it."""
    return np.cumsum(np.bincount(lengths, minlength=size + 1)[::-1])[::-1][1:].copy()


def balanced(index_set: IndexSet, limit: int) -> IndexSet:
    """The set itself, or the staircase around it with another split, if that has far smaller tables."""
    if (
        _is_lopsided(index_set)
        and (other := IndexSet.from_members(index_set.multi_index).hull()).size <= limit
    ):
        return other
    return index_set


def _is_lopsided(index_set: IndexSet) -> bool:
    """Whether another split would have far shorter sides, and so smaller tables."""
    heights = _conjugate(index_set.lengths, len(index_set.right))
    sides = []
    for members, partners in ((index_set.left, index_set.lengths), (index_set.right[:, ::-1], heights)):
        for cut in range(members.shape[1]):
            outer, inner = members[:, :cut].any(axis=1), members[:, cut:].any(axis=1)
            sides.append(np.count_nonzero(~inner) + partners[~outer].sum())
    return bool(len(index_set.left) + len(index_set.right) > _LOPSIDED * min(sides))


@kernel
def _pass_down(values: Integers, below: Integers) -> None:
    for member in range(len(values) - 1, -1, -1):
        for axis in range(below.shape[1]):
            if below[member, axis] >= 0:
                values[below[member, axis]] = max(values[below[member, axis]], values[member])
