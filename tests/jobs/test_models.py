"""Rings, angles, momenta, absorbers and electronic states, against closed forms and published values."""

import numpy as np
import pytest
import yaml
from scipy import constants

import hgsolve

BASES = pytest.mark.parametrize("basis", ["fixed", "grid", "tensor"])


@pytest.fixture
def model(cases):
    return lambda name, **keys: yaml.safe_load((cases / "models" / f"{name}.yaml").read_text()) | keys


@BASES
@pytest.mark.parametrize("charge", [0, 0.3])
def test_the_transmon(model, basis, charge):
    n = np.arange(-40, 41)
    exact = np.linalg.eigvalsh(np.diag((n - charge) ** 2.0) - 7.5 * np.eye(81, k=-1))
    spec = model("transmon", basis=basis, parameters={"EJ": 15, "EC": 0.25, "ng": charge})
    assert hgsolve.eigen(spec, 10).energies == pytest.approx(exact[:10], abs=1e-8)


@BASES
def test_the_rotor_in_a_field(model, basis):
    l = np.arange(40)
    exact = np.linalg.eigvalsh(np.diag(l * (l + 1.0)) - 3 * np.diag(l[1:] / np.sqrt(4 * l[1:] ** 2 - 1), -1))
    found = hgsolve.eigen(model("rotor", basis=basis, parameters={"field": 3}), 10)
    assert found.energies == pytest.approx(exact[:10], abs=1e-8)


@BASES
def test_the_magnetic_dot_and_its_angular_momenta(model, basis):
    exact = sorted(
        (np.hypot(1, 0.35) * (2 * n + abs(l) + 1) - 0.35 * l, l) for n in range(4) for l in range(-8, 9)
    )
    found = hgsolve.eigen(model("magnetic-dot", basis=basis), 10)
    assert found.energies == pytest.approx([energy for energy, _ in exact[:10]], abs=1e-8)
    assert found["L"].diagonal() == pytest.approx([l for _, l in exact[:10]], abs=1e-5)


@BASES
def test_a_free_ring_has_each_level_twice(basis):
    spec = {"dimension": 1, "periodic": {"x1": [0, "2*pi"]}, "potential": 0, "energy_tolerance": 1e-8}
    assert hgsolve.eigen(spec | {"basis": basis}, 7).energies == pytest.approx(
        [0, 0.5, 0.5, 2, 2, 4.5, 4.5], abs=1e-8
    )


def test_absorbers_give_the_transmission(model):
    result, k = hgsolve.run(model("absorbed-scattering")), np.linspace(0.01, 4, 800)
    passing = np.sinh(np.pi * k) ** 2 / (np.sinh(np.pi * k) ** 2 + np.cosh(np.pi * 15**0.5 / 2) ** 2)
    assert result.absorbed[-1, 1] == pytest.approx(
        np.average(passing, weights=np.exp(-9 * (k - 2) ** 2)), abs=1e-3
    )
    assert result.norm**2 + result.absorbed.sum(axis=1) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("basis", ["fixed", "grid"])
@pytest.mark.parametrize("rate", ["0.25", "0.5*t"])
def test_an_even_absorber_takes_from_each_state(basis, rate):
    spec = {"dimension": 1, "states": 2, "potential": [["x^2/2", 0], [0, "x^2"]], "absorbers": {"all": rate}}
    result = hgsolve.run(spec | {"initial": {"state": [1, 2]}, "tolerance": 1e-6, "basis": basis})
    assert result.absorbed[-1, 0] == pytest.approx(np.array([0.2, 0.8]) * (1 - np.exp(-0.5)), abs=2e-6)


@pytest.mark.parametrize("keys", [{}, {"basis": "tensor", "t_end": 100}], ids=["chosen", "tensor"])
def test_retinal(model, shared, keys):
    result, published = (
        hgsolve.run(model("retinal", **keys)),
        np.loadtxt(shared / "reference/retinal/populations.txt"),
    )
    assert result.populations == pytest.approx(published[: len(result), 1:], abs=5e-3)
    assert result.adiabatic_populations.sum(axis=1) == pytest.approx(1, abs=2e-3)


@BASES
def test_adiabatic_populations_of_a_constant_mixing(basis):
    spec = {"dimension": 1, "states": 2, "potential": [["x^2/2 + 3", 4], [4, "x^2/2 - 3"]], "basis": basis}
    result = hgsolve.run(spec | {"tolerance": 1e-6, "output": {"adiabatic": True, "every": 0.5}})
    assert result.adiabatic_populations == pytest.approx(np.tile([0.2, 0.8], (3, 1)), abs=1e-5)


@BASES
def test_a_complex_coupling_and_a_matrix_as_an_observable(basis):
    spec = {"dimension": 1, "states": 2, "potential": [["x^2/2", "-0.5j"], ["0.5j", "x^2/2"]], "basis": basis}
    result = hgsolve.run(spec | {"tolerance": 1e-7, "observables": {"sx": [[0, 1], [1, 0]], "T": "px^2/2"}})
    assert result["sx"] == pytest.approx(np.sin(result.time), abs=1e-6)
    assert result["T"] == pytest.approx(0.25, abs=1e-6)


def test_both_gauges_give_one_position():
    common = {"dimension": 1, "initial": {"type": "eigenstate"}, "t_end": 12, "tolerance": 1e-4}
    common |= {"parameters": {"A": "0.2*sin(t/2)^2", "V": "-1/sqrt(x^2 + 2)"}}
    velocity = hgsolve.run(common | {"kinetic": "(px + A)^2/2", "potential": "V"})
    length = hgsolve.run(
        common | {"potential": "V - 0.1*sin(t)*x"} | {"parameters": {"V": "-1/sqrt(x^2 + 2)"}}
    )
    assert abs(length.position).max() > 0.1
    assert velocity.position == pytest.approx(length.position, abs=1e-3)


def test_masses_in_amu_and_lengths_in_angstrom():
    spec = {"units": {"energy": "cm-1", "mass": "amu", "length": "angstrom"}, "dimension": 1, "mass": 2}
    found = hgsolve.eigen(spec | {"potential": "1e5*x^2/2", "energy_tolerance": 1e-6}, 2).energies
    spring = 1e5 * 100 * constants.h * constants.c / 1e-20
    omega = np.sqrt(spring / (2 * constants.atomic_mass))
    assert found[1] - found[0] == pytest.approx(omega / (200 * np.pi * constants.c), rel=1e-7)


def nocl(shared):
    """Its surface and its Jacobi coordinates, as the reference's notes give them."""
    rows = np.loadtxt(shared / "reference/nocl/coefficients.txt").tolist()
    series = " + ".join(
        f"qv^{int(i)}*qd^{int(j)}*({' + '.join(f'{c}*qt^{k}' for k, c in enumerate(row))})"
        for i, j, *row in rows
    )
    return {
        "dimension": 3,
        "units": {"energy": "hartree", "time": "fs", "mass": "au", "length": "bohr"},
        "parameters": {
            "qd": "1 - exp(-1.5*(x1 - 4.315))",
            "qv": "x2 - 2.136",
            "qt": "exp(-1.1*cos(x3)) - exp(1.1*0.60737584)",
        },
        "polar": ["x3"],
        "kinetic": "p1^2/(2*29456.5) + p2^2/(2*13615.5) + (1/(29456.5*x1^2) + 1/(13615.5*x2^2))*p3^2/2",
        "potential": f"0.6816*qv^2 - 0.9123*qv^3 + 0.4115*qv^4 + (1 - qd)*({series})",
        "initial": {"position": [4.315, 2.151, 2.22], "width": [0.112, 0.095, 0.105]},
        "basis": "grid",
        "box": {"x1": [3.6, 6.3], "x2": [1.55, 2.85]},
        "points": [64, 32, 48],
        "t_end": 25,
        "output": {"every": 1, "coefficients": "last"},
    }


@pytest.mark.parametrize("end", [5, pytest.param(25, marks=pytest.mark.long)])
def test_nocl(shared, end):
    _, real, imaginary, _ = np.loadtxt(shared / "reference/nocl/autocorrelation-computed.txt")[: end + 1].T
    result = hgsolve.run(nocl(shared) | {"t_end": end})
    assert result.autocorrelation == pytest.approx(real + 1j * imaginary, abs=3e-3)


@pytest.mark.long
def test_nocl_from_the_tolerance_of_its_autocorrelation(shared):
    _, real, imaginary, _ = np.loadtxt(shared / "reference/nocl/autocorrelation-computed.txt")[:26].T
    spec = {key: value for key, value in nocl(shared).items() if key not in ("basis", "box", "points")}
    result = hgsolve.run(spec | {"observable_tolerance": {"autocorrelation": 1e-2}})
    assert result.autocorrelation == pytest.approx(real + 1j * imaginary, abs=3e-3)
    assert result.error_autocorrelation.max() <= 1e-2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "x*px"}, ["potential", "Hermitian"]),
        ({"observables": {"a": "1j*x"}}, ["observables.a", "Hermitian"]),
        ({"absorbers": {"w": "x"}}, ["absorbers.w", "negative"]),
        ({"periodic": {"x1": [0, 3]}, "potential": "cos(x)"}, ["does not repeat"]),
        ({"polar": ["x1"], "kinetic": "p1"}, ["p1"]),
        ({"kinetic": "px^2", "mass": 2}, ["kinetic", "mass"]),
        ({"absorbers": {"w": "x^2"}, "basis": "moving"}, ["basis: fixed"]),
    ],
)
def test_a_bad_model_is_refused_with_its_line(cli, tmp_path, keys, words):
    (tmp_path / "bad.yaml").write_text(
        yaml.safe_dump({"dimension": 1, "potential": "x^2", "tolerance": 1e-3} | keys)
    )
    outcome = cli("run", "bad.yaml")
    assert outcome.status == 2
    assert all(word in outcome.stderr for word in ["bad.yaml:", *words]), outcome.stderr
