"""A function that interpolates samples on a rectangular grid."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hgsolve.model.expression.splines import spline
from hgsolve.model.expression.survey import Rough, survey
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import FunctionError

_DEGREES = {"constant": 0, "linear": 1, "cubic": 3}
_ROUNDING = 1e-9  # of an argument's range: so far beyond an end still counts as the end
_FEWEST_KNOTS, _MOST_KNOTS = 256, 2**14
_STRUCTURE = 1e-4  # of the values nearby: what is rougher than this is more than their rounding
_SAME_ENDS = 1e-5  # of the values' range


class Shape(NamedTuple):
    """How a table varies along one argument."""

    knots: Reals  # the samples between which it is smooth, but for the rounding of its values
    heights: Reals  # between two knots: that of the feature to which they belong
    noise: Reals  # and that of what varies from one sample to the next
    slope: float  # the steepest


class Table(UserFunction):
    """A function from a table. `values` has an index for each argument, and `samples` each one's points.

    The points ascend. Along a `periodic` argument, the last sample is the first again.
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
        """The least and the largest of its values and zero."""
        return min(float(self.values.min()), 0.0), max(float(self.values.max()), 0.0)

    @cached_property
    def shapes(self) -> list[Shape]:
        """How it varies along each argument."""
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
    """The shape along one argument.

    In a short table every sample is a knot; a long one keeps the chief ones.
    """
    gaps = np.diff(points)
    slopes = np.diff(values) / gaps
    if len(points) <= _FEWEST_KNOTS:
        return Shape(
            points, np.full(len(gaps), np.ptp(np.append(values, 0))), 0 * gaps, float(abs(slopes).max())
        )
    misfits, heights = np.zeros((2, len(points)))  # what would be missed without each sample as a knot
    if degree == 0:
        misfits[1:] = abs(np.diff(values)).max(axis=0)
    elif degree == 1:
        misfits[1:-1] = abs(np.diff(slopes)).max(axis=0) * np.maximum(gaps[1:], gaps[:-1]) / 8
    sizes = abs(values).max(axis=0) + np.quantile(abs(values), 0.9) + 1e-300
    noise = misfits.copy()
    misfits[misfits < _STRUCTURE * sizes] = 0
    ripple, rough = misfits.copy(), survey(values, points)
    final = rough.where(rough.noisy | rough.shortest)
    for first, last, misfit in zip(final.first, final.last, final.misfit, strict=True):
        noise[first:last] = np.maximum(noise[first:last], 2 * misfit)
    rough = rough.where(~rough.noisy | (rough.misfit > _STRUCTURE * sizes[rough.peak]))
    for panel in map(Rough._make, zip(*rough, strict=True)):  # the longest come first
        middle = (panel.first + panel.last) // 2
        own = slice(panel.first, panel.last + 1) if panel.noisy or panel.shortest else middle
        misfits[own] = np.maximum(misfits[own], panel.misfit)
        inside = slice(panel.first, panel.last)
        heights[inside] = np.maximum(heights[inside] * (len(values) > 1), panel.height)
    count = np.clip(np.count_nonzero(misfits >= _STRUCTURE * sizes), _FEWEST_KNOTS, _MOST_KNOTS)
    chosen = np.argsort(-misfits / sizes)[: min(count, np.count_nonzero(misfits))]
    knots = np.union1d(chosen, [0, len(points) - 1])
    heights, noise = np.maximum.reduceat([np.maximum(heights, ripple), noise], knots[:-1], axis=1)
    return Shape(points[knots], heights, noise, float(abs(slopes).max()))
