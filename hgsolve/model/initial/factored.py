"""A state whose coefficients are a tensor train, so that they exist for every multi-index at once."""

from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.model.initial.state import InitialState
from hgsolve.model.initial.tensors import Train, reductions
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.trains import triangle
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals

_BLOCK = 1 << 20  # rows handled at a time, which bounds the temporaries
_DOUBLINGS_FOR_A_LAW = 4
_FAR_OFF = 100.0  # times the budget, which is a small share of the tolerance


class FactoredState(InitialState):
    """`train(sizes)` is right-orthogonal and has norm 1. `amplitudes` share it among the electronic states.

    Past its first sizes[l] rows, core l has rows for orthonormal functions that hold all the rest of the
    state. What a set loses is therefore a sum of tails, and never a difference.
    """

    def __init__(
        self,
        train: Callable[[Sequence[int]], Train],
        dimension: int,
        amplitudes: Array,
        *,
        largest_order: int,
        error: float = 0.0,
        applied_norm: float | None = None,
    ) -> None:
        self.train, self.amplitudes, self.error, self.applied_norm = train, amplitudes, error, applied_norm
        self._dimension, self._largest_order = dimension, largest_order

    def project(self, index_set: IndexSet) -> tuple[Complexes, float]:
        # Multi-indices that begin alike share a node of a tree, which is descended one axis at a time.
        multi_index = index_set.multi_index
        nodes = np.zeros(index_set.size, dtype=np.int32)
        partial, lost = np.ones((1, 1), dtype=complex), 0.0
        for axis, core in self.train([int(size) for size in index_set.sizes]).items():
            k = multi_index[:, axis].astype(np.int32)
            children = np.zeros(len(partial), dtype=np.int32)
            np.maximum.at(children, nodes, k)
            children += 1
            first_child = np.cumsum(children, dtype=np.int32) - children
            partial, lost_here = _descend(partial, core, children, first_child)
            lost += lost_here
            nodes = first_child[nodes] + k
        coefficients = np.zeros((len(self.amplitudes), index_set.size), dtype=complex)
        for state in np.flatnonzero(self.amplitudes):
            np.take(partial[:, 0] * self.amplitudes[state], nodes, out=coefficients[state], mode="clip")
        return coefficients, float(np.sqrt(lost)) + self.error

    def _heaviest(self, budget: float, count: int) -> tuple[Integers, Reals, float]:
        budget = max(budget - self.error, budget / 4, 1e-14)
        sizes, train, unreachable = self.reach(budget, count)
        wanted = max(budget**2 / 2, 1.1 * unreachable)
        threshold = budget**2 / 4
        while (found := _above(train, sizes, threshold, 2 * count)) is None:
            threshold *= 4
        while found[2] > wanted and threshold > 1e-45:
            threshold /= min(max(2 * found[2] / wanted, 4), 16)
            if (more := _above(train, sizes, threshold, 2 * count)) is None:
                break
            found = more
        return found

    def reach(self, budget: float, count: int) -> tuple[list[int], Train, float]:
        """Orders that hold the state well within the budget, the train for them, and the weight beyond."""
        largest = min(count, self._largest_order)
        sizes, earlier = [min(32, largest)] * self._dimension, []
        while True:
            train = self.train(sizes)
            beyond = [np.linalg.norm(rows[:, sizes[axis] :]) ** 2 for axis, rows in reductions(train)]
            wider = [
                min(2 * size, largest) if weight > budget**2 / (8 * len(sizes)) else size
                for size, weight in zip(sizes, beyond, strict=True)
            ]
            earlier.append(float(sum(beyond)))
            if wider == sizes or _is_hopeless(earlier, largest / max(sizes), budget):
                return sizes, train, float(sum(beyond))
            sizes = wider


def _is_hopeless(weights: Sequence[float], room: float, budget: float) -> bool:
    """Whether the weights beyond doubled orders fall as a low power, as at a jump, and stay far too high."""
    if len(weights) < _DOUBLINGS_FOR_A_LAW or not min(weights) > 0:
        return False
    falls = np.divide(weights[-3:-1], weights[-2:])
    is_power = falls.min() > 1.2 and falls.max() < min(1.5 * falls.min(), 40)
    return bool(is_power and weights[-1] / falls.max() ** np.log2(room) > (_FAR_OFF * budget) ** 2)


def _tails(core: Array, size: int) -> list[Array]:
    """For m ≤ size, a matrix T such that ‖w T‖² is the weight of the rows from m on, below a node w."""
    tails = [triangle(core[:, size:].reshape(len(core), -1).T).T]
    for k in reversed(range(size)):
        tails.append(triangle(np.hstack([core[:, k], tails[-1]]).T).T)
    return tails[::-1]


def _weights(rows: Array) -> Reals:
    return (rows.real**2 + rows.imag**2).sum(axis=1)


def _descend(partial: Array, core: Array, children: Integers, first_child: Integers) -> tuple[Array, float]:
    """The partial products one axis further down, and the weight of the branches that the set lacks."""
    tails = _tails(core, int(children.max()))
    below = np.empty((int(children.sum()), core.shape[2]), dtype=complex)
    lost, block = 0.0, max(1, _BLOCK // len(core))
    for start in range(0, len(partial), block):
        nodes, k = np.arange(start, min(start + block, len(partial))), 0
        while nodes.size:
            rows = partial[nodes]
            below[first_child[nodes] + k] = rows @ core[:, k]
            k += 1
            ended = children[nodes] == k
            lost += float(_weights(rows[ended] @ tails[k]).sum())
            nodes = nodes[~ended]
    return below, lost


def _above(
    train: Train, sizes: list[int], threshold: float, limit: int
) -> tuple[Integers, Reals, float] | None:
    """The multi-indices with |c|² above the threshold, or None if they are more than `limit`."""
    members = np.zeros((1, 0), dtype=np.int32)
    partial, lost = np.ones((1, 1), dtype=complex), 0.0
    for axis, core in train.items():
        tails, found, count = _tails(core, sizes[axis]), [], 0
        nodes = np.arange(len(partial))
        for k in range(sizes[axis]):
            below = partial @ core[:, k]
            weights, rest = _weights(below), _weights(partial @ tails[k + 1])
            kept, going = weights > threshold, (rest > threshold) & (k + 1 < sizes[axis])
            lost += float(weights[~kept].sum() + rest[~going].sum())
            found.append((nodes[kept], np.full(np.count_nonzero(kept), k, dtype=np.int32), below[kept]))
            count += len(found[-1][0])
            if count > limit:
                return None
            nodes, partial = nodes[going], partial[going]
            if not nodes.size:
                break
        parents, orders, partial = (np.concatenate(part) for part in zip(*found, strict=True))
        members = np.column_stack([members[parents], orders])
    return members, _weights(partial), lost
