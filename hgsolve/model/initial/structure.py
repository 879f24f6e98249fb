"""What the tree of an expression tells about the function: its independent factors, and where it lives."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Call, Constant, Expr, Power, Product, Sum, add, multiply
from hgsolve.runtime.arrays import Array, Reals

_MAGNITUDES = np.logspace(-25, 25, 801)  # wide enough for any system of units
WHOLE_LINE = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])


def independent_factors(expr: Expr) -> list[Expr]:
    """Factors on disjoint groups of axes, and at most one that is constant."""
    return [multiply(*group) for group in _connected(list(_factors(expr)))]


def _factors(expr: Expr) -> Iterator[Expr]:
    if isinstance(expr, Product):
        for factor in expr.factors:
            yield from _factors(factor)
    elif isinstance(expr, Call) and expr.name == "exp" and len(expr.axes) > 1:
        for group in _connected(summands(expr.arguments[0])):
            yield Call("exp", (add(*group),))
    elif (
        isinstance(expr, Power)
        and isinstance(expr.exponent, Constant)
        and expr.exponent.value == round(expr.exponent.value.real)
    ):
        yield from (Power(factor, expr.exponent) for factor in _factors(expr.base))
    else:
        yield expr


def _connected(parts: list[Expr]) -> list[list[Expr]]:
    groups: dict[frozenset[int], list[Expr]] = {}
    for part in parts:
        touched = [axes for axes in groups if axes & part.axes or axes == part.axes]
        members = [member for axes in touched for member in groups.pop(axes)]
        groups[part.axes.union(*touched)] = [*members, part]
    return list(groups.values())


def log_magnitude(expr: Expr, x: Mapping[int, Array]) -> Reals:
    """log |expr|, also where expr underflows; −∞ where it is undefined."""
    with np.errstate(all="ignore"):
        if isinstance(expr, Product):
            logarithm = np.asarray(sum(log_magnitude(factor, x) for factor in expr.factors))
        elif isinstance(expr, Call) and expr.name == "exp":
            logarithm = evaluate(expr.arguments[0], x).real
        else:
            logarithm = np.log(abs(evaluate(expr, x)))
    return np.where(np.isfinite(logarithm), logarithm, -np.inf)


def summit(height: Callable[[Reals], Reals], scan: Reals, near: int | None = None) -> float:
    """The maximum beside one point of a scan (its highest by default), to rounding."""
    index = int(np.argmax(height(scan))) if near is None else near
    for _ in range(9):
        scan = np.linspace(scan[max(index - 1, 0)], scan[min(index + 1, len(scan) - 1)], 129)
        heights = height(scan)
        level = np.flatnonzero(heights == heights.max())
        index = int(level[len(level) // 2])
    return float(scan[index])


def centres(expr: Expr, axis: int, scan: Reals) -> list[float]:
    """Where the arguments inside a function of one axis come nearest to zero: its peaks, kinks and steps."""
    found = []
    for argument in set(_arguments(expr)):

        def nearness(x: Reals, argument: Expr = argument) -> Reals:
            return -np.nan_to_num(abs(evaluate(argument, {axis: x})), nan=np.inf)

        near = nearness(scan)
        dips = 1 + np.flatnonzero((near[1:-1] > near[:-2] * (1 - 1e-12)) & (near[1:-1] >= near[2:]))
        # A plateau of rounding noise, or an oscillation, has any number of dips.
        dips = dips[near[dips] > np.minimum(near[dips - 1], near[dips + 1]) * (1 - 1e-6)]
        found += [summit(nearness, scan, int(dip)) for dip in dips[np.argsort(-near[dips])[:4]]]
    return found


def _arguments(expr: Expr) -> Iterator[Expr]:
    children: tuple[Expr, ...] = ()
    if isinstance(expr, Sum | Product):
        children = expr.terms if isinstance(expr, Sum) else expr.factors
    elif isinstance(expr, Power):
        children = (expr.base, expr.exponent)
        yield from (child for child in children if child.axes)
    elif isinstance(expr, Call):
        children = expr.arguments
        if expr.name in ("min", "max"):
            pairs = ((a, b) for index, a in enumerate(children) for b in children[:index])
            yield from (add(a, multiply(Constant(-1.0), b)) for a, b in pairs if a.axes | b.axes)
        elif expr.name not in ("sin", "cos") and expr.axes:
            yield children[0]
    for child in children:
        yield from _arguments(child)
