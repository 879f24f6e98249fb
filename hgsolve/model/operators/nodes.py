"""Quadrature rules for the first functions of an axis, and the way to their product grid and back."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.basis.axes import Axis
from hgsolve.runtime.arrays import Reals

# Gauss's nodes spread ever further out. From this many times an even rule's least, that one is the finer.
_EVEN_FROM = 1.3
_MOST_FOR_GAUSS = 200  # functions; for more, Gauss's rule saves few nodes and takes long to find


class Rule(NamedTuple):
    """Nodes y, and φ_k(y) √weight as (functions, nodes): rows that are orthonormal."""

    y: Reals
    values: Reals

    @classmethod
    def of(cls, kind: Axis, size: int, points: int, extra: int = 0) -> "Rule":
        """With at least `points` nodes for `size` functions. It lists up to `extra` more."""
        least = kind.least_points(size)
        if size <= _MOST_FOR_GAUSS and points < _EVEN_FROM * least:
            y, values = _gauss(kind, points)
            return cls(y, values[: size + extra])
        y, weights = kind.quadrature(size + extra, max(points, kind.least_points(size + extra)))
        return cls(y, _weighted(kind, y, weights, size + extra))

    @property
    def spacing(self) -> float:
        """Where the functions live. Gauss's nodes thin out only at the very ends."""
        return float(np.sort(np.diff(self.y))[3 * (len(self.y) - 1) // 4])


@lru_cache(maxsize=48)
def _gauss(kind: Axis, points: int) -> tuple[Reals, Reals]:
    y, weights = kind.gauss(points)
    return y, _weighted(kind, y, weights, points)


def _weighted(kind: Axis, y: Reals, weights: Reals, size: int) -> Reals:
    values = kind.values(y, size) * np.sqrt(weights)
    values[abs(values) < 1e-150] = 0  # subnormal products are slow
    return values


def nodes_of(rules: Sequence[Rule]) -> int:
    """The number of points in the product grid of these rules."""
    return math.prod(len(rule.y) for rule in rules)


def to_nodes(matrices: Sequence[Reals], coefficients: Reals) -> Reals:
    """From (functions of each axis…, vectors) to (vectors, nodes). Each axis takes one matrix product."""
    count = coefficients.shape[-1]
    for matrix in matrices:
        coefficients = coefficients.reshape(len(matrix), -1).T @ matrix
    return coefficients.reshape(count, -1)


def from_nodes(matrices: Sequence[Reals], values: Reals) -> Reals:
    """The transpose of `to_nodes`."""
    count = len(values)
    for matrix in reversed(matrices):
        values = matrix @ values.reshape(-1, matrix.shape[1]).T
    return values.reshape(*map(len, matrices), count)
