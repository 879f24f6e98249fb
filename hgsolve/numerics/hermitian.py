"""A Hermitian operator that is known by its product, and that multiplies several vectors at a time.

A complex vector has room for two real ones. Where a symmetry splits the coordinates into sectors that the
operator does not couple, it also has room for one or two vectors of each sector.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals


@dataclass(frozen=True, eq=False)
class Hermitian:
    """A Hermitian operator as its product and its diagonal. H does not couple different `sectors`."""

    apply: Callable[[Complexes, Complexes], object]  # writes H x into its second argument
    diagonal: Reals  # or a rough stand-in for it
    real: bool = True
    sectors: Sequence[Integers | slice] = (slice(None),)  # the coordinates of each; together they are all

    @property
    def size(self) -> int:
        return len(self.diagonal)

    @property
    def dtype(self) -> type:
        return float if self.real else complex

    def packed(self, blocks: Sequence[Array]) -> Iterator[tuple[slice, Complexes]]:
        """Row numbers, and a reused vector that holds those rows of each sector's block."""
        step, x = 2 if self.real else 1, np.empty(self.size, dtype=complex)
        for first in range(0, max(map(len, blocks)), step):
            x[:] = 0
            for positions, block in zip(self.sectors, blocks, strict=True):
                for part, row in zip(self._parts(x), block[first : first + step], strict=False):
                    part[positions] = row
            yield slice(first, first + step), x

    def multiply(self, blocks: Sequence[Array], images: Sequence[Array]) -> int:
        """Write H times each sector's rows into `images`. Returns the number of products."""
        image, products = np.empty(self.size, dtype=complex), 0
        for rows, x in self.packed(blocks):
            self.apply(x, image)
            products += 1
            for positions, block in zip(self.sectors, images, strict=True):
                for part, row in zip(self._parts(image), block[rows], strict=False):
                    row[:] = part[positions]
        return products

    def _parts(self, x: Complexes) -> tuple[Array, ...]:
        return (x.real, x.imag) if self.real else (x,)


def unitary(phases: Array) -> Complexes:
    """exp(−iA) of each Hermitian matrix A in the last two indices."""
    values, vectors = np.linalg.eigh(phases)
    return np.einsum("...ak,...k,...bk->...ab", vectors, np.exp(-1j * values), vectors.conj())
