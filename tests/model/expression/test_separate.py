"""The terms add up to the expression, and couple no more axes than they must."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.tree import shift
from hgsolve.runtime.errors import InputError

POINTS = np.random.default_rng(2).uniform(-1, 1, (21, 9))


def summed(terms, x, t):
    """The sum of the terms, each checked to have the form that SeparatedTerm promises."""
    total = 0 * t
    for term in terms:
        axes = [axis for axis, _ in term.powers] + [axis for factor in term.factors for axis in factor.axes]
        assert len(axes) == len(set(axes))
        assert list(term.powers) == sorted(term.powers)
        assert term.time is None or not term.time.axes
        others = [*term.factors, *([term.time] if term.time else [])]
        values = [x[axis] ** n for axis, n in term.powers] + [evaluate(each, x, t) for each in others]
        total = total + term.coefficient * math.prod(values)
    return total


@settings(max_examples=300)
@given(st.data())
def test_random_expressions_equal_their_terms(formulas, data):
    text, function = data.draw(formulas)
    total = summed(separate(parse(text, 3)), dict(enumerate(POINTS[:3])), POINTS[3])
    assert total == pytest.approx(function(POINTS) + 0 * total, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "count", "widest"),
    [
        ("sum(x[l]^2/2, l, 1, N) + sum((x[l] - x[l+1])^2, l, 1, N - 1)", 39, 0),
        ("sum(x[l], l, 1, N)^3", math.comb(22, 3), 0),
        ("sum(1 - cos(x[l] - x[l+1]), l, 1, N - 1)", 39, 1),
        ("exp(-sum(x[l]^2, l, 1, N))", 1, 1),
        ("2^(x1 + x2)*cosh(x3 - x4)", 2, 1),
        ("prod(1 - cos(x[l]), l, 1, N)", 1, 1),
        ("(1 - exp(-x1))^2", 1, 1),
        ("(1 - exp(x2 - x1))^2", 3, 1),
        ("sin(2*x1 - 3*t)", 2, 1),
        ("x1*(sin(t) + cos(t))", 1, 0),
        ("(x1 - sin(t))^2", 3, 0),
        ("sqrt(x1^2 + x2^2)^2 + abs(x3)^4", 3, 0),
        ("x3/sqrt(1 + (x1 - x2)^2)", 1, 2),
        ("(x1 - x2)^2*exp(-(x1 - x2)^2)", 1, 2),
        ("(0.1 + 0.2)*x1 - 0.3*x1 + 1e-300*x2", 1, 0),
    ],
)
def test_terms_are_few_and_their_factors_narrow(text, count, widest):
    expr, x, t = parse(text, 20), dict(enumerate(POINTS[:20])), POINTS[20]
    terms = separate(expr)
    assert summed(terms, x, t) == pytest.approx(evaluate(expr, x, t), rel=1e-11)
    assert len(terms) == count
    assert max((len(factor.axes) for term in terms for factor in term.factors), default=0) == widest


def test_a_factor_keeps_t_only_where_it_cannot_be_parted():
    assert not any(factor.timed for term in separate(parse("cos(x - t)", 1)) for factor in term.factors)
    (travelling,) = separate(parse("exp(-(x - t)^2)", 1))
    assert summed([travelling], {0: np.array(1000.0)}, 1001.0) == pytest.approx(math.exp(-1))


def test_a_far_well_cancels_nothing_once_it_is_shifted():
    (term,) = separate(shift(parse("(x - 1200)^8", 1), [1200.0]))
    assert (term.coefficient, term.powers) == (1, ((0, 8),))


def test_a_complex_state_equals_its_terms():
    x, y = POINTS[:2]
    terms = separate(parse("abs(x + 1j*y)^2*exp(1j*(x - 2*y))*(x + 1j*y)^2", 2, complex_allowed=True))
    expected = (x * x + y * y) * np.exp(1j * (x - 2 * y)) * (x + 1j * y) ** 2
    assert summed(terms, {0: x, 1: y}, 0 * x) == pytest.approx(expected)


def test_a_complex_coefficient_whose_modulus_overflows_is_refused():
    with pytest.raises(InputError, match="past 1e308"):
        separate(parse("(1.5 + 1.5j)*(x + 1e308)", 1, complex_allowed=True))
