"""Interval arithmetic that bounds an expression on whole cells, and says where samples could miss it.

Nothing hides between samples while every function's argument changes little from one to the next. So each
node carries, beside its range, a bound on that change. A node is narrow in a cell where its rate, which is
the change of its argument times the function's own sharpness, passes 2π. For a sine that is where aliasing
sets in, and a Gaussian's height there is the error of the trapezoidal rule.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.expression.tables import Table
from hgsolve.model.expression.tree import (
    Call,
    Constant,
    Expr,
    Power,
    Product,
    Sum,
    UserCall,
    walk,
    whole_number,
)
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.runtime.arrays import Reals

NARROW = 2 * math.pi
JUMP = 2.0**24  # the rate that stands for a jump or a kink

_HUGE = 1e150  # stands for infinity, and a product of two is still finite
_SHARPEST = 2.0**44  # past this rate, a cell would be no wider than rounding
_SHARP_POWER = 8  # from this power on, sin(x)^n is a train of peaks
_POLE = 3.0  # a pole at the distance a is narrow where the spacing passes about 2a


class Enclosure(NamedTuple):
    """Bounds on some cells. `changes` and `rates` are (variables, cells), for one spacing of each."""

    low: Reals
    high: Reals
    changes: Reals
    blur: Reals  # the change over a distance that need not be resolved
    height: Reals  # of the part that is narrow
    rates: Reals  # of the sharpest node that is narrow

    @classmethod
    def between(cls, low: Reals, high: Reals, changes: Reals, blur: Reals | float = 0.0) -> "Enclosure":
        """A coordinate or a constant."""
        nothing = np.zeros(1)
        return cls(low, high, changes, blur + nothing, nothing, nothing[None])

    @property
    def largest(self) -> Reals:
        return np.maximum(abs(self.low), abs(self.high))

    @property
    def least(self) -> Reals:
        """Of the absolute value."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)


class _Image(NamedTuple):
    """What a function does on a range of its argument."""

    low: Reals
    high: Reals
    slope: Reals | float  # the largest
    sharpness: Reals | float  # 1 over the distance within which it keeps its shape


def enclose(expr: Expr, variables: Mapping[Expr, Enclosure], in_time: bool = False) -> Enclosure:
    """The bounds of `expr`, from those of the coordinates and t. A node in t alone is never narrow.

    For a search `in_time`, a sine is never narrow either, and a jump is followed down to rounding.
    """
    known = dict(variables)
    with np.errstate(all="ignore"):
        for node in walk(expr):
            if node not in known:
                wave = isinstance(node, Call) and node.name in ("sin", "cos")
                jump = 0.0 if not node.axes or (wave and in_time) else _SHARPEST if in_time else JUMP
                known[node] = _node(node, [known[child] for child in node.children], jump)
    return known[expr]


def _node(node: Expr, children: list[Enclosure], jump: float) -> Enclosure:
    match node:
        case Constant(value):
            level = np.array([value.real + value.imag])
            return Enclosure.between(level, level, np.zeros((1, 1)))
        case Sum():
            return reduce(_sum, children)
        case Product():
            return reduce(_product, children)
        case Call("min" | "max" as name):
            return reduce(lambda a, b: _extreme(FUNCTIONS[name], a, b, jump), children)
        case UserCall(function):
            return _user_function(function, children, jump)
        case Call(name):
            return _mapped(children[0], _IMAGES[name](children[0]), jump)
        case Power(_, Constant(value) as exponent):
            return _mapped(children[0], _power(children[0], value.real, whole_number(exponent)), jump)
    base, power = children
    logarithm = _product(power, _mapped(base, _log(base), jump))
    return _mapped(logarithm, _exp(logarithm), jump)


def _user_function(function: UserFunction, arguments: list[Enclosure], jump: float) -> Enclosure:
    """A table knows its own shape. Code is probed instead, so only its arguments count here."""
    if not isinstance(function, Table):
        return reduce(_sum, arguments)._replace(low=np.array([-_HUGE]), high=np.array([_HUGE]))
    low, high = np.reshape(function.range, (2, 1))
    parts = []
    for n, (u, shape) in enumerate(zip(arguments, function.shapes, strict=True)):
        first, last = function.domain[n]
        ends = (first, last) if n in function.periodic else u[:2]
        inside = (ends[1] >= first) & (ends[0] <= last)
        # Its ends are kinks or jumps, if it goes on beyond them.
        is_cut = function.outside != "error" and n not in function.periodic
        sharpness = np.where(is_cut & inside & ((u.low <= first) | (u.high >= last)), np.inf, 0.0)
        parts.append(_mapped(u, _Image(low, high, shape.slope * inside, sharpness), jump))
        height, sharpness = (
            inside * _largest(each, shape.knots, *ends)
            for each in (shape.heights, NARROW / np.diff(shape.knots))
        )
        parts.append(_mapped(u, _Image(0 * height, height, 0.0, sharpness), jump))
        if shape.noise.any():  # it is narrow for any spacing, and lies everywhere, so it is not followed
            noise = inside * _largest(shape.noise, shape.knots, *ends)
            parts.append(
                _mapped(
                    u, _Image(0 * noise, noise, 0.0, _finite(1.01 * NARROW / u.changes.max(axis=0))), jump
                )
            )
    return reduce(_sum, parts)._replace(low=low, high=high)


def _largest(values: Reals, ends: Reals, low: Reals | float, high: Reals | float) -> Reals:
    """For each range, the largest of the values on the stretches between `ends` that it meets."""
    first, last = np.searchsorted(ends[1:-1], low), np.searchsorted(ends[1:-1], high, "right")
    bounds = np.column_stack(np.broadcast_arrays(first, last + 1))
    return np.maximum.reduceat(np.append(values, 0.0), bounds.ravel())[::2]


def _finite(values: Reals) -> Reals:
    return np.fmax(np.fmin(values, _HUGE), -_HUGE)


def _sum(a: Enclosure, b: Enclosure) -> Enclosure:
    sums = (first + second for first, second in zip(a[:-1], b[:-1], strict=True))
    return Enclosure._make([*sums, np.maximum(a.rates, b.rates)])


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    corners = [first * second for first in a[:2] for second in b[:2]]
    ends = (reduce(extreme, corners) for extreme in (np.minimum, np.maximum))
    size_a, size_b = a.largest, b.largest
    bounds = (first * size_b + second * size_a for first, second in zip(a[2:5], b[2:5], strict=True))
    return Enclosure._make([*map(_finite, (*ends, *bounds)), np.maximum(a.rates, b.rates)])


def _extreme(choose: Callable[[Reals, Reals], Reals], a: Enclosure, b: Enclosure, jump: float) -> Enclosure:
    """The minimum or the maximum, with its kink where the two may cross."""
    low, high = choose(a.low, b.low), choose(a.high, b.high)
    in_a, in_b = ((each.low <= high) & (each.high >= low) for each in (a, b))
    either = (np.maximum(first * in_a, second * in_b) for first, second in zip(a[2:], b[2:], strict=True))
    chosen = Enclosure._make([low, high, *either])
    return _mapped(chosen, _Image(low, high, 1.0, np.where(in_a & in_b, np.inf, 0.0)), jump)


def _mapped(u: Enclosure, image: _Image, jump: float) -> Enclosure:
    """f(u), by the chain rule. `jump` is the rate of a jump or a kink; with 0, f itself is never narrow."""
    low, high, slope = _finite(image.low), _finite(image.high), _finite(np.asarray(image.slope))
    changes, blur, height = (_finite(slope * bound) for bound in (u.changes, u.blur, u.height))
    rates = u.rates * (height > 0)
    if jump:
        change = u.changes.max(axis=0)
        sharpness = np.minimum(image.sharpness, np.where(np.isinf(image.sharpness), jump, _SHARPEST) / change)
        sharpness = np.minimum(sharpness, 1 / u.blur)
        narrow = sharpness * change > NARROW
        # A kink is as high as its slope makes it within one spacing, however small the cell.
        own = np.where(np.isinf(image.sharpness), np.maximum(high - low, changes.max(axis=0)), high - low)
        height = np.where(narrow, np.maximum(height, own), height)
        rates = np.where(narrow & (own > 0), np.maximum(rates, sharpness * u.changes), rates)
    return Enclosure(low, high, changes, blur, height, rates)


def _exp(u: Enclosure) -> _Image:
    high = np.exp(u.high)
    return _Image(np.exp(u.low), high, high, 1.0)


def _log(u: Enclosure) -> _Image:
    low, high = np.maximum(u.low, 1 / _HUGE), np.maximum(u.high, 1 / _HUGE)
    return _Image(np.log(low), np.log(high), 1 / low, _POLE / low)


def _power(u: Enclosure, p: float, whole: int | None) -> _Image:
    if whole is None:  # where the base is negative it is undefined, which is another search's matter
        u = u._replace(low=np.maximum(u.low, 0.0), high=np.maximum(u.high, 0.0))
    least, largest = u.least, u.largest
    ends = (u.low**p, u.high**p) if whole and whole % 2 else (least**p, largest**p)
    low, high = np.minimum(*ends), np.maximum(*ends)
    if whole and whole < 0 and whole % 2:
        low, high = np.where(least > 0, low, -np.inf), np.where(least > 0, high, np.inf)
    slope = np.where(largest > 0, abs(p) * (largest if p > 1 else least) ** (p - 1), 0.0)
    if p >= _SHARP_POWER:
        return _Image(low, high, slope, p / np.maximum(largest, 1 / _HUGE))
    sharpness = 0.0 if whole and whole > 0 else max(_POLE, -p) / np.maximum(least, 1 / _HUGE)
    return _Image(low, high, slope, sharpness)


def _wave(u: Enclosure, lead: float) -> _Image:
    """cos(u − lead)."""

    def passes(angle: float) -> np.ndarray:
        return np.floor((u.high - angle) / (2 * np.pi)) > np.floor((u.low - angle) / (2 * np.pi))

    ends = np.cos(u.low - lead), np.cos(u.high - lead)
    low = np.where(passes(lead + np.pi), -1.0, np.minimum(*ends))
    high = np.where(passes(lead), 1.0, np.maximum(*ends))
    return _Image(low, high, np.sqrt(1 - np.maximum(np.maximum(low, -high), 0.0) ** 2), 1.0)


def _tan(u: Enclosure) -> _Image:
    cosine = _wave(u, 0.0)
    least = np.maximum(np.maximum(cosine.low, -cosine.high), 1 / _HUGE)
    pole = cosine.low * cosine.high <= 0
    low, high = np.where(pole, -np.inf, np.tan(u.low)), np.where(pole, np.inf, np.tan(u.high))
    return _Image(low, high, least**-2, _POLE / least)


def _arc(function: Callable[[Reals], Reals], u: Enclosure) -> _Image:
    ends = [function(np.clip(end, -1, 1)) for end in u[:2]]
    gap = np.maximum(1 - u.largest, 1 / _HUGE)
    return _Image(np.minimum(*ends), np.maximum(*ends), gap**-0.5, _POLE / gap)


def _at_zero(u: Enclosure) -> Reals:
    """The sharpness of a function with a jump or a kink there."""
    return np.where((u.low <= 0) & (u.high >= 0), np.inf, 0.0)


def _rising(name: str, u: Enclosure, slope: Reals | float, sharpness: Reals | float) -> _Image:
    return _Image(FUNCTIONS[name](u.low), FUNCTIONS[name](u.high), slope, sharpness)


# The hyperbolic functions have their poles or zeros at ±iπ/2, which makes them twice as sharp as exp.
_IMAGES: dict[str, Callable[[Enclosure], _Image]] = {
    "sin": lambda u: _wave(u, np.pi / 2),
    "cos": lambda u: _wave(u, 0.0),
    "tan": _tan,
    "asin": lambda u: _arc(np.arcsin, u),
    "acos": lambda u: _arc(np.arccos, u),
    "atan": lambda u: _rising("atan", u, 1 / (1 + u.least**2), _POLE / np.hypot(1, u.least)),
    "sinh": lambda u: _rising("sinh", u, np.cosh(u.largest), 2.0),
    "cosh": lambda u: _Image(np.cosh(u.least), np.cosh(u.largest), np.sinh(u.largest), 2.0),
    "tanh": lambda u: _rising("tanh", u, np.cosh(u.least) ** -2, 2.0),
    "sech": lambda u: _Image(1 / np.cosh(u.largest), 1 / np.cosh(u.least), 1 / np.cosh(u.least), 2.0),
    "exp": _exp,
    "log": _log,
    "sqrt": lambda u: _power(u, 0.5, None),
    "abs": lambda u: _Image(u.least, u.largest, 1.0, _at_zero(u)),
    "erf": lambda u: _rising("erf", u, 2 / math.sqrt(math.pi) * np.exp(-(u.least**2)), 2 + 2 * u.least),
    "step": lambda u: _rising("step", u, 0.0, _at_zero(u)),
}
