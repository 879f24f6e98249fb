"""The real and the imaginary part of an expression, as trees that hold no complex constant."""

import cmath
from functools import reduce

from hgsolve.model.expression.tree import (
    MINUS_ONE,
    ONE,
    ZERO,
    Call,
    Constant,
    Expr,
    Power,
    Product,
    Sum,
    add,
    call,
    multiply,
    negative,
    power,
    whole_number,
)
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

# The parts of a power double in length with each factor.
_MAX_COMPLEX_POWER = 8

IMAGINARY_UNIT = Constant(1j)
Parts = tuple[Expr, Expr]


def real_and_imaginary(expr: Expr) -> Parts:
    """(u, v) with expr = u + i v. A root, a logarithm or the like of a complex value is an InputError."""
    if expr.real:
        return expr, ZERO
    match expr:
        case Constant(value):
            return Constant(value.real), Constant(value.imag)
        case Sum(terms):
            reals, imaginaries = zip(*map(real_and_imaginary, terms), strict=True)
            return add(*reals), add(*imaginaries)
        case Product(factors):
            return reduce(_product, map(real_and_imaginary, factors))
        case Power(Constant(value), exponent) if value != 0:
            return real_and_imaginary(call("exp", multiply(Constant(cmath.log(value)), exponent)))
        case Power(Call("exp", (argument,)), exponent) if whole_number(exponent) is not None:
            return real_and_imaginary(call("exp", multiply(exponent, argument)))
        case Power(base, exponent) if (n := whole_number(exponent)) and abs(n) <= _MAX_COMPLEX_POWER:
            parts = real_and_imaginary(base)
            if n < 0:
                parts = _product((parts[0], negative(parts[1])), (power(_squared(parts), MINUS_ONE), ZERO))
            return reduce(_product, [(ONE, ZERO), *[parts] * abs(n)])
        case Call("abs", (argument,)):
            return call("sqrt", _squared(real_and_imaginary(argument))), ZERO
        case Call("exp" | "cosh" | "sinh" | "cos" | "sin" as name, (argument,)):
            return _exponential(name, *real_and_imaginary(argument))
    raise InputError(
        f"{quoted(expr)} cannot be parted into a real and an imaginary part",
        "Write it as u + 1j*v, or as r*exp(1j*phi), with real u, v, r and phi.",
    )


def from_parts(real: Expr, imaginary: Expr) -> Expr:
    """real + i · imaginary."""
    return real if imaginary == ZERO else add(real, multiply(IMAGINARY_UNIT, imaginary))


def _product(left: Parts, right: Parts) -> Parts:
    (a, b), (c, d) = left, right
    return add(multiply(a, c), multiply(MINUS_ONE, b, d)), add(multiply(a, d), multiply(b, c))


def _squared(parts: Parts) -> Expr:
    return add(*(power(part, Constant(2)) for part in parts))


def _exponential(name: str, u: Expr, v: Expr) -> Parts:
    """By the addition theorems, for the argument u + i v."""
    if name in ("cos", "sin"):
        slope = negative(call("sin", u)) if name == "cos" else call("cos", u)
        return multiply(call(name, u), call("cosh", v)), multiply(slope, call("sinh", v))
    slope = call({"exp": "exp", "cosh": "sinh", "sinh": "cosh"}[name], u)
    return multiply(call(name, u), call("cos", v)), multiply(slope, call("sin", v))
