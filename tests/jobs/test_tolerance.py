"""What a tolerance reaches, what it costs, and how a run ends where it is out of reach."""

import math

import numpy as np
import pytest
import yaml

import hgsolve
from hgsolve.studies.estimate.cases import Case, load_cases
from hgsolve.studies.estimate.grid import Grid, OpenAxis
from hgsolve.studies.estimate.reference import reference_of
from hgsolve.studies.estimate.trial import trial

CHAIN = (
    "sum(x[l]^2/2 + 0.01*x[l]^4, l, 1, N) + 0.111803*sum(x[l]^2*x[l+1] - x[l+1]^3/3, l, 1, N-1)"
    " - 0.2*sin(t)^2*x1"
)
WELL = {
    "dimension": 1,
    "potential": "x^2/2 + 0.02*x^4 + cos(x)/2 + 0.3*sin(2*t)*x",
    "initial": {"position": 1},
    "tolerance": 1e-6,
    "output": {"every": 0.5},
}
PUSHED = {"dimension": 2, "potential": "(x^2 + y^2)/2 - 3*sin(t)*(x + y)", "initial": {}, "t_end": 3}


@pytest.fixture
def command(cli, tmp_path):
    def invoke(verb, spec):
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
        return cli(verb, "spec.yaml", "--json", *["--overwrite"] * (verb == "run"))

    return invoke


@pytest.mark.parametrize(
    ("dimension", "tolerance", "reference"),
    [(2, 1e-6, -0.2327265764 + 0.0160937057j), (4, 1e-3, 0.04401442 - 0.00982244j)],
)
def test_the_autocorrelation_of_the_driven_chain(dimension, tolerance, reference):
    """The references are those on which a large basis and a split-operator grid agree."""
    spec = {"dimension": dimension, "potential": CHAIN, "initial": {"position": 1}, "t_end": 10}
    result = hgsolve.run(spec | {"tolerance": tolerance, "output": {"every": 10}})
    assert result.error_estimate[-1] <= tolerance
    assert abs(result.autocorrelation[-1] - reference) < 1e-6


def test_a_moving_basis_shrinks_with_hbar():
    """The torsional potential separates, so the reference is a product of two functions on grids."""

    def on_grid(axis, q, hbar):
        energies, modes = np.linalg.eigh(hbar**2 / 2 * axis.stiffness() + np.diag(1 - np.cos(axis.nodes)))
        start = np.exp(-((axis.nodes - q) ** 2) / (2 * hbar)) / (np.pi * hbar) ** 0.25
        return modes @ (np.exp(-5j * energies / hbar) * (start @ modes))

    sizes = []
    for hbar, reach, points in ((0.1, 9, 230), (0.01, 2, 210), (0.001, 1.2, 900)):
        x, y = OpenAxis(-reach, reach, points), OpenAxis(-9 * hbar**0.5, 9 * hbar**0.5, 50)
        spec = {"dimension": 2, "hbar": hbar, "potential": "2 - cos(x) - cos(y)", "basis": "moving"}
        spec |= {"initial": {"position": [1, 0], "width": hbar**0.5}, "t_end": 5, "tolerance": 1e-5}
        result, grid = hgsolve.run(spec | {"output": {"every": 5}}), Grid((x, y))
        exact = np.outer(on_grid(x, 1, hbar), on_grid(y, 0, hbar))
        error = grid.norm(result.psi(grid.points).reshape(grid.shape) - exact)
        assert error <= result.error_estimate[-1] <= 1e-5
        sizes.append(result.basis_size[-1])
    assert sizes[0] > sizes[1] > sizes[2]


def test_an_idle_axis_costs_almost_nothing():
    def run(dimension):
        potential = "x1^2/2 + 0.02*x1^4 + sum((1 + l/10)^2*x[l]^2/2, l, 2, N)"
        width = [1, *((1 + l / 10) ** -0.5 for l in range(2, dimension + 1))]
        initial = {"position": [1.5] + [0] * (dimension - 1), "width": width}
        keys = {"dimension": dimension, "potential": potential, "initial": initial, "basis": "fixed"}
        return hgsolve.run(WELL | keys)

    alone, among = run(1), run(12)
    assert among.basis_size[-1] <= 2 * alone.basis_size[-1]
    zero_point = sum(1 + l / 10 for l in range(2, 13)) / 2
    turned = alone.autocorrelation * np.exp(-1j * zero_point * alone.time)
    assert among.autocorrelation == pytest.approx(turned, abs=2e-6)


OUT_OF_REACH = {
    "max_size": (PUSHED | {"max_size": 150}, "max_size is 150"),
    "max_size of a named set": (PUSHED | {"max_size": 150, "index_set": "full"}, "max_size is 150"),
    "caps": (PUSHED | {"index_set": {"type": "total_degree", "caps": 8}}, "caps"),
    "escape": ({"potential": "-x^4", "t_end": 5}, "escapes"),
    "kink": ({"potential": "abs(x)", "tolerance": 1e-8}, "kink"),
    "kink on two axes": (
        {"dimension": 2, "potential": "x^2 + y^2 + abs(x - y)", "t_end": 0.1, "K": 10, "initial": {}},
        "kink",
    ),
    "wall": (
        {"walls": {"x1": [0, 1]}, "potential": 0, "initial": {"type": "expression", "psi": "x*(1 - x)"}},
        "wall",
    ),
    "K": ({"K": 8}, "larger K"),
    "h": ({"h": 0.5}, "smaller h"),
    "m": ({"h": 0.1, "m": 3}, "larger m"),
    "R": ({"R": 4}, "larger R"),
    "L": ({"R": 4, "L": 1.5}, "larger L"),
    "center": ({"center": -4, "max_size": 30}, "center given"),
}


@pytest.mark.parametrize("kind", OUT_OF_REACH)
def test_a_tolerance_out_of_reach_ends_whole_with_status_3_and_its_cause(command, kind):
    keys, cause = OUT_OF_REACH[kind]
    spec = WELL | keys
    outcome = command("run", spec)
    assert outcome.status == 3
    assert cause in outcome.stderr.partition("tolerance not met")[2]
    result = hgsolve.load(outcome.json["output"])
    assert (result.status, result.time[-1]) == ("complete", spec.get("t_end", 1))
    assert outcome.json["error_estimate"] == result.error_estimate[-1] > spec["tolerance"]
    assert result.basis_size[-1] <= spec.get("max_size", math.inf)


def test_a_basis_stops_at_the_jobs_memory(command, monkeypatch):
    monkeypatch.setenv("HGSOLVE_MEMORY", "50M")
    spec = {"dimension": 8, "potential": "sum(x[l]^2/2 - 20*t*x[l], l, 1, N)", "S": 1, "center": 0}
    outcome = command("run", spec | {"t_end": 0.5, "tolerance": 1e-6, "output": {"every": 0.5}})
    assert (outcome.status, outcome.json["status"]) == (3, "complete")
    assert "the job's memory" in outcome.stderr
    assert 1000 < outcome.json["size"] < 50e6 / (16 * 10)


def test_a_moving_basis_is_suggested_for_a_packet_that_travels_and_no_other(command):
    swing = {"dimension": 1, "potential": "x^2/2", "t_end": 3, "tolerance": 1e-4, "basis": "fixed"}
    far = swing | {"initial": {"position": 12}}
    fixed, moving = command("run", far), command("run", far | {"basis": "moving"})
    assert "basis: moving" in fixed.stderr
    assert (fixed.json["size"] > 72, moving.json["size"], moving.json["warnings"]) == (True, 1, [])
    for initial in ({"position": 2}, {"type": "hermite", "k": 80}):
        assert command("run", swing | {"initial": initial}).json["warnings"] == []


def test_a_packet_that_splits_shows_in_the_estimate_and_the_summary(command):
    potential = [["-3*x", "2"], ["2", "3*x"]]
    spec = {"dimension": 1, "states": 2, "potential": potential, "basis": "moving", "K": 8, "t_end": 2}
    outcome = command("run", spec)
    assert outcome.json["error_estimate"] > 0.5
    assert "split" in outcome.stderr and "basis: fixed" in outcome.stderr


def test_check_says_what_the_run_begins_with(command):
    spec = WELL | {
        "potential": "50*(x - 12)^2 + exp(-(x - 12 - t)^2)",
        "initial": {"position": 12, "width": 0.3},
        "basis": "fixed",
    }
    plan = command("check", spec).json
    result = hgsolve.load(command("run", spec).json["output"])
    assert plan["choices"].keys() == {"S", "center", "K", "R", "L", "integrator", "h", "m"}
    assert float(plan["choices"]["S"]) == pytest.approx(result.basis_scale[0], rel=1e-3)
    assert float(plan["choices"]["center"]) == pytest.approx(12, abs=0.1)
    assert plan["spec"] == result.spec
    assert plan["size"] <= result.basis_size[0]


def test_check_foretells_the_size_of_the_file(command):
    spec = {"dimension": 3, "potential": "(x^2 + y^2 + z^2)/2", "K": 12, "index_set": "full", "t_end": 0.1}
    plan = command("check", spec).json
    result = hgsolve.load(command("run", spec | {"initial": {"position": 1}}).json["output"])
    assert plan["size"] == 13**3
    assert result.path.stat().st_size == pytest.approx(plan["file_bytes"], rel=0.1)


@pytest.mark.parametrize("numerics", [{"K": 4}, {"K": 8}, {"K": 14}, {"tolerance": 0.1}, {"tolerance": 0.01}])
@pytest.mark.parametrize("t_end", [0.02, 0.3, 2])
def test_the_estimate_covers_a_state_that_is_not_smooth_at_its_walls(numerics, t_end):
    """The parabola is the first basis function, and its sine series converges slowly."""
    spec = {
        "dimension": 1,
        "potential": 0,
        "walls": {"x1": [0, 1]},
        "t_end": t_end,
        "output.every": t_end / 8,
    }
    result = hgsolve.run(spec | {"initial": {"type": "expression", "psi": "x*(1 - x)"}} | numerics)
    x, k = np.linspace(0, 1, 401), np.pi * np.arange(1, 200, 2)[:, None]
    modes = 8 * 30**0.5 / k**3 * np.sin(k * x)
    for t, estimate in zip(result.time[1:], result.error_estimate[1:], strict=True):
        exact = (np.exp(-0.5j * k**2 * t) * modes).sum(axis=0)
        assert np.linalg.norm(result.psi(x, t) - exact) / 20 <= estimate


def test_a_coupling_of_high_rank_does_not_send_the_basis_after_its_parts():
    """The one-axis parts of sin(xy) oscillate the faster, the wider the box is. Their sum does not."""
    case = Case(
        "sine",
        {"dimension": 2, "potential": "(x^2 + y^2)/2 + sin(x*y)/2", "initial": {"position": [1, 0]}},
        [(-8, 8, 48)] * 2,
    )
    row = trial(case, {"tolerance": 1e-3, "max_size": 1000}, reference_of(case))
    assert row["verdict"] == "holds", row
    assert row["reference_error"] < row["error"] / 10


@pytest.mark.parametrize("tolerance", [3e-7, 1e-7, 3e-8])
def test_growth_between_walls_does_not_spend_the_tolerance(tolerance):
    (case,) = load_cases(["channel"])
    assert trial(case, {"tolerance": tolerance}, reference_of(case))["verdict"] == "holds"
