"""An index set cut into fibres: the members that differ only on some axes, which a term on those couples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet, inverse_order
from hgsolve.runtime.arrays import Complexes, Integers, Reals

_LONGEST_BLOCK = 512  # past this, a dense block costs more than the way to the nodes and back
_FIBRES_PER_MEMBER = 1 / 8  # a block costs that way once for each member, and must serve enough fibres
_BUCKET_GROWTH = 1.35  # from one padded length to the next


class Bucket(NamedTuple):
    """Fibres side by side, as an array (length, count) within a longer one."""

    place: slice
    length: int
    feet: Integers  # the position in the set of each fibre's lowest member

    def view(self, stacked: Complexes) -> Reals:
        """With the real and the imaginary part as two columns."""
        return stacked[self.place].view(float).reshape(self.length, 2 * len(self.feet))


class Fibres:
    """Short fibres are padded to a few lengths, in one order of the multi-indices on `axes`: the `plane`.

    So each is multiplied by a leading block of one matrix. Long ones are padded to the box that holds them.
    """

    def __init__(
        self, index_set: IndexSet, members: Integers, axes: Sequence[int], largest_block: int
    ) -> None:
        self.box = tuple(index_set.sizes[axis] for axis in axes)
        self.cells = np.ravel_multi_index(tuple(members[:, axes].T), self.box)  # of each member
        feet = members.copy()
        feet[:, axes] = 0
        foot = index_set.find(feet)
        uses = np.bincount(self.cells, minlength=math.prod(self.box))
        degrees = np.indices(self.box, np.int32).sum(axis=0).ravel()
        self.plane = np.lexsort((degrees, -uses))  # cells of the box, the most used first
        rank = inverse_order(self.plane)[self.cells]
        lengths = np.zeros(index_set.size, np.int64)
        np.maximum.at(lengths, foot, rank + 1)

        longest = np.sort(lengths[lengths > 0])[::-1]
        shared = (np.arange(len(longest)) > _FIBRES_PER_MEMBER * longest) & (
            longest <= min(largest_block, _LONGEST_BLOCK)
        )
        self.block_size = int(longest[shared].max(initial=0))
        column, self.short, start, below = np.zeros(index_set.size, np.int64), list[Bucket](), 0, 0
        stride = np.zeros_like(column)
        while True:
            is_short = below < self.block_size
            length = (
                min(math.ceil(_BUCKET_GROWTH * below + 0.5), self.block_size) if is_short else len(self.plane)
            )
            chosen = np.flatnonzero((lengths > below) & (lengths <= length))
            bucket = Bucket(slice(start, start + length * len(chosen)), length, chosen)
            column[chosen], stride[chosen] = start + np.arange(len(chosen)), len(chosen)
            start, below = bucket.place.stop, length
            if not is_short:
                break
            self.short += [bucket] * bool(len(chosen))
        self.long = bucket
        # Where each member stands among the buckets, and what stands at each place: the set's size for a
        # zero.
        self.places = column[foot] + stride[foot] * np.where(
            lengths[foot] > self.block_size, self.cells, rank
        )
        self.sources = np.full(start, index_set.size)
        self.sources[self.places] = np.arange(index_set.size)

    def present(self, bucket: Bucket) -> np.ndarray:
        """Which entries of a bucket are members, as (length, count)."""
        return self.sources[bucket.place].reshape(bucket.length, len(bucket.feet)) < len(self.places)
