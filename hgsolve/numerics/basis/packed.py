"""Multi-indices by their nonzero entries, so that those of a thousand axes take little memory."""

from dataclasses import dataclass

import numpy as np

from hgsolve.runtime.arrays import Array, Integers
from hgsolve.runtime.jit import inlined, kernel


@dataclass(frozen=True)
class Packed:
    """Each row of `codes` lists k_l · width + l for the k_l that are not zero, and then zeros."""

    codes: Integers
    width: int

    @classmethod
    def of(cls, members: Integers, spare: int) -> "Packed":
        """With room for so many more entries in each."""
        width = members.shape[1]
        depth = min(int(np.count_nonzero(members, axis=1).max(initial=0)) + spare, width)
        codes = np.zeros((len(members), depth), np.int32)
        _pack_all(np.require(members, np.int32, ["C", "W"]), codes)
        return cls(codes, width)

    def __len__(self) -> int:
        return len(self.codes)

    def unpacked(self, chosen: Integers) -> Integers:
        members = np.zeros((len(chosen), self.width), np.int32)
        orders, axes = np.divmod(self.codes[chosen], self.width)
        np.add.at(members, (np.arange(len(chosen))[:, None], axes), orders)
        return members

    def entries(self) -> tuple[Array, Array]:
        """The orders and their axes, each shaped like `codes`. An unused place has the order 0."""
        return np.divmod(self.codes, self.width)


@inlined
def pack(members: Integers, member: int, codes: Integers, row: int) -> None:
    width, used = members.shape[1], 0
    for axis in range(width):
        if members[member, axis]:
            codes[row, used] = members[member, axis] * width + axis
            used += 1
    for place in range(used, codes.shape[1]):
        codes[row, place] = 0


@inlined
def unpack(codes: Integers, row: int, members: Integers, member: int) -> None:
    width = members.shape[1]
    for axis in range(width):
        members[member, axis] = 0
    for place in range(codes.shape[1]):
        members[member, codes[row, place] % width] += codes[row, place] // width


@kernel
def _pack_all(members: Integers, codes: Integers) -> None:
    for row in range(len(members)):
        pack(members, row, codes, row)
