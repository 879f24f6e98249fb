"""The value of an expression on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.expression.tree import (
    Call,
    Constant,
    Coordinate,
    Expr,
    Power,
    Product,
    Sum,
    UserCall,
    walk,
)
from hgsolve.runtime.arrays import Array, Reals

Coordinates = Mapping[int, Array | float]


def evaluate(expr: Expr, x: Coordinates, t: ArrayLike = 0.0) -> Array:
    """Broadcast over the arrays that `expr` uses; `x` needs only its axes.

    What is undefined or infinite gives nan or inf in silence: the square root of a negative real is nan, and
    so is a table beyond its ends.
    """
    with np.errstate(all="ignore"):
        return np.asarray(_value(expr, x, t))


def check_tables(expr: Expr, x: Coordinates, t: ArrayLike = 0.0) -> None:
    """Raise an InputError that names the point, if `expr` needs a table beyond its ends there.

    Call it where `evaluate` gave nan, before refusing that in other words.
    """
    with np.errstate(all="ignore"):
        for node in walk(expr):
            if isinstance(node, UserCall):
                node.function.check_domain(*_arguments(node, x, t)[1])


def is_available(expr: Expr) -> bool:
    """Whether it can be evaluated, which it cannot if it calls code that may not run."""
    return all(node.function.available for node in walk(expr) if isinstance(node, UserCall))


def _value(expr: Expr, x: Coordinates, t: ArrayLike) -> Any:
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
        case UserCall(function):
            defined, points = _arguments(expr, x, t)
            values = np.full(defined.shape, np.nan, float if function.real else complex)
            values[defined] = function(*points) if function.available else np.nan
            return values
    return np.asarray(t, dtype=float)


def _arguments(node: UserCall, x: Coordinates, t: ArrayLike) -> tuple[Array, list[Reals]]:
    """Where all the arguments are finite and real, and their values there as new flat arrays."""
    arguments = np.broadcast_arrays(*(_value(argument, x, t) for argument in node.arguments))
    defined = np.asarray(np.logical_and.reduce([np.isfinite(each) & (each.imag == 0) for each in arguments]))
    return defined, [each.real[defined] for each in arguments]
