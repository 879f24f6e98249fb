"""A function that interpolates samples on a rectangular grid."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hgsolve.model.expression.splines import spline
from hgsolve.model.expression.survey import survey
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import FunctionError

_DEGREES = {"constant": 0, "linear": 1, "cubic": 3}
_ROUNDING = 1e-9  # of an argument's range: so far beyond an end still counts as the end
_FEWEST_KNOTS, _MOST_KNOTS = 256, 2**14
_STRUCTURE = 1e-4  # of the values nearby: what is rougher than this is more than their rounding
_SAME_ENDS = 1e-5  # of the values' range


class Shape(NamedTuple):
    """How a table varies along one argument, on the stretches between its `ends`."""

    ends: Reals
    widths: Reals  # within which it keeps its shape, but for its roughness
    roughness: Reals  # the height of what varies from one sample to the next
    gap: float  # the least between two samples
    slope: float  # the steepest
    knots: Reals  # the samples at which the panels of a quadrature should end


class Table(UserFunction):
    """`values` has an index for each argument, and `samples` the ascending points of each.

    Along a `periodic` argument, the last sample is the first again.
    """

    def __init__(
        self,
        name: str,
        file: Path,
        samples: tuple[Reals, ...],
        values: Reals,
        interpolation: str,
        outside: str,
        periodic: frozenset[int] = frozenset(),
    ) -> None:
        numbers = b"".join(np.ascontiguousarray(array + 0.0, "<f8").tobytes() for array in (*samples, values))
        super().__init__(name, hashlib.sha256(f"{values.shape}".encode() + numbers).hexdigest())
        self.arity, self.samples, self.values, self.files = len(samples), samples, values, (file,)
        self.smoothness, self.outside, self.periodic = _DEGREES[interpolation], outside, periodic
        self.domain = tuple((float(points[0]), float(points[-1])) for points in samples)
        self._interpolation = interpolation
        self._closed: dict[tuple[int, float], Table] = {}

    def closed(self, argument: int, period: float) -> "Table":
        """The periodic table, if this argument's samples go once round the period; otherwise itself."""
        points, values = self.samples[argument], np.moveaxis(self.values, argument, 0)
        gaps, missing = np.diff(points), period - (points[-1] - points[0])
        if abs(missing) < min(0.1 * gaps[-1], 1e-3 * period):  # as with 6.283 for 2π
            if abs(values[-1] - values[0]).max() > _SAME_ENDS * np.ptp(values):
                return self
            points, values = points[:-1], values[:-1]
        elif not 0 < missing < 1.1 * gaps.max() or (self.outside != "error" and missing < 0.9 * gaps.min()):
            return self
        samples = list(self.samples)
        samples[argument] = np.append(points, points[0] + period)
        values = np.moveaxis(np.concatenate([values, values[:1]]), 0, argument)
        options = self._interpolation, self.outside, self.periodic | {argument}
        table = Table(self.name, self.files[0], tuple(samples), values, *options)
        return self._closed.setdefault((argument, period), table)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import BSpline, NdBSpline

        coefficients, knots, degrees = self.values, [], []
        for n, points in enumerate(self.samples):
            own, coefficients, degree = spline(points, coefficients, self.smoothness or 0, n in self.periodic)
            coefficients = np.moveaxis(coefficients, 0, -1)
            knots.append(own)
            degrees.append(degree)
        if len(knots) == 1:
            return _piecewise(BSpline(knots[0], coefficients, degrees[0]))
        surface = NdBSpline(tuple(knots), coefficients, tuple(degrees))
        return lambda *arguments: surface(np.column_stack(arguments))

    def __call__(self, *arguments: Reals) -> Reals:
        held = [
            first + (x - first) % (last - first) if n in self.periodic else np.clip(x, first, last)
            for n, (x, (first, last)) in enumerate(zip(arguments, self.domain, strict=True))
        ]
        if self.smoothness:
            values = self._spline(*held)
        else:
            cells = (
                points.searchsorted(x, "right") - 1 for points, x in zip(self.samples, held, strict=True)
            )
            values = self.values[tuple(cells)]
        if self.outside == "nearest":
            return values
        return np.where(self._is_beyond(arguments), 0.0 if self.outside == "zero" else np.nan, values)

    def _is_beyond(self, arguments: tuple[Reals, ...]) -> Array:
        beyond = np.zeros(len(arguments[0]), bool)
        for n, (x, (first, last)) in enumerate(zip(arguments, self.domain, strict=True)):
            if n not in self.periodic:
                slack = _ROUNDING * (last - first) * (self.outside == "error")
                beyond |= (x < first - slack) | (x > last + slack)
        return beyond

    def check_domain(self, *arguments: Reals) -> None:
        if self.outside == "error" and (beyond := self._is_beyond(arguments)).any():
            point = ", ".join(f"{x[np.argmax(beyond)]:.6g}" for x in arguments)
            ranges = " × ".join(f"[{first:.6g}, {last:.6g}]" for first, last in self.domain)
            cause = f"{self.name}({point}) is needed, and its table {self.files[0].name} covers only {ranges}"
            raise FunctionError(cause, "Extend the table, or give it `outside: zero` or `outside: nearest`.")

    @cached_property
    def range(self) -> tuple[float, float]:
        """Of its values, and zero."""
        return min(float(self.values.min()), 0.0), max(float(self.values.max()), 0.0)

    @cached_property
    def shapes(self) -> list[Shape]:
        """One for each argument."""
        lines = (np.moveaxis(self.values, n, -1) for n in range(len(self.samples)))
        return [
            _shape(points, values.reshape(-1, len(points)), self.smoothness)
            for points, values in zip(self.samples, lines, strict=True)
        ]


def _piecewise(curve: Any) -> Any:
    """A B-spline looks for a point's cell sample by sample, and a piecewise polynomial by bisection."""
    from scipy.interpolate import PPoly

    return PPoly.from_spline(curve)


def _shape(points: Reals, values: Reals, degree: int | None) -> Shape:
    """A short table is as sharp as its closest samples. A long one is surveyed."""
    gaps = np.diff(points)
    slopes = np.diff(values) / gaps
    gap, slope = float(gaps.min()), float(abs(slopes).max())
    if len(points) <= _FEWEST_KNOTS:
        return Shape(points[[0, -1]], np.array([gap]), np.zeros(1), gap, slope, points)
    rough = survey(values, points)
    final = rough.noisy | rough.shortest
    middles = (rough.first + rough.last)[~final] // 2
    ends = np.union1d([0, len(points) - 1], middles)
    widths, roughness = np.diff(points[ends]), np.zeros(len(points))
    widths[ends.searchsorted(rough.first[rough.shortest])] /= np.diff(ends).min()
    if degree == 0:
        roughness[1:] = abs(np.diff(values)).max(axis=0)
    elif degree == 1:
        roughness[1:-1] = abs(np.diff(slopes)).max(axis=0) * np.maximum(gaps[1:], gaps[:-1]) / 8
    for first, last, misfit in zip(rough.first[final], rough.last[final], rough.misfit[final], strict=True):
        roughness[first : last + 1] = np.maximum(roughness[first : last + 1], 2 * misfit)
    weights = roughness.copy()
    np.maximum.at(weights, middles, rough.misfit[~final])
    weights /= abs(values).max(axis=0) + np.quantile(abs(values), 0.9) + 1e-30 * np.ptp(values) + 1e-300
    count = np.clip(np.count_nonzero(weights > _STRUCTURE), _FEWEST_KNOTS, _MOST_KNOTS)
    chosen = np.argsort(-weights)[: min(count, np.count_nonzero(weights))]
    knots = points[np.union1d(chosen, [0, len(points) - 1])]
    return Shape(points[ends], widths, np.maximum.reduceat(roughness, ends[:-1]), gap, slope, knots)
