"""The reduced density: |ψ|² integrated over all axes but one or two, exactly, by orthonormality."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hgsolve.results.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, along
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.runtime.arrays import Array, Integers, Reals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEGLIGIBLE, _UNSEEN = 1e-15, 1e-10  # of the squared norm: for one axis, and for a picture of two
_LOW_QUANTA = 128
_LARGEST_DENSITY_MATRIX = 1000  # beyond it, its eigenvectors cost more than they save


def density_of_rows(rows: Array, bases: Sequence[AxisFunctions], grids: Sequence[Reals]) -> Reals:
    """Σ |f|² on the grids, over functions f with the coefficients (rows, n1) or (rows, n1, n2)."""
    flat = rows.reshape(len(rows), -1)
    if flat.shape[1] < min(len(flat), _LARGEST_DENSITY_MATRIX):
        flat = orbitals_of_matrix(flat.T @ flat.conj(), _NEGLIGIBLE if len(bases) == 1 else _UNSEEN)
    if len(bases) == 1:
        evaluate, step = bases[0].evaluation(grids[0]), max(1, VALUES_AT_ONCE // max(len(grids[0]), 1))
        blocks = (evaluate(flat[first : first + step].T) for first in range(0, len(flat), step))
        return sum(((abs(block) ** 2).sum(axis=1) for block in blocks), np.zeros(len(grids[0])))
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
    """The density on two axes of listed coefficients (states, members), summed over the states."""
    from scipy.sparse import csr_array

    pure, quanta = _mixture(multi_index, coefficients, list(axes), _UNSEEN)
    if pure.shape[1] < min(pure.shape[0], _LARGEST_DENSITY_MATRIX):
        pure = csr_array(orbitals_of_matrix((pure.T @ pure.conj()).toarray(), _UNSEEN))
    tables = [basis.values(grid) for basis, grid in zip(bases, grids, strict=True)]
    (size, points), (_, others) = tables[0].shape, tables[1].shape
    density = np.zeros((points, others))
    step = max(1, VALUES_AT_ONCE // (max(size, points) * others))
    for first in range(0, pure.shape[0], step):
        block = pure[first : first + step].tocoo()
        places = block.row * size + quanta[block.col, 0], quanta[block.col, 1]
        half = csr_array((block.data, places), shape=(block.shape[0] * size, len(tables[1]))) @ tables[1]
        density += (abs(tables[0].T @ half.reshape(-1, size, others)) ** 2).sum(axis=0)
    return density.reshape([len(grid) for grid in grids])


def orbitals_of_members(multi_index: Integers, coefficients: Array, axis: int) -> Array:
    """`Wavefunction.orbitals` for listed coefficients (states, members)."""
    pure, quanta = _mixture(multi_index, coefficients, [axis], 0.0)
    # Most rows of a sparse set reach only low quanta, and those have a small density matrix.
    low = quanta[:, 0] < _LOW_QUANTA
    is_short = np.diff(pure[:, ~low].indptr) == 0
    short = pure[is_short][:, low]
    short = (
        orbitals_of_matrix((short.T @ short.conj()).toarray())
        if short.shape[0] > short.shape[1] > 0
        else short.toarray()
    )
    rows = np.zeros((len(short) + np.count_nonzero(~is_short), int(multi_index[:, axis].max()) + 1), complex)
    rows[: len(short), quanta[low, 0]] = short
    rows[len(short) :, quanta[:, 0]] = pure[~is_short].toarray()
    return rows


def _mixture(
    multi_index: Integers, coefficients: Array, axes: list[int], neglect: float
) -> tuple["csr_array", Integers]:
    """Functions of the kept axes whose squares add up to the density, and each column's quanta."""
    from scipy.sparse import csr_array

    weights = abs(coefficients) ** 2
    state, member = np.nonzero(weights > neglect * weights.mean())
    kept, rest = multi_index[member][:, axes], np.delete(multi_index[member], axes, axis=1)
    line, column = numbered(np.column_stack([state, rest])), numbered(kept)
    shape = line.max(initial=0) + 1, column.max(initial=0) + 1
    quanta = np.zeros((shape[1], len(axes)), dtype=int)
    quanta[column] = kept
    pure = csr_array((coefficients[state, member], (line, column)), shape=shape)
    return pure, quanta


def orbitals_of_matrix(density_matrix: Array, neglect: float = _NEGLIGIBLE) -> Array:
    """The fewest rows f with Σ f_m conj f_n = ρ_mn: natural orbitals, times the roots of their weights."""
    occupations, orbitals = np.linalg.eigh(density_matrix)
    occupied = occupations >= min(neglect * occupations[-1], occupations[-1])
    return (orbitals[:, occupied] * np.sqrt(abs(occupations[occupied]))).T


def fewest_orbitals(rows: Array, neglect: float = _NEGLIGIBLE) -> Array:
    """The same density matrix in fewer rows, without those below the share `neglect` of the strongest."""
    if len(rows) > rows.shape[1]:
        return orbitals_of_matrix(rows.T @ rows.conj(), neglect)
    occupations, mixing = np.linalg.eigh(rows @ rows.conj().T)
    return mixing[:, occupations >= neglect * occupations[-1]].conj().T @ rows


def extent(density: Callable[[Reals], Reals], basis: AxisFunctions, share: float) -> tuple[float, float]:
    """The part of the functions' support outside which a density has less than `share` on each side."""
    x = np.linspace(*basis.support, 4 * basis.size + 100)
    values = density(x)
    first, last = (np.searchsorted(np.cumsum(side), share * values.sum()) for side in (values, values[::-1]))
    return float(x[max(first - 1, 0)]), float(x[-max(last, 1)])
