"""`lindblad`, against dense density matrices and closed forms."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import hgsolve
from hgsolve.runtime.errors import InputError
from tests.spaces.sparse.open.closed_forms import assert_holds, lindblad_states

DAMPED = {
    "dimension": 1,
    "potential": "x^2/2",
    "lindblad": {"loss": "sqrt(0.3/2)*(x + 1j*p1)"},
    "initial": {"position": 1.5},
    "t_end": 4,
    "output": {"every": 0.5},
    "observable_tolerance": {"position": 1e-4},
}


def _text(matrix):
    return [[f"{z.real!r} + {z.imag!r}*1j" for z in map(complex, row)] for row in matrix]


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 4))
def test_any_states_with_any_jumps(seed, states):
    random = np.random.default_rng(seed)
    h, first, second = random.standard_normal((3, states, states, 2)) @ [0.5, 0.5j]
    h, start = h + h.conj().T, random.standard_normal(states)
    result = hgsolve.run(
        {
            "states": states,
            "potential": _text(h),
            "lindblad": {"first": _text(first / 2), "second": _text(second / 3)},
            "absorbers": {"drain": 0.1},
            "initial": {"state": start.tolist()},
            "t_end": 3,
            "output": {"every": 0.5},
            "observable_tolerance": {"density_matrix": 1e-6, "absorbed": 1e-6},
        }
    )
    rho = np.outer(start, start) / (start @ start)
    exact = lindblad_states(h - 0.1j * np.eye(states), [first / 2, second / 3], rho, result.time)
    assert_holds(result, "density_matrix", exact, 1e-6, 1e-13)
    assert abs(result.absorbed.sum(axis=(1, 2)) + np.expm1(-0.2 * result.time)).max() < 2e-6
    assert abs(result.energy - np.einsum("ab,tba->t", h, exact).real).max() < 1e-5


def test_a_short_pulse_and_a_rate_that_varies():
    def slope(t, rho):
        h = np.array([[0.5, 40 * np.exp(-(((t - 3.3) / 0.02) ** 2))], [0, -0.5]])
        jump, rho = np.array([[0, 0], [0.3 * (1 + np.sin(t)), 0]]), rho.reshape(2, 2)
        half = (-1j * (h + h.T - np.diag(h.diagonal())) - jump.T @ jump / 2) @ rho + jump @ rho @ jump.T / 2
        return (half + half.conj().T).ravel()

    result = hgsolve.run(
        {
            "states": 2,
            "parameters": {"pulse": "40*exp(-((t - 3.3)/0.02)^2)"},
            "potential": [[0.5, "pulse"], ["pulse", -0.5]],
            "lindblad": {"decay": "0.3*(1 + sin(t))*ketbra(2, 1)"},
            "initial": {"state": 2},
            "t_end": 10,
            "output": {"every": 2},
            "observable_tolerance": 1e-5,
        }
    )
    options = {"t_eval": result.time, "max_step": 0.02, "rtol": 1e-9, "atol": 1e-11}
    exact = solve_ivp(slope, (0, 10), np.array([0, 0, 0, 1j * -1j]), **options).y[[0, 3]].real.T
    assert_holds(result, "populations", exact, 1e-5, 1e-8)


def test_a_damped_oscillator_stays_coherent(cli, tmp_path):
    spec = DAMPED | {"output": {"every": 0.5, "level_populations": 3}}
    spec["observable_tolerance"] = {"position": 1e-4, "level_populations": 1e-4, "autocorrelation": 1e-4}
    result = hgsolve.run(spec, tmp_path / "damped.h5")
    z = 1.5 * np.exp(-(1j + 0.15) * result.time)
    quanta, x = abs(z[:, None]) ** 2 / 2, np.linspace(-3, 3, 13)
    assert_holds(result, "position", z.real[:, None], 1e-4)
    assert_holds(result, "level_populations", np.exp(-quanta) * quanta ** np.arange(3) / [1, 1, 2], 1e-4)
    assert_holds(result, "autocorrelation", np.exp(0.75 * (z - 1.5) - 0.5j * result.time), 1e-4)
    assert abs(result.momentum[:, 0] - z.imag).max() < 1e-3
    assert abs(result.energy_spread - abs(z) / 2**0.5).max() < 1e-3
    assert abs(result.density(1, x) - np.exp(-((x - z[-1].real) ** 2)) / np.pi**0.5).max() < 1e-3
    assert abs(result.wigner(1, z[-1].real, z[-1].imag) - 1 / np.pi) < 1e-3
    with pytest.raises(InputError, match="no wavefunction"):
        result.psi([0.0])
    with pytest.raises(InputError, match="mixed state"):
        hgsolve.run(DAMPED | {"initial": {"type": "file", "path": str(result.path)}})
    assert "no phase" in cli("plot", "damped.h5", "--density", 1, "--phase", "-o", "a.png").stderr


@pytest.mark.long
def test_the_lossy_cavity(cases):
    result = hgsolve.run(yaml.safe_load((cases / "open/lossy-cavity.yaml").read_text()))
    found, errors = result.populations[25::25, 1], result.error_populations[25::25, 1]
    assert (abs(found - [0.57142, 0.41928, 0.24975, 0.15331]) <= errors + 5e-6).all()
    assert result.error_populations.max() <= 1e-4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"observable_tolerance": None}, "needs this key"),
        ({"tolerance": 1e-4}, "has no ψ"),
        ({"K": 20}, "does not use this key"),
        ({"basis": "grid"}, "cannot hold the mixed state"),
        ({"t_end": -1}, "backward"),
        ({"output": {"energies": {"from": 0, "to": 1, "count": 3}}}, "no distributions"),
    ],
)
def test_what_a_density_matrix_cannot_follow_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        hgsolve.run(DAMPED | keys)


@pytest.mark.parametrize("phase", ["exp(1j*t)", "(cos(t) + 1j*sin(t))", "(1 + 1j*t)/(1 - 1j*t)"])
def test_a_phase_of_a_jump_changes_nothing_and_that_of_an_observable_counts(phase):
    spec = {
        "states": 2,
        "potential": 0,
        "lindblad": {"loss": f"{phase}*ketbra(1, 2)"},
        "observables": {"turning": [[0, "exp(2j*t)"], ["exp(-2j*t)", 0]]},
        "initial": {"state": [1, "1j"]},
        "t_end": 3,
        "observable_tolerance": 1e-4,
    }
    result = hgsolve.run(spec)
    t = result.time
    assert_holds(result, "populations", np.outer(np.exp(-t) / 2, [-1, 1]) + np.eye(2)[0], 1e-4, 1e-13)
    assert_holds(result, "turning", -np.sin(2 * t) * np.exp(-t / 2), 1e-4, 1e-13)


@pytest.mark.parametrize("phase", ["x", "x - 2*t"])
def test_recoil(phase):
    """Each jump exp(ix) adds 1 to p, which on average is a constant force."""
    spec = DAMPED | {"lindblad": {"recoil": f"0.5*exp(1j*({phase}))"}, "initial": {}, "t_end": 1.5}
    result = hgsolve.run(spec | {"observable_tolerance": {"momentum": 1e-3}})
    assert_holds(result, "momentum", np.sin(result.time)[:, None] / 4, 1e-3, 1e-13)


@pytest.mark.parametrize(("jump", "cause"), [("sqrt(x + 1j)", "cannot be parted"), ("x/(t - 1)", "t = 1")])
def test_a_jump_without_a_value_is_refused(jump, cause):
    with pytest.raises(InputError, match=cause):
        hgsolve.run(DAMPED | {"lindblad": {"bad": jump}})
