"""The reduced density: |ψ|² integrated over all axes but one or two, exactly, by orthonormality."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hgsolve.results.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, along
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.runtime.arrays import Array, Integers, Reals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEGLIGIBLE = 1e-10  # of the squared norm
_LARGEST_DENSITY_MATRIX = 1000  # beyond it, its eigenvectors cost more than they save


def density_of_rows(rows: Array, bases: Sequence[AxisFunctions], grids: Sequence[Reals]) -> Reals:
    """Σ |f|² on the grids, over functions f with the coefficients (rows, n1) or (rows, n1, n2)."""
    flat = rows.reshape(len(rows), -1)
    if flat.shape[1] < min(len(flat), _LARGEST_DENSITY_MATRIX):
        flat = _natural_orbitals(flat.T @ flat.conj())
    if len(bases) == 1:
        return (abs(bases[0].evaluation(grids[0])(flat.T)) ** 2).sum(axis=1)
    first, second = (basis.evaluation(grid) for basis, grid in zip(bases, grids, strict=True))
    density = np.zeros([len(grid) for grid in grids])
    step = max(1, VALUES_AT_ONCE // max(density.size, flat.shape[1]))
    for start in range(0, len(flat), step):
        block = flat[start : start + step].reshape(-1, *rows.shape[1:])
        density += (abs(along(along(block, 1, first), 2, second)) ** 2).sum(axis=0)
    return density


def density_of_members(
    multi_index: Integers,
    coefficients: Array,
    axes: Sequence[int],
    bases: Sequence[AxisFunctions],
    grids: Sequence[Reals],
) -> Reals:
    """The density of listed coefficients (states, members), summed over the states."""
    from scipy.sparse import csr_array

    pure, quanta = _mixture(multi_index, coefficients, list(axes))
    tables = [basis.values(grid) for basis, grid in zip(bases, grids, strict=True)]
    if len(tables) == 1:
        tables, quanta = [np.ones((1, 1), dtype=complex), *tables], np.column_stack([0 * quanta, quanta])
    (size, points), (_, others) = tables[0].shape, tables[1].shape
    density = np.zeros((points, others))
    step = max(1, VALUES_AT_ONCE // (max(size, points) * others))
    for first in range(0, pure.shape[0], step):
        block = pure[first : first + step].tocoo()
        places = block.row * size + quanta[block.col, 0], quanta[block.col, 1]
        half = csr_array((block.data, places), shape=(block.shape[0] * size, len(tables[1]))) @ tables[1]
        density += (abs(tables[0].T @ half.reshape(-1, size, others)) ** 2).sum(axis=0)
    return density.reshape([len(grid) for grid in grids])


def _mixture(multi_index: Integers, coefficients: Array, axes: list[int]) -> tuple["csr_array", Integers]:
    """Functions of the kept axes whose squares add up to the density, and each column's quanta."""
    from scipy.sparse import csr_array

    weights = abs(coefficients) ** 2
    state, member = np.nonzero(weights > _NEGLIGIBLE * weights.mean())
    kept, rest = multi_index[member][:, axes], np.delete(multi_index[member], axes, axis=1)
    line, column = numbered(np.column_stack([state, rest])), numbered(kept)
    shape = line.max(initial=0) + 1, column.max(initial=0) + 1
    quanta = np.zeros((shape[1], len(axes)), dtype=int)
    quanta[column] = kept
    pure = csr_array((coefficients[state, member], (line, column)), shape=shape)
    if shape[1] < min(shape[0], _LARGEST_DENSITY_MATRIX):
        pure = csr_array(_natural_orbitals((pure.T @ pure.conj()).toarray()))
    return pure, quanta


def _natural_orbitals(density_matrix: Array) -> Array:
    """The fewest rows whose squares add up to the density."""
    occupations, orbitals = np.linalg.eigh(density_matrix)
    occupied = occupations > _NEGLIGIBLE * occupations[-1]
    return (orbitals[:, occupied] * np.sqrt(occupations[occupied])).T
