"""A function that the points do not resolve, as the grid's waves feel it.

Sampled at a jump, V converges only as the spacing. So its high wavenumbers are filtered out first, by a
convolution with a sinc in a Gaussian window. The convolution of f² shows how much was taken out, and where.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import Features
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.tree import Expr, Time, substitute
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.spaces.grid.grid import Grid

# In spacings. The filter passes the lower half of the wavenumbers to 1e-6, and ends where it is 1e-14.
_WINDOW, _REACH = 3.0, 24
_NODES, _MOST_NODES = 8, 64  # of Gauss's rule in each cell
_CHEAP_VALUES, _MOST_VALUES = 1 << 19, 1 << 23  # beyond the first, a cell has no more than the usual nodes
_ROUNDING = 1e-13  # of f², below which its variance is noise
_SHARE_OF_A_JUMP = 0.3  # of its height is about what the filter takes out beside it

_gauss = cache(np.polynomial.legendre.leggauss)
_landmarks = lru_cache(16)(landmarks)


class Sampled(NamedTuple):
    """Arrays that broadcast to the grid."""

    values: Array
    rest: Reals | float = 0.0  # the root mean square of what the values leave out, near each point
    levelled: Array | bool = False  # where the function was cut off, or is not finite


def projected(expr: Expr, grid: Grid, t: float, features: Features, limit: float) -> Sampled:
    """The function as the grid's waves feel it.

    `limit` is the most by which the function may differ from its value at the grid's anchor.
    """
    numbers = sorted(expr.axes)
    axes = [grid.axes[number] for number in numbers]
    middle = np.nan_to_num(evaluate(expr, dict(enumerate(grid.anchor)), t), posinf=0.0, neginf=0.0)
    is_exact = len(axes) == 1 and not expr.timed
    counts = _node_counts(axes, features)
    rules = [
        _Rule(axis, count, _edges(expr, axis, features) if is_exact else np.zeros(0))
        for axis, count in zip(axes, counts, strict=True)
    ]
    nodes = np.ix_(*(axis.folded(rule.nodes) for axis, rule in zip(axes, rules, strict=True)))
    f = evaluate(expr, dict(zip(numbers, nodes, strict=True)), t) - middle
    levelled = ~(abs(f) <= min(limit, 1e100))
    if levelled.any():
        level = np.sign(np.nan_to_num(f.real, nan=1.0)) * limit if limit < math.inf else -middle
        f = np.where(levelled, level, f)
    mean, square = (_along_all(array, [rule.convolved for rule in rules]) for array in (f, abs(f) ** 2))
    rest = np.sqrt(np.maximum(abs(square - abs(mean) ** 2) - _ROUNDING * _nearby(abs(square)), 0))
    if not is_exact:
        _mark(rest, axes, features.unresolved_by(np.array([a.spacing for a in axes]) / counts))
    shape = [size if number in expr.axes else 1 for number, size in enumerate(grid.shape)]
    flagged = _along_all(levelled, [rule.any_in_cells for rule in rules])
    return Sampled((mean + middle).reshape(shape), rest.reshape(shape), flagged.reshape(shape))


def sampled(expr: Expr, grid: Grid, t: float, features: Features | None) -> Sampled:
    """The plain values. Narrow `features`, which those may miss, count as left out."""
    values = evaluate(expr, grid.coordinates, t)
    if features is None:
        return Sampled(values)
    axes = [grid.axes[number] for number in sorted(expr.axes)]
    _mark(rest := np.zeros([axis.size for axis in axes]), axes, features)
    return Sampled(values, rest.reshape(values.shape))


class _Rule:
    """Gauss's rule in each cell of an axis and beyond its ends, with panels where there are `edges`."""

    def __init__(self, axis: GridAxis, count: int, edges: Reals) -> None:
        offsets, weights = (part / 2 for part in _gauss(count))
        self._size, self._cells, self._count = axis.size, axis.size + 2 * _REACH, count
        self._taps = _kernel(np.arange(-_REACH, _REACH + 1) + offsets[:, None]) * weights[:, None]
        # Places are counted in spacings from the middle of the first cell.
        first = axis.points[0] - _REACH * axis.spacing
        places = (edges - first) / axis.spacing
        places = places[(places > -0.5) & (places < self._cells - 0.5)]
        self._cut = np.unique(places.round().astype(int))
        ends = np.union1d(places, np.add.outer(self._cut, [-0.5, 0.5]).ravel())
        middles, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
        inside = np.isin(middles.round(), self._cut)
        self._extra = (middles[inside, None] + widths[inside, None] * offsets).ravel()
        self._extra_weights = (widths[inside, None] * weights).ravel()
        regular = np.add.outer(np.arange(self._cells), offsets).ravel()
        self.nodes = first + axis.spacing * np.concatenate([regular, self._extra])

    def convolved(self, values: Array) -> Array:
        """Along the first index."""
        from scipy.ndimage import correlate1d

        regular = self._by_cell(values).copy()
        regular[self._cut] = 0
        total = sum(correlate1d(regular[:, n], taps, 0, mode="constant") for n, taps in enumerate(self._taps))
        total = np.asarray(total)[_REACH:-_REACH]
        if len(self._extra):
            near = self._extra.round().astype(int)[:, None] + np.arange(-_REACH, _REACH + 1)
            parts = (self._extra_weights * values[-len(near) :])[:, None] * _kernel(
                near - self._extra[:, None]
            )
            inside = (near >= _REACH) & (near < _REACH + self._size)
            np.add.at(total, near[inside] - _REACH, parts[inside])
        return total

    def any_in_cells(self, flags: Array) -> Array:
        found = np.asarray(self._by_cell(flags).any(axis=1))
        found[self._extra[flags[self._cells * self._count :].ravel()].round().astype(int)] = True
        return found[_REACH:-_REACH]

    def _by_cell(self, values: Array) -> Array:
        return values[: self._cells * self._count].reshape(self._cells, self._count, *values.shape[1:])


def _kernel(s: Reals) -> Reals:
    return np.sinc(s) * np.exp(-0.5 * (s / _WINDOW) ** 2)


def _along_all(array: Array, maps: Sequence[Callable[[Array], Array]]) -> Array:
    for along_first in maps:
        array = np.moveaxis(along_first(array), 0, -1)
    return array


def _nearby(sizes: Reals) -> Reals:
    """The largest within the filter's reach, whose rounding a point feels."""
    from scipy.ndimage import maximum_filter

    return maximum_filter(sizes, 2 * _REACH + 1, mode="nearest")


def _node_counts(axes: Sequence[GridAxis], features: Features) -> Integers:
    """For each axis, the nodes in a cell: enough for the narrowest feature, as far as that is affordable."""
    widths = np.where(features.widths > 0, features.widths, np.inf).min(axis=0, initial=np.inf)
    counts = np.clip(np.ceil(3 * np.array([a.spacing for a in axes]) / widths), _NODES, _MOST_NODES)
    cells = math.prod(axis.size + 2 * _REACH for axis in axes)
    most = min(max(cells * _NODES ** len(axes), _CHEAP_VALUES), _MOST_VALUES)
    while cells * counts.prod() > most and counts.max() > 1:
        counts[np.argmax(counts)] -= 1
    return counts.astype(int)


def _edges(expr: Expr, axis: GridAxis, features: Features) -> Reals:
    """The search that finds pulses and jumps in time finds those along the axis too."""
    beyond = (_REACH + 1) * axis.spacing * (axis.kind == "line")
    along_axis = substitute(expr, dict.fromkeys(expr.axes, Time()))
    unit = 2.0 ** math.ceil(math.log2(axis.length)) if beyond else 0.0  # so that later grids ask the same
    ends = (
        (math.floor((axis.lower - beyond) / unit) * unit, math.ceil((axis.upper + beyond) / unit) * unit)
        if unit
        else axis.support
    )
    marks = _landmarks(along_axis, *ends, along_axis=True)
    narrow = features.unresolved_by(np.array([axis.spacing / _MOST_NODES * 3]))
    edges = np.concatenate([*marks, narrow.points[narrow.widths[:, 0] > 0, 0]])
    if axis.kind == "line":
        return edges
    # Beyond its ends the function is repeated or mirrored, as often as a short axis needs.
    edges, turns = np.append(edges, axis.support), _REACH // axis.size + 1
    period = axis.length * (1 if axis.kind == "ring" else 2)
    edges = edges if axis.kind == "ring" else np.append(edges, 2 * axis.lower - edges)
    return np.add.outer(period * np.arange(-turns, turns + 1), edges).ravel()


def _mark(rest: Reals, axes: Sequence[GridAxis], features: Features) -> None:
    """No node may have met these features, so their own heights stand for what is left out."""
    cells = tuple(
        np.minimum(np.searchsorted(axis.points, x), axis.size - 1)
        for axis, x in zip(axes, features.points.T, strict=True)
    )
    np.maximum.at(rest, cells, _SHARE_OF_A_JUMP * features.heights)
