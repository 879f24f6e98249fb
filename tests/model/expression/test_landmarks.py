"""Pulses and edges are found however short they are, and however they are written."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import sudden_times
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.singularities import find_singularity
from hgsolve.runtime.errors import InputError

ROOT_PI = math.sqrt(math.pi)

# A pulse of width s at time c, with u = (t − c)/s, and its area over s at x = 1.
PULSES = {
    "exp(-u^2)": ROOT_PI,
    "x*exp(-(t - c)^2/(2*s^2))": math.sqrt(2 * math.pi),
    "exp(-(t - c)*(t - c)/s/s)": ROOT_PI,
    "1/exp(u^2)": ROOT_PI,
    "2.718281828459045^(-u^2)": ROOT_PI,
    "0.5^(u^2)": ROOT_PI / math.sqrt(math.log(2)),
    "exp(-u^8)": 2 * gamma(9 / 8),
    "u^2*exp(-u^2)": ROOT_PI / 2,
    "exp(-u^2)*cos(2*u)": ROOT_PI / math.e,
    "exp(-abs(u))": 2,
    "step(u)*exp(-abs(u))": 1,
    "sech(u)": math.pi,
    "sech(u)^2": 2,
    "1/cosh(u)^2": 2,
    "1 - tanh(u)^2": 2,
    "2/(exp(u) + exp(-u))": math.pi,
    "1/(1 + u^2)^3": 3 * math.pi / 8,
    "1/(1 + u^6)": 2 * math.pi / 3,
    "step(t - c)*step(c + s - t)": 1,
    "step(t - c) - step(t - c - s)": 1,
    "step(s - abs(t - c))": 2,
    "step(1 - u^2)": 2,
    "step((t - c)*(c + s - t))": 1,
    "step(exp(-u^2) - exp(-4))": 4,
    "tanh(5*u) - tanh(5*(u - 1))": 2,
    "(1 + tanh(u))*(1 - tanh(u))": 2,
    "erf(u + 3) - erf(u - 3)": 12,
    "1/(1 + exp(-u - 9)) - 1/(1 + exp(9 - u))": 18,
    "max(0, 1 - abs(u))": 1,
    "max(0, 1 - u^2)": 4 / 3,
    "max(0, min(1, u, 4 - u))": 3,
    "sqrt(max(0, 1 - u^2))^3": 3 * math.pi / 8,
    "sin(pi*u)^2*step(u)*step(1 - u)": 0.5,
    "sin(pi*min(max(u, 0), 1))^2": 0.5,
    "cos(pi*min(abs(u), 0.5))^4": 3 / 8,
    "log(exp(x*exp(-u^2)))": ROOT_PI,
    "(x + exp(-u^2))^2 - 1": ROOT_PI * (2 + math.sqrt(0.5)),
    "exp(-(x - 1)^2*900 - u^2)": ROOT_PI,
    "exp(-((x - 1)^2 + (t - c)^2*1e-4/s^2)/1e-4)": ROOT_PI,
    "exp(-(x*u)^2)": ROOT_PI,
    "exp(-(x - u)^2)": ROOT_PI,
    "max(0, x*(1 - abs(u)))": 1,
}


def area(expr, t0, t1, x=1.0):
    """Gauss's rule between neighbouring landmarks. Without them it would see nothing of a short pulse."""

    def here(times):
        return (np.full((len(times), 1), x),) * 2

    sudden = sudden_times(expr, here, np.sort([t0, t1]), 1e-15)
    edges = np.unique(np.concatenate([[t0, t1], sudden, *landmarks(expr, t0, t1)]))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    return np.sum(halves * weights * evaluate(expr, {0: x}, edges[:-1, None] + halves * (1 + nodes)))


def pulse(text, c, s):
    return parse(text, 1, {"c": c, "s": s, "u": parse("(t - c)/s", 1, {"c": c, "s": s})})


@pytest.mark.parametrize("text", PULSES)
@pytest.mark.parametrize(("c", "s"), [(61.803, 1e-2), (50.0, 1e-7), (99.9, 1e-4)])
def test_landmarks_resolve_a_pulse(text, c, s):
    assert area(pulse(text, c, s), 0, 100) / s == pytest.approx(PULSES[text], rel=1e-3)


@pytest.mark.parametrize("text", [*PULSES, "sin(sqrt(u^2 + 1e-30))/sqrt(u^2 + 1e-30)"])
def test_no_pulse_is_taken_for_a_pole(text):
    assert find_singularity(pulse(text, 50, 1e-6), {0: (-1, 1)}, (0, 100)) is None


@given(st.sampled_from(list(PULSES)), st.floats(0.05, 0.95), st.floats(-8, -3), st.integers(-15, 6))
def test_at_any_time_and_in_any_unit(text, share, shortness, magnitude):
    span = 10.0**magnitude
    c, s = (share - 0.25) * span, 10**shortness * span
    assert area(pulse(text, c, s), 0.75 * span, -0.25 * span) / s == pytest.approx(PULSES[text], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "each"),
    [
        ("sum(exp(-((t - l)/1e-5)^2), l, 1, 40)", 1e-5 * ROOT_PI),
        ("exp(-(sin(pi*t)/1e-5)^2)", 1e-5 / ROOT_PI),
        ("exp(1e8*(cos(2*pi*t) - 1))", 1e-4 / math.sqrt(2 * math.pi)),
        ("cos(pi*t)^1000000", 1e-3 * math.sqrt(2 / math.pi)),
        ("((1 + cos(2*pi*t))/2)^1000000", 1e-3 / ROOT_PI),
        ("step(cos(2*pi*t) - cos(2*pi*1e-5))", 2e-5),
        ("max(0, 1 - 1e4*abs(sin(pi*t)))", 1e-4 / math.pi),
        ("exp(-(atan(tan(pi*t))/1e-5)^2)", 1e-5 / ROOT_PI),
    ],
)
def test_every_pulse_of_a_train(text, each):
    assert area(parse(text, 1), 0.4, 40.4) == pytest.approx(40 * each, rel=1e-3)


def test_a_barrier_that_flies_by_is_met_where_the_state_is():
    barrier = parse("exp(-(x - 1e4*(t - 50))^2)", 1)
    found = area(barrier, 0, 100, x=3e4)
    assert found == pytest.approx(1e-4 * ROOT_PI, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "breaks"),
    [
        ("x*step(t - 4/3)", [4 / 3]),
        ("cos(x*abs(t - 2))", [2]),
        ("min(t, 3, 9 - t)", [3, 4.5, 6]),
        ("abs(sin(t))", [math.pi, 2 * math.pi, 3 * math.pi]),
        ("sqrt((t - 4)^2)", [4]),
        ("acos(cos(t))", [math.pi, 2 * math.pi, 3 * math.pi]),
        ("step(t - 0.5) + step(t - 10) + step(t - 11)", []),
        ("exp(-(t - 5)^2)", []),
    ],
)
def test_breaks_lie_on_the_jumps_and_kinks_in_either_direction(text, breaks):
    for ends in ((0.5, 10), (10, 0.5)):
        assert landmarks(parse(text, 1), *ends)[1] == pytest.approx(breaks, abs=1e-7)


def test_a_jump_is_placed_to_rounding():
    assert landmarks(parse("step(t - 61.803)", 1), 0, 100)[1] == pytest.approx([61.803], rel=1e-15)


@pytest.mark.parametrize("text", ["x^2", "x*sin(1e9*t)^2", "t^3*x", "cos(x - 5*t)", "(x - sin(t))^4"])
def test_a_plain_drive_has_no_landmarks(text):
    assert [len(times) for times in landmarks(parse(text, 1), 0, 100)] == [0, 0, 0]


def test_too_many_periods_are_refused_with_their_count():
    with pytest.raises(InputError, match=r"1e\+11 periods"):
        landmarks(parse("step(sin(2*pi*1e9*t))", 1), 0, 100)


@given(st.data())
def test_any_expression_gives_sorted_times_inside_the_run(formulas, data):
    for times in landmarks(parse(data.draw(formulas)[0], 3), -1, 2):
        assert np.all(np.diff([-1, *times, 2]) > 0)
