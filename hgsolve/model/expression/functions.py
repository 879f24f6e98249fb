"""The functions that an expression may call."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np


def _erf(value: Any) -> Any:
    if isinstance(value, float):  # a constant does not pay for importing scipy
        return math.erf(value)
    from scipy.special import erf

    return erf(value)


def _ordered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Complex numbers have no order, so such a function of them is undefined."""

    def of_reals(*values: Any) -> Any:
        reals = [np.where(np.imag(v) == 0, np.real(v), np.nan) if np.iscomplexobj(v) else v for v in values]
        return function(*reals)

    return of_reals


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sech": lambda value: 1 / np.cosh(value),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "erf": _erf,
    "min": _ordered(lambda *values: reduce(np.minimum, values)),
    "max": _ordered(lambda *values: reduce(np.maximum, values)),
    "step": _ordered(lambda value: np.heaviside(value, 1.0)),
}

# These take two or more arguments, and all others take one.
VARIADIC = ("min", "max")
KINKED = ("abs", "step", "min", "max")
