"""MCTDH operator files: each imported spec runs, and has the levels of the file's Hamiltonian."""

import numpy as np
import pytest
import yaml
from scipy import constants

import hgsolve
from hgsolve.converters.mctdh_parameters import Parameters
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.spec import load_spec

W = 0.2 / constants.value("Hartree energy in eV")
HARTREE = {"hartree": 1, "eV": W / 0.2, "cm-1": 100 / constants.value("hartree-inverse meter relationship")}


@pytest.fixture
def convert(cli, tmp_path):
    def imported(terms, labels="", modes="x", parameters="a = 0.7; b = 0.2", status=0):
        (tmp_path / "h.op").write_text(
            f"PARAMETER-SECTION\n{parameters}\nend-parameter-section\n"
            f"LABELS-SECTION\n{labels}\nend-labels-section\n"
            f"HAMILTONIAN-SECTION\nmodes | {modes}\n{terms}\nend-hamiltonian-section\nend-operator\n"
        )
        outcome = cli("import", "h.op")
        assert outcome.status == status, outcome.stderr
        return outcome.stderr

    return imported


def levels(count):
    """In hartree, from the spec as it was written."""
    with hgsolve.eigen("h.yaml", count, "levels.h5") as result:
        return result.energies * HARTREE[result.header.energy_unit]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *(
            (name, [W / 2, 3 * W / 2])
            for name in ("unused-label", "idle-el", "bang-keyword", "rule-with-plus")
        ),
        ("time-mode-ramp", [W / 2, 3 * W / 2]),
        ("unit-nmwl", [1000 * HARTREE["cm-1"], 3000 * HARTREE["cm-1"]]),
    ],
)
def test_the_levels_of_the_cases(cli, cases, name, expected):
    assert cli("import", cases / f"imports/{name}.op", "-o", "h.yaml").stderr == ""
    assert levels(2) == pytest.approx(expected, abs=5e-6)


def test_a_number_as_a_label(cli, cases):
    """`q | -1` is −q on the first mode."""
    assert cli("import", cases / "imports/label-minus-one.op", "-o", "h.yaml").status == 0
    assert levels(1) == pytest.approx([W - 0.01**2 / (2 * W)], abs=5e-6)


def test_the_mode_time_drives_the_oscillator(cli, cases):
    assert cli("import", cases / "imports/time-mode-ramp.op", "-o", "h.yaml").status == 0
    assert cli("run", "h.yaml", "--set", "t_end=40", "--set", "tolerance=1e-6", "-o", "r.h5").status == 0
    exact = -0.001 / W * (40 - np.sin(40 * W) / W)
    assert hgsolve.load("r.h5").position[-1, 0] == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    ("label", "function"),
    [
        ("exp1[a,b]^2", lambda x: (1 - np.exp(0.7 * (x - 0.2))) ** 2),
        ("gauss[ a  -b ]", lambda x: np.exp(-0.7 * (x + 0.2) ** 2)),
        ("tgauss[a/b^2, 1 - b]", lambda x: np.exp(-17.5 * (np.arccos(x) - 0.8) ** 2)),
        ("cos[a]*sin [2 b]^2", lambda x: np.cos(0.7 * x) * np.sin(2 * (x - 0.2)) ** 2),
        ("acos[a,b,1.d0]^3", lambda x: (np.arccos(0.7 * x - 0.2) - 1) ** 3),
        ("qs[2]^-1", lambda x: (2 - x**2) ** -0.5),
        ("exp[-a,b]^0.5", lambda x: np.exp(-0.35 * (x - 0.2))),
        ("morse1[2,a,b,-1]", lambda x: 2 * (1 - np.exp(-0.7 * (x - 0.2))) ** 2 - 1),
        ("step[-b]*rstep[EXP[0]-a]", lambda x: 1.0 * ((x > -0.2) & (x < 0.3))),
        ("-g1*q1^2", lambda x: -np.exp(-(x**2)) * (x - 0.2) ** 4),
    ],
)
def test_a_label_is_its_formula(convert, label, function):
    labels = f"f = {label}\ng1 = gauss[1,0]\nq1 = q[b]^2\nunused = natpot{{fit}}"
    convert("1 |1 KE\n0.5 |1 f |2 g1 ! a remark\n----- the end -----", labels, "x | Time")
    points = np.linspace(-0.95, 0.95, 12)
    potential = load_spec("h.yaml", purpose="eigen").problem.potential[0, 0]
    assert evaluate(potential, {0: points}, 1.0) == pytest.approx(function(points) / 2 / np.e, rel=1e-12)


def test_a_morse_well_far_from_zero(cli, convert):
    convert("1 | KE\n1 | v", "v = morse1[0.2, 1.2, 4.0, -0.2]", parameters="mass_x = 1, AMU")
    omega = 1.2 * (0.4 * constants.m_e / constants.atomic_mass) ** 0.5
    quanta = omega * (np.arange(3) + 0.5)
    assert levels(3) == pytest.approx(quanta - quanta**2 / 0.8 - 0.2, abs=5e-6)
    assert cli("run", "h.yaml").status == 0


def test_a_bend_in_the_cosine_of_its_angle(cli, convert):
    """Against Legendre polynomials, in which the kinetic energy is diagonal."""
    convert("-1e-4 | dq*qs^2*dq\n0.08 | bend^2", "bend = acos[1, 0, 1.8]")
    nodes, weights = np.polynomial.legendre.leggauss(200)
    l = np.arange(80)
    functions = np.polynomial.legendre.legvander(nodes, 79) * np.sqrt(l + 0.5)
    matrix = functions.T * (weights * 0.08 * (np.arccos(nodes) - 1.8) ** 2) @ functions
    assert levels(3) == pytest.approx(np.linalg.eigvalsh(matrix + np.diag(1e-4 * l * (l + 1)))[:3], abs=5e-6)
    assert cli("run", "h.yaml").status == 0


def test_a_radius_with_a_pole(cli, convert):
    """Kratzer's well, whose levels are hydrogen's with a fractional l."""
    convert("1 | KE\n-0.8 | q^-1\n0.8 | q^-2", parameters="mass_x = 1000")
    l = (0.25 + 1600) ** 0.5 - 0.5
    assert levels(2) == pytest.approx(-1000 * 0.64 / 2 / (l + 1 + np.arange(2)) ** 2, abs=5e-6)
    assert cli("run", "h.yaml").status == 0


def test_a_cap_is_an_absorber(cli, convert, tmp_path):
    convert("1 | KE\n1 | left", "left = CAP [ -1.0 0.3 2 -1 ]")
    assert list(yaml.safe_load((tmp_path / "h.yaml").read_text())["absorbers"]) == ["cap1"]
    absorber = load_spec("h.yaml").problem.absorbers["cap1"]
    assert evaluate(absorber, {0: np.array([-3.0, 0, 3])}) == pytest.approx([1.2, 0, 0])
    assert cli("run", "h.yaml").status == 0


def test_a_momentum_from_energy_times_mass():
    parameters = Parameters()
    parameters.define("p = -2, eV*AMU", 1)
    energy = parameters.values["p"].real ** 2 / (2 * constants.atomic_mass / constants.m_e)
    assert (energy, parameters.values["p"].real < 0) == (pytest.approx(10 * W), True)


@pytest.mark.parametrize(
    ("term", "labels", "line", "cause"),
    [
        ("1 |1 f", "f = external1d{v.dat}", 5, "not known"),
        ("1 |1 f", "f = Exp[1,0]", 5, "not known"),
        ("1 |1 f", "f = morse[1,2,3,4,5]", 5, "morse1["),
        ("1 |1 f", "f = gauss[1,2,3]", 5, "0 to 2 arguments"),
        ("1 |1 f", "f = gauss[c,2]", 5, "`c` is not known"),
        ("1 |1 f", "f = q*f", 5, "by itself"),
        ("1 |1 f^0.5", "f = q^2", 10, "power"),
        ("1 |1 KE^2", "", 10, "power"),
        ("1 |2 KE", "", 10, "functions of time"),
        ("1 |3 q", "", 10, "S1&2"),
        ("1 |1&2 f", "f = natpot{fit}", 10, "several modes"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(convert, term, labels, line, cause):
    message = convert(f"1 |1 KE\n{term}", labels, "x | Time | el", status=2)
    assert f"h.op:{line}:" in message
    assert cause in message


def test_a_comment_that_names_gaussian_does_not_make_it_a_log(convert):
    convert("# fitted to Gaussian 16, B3LYP\n1 | KE\n0.5 | q^2")
    assert levels(1) == pytest.approx([0.5], abs=5e-6)
