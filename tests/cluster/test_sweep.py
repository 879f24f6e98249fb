"""Sweeps on this machine."""

import math
import signal
import sys

import pytest

import hgsolve
from hgsolve.cluster import launch, prepare, read_sweep
from hgsolve.results.storage.lock import claim, is_being_written

ENDLESS = ("--set", "t_end=1e6")


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.h5")}


def test_a_sweep_through_its_life(cli, scan, tmp_path):
    folder = tmp_path / "out"

    def sweep(keys, *words):
        return cli("sweep", scan(keys), "--output", folder, "--json", *words)

    def finals():
        return {
            run.values["parameters.q"]: hgsolve.load(run.result).position[-1, 0]
            for run in read_sweep(folder).runs
        }

    two = "sweep: {parameters.q: [0.5, 1]}"
    assert sweep(two, "--jobs", 2).json["status"] == "complete"
    assert finals() == pytest.approx({q: q * math.cos(1) for q in (0.5, 1)}, abs=1e-8)
    before = stamps(folder)
    assert sweep(two).status == 0
    assert stamps(folder) == before

    assert sweep("sweep: {parameters.q: [0.25, 1.0]}").status == 0
    assert finals() == pytest.approx({q: q * math.cos(1) for q in (0.25, 1)}, abs=1e-8)
    assert sweep(two).status == 0
    assert stamps(folder).items() > before.items()
    assert len(stamps(folder)) == 3

    before = stamps(folder)
    other_problem, other_keys = sweep(two, "--set", "mass=2"), sweep("sweep: {K: [20]}")
    assert (other_problem.status, other_keys.status) == (2, 2)
    assert "mass" in other_problem.stderr
    assert sweep(two, "--set", "t_end=0.5").status == 2
    with claim(folder / "run-0002.h5"):
        assert sweep(two, "--overwrite").status == 2
    assert stamps(folder) == before

    assert sweep("t_end: 2\nsweep: {parameters.q: [1]}").status == 0
    assert finals() == pytest.approx({1: math.cos(2)}, abs=1e-8)

    assert sweep("sweep: {parameters.q: [2]}", "--overwrite", "--set", "K=40").status == 0
    assert finals() == pytest.approx({2: 2 * math.cos(1)}, abs=1e-6)
    assert list(stamps(folder)) == ["run-0001.h5"]


def test_a_value_listed_twice_keeps_both_of_its_runs(cli, scan):
    for _ in range(2):
        assert cli("sweep", scan("sweep: {t_end: [1, 2, 1.0]}"), "--slurm", "--dry-run").status == 0
        assert [run.number for run in read_sweep("runs/scan").runs] == [1, 2, 3]


def test_one_failure_does_not_stop_the_rest(cli, scan, tmp_path):
    spec = scan("sweep: {parameters.q: [0.5, 1]}")
    (tmp_path / "runs/scan").mkdir(parents=True)
    (tmp_path / "runs/scan/run-0001.h5").write_text("damaged")
    outcome = cli("sweep", spec, "--jobs", 1, "--json")
    assert outcome.status == 1
    assert [run["exit_status"] for run in outcome.json["runs"]] == [1, 0]
    failed, complete = read_sweep("runs/scan").runs
    assert "run-0001.h5" in failed.failure()
    assert failed.failure() in outcome.stderr
    assert complete.failure() is None


def test_a_run_that_is_killed_is_named(cli, scan, monkeypatch):
    monkeypatch.setattr(prepare, "run_command", lambda *_: ("sh", "-c", "kill -9 $$"))
    outcome = cli("sweep", scan())
    assert outcome.status == 1
    assert outcome.stderr.count("failed: ended by signal 9") == 3


def test_a_missed_tolerance_is_remembered(cli, scan):
    spec = scan("tolerance: 1e-9\nsweep: {K: [8]}")
    assert [cli("sweep", spec).status for _ in range(2)] == [3, 3]


def test_a_signal_stops_the_runs_and_starts_no_more(long_scan, start, wait_until, tmp_path):
    job = start(sys.executable, "-m", "hgsolve", "sweep", long_scan, "--jobs", "1", *ENDLESS)
    wait_until((tmp_path / "runs/scan/run-0001.h5").exists)
    job.send_signal(signal.SIGTERM)
    assert "2 interrupted" in job.communicate()[0]
    assert job.returncode == 75
    first, second = read_sweep(tmp_path / "runs/scan").runs
    assert hgsolve.load(first.result).status == "interrupted"
    assert not second.log.exists()


def test_a_second_sweep_is_refused_and_a_killed_one_leaves_no_run_behind(
    cli, long_scan, start, wait_until, tmp_path
):
    job = start(sys.executable, "-m", "hgsolve", "sweep", long_scan, "--jobs", "1", *ENDLESS)
    result = tmp_path / "runs/scan/run-0001.h5"
    wait_until(result.exists)
    second = cli("sweep", long_scan, *ENDLESS)
    assert second.status == 2
    assert "another hgsolve is writing" in second.stderr
    assert is_being_written(result)
    job.kill()
    wait_until(lambda: not is_being_written(result))
    assert hgsolve.load(result).status == "interrupted"


def test_files_beside_the_spec_are_found_from_the_sweeps_folder(cli, scan, tmp_path):
    (tmp_path / "in").mkdir()
    assert cli("run", scan(""), "--output", "in/first.h5").status == 0
    (tmp_path / "in/next.yaml").write_text(
        "dimension: 1\nK: 20\npotential: x^2/2\ninitial: {type: file, path: first.h5}\nsweep: {t_end: [2]}\n"
    )
    (run,) = cli("sweep", "in/next.yaml", "--json").json["runs"]
    assert hgsolve.load(run["output"]).position[-1, 0] == pytest.approx(math.cos(3), abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("sweep: {K: [20, -1]}", "-1"),
        ("sweep: {parameters.q: [1, 40]}", "parameters.q = 40"),
        (f"sweep: {{K: {list(range(20, 130))}, m: {list(range(5, 105))}}}", "11,000"),
    ],
)
def test_every_combination_is_validated_before_any_starts(cli, scan, tmp_path, keys, words):
    outcome = cli("sweep", scan(keys))
    assert outcome.status == 2
    assert words in outcome.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 2}'])
def test_a_damaged_list_of_runs_is_named(cli, scan, tmp_path, text):
    (tmp_path / "sweep.json").write_text(text)
    outcome = cli("sweep", scan(), "--output", tmp_path)
    assert outcome.status == 2
    assert "sweep.json" in outcome.stderr


@pytest.mark.parametrize(
    ("runs", "memory", "jobs", "threads", "share"),
    [
        (100, 1, None, None, (16, 1, 100)),
        (3, 1, None, None, (3, 5, 533)),
        (100, 1, 4, None, (4, 4, 400)),
        (100, 1, 99, None, (16, 1, 100)),
        (100, 1, None, 8, (2, 8, 800)),
        (100, 700, None, None, (2, 8, 800)),
    ],
)
def test_cores_and_memory_are_shared_out(monkeypatch, runs, memory, jobs, threads, share):
    monkeypatch.setattr(launch, "allocated_cores", lambda: 16)
    monkeypatch.setattr(launch, "allowed_threads", lambda: 16)
    monkeypatch.setattr(launch, "memory_limit", lambda: 1600)
    assert launch.share_this_machine(runs, memory, jobs, threads) == launch.Share(*share)
