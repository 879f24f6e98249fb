"""Each factor of a separated expression as a sum of products of one-axis matrices."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebval

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import has_edges, narrow_features
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.tree import Coordinate, Expr, Time, substitute
from hgsolve.model.operators import fitting
from hgsolve.model.operators.factors import column_norms, function_factor, kinetic_factor, power_factor
from hgsolve.model.operators.paths import Path
from hgsolve.model.operators.terms import Factor, Monomial
from hgsolve.numerics.basis.axes import Axis
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

Range = tuple[float, float]

_MOST_ROWS = 480
_MOST_PROBES = 256  # of the highest features, and as many of the others
_SURFACE = 32  # about the test points along a side, where they lie on surfaces around the box
_NARROW = 0.02  # of the first basis function's width


@dataclass(frozen=True, eq=False)
class Expansion:
    """Σ_g c_g monomials[g]. Where c depends on t, `varying` gives it, and `coefficients` its largest size."""

    monomials: list[Monomial]
    coefficients: Reals
    envelope: tuple[float, Monomial]  # something that is about as large
    varying: Callable[[Reals], Reals] | None = None
    error: float = 0.0  # of the interpolation, within its box
    errors_outside: dict[int, Reals] = field(default_factory=dict)  # by axis, as the norms of columns

    @classmethod
    def of(cls, factor: Factor, coefficient: float = 1.0) -> "Expansion":
        return cls([(factor,)], np.array([coefficient]), (abs(coefficient), (factor,)))


@dataclass(frozen=True)
class Interpolating:
    """The spec's R, L and R_set, and the relative accuracy of the state that a chosen box must allow."""

    R: tuple[int, ...] | None = None
    L: Reals | None = None
    R_set: str | None = None
    tolerance: float | None = None


class Expander:
    """Expands factors in the first `sizes` functions along a path. Expressions are in x − path.origin."""

    def __init__(
        self,
        path: Path,
        sizes: Sequence[int],
        times: Reals,
        interpolating: Interpolating,
        plateaus: Mapping[int, Range] | None = None,
    ) -> None:
        self._path, self._sizes, self._times, self._wanted = path, sizes, times, interpolating
        self._kinds, self._scale = path.start.axes, path.start.scale
        self._plateaus = plateaus or {}
        self._factors: dict[Hashable, Factor] = {}
        self.degrees: dict[int, int] = {}  # R and L as used, by axis
        self.boxes: dict[int, float] = {}

    def _shared(self, axis: int, name: Hashable, build: Callable[..., Factor], *arguments: object) -> Factor:
        """One object for equal factors, by which terms are grouped, and one computation for equal axes."""
        alike = self._kinds[axis], self._sizes[axis], name
        if (axis, name) not in self._factors:
            if alike not in self._factors:
                self._factors[alike] = build(axis, self._kinds[axis], self._sizes[axis], *arguments)
            self._factors[axis, name] = replace(self._factors[alike], axis=axis)
        return self._factors[axis, name]

    def kinetic(self, axis: int) -> Factor:
        return self._shared(axis, "kinetic", kinetic_factor)

    def monomial(self, axis: int, power: int) -> Monomial:
        """y^power."""
        return (self._shared(axis, power, power_factor, power),) if power else ()

    def power(self, axis: int, power: int) -> Expansion:
        if not self._path.moving:
            with np.errstate(over="ignore"):
                return Expansion.of(self.monomial(axis, power)[0], self._scale[axis] ** -power)
        orders = np.arange(power + 1)
        binomials = np.array([float(math.comb(power, order)) for order in orders])

        def varying(times: Reals) -> Reals:
            offsets, widths = (values[:, axis, None] for values in self._path.placement(times))
            return binomials * offsets ** (power - orders) * widths**orders

        largest = abs(varying(self._times)).max(axis=0)
        envelope = float(largest @ self._kinds[axis].extent(self._sizes[axis]) ** orders)
        return Expansion([self.monomial(axis, int(n)) for n in orders], largest, (envelope, ()), varying)

    def function(self, expr: Expr, accuracy: float) -> Expansion:
        axes, wanted = sorted(expr.axes), self._wanted
        varies = expr.timed or self._path.moving
        if len(axes) == 1 and not varies and wanted.R is None and wanted.L is None:
            scale = float(self._scale[axes[0]])
            name = substitute(expr, {axes[0]: Coordinate(0)}), scale, self._plateaus.get(axes[0])
            return Expansion.of(self._shared(axes[0], name, _sampled_factor, *name))
        fit, box = self._fit(expr, axes, self._times if varies else self._times[:1], accuracy)
        for axis, degree, half_width in zip(axes, fit.interpolation.degrees.max(axis=0), box, strict=True):
            self.degrees[axis] = max(self.degrees.get(axis, 0), int(degree))
            self.boxes[axis] = half_width / self._scale[axis]
        allowance = accuracy if wanted.R is None else 0.0
        expansion = (self._varying if varies else self._steady)(fit, axes, box, allowance)
        inside = fit.error_inside
        outside = self._errors_outside(fit, axes, box, inside)
        return replace(expansion, error=expansion.error + inside, errors_outside=outside)

    def _fit(self, expr: Expr, axes: list[int], times: Reals, accuracy: float) -> tuple[fitting.Fit, Reals]:
        wanted = self._wanted
        hold = wanted.L is None or wanted.R is None  # only with both is it the paper's polynomial everywhere
        for generous in (True, False):
            box = np.array([self._half_width(axis, generous) for axis in axes])
            function, probes = (
                partial(self._values, expr, axes, box),
                self._probes(expr, axes, box, times, accuracy),
            )
            if wanted.R is None:
                fit = fitting.fit_to(
                    function, times, probes, accuracy, wanted.R_set, hold, not has_edges(expr)
                )
            else:
                degrees = tuple(wanted.R[axis] for axis in axes)
                hyperbolic = fitting.prefers_hyperbolic(degrees, len(times))
                hyperbolic = wanted.R_set == "hyperbolic" if wanted.R_set else hyperbolic
                fit = fitting.fit_at(function, times, probes, degrees, hyperbolic, hold)
            if np.isfinite(fit.largest):
                return fit, box
        sample, node = np.argwhere(~np.isfinite(function(fit.interpolation.nodes, times)))[0]
        offsets, widths = (values[sample, axes] for values in self._path.placement(times))
        x = self._path.origin[axes] + offsets + widths * box * fit.interpolation.nodes[node]
        point = ", ".join(f"x{axis + 1} = {value:.6g}" for axis, value in zip(axes, x, strict=True))
        raise InputError(
            f"it is not a finite real number at {point}, t = {times[sample]:.6g}, "
            "a node of the interpolation",
            "Choose L, S and center so that the box stays where it is defined.",
        )

    def _probes(self, expr: Expr, axes: list[int], box: Reals, times: Reals, least: float) -> Reals:
        """Points of the unit box, and beyond it as far as the basis reaches, on what a fit's
        test could miss.
        """
        offsets, widths = (values[:, axes] for values in self._path.placement(times))
        reach = np.maximum([self._kinds[axis].far_extent(self._sizes[axis]) for axis in axes], box) * widths
        spacing = (
            4 * box * widths / min(fitting.test_points(len(axes), len(times)) ** (1 / len(axes)), _SURFACE)
        )
        found = narrow_features(expr, offsets - reach, offsets + reach, spacing, times, least)
        highest = np.argsort(-found.heights, kind="stable")
        chosen = np.union1d(highest[:_MOST_PROBES], highest[:: 1 + len(highest) // _MOST_PROBES])
        offsets, widths = (values[:, axes] for values in self._path.placement(found.times[chosen]))
        return (found.points[chosen] - offsets) / (widths * box)

    def _half_width(self, axis: int, generous: bool) -> float:
        kind, size, wanted = self._kinds[axis], self._sizes[axis], self._wanted
        if not kind.endless:
            return 1.0
        if wanted.L is not None:
            return float(wanted.L[axis] * self._scale[axis])
        if not generous:
            return kind.extent(size)
        if wanted.tolerance is None:
            return kind.far_extent(size)
        return max(kind.extent(size) + 1, math.sqrt(2 * math.log(1e3 / min(wanted.tolerance, 1))))

    def _values(self, expr: Expr, axes: list[int], box: Reals, points: Reals, times: Reals) -> Reals:
        offsets, widths = self._path.placement(times)
        x = {
            a: offsets[:, a, None] + widths[:, a, None] * (box[n] * points[:, n]) for n, a in enumerate(axes)
        }
        return np.broadcast_to(evaluate(expr, x, times[:, None]), (len(times), len(points)))

    def _series(self, axis: int, series: Reals, half_width: float, hold: float, partners: int = 0) -> Factor:
        def polynomial(y: Reals) -> Reals:
            u = np.clip(y / half_width, -hold, hold)
            if series[:-1].any():
                return chebval(u, series)
            return series[-1] * np.cos((len(series) - 1) * np.arccos(u + 0j)).real

        # The parts of a coupled function reach far, and cancel there only in rows that are kept.
        size, rows = self._sizes[axis], 0
        if partners and self._kinds[axis].endless:
            reached = (math.sqrt(2 * size) + 0.7 * len(series) / half_width) ** 2 / 2 if partners == 1 else 0
            rows = max(3 * size + 64, int(min(reached, _MOST_ROWS)))
        name, build = (series.tobytes(), half_width, hold, rows), partial(function_factor, least_rows=rows)
        return self._shared(axis, name, build, polynomial, len(series))

    def _steady(self, fit: fitting.Fit, axes: list[int], box: Reals, allowance: float) -> Expansion:
        pairs = list(fitting.compress(fit.interpolation.degrees, fit.coefficients[0], allowance))
        factor = partial(self._series, partners=len(axes) - 1)
        monomials = [tuple(map(factor, axes, series, box, fit.holds)) for _, series in pairs if series]
        dropped = sum(weight for weight, series in pairs if not series)
        return Expansion(monomials, np.ones(len(monomials)), (fit.largest, ()), error=dropped)

    def _varying(self, fit: fitting.Fit, axes: list[int], box: Reals, allowance: float) -> Expansion:
        """A degree goes only with all above it: one that is small at the sample times may not stay so."""
        degrees, largest = fit.interpolation.degrees, abs(fit.coefficients).max(axis=0)
        totals = degrees.sum(axis=1)
        remainders = np.cumsum(np.bincount(totals, largest)[::-1])[::-1]
        kept = np.flatnonzero(remainders[totals] > allowance / 2)

        def factor(n: int, degree: int) -> Factor:
            return self._series(axes[n], np.eye(1, degree + 1, degree)[0], box[n], fit.holds[n])

        monomials = [tuple(factor(n, r) for n, r in enumerate(row) if r) for row in degrees[kept].tolist()]
        dropped = 2 * float(np.delete(largest, kept).sum())
        return Expansion(monomials, largest[kept], (fit.largest, ()), lambda t: fit.at(t)[:, kept], dropped)

    def _errors_outside(
        self, fit: fitting.Fit, axes: list[int], box: Reals, inside: float
    ) -> dict[int, Reals]:
        """At a point outside the box, the error is charged to the axis that is furthest out."""
        endless = [(axis, width) for axis, width in zip(axes, box, strict=True) if self._kinds[axis].endless]
        furthest = max(
            (self._kinds[a].far_extent(self._sizes[a] + 32) / width for a, width in endless), default=1
        )
        if furthest <= 1:
            return {}
        radii = np.geomspace(1, furthest, 48)
        excess = np.maximum(fit.errors_outside(radii[1:]) - inside, 0)

        def profile(half_width: float, y: Reals) -> Reals:
            return np.concatenate([[0.0], excess, excess[-1:]])[np.searchsorted(radii, abs(y) / half_width)]

        return {
            a: column_norms(self._kinds[a], self._sizes[a], partial(profile, width)) for a, width in endless
        }


def _sampled_factor(
    axis: int, kind: Axis, size: int, expr: Expr, scale: float, plateau: Range | None
) -> Factor:
    """The search that finds pulses and jumps in time finds those along the axis too."""
    reach = kind.far_extent(2 * size + 32) / scale
    points, breaks, samples = (
        scale * found for found in landmarks(substitute(expr, {0: Time()}), -reach, reach, along_axis=True)
    )
    points = np.union1d(points, samples)
    sharp = len(breaks) or (np.diff(points) < _NARROW).any()
    edges = tuple(np.union1d(points, breaks).tolist()) if sharp else ()
    function = partial(_bounded, expr, scale)
    if plateau is None or (kept := _unless_bounded(function, plateau, kind.far_extent(size))) is None:
        return function_factor(axis, kind, size, function, edges=edges)
    return function_factor(axis, kind, size, lambda y: function(np.clip(y, *kept)), None, edges + kept, kept)


def _unless_bounded(function: Callable[[Reals], Reals], plateau: Range, reach: float) -> Range | None:
    """The plateau on those sides where this function outgrows what it is between them."""
    y = np.linspace(-reach, reach, 256)
    sizes = abs(function(y))
    grows = sizes[[0, -1]] > 1.5 * sizes[(y >= plateau[0]) & (y <= plateau[1])].max(initial=0.0)
    low, high = np.where(grows & np.isfinite(plateau), plateau, [-np.inf, np.inf]).tolist()
    return (low, high) if math.isfinite(low) or math.isfinite(high) else None


def _bounded(expr: Expr, scale: float, y: Reals) -> Reals:
    """Far out, where the basis does not live, f need not be defined: it keeps its last good value."""
    values = np.broadcast_to(evaluate(expr, {0: y / scale}), y.shape)
    good = abs(values) < 1e140
    return values if good.all() or not good.any() else np.interp(y, y[good], values[good])
