"""The numbers of a row against closed forms, in fixed, moving and walled bases."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import eval_hermite

import hgsolve

HBAR, MASS, OMEGA = 0.5, 2.0, 1.3
X = np.linspace(-9, 9, 721)
DX = X[1] - X[0]
OSCILLATOR = {
    "dimension": 1,
    "hbar": HBAR,
    "mass": MASS,
    "potential": f"{MASS * OMEGA**2 / 2}*x^2 + 0.7",
    "observables": {"square": "x^2", "wave": "cos(x - t)", "bump": "x*exp(-(x - t/4)^2)"},
    "t_start": -0.4,
    "t_end": 1.6,
    "output": {"every": 0.5},
}
PACKET = {"position": 0.6, "momentum": -0.9, "width": 0.5}


def packet(x):
    return np.exp(-2 * (x - 0.6) ** 2 - 0.9j * (x - 0.6) / HBAR)


def hermite_function(k, S, center=0.0):
    values = eval_hermite(k, S * (X - center)) * np.exp(-((S * (X - center)) ** 2) / 2)
    return values / np.sqrt(values @ values * DX)


# The spec's keys, and ψ at the start.
STARTS = {
    "gaussian": ({"initial": PACKET}, packet(X)),
    "apply": ({"initial": PACKET | {"apply": "x + 0.5j"}}, packet(X) * (X + 0.5j)),
    "expression": (
        {"initial": {"type": "expression", "psi": "(1 + x)*exp(-(2 - 0.6j)*(x - 0.3)^2 + 1j*x + 2j)"}},
        (1 + X) * np.exp(-(2 - 0.6j) * (X - 0.3) ** 2 + 1j * X + 2j),
    ),
    "hermite": ({"initial": {"type": "hermite", "k": 2}, "S": 2, "center": 0.5}, hermite_function(2, 2, 0.5)),
    "decay": (
        {"initial": {"type": "decay", "beta": 12}, "S": 2, "center": 0.5, "K": 50},
        sum(max(k, 1) ** -12.0 * hermite_function(k, 2, 0.5) for k in range(12)),
    ),
    "eigenstate": ({"initial": {"type": "eigenstate", "level": 2}}, hermite_function(2, 5.2**0.5)),
}


def assert_rows_are_those_of(result, start, accuracy=2e-6):
    """The exact motion is a sum over the oscillator's levels."""
    levels = np.array([hermite_function(k, (MASS * OMEGA / HBAR) ** 0.5) for k in range(70)])
    energies, t = HBAR * OMEGA * (np.arange(70) + 0.5) + 0.7, result.time[:, None]
    amplitudes = levels @ start * (DX / np.vdot(start, start).real) ** 0.5
    psi = amplitudes * np.exp(-1j * energies * (t - t[0]) / HBAR) @ levels
    density = abs(psi) ** 2 * DX
    expected = {
        "norm": np.ones(len(t)),
        "energy": np.full(len(t), energies @ abs(amplitudes) ** 2),
        "position": density @ X,
        "momentum": abs(np.fft.fft(psi)) ** 2 @ np.fft.fftfreq(len(X), DX) * 2 * np.pi * HBAR * DX / len(X),
        "autocorrelation": psi @ psi[0].conj() * DX,
        "square": density @ X**2,
        "wave": (density * np.cos(X - t)).sum(axis=1),
        "bump": (density * X * np.exp(-((X - t / 4) ** 2))).sum(axis=1),
    }
    for name, values in expected.items():
        assert result[name].ravel() == pytest.approx(values, abs=accuracy), name


@pytest.mark.parametrize("basis", ["fixed", "moving"])
@pytest.mark.parametrize("kind", STARTS)
def test_every_kind_of_start(kind, basis):
    keys, start = STARTS[kind]
    assert_rows_are_those_of(hgsolve.run(OSCILLATOR | keys | {"basis": basis, "tolerance": 1e-7}), start)


@pytest.mark.parametrize("first", ["fixed", "moving"])
def test_a_moving_basis_from_an_earlier_result(tmp_path, first):
    spec = OSCILLATOR | STARTS["apply"][0] | {"tolerance": 1e-7}
    earlier = hgsolve.run(spec | {"basis": first}, tmp_path / "earlier.h5")
    result = hgsolve.run(spec | {"basis": "moving", "initial": {"type": "file", "path": str(earlier.path)}})
    assert_rows_are_those_of(result, earlier.psi(X))


@pytest.mark.parametrize(
    "numerics",
    [
        {"K": 70, "S": 2, "center": -0.2},
        {"K": 50, "basis": "moving", "S": 2.4, "center": 0.3},
        {"basis": "moving", "tolerance": 1e-7, "t_end": -2.4},
        {"walls": {"x1": [-3.6, 4]}, "tolerance": 1e-7},
    ],
    ids=["fixed", "moving off the packet", "moving backward", "walls"],
)
def test_every_kind_of_basis(numerics):
    assert_rows_are_those_of(hgsolve.run(OSCILLATOR | {"initial": PACKET} | numerics), packet(X))


def test_beats_in_a_box_beside_a_swinging_axis():
    initial = {"type": "expression", "psi": "(sin(pi*(x - 1)/2) + sin(pi*(x - 1)))*exp(-(y - 2)^2/2)"}
    spec = {"dimension": 2, "mass": [2, 1], "potential": "y^2/2", "walls": {"x1": [1, 3]}, "initial": initial}
    result = hgsolve.run(spec | {"t_end": 2, "tolerance": 1e-6, "output.every": 0.5})
    t, E = result.time, np.pi**2 / 16
    position = [2 - 32 / (9 * np.pi**2) * np.cos(3 * E * t), 2 * np.cos(t)]
    assert pytest.approx(np.array(position), abs=1e-5) == result.position.T
    assert pytest.approx(np.array([4 / 3 * np.sin(3 * E * t), -2 * np.sin(t)]), abs=1e-5) == result.momentum.T
    assert result.energy == pytest.approx(2.5 * E + 2.5, abs=1e-5)
    overlap = (np.exp(-1j * E * t) + np.exp(-4j * E * t)) / 2 * np.exp(2 * (np.exp(-1j * t) - 1) - 0.5j * t)
    assert result.autocorrelation == pytest.approx(overlap, abs=2e-6)


@pytest.mark.parametrize("basis", ["fixed", "moving"])
def test_populations_follow_the_area_of_a_pulse(basis):
    potential = [["x^2/2", "sin(t)^2"], ["sin(t)^2", "x^2/2"]]
    spec = {"dimension": 1, "states": 2, "potential": potential, "initial": {"position": 1, "state": 2}}
    result = hgsolve.run(spec | {"basis": basis, "t_end": 3, "tolerance": 1e-7, "output.every": 0.5})
    t = result.time
    area = t / 2 - np.sin(2 * t) / 4
    assert pytest.approx(np.array([np.sin(area), np.cos(area)]) ** 2, abs=2e-7) == result.populations.T
    assert result.position[:, 0] == pytest.approx(np.cos(t), abs=1e-6)
    assert result.energy == pytest.approx(1, abs=1e-6)
    overlap = np.cos(area) * np.exp((np.exp(-1j * t) - 1) / 2 - 0.5j * t)
    assert result.autocorrelation == pytest.approx(overlap, abs=2e-7)


def test_the_means_of_each_of_many_axes_in_a_set_that_grows():
    q, p, omega = np.array([[1, 0, -0.5, 0, 0.2], [0, 0.7, 0.3, 0, -0.4], [1, 1.2, 0.9, 1.1, 1.05]])
    result = hgsolve.run(
        {
            "dimension": 5,
            "basis": "fixed",
            "parameters": {"w": omega.tolist()},
            "potential": "sum(w[l]^2*x[l]^2/2, l, 1, N) + 0.3*t*sum(x[l]*x[l+1], l, 1, N-1)",
            "initial": {"position": q.tolist(), "momentum": p.tolist()},
            "tolerance": 1e-4,
            "output": {"every": 0.25},
        }
    )

    def slope(t, z):
        springs = np.diag(omega**2) + 0.3 * t * (np.eye(5, k=1) + np.eye(5, k=-1))
        return np.r_[z[5:], -springs @ z[:5]]

    newton = solve_ivp(slope, (0, 1), [*q, *p], t_eval=result.time, rtol=1e-9)
    assert result.basis_size[-1] > result.basis_size[0]
    assert np.hstack([result.position, result.momentum]) == pytest.approx(newton.y.T, abs=1e-4)
    assert result.autocorrelation == pytest.approx(result.coefficients @ result.coefficients[0].conj())


@pytest.mark.parametrize("numerics", [{"K": 0}, {"tolerance": 1e-8}])
def test_one_moving_function_is_exact_in_driven_quadratics(numerics):
    """Heller's Gaussian exp(i (a (x − q)² + p (x − q) + s)/ħ), on a driven, an inverted and a free axis."""
    hbar, mass = 0.1, np.array([1, 2, 0.5])
    q, p, width = np.array([[1, -0.2, 3], [0.5, 0, -2], [0.3, 0.5, 0.4]])
    spec = {
        "dimension": 3,
        "hbar": hbar,
        "mass": mass.tolist(),
        "basis": "moving",
        "t_end": 3,
        "output.every": 1,
    }
    spec["potential"] = "(1 + 0.5*sin(2*t))*x^2/2 - cos(t)*x - 0.2*y^2 + t*y + sin(t)"
    spec["initial"] = {"position": q.tolist(), "momentum": p.tolist(), "width": width.tolist()}
    result = hgsolve.run(spec | numerics)

    def slope(t, z):
        q, p, a, _ = z.reshape(4, 3)
        spring, force = np.array([1 + 0.5 * np.sin(2 * t), -0.4, 0]), np.array([np.cos(t), -t, 0])
        lagrangian = p**2 / (2 * mass) - spring * q**2 / 2 + force * q - np.sin(t) / 3
        return np.r_[
            p / mass, force - spring * q, -2 * a**2 / mass - spring / 2, lagrangian + 1j * hbar * a / mass
        ]

    first = np.r_[q, p, 0.5j * hbar / width**2, 0.25j * hbar * np.log(np.pi * width**2)]
    q, p, a, s = solve_ivp(slope, (0, 3), first, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1].reshape(4, 3)
    d = np.random.default_rng(0).normal(size=(20, 3)) * np.sqrt(hbar / (4 * a.imag))
    exact = np.exp(1j * (a * d**2 + p * d + s).sum(axis=1) / hbar)
    assert result.psi(q.real + d) == pytest.approx(exact, rel=1e-8)
    assert result.basis_size[-1] == 1
    assert result.error_estimate[-1] < 1e-8
