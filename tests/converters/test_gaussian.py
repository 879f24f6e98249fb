"""Gaussian logs: the axes of the rotational constants, and what else a log may hold."""

import re
from itertools import permutations

import numpy as np
import pytest

import hgsolve
from hgsolve.converters import read_model
from hgsolve.runtime.errors import InputError


@pytest.fixture
def read(tmp_path):
    def model_of(text):
        (tmp_path / "job.log").write_text(text)
        return read_model(tmp_path / "job.log")[1]

    return model_of


@pytest.fixture
def log(cases):
    return (cases / "imports/axes-differ.log").read_text()


@pytest.mark.parametrize("name", ["axes-differ", "title-nonlinear", "later-job-fails"])
def test_the_levels_are_those_of_watsons_hamiltonian(cli, cases, name):
    outcome = cli("import", cases / f"imports/{name}.log", "-o", "spec.yaml")
    assert (outcome.status, outcome.stderr) == (0, "")
    lower = np.diag(np.sqrt(np.arange(1.0, 14)), 1)
    x, p, one = (lower + lower.T) / 2**0.5, 1j * (lower.T - lower) / 2**0.5, np.eye(14)
    turning = 0.8 * (0.5**0.5 * np.kron(x, p) - 2**0.5 * np.kron(p, x))
    number = lower.T @ lower + one / 2
    matrix = 2000 * np.kron(number, one) + 1000 * np.kron(one, number) + 10 * turning @ turning
    exact = np.linalg.eigvalsh(matrix)[:3] - (10 + 0.5 + 0.48) / 4
    assert cli("eigen", "spec.yaml", "-n", 3, "--set", "energy_tolerance=1e-4", "-o", "e.h5").status == 0
    assert hgsolve.load("e.h5").energies == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("header", [*permutations("xyz"), None])
def test_the_matrix_decides_whatever_the_header_says(read, log, header):
    text = log.replace("a(z)  b(x)  c(y)", "a({})  b({})  c({})".format(*header) if header else "")
    assert read(text).rotations["x"] == 10


def test_a_matrix_that_no_pairing_gives_is_refused(read, log):
    with pytest.raises(InputError, match=r"job\.log:22: no pairing"):
        read(log.replace("0.160000D+02", "0.120000D+02"))


def test_a_header_that_cannot_be_checked_is_named(read, log):
    assert "unchecked" in read(log.replace("Coriolis contributions to X", "Something else")).warnings[0]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("methane-d-t-gaussian09", {"y": 4.1024485, "x": 2.9194645, "z": 2.5379202}),
        ("water-gaussian09", {"z": 26.553623, "x": 14.4603386, "y": 9.3620407}),
        ("formaldehyde-gaussian16", {"z": 9.3404167, "y": 1.2619248, "x": 1.1117265}),
    ],
)
def test_real_logs_among_titles_and_other_jobs(read, shared, log, name, expected):
    text = (shared / f"reference/imports/{name}.log").read_text()
    clean = read(text)
    assert (clean.rotations, clean.warnings) == (expected, [])
    title = " a linear molecule? CORIOLIS COUPLINGS, Ae= 1.0 a(x) b(y) c(z), Error termination\n"
    titled = re.sub(r"(?m)^( Symbolic Z-matrix| Stoichiometry| 1\\1\\.*\n)", rf"\1\n{title}", text)
    saddle = " # freq\n Harmonic frequencies (cm**-1)\n Frequencies --  -300.0\n Rotor Type : Linear\n"
    assert titled != text
    for other in (
        titled,
        text + saddle + " Normal termination of Gaussian 16\n",
        saddle + " Error termination via Lnk1e\n" + text,
        text + log[: log.index("CUBIC")],
        log + text,
    ):
        model = read(other)
        for part in ("frequencies", "terms", "rotations", "coriolis"):
            assert getattr(model, part) == getattr(clean, part)


def test_an_anharmonic_job_that_failed_is_refused_though_a_later_one_ends_well(read, log):
    with pytest.raises(InputError, match="ended with an error"):
        read(log.replace(" Normal termination", " Error termination via Lnk1e\n # sp\n Normal termination"))
