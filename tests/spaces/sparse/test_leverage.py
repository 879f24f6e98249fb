"""A weak effect on an axis at rest is far below the residual of the others, and yet of first order."""

import numpy as np
import pytest

import hgsolve

WEAK, TOLERANCE = 1e-4, 3e-6
BUSY = "x1^2/2 + 0.05*x1^4"


def run(spec, observable, resting=1):
    """The first axis is anharmonic and far from rest, and no other feels it."""
    size = 1 + resting
    spec = {"dimension": size, "t_end": 3, "output": {"every": 0.5}} | spec
    spec["potential"] = f"{BUSY} + sum(x[l]^2/2, l, 2, N) + {spec.get('potential', 0)}"
    spec["initial"] = {"position": [1.5] + [0] * resting} | spec.get("initial", {})
    result = hgsolve.run(spec | {"observables": {"a": observable}, "observable_tolerance": TOLERANCE})
    assert result.error_a.max() <= TOLERANCE
    return result


def squeezed(t):
    return ((1 + WEAK) ** 2 * np.cos(t) ** 2 + np.sin(t) ** 2 / (1 + WEAK) ** 2) / 2


def driven(t):
    return WEAK / 3 * (2 * np.sin(t) - np.sin(2 * t))


@pytest.mark.parametrize("basis", ["fixed", "moving", "tensor"])
@pytest.mark.parametrize(
    ("spec", "observable", "exact"),
    [
        ({"initial": {"position": [1.5, WEAK]}}, "x2", lambda t: WEAK * np.cos(t)),
        ({"initial": {"width": [1, 1 + WEAK]}}, "x2^2", squeezed),
        ({"potential": f"-{WEAK}*x2*sin(2*t)"}, "x2", driven),
    ],
)
def test_a_weak_start_or_drive(basis, spec, observable, exact):
    result = run(spec | {"basis": basis}, observable)
    assert (abs(result.a - exact(result.time)) <= result.error_a + 1e-12).all()


@pytest.mark.parametrize("basis", ["fixed", "tensor"])
def test_a_weak_coupling_of_two_resting_axes(basis):
    result = run({"basis": basis, "potential": f"{WEAK}*x2*x3"}, "x2*x3", resting=2)
    squares = np.array([1 + WEAK, 1 - WEAK])
    phases = np.outer(result.time, np.sqrt(squares))
    exact = (np.cos(phases) ** 2 + np.sin(phases) ** 2 / squares) @ [0.25, -0.25]
    assert (abs(result.a - exact) <= result.error_a + 1e-12).all()


def test_a_weak_drive_beside_an_open_axis():
    spec = {"potential": f"-{WEAK}*x2*sin(2*t)", "lindblad": {"leak": "0.2*(x1 + 1j*p1)"}, "t_end": 1.5}
    result = run(spec | {"initial": {"position": [0.7, 0]}}, "x2")
    assert (abs(result.a - driven(result.time)) <= result.error_a + 1e-12).all()
