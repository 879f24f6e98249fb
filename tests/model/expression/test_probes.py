"""The jumps, kinks and narrow features of code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgsolve.model.expression.features import narrow_features
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.parse import parse
from hgsolve.model.spec.code import Code


def calling(function, text, dimension=1):
    return parse(text, dimension, functions={"f": Code("f", function, True)})


@settings(max_examples=15)
@given(st.floats(0.1, 90), st.floats(-2.7, 0.9), st.floats(-5, 3))
def test_the_jumps_of_a_pulse_on_a_carrier_are_located_to_rounding(start, length, height):
    end = start + 10**length
    expr = calling(lambda t: np.cos(3 * t) + 10**height * ((t > start) & (t < end)), "f(t)")
    assert landmarks(expr, 0, 100).breaks == pytest.approx([start, end], abs=1e-12)


def test_kinks_are_located_also_between_two_panels():
    expr = calling(lambda t: np.interp(t, [-4, 0, 1.2345], [0, 3, 1]), "f(t)")
    assert landmarks(expr, -8, 8).breaks == pytest.approx([-4, 0, 1.2345], abs=1e-9)


def test_a_jump_at_a_round_time_is_exactly_there():
    assert landmarks(calling(lambda t: 1.0 * (t >= 2.3), "f(t)"), 0, 7).breaks.tolist() == [2.3]


@pytest.mark.parametrize(
    "function",
    [
        lambda t: np.sin(40 * t) * np.exp(-(t**2)),
        lambda t: np.sin(t).astype("f4"),
        lambda t: 1 / np.cosh(1e4 * t),
    ],
)
def test_what_is_smooth_has_no_breaks(function):
    assert not len(landmarks(calling(function, "f(t)"), -7, 9).breaks)


def test_a_thin_wall_is_found_and_a_wide_well_is_not():
    def wall(x, y):
        return well(x, y) + 2.0 * (abs(x + 0.3 * y - 1) < 0.01)

    def well(x, y):
        return x**2 - np.exp(-(x**2) - y**2)

    box = np.full(2, -8.0), np.full(2, 8.0), np.full(2, 0.1)
    found = narrow_features(calling(wall, "f(x, y)", 2), *box, least=1e-9)
    assert len(found.points) > 64 and abs(found.points @ [1, 0.3] - 1).max() < 0.05
    assert np.median(found.heights) == pytest.approx(2, rel=0.1)
    assert not len(narrow_features(calling(well, "f(x, y)", 2), *box, least=1e-9).points)
