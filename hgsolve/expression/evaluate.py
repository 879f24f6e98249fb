"""The value of an expression on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hgsolve.expression.functions import FUNCTIONS
from hgsolve.expression.tree import Call, Constant, Coordinate, Expr, Power, Product, Sum
from hgsolve.runtime.arrays import Array


def evaluate(expr: Expr, x: Mapping[int, Array | float], t: float | Array = 0.0) -> Array:
    """Broadcast over the arrays that `expr` uses; `x` needs only its axes.

    What is undefined or infinite gives nan or inf in silence: the square root of a negative real is nan.
    """
    with np.errstate(all="ignore"):
        return np.asarray(_value(expr, x, t))


def _value(expr: Expr, x: Mapping[int, Array | float], t: float | Array) -> Any:
    match expr:
        case Constant(value):
            return value
        case Product(factors):
            product = _value(factors[0], x, t)
            for factor in factors[1:]:
                product = product * _value(factor, x, t)
            return product
        case Sum(terms):
            total = _value(terms[0], x, t)
            for term in terms[1:]:
                total = total + _value(term, x, t)
            return total
        case Call(name, arguments):
            return FUNCTIONS[name](*[_value(argument, x, t) for argument in arguments])
        case Power(base, exponent):
            return np.asarray(_value(base, x, t)) ** _value(exponent, x, t)
        case Coordinate(axis):
            return np.asarray(x[axis], dtype=float)
    return np.asarray(t, dtype=float)
