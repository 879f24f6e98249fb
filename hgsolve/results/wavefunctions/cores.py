"""Algebra on the cores (left rank, index, right rank) of a tensor train, in any gauge."""

from collections.abc import Sequence

import numpy as np

from hgsolve.runtime.arrays import Array, Reals

_ROUNDING = 1e-14  # singular values below this share of the largest are dropped


def contracted(cores: Sequence[Array]) -> Array:
    """The full array, with an index for each site."""
    full = np.ones(1)
    for core in cores:
        full = np.tensordot(full, core, 1)
    return full[..., 0]


def inner(bra: Sequence[Array], ket: Sequence[Array]) -> complex:
    return complex(_carried(np.ones((1, 1)), bra, ket)[0, 0])


def norm(cores: Sequence[Array]) -> float:
    """By QR, so that the norm of a small difference is right to rounding, and not to its root."""
    factor = np.ones((1, 1))
    for core in cores:
        factor = np.asarray(np.linalg.qr(np.tensordot(factor, core, 1).reshape(-1, core.shape[2]), mode="r"))
    return float(abs(factor[0, 0]))


def difference(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    cores = []
    for a, b in zip(first, second, strict=True):
        core = np.zeros((len(a) + len(b), a.shape[1], a.shape[2] + b.shape[2]), dtype=complex)
        core[: len(a), :, : a.shape[2]], core[len(a) :, :, a.shape[2] :] = a, b
        cores.append(core)
    cores[0] = cores[0][:1] - cores[0][1:]
    cores[-1] = cores[-1].sum(axis=2, keepdims=True)
    return cores


def marginal(cores: Sequence[Array], sites: Sequence[int]) -> Reals:
    """|C|², summed over all sites but one or two, which are given in ascending order."""
    first, last = sites[0], sites[-1]
    mirrored = [core.T for core in cores[:last:-1]]
    left = _carried(np.ones((1, 1)), cores[:first], cores[:first])
    right = _opened(_carried(np.ones((1, 1)), mirrored, mirrored), cores[last].T)
    if first != last:
        left = _carried(_opened(left, cores[first]), cores[first + 1 : last], cores[first + 1 : last])
    return np.maximum(np.tensordot(left, right, ((-2, -1), (-2, -1))).real, 0.0)


def right_orthogonal(cores: Sequence[Array]) -> list[Array]:
    """The same array, with its whole norm in the first core."""
    cores = list(cores)
    for site in range(len(cores) - 1, 0, -1):
        factor, triangle = np.linalg.qr(cores[site].reshape(len(cores[site]), -1).T)
        cores[site] = np.ascontiguousarray(factor.T).reshape(-1, *cores[site].shape[1:])
        cores[site - 1] = cores[site - 1] @ triangle.T
    return cores


def schmidt_values(cores: Sequence[Array]) -> list[Reals]:
    """Those of each bond, the largest first."""
    values, carried = [], np.ones((1, 1))
    for core in right_orthogonal(cores)[:-1]:
        carried = np.asarray(
            np.linalg.qr(np.tensordot(carried, core, 1).reshape(-1, core.shape[2]), mode="r")
        )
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
            cores[site : site + 2] = _split(pair)
    return cores


def _split(pair: Array) -> tuple[Array, Array]:
    u, values, v = np.linalg.svd(pair.reshape(len(pair) * pair.shape[1], -1), full_matrices=False)
    rank = max(1, int(np.count_nonzero(values > _ROUNDING * values[0])))
    rest = values[:rank, None] * v[:rank]
    return u[:, :rank].reshape(*pair.shape[:2], rank), rest.reshape(rank, *pair.shape[2:])


def _carried(environment: Array, bra: Sequence[Array], ket: Sequence[Array]) -> Array:
    """An environment (…, bra's bond, ket's bond), taken through these sites."""
    for a, b in zip(bra, ket, strict=True):
        half = np.tensordot(environment, b, 1)
        environment = a.reshape(-1, a.shape[2]).conj().T @ half.reshape(*half.shape[:-3], -1, b.shape[2])
    return environment


def _opened(environment: Array, core: Array) -> Array:
    """An environment taken through a site whose index is kept, as (index, bra's bond, ket's bond)."""
    return core.conj().transpose(1, 2, 0) @ np.tensordot(environment, core, 1).transpose(1, 0, 2)
