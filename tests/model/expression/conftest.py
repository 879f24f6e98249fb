"""Random expressions, each written twice: as text, and as plain NumPy that shares no code with hgsolve."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.special import erf

# Each is smooth and of moderate size on moderate arguments, so that rounding stays small.
_FUNCTIONS = {
    "sin({})": np.sin,
    "cos({})": np.cos,
    "tanh({})": np.tanh,
    "atan({})": np.arctan,
    "erf({})": erf,
    "abs({})": abs,
    "sech({})": lambda a: 2 / (np.exp(a) + np.exp(-a)),
    "exp(({})/9)": lambda a: np.exp(a / 9),
    "sinh(({})/9)": lambda a: np.sinh(a / 9),
    "cosh(({})/9)": lambda a: np.cosh(a / 9),
    "1.1^({})": lambda a: 1.1**a,
    "sqrt(1 + ({})^2)": lambda a: np.hypot(1, a),
    "log(2 + ({})**2)": lambda a: np.log(2 + a * a),
    "1/(1 + abs({})^2)": lambda a: 1 / (1 + a * a),
    "-({})": np.negative,
    "({})^2": lambda a: a * a,
    "({})^3": lambda a: a * a * a,
}
_OPERATORS = {
    "{} + {}": np.add,
    "{} - ({})": np.subtract,
    "({})*({})": np.multiply,
    "min({}, {})": np.minimum,
    "max({}, {})": np.maximum,
}


def _applied(table, *operands):
    def join(form, *parts):
        return form.format(*(text for text, _ in parts)), lambda v: table[form](*(f(v) for _, f in parts))

    return st.builds(join, st.sampled_from(list(table)), *operands)


@pytest.fixture(scope="session")
def formulas():
    """A strategy for (text, function of [x1, x2, x3, t])."""
    names = {"x": 0, "x1": 0, "y": 1, "x[2]": 1, "x3": 2, "t": 3}
    variables = st.sampled_from([(name, lambda v, i=i: v[i]) for name, i in names.items()])
    numbers = st.sampled_from([(str(c), lambda v, c=c: c) for c in (0, 1, 2, 0.3, 1.5)])
    leaves = st.one_of(variables, variables, numbers)
    linear = st.lists(leaves, min_size=2, max_size=3).map(
        lambda parts: reduce(lambda a, b: (f"{a[0]} - {b[0]}", lambda v: a[1](v) - b[1](v)), parts)
    )
    return st.recursive(
        leaves | linear,
        lambda inner: _applied(_FUNCTIONS, inner) | _applied(_OPERATORS, inner, inner),
        max_leaves=6,
    )
