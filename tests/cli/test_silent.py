"""Specs on which a solver is easily wrong without a word. Each gives the result on its first line."""

import re
import sys

import numpy as np
import pytest
import yaml
from scipy.linalg import eigh

import hgsolve
from hgsolve.studies.estimate.grid import OpenAxis

SPARSE_OR_NOT = pytest.mark.parametrize("basis", ["chosen", "fixed", "grid", "tensor"])


@pytest.fixture
def case(cli, cases):
    def invoke(command, name, *settings, levels=None):
        words = [word for setting in settings if "chosen" not in setting for word in ("--set", setting)]
        words += ["--levels", levels] * bool(levels) + ["--output", "case.h5", "--overwrite"] * (
            command != "check"
        )
        return cli(command, cases / "silent" / f"{name}.yaml", *words, "--json")

    return invoke


@pytest.fixture
def result_of(case):
    def run(name, *settings):
        outcome = case("run", name, *settings)
        assert outcome.status == 0, outcome.stderr
        return hgsolve.load("case.h5")

    return run


def distance_from_ground_state(result, potential, factor):
    axis = OpenAxis(-9, 9, 150)
    ground = eigh(axis.stiffness() / 2 + np.diag(potential(axis.nodes)), subset_by_index=(0, 0))[1][:, 0]
    exact = abs(ground) * np.where(abs(ground) > 1e-14, factor(axis.nodes), 0)
    found = result.psi(axis.nodes, 0) * axis.spacing**0.5
    exact /= np.linalg.norm(exact)
    return np.linalg.norm(found - exact * np.exp(1j * np.angle(exact @ found)))


@pytest.mark.parametrize(("command", "settings"), [("eigen", []), ("run", ["K=8"])])
def test_an_angle_on_a_line_is_sent_to_a_ring(case, command, settings):
    outcome = case(command, "angle-on-a-line", *settings, levels=1 if command == "eigen" else None)
    assert "periodic: {x1: [-pi, pi]}" in outcome.stderr


@SPARSE_OR_NOT
def test_a_steep_function_on_an_eigenstate(result_of, basis):
    result = result_of("applied-start", f"basis={basis}")
    distance = distance_from_ground_state(result, lambda x: x**2 / 2 + 0.1 * x**4, lambda x: np.exp(3 * x))
    assert distance <= result.error_estimate[0] + 1e-7


@SPARSE_OR_NOT
def test_an_eigenstate_with_a_close_neighbour(result_of, basis):
    result = result_of("close-levels-start", f"basis={basis}")
    distance = distance_from_ground_state(result, lambda x: (x**2 - 9) ** 2 / 8 + 1e-6 * x, np.ones_like)
    assert distance <= result.error_estimate[0] + 1e-7
    assert "degenerate" not in result.attributes["warnings"]


def test_the_advice_on_a_wall_at_a_singularity_works(case):
    walls = re.search(r"`walls: (.*)`", case("eigen", "close-wall", levels=3).stderr)[1]
    energies = case("eigen", "close-wall", f"walls={walls}", levels=3).json["energies"]
    assert energies == pytest.approx([-2332.035776, -2076.974514, -1840.296598], abs=1e-3)


def test_a_high_degree_is_named(case):
    outcome = case("run", "high-degree")
    assert (outcome.status, "Lower R" in outcome.stderr) == (2, True)


def test_a_mass_under_other_units_is_told_its_unit(case):
    assert "hartree·fs²" in case("eigen", "mass-unit", levels=2).stderr


def test_more_levels_do_not_spoil_the_converged_ones(case):
    few, many = (case("eigen", "more-levels", levels=n).json for n in (5, 9))
    assert max(level["error"] for level in many["levels"][:5]) <= 0.5
    assert many["energies"][:5] == pytest.approx(few["energies"], abs=0.5)


def test_a_moving_packet_feels_a_bump(result_of):
    bumped, free = (result_of("moving-misses-bump", *settings).wave() for settings in ([], ["potential=0"]))
    assert np.angle(free.overlap(bumped)) == pytest.approx(-1, abs=2e-3)


def test_a_moving_packet_feels_a_coupling(result_of):
    assert result_of("moving-misses-coupling").populations[-1] == pytest.approx([0.720, 0.280], abs=1e-3)


def test_a_moving_packet_does_not_pass_a_wall_in_silence(case):
    assert case("run", "moving-passes-wall", "output.every=5").status == 3


def test_an_observable_does_not_change_the_state(result_of):
    measured = result_of("observable-stops-growth").coefficients
    assert np.array_equal(measured, result_of("observable-stops-growth", "observables=null").coefficients)


def test_an_obstacle_is_felt(result_of):
    assert result_of("obstacle-dropped").position[-1, 0] == pytest.approx(1.76212, abs=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        ["K=300", "R_set=full"],
        *(
            pytest.param(each, marks=pytest.mark.long)
            for each in (["K=300"], ["basis=tensor", "K=70", "max_rank=2"])
        ),
    ],
)
def test_an_obstacle_is_felt_or_confessed_in_a_given_basis(case, settings):
    answer = case("run", "obstacle-dropped", "t_end=2.5", "output.every=2.5", "tolerance=0.1", *settings).json
    assert answer["error_estimate"] > 0.1


def test_a_pulse_does_not_misplace_the_basis(result_of):
    result = result_of("pulse-misplaces-basis")
    assert result.energy[-1] == pytest.approx(0.9999500025, abs=1e-7)
    assert result.basis_size[-1] < 40


def test_a_pulse_whose_time_depends_on_x_is_felt(result_of):
    assert result_of("pulse-missed-off-centre").energy[-1] == pytest.approx(1.000003, abs=1e-5)


def test_an_eigenstate_on_another_state_is_told_the_way(case):
    outcome = case("run", "state-ignored")
    assert (outcome.status, "initial.potential" in outcome.stderr) == (2, True)


def test_many_axes_stay_within_the_memory_and_the_plan(case, cases, start):
    planned = case("check", "many-axes").json["memory_bytes"]
    code = (
        "import sys; from hgsolve.cli import main; print(main(sys.argv[1:]), "
        "open('/proc/self/status').read())"
    )
    words = "run", cases / "silent/many-axes.yaml", "-q"
    printed = start(sys.executable, "-c", code, *words, env={"HGSOLVE_MEMORY": "300M"}).communicate()[0]
    assert re.search(r"(?m)^0 Name", printed)
    assert 1024 * int(re.search(r"VmHWM:\s*(\d+)", printed)[1]) <= min(planned, 300 * 2**20)


def test_a_start_from_a_poor_result_inherits_its_error(cli, tmp_path):
    spec = {"dimension": 1, "potential": "x^4", "K": 6}
    hgsolve.run(spec, "poor.h5")
    later = spec | {"K": None, "tolerance": 1e-4, "initial": {"type": "file", "path": "poor.h5"}}
    (tmp_path / "later.yaml").write_text(yaml.safe_dump(later))
    outcome = cli("run", "later.yaml", "--json")
    assert (outcome.status, "poor.h5" in outcome.stderr) == (3, True)
    errors = outcome.json["error_parts"]
    assert errors.pop("error_initial") >= min(hgsolve.load("poor.h5").error_estimate[-1], 2)
    assert sum(errors.values()) <= 1e-4
