"""`hgsolve import`, on real files and on small ones of our own."""

import numpy as np
import pytest

import hgsolve
from hgsolve.model.spec.force_field import read_force_field

OPERATOR = """OP_DEFINE-SECTION
title
A pendulum: $(touch ran) "quoted"
end-title
end-op_define-section
PARAMETER-SECTION
w = 2.0, au
half = 0.5*w
end-parameter-section
HAMILTONIAN-SECTION
modes | a | b
w     | KE | 1
half  | q^2 | 1
-0.5  |2 dq^2
0.5   |2 q^2
end-hamiltonian-section
end-operator
"""


@pytest.fixture
def imported(cli, shared):
    def convert(name):
        outcome = cli("import", shared / "reference" / name, "--output", "spec.yaml", "--json")
        assert outcome.status == 0, outcome.stderr
        return "spec.yaml"

    return convert


@pytest.fixture
def refusal(cli, tmp_path):
    def convert(text):
        (tmp_path / "file.txt").write_text(text)
        outcome = cli("import", "file.txt")
        assert (outcome.status, list(tmp_path.glob("*.yaml"))) == (2, [])
        return outcome.stderr

    return convert


def test_waters_levels_with_coriolis_terms(cli, imported):
    settings = "--set", "K=10", "--set", "index_set=total_degree", "--set", "energy_tolerance=null"
    energies = cli(
        "eigen", imported("imports/water-gaussian09.log"), "--levels", 8, *settings, "--json"
    ).json["energies"]
    expected = [1563.680, 3096.780, 3662.077, 3789.997, 4584.306, 5174.641, 5302.109]
    assert np.subtract(energies[1:], energies[0]) == pytest.approx(expected, abs=0.01)


def test_formaldehyde_runs_as_it_stands(cli, imported):
    assert cli("eigen", imported("imports/formaldehyde-gaussian16.log"), "--levels", 5).status == 0


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("imports/pyrazine-4mode.op", "pyrazine-4mode"),
        ("imports/pyrazine-24mode.op", "pyrazine-24mode"),
        ("ch3cn/original-acetonitrile.inp", "ch3cn"),
        ("clo2/original-CLO2.inp", "clo2"),
        ("ethylene/original-C2H4.inp", "ethylene"),
        ("ethylene-oxide/original-ethylene_oxide.inp", "ethylene-oxide"),
    ],
)
def test_the_terms_are_those_of_the_force_field(imported, shared, tmp_path, name, folder):
    imported(name)
    found, expected = map(
        read_force_field, (tmp_path / "spec-field.txt", shared / "reference" / folder / "force-field.txt")
    )
    for part in ("frequencies", "terms"):
        ours, theirs = (
            {key: value for key, (value, _) in getattr(f, part).items() if value} for f in (found, expected)
        )
        assert ours == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "latin-1")])
def test_an_operator_file_however_it_was_saved(cli, tmp_path, ending, encoding):
    (tmp_path / "two.op").write_text(OPERATOR, encoding, newline=ending)
    assert cli("import", "two.op", "--json").json["format"] == "mctdh"
    assert hgsolve.eigen("two.yaml", 2).energies == pytest.approx([1.5, 2.5], abs=1e-5)
    assert '# A pendulum: $(touch ran) "quoted"' in (tmp_path / "two.yaml").read_text()
    assert cli("import", "two.op").status == 2


@pytest.mark.parametrize(
    ("old", "new", "line"), [("dq^2", "morse1", 14), (", au", ", furlong", 7), ("half  |", "halve |", 13)]
)
def test_what_is_not_known_is_refused_with_its_line(refusal, old, new, line):
    assert f"file.txt:{line}" in refusal(OPERATOR.replace(old, new))


def test_a_log_that_is_cut_short_or_harmonic(refusal, shared):
    log = (shared / "reference/imports/water-gaussian09.log").read_text()
    assert "cut short" in refusal(log[: log.index("QUARTIC FORCE CONSTANTS") + 900])
    assert "nharmonic" in refusal(
        log[: log.index("Thermochemistry")] + "\n Normal termination of Gaussian 09\n"
    )


def test_an_unknown_format(refusal):
    assert "not recognised" in refusal("dimension: 1\n")
