"""Absorbers that are matrices or hold momenta, and a negative kinetic energy, against closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm

import hgsolve
from hgsolve.runtime.errors import InputError

OSCILLATOR = {"dimension": 1, "potential": "x^2/2", "initial": {"position": 1}, "t_end": 3, "tolerance": 1e-6}


def test_a_matrix_drains_the_states_that_it_names():
    h, w = (
        np.array([[0, 1, 0], [1, 0.5, 1], [0, 1, 0]]),
        np.array([[0, 0, 0], [0, 0.1, 0.1j], [0, -0.1j, 0.2]]),
    )
    matrix = [[0, 0, 0], [0, 0.1, "0.1j"], [0, "-0.1j", 0.2]]
    absorbers = {"sink": matrix, "first": "0.05*ketbra(1, 1)"}
    result = hgsolve.run({"states": 3, "potential": h.tolist(), "absorbers": absorbers, "t_end": 4})
    exact = np.array([expm(-1j * t * h - t * (w + np.diag([0.05, 0, 0])))[:, 0] for t in result.time])
    assert abs(result.populations - abs(exact) ** 2).max() < 1e-7
    assert abs(result.absorbed.sum(axis=(1, 2)) + result.norm**2 - 1).max() < 1e-7
    assert not result.absorbed[:, 0, 0].any() and not result.absorbed[:, 1, 1:].any()


def test_a_mode_that_loses_its_quanta():
    result = hgsolve.run(OSCILLATOR | {"absorbers": {"leak": "0.2*(x^2 + px^2 - 1)/2"}})
    assert abs(result.absorbed[:, 0] + np.expm1(np.expm1(-0.4 * result.time) / 2)).max() < 2e-6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"absorbers": {"a": "px^2 - 1"}}, "negative eigenvalue"),
        ({"absorbers": {"a": "x*px"}}, "not Hermitian"),
        ({"absorbers": {"a": "px^2"}, "basis": "grid"}, "a grid takes only"),
        (
            {"states": 2, "potential": [[0, 0], [0, 0]], "absorbers": {"a": [[1, 2], [2, 1]]}},
            "negative eigenvalue",
        ),
        ({"kinetic": "-px^2/2", "initial": "eigenstate"}, "no lowest levels"),
    ],
)
def test_what_would_amplify_or_has_no_ground_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        hgsolve.run(OSCILLATOR | keys)


@pytest.mark.parametrize("basis", [None, "fixed", "grid", "tensor"])
def test_a_negative_kinetic_energy_runs_backward(basis):
    forward = {"potential": "x^2/2 + 0.1*x^4", "initial": {"position": 1, "momentum": 0.5}, "tolerance": 1e-4}
    mirrored = forward | {"kinetic": "-px^2/2", "potential": "-x^2/2 - 0.1*x^4", "basis": basis}
    found, exact = hgsolve.run(OSCILLATOR | mirrored), hgsolve.run(OSCILLATOR | forward | {"t_end": -3})
    assert found.error_estimate[-1] <= 1e-4
    assert found.wave().distance(exact.wave()) <= 2e-4


@pytest.mark.parametrize("basis", ["fixed", "grid"])
def test_an_eigenstate_start_is_that_of_h_without_an_absorber_that_overlaps_it(basis):
    spec = {"dimension": 1, "potential": "x^2/2", "absorbers": {"near": "1 + tanh(x - 1)"}, "basis": basis}
    result = hgsolve.run(spec | {"initial": {"type": "eigenstate"}, "t_end": 0.1, "tolerance": 1e-6})
    assert (result.energy[0], result.position[0, 0]) == pytest.approx((0.5, 0), abs=1e-6)


def test_an_eigenstate_start_of_states_alone_ignores_a_sink():
    spec = {"states": 2, "potential": [[0, 1], [1, 0]], "absorbers": {"sink": "ketbra(2, 2)"}}
    result = hgsolve.run(spec | {"initial": {"type": "eigenstate"}, "t_end": 0.1, "tolerance": 1e-6})
    assert result.populations[0] == pytest.approx([0.5, 0.5], abs=1e-9)
