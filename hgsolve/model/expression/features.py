"""The features of an expression that samples could miss, however narrow, found from its formula.

Both searches cut a region into ever smaller cells. They drop each cell on which the expression's enclosure
shows nothing narrow, and keep those that have become as small as what is in them. Code has no
formula, and is probed instead.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.enclosure import JUMP, NARROW, Enclosure, enclose
from hgsolve.model.expression.functions import KINKED
from hgsolve.model.expression.probes import Region, calls_code, is_code, probed_features, probed_times_within
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import (
    Call,
    Coordinate,
    Expr,
    Power,
    Product,
    Sum,
    Time,
    UserCall,
    walk,
    whole_number,
)
from hgsolve.runtime.arrays import Integers, Reals

_PIECES = 4  # into which a cell is cut at least
_FREE_CELLS = 256  # a pass costs as much as so many
_RESOLVED = 3.0  # a rate times the cell's size: its middle then shows a fair part of what is in it
# Cells that are cut in one pass. A ridge has any number, and an even selection of them goes on.
_MOST_CELLS, _MOST_INTERVALS = 2**11, 2**15
_MOST_PASSES = 200
_FIRST_INTERVALS = 32  # of time; a pulse that is longer than one of these is no secret
_PLACES = 32  # across a region: what passes through it is seen at so many places
_PROBES = np.linspace(0, 1, 5)  # of a region's motion within a cell


class Features(NamedTuple):
    """Points on what is narrow. Columns belong to the expression's axes, in ascending order."""

    points: Reals
    widths: Reals  # a spacing above the width is too coarse there; 0 at a jump or kink, inf along a ridge
    heights: Reals  # about how much samples could miss there
    times: Reals

    def unresolved_by(self, spacing: Reals) -> "Features":
        """Those that a finer spacing than that of the search is still too coarse for."""
        kept = (self.widths < spacing).any(axis=1)
        return Features._make(field[kept] for field in self)


def narrow_features(
    expr: Expr,
    low: Reals,
    high: Reals,
    spacing: Reals,
    times: Reals | float = 0.0,
    least: float = 0.0,
    finest: float = 0.0,
) -> Features:
    """Where a grid with this spacing could miss more than `least` of `expr`, between `low` and `high`.

    The three have an entry for each axis of `expr`, in ascending order, and may have a row for each time.
    No cell is cut below `finest` spacings. That is sooner, and overstates what is there.
    """
    axes, times = sorted(expr.axes), np.atleast_1d(np.asarray(times, dtype=float))
    low, high, spacing = (np.broadcast_to(each, (len(times), len(axes))) for each in (low, high, spacing))
    found = [Features(low[:0], low[:0], times[:0], times[:0])]

    def add(own: list[int], places: Reals, own_widths: Reals, heights: Reals, start: Integers) -> None:
        points, widths = (low[start] + high[start]) / 2, np.full((len(start), len(axes)), np.inf)
        points[:, own], widths[:, own] = places, own_widths
        found.append(Features(points, widths, heights, times[start]))

    for part in _rough_summands(expr):
        own = [axes.index(axis) for axis in sorted(part.axes)]
        units = spacing[:, own].T
        bounds = partial(_in_space, part, units, times)
        cells = _search(bounds, low[:, own].T, high[:, own].T, units, least, _MOST_CELLS, finest)
        for middles, rates, heights, start in cells:
            jumps = np.isclose(rates.max(axis=0), JUMP) & (rates > 0)
            with np.errstate(divide="ignore"):
                widths = np.where(jumps, 0.0, NARROW * units[:, start] / rates)
            add(own, middles.T, widths.T, heights, start)
        if calls_code(part):
            places, widths, heights, start = probed_features(part, low[:, own], high[:, own], times)
            kept = (widths < spacing[start][:, own]).any(axis=1) & (heights > least)
            add(own, places[kept], widths[kept], heights[kept], start[kept])
    return Features._make(map(np.concatenate, zip(*found, strict=True)))


def sudden_times(expr: Expr, region: Region, edges: Reals, least: float, moving: bool = False) -> Reals:
    """Ascending times that show all that a formula does quickly within a region, by its functions of x.

    That is a pulse whose time depends on x, or whatever a `moving` region passes. `edges` ascend from one
    end of the run to the other, and the region moves smoothly between them.
    """
    unit = (edges[-1] - edges[0]) / _FIRST_INTERVALS
    edges = np.union1d(edges, np.linspace(edges[0], edges[-1], _FIRST_INTERVALS + 1))
    found = [edges[:0]]
    for part in _rough_summands(expr):
        if unit and (moving or any(node.timed for node in _rough_nodes(part))):
            bounds, units = partial(_in_time, part, region, unit), np.full((1, len(edges) - 1), unit)
            cells = _search(bounds, edges[None, :-1], edges[None, 1:], units, least, _MOST_INTERVALS)
            found += [middles[0] for middles, *_ in cells]
    return np.unique(np.concatenate(found))


def sudden_times_of_code(
    expr: Expr, region: Region, start: float, end: float, least: float, moving: bool
) -> Iterator[tuple[Reals, Reals]]:
    """The same for each of its terms with code of x, and the times at which that jumps everywhere at once."""
    for part in _rough_summands(expr):
        if any(is_code(node) and (moving or node.timed) for node in _rough_nodes(part)):
            yield probed_times_within(part, region, start, end, (end - start) / _FIRST_INTERVALS, least)


def _in_space(
    expr: Expr, units: Reals, times: Reals, lower: Reals, upper: Reals, start: Integers
) -> Enclosure:
    changes = np.eye(len(units))[..., None] * units[:, start]
    variables: dict[Expr, Enclosure] = {
        Coordinate(axis): Enclosure.between(lower[n], upper[n], changes[n])
        for n, axis in enumerate(sorted(expr.axes))
    }
    return enclose(
        expr, variables | {Time(): Enclosure.between(times[start], times[start], np.zeros((1, 1)))}
    )


def _in_time(expr: Expr, region: Region, unit: float, lower: Reals, upper: Reals, _: Integers) -> Enclosure:
    """Over all that the region sweeps within each cell."""
    first, last = lower[0], upper[0]
    times = first + np.outer(_PROBES, last - first)
    corners = np.reshape(region(times.ravel()), (2, *times.shape, -1))
    variables: dict[Expr, Enclosure] = {Time(): Enclosure.between(first, last, np.full((1, 1), unit))}
    for axis in expr.axes:
        low, high = corners[..., axis]
        stride = abs(np.diff(corners[..., axis], axis=1)).max(axis=(0, 1))
        change = stride * unit / np.maximum((last - first) * _PROBES[1], 1e-300)
        blur = (high - low).min(axis=0) / _PLACES
        ends = low.min(axis=0) - stride / 2, high.max(axis=0) + stride / 2
        variables[Coordinate(axis)] = Enclosure.between(*ends, change[None], blur)
    return enclose(expr, variables, in_time=True)


def is_polynomial(expr: Expr) -> bool:
    """In x; its coefficients may be any functions of t."""
    return not any(_rough_nodes(expr))


def has_edges(expr: Expr) -> bool:
    """Whether it is built from a function of x with jumps or kinks."""
    kinked = (isinstance(node, Call) and node.name in KINKED for node in walk(expr) if node.axes)
    pieces = (
        isinstance(node, UserCall) and node.function.smoothness in (0, 1) for node in walk(expr) if node.axes
    )
    return any(kinked) or any(pieces)


def _rough_nodes(expr: Expr) -> Iterator[Expr]:
    """The functions of x that are no polynomials."""
    for node in walk(expr):
        natural = isinstance(node, Power) and (whole_number(node.exponent) or 0) > 0
        if node.axes and node.children and not isinstance(node, Sum | Product) and not natural:
            yield node


def _rough_summands(expr: Expr) -> list[Expr]:
    """Each is searched alone, so that a ridge of one does not crowd out a peak of another."""
    return [part for part in dict.fromkeys(summands(expr)) if not is_polynomial(part)]


def _search(
    bounds: Callable[[Reals, Reals, Integers], Enclosure],
    lower: Reals,
    upper: Reals,
    units: Reals,
    least: float,
    most: int,
    finest: float = 0.0,
) -> Iterator[tuple[Reals, Reals, Reals, Integers]]:
    """The middles, rates and heights of resolved cells, and which of the first cells each came from.

    Corners and `units`, the spacings, are (variables, cells).
    """
    start = np.arange(lower.shape[1])
    for remaining in reversed(range(_MOST_PASSES)):
        enclosure = bounds(lower, upper, start)
        heights, rates = (
            np.broadcast_to(enclosure.height, start.shape),
            np.broadcast_to(enclosure.rates, lower.shape),
        )
        sizes = (upper - lower) / units[:, start]
        unresolved = np.where(upper - lower > 16 * np.spacing(abs(upper)), rates * sizes, 0.0)
        unresolved[sizes < finest] = 0.0
        narrow = (heights > least) & rates.any(axis=0)
        going = narrow & (unresolved.max(axis=0) > _RESOLVED) & (remaining > 0)
        if (done := narrow & ~going).any():
            yield (lower + upper)[:, done] / 2, rates[:, done], heights[done], start[done]
        if not len(cut := np.flatnonzero(going)):
            return
        cut = cut[np.linspace(0, len(cut) - 1, min(len(cut), most)).round().astype(int)]
        way = unresolved[:, cut].argmax(axis=0)
        # Few cells skip the passes that could end nothing: those above a spacing, and those down to a jump.
        is_jump = np.isclose(rates[way, cut], JUMP) & (not finest)
        ahead = np.where(is_jump, unresolved[way, cut] / _RESOLVED, sizes[way, cut])
        pieces = _PIECES ** int(math.log(max(min(ahead.min(), _FREE_CELLS / len(cut)), _PIECES), _PIECES))
        steps = ((np.arange(len(lower))[:, None] == way) * (upper - lower)[:, cut] / pieces)[..., None]
        lower = (lower[:, cut, None] + steps * np.arange(pieces)).reshape(len(lower), -1)
        upper = (upper[:, cut, None] - steps * np.arange(pieces)[::-1]).reshape(len(lower), -1)
        start = np.repeat(start[cut], pieces)
