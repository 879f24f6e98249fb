"""Tensor trains (Oseledets, SIAM J. Sci. Comput. 33, 2011): c[k] = G_1[:, k_1, :] ⋯ G_N[:, k_N, :].

A train is a sequence of cores (left rank, functions, right rank), in any gauge unless a function says
otherwise. In a right-orthogonal one, each core but the first has orthonormal rows, as a matrix
(left rank, functions · right rank).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Reals

ROUNDING, _SWAP_ROUNDING = 4e-16, 1e-14  # of the largest singular value: after a sum, and after many swaps

Train = Sequence[Complexes]


def mirrored(cores: Train) -> list[Complexes]:
    """The same train, read from its other end."""
    return [np.ascontiguousarray(core.T) for core in cores[::-1]]


def ranks(cores: Train) -> list[int]:
    """The rank of each bond between two sites."""
    return [len(core) for core in cores[1:]]


def sizes(cores: Train) -> list[int]:
    """The number of functions on each site."""
    return [core.shape[1] for core in cores]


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
    """The train with so many functions on each site. The gauge holds if no site loses any."""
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
        factor, upper = np.linalg.qr(result[site].reshape(-1, result[site].shape[2]))
        result[site] = factor.reshape(*result[site].shape[:2], -1)
        result[site + 1] = joined(upper, result[site + 1])
    for site in range(len(result) - 1, 0, -1):
        left, values, right = np.linalg.svd(result[site].reshape(len(result[site]), -1), full_matrices=False)
        rank = min(kept_count(values**2, loss / math.sqrt(len(result))), max_rank or len(values))
        lost += float(values[rank:] @ values[rank:])
        result[site] = right[:rank].reshape(rank, *result[site].shape[1:])
        result[site - 1] = result[site - 1] @ (left[:, :rank] * values[:rank])
    if ranks(result) != feasible(ranks(result), sizes(result)):  # a later cut has emptied an earlier bond
        result = compressed(result, 0.0)[0]
    return [np.ascontiguousarray(core) for core in result], math.sqrt(lost)


def contracted(cores: Sequence[Array]) -> Array:
    """The full array, with an index for each site."""
    full = np.ones(1)
    for core in cores:
        full = np.tensordot(full, core, 1)
    return full[..., 0]


def inner(bra: Sequence[Array], ket: Sequence[Array]) -> complex:
    """⟨bra|ket⟩."""
    return complex(_carried(np.ones((1, 1)), bra, ket)[0, 0])


def norm(cores: Sequence[Array]) -> float:
    """The train's norm, by QR, so that that of a small difference is right to rounding, not to its root."""
    factor = np.ones((1, 1))
    for core in cores:
        factor = triangle(np.tensordot(factor, core, 1).reshape(-1, core.shape[2]))
    return float(abs(factor[0, 0]))


def stacked(parts: Sequence[Sequence[Array]]) -> list[Complexes]:
    """Several trains as one, whose first left bond runs over theirs."""
    cores = []
    for blocks in zip(*parts, strict=True):
        rows, columns = (np.cumsum([0, *(block.shape[side] for block in blocks)]) for side in (0, 2))
        core = np.zeros((rows[-1], blocks[0].shape[1], columns[-1]), dtype=complex)
        for n, block in enumerate(blocks):
            core[rows[n] : rows[n + 1], :, columns[n] : columns[n + 1]] = block
        cores.append(core)
    return [*cores[:-1], cores[-1].sum(axis=2, keepdims=True)]


def difference(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    """first − second, with the sum of their ranks."""
    head, *rest = stacked([first, second])
    return [head[:1] - head[1:], *rest]


def total(first: Sequence[Array], second: Sequence[Array]) -> list[Complexes]:
    """The sum, with ranks no larger than rounding requires."""
    head, *rest = stacked([first, second])
    cores = [head[:1] + head[1:], *rest]
    return compressed(cores, ROUNDING * norm(cores))[0]


def from_tensor(tensor: Array, accuracy: float) -> list[Array]:
    """Split a dense tensor, dropping singular values below `accuracy` times the largest."""
    cores, rest = [], tensor.reshape(1, -1)
    for size in tensor.shape[:-1]:
        left, rest = _factors(rest.reshape(len(rest) * size, -1), accuracy)
        cores.append(left.reshape(-1, size, len(rest)))
    return [*cores, rest[:, :, None]]


def triangle(rows: Array) -> Array:
    """The R of a QR: no more rows than columns, with the same sum of outer products."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def reductions(cores: Sequence[Array]) -> Iterator[Array]:
    """For each site of a right-orthogonal train, rows whose outer products sum to its reduced density."""
    carried = np.ones((1, 1))
    for core in cores:
        block = np.tensordot(carried, core, 1)
        yield block.transpose(0, 2, 1).reshape(-1, core.shape[1])
        carried = triangle(block.reshape(-1, core.shape[2]))


def marginal(cores: Sequence[Array], sites: Sequence[int]) -> Reals:
    """|C|², summed over all sites but one or two, which are given in ascending order."""
    first, last = sites[0], sites[-1]
    tail = [core.T for core in cores[:last:-1]]
    left = _carried(np.ones((1, 1)), cores[:first], cores[:first])
    right = _opened(_carried(np.ones((1, 1)), tail, tail), cores[last].T)
    if first != last:
        left = _carried(_opened(left, cores[first]), cores[first + 1 : last], cores[first + 1 : last])
    return np.maximum(np.tensordot(left, right, ((-2, -1), (-2, -1))).real, 0.0)


def right_orthogonal(cores: Sequence[Array]) -> list[Array]:
    """The same array, with its whole norm in the first core."""
    cores = list(cores)
    for site in range(len(cores) - 1, 0, -1):
        factor, upper = np.linalg.qr(cores[site].reshape(len(cores[site]), -1).T)
        cores[site] = np.ascontiguousarray(factor.T).reshape(-1, *cores[site].shape[1:])
        cores[site - 1] = cores[site - 1] @ upper.T
    return cores


def schmidt_values(cores: Sequence[Array]) -> list[Reals]:
    """The Schmidt values of each bond, the largest first."""
    values, carried = [], np.ones((1, 1))
    for core in right_orthogonal(cores)[:-1]:
        carried = triangle(np.tensordot(carried, core, 1).reshape(-1, core.shape[2]))
        values.append(np.linalg.svd(carried, compute_uv=False))
    return values


def reordered(cores: Sequence[Array], order: Sequence[int], wanted: Sequence[int]) -> list[Array]:
    """The same array, with its sites in another order, by swaps of neighbours."""
    cores, places = list(cores), [list(wanted).index(label) for label in order]
    if all(len(core) == 1 for core in cores):  # a product
        return [cores[site] for site in np.argsort(places)]
    while places != sorted(places):
        cores = right_orthogonal(cores)  # so that each SVD sees the whole norm
        for site in range(len(cores) - 1):
            pair = np.tensordot(cores[site], cores[site + 1], 1)
            if places[site] > places[site + 1]:
                pair, places[site : site + 2] = pair.transpose(0, 2, 1, 3), (places[site + 1], places[site])
            left, right = _factors(pair.reshape(len(pair) * pair.shape[1], -1), _SWAP_ROUNDING)
            cores[site : site + 2] = left.reshape(*pair.shape[:2], -1), right.reshape(-1, *pair.shape[2:])
    return cores


def _factors(matrix: Array, accuracy: float) -> tuple[Array, Array]:
    """Orthonormal columns and the rest, without singular values below `accuracy` times the largest."""
    u, values, v = np.linalg.svd(matrix, full_matrices=False)
    rank = max(1, int(np.count_nonzero(values > accuracy * values[0])))
    return u[:, :rank], values[:rank, None] * v[:rank]


def _carried(environment: Array, bra: Sequence[Array], ket: Sequence[Array]) -> Array:
    """An environment (…, bra's bond, ket's bond), taken through these sites."""
    for a, b in zip(bra, ket, strict=True):
        half = np.tensordot(environment, b, 1)
        environment = a.reshape(-1, a.shape[2]).conj().T @ half.reshape(*half.shape[:-3], -1, b.shape[2])
    return environment


def _opened(environment: Array, core: Array) -> Array:
    """An environment taken through a site whose index is kept, as (index, bra's bond, ket's bond)."""
    return core.conj().transpose(1, 2, 0) @ np.tensordot(environment, core, 1).transpose(1, 0, 2)
