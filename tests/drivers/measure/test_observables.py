"""Rough observables and adiabatic populations are as accurate as ψ, in every space."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import dblquad, quad
from scipy.special import erfc

import hgsolve
from hgsolve.numerics.cubature import Cubature, Rule

BASES = pytest.mark.parametrize("basis", ["fixed", "grid", "tensor"])
LINE = {"dimension": 1, "potential": "x^2/2", "initial": {"position": 0.3}}
PLANE = {"dimension": 2, "potential": "(x^2 + y^2)/2"}
ANGLE = {"dimension": 1, "polar": ["x1"], "potential": 0, "initial": {"type": "expression", "psi": "1"}}


def density(x):
    return np.exp(-((x - 0.3) ** 2)) / np.pi**0.5


def first_row(spec, basis, tolerance=1e-6):
    output = {"every": 1e-3} | spec.get("output", {})
    return hgsolve.run({"t_end": 1e-3} | spec | {"basis": basis, "tolerance": tolerance, "output": output})


@BASES
@pytest.mark.parametrize(
    ("spec", "observable", "exact"),
    [
        (LINE, "step(x - 0.7 - t)", erfc(0.4) / 2),
        (LINE, "log(abs(x)) + px^2", quad(lambda x: np.log(abs(x)) * density(x), -9, 9, points=[0])[0] + 0.5),
        (LINE, "1/(x^2 + 0.01)", quad(lambda x: density(x) / (x**2 + 0.01), -9, 9, points=[0])[0]),
        (LINE, "cos(31*x) + cos(38*x) + cos(47*x) + cos(56*x)", 0),
        (LINE, "500*exp(-((x - 0.3)/0.002)^2)", 1 / (1 + 0.002**2) ** 0.5),
        (ANGLE, "step(1 - x)", (1 - np.cos(1)) / 2),
        (ANGLE, "x^2", (np.pi**2 - 4) / 2),
        (PLANE, "step(1 - x^2 - y^2)", 1 - np.exp(-1)),
        (PLANE, "step(x - y - 1) + y^2", erfc(0.5**0.5) / 2 + 0.5),
        (PLANE, "exp(-((x - y)/0.2)^2)", 51**-0.5),
        (PLANE, "sqrt(x^2 + y^2)", np.pi**0.5 / 2),
    ],
)
def test_an_observable_that_is_not_smooth(spec, observable, exact, basis):
    assert first_row(spec | {"observables": {"a": observable}}, basis).a[0] == pytest.approx(exact, abs=1e-6)


@BASES
def test_a_pole_in_space(basis):
    spec = {
        "dimension": 3,
        "potential": "(x^2 + y^2 + z^2)/2",
        "observables": {"a": "1/sqrt(x^2 + y^2 + z^2)"},
    }
    assert first_row(spec, basis, 1e-3).a[0] == pytest.approx(2 / np.pi**0.5, abs=1e-3)


@BASES
def test_a_rough_matrix_on_two_axes_of_four(basis):
    """The state is (3, 4)/5 times a Gaussian, and the axes that count are not neighbours."""
    trap, half = "sum(x[l]^2/2, l, 1, N)", "step(x1 - x3 - 1)"
    spec = {"dimension": 4, "states": 2, "potential": [[trap, 0], [0, trap]], "initial": {"state": [3, 4]}}
    found = first_row(spec | {"observables": {"a": [[half, half], [half, 0]]}}, basis, 1e-3)
    assert found.a[0] == pytest.approx((9 + 24) / 25 * erfc(0.5**0.5) / 2, abs=1e-4)


@BASES
def test_a_narrow_avoided_crossing(cases, basis):
    spec = yaml.safe_load((cases / "numbers/adiabatic.yaml").read_text())
    exact = quad(lambda x: density(x) * (1 - x / np.hypot(x, 0.05)) / 2, -9, 9, points=[0], epsabs=1e-12)[0]
    assert exact == pytest.approx(0.336822, abs=1e-6)
    assert first_row(spec, basis, 1e-8).adiabatic_populations[0] == pytest.approx(
        [exact, 1 - exact], abs=1e-8
    )


@BASES
def test_a_conical_intersection(basis):
    def lower(r, angle):
        return r * density(r * np.cos(angle)) * density(r * np.sin(angle) + 0.3) * (1 - np.cos(angle)) / 2

    trap = PLANE["potential"]
    spec = PLANE | {"states": 2, "potential": [[f"{trap} + x", "y"], ["y", f"{trap} - x"]]}
    found = first_row(spec | {"initial": {"position": [0.3, 0]}, "output": {"adiabatic": True}}, basis)
    assert found.adiabatic_populations[0, 0] == pytest.approx(dblquad(lower, 0, 2 * np.pi, 0, 9)[0], abs=1e-6)


def test_a_cone_on_a_chosen_grid(cases):
    found = hgsolve.run(
        yaml.safe_load((cases / "numbers/grid-observable.yaml").read_text()) | {"t_end": 0.01}
    )
    assert found.cone[0] == pytest.approx((1 - np.cos(1)) / 2, abs=1e-5)


@settings(max_examples=15)
@given(st.floats(-1, 1), st.floats(-3, 3), st.floats(0, 4))
def test_the_weights_of_a_half_plane(offset, slope, k):
    """∫∫ step(y − slope·x − offset) cos(kx) exp(−x² − y²), with the inner integral in closed form."""
    rules = [Rule(-6, 6, 5), Rule(-6, 6, 5)]
    found = Cubature(lambda x: (x[1] - slope * x[0] > offset)[..., None] * 1.0, rules, 1e-9, [20, 40])
    x, y = np.ix_(*(rule.nodes for rule in rules))
    exact = (
        quad(lambda x: np.cos(k * x) * np.exp(-x * x) * erfc(slope * x + offset), -6, 6)[0] * np.pi**0.5 / 2
    )
    assert (found.weights[..., 0] * np.cos(k * x) * np.exp(-x * x - y * y)).sum() == pytest.approx(
        exact, abs=1e-7
    )
