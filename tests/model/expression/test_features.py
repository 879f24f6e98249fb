"""The search for narrow features, and the enclosures that it rests on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.model.expression.enclosure import Enclosure, enclose
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import narrow_features, sudden_times
from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.tree import Coordinate, Time

# Of height 1 and width 1 in u, which is a distance.
PEAKS = [
    "exp(-u^2)",
    "exp(-u^4)",
    "exp(-abs(u))",
    "sech(u)^2",
    "1/cosh(u)",
    "1/(1 + u^2)",
    "1/sqrt(1 + u^2)",
    "step(1 - abs(u))",
    "max(0, 1 - u^2)",
    "1/(1 + exp(5*(abs(u) - 1)))",
    "(tanh(4*(u + 1)) - tanh(4*(u - 1)))/2",
    "1 - erf(u)^2",
    "2^(-u^2)",
]
DISTANCES = {
    "spot": "sqrt((x - a)^2 + (y - b)^2)/w",
    "ridge": "(x - 0.7*y - a)/w",
    "ring": "(sqrt((x - a)^2 + y^2) - 2)/w",
}


@given(st.data())
def test_an_enclosure_holds_the_values_and_their_changes(formulas, data):
    expr = parse(data.draw(formulas)[0], 3)
    generator = np.random.default_rng(0)
    low = generator.uniform(-2, 2, (4, 50))
    high = low + 10 ** generator.uniform(-3, 0, low.shape)
    names = [*map(Coordinate, range(3)), Time()]
    unit = np.eye(4)[..., None]
    bounds = enclose(expr, {v: Enclosure.between(low[n], high[n], unit[n]) for n, v in enumerate(names)})
    point = generator.uniform(low, high, (20, *low.shape)).swapaxes(0, 1)
    values = evaluate(expr, dict(enumerate(point[:3])), point[3])
    slack = 1e-9 * (1 + abs(values))
    outside = (values < bounds.low - slack) | (values > bounds.high + slack)
    assert not (outside & (abs(values) < 1e100)).any()
    moved = evaluate(expr, dict(enumerate([high[0], *point[1:3]])), point[3])
    with np.errstate(invalid="ignore"):
        steep = abs(moved - values) > bounds.changes[0] * (high[0] - point[0]) + slack
    assert not (steep & (bounds.height == 0) & (abs(values) < 1e100)).any()


@given(
    st.sampled_from(PEAKS),
    st.sampled_from(list(DISTANCES)),
    st.floats(-6, -2),
    st.floats(-5, 5),
    st.floats(-5, 5),
)
def test_a_point_is_found_on_any_narrow_peak(peak, shape, narrowness, a, b):
    known = {"a": a, "b": b, "w": 10**narrowness}
    expr = parse(peak, 2, {"u": parse(DISTANCES[shape], 2, known)})
    found = narrow_features(expr, np.full(2, -10.0), np.full(2, 10.0), np.full(2, 0.2), least=1e-4)
    assert evaluate(expr, dict(enumerate(found.points.T))).max() > 0.2
    assert found.heights.max() > 0.2
    assert found.widths.min() < 8 * known["w"]


@pytest.mark.parametrize("peak", [peak for peak in PEAKS if "abs" not in peak and "max" not in peak])
def test_a_peak_that_the_spacing_resolves_is_not_narrow(peak):
    expr = parse(peak, 2, {"u": parse("x - y", 2)})
    assert not len(
        narrow_features(expr, np.full(2, -10.0), np.full(2, 10.0), np.full(2, 0.05), least=1e-9).points
    )


def test_each_time_has_its_own_features():
    times = np.array([1.0, 2.0, 30.0])
    expr = parse("x^2 + exp(-((x - 3*t)/1e-3)^2)", 1)
    found = narrow_features(expr, np.array([-10.0]), np.array([10.0]), np.array([0.1]), times, 1e-6)
    assert set(found.times) == {1, 2}
    assert found.points[:, 0] == pytest.approx(3 * found.times, abs=5e-3)


@pytest.mark.parametrize("peak", PEAKS)
def test_a_moving_region_meets_what_it_passes(peak):
    def region(times):
        return 100 * times[:, None] - 0.5, 100 * times[:, None] + 0.5

    expr = parse(peak, 1, {"u": parse("(x - 537.1)/0.01", 1)})
    times = sudden_times(expr, region, np.array([0.0, 1000.0]), 1e-3, moving=True)
    assert np.count_nonzero(abs(100 * times - 537.1) < 0.5) >= 8
