"""Tables and code that are narrow, steep, periodic or long, and a start that is code."""

import numpy as np
import pytest

import hgsolve
from hgsolve.model.spec import load_spec
from hgsolve.runtime.errors import InputError

BASES = ["fixed", "grid", "tensor"]
# These bases feel such a feature, but cannot follow it to the tolerance, as for a formula.
TOO_NARROW = pytest.mark.filterwarnings("ignore:tolerance not met")
OSCILLATOR = {"dimension": 1, "potential": "x^2/2", "t_end": 2, "tolerance": 1e-4}


@pytest.fixture
def case(cases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def resolved(name, **keys):
        return load_spec(cases / "numbers" / f"{name}.yaml", purpose="any").with_values(keys).resolved()

    return resolved


@pytest.fixture
def table(tmp_path):
    def write(*columns, form="%.17g", **keys):
        np.savetxt(tmp_path / "table.txt", np.column_stack(columns), form)
        return {"functions": {"f": {"table": tmp_path / "table.txt", **keys}}}

    return write


@pytest.mark.parametrize("basis", [pytest.param("fixed", marks=TOO_NARROW), "grid"])
def test_a_thin_barrier_in_code_is_felt(case, basis):
    result = hgsolve.run(case("code-barrier", basis=basis), allow_code=True)
    assert result.energy[0] == pytest.approx(0.59834162, abs=1e-6)  # ½ + erf(0.42) − erf(0.32)


@pytest.mark.parametrize("basis", BASES)
def test_a_square_pulse_in_code_is_exact(case, basis):
    result = hgsolve.run(case("code-jump", basis=basis), allow_code=True)
    assert result.position[-1, 0] == pytest.approx(np.cos(100 - 4.38) - np.cos(100 - 1.33), abs=1e-6)


@pytest.mark.parametrize("basis", ["fixed", "grid"])
def test_a_short_kick_in_code_of_x_and_t(basis):
    kick = {"functions": {"f": lambda x, t: -500 * x * ((t > 0.7001) & (t < 0.7011))}}
    result = hgsolve.run(OSCILLATOR | kick | {"potential": "x^2/2 + f(x, t)", "basis": basis})
    assert result.position[-1, 0] == pytest.approx(0.5 * np.sin(2 - 0.7006), abs=1e-4)


@pytest.mark.parametrize("basis", ["fixed", "grid", pytest.param("tensor", marks=TOO_NARROW)])
def test_a_narrow_peak_in_code_is_as_good_as_its_formula(basis):
    spec = {"dimension": 1, "basis": basis, "energy_tolerance": 1e-3, "max_size": 300}
    peak = {"functions": {"f": lambda x: np.exp(-(((x - 0.37) / 0.003) ** 2))}, "potential": "x^2/2 + f(x)"}
    coded = hgsolve.eigen(spec | peak, 1)
    assert coded.energies[0] == pytest.approx(0.5 + 0.003 * np.exp(-(0.37**2)), abs=1e-4)


def test_a_steep_table_has_the_levels_of_its_well(case):
    assert hgsolve.eigen(case("table-ringing"), 2).energies == pytest.approx([-0.8392, -0.5701], abs=0.015)


def test_an_uneven_pulse_does_not_swing(case):
    assert hgsolve.run(case("table-uneven")).energy[-1] == pytest.approx(1.169, abs=1e-3)


@pytest.mark.parametrize(("basis", "rows"), [("fixed", 36), ("grid", 36), ("grid", 37)])
def test_a_scan_round_a_ring(case, cases, table, basis, rows):
    scan = table(*np.loadtxt(cases / "numbers" / "turn.txt")[:rows].T)
    spec = case("table-ring", basis=basis) | scan | {"potential": "f(x*180/pi)"}
    assert hgsolve.eigen(spec, 5).energies == pytest.approx([35.54, 108.18, 177.27, 188.15, 242.48], abs=6e-3)


@pytest.mark.parametrize("basis", ["fixed", "grid", pytest.param("tensor", marks=TOO_NARROW)])
def test_a_long_rounded_table_with_one_spike(table, basis):
    x = np.linspace(-12, 12, 24_001)
    values = x**2 / 2 + 2.0 * (np.arange(len(x)) == 12_370)
    spec = {"dimension": 1, "potential": "f(x)", "basis": basis, "energy_tolerance": 1e-3, "max_size": 300}
    levels = hgsolve.eigen(spec | table(x, values, form="%.6f", outside="nearest"), 1)
    assert levels.energies[0] == pytest.approx(0.5 + 0.002 * np.exp(-(0.37**2)) / np.sqrt(np.pi), abs=3e-5)


@pytest.mark.parametrize("keys", [{"basis": "fixed"}, {"basis": "grid"}, {"basis": "grid", "m": 20}])
@pytest.mark.parametrize("t_end", [20, -20])
def test_steps_cross_gentle_corners_and_feel_a_sharp_one(table, keys, t_end):
    t = np.linspace(0, t_end, 10_001)
    field = 0.3 * np.sin(np.pi * t / 20) ** 2 * np.cos(t) + 30 * (np.arange(len(t)) == 4321)
    spec = {"dimension": 1, "potential": "x^2/2 - x*f(t)", "t_end": t_end, "tolerance": 1e-5}
    result = hgsolve.run(spec | keys | table(t, field, interpolation="linear"))
    exact = field[-1] + np.diff(field) / np.diff(t) @ np.diff(np.sin(t_end - t))
    assert abs(result.position[-1, 0] - exact) < result.error_estimate[-1]
    assert result.attributes["steps"] < 1000


@pytest.mark.parametrize("basis", [*BASES, "moving"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_a_complex_callable_as_the_start(basis, dimension):
    def packet(x, y=0.0):
        return 3 * np.exp(-((x - 1) ** 2 + y**2 + 0.5 * x * y) / 2 + 2j * x)

    text = "exp(-((x - 1)^2 + y^2 + 0.5*x*y)/2 + 2j*x)".replace("y", "y" if dimension == 2 else "0")
    spec = OSCILLATOR | {"dimension": dimension, "potential": "sum(x[l]^2/2, l, 1, N)", "basis": basis}
    coded, written = (
        hgsolve.run(spec | {"initial": {"type": "expression", "psi": f}}) for f in (packet, text)
    )
    assert coded.wave().distance(written.wave()) < 2e-4


def test_a_stored_spec_keeps_only_the_word_of_a_callable_start(cli, tmp_path):
    def start(width):
        return OSCILLATOR | {"initial": {"type": "expression", "psi": lambda x: np.exp(-((x / width) ** 2))}}

    result = hgsolve.run(start(1.0), "a.h5")
    for words in (["show", "a.h5"], ["spectrum", "a.h5"]):
        assert cli(*words).status == 0
    with pytest.raises(InputError, match="Python callable"):
        hgsolve.run(result.spec)
    with pytest.raises(InputError, match=r"initial\.psi"):
        hgsolve.run(start(2.0) | {"t_end": 3}, "a.h5", resume=True)
    assert hgsolve.run(start(1.0) | {"t_end": 3}, "a.h5", resume=True).time[-1] == 3


@pytest.mark.parametrize("steepness", [1, 1.7])
def test_smooth_code_between_coarse_probes_is_no_jump(steepness):
    spec = {"dimension": 2, "initial": {"position": [1, 0]}, "t_end": 3, "basis": "fixed", "tolerance": 1e-5}
    functions = {"v": lambda x, y: (x**2 + (y - 0.4 * np.tanh(steepness * x)) ** 2) / 2}
    coded = hgsolve.run(spec | {"functions": functions, "potential": "v(x, y)"})
    written = hgsolve.run(spec | {"potential": f"(x^2 + (y - 0.4*tanh({steepness}*x))^2)/2"})
    assert coded.wave().distance(written.wave()) < 2e-5
