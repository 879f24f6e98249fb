"""Identical particles: the states that keep or change their sign when two are exchanged.

In a product basis whose particles have the same functions, a permutation only moves coefficients. Each orbit
of multi-indices then holds one such state, or none where two fermions would share a function.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.runtime.arrays import Array, Complexes, Integers
from hgsolve.runtime.errors import InputError

_NOTHING = 1e-7  # of a start's norm: about what rounding and its formula's expansion may leave


class Species(NamedTuple):
    """Particles that are identical to each other."""

    particles: tuple[tuple[int, ...], ...]  # the axes of each
    sign: int  # −1 for fermions


def twins(identical: Iterable[Species]) -> list[list[int]]:
    """The groups of axes that must have the same functions."""
    return [list(axes) for species in identical for axes in zip(*species.particles, strict=True)]


def permutations(identical: Iterable[Species]) -> int:
    """The number of permutations of identical particles."""
    return math.prod(math.factorial(len(species.particles)) for species in identical)


def exchanges(identical: Iterable[Species], dimension: int) -> Iterator[Integers]:
    """The order of the axes after each exchange of two neighbours."""
    for first, second in (pair for species in identical for pair in pairwise(species.particles)):
        order = np.arange(dimension)
        order[[*first, *second]] = [*second, *first]
        yield order


class Orbits:
    """An orthonormal basis of those states, for multi-indices that hold all their permutations.

    `columns` has each axis's index of every member. A vector has the members of one electronic state after
    another, and so has its reduced form the orbits.
    """

    def __init__(self, identical: Sequence[Species], columns: Sequence[Integers]) -> None:
        from scipy.sparse import csr_array

        columns, signs = [column.astype(np.int32) for column in columns], np.ones(len(columns[0]))
        sizes = [int(column.max()) + 1 for column in columns]
        for particles, sign in identical:
            extents = [sizes[axis] for axis in particles[0]]
            places = np.array(
                [np.ravel_multi_index([columns[a] for a in axes], extents) for axes in particles]
            )
            for first, second in combinations(places, 2) if sign < 0 else ():
                signs *= np.sign(second - first)
            for axes, place in zip(particles, np.sort(places, axis=0), strict=True):
                for axis, column in zip(axes, np.unravel_index(place, extents), strict=True):
                    columns[axis] = column
        held = np.flatnonzero(signs)
        keys = np.zeros(len(held), np.int64)
        for column, size in zip(columns, sizes, strict=True):
            if int(keys.max(initial=0)) * size > 1 << 61:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * size + column[held]
        _, firsts, orbit, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        self.size, self._firsts = len(firsts), held[firsts]
        self._basis = csr_array(
            (signs[held] / np.sqrt(counts[orbit]), (held, orbit)), (len(signs), self.size)
        )
        self._adjoint = self._basis.T

    def reduced(self, vectors: Array) -> Array:
        """The coefficients of the orbits, along the last index."""
        return _times(self._adjoint, vectors)

    def expanded(self, vectors: Array) -> Array:
        """The inverse of `reduced`."""
        return _times(self._basis, vectors)

    def expanded_pairs(self, pairs: Eigenpairs) -> Eigenpairs:
        """The eigenpairs of a `restricted` operator, as those of the whole."""
        return replace(pairs, vectors=self.expanded(pairs.vectors))

    def projected(self, x: Array) -> Array:
        """The part of one state, of any shape, that has the symmetry."""
        return self.expanded(self.reduced(x.ravel())).reshape(x.shape) if self.size else np.zeros_like(x)

    def restricted(self, operator: Hermitian) -> Hermitian:
        """An operator that commutes with the exchanges, on the reduced vectors."""
        image = np.empty(operator.size, complex)

        def apply(x: Complexes, out: Complexes) -> None:
            operator.apply(self.expanded(x), image)
            out[:] = self.reduced(image)

        diagonal = operator.diagonal.reshape(-1, self._basis.shape[0])[:, self._firsts].ravel()
        return Hermitian(apply, diagonal, operator.real)


def require_part(norm: float, error: float) -> None:
    """Refuses a start of which no more than its error has the symmetry."""
    if norm <= _NOTHING + 2 * error:
        remedy = "Fermions need different states: give each its own `position`, or a `psi` such as x1*exp(…)."
        raise InputError("nothing of it is left with the symmetry of `identical`", remedy, key="initial")


def _times(matrix: Array, vectors: Array) -> Array:
    blocks = vectors.shape[-1] // matrix.shape[1]
    image = (matrix @ vectors.reshape(-1, matrix.shape[1]).T).T
    return np.ascontiguousarray(image).reshape(*vectors.shape[:-1], blocks * matrix.shape[0])
