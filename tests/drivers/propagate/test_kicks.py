"""Kicks, against the maps that they stand for."""

import numpy as np
import pytest
from scipy.linalg import expm

import hgsolve
from hgsolve.model.spec import load_spec
from hgsolve.runtime.errors import InputError

ROTOR = {
    "dimension": 1,
    "periodic": {"x1": ["-pi", "pi"]},
    "initial": {"type": "expression", "psi": 1},
    "observables": {"psq": "p1^2"},
    "tolerance": 1e-8,
}
OSCILLATOR = {"dimension": 1, "tolerance": 1e-6, "t_end": 2, "output": {"every": 0.1}}
X = np.linspace(-np.pi, np.pi, 512, endpoint=False)


def test_the_kicked_rotor_follows_its_map(cases):
    result = hgsolve.run(cases / "atoms" / "kicked-rotor.yaml")
    psi, k = np.full(512, (2 * np.pi) ** -0.5), np.fft.fftfreq(512, 1 / 512)
    for kick in [0.5] + [1.0] * 19:
        psi = np.exp(-5j * np.cos(X)) * np.fft.ifft(np.exp(-0.5j * kick * k**2) * np.fft.fft(psi))
    psi = np.fft.ifft(np.exp(-0.25j * k**2) * np.fft.fft(psi))
    error = np.linalg.norm(result.wave().on([X])[0] - psi) * np.sqrt(2 * np.pi / 512)
    assert error <= result.error_estimate[-1] <= 1e-8
    assert result.psq[-1] == pytest.approx(81.730746, abs=1e-6)


@pytest.mark.parametrize("time", [0, 0.3, 0.35, 2])
def test_a_row_at_a_kick_comes_after_it(time):
    result = hgsolve.run(OSCILLATOR | {"potential": f"x^2/2 - 6*x*delta(2*t - 2*{time})"})
    since = np.asarray(result.time) - time
    assert np.asarray(result.momentum)[:, 0] == pytest.approx(3 * np.cos(since) * (since > -1e-9), abs=1e-5)


def test_a_kick_far_past_the_grid_is_not_taken_for_its_alias():
    result = hgsolve.run(ROTOR | {"potential": "-48*x*delta(t - 0.5)"})
    assert result.psq[-1] == pytest.approx(48**2)


def test_a_backward_run_undoes_the_kicks(tmp_path):
    spec = ROTOR | {"potential": "cos(2*x) + t*sin(x)*sum(delta(t - n), n, 0, 2)", "tolerance": 1e-6}
    forth = hgsolve.run(spec | {"t_end": 2}, tmp_path / "forth.h5")
    start = {"type": "file", "path": str(forth.path)}
    back = hgsolve.run(spec | {"t_start": 2, "t_end": 0, "initial": start})
    assert forth.psq[-1] > 1 and back.wave().on([X])[0] == pytest.approx((2 * np.pi) ** -0.5, abs=1e-5)


def test_a_run_that_is_extended_from_a_kick_takes_it_once(tmp_path):
    spec = ROTOR | {"potential": "2*cos(x)*sum(delta(t - n), n, 1, 9)", "output": {"every": 1}}
    hgsolve.run(spec | {"t_end": 2}, tmp_path / "run.h5")
    extended = hgsolve.run(spec | {"t_end": 4}, tmp_path / "run.h5", resume=True)
    assert extended.wave().distance(hgsolve.run(spec | {"t_end": 4}).wave()) < 2e-8


@pytest.mark.parametrize("more", [{}, {"dimension": 1}, {"dimension": 1, "basis": "grid"}])
def test_a_kick_turns_the_electronic_states(more):
    level = "x^2/2" if more else "0"
    matrix = [
        [level, "0.4j*delta(t - 0.2) + 0.7*delta(t - 0.8)"],
        ["-0.4j*delta(t - 0.2) + 0.7*delta(t - 0.8)", f"{level} + 2"],
    ]
    result = hgsolve.run({"states": 2, "potential": matrix, "tolerance": 1e-7} | more)
    steps = np.array([[0, 0.7], [0.7, 0]]), np.diag([0, 1.2]), np.array([[0, 0.4j], [-0.4j, 0]])
    expected = np.linalg.multi_dot([expm(-1j * step) for step in steps])[:, 0]
    assert np.asarray(result.populations)[-1] == pytest.approx(abs(expected) ** 2, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "delta(x - 1)"}, "narrow Gaussian"),
        ({"potential": "x*delta(sin(t))"}, "train of kicks"),
        ({"potential": "x*delta(t - 1)^2"}, "only be added"),
        ({"potential": "x/delta(t - 1)"}, "only be added"),
        ({"potential": "delta(t)*delta(t - 1)"}, "only be added"),
        ({"potential": "p1*delta(t - 1)"}, "momentum cannot stand beside"),
        ({"potential": "1j*x*delta(t - 1)"}, "not Hermitian"),
        ({"potential": 0, "observables": {"a": "delta(t - 1)"}}, "belongs in `potential`"),
        ({"potential": 0, "absorbers": {"a": "delta(t - 1)"}}, "belongs in `potential`"),
        ({"potential": "x*delta(t - 1)", "basis": "fixed"}, "basis: grid"),
    ],
)
def test_what_is_no_kick_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_spec(OSCILLATOR | keys)


def test_a_parameter_named_delta_wins():
    spec = load_spec(OSCILLATOR | {"parameters": {"delta(u)": "exp(-u^2)"}, "potential": "delta(x)"})
    assert not spec.problem.kicks


def test_a_kick_keeps_an_autocorrelation_from_being_halved():
    spec = {"dimension": 1, "potential": "x^2/2 + x*delta(t - 1.5)", "t_end": 2}
    result = hgsolve.run(spec | {"observable_tolerance": {"autocorrelation": 1e-4}})
    assert abs(result.autocorrelation[-1]) == pytest.approx(np.exp(-0.25), abs=1e-4)


def test_a_qubit_whose_hamiltonian_is_only_a_kick():
    result = hgsolve.run({"states": 2, "potential": [[0, "delta(t - 1)"], ["delta(t - 1)", 0]], "t_end": 2})
    assert result.populations[-1, 1] == pytest.approx(np.sin(1) ** 2, abs=1e-12)
