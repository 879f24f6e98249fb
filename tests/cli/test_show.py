import csv
import io
import shutil

import numpy as np
import pytest

import hgsolve
from hgsolve.results.storage.lock import claim

SPEC = """
units: {energy: eV, time: fs}
dimension: 2
frequencies: [0.1, 0.2]
potential: 0.1*x^2/2 + 0.2*y^2/2
initial: {type: gaussian, position: [1, 0]}
observables: {square: y^2}
K: 12
t_end: 4
output: {every: 1}
"""


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "spec.yaml").write_text(SPEC)
    return "spec.yaml"


def table(outcome):
    return list(csv.DictReader(io.StringIO(outcome.stdout)))


def test_a_finished_run(cli, spec):
    cli("run", spec, "-o", "out.h5")
    text = cli("show", "out.h5").stdout
    for words in ("(complete)", "0 to 4 fs, in 5 rows", "0.2 eV", "eV fs", "<square>"):
        assert words in text
    facts = cli("show", "out.h5", "--json").json
    assert (facts["status"], facts["killed"], facts["rows"]) == ("complete", False, 5)
    assert facts["final"]["square"] == pytest.approx(0.5)
    positions = [float(row["position[1]"]) for row in table(cli("show", "out.h5", "--csv"))]
    assert positions == pytest.approx(np.cos(0.1 * np.arange(5) / 0.6582119569), abs=1e-7)


def test_the_stored_spec_reruns_the_run(cli, spec, tmp_path):
    cli("run", spec, "-o", "out.h5")
    (tmp_path / "again.yaml").write_text(cli("show", "out.h5", "--spec").stdout)
    cli("run", "again.yaml", "-o", "again.h5")
    assert np.array_equal(hgsolve.load("again.h5").coefficients, hgsolve.load("out.h5").coefficients)


def test_a_killed_run_is_told_from_one_that_is_going(cli, project, tmp_path):
    shutil.copytree(project / "tests/results/format1", tmp_path, dirs_exist_ok=True)
    assert "--resume continues" in cli("show", "killed.h5").stdout
    assert "(t_end is 1)" in cli("show", "killed.h5").stdout
    with claim("killed.h5"):
        assert "killed.h5 (running)" in cli("show", "killed.h5").stdout
        assert cli("show", "killed.h5", "--json").json["killed"] is False


def test_levels(cli, spec):
    cli("eigen", spec, "--levels", 4, "-o", "out.h5")
    assert "energy/eV" in cli("show", "out.h5").stdout
    expected = pytest.approx([0.15, 0.25, 0.35, 0.35])
    assert [float(row["energies"]) for row in table(cli("show", "out.h5", "--csv"))] == expected
    assert cli("show", "out.h5", "--json").json["energies"] == expected


def test_a_sweep_with_a_missing_and_a_damaged_result(cli, spec, tmp_path):
    (tmp_path / spec).write_text(SPEC + "sweep: {t_end: [1, 2, 3]}")
    first, second, third = (run["output"] for run in cli("sweep", spec, "-o", "all", "--json").json["runs"])
    (tmp_path / second).unlink()
    (tmp_path / third).write_bytes((tmp_path / first).read_bytes()[:5000])
    assert "1 complete, 1 waiting, 1 damaged" in cli("show", "all").stdout
    assert cli("show", "all", "-o", "all.csv").status == 0
    assert (tmp_path / "all.csv").read_text() == cli("show", "all", "--csv").stdout
    rows = table(cli("show", "all", "--csv"))
    assert [(row["t_end"], row["time"]) for row in rows] == [("1", "1.0"), ("2", ""), ("3", "")]

    outcome = cli("plot", "all")
    assert outcome.status == 0 and "left out" in outcome.stderr
    assert (tmp_path / "all/sweep.png").exists()


@pytest.mark.parametrize("words", [["missing.h5"], ["spec.yaml"], ["."], ["spec.yaml", "--csv", "--json"]])
def test_what_is_no_result_is_refused(cli, spec, words):
    assert cli("show", *words).status == 2
