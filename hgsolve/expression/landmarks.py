"""The times at which a function of t does something, read from its tree.

No grid sees a pulse exp(−(t − 50)²/σ²) of any width, but the pulse's exponent is a parabola, which every grid
sees. So each function's argument is searched, on a grid that holds what was found in the functions inside it.
"""

from itertools import combinations

import numpy as np

from hgsolve.expression.brackets import Function, crossings, extrema, zeros
from hgsolve.expression.evaluate import evaluate
from hgsolve.expression.tree import (
    MINUS_ONE,
    Call,
    Constant,
    Expr,
    Power,
    Sum,
    add,
    call,
    multiply,
    walk,
    whole_number,
)
from hgsolve.expression.wording import quoted
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

MAX_PERIODS = 250_000

# A Gaussian's exponent changes by these amounts at ½, 1, 1½ … 6 of its widths.
_FLANKS = np.array([0.25, 1, 2.25, 4, 6.25, 9, 16, 25, 36])
# The size of its argument past which a function is flat, or out of the range of floats.
_REACH = {"exp": 745.0, "sinh": 710.0, "cosh": 710.0, "sech": 710.0, "tanh": 20.0, "erf": 6.0, "atan": np.inf}
# From this power on, sin(t)^n is a train of pulses.
_SHARP_POWER = 8


def landmarks(expr: Expr, t0: float, t1: float) -> tuple[Reals, Reals]:
    """(points, breaks), sorted and strictly between t0 and t1.

    At the breaks, `expr` or a derivative jumps. The points are the middle and the flanks of each pulse or
    edge, however short. A plain sine has neither. Only functions of t alone are searched: those of x
    too are a matter for `features.sudden_times`.
    """
    start, end = sorted((t0, t1))
    search = _Search(start, end)
    if start < end:
        with np.errstate(all="ignore"):
            for node in walk(expr):
                if node.timed and not node.axes:
                    search.visit(node)
    return search.tidied(search.points), search.tidied(search.breaks)


def _in_time(expr: Expr) -> Function:
    return lambda times: np.broadcast_to(evaluate(expr, {}, times).real, times.shape)


class _Search:
    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, end
        self.base = np.union1d(np.linspace(start, end, 257), np.clip([0.0], start, end))
        self.points: list[Reals] = []
        self.breaks: list[Reals] = []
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
