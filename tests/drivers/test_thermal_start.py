"""`initial.type: thermal`, against Boltzmann sums."""

import numpy as np
import pytest
import yaml
from scipy.linalg import circulant, expm

import hgsolve
from hgsolve.jobs.run import propagate
from hgsolve.model.spec import load_spec
from hgsolve.results.analysis.spectrum import spectrum_of
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor


def _holds(result, name, exact, tolerance):
    assert (abs(result[name] - exact) <= result[f"error_{name}"] + 1e-10).all()
    assert result[f"error_{name}"].max() <= tolerance


def _displaced(modes, **keys):
    frequencies, shifts = np.linspace(1, 2.1, modes), np.linspace(0.9, 0.4, modes)
    spec = {
        "dimension": modes,
        "parameters": {"om": frequencies.tolist(), "d": shifts.tolist()},
        "frequencies": "om",
        "potential": "sum(om[l]*(x[l] - d[l])^2/2, l, 1, N)",
        "temperature": 0.6,
        "initial": {"type": "thermal", "potential": "sum(om[l]*x[l]^2/2, l, 1, N)"},
        "t_end": 3,
        "output": {"every": 0.25},
        "observable_tolerance": {"autocorrelation": 1e-3},
    }
    result = hgsolve.run(spec | keys)
    phases, quanta = np.outer(result.time, frequencies), 1 / np.expm1(frequencies / 0.6)
    exponent = (2 * quanta + 1) * (np.cos(phases) - 1) - 1j * np.sin(phases)
    _holds(result, "autocorrelation", np.exp(exponent @ shifts**2 / 2), 1e-3)
    assert abs(result.position - shifts * (1 - np.cos(phases))).max() < 1e-2
    assert abs(result.energy - frequencies @ (quanta + 0.5 + shifts**2 / 2)).max() < 1e-2
    x, variance = np.linspace(-2, 2, 9), quanta[0] + 0.5
    gaussian = np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    assert abs(result.density(1, x, time=0) - gaussian).max() < 1e-3
    return result


@pytest.mark.parametrize(
    ("modes", "space"), [(2, "sparse"), (3, "tensor"), pytest.param(12, "tensor", marks=pytest.mark.long)]
)
def test_displaced_modes(modes, space):
    assert _displaced(modes).header.space == space


def test_an_open_system_has_the_same_start():
    _displaced(1, lindblad={"nothing": "1e-6*x"})


@pytest.mark.parametrize("more", [{}, {"lindblad": {"nothing": "1e-7*ketbra(1, 2)"}}])
def test_states_with_an_operator_applied(more):
    h = np.array([[0, 0.3, 0.1], [0.3, 0.5, 0.2], [0.1, 0.2, 1.5]])
    a = np.array([[0, 1, 0], [0.5, 0, 2], [0, 1, 0.3]])
    spec = {
        "states": 3,
        "potential": h.tolist(),
        "temperature": 0.7,
        "initial": {"type": "thermal", "apply": a.tolist()},
        "t_end": 5,
        "output": {"every": 1},
        "observable_tolerance": {"autocorrelation": 1e-5, "density_matrix": 1e-5},
    }
    result, gibbs = hgsolve.run(spec | more), expm(-h / 0.7)
    gibbs /= np.trace(a @ gibbs @ a.T)
    steps = np.array([expm(-1j * t * h) for t in result.time])
    _holds(result, "density_matrix", steps @ a @ gibbs @ a.T @ steps.conj(), 1e-5)
    _holds(result, "autocorrelation", np.trace(gibbs @ steps.conj() @ a.T @ steps @ a, 0, 1, 2), 1e-5)


@pytest.mark.parametrize("basis", ["fixed", "grid"])
def test_a_planar_rotor_in_a_pulse(basis):
    spec = {
        "basis": basis,
        "dimension": 1,
        "periodic": {"x1": ["-pi", "pi"]},
        "potential": "-3*step(t - 0.5)*cos(x)^2",
        "temperature": 2,
        "initial": "thermal",
        "observables": {"aligned": "cos(x)^2"},
        "t_end": 1,
        "output": {"every": 0.25, "level_populations": 1},
        "observable_tolerance": 1e-4,
    }
    result, m = hgsolve.run(spec), np.arange(-20, 21)
    aligned, gibbs = np.eye(41) / 2 + (np.eye(41, k=2) + np.eye(41, k=-2)) / 4, np.exp(-(m**2) / 4)
    steps = np.array([expm(-1j * max(t - 0.5, 0) * (np.diag(m**2 / 2) - 3 * aligned)) for t in result.time])
    states = steps @ np.diag(gibbs / gibbs.sum()) @ steps.conj()
    _holds(result, "aligned", np.trace(states @ aligned, 0, 1, 2).real, 1e-4)
    assert abs(result.level_populations[:, 0] - states[:, 20, 20].real).max() < 1e-3
    phases = np.exp(0.5j * np.outer(np.maximum(result.time - 0.5, 0), m**2))
    assert abs(result.autocorrelation - (phases * steps.diagonal(0, 1, 2)) @ gibbs / gibbs.sum()).max() < 1e-3


def test_a_kicked_rotor_on_a_sphere(cli, tmp_path):
    """Whatever the start, a kick A cos θ adds B A² ⟨sin² θ⟩ to the energy, and a Gibbs state is isotropic."""
    spec = {
        "dimension": 2,
        "polar": ["x1"],
        "periodic": {"x2": [0, "2*pi"]},
        "kinetic": "p1^2 + p2^2/sin(x1)^2",
        "potential": "cos(x1)*delta(t - 0.15)",
        "temperature": 1,
        "initial": "thermal",
        "t_end": 0.2,
        "output": {"every": 0.1},
        "observable_tolerance": {"energy": 1e-2},
    }
    result, l = hgsolve.run(spec, tmp_path / "rotor.h5"), np.arange(9)
    mean = np.average(l * (l + 1), weights=(2 * l + 1) * np.exp(-l * (l + 1)))
    _holds(result, "energy", mean + np.array([0, 0, 2 / 3]), 1e-2)
    assert abs(result.density(2, [1.0, 2.0], time=0) - 1 / (2 * np.pi)).max() < 1e-4
    assert cli("plot", "rotor.h5", "--density", 1, "-o", "a.png").status == 0


class _Stopping(Monitor):
    def __init__(self, calls):
        self.calls = calls

    def stop_requested(self):
        self.calls -= 1
        return self.calls < 0


@pytest.mark.parametrize(
    "keys", [{"basis": "fixed"}, {"basis": "grid"}, {"basis": "tensor"}, {"lindblad": {"noise": "0.2*x"}}]
)
def test_a_stopped_run_resumes_and_xarray_opens_it(tmp_path, keys):
    start = {"type": "thermal", "potential": "x^2/2", "apply": "x + 1"}
    given = {"dimension": 1, "potential": "x^2/2 + 0.05*x^4", "temperature": 0.4, "initial": start}
    given |= {"output": {"every": 0.25}, "observable_tolerance": {"autocorrelation": 1e-2}}
    spec = load_spec(given | keys)
    propagate(spec, tmp_path / "whole.h5", monitor=Monitor())
    assert propagate(spec, tmp_path / "parts.h5", monitor=_Stopping(3)).status == "interrupted"
    assert propagate(spec, tmp_path / "parts.h5", resume=True, monitor=Monitor()).status == "complete"
    whole = hgsolve.load(tmp_path / "whole.h5")
    with pytest.importorskip("xarray").open_dataset(tmp_path / "parts.h5", engine="h5netcdf") as parts:
        assert abs(whole.autocorrelation - parts.autocorrelation).max() < 1e-4
        assert abs(whole.energy - parts.energy).max() < 1e-3


@pytest.mark.long
def test_the_warm_rotor(cases):
    result = hgsolve.run(yaml.safe_load((cases / "open/warm-rotor.yaml").read_text()))
    rows = [115, 215, 235]
    assert (abs(result.c2[rows] - [0.38855, 0.61554, 0.19407]) <= result.error_c2[rows] + 5e-6).all()
    assert result.error_c2.max() <= 1e-4


@pytest.mark.long
def test_hot_bands(cases):
    spectrum = spectrum_of(hgsolve.run(yaml.safe_load((cases / "open/hot-bands.yaml").read_text())))
    for energy, weight in {175: 0.23335, -75: 0.17610, 425: 0.10810, 125: 0.04381}.items():
        line = np.argmin(abs(spectrum.peak_energies - energy))
        assert abs(spectrum.peak_energies[line] - energy) < 0.1
        assert abs(spectrum.peak_weights[line] - weight) < 1e-3


@pytest.mark.parametrize("potential", ["0", "-x^2", "x^2/2 - 0.1*x^3", "2*(1 - exp(-x))^2"])
def test_without_a_gibbs_state_it_is_refused(potential):
    spec = {"dimension": 1, "potential": potential, "temperature": 1, "initial": "thermal"}
    with pytest.raises(InputError, match="no Gibbs state"):
        hgsolve.run(spec | {"observable_tolerance": {"position": 1e-3}})


@pytest.mark.parametrize(("warmth", "dim"), [(0.06, 1e-3), (0.005, 0.0)])
def test_a_level_counts_by_its_weight_after_apply(warmth, dim):
    start = {"type": "thermal", "apply": f"{dim}*ketbra(2, 1) + ketbra(4, 3)"}
    spec = {"states": 4, "potential": np.diag([0, 6, 1, 7]).tolist(), "temperature": warmth, "initial": start}
    weights = np.array([0, dim**2, 0, np.exp(-1 / warmth)])
    result = hgsolve.run(spec | {"observable_tolerance": {"populations": 1e-3}})
    _holds(result, "populations", weights / weights.sum(), 1e-3)


@pytest.mark.parametrize(
    ("basis", "warmth"), [("fixed", 0.09), ("fixed", 0.04), ("grid", 0.09), ("tensor", 0.09)]
)
def test_an_apply_that_annihilates_the_lowest_level(basis, warmth):
    """a ρ a† has twice the quanta of ρ."""
    spec = {"basis": basis, "dimension": 1, "potential": "x^2/2", "temperature": warmth, "t_end": 0.2}
    spec |= {"initial": {"type": "thermal", "apply": "x + 1j*p1"}, "observable_tolerance": {"energy": 1e-4}}
    _holds(hgsolve.run(spec), "energy", 0.5 + 2 / np.expm1(1 / warmth), 1e-4)


def test_an_apply_that_picks_the_higher_well():
    start = {"type": "thermal", "apply": "exp(-(x - 3)^2/2)"}
    spec = {"dimension": 1, "potential": "(x^2 - 9)^2/10 + x", "temperature": 0.3, "initial": start}
    result = hgsolve.run(spec | {"t_end": 0.1, "observable_tolerance": {"position": 1e-3}})
    x, k = np.linspace(-7, 7, 128, endpoint=False), 2 * np.pi * np.fft.fftfreq(128, 14 / 128)
    energies, levels = np.linalg.eigh(
        circulant(np.fft.ifft(k**2 / 2).real) + np.diag((x**2 - 9) ** 2 / 10 + x)
    )
    density = levels**2 @ np.exp(-energies / 0.3) * np.exp(-((x - 3) ** 2))
    assert abs(result.position[0, 0] - np.average(x, weights=density)) <= result.error_position[0, 0] <= 1e-3


@pytest.mark.parametrize("offset", [0, -2.5])
def test_the_energy_of_the_levels_left_out_is_charged(offset):
    spec = {"dimension": 1, "walls": {"x1": [0, "pi"]}, "potential": offset, "temperature": 4}
    result = hgsolve.run(spec | {"initial": "thermal", "observable_tolerance": {"energy": 1e-4}})
    energies = np.arange(1, 40) ** 2 / 2
    _holds(result, "energy", offset + np.average(energies, weights=np.exp(-energies / 4)), 1e-4)


@pytest.mark.parametrize("basis", ["fixed", "grid"])
def test_the_spread_is_that_of_the_transitions(basis):
    """H − H₀ is ½ − x."""
    spec = {"basis": basis, "dimension": 1, "potential": "(x - 1)^2/2", "temperature": 0.5, "t_end": 0.2}
    spec |= {"initial": {"type": "thermal", "potential": "x^2/2"}, "observable_tolerance": {"energy": 1e-3}}
    assert abs(hgsolve.run(spec).energy_spread - (0.5 / np.tanh(1)) ** 0.5).max() < 1e-3


def test_a_hot_band_of_another_surface_and_of_another_state():
    """x takes ⟨x²⟩ to ⟨x⁴⟩/⟨x²⟩, and a dim state may weigh less than a bright one far above it."""
    spec = {"dimension": 1, "states": 2, "temperature": 0.3, "t_end": 0.1, "observables": {"square": "x^2"}}
    spec |= {"potential": [["x^2/2", 0], [0, "x^2/2 + 5"]], "observable_tolerance": 1e-3}
    start = {"type": "thermal", "potential": "x^2/2", "state": 2, "apply": "x"}
    result = hgsolve.run(spec | {"initial": start})
    assert abs(result.square[0] - 1.5 / np.tanh(1 / 0.6)) <= result.error_square[0] <= 1e-3
    weights = np.array([1e-8, np.exp(-5 / 0.3)])
    result = hgsolve.run(spec | {"initial": {"type": "thermal", "apply": [[1e-4, 0], [0, 1]]}})
    _holds(result, "populations", weights / weights.sum(), 1e-3)
