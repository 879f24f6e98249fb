"""A real slurmctld accepts the arrays. No worker runs here, so bash runs the saved scripts."""

import math
import os
import re
import signal
from pathlib import Path

import pytest

import hgsolve
from hgsolve.cluster import read_sweep
from hgsolve.cluster.sbatch import SbatchOptions

AWKWARD = """a b 'c' "d" $(touch made) `touch made` 100%j #e @RUNS@"""
UNPRINTABLE = "a\\b\n#SBATCH --mem=1\ntouch made\r"


def task(number, job="70"):
    return {
        "SLURM_JOB_ID": str(int(job) + 1 + number),
        "SLURM_ARRAY_JOB_ID": job,
        "SLURM_ARRAY_TASK_ID": str(number),
        "SLURM_CPUS_PER_TASK": "1",
        "SLURM_MEM_PER_NODE": "2000",
    }


def test_the_controller_takes_the_array_with_the_resources_asked_for(cli, scan, controller):
    spec = scan()
    own = ("--time=30", "-p", "short", "--comment=two words")
    answer = cli("sweep", spec, "--slurm", "--threads", 2, "--jobs", 2, "--json", "--", *own).json
    (job,) = answer["job_ids"]
    shown = controller(job)
    for field in (
        "ArrayTaskId=0-2%2",
        "JobName=scan",
        "CPUs/Task=2",
        "Requeue=1",
        "TimeLimit=00:30:00",
        "Partition=short",
        "Comment=two words",
    ):
        assert field in shown
    needed = cli("check", spec, "--json").json["memory_bytes"]
    assert needed < 2**20 * int(re.search(r"MinMemoryNode=(\d+)M", shown)[1]) < 2 * needed + 2**30


def test_a_sweep_past_the_largest_array_is_split(cli, scan, controller):
    answer = cli("sweep", scan("sweep: {parameters.q: [0, 0.2, 0.4, 0.6, 0.8, 1]}"), "--slurm", "--json").json
    ranges = [re.search(r"ArrayTaskId=(\S+)", controller(job))[1] for job in answer["job_ids"]]
    assert ranges == ["0-3", "0-1"]
    listed = [re.findall(r"^ +run-(\d+)", path.read_text(), re.M) for path in map(Path, answer["scripts"])]
    assert listed == [["0001", "0002", "0003", "0004"], ["0005", "0006"]]


def test_the_users_memory_and_cores_replace_ours(cli, scan, controller):
    (job,) = cli("sweep", scan(""), "--slurm", "--json", "--", "--mem-per-cpu=3G", "-c4").json["job_ids"]
    shown = controller(job)
    assert "MinMemoryCPU=3G" in shown
    assert "CPUs/Task=4" in shown
    assert "ArrayTaskId=0 " in shown


def test_a_refusal_by_sbatch_is_passed_on(cli, scan, controller):
    outcome = cli("sweep", scan(), "--slurm", "--", "--partition=nowhere")
    assert outcome.status == 1
    assert "invalid partition" in outcome.stderr.lower()


@pytest.mark.parametrize("name", [AWKWARD, UNPRINTABLE])
def test_names_stay_text_for_sbatch(cli, scan, controller, name):
    (job,) = cli("sweep", scan("", name), "--slurm", "--json", "--", "--mem=900").json["job_ids"]
    shown = controller(job)
    assert "JobName=" + re.sub(r"[\r\n]", " ", name) + "\n" in shown
    assert "MinMemoryNode=900M" in shown


def test_names_stay_text_for_bash(cli, scan, start, tmp_path):
    answer = cli("sweep", scan("", AWKWARD + UNPRINTABLE), "--slurm", "--dry-run", "--json").json
    job = start("bash", answer["scripts"][0], env=task(0))
    assert job.communicate() == ("", "")
    assert job.returncode == 0
    assert hgsolve.load(read_sweep(answer["output"]).runs[0].result).status == "complete"
    assert not list(tmp_path.rglob("made"))


def test_the_script_stops_requeues_and_resumes(cli, long_scan, start, wait_until, tmp_path):
    (script,) = cli("sweep", long_scan, "--slurm", "--dry-run", "--json").json["scripts"]
    first, second = read_sweep("runs/scan").runs
    recorder = tmp_path / "bin" / "scontrol"
    recorder.parent.mkdir()
    recorder.write_text('#!/bin/sh\necho "scontrol $*"\n')
    recorder.chmod(0o755)
    variables = task(1) | {"PATH": f"{recorder.parent}:{os.environ['PATH']}"}

    job = start("bash", script, env=variables)
    wait_until(second.result.exists)
    job.send_signal(signal.SIGUSR1)
    assert (job.communicate()[0], job.returncode) == ("scontrol requeue 70_1\n", 75)
    assert hgsolve.load(second.result).status == "interrupted"

    job = start("bash", script, env=variables | {"SLURM_RESTART_COUNT": "1"})
    assert (job.communicate()[0], job.returncode) == ("", 0)
    result = hgsolve.load(second.result)
    assert result.position[:, 0] == pytest.approx([math.cos(t) for t in range(0, 301, 50)], abs=1e-6)
    assert not first.result.exists()

    cancelled = start("bash", script, env=variables | task(0))
    wait_until(first.log.exists)
    cancelled.terminate()
    assert (cancelled.communicate()[0], cancelled.returncode) == ("", 75)

    (script,) = cli("sweep", long_scan, "--slurm", "--dry-run", "--json").json["scripts"]
    assert re.findall(r"^ +(run-\d+)", (tmp_path / script).read_text(), re.M) == ["run-0001"]


@pytest.mark.parametrize(
    ("words", "seconds"),
    [("-t 2", 30), ("--time=0:40", 10), ("-t1:00:00", 120), ("--time=0-0:02", 30), ("-t 2-00:01", 120)],
)
def test_the_signal_leaves_a_short_job_time_to_work(cli, scan, tmp_path, words, seconds):
    assert cli("sweep", scan(""), "--slurm", "--dry-run", "--", *words.split()).status == 0
    assert f"#SBATCH --signal=B:USR1@{seconds}\n" in (tmp_path / "runs/scan/slurm-1.sh").read_text()


@pytest.mark.parametrize(
    ("words", "seconds"), [("-t 1", 45), ("-t 2 --sig=B:USR1@10", 110), ("-t 10", 480), ("-t 12", 0), ("", 0)]
)
def test_a_short_job_puts_off_the_signal_until_it_was_due(cli, scan, tmp_path, words, seconds):
    assert cli("sweep", scan(""), "--slurm", "--dry-run", "--", *words.split()).status == 0
    assert f"\nseconds_of_work={seconds}\n" in (tmp_path / "runs/scan/slurm-1.sh").read_text()


def test_a_signal_at_the_very_start_does_not_requeue_a_short_job(cli, scan, start, wait_until):
    (script,) = cli("sweep", scan(""), "--slurm", "--dry-run", "--json", "--", "-t", 5).json["scripts"]
    (run,) = read_sweep("runs/scan").runs
    job = start("bash", script, env=task(0))
    wait_until(run.log.exists)
    job.send_signal(signal.SIGUSR1)
    assert (job.communicate(), job.returncode) == (("", ""), 0)
    assert hgsolve.load(run.result).status == "complete"


def test_runs_are_judged_by_the_memory_asked_for(cli, scan, monkeypatch):
    monkeypatch.setenv("HGSOLVE_MEMORY", "1M")
    large = ("--set", "dimension=3", "--set", "K=2000")
    assert cli("sweep", scan(""), *large, "--slurm", "--dry-run").status == 2
    assert cli("sweep", scan(""), *large, "--slurm", "--dry-run", "--", "--mem=8G").status == 0
    assert cli("sweep", scan(""), *large, "--slurm", "--dry-run", "--", "--mem-per-c=4G", "-c2").status == 0


@pytest.mark.parametrize("limit", ["7", "7:30", "1:07:30", "2-3", "0-0:07", "2-3:07:30"])
def test_a_time_limit_is_read_as_the_controller_reads_it(cli, scan, controller, limit):
    (job,) = cli("sweep", scan(""), "--slurm", "--json", "--", "-t", limit).json["job_ids"]
    days, hours, minutes = re.search(r"TimeLimit=(?:(\d+)-)?(\d+):(\d+):00", controller(job)).groups("0")
    read = SbatchOptions.from_words(["-t", limit]).time_limit()
    assert math.ceil(read / 60) == 1440 * int(days) + 60 * int(hours) + int(minutes)


def test_options_win_over_sbatch_variables(cli, scan, controller, monkeypatch):
    variables = {"ACCOUNT": "other", "ARRAY_INX": "0", "MEM_PER_CPU": "100", "PARTITION": "short"}
    for name, value in variables.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    (job,) = cli("sweep", scan(), "--slurm", "--json", "--", "--acco=mine", "--mem=3G").json["job_ids"]
    for field in ("Account=mine", "ArrayTaskId=0-2", "MinMemoryNode=3G", "Partition=short"):
        assert field in controller(job)
    (job,) = cli("sweep", scan(), "--slurm", "--json").json["job_ids"]
    assert "MinMemoryCPU=100M" in controller(job)
    assert "SBATCH_ACCOUNT" in cli("sweep", scan(), "--slurm", "--dry-run").stderr


def test_a_whole_node_is_not_capped_by_the_submitters_memory(cli, scan, start):
    (script,) = cli("sweep", scan(""), "--slurm", "--dry-run", "--json", "--", "--mem=0G").json["scripts"]
    job = start("bash", script, env=task(0) | {"SLURM_MEM_PER_NODE": "1", "SLURM_MEM_PER_CPU": "1"})
    assert (job.communicate(), job.returncode) == (("", ""), 0)


@pytest.mark.parametrize(
    "word", ["--array=1-9", "--arr=0-1", "-Ha3", "--wr=ls", "short", "--comment=a\nb", "--mem=lots"]
)
def test_an_unusable_sbatch_option_is_refused(cli, scan, tmp_path, word):
    assert cli("sweep", scan(), "--slurm", "--dry-run", "--", word).status == 2
    assert not (tmp_path / "runs").exists()


def test_without_sbatch_the_message_says_what_to_install(cli, scan, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = cli("sweep", scan(), "--slurm")
    assert outcome.status == 2
    assert "slurm-client" in outcome.stderr
    assert not (tmp_path / "runs").exists()
    assert cli("sweep", scan(), "--slurm", "--dry-run").status == 0
