"""The narrow features of an expression that calls code, from its values at many points along lines."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.survey import located, rough_lengths, survey
from hgsolve.model.expression.tables import Table
from hgsolve.model.expression.tree import Expr, UserCall, walk
from hgsolve.runtime.arrays import Array, Integers, Reals

# From times, the lower and the upper corner of a box at each, as (times, dimension).
Region = Callable[[Reals], tuple[Reals, Reals]]

PROBES = 2**16  # along one variable, shared among its lines
_LINES = 64  # along each of several axes
_PLACES, _TIMES = 16, 2**14  # at which code of x and t is watched, and how often


def is_code(node: Expr) -> bool:
    """Whether the node itself is a call of code."""
    return isinstance(node, UserCall) and not isinstance(node.function, Table)


def calls_code(expr: Expr) -> bool:
    """Whether the expression calls the user's code anywhere."""
    return any(map(is_code, walk(expr)))


@lru_cache(maxsize=64)
def probed_times(expr: Expr, start: float, end: float) -> tuple[Reals, Reals, Reals]:
    """For a function of t: its shortest pulses, its jumps and kinks, and the ends of smooth stretches."""
    times = np.linspace(start, end, PROBES + 1)
    rough = survey(evaluate(expr, {}, times)[None])
    pulses, breaks = located(lambda _, t: evaluate(expr, {}, t), times, rough)
    inner = rough.where(rough.innermost)
    return pulses, breaks, times[np.concatenate([inner.first, (inner.first + inner.last) // 2, inner.last])]


def probed_features(
    expr: Expr, low: Reals, high: Reals, times: Reals
) -> tuple[Reals, Reals, Reals, Integers]:
    """Points on its features, with their widths and heights, and the row of the box in which each lies.

    The boxes' corners have a row for each time, and a column for each axis of `expr`. A jump has no width.
    """
    axes, found = sorted(expr.axes), []
    lines = max(len(times), _LINES if len(axes) > 1 else 1)
    shares = np.linspace(0, 1, max(PROBES >> (lines - 1).bit_length(), PROBES // _LINES) + 1)
    row = np.arange(lines) % len(times)
    low, length = low[row], (high - low)[row]
    through = low + length * _spread(lines, len(axes))

    def values(n: int, lines: Integers, shares: Reals) -> Array:
        x = dict(zip(axes, through[lines].T[..., None], strict=True))
        x[axes[n]] = low[lines, n, None] + length[lines, n, None] * shares
        return evaluate(expr, x, times[row[lines], None])

    for n in range(len(axes)):
        rough = survey(values(n, np.arange(lines), shares))
        rough = rough.where(rough.innermost)
        points, widths = through[rough.line], np.full((len(rough.line), len(axes)), np.inf)
        points[:, n] = low[rough.line, n] + length[rough.line, n] * shares[rough.peak]
        widths[:, n] = length[rough.line, n] * rough_lengths(partial(values, n), shares, rough) / 2
        found.append((points, widths, rough.height, row[rough.line]))
    points, widths, heights, rows = map(np.concatenate, zip(*found, strict=True))
    return points, widths, heights, rows


def probed_times_within(
    expr: Expr, region: Region, start: float, end: float, longest: float, least: float
) -> tuple[Reals, Reals]:
    """At some places in a region: times on pulses that are short and high enough, and the jumps and kinks
    that several places share.
    """
    axes, times = sorted(expr.axes), np.linspace(start, end, _TIMES + 1)
    corners, places = region(times), _spread(_PLACES, len(expr.axes))

    def values(lines: Integers, t: Reals) -> Array:
        x = {}
        for n, axis in enumerate(axes):
            low, high = (np.interp(t, times, corner[:, axis]) for corner in corners)
            x[axis] = low + (high - low) * places[lines, n, None]
        return evaluate(expr, x, t)

    rough = survey(values(np.arange(_PLACES), times[None]))
    short = times[rough.last] - times[rough.first] < longest
    rough = rough.where(rough.innermost & short & (rough.height > least))
    if any(np.ptp(corner, axis=0).any() for corner in corners):  # a jump in x then passes for one in t
        return times[rough.peak], times[:0]
    pulses, jumps = located(values, times, rough)
    jumps, counts = np.unique(jumps, return_counts=True)
    return np.concatenate([times[rough.peak[~rough.shortest]], pulses, jumps[counts == 1]]), jumps[counts > 1]


def _spread(count: int, dimension: int) -> Reals:
    """Points of the unit cube that are even along each axis. The first is its middle."""
    generator = np.random.default_rng(0)
    orders = [np.append(0, 1 + generator.permutation(count - 1)) for _ in range(dimension)]
    return (np.column_stack(orders) / (count + 0.5) + 0.5) % 1
