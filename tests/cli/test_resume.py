"""A run that is stopped, killed, extended or started twice."""

import itertools
import os
import signal
import sys

import h5py
import numpy as np
import pytest
import yaml

import hgsolve
from hgsolve.cli import signals
from hgsolve.results.storage.checkpoint import read_checkpoint

HGSOLVE = (sys.executable, "-m", "hgsolve")

DRIVEN = {
    "dimension": 2,
    "potential": "(x^2 + y^2)/2 + 0.01*x^4 + 0.05*x^2*y^2 - 0.6*sin(t)*x",
    "initial": {"type": "gaussian", "position": [0.5, 0]},
    "t_end": 2,
    "observables": {"spread": "x^2"},
    "output": {"every": 0.5},
}
KINDS = {
    "fixed steps": {"K": 30, "h": 0.07, "m": 8},
    "adaptive steps": {"K": 30},
    "constant H": {"K": 30, "potential": "(x^2 + y^2)/2 + 0.01*x^4", "t_end": 8, "output": {"every": 2}},
    "growing basis": {"tolerance": 1e-4},
    "growing basis, fixed steps": {"tolerance": 1e-3, "h": 0.05, "output": {"coefficients": 3, "every": 0.4}},
    "growing basis, far from the start": {"tolerance": 1e-4, "S": 1.4, "center": 0, "t_end": 1},
    "capped basis": {"tolerance": 1e-6, "max_size": 60},
    "moving basis": {"tolerance": 1e-4, "basis": "moving"},
    "backward": {"tolerance": 1e-4, "t_start": 1, "t_end": -0.7, "output": {"coefficients": "last"}},
    "interpolated": {
        "tolerance": 1e-3,
        "potential": "(x^2 + y^2)/2 + 0.3*cos(x - y - t)",
        "basis": "fixed",
    },
    "quadrature": {"tolerance": 1e-3, "potential": "(x^2 + y^2)/2 + 0.3*sech(x - y)", "basis": "fixed"},
    "stepped on a grid": {"tolerance": 1e-3, "potential": "(x^2 + y^2)/2 + 0.3*cos(x - y - t)"},
    "grid": {"tolerance": 1e-3, "basis": "grid"},
    "grid, constant H": {"tolerance": 1e-4, "basis": "grid", "potential": "sech(x)^2 + y^2", "t_end": 4},
    "absorber": {"tolerance": 1e-3, "basis": "grid", "absorbers": {"far": "step(x - 2)*(x - 2)^3"}},
    "tensor": {"tolerance": 1e-3, "basis": "tensor"},
    "tensor, capped": {"tolerance": 1e-6, "basis": "tensor", "max_rank": 2},
    "a jump in time": {"tolerance": 1e-3, "potential": "(x^2 + y^2)/2 + x*step(t - 0.8)"},
    "insertion": {"K": 20, "R": 4, "L": 16, "product": "insertion", "h": 0.1, "m": 8},
    "walls": {
        "tolerance": 1e-3,
        "walls": {"x1": [0, "pi"]},
        "potential": "y^2/2 + sin(t)*cos(x)",
        "initial": {"type": "expression", "psi": "sin(x)*exp(-y^2/2)"},
    },
    "two states": {
        "tolerance": 1e-3,
        "states": 2,
        "potential": [["(x^2 + y^2)/2", "0.2*y*sin(t)"], ["0.2*y*sin(t)", "((x - 1)^2 + y^2)/2"]],
    },
    "eigenstate": {"tolerance": 1e-3, "initial": {"type": "eigenstate", "apply": "x"}},
}


@pytest.fixture
def spec(tmp_path):
    def write(kind="adaptive steps", **keys):
        path = tmp_path / "driven.yaml"
        path.write_text(yaml.safe_dump(DRIVEN | KINDS[kind] | keys))
        return path

    return write


@pytest.fixture
def signal_after(monkeypatch):
    """`signal_after(n)`: the next command finds a signal once it has looked for one n times."""

    def arrange(looks):
        counter = itertools.count()
        monkeypatch.setattr(signals, "stop_requested", lambda: next(counter) >= looks)

    return arrange


def datasets(path):
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}


def assert_same_result(path, expected_path, rounding=1e-12):
    found, expected = datasets(path), datasets(expected_path)
    assert found.keys() == expected.keys() >= {"autocorrelation", "error_estimate"}
    for name in expected.keys() - {"checkpoint"}:  # private bytes, whose last digits may differ
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=rounding, err_msg=name)


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_stopped_again_and_again_equals_an_unbroken_one(cli, spec, signal_after, kind):
    unbroken = cli("run", spec(kind), "--output", "unbroken.h5", "--json")
    assert unbroken.json["status"] == "complete", unbroken.stderr
    # From before the first step to well inside the run.
    for stops, looks in enumerate([0, 1, 2, 3, 5, 8, 13, 21, 10**9]):
        signal_after(looks)
        outcome = cli("run", spec(kind), "--output", "broken.h5", "--resume", "--json")
        if outcome.status != 75:
            assert stops >= 2 + (kind != "quadrature")
            break
    assert outcome.status == unbroken.status, outcome.stderr
    # A resumed train makes its operator anew, and a grid its way to the Hermite functions.
    assert_same_result("broken.h5", "unbroken.h5", 1e-9 if kind in ("tensor", "stepped on a grid") else 1e-12)
    for field in ("steps", "size", "warnings", "advice", "shortfall"):
        assert outcome.json[field] == unbroken.json[field]


@pytest.mark.parametrize("limit", ["max_size", "memory"])
def test_a_basis_that_had_stopped_grows_again_under_a_larger_limit(cli, spec, monkeypatch, limit):
    path, small = spec("growing basis", t_end=4), ["--set", "max_size=50"] * (limit == "max_size")
    with monkeypatch.context() as patch:
        if limit == "memory":
            patch.setattr("hgsolve.spaces.sparse.sets.memory_limit", lambda: 120_000)
            patch.setattr("hgsolve.jobs.saved_run.memory_limit", lambda: 120_000)
            patch.setattr("hgsolve.spaces.sparse.sets.program_memory", lambda: 0)
        for name in ("same.h5", "larger.h5"):
            first = cli("run", path, *small, "--set", "t_end=2", "-o", name, "--json").json
            assert "stopped growing" in first["advice"]
        same = cli("run", path, *small, "--resume", "-o", "same.h5", "--json").json
    larger = cli("run", path, "--resume", "-o", "larger.h5", "--json").json
    assert same["size"] == first["size"] < larger["size"]
    assert (same["warnings"], "may grow again" in larger["warnings"][0]) == ([], True)
    before = first["error_estimate"]
    assert 0 < larger["error_estimate"] - before < (same["error_estimate"] - before) / 2


def test_regrowth_between_samples_keeps_the_estimate_above_the_error(cli, spec, signal_after):
    path = spec("growing basis", h=0.01, t_end=3)
    assert cli("run", path, "--set", "tolerance=1e-7", "-o", "exact.h5").status == 0
    signal_after(233)
    stopped = cli("run", path, "--set", "max_size=50", "-o", "out.h5", "--json").json
    assert (stopped["status"], "stopped growing" in stopped["advice"]) == ("interrupted", True)
    assert read_checkpoint("out.h5").state["counts"][1] > 0  # steps since the last sample
    signal_after(10**9)
    resumed = cli("run", path, "--resume", "-o", "out.h5", "--json").json
    points = np.mgrid[-8:8:0.25, -8:8:0.25].reshape(2, -1).T
    error = 0.25 * np.linalg.norm(hgsolve.load("out.h5").psi(points) - hgsolve.load("exact.h5").psi(points))
    assert resumed["size"] > 50
    assert error < resumed["error_estimate"]


def test_a_level_search_stops_and_resumes(cli, spec, signal_after):
    words = ("eigen", spec("growing basis", energy_tolerance=1e-9), "--levels", 6, "--json")
    unbroken = cli(*words, "--output", "unbroken.h5").json
    signal_after(1)
    assert cli(*words).status == 75
    signal_after(10**9)
    assert cli(*words, "--resume").json["energies"] == pytest.approx(unbroken["energies"], abs=1e-9)


def test_a_killed_run_resumes_and_a_second_writer_harms_nothing(cli, spec, start, wait_until, tmp_path):
    path = spec("growing basis", t_end=20, output={"every": 0.1, "checkpoint_seconds": 0.01})
    result = tmp_path / "runs/driven.h5"
    job = start(*HGSOLVE, "run", path)
    wait_until(lambda: result.exists() and len(hgsolve.load(result).time) > 5)
    job.send_signal(signal.SIGSTOP)
    os.waitpid(job.pid, os.WUNTRACED)
    before = result.read_bytes()
    for flag in ("--resume", "--overwrite"):
        second = cli("run", path, flag)
        assert second.status == 2
        assert "another hgsolve is writing" in second.stderr
    assert result.read_bytes() == before
    job.kill()
    job.wait()
    assert hgsolve.load(result).status == "running"
    assert cli("run", path, "--resume").status == cli("run", path, "--output", "unbroken.h5").status == 0
    assert_same_result(result, "unbroken.h5")
    assert list(result.parent.iterdir()) == [result]


@pytest.mark.parametrize("kind", ["fixed steps", "adaptive steps", "growing basis", "moving basis"])
@pytest.mark.parametrize("coefficients", ["all", "last"])
def test_a_later_t_end_extends_a_finished_run(cli, spec, kind, coefficients):
    path = spec(kind, output={"every": 0.5, "coefficients": coefficients})
    assert cli("run", path, "--set", "t_end=1", "--output", "extended.h5").status == 0
    first = datasets("extended.h5")
    assert cli("run", path, "--resume", "--output", "extended.h5").status == 0
    assert cli("run", path, "--output", "unbroken.h5").status == 0
    extended, unbroken = map(hgsolve.load, ("extended.h5", "unbroken.h5"))
    assert extended.time.tolist() == [0, 0.5, 1, 1.5, 2]
    assert extended.snapshot.tolist() == unbroken.snapshot.tolist()
    assert extended.energy[:3].tolist() == first["energy"].tolist()
    bound = 1e-12 if kind == "fixed steps" else 1e-8 if kind == "adaptive steps" else 1e-4
    assert extended.autocorrelation == pytest.approx(unbroken.autocorrelation, abs=2 * bound)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (["K=31", "mass=2"], ["K was 30 and is 31", "mass"]),
        (["potential=x^2 + y^2"], ["potential"]),
        (["initial.momentum=0.1"], ["initial.momentum"]),
        (["S=1.1"], ["S"]),
        (["output.every=0.25"], ["output.every"]),
        (["t_end=1"], ["t_end", "cut back"]),
        (["t_end=-3"], ["t_end"]),
    ],
)
def test_another_spec_is_refused_with_the_keys_that_differ(cli, spec, tmp_path, changes, named):
    assert cli("run", spec()).status == 0
    before = (tmp_path / "runs/driven.h5").read_bytes()
    outcome = cli("run", spec(), "--resume", *(f"--set={change}" for change in changes))
    assert outcome.status == 2
    assert [words for words in named if words not in outcome.stderr] == []
    assert (tmp_path / "runs/driven.h5").read_bytes() == before


@pytest.mark.parametrize("kind", ["growing basis", "moving basis", "walls", "interpolated"])
def test_the_stored_spec_resumes_its_run(cli, spec, signal_after, tmp_path, kind):
    assert cli("run", spec(kind), "--output", "unbroken.h5").status == 0
    signal_after(2)
    assert cli("run", spec(kind), "--output", "broken.h5").status == 75
    (tmp_path / "stored.yaml").write_text(hgsolve.load("broken.h5").spec)
    signal_after(10**9)
    assert cli("run", "stored.yaml", "--output", "broken.h5", "--resume").status == 0
    assert_same_result("broken.h5", "unbroken.h5")


@pytest.mark.parametrize("damage", ["empty", "text", "cut short", "another HDF5 file", "levels"])
def test_a_damaged_or_foreign_checkpoint_is_named_and_kept(cli, spec, tmp_path, damage):
    result = tmp_path / "old.h5"
    assert cli("eigen" if damage == "levels" else "run", spec(), "--output", result).status == 0
    if damage == "another HDF5 file":
        with h5py.File(result, "w") as file:
            file["time"] = [0.0, 1.0]
    elif damage != "levels":
        result.write_bytes({"empty": b"", "text": b"notes", "cut short": result.read_bytes()[:-99]}[damage])
    before = result.read_bytes()
    outcome = cli("run", spec(), "--output", result, "--resume", "--set", "t_end=3")
    assert outcome.status == 2
    assert "old.h5" in outcome.stderr
    assert result.read_bytes() == before
    assert cli("run", spec(), "--output", result, "--overwrite").status == 0


def test_overwrite_keeps_the_old_result_if_the_new_run_starts_badly(cli, spec, tmp_path):
    assert cli("run", spec()).status == 0
    before = (tmp_path / "runs/driven.h5").read_bytes()
    for change in ("initial.position=30", "potential=log(x)", "potential=x^2 + y^2 + x*sqrt(1 - t)"):
        assert cli("run", spec(), "--overwrite", "--set", change).status in (1, 2)
        assert (tmp_path / "runs/driven.h5").read_bytes() == before


def test_a_result_records_where_it_ran(cli, spec, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "4711")
    assert cli("run", spec(), "--threads", 2).status == 0
    attributes = hgsolve.load("runs/driven.h5").attributes
    assert (attributes["host"], attributes["threads"]) == (os.uname().nodename, 2)
    assert attributes["job_id"] == "4711"
    assert f"numpy {np.__version__}" in attributes["versions"]
