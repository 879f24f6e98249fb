"""Orders of the schemes, the direction of time, rows, and pulses."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import norm

import hgsolve

DRIVEN = {
    "dimension": 1,
    "hbar": 0.8,
    "potential": "(1 + 0.4*sin(2*t))*x^2/2 + cos(3*t)*x",
    "initial": {"position": 0.3},
    "K": 7,
    "t_start": -0.5,
    "t_end": 1.5,
}
SWING = {"dimension": 1, "potential": "x^2/2", "initial": {"position": 1}, "K": 24}
ORDERS = {"magnus2": 2, "magnus4": 4, "cf4": 4, "cf6": 6}


def solved_by_scipy(start, times):
    """DRIVEN in its eight functions, from ladder operators."""
    a = np.diag(np.sqrt(np.arange(1, 10)), 1)
    x, d = (a + a.T) / 2**0.5, (a - a.T) / 2**0.5

    def slope(t, c):
        H = -0.32 * d @ d + (1 + 0.4 * np.sin(2 * t)) * x @ x / 2 + np.cos(3 * t) * x
        return H[:8, :8] @ c / 0.8j

    return solve_ivp(slope, times[[0, -1]], start, "DOP853", times, rtol=1e-13, atol=1e-14).y.T


def errors_of(result):
    return norm(result.coefficients - solved_by_scipy(result.coefficients[0], result.time), axis=1)


@pytest.mark.parametrize("t_end", [1.5, -2.5])
@pytest.mark.parametrize("integrator", ORDERS)
def test_the_measured_order_and_the_estimate_of_a_fixed_step(integrator, t_end):
    errors = []
    for h in (0.1, 0.05):
        numerics = {"integrator": integrator, "h": h, "m": 8, "t_end": t_end, "output": {"every": 2}}
        result = hgsolve.run(DRIVEN | numerics)
        errors.append(errors_of(result)[-1])
        assert errors[-1] <= result.error_time[-1] <= 100 * errors[-1]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[integrator], abs=0.15)


@pytest.mark.parametrize("integrator", ["magnus4", "cf4", "cf6", None])
def test_adaptive_steps_reach_1e_8_at_every_row(integrator):
    result = hgsolve.run(DRIVEN | {"integrator": integrator, "output": {"every": 0.3}})
    estimate = result.error_time + result.error_lanczos
    assert (errors_of(result) <= estimate + 1e-13).all()
    assert estimate[-1] <= 1e-8


@pytest.mark.parametrize("integrator", ORDERS)
def test_a_backward_run_undoes_a_forward_one(tmp_path, integrator):
    """The schemes are symmetric, so this holds to rounding however long the steps are."""
    spec = DRIVEN | {
        "potential": "x^2/2 + 0.3*cos(3*t)*x",
        "K": 30,
        "integrator": integrator,
        "h": 0.5,
        "m": 31,
    }
    forward = hgsolve.run(spec, tmp_path / "forward.h5")
    initial = {"type": "file", "path": str(forward.path)}
    backward = hgsolve.run(spec | {"initial": initial, "t_start": 1.5, "t_end": -0.5})
    assert backward.coefficients == pytest.approx(forward.coefficients[::-1], abs=1e-12)
    assert backward.error_estimate[-1] >= forward.error_estimate[-1]


@pytest.mark.parametrize(
    ("keys", "times", "steps"),
    [
        ({"h": 0.3}, [0, 0.3, 0.6, 0.9, 1], 4),
        ({"h": 0.3, "t_start": 0.5, "t_end": -0.5}, [0.5, 0.2, -0.1, -0.4, -0.5], 4),
        ({"h": 5}, [0, 1], 1),
        ({"h": 0.1, "t_end": 0.3}, [0, 0.1, 0.2, 0.3], 3),
        ({"h": 0.1, "t_end": 0.2 + 1e-7}, [0, 0.1, 0.2, 0.2 + 1e-7], 3),
        ({"h": 0.01, "t_end": 3}, np.linspace(0, 3, 101), 300),
        ({"h": 0.1, "output.every": 0.35}, [0, 0.35, 0.7, 1], 11),
        ({"h": 0.1, "t_start": 1e6, "t_end": 1e6 + 0.9, "output.every": 0.3}, 1e6 + 0.3 * np.arange(4), 9),
        ({"t_start": 1e6, "t_end": 1e6 + 0.9, "output.every": 0.3}, 1e6 + 0.3 * np.arange(4), None),
        ({"t_start": 1e8, "t_end": 1e8 + 0.9, "output.every": 0.3}, 1e8 + 0.3 * np.arange(4), None),
        ({"t_start": 1e8, "t_end": 1e8 + 0.7}, 1e8 + 0.007 * np.arange(101), None),
        ({"t_start": -0.2, "t_end": -1, "output.every": 0.3}, [-0.2, -0.5, -0.8, -1], None),
        ({"t_end": 2.1, "output.every": 0.7}, [0, 0.7, 1.4, 2.1], None),
        ({"output.every": 7}, [0, 1], None),
        ({}, np.linspace(0, 1, 101), None),
        ({"t_end": 0}, [0], 0),
    ],
)
def test_rows_fall_on_their_times_and_the_last_step_is_short(keys, times, steps):
    result = hgsolve.run(SWING | keys)
    assert result.time == pytest.approx(np.array(times), rel=3e-16, abs=3e-16)
    assert result.time[-1] == keys.get("t_end", 1)
    assert result.position[:, 0] == pytest.approx(np.cos(result.time - result.time[0]), abs=3e-8)
    assert steps in (None, result.attributes["steps"])


@pytest.mark.parametrize(
    ("coefficients", "rows"),
    [
        ("all", range(7)),
        (1, range(7)),
        (3, [0, 3, 6]),
        (4, [0, 4, 6]),
        (50, [0, 6]),
        ("last", [6]),
        ("none", []),
    ],
)
def test_the_rows_that_keep_the_state(coefficients, rows):
    result = hgsolve.run(SWING | {"t_end": 3, "output": {"every": 0.5, "coefficients": coefficients}})
    assert result.snapshot.tolist() == [0.5 * row for row in rows]
    assert result.coefficients[:, 0] == pytest.approx(np.exp(-0.25 - 0.5j * result.snapshot), abs=1e-8)


@pytest.mark.parametrize(
    "numerics",
    ["K: 20\nindex_set: total_degree\nh: 0.01\nm: 4", "tolerance: 1e-3\nS: 1\ncenter: 0"],
    ids=["given", "grown"],
)
def test_no_bit_of_a_run_depends_on_the_thread_count(cli, tmp_path, numerics):
    spec = tmp_path / "chain.yaml"
    spec.write_text(
        f"dimension: 6\ninitial: {{position: 1.3}}\nt_end: 0.02\noutput.every: 0.02\n{numerics}\n"
        "potential: sum(x[l]^2/2, l, 1, N) + sum(x[l]^2*x[l+1], l, 1, N-1)/4 + sin(t)*x1\n"
    )
    one, three = (
        hgsolve.load(cli("run", spec, "--json", "--threads", n, "--output", f"{n}.h5").json["output"])
        for n in (1, 3)
    )
    assert one.basis_size[-1] > 90_000, "a smaller basis would not be shared among threads"
    for name in one.datasets:
        np.testing.assert_array_equal(one[name], three[name], name)


PULSES = {
    "gaussian": "x*exp(-u^2)/sqrt(pi)",
    "square": "x*step(u)*step(1 - u)",
    "soft edges": "x*(tanh(5*u) - tanh(5*(u - 1)))/2",
    "triangle": "x*max(0, 1 - abs(u))",
    "zero at both ends": "2*x*sin(pi*u)^2*step(u)*step(1 - u)",
    "clamped": "2*x*sin(pi*min(max(u, 0), 1))^2",
    "slow tails": "3*x/(1 + u^6)/(2*pi)",
    "x with t": "x*exp(-(u - x*1e-6)^2)/sqrt(pi)",
    "train": "x*sum(exp(-((t - 2*pi*l)/s)^2), l, 1, 3)/(3*sqrt(pi))",
}


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        *((shape, {}) for shape in PULSES),
        ("zero at both ends", {"basis": "moving"}),
        ("zero at both ends", {"t_start": 20, "t_end": 0}),
        ("zero at both ends", {"h": 2}),
    ],
)
def test_a_short_pulse_gives_its_kick_with_only_a_tolerance(shape, keys):
    """Each has the area 1, and so leaves the oscillator with half a quantum more."""
    spec = {"dimension": 1, "parameters": {"s": 1e-4, "u": "(t - 17.321)/s"}, "t_end": 20, "tolerance": 1e-5}
    result = hgsolve.run(spec | {"potential": f"x^2/2 - {PULSES[shape]}/s", "output.every": 9} | keys)
    assert result.energy[-1] == pytest.approx(1, abs=3e-5)
    assert result.error_estimate[-1] <= 1e-5


@pytest.mark.parametrize("others", ["0", "sum(abs(t - l/101), l, 1, 100)"], ids=["alone", "among many kinks"])
def test_a_pulse_that_is_zero_at_its_ends_and_middle_is_not_thinned_away(others):
    """Without a tolerance, no entry is left out for being small."""
    pulse = "2e4*sin(2*pi*(t - 0.5)/1e-3)*step(t - 0.5)*step(0.501 - t)*sin(x)"
    spec = {"dimension": 1, "potential": f"x^2/2 + {others} + {pulse}", "output.every": 1}
    result, given = hgsolve.run(spec | {"tolerance": 1e-4}), hgsolve.run(spec | {"K": 60})
    assert result.error_estimate[-1] <= 1e-4
    assert result.autocorrelation[-1] == pytest.approx(given.autocorrelation[-1], abs=1e-4)


def test_an_L_without_an_R_does_not_blow_up_outside_its_box():
    spec = {"dimension": 1, "potential": "x^2/2 + sin(2*t)*exp(-x^2/2)", "K": 40, "output.every": 1}
    with pytest.warns(UserWarning, match="support"):
        boxed = hgsolve.run(spec | {"L": 5})
    free = hgsolve.run(spec)
    distance = norm(boxed.coefficients[-1] - free.coefficients[-1])
    assert distance <= boxed.error_estimate[-1] + free.error_estimate[-1] < 1e-2
    assert boxed.energy == pytest.approx(free.energy, abs=1e-6)
