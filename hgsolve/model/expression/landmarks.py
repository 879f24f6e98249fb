"""The times at which a function of t does something, read from its tree.

No grid sees a pulse exp(−(t − 50)²/σ²) of any width, but the pulse's exponent is a parabola, which every grid
sees. So each function's argument is searched, on a grid that holds what was found in the functions inside it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.brackets import Function, crossings, extrema, zeros
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.probes import probed_times
from hgsolve.model.expression.tables import Table
from hgsolve.model.expression.tree import (
    MINUS_ONE,
    Call,
    Constant,
    Expr,
    Power,
    Sum,
    Time,
    UserCall,
    add,
    call,
    multiply,
    walk,
    whole_number,
)
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

MAX_PERIODS = 250_000

# A Gaussian's exponent changes by these amounts at ½, 1, 1½ … 6 of its widths.
_FLANKS = np.array([0.25, 1, 2.25, 4, 6.25, 9, 16, 25, 36])
# The size of its argument past which a function is flat, or out of the range of floats.
_REACH = {"exp": 745.0, "sinh": 710.0, "cosh": 710.0, "sech": 710.0, "tanh": 20.0, "erf": 6.0, "atan": np.inf}
# From this power on, sin(t)^n is a train of pulses.
_SHARP_POWER = 8


class Landmarks(NamedTuple):
    points: Reals
    breaks: Reals
    samples: Reals  # of smooth tables and code: something may happen at any of them, and at most nothing does


def landmarks(expr: Expr, t0: float, t1: float, *, along_axis: bool = False) -> Landmarks:
    """Those strictly between t0 and t1, sorted.

    At the breaks, `expr` or a derivative jumps. The points are the middle and the flanks of each pulse or
    edge, however short. A plain sine has neither. Only functions of t alone are searched: those of x
    too are a matter for `features.sudden_times`. Where t stands for a place `along_axis`, a long table gives
    only its knots.
    """
    start, end = sorted((t0, t1))
    search = _Search(start, end, along_axis)
    if start < end:
        with np.errstate(all="ignore"):
            for node in walk(expr):
                if node.timed and (not node.axes or isinstance(node, UserCall)):
                    search.visit(node)
    return Landmarks._make(map(search.tidied, (search.points, search.breaks, search.samples)))


def _corners(table: Table) -> Reals:
    """The samples of one argument at which a table jumps, or changes its slope."""
    (points,) = table.samples
    values = table(points)
    if not table.smoothness:
        return points[1:][np.diff(values) != 0]
    return points[1:-1][np.diff(np.diff(values) / np.diff(points)) != 0]


def _in_time(expr: Expr) -> Function:
    return lambda times: np.broadcast_to(evaluate(expr, {}, times).real, times.shape)


class _Search:
    def __init__(self, start: float, end: float, along_axis: bool) -> None:
        self.start, self.end, self.along_axis = start, end, along_axis
        self.base = np.union1d(np.linspace(start, end, 257), np.clip([0.0], start, end))
        self.points: list[Reals] = []
        self.breaks: list[Reals] = []
        self.samples: list[Reals] = []
        self.found: dict[Expr, list[Reals]] = {}
        self.grids: dict[Expr, Reals] = {}

    def tidied(self, parts: list[Reals]) -> Reals:
        """Times that differ only by rounding, from each other or from the ends, count once."""
        times = np.unique(np.concatenate([[self.start], *parts]))
        rounding = 4 * np.spacing(np.maximum(abs(times), 1e-3 * (self.end - self.start)))
        return times[(np.diff(times, prepend=self.start) > rounding) & (self.end - times > rounding)]

    def grid(self, expr: Expr) -> Reals:
        """Times on which the shape of a visited expression shows."""
        if expr not in self.grids:
            inner = [self.grid(child) for child in expr.children if child.timed]
            grid = np.unique(np.concatenate([self.base, *inner, *self.found.get(expr, [])]))
            match expr:
                case Call("sin" | "cos" | "tan", (angle,)):
                    grid = self.through_periods(angle, grid)
                case Sum():
                    # The roots of (t − a)(t − b) may share a cell; those of its factors are always found.
                    grid = np.union1d(grid, zeros(_in_time(expr), grid))
            self.grids[expr] = grid
        return self.grids[expr]

    def through_periods(self, angle: Expr, grid: Reals) -> Reals:
        """Refine until there are eight samples in every period. Cells across a jump of the angle remain."""
        for _ in range(3):
            turned = np.nan_to_num(abs(np.diff(_in_time(angle)(grid))), nan=0.0, posinf=0.0)
            if (periods := turned.sum() / (2 * np.pi)) > MAX_PERIODS:
                cause = f"{quoted(angle)} turns through {periods:,.3g} periods; the limit is {MAX_PERIODS:,}"
                raise InputError(
                    cause, "Check the frequency and its unit, or shorten the run.", key="potential"
                )
            pieces = np.maximum(np.ceil(turned / (np.pi / 4)), 1)
            edges = np.concatenate([[0], np.cumsum(pieces)])
            grid = np.unique(np.interp(np.arange(edges[-1] + 1), edges, grid))
        return grid

    def turns_and_zeros(self, function: Function, expr: Expr) -> tuple[Reals, Reals]:
        """Of a function that has the shape of `expr`. Turns go first: two close zeros lie around one."""
        grid = self.grid(expr)
        grid = np.union1d(grid, grid[:-1] + np.diff(grid) / 2)
        turns = extrema(function, grid)
        return turns, zeros(function, np.union1d(grid, turns))

    def visit(self, node: Expr) -> None:
        match node:
            case Call("step" | "abs", (argument,)):
                self.add_breaks(node, argument)
            case Call("min" | "max", arguments):
                for first, second in combinations(arguments, 2):
                    self.add_breaks(node, add(first, multiply(MINUS_ONE, second)))
            case Call("tan", (argument,)):
                self.add_breaks(node, call("cos", argument))
            case Call("asin" | "acos", (argument,)):
                self.add_breaks(node, add(call("abs", argument), MINUS_ONE), touching=True)
            case Call("sqrt" | "log", (argument,)):
                self.add_power(node, argument, Constant(0.5))
            case Call(name, (argument,)) if name in _REACH:
                self.add_features(node, _in_time(argument), argument, _REACH[name])
            case UserCall(Table() as table, arguments):
                self.add_samples(node, table, arguments)
            case UserCall() if not node.axes:
                points, breaks, samples = found = probed_times(node, self.start, self.end)
                self.points.append(points)
                self.breaks.append(breaks)
                self.samples.append(samples)
                self.found[node] = list(found)
            case Power(base, exponent) if whole_number(exponent) not in range(_SHARP_POWER):
                self.add_power(node, base, exponent)

    def add_breaks(self, node: Expr, argument: Expr, *, touching: bool = False) -> None:
        function = _in_time(argument)
        turns, times = self.turns_and_zeros(function, argument)
        if touching:
            aside = 1e-5 * np.minimum(np.diff(turns, prepend=self.start), np.diff(turns, append=self.end))
            rise = abs(function(turns + aside)) + abs(function(turns - aside))
            touches = abs(function(turns)) <= 1e-4 * rise
            # Rounding makes a pair of crossings out of a touch.
            margins = np.stack([turns - aside, turns + aside], axis=1)[touches].ravel()
            times = np.union1d(times[np.searchsorted(margins, times) % 2 == 0], turns[touches])
        self.breaks.append(times)
        # The value at a jump belongs to one side only, so the grid gets a point on each.
        gap = 8 * np.spacing(np.maximum(abs(times), 1e-3 * (self.end - self.start)))
        sides = np.clip(np.concatenate([times - gap, times + gap]), self.start, self.end)
        self.found.setdefault(node, []).extend([turns, times, sides])

    def add_samples(self, node: Expr, table: Table, arguments: tuple[Expr, ...]) -> None:
        """The times at which an argument passes a sample.

        The pieces of a spline meet smoothly but at its ends.
        """
        for n, argument in enumerate(arguments):
            if argument.timed and not argument.axes:
                samples = table.shapes[n].knots if self.along_axis else table.samples[n]
                times, levels = self.passages(argument, samples, n in table.periodic)
                is_end = (levels == samples[0]) | (levels == samples[-1])
                is_break = np.where(
                    is_end & (n not in table.periodic), table.outside != "error", table.smoothness != 3
                )
                if len(arguments) == 1 and table.smoothness != 3:
                    is_break &= is_end | np.isin(levels, _corners(table))
                self.breaks.append(times[is_break])
                self.samples.append(times[~is_break])
                self.found.setdefault(node, []).append(times)

    def passages(self, argument: Expr, levels: Reals, periodic: bool) -> tuple[Reals, Reals]:
        """Each time at which it passes one of the ascending levels, and that level."""
        function, own = _in_time(argument), levels
        ends = np.union1d([self.start, self.end], self.turns_and_zeros(function, argument)[0])
        values = function(ends)
        if periodic:
            first, last = (np.array([values.min(), values.max()]) - levels[0]) // np.ptp(levels)
            own = levels[:-1]
            levels = np.add.outer(np.arange(first, last + 1) * np.ptp(levels), own).ravel()
        low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
        piece, level = np.nonzero((levels > low[:, None]) & (levels < high[:, None]))
        times = levels[level]
        if argument != Time():
            times = crossings(function, ends[piece], ends[piece + 1], times)
        return times, own[level % len(own)]

    def add_power(self, node: Expr, base: Expr, exponent: Expr) -> None:
        """A power is exp(exponent · log|base|). A root is sharp where its base is small, as a quotient is."""
        if base.timed and (whole_number(exponent) or -1) < 0:
            self.add_breaks(node, base, touching=True)
        if isinstance(exponent, Constant) and 0 < exponent.value.real < _SHARP_POWER:
            exponent = MINUS_ONE
        logarithm = _in_time(multiply(exponent, call("log", call("abs", base))))
        self.add_features(node, logarithm, Power(base, exponent), None)

    def add_features(self, node: Expr, function: Function, shape: Expr, reach: float | None) -> None:
        """Flanks around the zeros and turns of a function's argument; with no `reach`, around its peaks."""
        turns, roots = self.turns_and_zeros(function, shape)
        anchors = np.unique(np.concatenate([[self.start, self.end], turns, roots if reach else []]))
        values = function(anchors)
        # Between neighbouring anchors the argument is monotonic, so it passes each level at most once.
        cells = np.arange(len(anchors) - 1)
        here, there = np.concatenate([cells, cells + 1]), np.concatenate([cells + 1, cells])
        change = values[there] - values[here]
        matters = abs(values[here]) <= reach if reach else np.isfinite(values[here]) & (change < 0)
        pair, flank = np.nonzero(matters[:, None] & (abs(change)[:, None] > _FLANKS))
        levels = values[here[pair]] + np.sign(change[pair]) * _FLANKS[flank]
        flanks = crossings(function, anchors[here[pair]], anchors[there[pair]], levels, slack=0.01)
        self.points += [anchors[here[pair]], flanks]
        self.found.setdefault(node, []).extend([anchors, flanks])
