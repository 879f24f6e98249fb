"""The grid: its own keys, its levels, its starts, and the choice of it."""

import re

import numpy as np
import pytest
import yaml

import hgsolve

FREE = {"dimension": 1, "potential": 0, "initial": {"momentum": 2}, "t_end": 2, "basis": "grid"}


def free_packet(x, t):
    return np.pi**-0.25 / np.sqrt(1 + 1j * t) * np.exp(-((x - 2 * t) ** 2) / (2 + 2j * t) + 2j * (x - t))


@pytest.fixture
def run(cli, tmp_path):
    def invoke(spec, command="run", *words):
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
        return cli(command, "spec.yaml", "--json", "--output", "out.h5", "--overwrite", *words)

    return invoke


def test_a_given_grid_is_kept_and_stored_with_its_coordinates():
    result = hgsolve.run(FREE | {"box": {"x1": [-15, 25]}, "points": 160})
    assert result.wavefunction.shape == (101, 160)
    assert result.wavefunction[-1] == pytest.approx(free_packet(result["x1"][-1], 2), abs=1e-7)
    assert result.error_estimate[-1] < 1e-6


def test_a_box_grows_with_the_packet():
    result, x = hgsolve.run(FREE | {"tolerance": 1e-6}), np.linspace(-20, 30, 1001)
    assert result.grid_upper[-1, 0] > result.grid_upper[0, 0] + 5
    assert np.linalg.norm(result.psi(x) - free_packet(x, 2)) * 0.05**0.5 <= result.error_estimate[-1] <= 1e-6


def test_a_packet_at_the_edge_of_a_given_box_shows(run):
    outcome = run(FREE | {"box": {"x1": [-7, 7]}, "tolerance": 1e-4})
    assert outcome.status == 3
    assert "`box`" in outcome.json["shortfall"]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"box": {"x1": [0, 20]}, "points": 200}, "box"),
        ({"box": {"x1": [-20, 20]}, "points": 24}, "points"),
    ],
)
def test_a_grid_that_does_not_hold_the_start_is_refused_with_one_that_does(run, keys, key):
    outcome = run(FREE | keys | {"t_end": 0.01})
    assert outcome.status == 2
    advised = yaml.safe_load(re.search(r"`(\w+: .*?)`", outcome.stderr)[1])
    advised = advised if key in advised else {key: advised}
    assert run(FREE | keys | advised | {"t_end": 0.01}).json["error_estimate"] < 1e-2


def test_a_grid_past_the_memory_is_refused_with_one_that_fits(run, monkeypatch):
    monkeypatch.setenv("HGSOLVE_MEMORY", "1G")
    outcome = run(FREE | {"dimension": 3, "tolerance": 1e-3, "points": 1000})
    assert (outcome.status, bool(re.search(r"`points: \d+` would fit", outcome.stderr))) == (2, True)


def test_a_chosen_grid_writes_its_own_snapshots(run):
    spec = {**FREE, "basis": None, "potential": "1e-9*sech(x)", "tolerance": 1e-5}
    outcome = run(spec | {"observables": {"x1": "x1"}})
    result, x = hgsolve.load("out.h5"), np.linspace(-5, 12, 40)
    assert (outcome.json["basis"], "wavefunction" in result, "coefficients" in result) == (
        "grid",
        True,
        False,
    )
    assert result.psi(x) == pytest.approx(free_packet(x, 2), abs=1e-5)
    assert result.x1 == pytest.approx(result.position[:, 0], abs=1e-9)


def test_a_fast_packet_in_a_billiard_is_stepped_on_a_grid(run):
    spec = {"dimension": 2, "walls": {"x1": [0, 10], "x2": [0, 7]}, "potential": 0, "tolerance": 1e-3}
    spec |= {"initial": {"position": [3, 3.5], "momentum": [4, 1], "width": 0.5}, "t_end": 0.1}
    outcome = run(spec)
    assert (outcome.status, outcome.json["space"]) == (0, "grid")
    assert hgsolve.load("out.h5").position[-1] == pytest.approx([3.4, 3.6], abs=1e-4)


@pytest.mark.parametrize(
    "key", [{"basis": "fixed"}, {"S": 1}, {"center": 0}, {"m": 20}, {"index_set": "full"}]
)
def test_a_key_of_the_sparse_basis_keeps_it(run, key):
    spec = {"dimension": 1, "potential": "x^2/2 + sech(x)", "tolerance": 1e-3}
    assert run(spec | key).json["space"] == "sparse"


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("morse-levels", [100 - (9.5 - n) ** 2 for n in range(10)]),
        ("square-well", [1.908999, 7.617152, 17.061839, 30.112632]),
    ],
)
def test_textbook_levels(cli, cases, name, exact):
    found = hgsolve.eigen(cases / "textbook" / f"{name}.yaml", len(exact))
    assert (abs(found.energies - exact) <= found.errors + 1e-6).all()


def test_a_kink_has_airy_levels():
    found = hgsolve.eigen({"dimension": 1, "mass": 0.5, "potential": "abs(x)", "energy_tolerance": 1e-5}, 3)
    assert (abs(found.energies - [1.018792972, 2.338107410, 3.248197582]) <= found.errors).all()


@pytest.mark.parametrize(
    "initial",
    [
        {"type": "hermite", "k": 3},
        {"type": "expression", "psi": "x*exp(-x^2)", "apply": "1 + px"},
        {"type": "eigenstate", "level": 2},
        {"type": "eigenstate", "potential": "(x - 1)^2", "apply": "x"},
    ],
)
@pytest.mark.parametrize("basis", ["grid", "tensor"])
def test_every_start_is_that_of_the_sparse_basis(initial, basis):
    spec = {"dimension": 1, "potential": "x^2/2 + 0.1*x^4", "initial": initial, "tolerance": 1e-5}
    sparse, other = (hgsolve.run(spec | {"basis": each}).wave() for each in ("fixed", basis))
    assert abs(sparse.overlap(other)) == pytest.approx(1, abs=1e-8)


def test_walls_on_a_grid():
    spec = {"dimension": 1, "walls": {"x1": [0, "pi"]}, "potential": 0, "basis": "grid", "tolerance": 1e-6}
    result = hgsolve.run(spec | {"initial": {"type": "expression", "psi": "sin(x) + sin(2*x)"}})
    assert result.autocorrelation == pytest.approx(
        np.exp(-1j * np.outer(result.time, [0.5, 2])).mean(axis=1), abs=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": 0, "initial": {"type": "expression", "psi": "step(1 - abs(x))"}}, "jump"),
        (
            {"potential": "-0.125/x^2", "walls": {"x1": [0, 9]}, "initial": {"position": 2, "width": 0.4}}
            | {"basis": "fixed"},
            "wall",
        ),
    ],
)
def test_what_cannot_be_met_ends_with_its_cause(run, keys, cause):
    outcome = run({"dimension": 1, "tolerance": 1e-5} | keys)
    assert outcome.status == 3
    assert cause in outcome.json["shortfall"]


def test_levels_that_nothing_binds_are_called_unbound(cli, tmp_path):
    (tmp_path / "free.yaml").write_text(
        "dimension: 1\npotential: exp(-x^2)\nenergy_tolerance: 1e-9\nbasis: grid"
    )
    outcome = cli("eigen", "free.yaml", "--json")
    assert (outcome.status, "unbound" in outcome.json["shortfall"]) == (3, True)


@pytest.mark.parametrize("l", [0, 1])
def test_hydrogen_has_its_pole_on_a_wall(l):
    spec = {"dimension": 1, "walls": {"x1": [0, 130]}, "potential": f"-1/x + {l * (l + 1) / 2}/x^2"}
    found = hgsolve.eigen(spec | {"basis": "grid", "energy_tolerance": 1e-3}, 3)
    assert (abs(found.energies + 0.5 / (l + np.arange(1, 4)) ** 2) <= found.errors).all()
    assert found.errors.max() <= 1e-3
