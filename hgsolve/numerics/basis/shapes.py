"""The named index sets, each of the form Σ_l cost_l(k_l) ≤ budget."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hgsolve.runtime.arrays import Integers, Reals, totals

# Costs are whole numbers, so that their sums do not depend on the order of the axes.
_UNIT = 2**48
BUDGET = _UNIT + 2**12
_MOST_PAIRS = 2_000_000
_COARSE_CLASSES = 1024


class Shape:
    """One named index set, by its type, its size K, and the weights and caps of its axes."""

    def __init__(
        self, type: str, K: float, dimension: int, weights: Sequence[float] | None, caps: Sequence[int] | None
    ) -> None:
        self._type, self.dimension = type, dimension
        limit = math.log1p(K) if type == "hyperbolic" else float(K)
        self._limits = limit / np.broadcast_to(1.0 if weights is None else np.asarray(weights), dimension)
        self._caps = np.broadcast_to(np.inf if caps is None else np.asarray(caps, dtype=float), dimension)

    def _highest(self, axis: int, share: Reals | float) -> Reals:
        """The largest k that costs at most this share of the budget."""
        reach = share * self._limits[axis] * (1 + 1e-13)
        k = np.expm1(np.minimum(reach, 700)) if self._type == "hyperbolic" else reach
        return np.minimum(np.floor(k), self._caps[axis])

    def _costs(self, axis: int) -> Integers:
        k = np.arange(int(self._highest(axis, 1.0)) + 1)
        if self._type == "full" or len(k) == 1:
            return np.zeros(len(k), np.int64)
        cost = np.log1p(k) if self._type == "hyperbolic" else k
        return np.minimum(cost / self._limits[axis] * _UNIT, _UNIT).astype(np.int64)

    def members(self, axes: Iterable[int]) -> tuple[Integers, Integers]:
        """The multi-indices on these axes alone, in lexicographic order, and their costs."""
        spent = np.zeros(1, np.int64)
        levels = []
        for axis in axes:
            costs = self._costs(axis)
            parent, k = _affordable_pairs(spent, costs)
            spent = spent[parent] + costs[k]
            levels.append((parent, k))
        members = np.empty((len(spent), len(levels)), np.int32)
        ancestor: Integers = np.arange(len(spent))
        for column, (parent, k) in reversed(list(enumerate(levels))):
            members[:, column], ancestor = k[ancestor], parent[ancestor]
        return members, spent

    def running_counts(self, axes: Iterable[int]) -> list[float]:
        """The number of members on none of the axes, on the first, on the first two, and so on.

        Exact, until there are too many different costs; sets of that size are only ever refused.
        """
        spent: Integers = np.zeros(1, np.int64)
        counts: Reals = np.ones(1)
        running = [1.0]
        for axis in axes:
            size = float(self._highest(axis, 1.0)) + 1
            if self._type == "full" or running[-1] > 1e200:
                running.append(min(running[-1] * size, 1e300))
                continue
            if size <= _MOST_PAIRS:
                costs, copies = self._costs(axis), np.ones(int(size))
                fitting = np.searchsorted(costs, BUDGET - spent, side="right")
                running.append(float(counts @ fitting))
            if size > _MOST_PAIRS or fitting.sum() > _MOST_PAIRS:
                spent, counts = _merge_close(spent, counts, _UNIT // _COARSE_CLASSES)
                shares = np.linspace(0, 1, _COARSE_CLASSES + 1)
                costs = (shares * _UNIT).astype(np.int64)
                copies = np.diff(np.minimum(self._highest(axis, shares), 1e100), prepend=-1)
            parent, k = _affordable_pairs(spent, costs)
            spent, counts = _merge_close(spent[parent] + costs[k], counts[parent] * copies[k], 2**8)
            if size > _MOST_PAIRS:
                running.append(float(counts.sum()))
        return running


def _affordable_pairs(spent: Integers, costs: Integers) -> tuple[Integers, Integers]:
    """Every (i, k) with spent[i] + costs[k] within the budget."""
    return ragged_pairs(np.searchsorted(costs, BUDGET - spent, side="right"))


def ragged_pairs(lengths: Integers) -> tuple[Integers, Integers]:
    """Every (i, j) with j < lengths[i], row by row."""
    row = np.repeat(np.arange(len(lengths)), lengths)
    return row, np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]


def _merge_close(spent: Integers, counts: Reals, resolution: int) -> tuple[Integers, Reals]:
    _, first, position = np.unique(spent // resolution, return_index=True, return_inverse=True)
    return spent[first], totals(position, counts)
