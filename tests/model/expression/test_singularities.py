"""A point where an expression is not finite is found, and none is made up."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.singularities import TIME, find_singularity

BOX = {0: (-7.1, 8.3), 1: (-6.2, 5.9), 2: (-4.0, 4.5)}


def search(text, box=BOX, t=0.0):
    return find_singularity(parse(text, 3), box, t)


@pytest.mark.parametrize(
    ("text", "distance"),
    [
        ("1/x", lambda x: x),
        ("1/(x - pi)^2", lambda x: x - math.pi),
        ("1/abs(x - 0.123)", lambda x: x - 0.123),
        ("1/(x^2 - 2)", lambda x: x * x - 2),
        ("1/(x^2 - 2.2*x + 1.21)", lambda x: x - 1.1),
        ("1/(1 - cos(x - 0.3))", lambda x: math.sin((x - 0.3) / 2)),
        ("1/sinh(x - 1)^2", lambda x: x - 1),
        ("1/(exp(x) - 2)", lambda x: x - math.log(2)),
        ("tan(x)", math.cos),
        ("log(abs(x - 1/3))", lambda x: x - 1 / 3),
        ("log(x^2 + y^2)", math.hypot),
        ("1/(x - y)", lambda x, y: x - y),
        ("(x - y + 1)^-12 - (x - y + 1)^-6", lambda x, y: x - y + 1),
        ("-1/sqrt((x - 1)^2 + (y + 2)^2 + z^2)", lambda x, y, z: math.hypot(x - 1, y + 2, z)),
        ("exp(-x^2)/(abs(x - 1) + abs(y))", lambda x, y: math.hypot(x - 1, y)),
    ],
)
def test_a_pole_is_found(text, distance):
    assert abs(distance(*search(text).values())) < 1e-6


@pytest.mark.parametrize(
    ("text", "undefined"),
    [
        ("sqrt(x)", lambda x: x < 0),
        ("x^1.5", lambda x: x < 0),
        ("log(x + 7)", lambda x: x <= -7),
        ("asin(x/8.29)", lambda x: x > 8.29),
        ("sqrt((x - 1.234)^2 - 1e-12)", lambda x: abs(x - 1.234) < 1e-6),
        ("sqrt((x - 1)^2 + (y - 2)^2 - 1e-8)", lambda x, y: math.hypot(x - 1, y - 2) < 1e-4),
        ("exp(x^4)", lambda x: x**4 > 709),
    ],
)
def test_a_point_outside_the_domain_is_found(text, undefined):
    assert undefined(*search(text).values())


@pytest.mark.parametrize(
    "text",
    [
        "1/sqrt(x^2 + 1e-12)",
        "1/sqrt(1 + (x - y)^2)",
        "1/(x^2 - 2*x + 1.000001)",
        "1/(x^2 + x*y + y^2 + 0.01)",
        "1/(1.001 + cos(x))",
        "1/(x - 9)",
        "1/(1 + exp(200*x))",
        "1/cosh(200*x)^2",
        "1/(2*step(x) - 1)",
        "1/max(abs(x), 0.01)",
        "exp(-1/x^2)",
        "atan(1/x)",
        "sqrt(x^2 + y^2)",
        "sqrt(max(x, 0))",
        "sqrt(1 - cos(x))",
        "abs(x)^0.5",
        "acos(cos(x))",
        "tan(x/6)",
    ],
)
def test_a_finite_expression_has_none(text):
    assert search(text) is None


def test_time_counts():
    assert search("1/(x - t)", t=20.0) is None
    assert search("1/(x - t)", t=2.0) == pytest.approx({0: 2})
    assert search("1/(x - t)", t=(20.0, 9.0)) is None
    point = search("1/(x - t)", t=(20.0, 8.0))
    assert 8 <= point[TIME] == pytest.approx(point[0])


@given(st.floats(-0.9, 0.9), st.floats(-0.9, 0.9), st.integers(-12, 6))
def test_a_point_charge_is_found_anywhere_and_in_any_unit(a, b, magnitude):
    unit = 10.0**magnitude
    box, distance = dict.fromkeys((0, 1), (-unit, unit)), f"(x - {a * unit})^2 + (y - {b * unit})^2"
    assert search(f"1/sqrt({distance})", box) == pytest.approx({0: a * unit, 1: b * unit}, abs=1e-6 * unit)
    assert search(f"1/sqrt({distance} + {1e-6 * unit}^2)", box) is None


@given(st.data())
def test_random_smooth_expressions_have_none(formulas, data):
    assert search(data.draw(formulas)[0], dict.fromkeys(range(3), (-1.0, 1.0))) is None
