"""The interpolation of tables, and the survey of long ones."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from hgsolve.model.expression.tables import Table

STEPS = st.lists(
    st.tuples(st.floats(-3, 2), st.one_of(st.just(-np.inf), st.floats(-4, 4))), min_size=2, max_size=20
)


def cubic(values, *samples):
    return Table("V", Path("v.txt"), samples, values, "cubic", "error")


def lennard_jones(r):
    return 4 * (r**-12 - r**-6)


@given(STEPS)
def test_monotonic_samples_give_a_monotonic_curve(steps):
    x, f = np.cumsum(10.0 ** np.array(steps), axis=0).T
    fine = np.interp(np.linspace(0, len(x) - 1, 1000), np.arange(len(x)), x)
    table = cubic(f, x)
    assert table(x) == pytest.approx(f, abs=1e-9 * f.max())
    assert np.diff(table(fine)).min() >= -1e-9 * f.max()


@pytest.mark.parametrize(
    "f", [[0, 0, 1, 1, 0, 0], [0, 0, 0, 9, 0, 0, 0], [1e4, 100, 1, 0, 0, 1, 100, 1e4], [0, 0, 1]]
)
def test_a_plateau_or_a_spike_does_not_overshoot(f):
    values = cubic(np.array(f, float), np.arange(len(f), dtype=float))(np.linspace(0, len(f) - 1, 999))
    assert min(f) - 1e-3 < values.min() and values.max() < max(f) + 1e-3


@pytest.mark.parametrize(
    "function", [np.sin, lambda x: np.exp(-(x**2)), lambda x: x**4 - 3 * x**2, np.square]
)
def test_smooth_dense_samples_keep_the_accuracy_of_a_spline(function):
    x, fine = np.linspace(-5, 5.3, 150), np.linspace(-5, 5.3, 5000)
    ours, plain = (
        abs(f(fine) - function(fine)).max() for f in (cubic(function(x), x), CubicSpline(x, function(x)))
    )
    assert ours < 1.1 * plain + 1e-13


@pytest.mark.parametrize("swapped", [False, True])
def test_a_steep_wall_in_two_arguments_digs_no_well(swapped):
    def surface(r, a):
        return lennard_jones(r + 0.1 * np.cos(a))

    r, a = np.arange(0.5, 3, 0.1), np.linspace(0, 3, 9)
    values, points = (
        surface(r[:, None], a),
        np.random.default_rng(0).uniform((0.5, 0), (2.9, 3), (20000, 2)).T,
    )
    found = cubic(values.T, a, r)(*points[::-1]) if swapped else cubic(values, r, a)(*points)
    assert -1.03 < found.min() < -0.97
    assert abs(found - surface(*points))[points[0] > 1.4].max() < 0.01


@pytest.mark.parametrize("count", [36, 37])
def test_a_scan_round_a_ring_is_the_periodic_spline(count):
    angles, anywhere = np.linspace(-180, 180, 37), np.linspace(-700, 700, 999)
    values = np.cos(np.radians(angles) - 1) + 0.3 * np.sin(np.radians(2 * angles))
    table = cubic(values[:count], angles[:count]).closed(0, 360.0)
    assert table(anywhere) == pytest.approx(CubicSpline(angles, values, bc_type="periodic")(anywhere))


def test_a_part_of_a_turn_is_not_closed():
    half = cubic(np.zeros(19), np.linspace(0, 180, 19))
    assert half.closed(0, 360.0) is half


@pytest.mark.parametrize("digits", [6, 17])
def test_a_long_table_has_few_knots_and_keeps_those_of_a_spike(digits):
    x = np.linspace(-10, 10, 100_001)
    values = np.round(np.exp(-(x**2)) + 0.5 * (np.arange(len(x)) == 54321), digits)
    [shape] = cubic(values, x).shapes
    assert len(shape.knots) < 600
    assert np.isin(x[54320:54323], shape.knots).all()


@pytest.mark.parametrize("samples", [8, 12, 20])
@pytest.mark.parametrize("phase", [0, 0.2, 0.4, 1])
def test_a_sinusoid_keeps_the_plain_spline_wherever_its_samples_fall(samples, phase):
    t = np.arange(0, 25, 2 * np.pi / samples)
    between = np.linspace(0, t[-1], 999)
    assert cubic(np.cos(t + phase), t)(between) == pytest.approx(
        CubicSpline(t, np.cos(t + phase))(between), abs=1e-12
    )


@pytest.mark.parametrize("start", [1, 2, 5.5])
def test_a_ramp_does_not_dip_below_its_plateau(start):
    x = np.arange(12.0)
    assert cubic(np.maximum(x - start, 0) ** 2, x)(np.linspace(0, 11, 500)).min() > -1e-12
