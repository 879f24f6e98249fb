"""The reduced density: |ψ|² integrated over all axes but one or two, exactly, by orthonormality."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from hgsolve.basis.frame import Frame
from hgsolve.runtime.arrays import Complexes, Integers, Reals

_NEGLIGIBLE = 1e-10  # of the squared norm
_VALUES_AT_ONCE = 1 << 21
_LARGEST_DENSITY_MATRIX = 1000


class ReducedDensity:
    """For states whose multi-indices are the first of `multi_index`, as the snapshots of one run are."""

    def __init__(self, multi_index: Integers, axes: Sequence[int]) -> None:
        self._axes = tuple(axes)
        self._kept = multi_index[:, self._axes]
        self._rest = _numbered(np.delete(multi_index, self._axes, axis=1))

    def on(self, frame: Frame, coefficients: Complexes, grids: Sequence[Reals]) -> Reals:
        """On the product of the grids, one for each axis, summed over the states of `coefficients`."""
        pure, quanta = self._mixture(coefficients)
        tables = [
            frame.values(axis, grid, int(column.max(initial=0)) + 1)
            for axis, grid, column in zip(self._axes, grids, quanta.T, strict=True)
        ]
        if len(tables) == 1:
            tables, quanta = [np.ones((1, 1), dtype=complex), *tables], np.column_stack([0 * quanta, quanta])
        (size, points), (_, others) = tables[0].shape, tables[1].shape
        density = np.zeros((points, others))
        step = max(1, _VALUES_AT_ONCE // (max(size, points) * others))
        for first in range(0, pure.shape[0], step):
            block = pure[first : first + step].tocoo()
            places = block.row * size + quanta[block.col, 0], quanta[block.col, 1]
            half = csr_array((block.data, places), shape=(block.shape[0] * size, len(tables[1]))) @ tables[1]
            density += (abs(tables[0].T @ half.reshape(-1, size, others)) ** 2).sum(axis=0)
        return density.reshape([len(grid) for grid in grids])

    def _mixture(self, coefficients: Complexes) -> tuple[csr_array, Integers]:
        """Functions of the kept axes whose squares add up to the density, and each column's quanta."""
        weights = abs(coefficients) ** 2
        state, member = np.nonzero(weights > _NEGLIGIBLE * weights.mean())
        line, column = _numbered(np.column_stack([state, self._rest[member]])), _numbered(self._kept[member])
        shape = line.max(initial=0) + 1, column.max(initial=0) + 1
        quanta = np.zeros((shape[1], len(self._axes)), dtype=int)
        quanta[column] = self._kept[member]
        pure = csr_array((coefficients[state, member], (line, column)), shape=shape)
        if shape[1] < min(shape[0], _LARGEST_DENSITY_MATRIX):  # then natural orbitals are fewer
            occupations, orbitals = np.linalg.eigh((pure.T @ pure.conj()).toarray())
            occupied = occupations > _NEGLIGIBLE * occupations[-1]
            pure = csr_array((orbitals[:, occupied] * np.sqrt(occupations[occupied])).T)
        return pure, quanta


def _numbered(rows: Integers) -> Integers:
    """Equal rows get equal numbers, from 0 without gaps."""
    numbers = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        size = int(column.max(initial=0)) + 1
        if (int(numbers.max(initial=0)) + 1) * size >= 1 << 62:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers * size + column
    return np.unique(numbers, return_inverse=True)[1]


def quanta_weights(multi_index: Integers, coefficients: Complexes, axis: int) -> Reals:
    """The probability of each quantum number of one axis."""
    return np.bincount(multi_index[:, axis], (abs(coefficients) ** 2).sum(axis=0)).astype(float)
