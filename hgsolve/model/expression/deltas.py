"""Dirac's δ of the time: how it is read, and the factor that it has in an expression."""

from collections import defaultdict

from hgsolve.model.expression.calculus import derivative, simplified
from hgsolve.model.expression.tree import (
    ONE,
    ZERO,
    Constant,
    Coordinate,
    Delta,
    Expr,
    Product,
    Sum,
    Time,
    add,
    multiply,
    substitute,
)
from hgsolve.runtime.errors import InputError


def delta(argument: Expr) -> Expr:
    """δ(a t + b) = δ(t + b/a)/|a|. Any other argument is an InputError."""
    if argument.axes:
        raise InputError(
            "`delta` takes only the time, since no basis holds a spike in x",
            f"A narrow Gaussian of the same area is exp(-(({argument})/0.05)^2)/(0.05*sqrt(pi)). "
            "For a barrier that nothing passes, use `walls`.",
        )
    is_plain = argument.real and not (argument.sudden or argument.electronic)
    slope = simplified(derivative(substitute(argument, {}, Coordinate(0)), 0)) if is_plain else ZERO
    offset = substitute(argument, {}, ZERO) if isinstance(slope, Constant) else Time()
    if not isinstance(slope, Constant) or slope == ZERO or not isinstance(offset, Constant):
        remedy = "For a train of kicks, write sum(delta(t - n), n, 1, 20)."
        raise InputError("`delta` takes t minus a number, as in delta(t - 2)", remedy)
    time = float(f"{-offset.value.real / slope.value.real:.15g}") + 0.0  # so that 3*0.1 is 0.3
    return multiply(Constant(1 / abs(slope.value)), Delta(time))


def by_delta(expr: Expr) -> dict[float | None, Expr]:
    """By its time, the factor of each δ as it is at that time. What has no δ stands under None."""
    parts = _linear_parts(expr)
    return {t: f if t is None else substitute(f, {}, Constant(t)) for t, f in parts.items()}


def _linear_parts(expr: Expr) -> dict[float | None, Expr]:
    match expr:
        case Delta(time):
            return {time: ONE}
        case Sum(terms) if expr.sudden:
            found: dict[float | None, list[Expr]] = defaultdict(list)
            for key, factor in (part for term in terms for part in _linear_parts(term).items()):
                found[key].append(factor)
            return {key: add(*each) for key, each in found.items()}
        case Product(factors) if expr.sudden:
            (n,) = (n for n, factor in enumerate(factors) if factor.sudden)
            parts = _linear_parts(factors[n])
            return {time: multiply(*factors[:n], part, *factors[n + 1 :]) for time, part in parts.items()}
    return {None: expr}


def is_linear(expr: Expr) -> bool:
    """Whether this node's own operation is one that a δ allows."""
    if isinstance(expr, Product):
        kicked = [factor for factor in expr.factors if factor.sudden]
        return len(kicked) == 1 and isinstance(kicked[0], Sum | Delta)
    return isinstance(expr, Sum | Delta)
