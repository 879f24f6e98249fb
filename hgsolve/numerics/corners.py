"""Weights with many corners within one step, as a polynomial, and the error of that.

The polynomial has the weights' own first Legendre moments. So the rest r(t) has no mean, and nor has its
integral. A step's error is ‖∫ U r(t) V ψ dt‖/ħ. Each integration by parts puts the integral of r in its
place, at the price of one commutator with H, and gains about the time between two corners.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hgsolve.runtime.arrays import Reals

_DEGREE = 7
_points, _weights = legendre.leggauss(_DEGREE + 1)
# From the values at these points of [−1, 1] to the integrals up to them.
_INTEGRALS = legendre.legval(
    _points, legendre.legint(np.linalg.inv(legendre.legvander(_points, _DEGREE)), lbnd=-1)
).T


class Smoothed(NamedTuple):
    """The weights on the step from `start` to `end`, as the Legendre coefficients `series`."""

    start: float
    end: float
    series: Reals
    error: float

    def weights(self, times: Reals) -> Reals:
        """The polynomials' values, as (times, weights)."""
        return (
            legendre.legvander(2 * (times - self.start) / (self.end - self.start) - 1, _DEGREE) @ self.series
        )


def smoothed(
    weights: Callable[[Reals], Reals], norms: Reals, start: float, end: float, corners: Reals
) -> Smoothed:
    """The polynomial for these weights, which are smooth between the `corners`, and its error.

    `norms` are those of the weights' operators, over ħ.
    """
    edges = np.union1d(2 * (corners - start) / (end - start) - 1, [-1, 1])
    halves = np.diff(edges)[:, None] / 2
    nodes, shares = (edges[:-1, None] + halves * (1 + _points)).ravel(), (halves * _weights).ravel()
    values, basis = weights(start + (end - start) * (1 + nodes) / 2), legendre.legvander(nodes, _DEGREE)
    changes, unit = values - values[0], abs(end - start) / 2
    series = (np.arange(_DEGREE + 1)[:, None] + 0.5) * (basis.T @ (shares[:, None] * changes))
    rest = changes - basis @ series
    series[0] += values[0]
    # The commutator is at most 2‖H‖. A second one also meets the change of H, which this counts as well.
    slope = float(abs(np.diff(values, axis=0)).sum(axis=0) @ norms) / 2
    rate = 2 * unit * float(abs(values).max(axis=0) @ norms)
    errors = []
    for factor in (1.0, rate, rate**2 + 2 * unit * slope):
        errors.append(factor * unit * float(shares @ abs(rest) @ norms))
        pieces = rest.reshape(len(halves), len(_points), -1) * halves[..., None]
        whole = _weights @ pieces
        rest = ((np.cumsum(whole, axis=0) - whole)[:, None] + _INTEGRALS @ pieces).reshape(rest.shape)
    return Smoothed(start, end, series, min(errors))
