"""Chebyshev approximations with a measured error, and their compression into products of one-axis series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgsolve.model.operators.chebyshev import Interpolation
from hgsolve.runtime.arrays import Integers, Reals, totals
from hgsolve.runtime.machine import require_memory

# Points (P, d) of the unit box and times (T,) give values (T, P).
Function = Callable[[Reals, Reals], Reals]

_ROUNDING = 4e-15
_HIGHEST_DEGREE = {True: (1024, 320), False: (160, 64)}  # by smoothness, on one axis and on several
_MOST_VALUES = 2**22  # nodes times sample times
_MOST_SPARSE_NODES = 20_000
_TEST_POINTS = 4096
_GREATEST_GROWTH = 1e4


@dataclass(frozen=True)
class Fit:
    """Σ_g coefficients[t, g] Π_l T_degrees[g, l](u_l), with each u_l held within ±holds[l]."""

    function: Function
    times: Reals
    interpolation: Interpolation
    coefficients: Reals
    holds: Reals
    largest: float  # of |f| in the box
    probes: Reals  # points on its narrow features, in the box and outside

    def at(self, times: Reals) -> Reals:
        return self.interpolation.coefficients(self.function(self.interpolation.nodes, times))

    @cached_property
    def error_inside(self) -> float:
        """The largest error at points of the box that are no nodes."""
        count = max(test_points(len(self.holds), len(self.times)), 2 * int(self.interpolation.degrees.max()))
        # Half of the points lie as Chebyshev nodes do, so that edges and corners get their share.
        points = np.random.default_rng(0).uniform(-1, 1, (count, len(self.holds)))
        points[::2] = np.sin(np.pi / 2 * points[::2])
        return float(self._errors(np.vstack([points, self.probes[abs(self.probes).max(axis=1) <= 1]])).max())

    def errors_outside(self, radii: Reals) -> Reals:
        """The largest error on or within the surface of the box scaled by each of the ascending radii."""
        dimension = len(self.holds)
        count = 2 if dimension == 1 else 64 if len(self.times) == 1 else 16
        surface = np.random.default_rng(1).uniform(-1, 1, (len(radii), count, dimension))
        surface[:, 1::2] = -surface[:, ::2]
        surface /= abs(surface).max(axis=2, keepdims=True)
        errors = self._errors((radii[:, None, None] * surface).reshape(-1, dimension))
        largest, far = (
            errors.reshape(len(radii), -1).max(axis=1),
            self.probes[abs(self.probes).max(axis=1) > 1],
        )
        shells = np.minimum(radii.searchsorted(abs(far).max(axis=1)), len(radii) - 1)
        np.maximum.at(largest, shells, self._errors(far))
        return np.maximum.accumulate(largest)

    def _errors(self, points: Reals) -> Reals:
        """At each point, the largest over the times."""
        fitted = self.interpolation.evaluate(self.coefficients, np.clip(points, -self.holds, self.holds))
        with np.errstate(invalid="ignore"):
            errors = abs(fitted - self.function(points, self.times))
        return np.where(np.isfinite(errors), np.minimum(errors, 1e100), self.largest).max(axis=0)


def test_points(dimension: int, samples: int) -> int:
    """How many are drawn at random. What is narrow beside their spacing must be among the probes."""
    return max(_TEST_POINTS // samples, 256 * dimension)


def fit_at(
    function: Function, times: Reals, probes: Reals, degrees: tuple[int, ...], hyperbolic: bool, hold: bool
) -> Fit:
    """The Chebyshev fit with these degrees, and its error.

    With `hold`, the polynomial is kept constant from where, outside the box, it would grow wild.
    """
    nodes = Interpolation.count(degrees, hyperbolic)
    require_memory(
        nodes * (40 * len(times) + 24 * len(degrees)),
        f"interpolation at {nodes:,.0f} nodes on {len(degrees)} coupled axes",
        "Lower R, or choose R_set: hyperbolic.",
        "R",
    )
    interpolation = Interpolation(degrees, hyperbolic)
    values = function(interpolation.nodes, times)
    holds = (
        np.cosh(np.log(_GREATEST_GROWTH) / np.maximum(degrees, 1)) if hold else np.full(len(degrees), np.inf)
    )
    return Fit(
        function,
        times,
        interpolation,
        interpolation.coefficients(values),
        holds,
        float(abs(values).max()),
        probes,
    )


def prefers_hyperbolic(degrees: tuple[int, ...], samples: int) -> bool:
    """Whether the full set of these degrees would need too many values."""
    return Interpolation.count(degrees, False) * samples > _MOST_VALUES


def fit_to(
    function: Function,
    times: Reals,
    probes: Reals,
    accuracy: float,
    kind: str | None,
    hold: bool,
    smooth: bool,
) -> Fit:
    """Raise the degrees until the error is below `accuracy` or at rounding, or they cost too much."""
    dimension = probes.shape[1]
    degrees = np.full(dimension, 6)
    hyperbolic = kind == "hyperbolic" or (kind is None and prefers_hyperbolic((12,) * dimension, len(times)))
    while True:
        fit = fit_at(function, times, probes, tuple(degrees.tolist()), hyperbolic, hold)
        target = max(accuracy, _ROUNDING * fit.largest * np.sqrt(degrees.sum()))
        if not np.isfinite(fit.largest):
            return fit
        sizes = abs(fit.coefficients).max(axis=0)
        rough = np.array([sizes[r >= r.max() - 1].sum() > target for r in fit.interpolation.degrees.T])
        if hyperbolic or not rough.any():
            # A function that vanishes at every node may have a narrow feature between them.
            if fit.error_inside <= 4 * target:
                return fit
            rough[:] = True
        degrees = np.where(rough, degrees + degrees // 2 + 1, degrees)
        nodes = Interpolation.count(tuple(degrees.tolist()), hyperbolic)
        if degrees.max() > _HIGHEST_DEGREE[smooth][dimension > 1] or nodes > (
            _MOST_SPARSE_NODES if hyperbolic else _MOST_VALUES / len(times)
        ):
            return fit


def compress(degrees: Integers, coefficients: Reals, allowance: float) -> Iterator[tuple[float, list[Reals]]]:
    """Nested singular value decompositions: pairs of a weight and a series for each axis.

    A pair without series is the bound of something that was left out. Together they are within `allowance`.
    """
    if degrees.shape[1] == 1:
        yield 1.0, [totals(degrees[:, 0], coefficients)]
        return
    rest, column = np.unique(degrees[:, 1:], axis=0, return_inverse=True)
    matrix = np.zeros((degrees[:, 0].max() + 1, len(rest)))
    matrix[degrees[:, 0], column.ravel()] = coefficients
    firsts, weights, others = np.linalg.svd(matrix, full_matrices=False)
    heights = abs(firsts).sum(axis=0)
    remainders = np.cumsum((weights * heights * abs(others).sum(axis=1))[::-1])[::-1]
    rank = int(np.count_nonzero((remainders > allowance / 2) & (weights > _ROUNDING * weights[0] / 8)))
    if rank < len(weights):
        yield float(remainders[rank]), []
    for n in range(rank):
        for weight, series in compress(rest, weights[n] * others[n], allowance / (2 * rank * heights[n])):
            yield (weight, [firsts[:, n], *series]) if series else (weight * heights[n], [])
