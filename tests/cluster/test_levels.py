"""Sweeps of level searches, and ranges of values."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import mathieu_a, mathieu_b

import hgsolve
from hgsolve.cluster import read_sweep
from hgsolve.model.spec import load_spec
from hgsolve.model.spec.values import points_of
from hgsolve.results.pictures.level_curves import Point, levels_against_key

WELL = "dimension: 1\nparameters: {w: 1, top: 3}\npotential: w^2*x^2/2\nK: 40\n"


def swept(text, *overrides):
    return load_spec(f"{WELL}sweep: {text}\n", overrides).sweep


def test_a_range_stands_for_its_list():
    assert swept("{parameters.w: {from: 0.1, to: 0.4, count: 4}}") == {"parameters.w": [0.1, 0.2, 0.3, 0.4]}
    assert swept("{parameters: {w: {from: top, to: 1, count: top}}}") == {"parameters.w": [3, 2, 1]}
    assert swept("{t_end: {from: pi, to: 2*pi, count: 2}}") == {"t_end": [np.pi, 2 * np.pi]}
    assert swept("{K: [5]}", "sweep.K={from: 10, to: 30, count: 3}") == {"K": [10, 20, 30]}


def test_a_parameter_may_be_called_count():
    spec = load_spec("dimension: 1\nK: 5\npotential: count*x^2\nsweep: {parameters: {count: [1, 2]}}\n")
    assert spec.sweep == {"parameters.count": [1, 2]}


@given(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3), st.integers(1, 30))
def test_a_finer_range_keeps_the_points_of_a_coarser_one(first, last, steps):
    coarse, fine = (points_of({"from": first, "to": last, "count": n * steps + 1}) for n in (1, 3))
    assert fine[::3] == coarse
    assert (coarse[0], coarse[-1]) == (first, last)
    assert coarse == pytest.approx(np.linspace(first, last, steps + 1), abs=1e-11)


@pytest.mark.parametrize("key", ["parameters.w", "t_end"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{from: 1, to: 2, step: 0.1}", "no `step`"),
        ("{to: 2, count: 3}", "no `from`"),
        ("{from: 1, to: 2, count: 2.5}", "`count` must be a whole number"),
        ("{from: 1, to: 2, count: 1e9}", "`count` must be at most"),
        ("{from: 1, to: x, count: 3}", "`to` must be a constant"),
        ("{from: 1, to: 1, count: 3}", "both ends"),
    ],
)
def test_a_bad_range_is_refused_with_its_line(cli, tmp_path, key, text, cause):
    (tmp_path / "well.yaml").write_text(f"{WELL}sweep:\n  {key}: {text}\n")
    outcome = cli("sweep", "well.yaml", "--levels", 2)
    assert outcome.status == 2
    assert "well.yaml:6" in outcome.stderr
    assert cause in outcome.stderr


def test_the_bands_of_a_cosine_are_mathieus(cli, cases, tmp_path):
    def sweep(*words):
        ends = "--set", "sweep.parameters.k={from: 0, to: 1, count: 2}"
        return cli("sweep", cases / "measure/bands.yaml", *ends, "-o", "bands", *words)

    def stamps():
        return [run.result.stat().st_mtime_ns for run in read_sweep("bands").runs]

    assert "add --levels N" in sweep().stderr
    assert sweep("--levels", 2).status == 0
    assert sweep("--levels", 3, "--slurm", "--dry-run").status == 0
    assert [run["status"] for run in cli("show", "bands", "--json").json["runs"]] == ["waiting"] * 2
    assert sweep("--levels", 3, "--resume").status == 0
    exact = [
        [mathieu_a(0, 1), mathieu_b(2, 1), mathieu_a(2, 1)],
        [mathieu_b(1, 1), mathieu_a(1, 1), mathieu_b(3, 1)],
    ]
    runs = cli("show", "bands", "--json").json["runs"]
    rows = list(csv.DictReader(io.StringIO(cli("show", "bands", "--csv").stdout)))
    for run, row, energies in zip(runs, rows, exact, strict=True):
        assert run["energies"] == pytest.approx(energies, abs=1e-8)
        assert max(run["errors"]) <= 1e-8
        for name in ("energies", "errors"):
            assert [float(row[f"{name}[{n}]"]) for n in range(3)] == run[name]
    assert "-0.4551386" in cli("show", "bands").stdout
    assert cli("plot", "bands").status == 0
    assert (tmp_path / "bands/sweep.png").exists()

    before = stamps()
    assert sweep("--levels", 2).status == 0
    assert len(cli("show", "bands", "--json").json["runs"][0]["energies"]) == 2
    assert "potential" in sweep("--levels", 2, "--set", "potential=cos(2*x)").stderr
    assert "--levels 2" in sweep("--set", "tolerance=1e-3").stderr
    assert stamps() == before


def test_slurms_script_finds_levels(cli, scan, controller, start):
    answer = cli("sweep", scan("sweep: {mass: [1, 4]}"), "--levels", 2, "--slurm", "--json").json
    assert "ArrayTaskId=0-1" in controller(*answer["job_ids"])
    job = start("bash", answer["scripts"][0], env={"SLURM_ARRAY_TASK_ID": "1"})
    assert (job.communicate(), job.returncode) == (("", ""), 0)
    assert hgsolve.load("runs/scan/run-0002.h5").energies == pytest.approx([0.25, 0.75], abs=1e-6)


def test_the_picture_sorts_the_key_and_shows_the_errors_that_matter():
    points = [
        Point({"parameters.B": b, "basis": basis}, np.array([b, 10.0]), np.array([1e-9, 0.5 * (b == 2)]))
        for basis in ("grid", "fixed")
        for b in (2, 0, 1)
    ]
    panels = levels_against_key("scan", points, "eV").axes
    assert [panel.get_title() for panel in panels] == ["basis = grid", "basis = fixed"]
    assert (panels[0].get_xlabel(), panels[0].get_ylabel()) == ("B", "energy / eV")
    assert panels[0].lines[0].get_xydata().tolist() == [[0, 0], [1, 1], [2, 2]]
    (bars,) = panels[0].collections
    assert [bar.tolist() for bar in bars.get_segments()] == [[[2, 9.5], [2, 10.5]]]
