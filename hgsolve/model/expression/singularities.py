"""Find a point where an expression is not finite, even one that no grid of samples would hit.

The tree says what can go wrong: a denominator or a logarithm's argument vanishes, or a root's turns negative.
Each of those is a smooth function, whose zeros can be searched for.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from hgsolve.model.expression.brackets import crossings
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import (
    MINUS_ONE,
    ONE,
    ZERO,
    Call,
    Constant,
    Coordinate,
    Expr,
    Power,
    Product,
    Sum,
    add,
    call,
    multiply,
    replace,
    substitute,
    walk,
    whole_number,
)
from hgsolve.runtime.arrays import Array, Reals

TIME = -1

_SAMPLES = 1024
_STARTS = 8
_DESCENT_STEPS = 120


def find_singularity(
    expr: Expr, box: Mapping[int, tuple[float, float]], t: float | tuple[float, float]
) -> dict[int, float] | None:
    """A point of the closed box, by axis, at which `expr` is infinite or undefined; or None.

    Given two times, it searches between them, and the point of a timed `expr` has its time under TIME.
    """
    if isinstance(t, tuple):
        expr, box, t = substitute(expr, {}, Coordinate(TIME)), {**box, TIME: (min(t), max(t))}, 0.0
    space = _Space(expr, box, t)
    with np.errstate(all="ignore"):
        for points, form in _suspects(expr, space):
            bad = points[~np.isfinite(space.values(form, points))]
            if len(bad):
                nearest = bad[np.argmin(np.linalg.norm((bad - space.middle) / space.width, axis=1))]
                return dict(zip(space.axes, nearest.tolist(), strict=True))
    return None


@lru_cache(maxsize=8)
def _unit_samples(dimension: int) -> Reals:
    """The diagonal of the unit cube, points inside it, and corners."""
    inside = np.random.default_rng(0).random((_SAMPLES, dimension))
    return np.vstack([np.outer(np.linspace(0, 1, 257), np.ones(dimension)), inside, inside[:256].round()])


class _Space:
    """The box at one time. A point is a row, with one entry for each axis of the expression."""

    def __init__(self, expr: Expr, box: Mapping[int, tuple[float, float]], t: float) -> None:
        self.axes, self.t = sorted(expr.axes), t
        self.low, self.high = np.array([box[axis] for axis in self.axes], dtype=float).reshape(-1, 2).T
        self.middle, self.width = (self.low + self.high) / 2, self.high - self.low
        self.samples = self.clipped(self.low + self.width * _unit_samples(len(self.axes)))

    def clipped(self, points: Reals) -> Reals:
        return np.clip(points, self.low, self.high)

    def values(self, expr: Expr, points: Reals) -> Array:
        x = {axis: points[..., column] for column, axis in enumerate(self.axes)}
        return np.broadcast_to(evaluate(expr, x, self.t), points.shape[:-1])


def _suspects(expr: Expr, space: _Space) -> Iterator[tuple[Reals, Expr]]:
    """Points to try, each with the form of `expr` to try there."""
    yield space.samples, expr
    for node in walk(expr):
        for margin, pole in _margins(node):
            for part in _vanishing_parts(margin) if pole else [margin]:
                if part.axes and not _is_positive(part, strictly=pole):
                    lowest, roots = _search(part, space)
                    yield lowest, expr
                    if pole:
                        # Rounding may keep every float off the pole, so its zero is put in by hand.
                        infinite = isinstance(node, Call) and node.name == "tan"
                        yield roots, replace(expr, {node: Constant(np.inf)} if infinite else {part: ZERO})


def _margins(node: Expr) -> Iterator[tuple[Expr, bool]]:
    """What must not vanish (True), or not be negative (False), for the node to be finite."""
    match node:
        case Call("sqrt", (argument,)):
            yield argument, False
        case Call("log", (argument,)):
            yield argument, False
            yield argument, True
        case Call("tan", (argument,)):
            yield call("cos", argument), True
        case Call("asin" | "acos", (argument,)):
            yield add(ONE, multiply(MINUS_ONE, call("abs", argument))), False
        case Power(base, exponent):
            if whole_number(exponent) is None:
                yield base, False
            if not (isinstance(exponent, Constant) and exponent.value.real > 0):
                yield base, True


def _vanishing_parts(expr: Expr) -> list[Expr]:
    """The simplest parts of which one must vanish for `expr` to: x − 1 for (x − 1)², as it changes sign."""
    match expr:
        case Product(factors):
            return [part for factor in factors for part in _vanishing_parts(factor)]
        case Power(base, Constant(value)):
            return _vanishing_parts(base) if value.real > 0 else []
        case Call("sqrt" | "abs" | "sinh" | "tanh" | "erf" | "atan" | "asin", (argument,)):
            return _vanishing_parts(argument)
    return [expr]


def _is_positive(expr: Expr, *, strictly: bool) -> bool:
    """Whether its form alone shows that it is above zero, or at least zero."""
    match expr:
        case Constant(value):
            return not value.imag and value.real > 0
        case Call("exp" | "cosh" | "sech"):
            return True
        case Call("abs" | "sqrt" | "step", (argument,)):
            return not strictly or _is_positive(argument, strictly=True)
        case Power(base, exponent):
            even = (whole_number(exponent) or 1) % 2 == 0
            return (even and not strictly) or _is_positive(base, strictly=strictly)
        case Product(factors):
            return all(_is_positive(factor, strictly=strictly) for factor in factors)
        case Sum(terms):
            return all(_is_positive(term, strictly=False) for term in terms) and (
                not strictly or any(_is_positive(term, strictly=True) for term in terms)
            )
    return False


def _search(expr: Expr, space: _Space) -> tuple[Reals, Reals]:
    """Points where `expr` is nearest to changing sign, and those among them where it vanishes."""
    values = space.values(expr, space.samples)
    if np.iscomplexobj(values):
        return _search(call("abs", expr), space)
    points = space.samples[np.argsort(abs(values))[:_STARTS]]
    if not (np.any(values > 0) and np.any(values < 0)):
        points = _descend(multiply(MINUS_ONE, expr) if np.any(values < 0) else expr, points, space)
    tried = np.vstack([points, space.samples])
    signs = np.sign(space.values(expr, tried))
    if np.any(signs > 0) and np.any(signs < 0):
        above, below = tried[np.argmax(signs > 0)], tried[np.argmax(signs < 0)]
        ends = np.zeros(1), np.ones(1)
        share = crossings(lambda s: space.values(expr, above + s[..., None] * (below - above)), *ends)
        points = np.vstack([space.clipped(above + share[:, None] * (below - above)), points])
    return points, points[_vanishes(expr, points, space)]


def _descend(expr: Expr, points: Reals, space: _Space) -> Reals:
    """Move downhill by multiples of Newton's step to zero, of which twice suits a double root."""
    rows, lengths = np.arange(len(points)), np.array([0, 4, 2, 1, *0.25 ** np.arange(1, 12)])
    spacing = np.full((len(points), 1), 1e-5)
    for _ in range(_DESCENT_STEPS):
        heights = space.values(expr, points)
        if np.any(heights <= 0):
            break
        probes = spacing[..., None] * np.diag(space.width)
        rise = space.values(expr, points[:, None] + probes) - space.values(expr, points[:, None] - probes)
        slope = rise / (2 * spacing * heights[:, None])
        newton = np.nan_to_num(slope / np.sum(slope**2, axis=1, keepdims=True), posinf=0.0, neginf=0.0)
        trials = space.clipped(points[:, None] - lengths[:, None] * (newton * space.width)[:, None])
        best = trials[rows, np.nan_to_num(space.values(expr, trials), nan=np.inf).argmin(axis=1)]
        moved = np.max(abs(best - points) / space.width, axis=1, keepdims=True)
        if not moved.any() and spacing.max() < 1e-13:
            break
        points, spacing = best, np.clip(np.where(moved > 0, moved, spacing) / 16, 1e-14, 1e-5)
    return points


def _vanishes(expr: Expr, points: Reals, space: _Space) -> Array:
    """Whether the value is lost in the rounding of its terms or of the point; at a jump it is not."""
    size = abs(space.values(expr, points))
    rounding = 1e-15 * sum(abs(space.values(term, points)) for term in expr.children if isinstance(expr, Sum))
    near, far = (
        np.fmax(*(abs(space.values(expr, points[:, None] + side * np.diag(space.width))) for side in (d, -d)))
        for d in (1e-12, 1e-9)
    )
    return (size <= rounding) | np.any((4 * size[:, None] < near) & (4 * near < far), axis=1)
