"""Trains whose cores are named by their axes, in ascending order. The algebra is in `numerics.trains`."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hgsolve.numerics import trains as algebra
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.machine import require_memory

Train = dict[int, Array]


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
    """The sum of two trains on the same axes."""
    return dict(zip(first, algebra.total([*first.values()], [*second.values()]), strict=True))


def right_orthogonal(train: Train) -> Train:
    """The same train, right-orthogonal. The weight of a multi-index's beginning is then a squared norm."""
    return dict(zip(train, algebra.right_orthogonal([*train.values()]), strict=True))


def norm(train: Train) -> float:
    """The norm of the whole tensor."""
    return algebra.norm([*train.values()])


def reductions(train: Train) -> Iterator[tuple[int, Array]]:
    """Each axis of a right-orthogonal train, with rows whose outer products sum to its reduced density."""
    return zip(train, algebra.reductions([*train.values()]), strict=True)
