"""Computed starts in every space: the estimate of the first row must hold the distance from a closed form."""

import shutil

import numpy as np
import pytest

import hgsolve

BASES = ("fixed", "grid", "tensor")
X = np.linspace(-12, 12, 1201)


def assert_holds(result, exact):
    psi, exact = result.psi(X, time=0), exact / np.linalg.norm(exact) / np.sqrt(X[1] - X[0])
    phase = np.exp(1j * np.angle(np.vdot(exact, psi)))
    assert np.linalg.norm(psi - phase * exact) * np.sqrt(X[1] - X[0]) <= result.error_initial[0] + 1e-10


def run(path, basis, **keys):
    spec = {
        "dimension": 1,
        "t_end": 1e-3,
        "tolerance": 1e-5,
        "basis": basis,
        "output": {"coefficients": "all"},
    }
    return hgsolve.run(spec | keys, path / "run.h5", overwrite=True)


@pytest.mark.parametrize("basis", BASES)
def test_an_eigenstate_lies_in_the_well_that_a_flux_makes(tmp_path, basis):
    result = run(tmp_path, basis, kinetic="(p1 - 4)^2/2", potential="x^2/2", initial={"type": "eigenstate"})
    assert_holds(result, np.exp(4j * X - X**2 / 2))
    assert result.error_estimate[-1] <= 1e-5


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("source", ["eigenstate", "gaussian"])
def test_an_operator_with_a_momentum_acts_on_the_start(tmp_path, basis, source):
    result = run(tmp_path, basis, potential="x^2/2", initial={"type": source, "apply": "p1 + exp(3j*x)"})
    assert_holds(result, (1j * X + np.exp(3j * X)) * np.exp(-(X**2) / 2))
    assert result.error_estimate[-1] <= 1e-5


@pytest.mark.parametrize("made_in", BASES)
@pytest.mark.parametrize("basis", BASES)
def test_a_level_from_a_file_brings_its_error_along(tmp_path, made_in, basis):
    """The ground state of this potential is exp(−x⁴/4 − x²/2)."""
    potential = "((x^3 + x)^2 - 3*x^2 - 1)/2"
    spec = {"dimension": 1, "potential": potential, "energy_tolerance": 1e-2, "basis": made_in}
    hgsolve.eigen(spec, 1, tmp_path / "level.h5")
    initial = {"type": "file", "path": str(tmp_path / "level.h5")}
    result = run(tmp_path, basis, potential="x^2", initial=initial, tolerance=0.5)
    assert_holds(result, np.exp(-(X**4) / 4 - X**2 / 2))


def test_the_hard_input_misses_its_tolerance_and_names_the_file(cli, cases, tmp_path):
    shutil.copy(cases / "numbers" / "file-start.yaml", tmp_path)
    assert cli("eigen", "file-start.yaml", "--set", "initial=null", "-o", "runs/level.h5").status == 0
    exact = ["--set", "initial=null", "--set", "energy_tolerance=1e-6", "-o", "exact.h5"]
    assert cli("eigen", "file-start.yaml", *exact).status == 0
    outcome = cli("run", "file-start.yaml", "--json")
    true = hgsolve.load("runs/level.h5").wave().distance(hgsolve.load("exact.h5").wave())
    assert 1e-3 < true <= outcome.json["error_parts"]["error_initial"] <= 30 * true
    assert (outcome.status, "level.h5" in outcome.stderr) == (3, True)
    assert hgsolve.load(outcome.json["output"]).error_estimate[-1] == pytest.approx(
        outcome.json["error_estimate"]
    )


def test_a_level_of_an_earlier_format_brings_an_error_too(cli, tmp_path, cases):
    levels = cases.parent / "results" / "format1" / "levels.h5"
    stored = hgsolve.load(levels)
    spec = {"dimension": stored.header.dimension, "potential": "sum(x[l]^2, l, 1, N)", "t_end": 1e-3}
    result = hgsolve.run(
        spec | {"tolerance": 0.1, "initial": {"type": "file", "path": str(levels)}}, "run.h5"
    )
    assert result.error_initial[0] >= np.sqrt(stored.errors[0] / (stored.energies[1] - stored.energies[0]))
