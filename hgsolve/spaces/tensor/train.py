"""The gauges of a train, and its truncation.

Unless a function says otherwise, a train is right-orthogonal: each core but the first has orthonormal rows,
as a matrix (left rank, functions · right rank).
"""

import math
from collections.abc import Sequence

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.spaces.tensor.kernels.krylov import orthonormalise

Train = Sequence[Complexes]


def mirrored(cores: Train) -> list[Complexes]:
    return [np.ascontiguousarray(core.T) for core in cores[::-1]]


def ranks(cores: Train) -> list[int]:
    return [len(core) for core in cores[1:]]


def sizes(cores: Train) -> list[int]:
    return [core.shape[1] for core in cores]


def split(core: Complexes) -> tuple[Complexes, Complexes]:
    """core = A · S, where A has orthonormal columns.

    A comes mirrored, as (right rank, functions, left rank).
    """
    rows = core.T.copy()
    return rows, orthonormalise(rows.ravel(), len(rows)).T.copy()


def joined(matrix: Array, core: Array) -> Array:
    """A matrix on the left bond of a core."""
    return (matrix @ core.reshape(len(core), -1)).reshape(-1, *core.shape[1:])


def padded(core: Array, shape: Sequence[int]) -> Complexes:
    """A core in another shape: cut off, or filled with zeros."""
    common = tuple(map(slice, map(min, core.shape, shape)))
    result = np.zeros(shape, complex)
    result[common] = core[common]
    return result


def with_sizes(cores: Train, wanted: Sequence[int]) -> list[Complexes]:
    """With so many functions on each site. The gauge holds if no site loses any."""
    return [padded(core, (len(core), size, core.shape[2])) for core, size in zip(cores, wanted, strict=True)]


def feasible(wanted: Sequence[int], functions: Sequence[int]) -> list[int]:
    """The largest ranks up to these at which each core can be orthogonal in both directions."""
    bonds = [1, *wanted, 1]
    for site in range(len(wanted)):
        bonds[site + 1] = min(bonds[site + 1], bonds[site] * functions[site])
    for site in range(len(wanted), 0, -1):
        bonds[site] = min(bonds[site], bonds[site + 1] * functions[site])
    return bonds[1:-1]


def kept_count(squares: Reals, loss: float) -> int:
    """How many of the first entries must stay, and at least one, so that the rest weigh at most loss²."""
    return max(1, int(np.count_nonzero(np.cumsum(squares[::-1]) > loss**2)))


def compressed(
    cores: Sequence[Array], loss: float, max_rank: int | None = None
) -> tuple[list[Complexes], float]:
    """A train in any gauge with the least ranks that lose at most `loss`, and what they do lose."""
    result, lost = [np.asarray(core, complex) for core in cores], 0.0
    for site in range(len(result) - 1):
        factor, triangle = np.linalg.qr(result[site].reshape(-1, result[site].shape[2]))
        result[site] = factor.reshape(*result[site].shape[:2], -1)
        result[site + 1] = joined(triangle, result[site + 1])
    for site in range(len(result) - 1, 0, -1):
        left, values, right = np.linalg.svd(result[site].reshape(len(result[site]), -1), full_matrices=False)
        rank = min(kept_count(values**2, loss / math.sqrt(len(result))), max_rank or len(values))
        lost += float(values[rank:] @ values[rank:])
        result[site] = right[:rank].reshape(rank, *result[site].shape[1:])
        result[site - 1] = result[site - 1] @ (left[:, :rank] * values[:rank])
    if ranks(result) != feasible(ranks(result), sizes(result)):  # a later cut has emptied an earlier bond
        result = compressed(result, 0.0)[0]
    return [np.ascontiguousarray(core) for core in result], math.sqrt(lost)


def centres(cores: Train) -> list[Complexes]:
    """Each core, in the gauge in which all others are orthogonal toward it."""
    found = [cores[0]]
    for core in cores[1:]:
        found.append(joined(split(found[-1])[1], core))
    return found


def occupations(centre: Complexes) -> Reals:
    """The weight of each function of a site."""
    parts = centre.view(float)
    return np.einsum("asb,asb->s", parts, parts)
