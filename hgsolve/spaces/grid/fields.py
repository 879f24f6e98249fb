"""A function of x and t on a grid: the part that is steady once, and the rest on its own axes."""

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import Features, narrow_features
from hgsolve.model.expression.separate import connected, summands
from hgsolve.model.expression.tree import Expr, Product, add, multiply
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.projection import Sampled, projected, sampled

# What is wider than a spacing over this has different aliases on the grid and the finer one, and so shows.
_SEEN = 2.5
_GLANCE = 0.2  # of a spacing: how closely a feature is located that is only sampled
_BESIDE_WALL = 3.0  # spacings
_ROUNDED_POLE = 1e12  # since sin π is not quite 0


class Roughness:
    """The features that a grid could miss. One survey serves the finer grid too, so that both treat V alike.

    `times` stand for the run, and `least` is the height from which a feature counts.
    With `at_ends`, every function of a bounded axis is taken to be rough there.
    """

    def __init__(self, grid: Grid, times: Reals, least: float, at_ends: bool = False) -> None:
        self._axes, self.times, self._least, self._at_ends = grid.axes, times, least, at_ends
        self._known: dict[tuple[Expr, float], Features | None] = {}
        self._glanced: dict[tuple[Expr, float], Features] = {}

    @property
    def has_edges(self) -> bool:
        """Whether a jump or a kink was found, which no spacing resolves."""
        return any(not found.widths.all() for found in self._known.values() if found is not None)

    def highest_wavenumber(self, axis: int) -> float:
        return math.sqrt(self._axes[axis].squares.max())

    def of(self, expr: Expr, size: float) -> Features | None:
        """Over the whole run, for a factor of a term whose others have this size. None if it is smooth."""
        if (expr, size) not in self._known:
            found = self.at(expr, size, self.times if expr.timed else self.times[0])
            ends = self._at_ends and any(
                self._axes[a].kind != "line" and self._axes[a].is_even for a in expr.axes
            )
            self._known[expr, size] = found if len(found.heights) or ends else None
        return self._known[expr, size]

    def glance(self, expr: Expr, size: float) -> Features:
        """Where a function of x alone may have features, without following them down."""
        if (expr, size) not in self._glanced:
            self._glanced[expr, size] = self.at(expr, size, self.times[0], _GLANCE * _SEEN)
        return self._glanced[expr, size]

    def at(self, expr: Expr, size: float, times: Reals | float, finest: float = 0.0) -> Features:
        low, high, spacing = np.array(
            [(*self._axes[a].support, self._axes[a].spacing) for a in sorted(expr.axes)]
        ).T
        found = narrow_features(
            expr, low, high, spacing / _SEEN, times, self._least / (size or 1e-300), finest
        )
        kept = ~self._are_poles_on_walls(expr, found.points, float(np.ravel(times)[0]))
        return Features._make(column[kept] for column in found)

    def _are_poles_on_walls(self, expr: Expr, points: Reals, t: float) -> Array:
        """ψ vanishes there, so such a pole is no feature: the plain values converge, and no mean exists."""
        places, poles = dict(zip(sorted(expr.axes), points.T, strict=True)), np.zeros(len(points), bool)
        corner = dict(places)  # on all the walls that are near
        for number, axis in ((n, self._axes[n]) for n in places if self._axes[n].kind in ("walls", "polar")):
            for wall in axis.support:
                near = abs(places[number] - wall) < _BESIDE_WALL * axis.spacing
                corner[number] = np.where(near, wall, corner[number])
                for x in (places | {number: corner[number]}, corner):
                    poles |= near & ~(
                        abs(evaluate(expr, x, t)) < (_ROUNDED_POLE if axis.kind == "polar" else np.inf)
                    )
        return poles


class _Term(NamedTuple):
    """weight(t) · steady(x) · Π moving(x, t)."""

    weight: Expr
    size: float  # of the weight, at its largest
    steady: Sampled
    moving: list[Expr]


class Field:
    """A function of x and t at the points of a grid.

    Its values are cut off at `limit` from those at the grid's anchor: above, or to `both` sides.

    The features of a function of several axes are dear to filter, and often lie where the state never goes.
    A field that `defers` only samples them, and has in `unfiltered` about what that misses near each point.
    """

    def __init__(
        self, expr: Expr, grid: Grid, roughness: Roughness, limit: float, both: bool, defers: bool = False
    ) -> None:
        self._grid, self._roughness, self._limit, self._both = grid, roughness, limit, both
        self._defers = defers
        self.unfiltered: Reals | float = 0.0
        self.rough_axes: set[int] = set()
        terms = [self._term(*parts) for parts in self._joined(_by_shape(map(_split, summands(expr))))]
        self._terms = [term for term in terms if term.weight.timed or term.moving]
        steady = (self._at(term, 0.0) for term in terms if not (term.weight.timed or term.moving))
        self._steady = self._levelled(reduce(_sum, steady, Sampled(np.zeros([1] * len(grid.axes)))))
        self.steady, self.timed = self._steady.values, bool(self._terms)
        self._separable = [term for term in self._terms if not term.moving]
        self.norms = np.array([abs(self._levelled(term.steady).values).max() for term in self._separable])

    def varying(self, times: Reals, given: Reals | None = None) -> list[Array]:
        """What is added to `steady`, as arrays (times, …) on different axes.

        A field that `is_separable` may be `given` other `weights` than its own.
        """
        parts: dict[tuple[int, ...], Array] = {}
        for n, term in enumerate(self._terms):
            own = evaluate(term.weight, {}, times) if given is None else given[:, n]
            weights = np.broadcast_to(own, times.shape)
            part = np.multiply.outer(weights, term.steady.values)
            for expr in term.moving:
                part = part * self._moving(expr, term.size, times)
            parts[part.shape] = parts.get(part.shape, 0.0) + part
        return [self._levelled(Sampled(part)).values for part in parts.values()]

    def at(self, t: float) -> Array:
        return sum((part[0] for part in self.varying(np.array([t]))), self.steady)

    def mixture(self, varying: list[Array], shares: Reals) -> Array:
        """The sum of its values at several times, each with its share, from the parts that vary."""
        return sum((np.tensordot(shares, part, 1) for part in varying), shares.sum() * self.steady)

    def flaws(self, t: float) -> tuple[Reals | float, Array | bool]:
        """The `rest` and `levelled` of the whole."""
        parts: dict[tuple[int, ...], Sampled] = {}
        for part in (self._at(term, t) for term in self._terms):
            parts[part.values.shape] = _sum(parts.get(part.values.shape, Sampled(np.zeros(()))), part)
        whole = [self._steady, *map(self._levelled, parts.values())]
        return sum(part.rest for part in whole), reduce(np.logical_or, (part.levelled for part in whole))

    def weights(self, times: Reals) -> Reals:
        """The factors of t of the terms that separate into t and x, as (times, terms). See `norms`."""
        columns = [np.broadcast_to(evaluate(term.weight, {}, times), times.shape) for term in self._separable]
        return np.array([column.real + column.imag for column in columns]).reshape(-1, len(times)).T

    @property
    def is_separable(self) -> bool:
        return len(self._separable) == len(self._terms)

    def _size(self, weight: Expr) -> float:
        return float(abs(evaluate(weight, {}, self._roughness.times)).max())

    def _joined(self, terms: Iterable[tuple[Expr, list[Expr]]]) -> Iterator[tuple[Expr, list[Expr]]]:
        """Rough terms of the same axes are added up, since the pieces of a function may jump where it does
        not.
        """
        pieces: dict[tuple[Expr, frozenset[int], bool], list[Expr]] = {}
        for weight, groups in terms:
            is_alone = len(groups) == 1 and not self._is_deferred(groups)
            if is_alone and self._roughness.of(groups[0], self._size(weight)) is not None:
                factors = weight.factors if isinstance(weight, Product) else (weight,)
                constant, timed = (
                    multiply(*(f for f in factors if f.timed == side)) for side in (False, True)
                )
                pieces.setdefault((timed, groups[0].axes, groups[0].timed), []).append(
                    multiply(constant, groups[0])
                )
            else:
                yield weight, groups
        yield from ((weight, [add(*parts)]) for (weight, _, _), parts in pieces.items())

    def _is_deferred(self, groups: list[Expr]) -> bool:
        return self._defers and len(groups) == 1 and len(groups[0].axes) > 1 and not groups[0].timed

    def _term(self, weight: Expr, groups: list[Expr]) -> _Term:
        size = self._size(weight)
        if self._is_deferred(groups):
            features = self._roughness.glance(groups[0], size)
            values, missed, _ = sampled(
                groups[0], self._grid, 0.0, features if len(features.heights) else None
            )
            self.unfiltered = self.unfiltered + size * missed
            return _Term(weight, size, Sampled(values), [])
        limit = self._limit / (size or 1.0) if len(groups) == 1 else math.inf
        steady = [self._factor(g, 0.0, self._roughness.of(g, size), limit) for g in groups if not g.timed]
        self.rough_axes.update(*(g.axes for g in groups if self._roughness.of(g, size) is not None))
        one = Sampled(np.ones([1] * len(self._grid.axes)))
        return _Term(weight, size, reduce(_product, steady, one), [group for group in groups if group.timed])

    def _factor(self, expr: Expr, t: float, features: Features | None, limit: float = math.inf) -> Sampled:
        if features is None or not all(self._grid.axes[axis].is_even for axis in expr.axes):
            return sampled(expr, self._grid, t, features)
        return projected(expr, self._grid, t, features, limit)

    def _moving(self, expr: Expr, size: float, times: Reals) -> Array:
        if (features := self._roughness.of(expr, size)) is None:
            return evaluate(expr, self._grid.coordinates, times.reshape(-1, *[1] * len(self._grid.axes)))
        return np.array([self._factor(expr, t, features).values for t in times.tolist()])

    def _at(self, term: _Term, t: float) -> Sampled:
        factors = [Sampled(evaluate(term.weight, {}, t)), term.steady]
        for expr in term.moving:
            if (features := self._roughness.of(expr, term.size)) is not None:
                # Those of other times only set the nodes, which must be the same as in `varying`.
                past = features._replace(heights=0 * features.heights)
                now = self._roughness.at(expr, term.size, t)
                features = Features._make(map(np.concatenate, zip(past, now, strict=True)))
            factors.append(self._factor(expr, t, features))
        return reduce(_product, factors)

    def _levelled(self, part: Sampled) -> Sampled:
        """What is not finite counts as high, or without a limit as zero.

        The leading indices of the values may be times.
        """
        values, dimension = part.values, len(self._grid.axes)
        if 2 * abs(values).max() <= min(self._limit, 1e100):
            return part
        sizes = values.shape[-dimension:]
        near = zip(self._grid.axes, self._grid.anchor, sizes, strict=True)
        anchor: list[Any] = [slice(n, n + 1) for n in (_nearest(a.points, x, size) for a, x, size in near)]
        middle = values[..., *anchor]
        middle = np.where(np.isfinite(middle), middle, 0.0)
        rise, limit = values - middle, min(self._limit, 1e100)
        levelled = ~((abs(rise) if self._both else rise) <= limit) | np.isinf(rise)
        if not levelled.any():
            return part
        signs = np.sign(np.nan_to_num(rise, nan=1.0)) if self._both else 1.0
        rest = part.rest if np.isscalar(part.rest) else np.where(levelled, 0.0, part.rest)
        level = middle + signs * limit if self._limit < math.inf else 0.0
        return Sampled(np.where(levelled, level, values), np.asarray(rest), levelled | part.levelled)


def _by_shape(terms: Iterable[tuple[Expr, list[Expr]]]) -> Iterator[tuple[Expr, list[Expr]]]:
    """Real functions of t that multiply the same function of x are added up."""
    weights: dict[tuple[Expr, ...], list[Expr]] = {}
    for weight, groups in terms:
        if weight.timed and weight.real:
            weights.setdefault(tuple(groups), []).append(weight)
        else:
            yield weight, groups
    yield from ((add(*each), list(groups)) for groups, each in weights.items())


def _split(summand: Expr) -> tuple[Expr, list[Expr]]:
    """Its factor that is free of x, and those on disjoint axes."""
    factors = summand.factors if isinstance(summand, Product) else (summand,)
    groups = connected(factor for factor in factors if factor.axes)
    return multiply(*(factor for factor in factors if not factor.axes)), [
        multiply(*group) for _, group in groups
    ]


def _nearest(points: Reals, x: float, size: int) -> int:
    return min(int(points.searchsorted(x)), size - 1)


def _sum(a: Sampled, b: Sampled) -> Sampled:
    return Sampled(a.values + b.values, a.rest + b.rest, a.levelled | b.levelled)


def _product(a: Sampled, b: Sampled) -> Sampled:
    rests = (own.rest * abs(other.values) for own, other in ((a, b), (b, a)) if not np.isscalar(own.rest))
    return Sampled(a.values * b.values, sum(rests, a.rest * b.rest), a.levelled | b.levelled)
