"""Derivatives of expressions, and a normal form in which equal terms cancel."""

import math
from collections.abc import Callable

from hgsolve.model.expression.expansion import UNIT, Expansion, atom, product, total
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
    negative,
    power,
    rebuilt,
    walk,
    whole_number,
)

# Higher powers of a sum stay closed, since they would multiply out into too many terms.
_MAX_OPENED_POWER = 8
# Terms that cancel to this share of their size differ only by the rounding of their constants.
_ROUNDING = 1e-13
_ODD = ("sin", "tan", "asin", "atan", "sinh", "tanh", "erf")
_EVEN = ("cos", "cosh", "sech", "abs")
_UNKNOWN_SLOPE = "d/dx"


def _to(base: Expr, exponent: float) -> Expr:
    return power(base, Constant(exponent))


_SLOPES: dict[str, Callable[[Expr], Expr]] = {
    "sin": lambda u: call("cos", u),
    "cos": lambda u: negative(call("sin", u)),
    "tan": lambda u: _to(call("cos", u), -2),
    "asin": lambda u: _to(add(ONE, negative(_to(u, 2))), -0.5),
    "acos": lambda u: negative(_SLOPES["asin"](u)),
    "atan": lambda u: _to(add(ONE, _to(u, 2)), -1),
    "sinh": lambda u: call("cosh", u),
    "cosh": lambda u: call("sinh", u),
    "tanh": lambda u: _to(call("sech", u), 2),
    "sech": lambda u: multiply(MINUS_ONE, call("sech", u), call("tanh", u)),
    "exp": lambda u: call("exp", u),
    "log": lambda u: _to(u, -1),
    "sqrt": lambda u: multiply(Constant(0.5), _to(u, -0.5)),
    "erf": lambda u: multiply(Constant(2 / math.sqrt(math.pi)), call("exp", negative(_to(u, 2)))),
}


def derivative(expr: Expr, axis: int) -> Expr:
    """∂/∂x_axis. That of a kink, a jump, a table or code is a mere symbol, which `underivable` finds."""
    if axis not in expr.axes:
        return ZERO
    match expr:
        case Coordinate():
            return ONE
        case Sum(terms):
            return add(*(derivative(term, axis) for term in terms))
        case Product(factors):
            return add(
                *(
                    multiply(*factors[:i], derivative(factor, axis), *factors[i + 1 :])
                    for i, factor in enumerate(factors)
                    if axis in factor.axes
                )
            )
        case Power(base, exponent) if axis not in exponent.axes:
            return multiply(exponent, power(base, add(exponent, MINUS_ONE)), derivative(base, axis))
        case Power(base, exponent):
            return multiply(expr, derivative(multiply(exponent, call("log", base)), axis))
        case Call(name, (argument,)) if name in _SLOPES:
            return multiply(_SLOPES[name](argument), derivative(argument, axis))
    return Call(f"{_UNKNOWN_SLOPE}{axis + 1}", (expr,))


def underivable(expr: Expr) -> Expr | None:
    """A function whose derivative `expr` holds as a mere symbol, so that it cannot be evaluated."""
    symbols = (node for node in walk(expr) if isinstance(node, Call) and node.name.startswith(_UNKNOWN_SLOPE))
    return next((symbol.arguments[0] for symbol in symbols), None)


def simplified(expr: Expr) -> Expr:
    """Multiplied out, with equal terms joined and all in one order. It is ZERO only if `expr` vanishes."""
    return _tree(_opened(expr))


def _opened(expr: Expr) -> Expansion:
    """A sum of monomials in the coordinates and in functions of simplified arguments."""
    match expr:
        case Constant(value):
            return {UNIT: value} if value != 0 else {}
        case Sum(terms):
            return _cancelled([_opened(term) for term in terms])
        case Product(factors):
            return _without_zeroth_powers(product([_opened(factor) for factor in factors]))
        case Call("sqrt", (argument,)):
            return _raised(argument, Constant(0.5))
        case Power(base, Constant() as exponent) if exponent.real:
            return _raised(base, exponent)
        case Call(name, (argument,)) if name in _ODD or name in _EVEN:
            inner = _opened(argument)
            sign = -1.0 if inner and inner[min(inner, key=_text)].real < 0 else 1.0
            function = _atom(call(name, _tree(product([inner, {UNIT: sign}]))))
            return product([function, {UNIT: sign}]) if name in _ODD else function
    return _atom(rebuilt(expr, tuple(map(simplified, expr.children))))


def _atom(expr: Expr) -> Expansion:
    return _opened(expr) if isinstance(expr, Constant) else atom(expr)


def _raised(base: Expr, exponent: Constant) -> Expansion:
    inner, n = _opened(base), whole_number(exponent)
    if n is not None and len(inner) == 1:
        [((_, factors), coefficient)] = inner.items()
        return {((), frozenset((factor, k * n) for factor, k in factors)): coefficient**n}
    if n is not None and 0 < n <= _MAX_OPENED_POWER:
        return _without_zeroth_powers(product([inner] * n))
    closed = _tree(inner)
    if isinstance(closed, Constant):
        return _opened(power(closed, exponent))
    return atom(closed, exponent.value.real)  # type: ignore[arg-type]  # a root's power is a fraction


def _without_zeroth_powers(expansion: Expansion) -> Expansion:
    return _cancelled(
        [
            {((), frozenset(pair for pair in factors if pair[1])): coefficient}
            for (_, factors), coefficient in expansion.items()
        ]
    )


def _cancelled(expansions: list[Expansion]) -> Expansion:
    sizes = total({monomial: abs(value) for monomial, value in each.items()} for each in expansions)
    joined = total(expansions).items()
    return {monomial: value for monomial, value in joined if abs(value) > _ROUNDING * sizes[monomial].real}


def _factors(monomial: tuple[object, frozenset[tuple[Expr, int]]]) -> list[Expr]:
    return sorted((_to(factor, exponent) for factor, exponent in monomial[1]), key=str)


def _text(monomial: tuple[object, frozenset[tuple[Expr, int]]]) -> str:
    return "*".join(map(str, _factors(monomial)))


def _tree(expansion: Expansion) -> Expr:
    return add(
        *(multiply(Constant(expansion[each]), *_factors(each)) for each in sorted(expansion, key=_text))
    )
