"""Tensor trains (Oseledets, SIAM J. Sci. Comput. 33, 2011): c[k] = G_1[:, k_1, :] ⋯ G_N[:, k_N, :].

A train maps each of its axes, ascending, to a core of shape (left rank, functions, right rank).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hgsolve.runtime.arrays import Array
from hgsolve.runtime.machine import require_memory

Train = dict[int, Array]

ROUNDING = 4e-16


def from_tensor(tensor: Array, axes: Sequence[int], accuracy: float) -> Train:
    """Split a dense tensor, dropping singular values below `accuracy` times the largest."""
    train, rest = {}, tensor.reshape(1, -1)
    for axis, size in zip(axes[:-1], tensor.shape, strict=False):
        left, rest = _split(rest.reshape(len(rest) * size, -1), accuracy)
        train[axis] = left.reshape(-1, size, len(rest))
    train[axes[-1]] = rest[:, :, None]
    return train


def product(trains: Sequence[Train]) -> Train:
    """The product of trains on disjoint axes, which may interleave."""
    owners = {axis: index for index, train in enumerate(trains) for axis in train}
    ranks, merged = [1] * len(trains), {}
    for axis, index in sorted(owners.items()):
        core = trains[index][axis]
        before, after = math.prod(ranks[:index]), math.prod(ranks[index + 1 :])
        if before * after > 1:
            what = "an initial state with such interwoven groups of axes"
            remedy = "Number the axes so that those which `psi` couples are neighbours."
            require_memory(64.0 * core.size * (before * after) ** 2, what, remedy, "initial.psi")
            woven = np.einsum("ab,ikj,cd->aickbjd", np.eye(before), core, np.eye(after))
            merged[axis] = woven.reshape(before * len(core) * after, core.shape[1], -1)
        else:
            merged[axis] = core
        ranks[index] = core.shape[2]
    return merged


def total(first: Train, second: Train) -> Train:
    """The sum of two trains on the same axes, with ranks no larger than rounding requires."""
    axes, summed = list(first), {}
    for axis in axes:
        a, b = first[axis], second[axis]
        core = np.zeros((len(a) + len(b), a.shape[1], a.shape[2] + b.shape[2]), dtype=complex)
        core[: len(a), :, : a.shape[2]], core[len(a) :, :, a.shape[2] :] = a, b
        if axis == axes[0]:
            core = core.sum(axis=0, keepdims=True)
        summed[axis] = core.sum(axis=2, keepdims=True) if axis == axes[-1] else core
    summed, carried = right_orthogonal(summed), np.ones((1, 1))
    for axis in axes:
        core = np.tensordot(carried, summed[axis], 1)
        if axis != axes[-1]:
            left, carried = _split(core.reshape(-1, core.shape[2]), ROUNDING)
            core = left.reshape(*core.shape[:2], -1)
        summed[axis] = core
    return summed


def right_orthogonal(train: Train) -> Train:
    """The same tensor with its whole norm in the first core.

    The weight of all multi-indices that begin alike is then the squared norm of their partial product.
    """
    first, *others = train
    cores, carried = dict(train), np.ones((1, 1))
    for axis in reversed(others):
        core = train[axis] @ carried
        q, r = np.linalg.qr(core.reshape(len(core), -1).T)
        cores[axis], carried = q.T.reshape(-1, *core.shape[1:]), r.T
    cores[first] = train[first] @ carried
    return cores


def norm(train: Train) -> float:
    return float(np.linalg.norm(next(iter(right_orthogonal(train).values()))))


def triangle(rows: Array) -> Array:
    """No more rows than columns, with the same sum of outer products."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def reductions(train: Train) -> Iterator[tuple[int, Array]]:
    """For each axis of a right-orthogonal train, rows whose outer products sum to its reduced density."""
    carried = np.ones((1, 1))
    for axis, core in train.items():
        block = np.tensordot(carried, core, 1)
        yield axis, block.transpose(0, 2, 1).reshape(-1, core.shape[1])
        carried = triangle(block.reshape(-1, core.shape[2]))


def _split(matrix: Array, accuracy: float) -> tuple[Array, Array]:
    u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    rank = max(1, int(np.count_nonzero(s > accuracy * s[0])))
    return u[:, :rank], s[:rank, None] * vh[:rank]
