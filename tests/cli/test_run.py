"""`run`, `check` and `eigen` as a user or a batch script meets them."""

import json
import math
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import hgsolve

HGSOLVE = (sys.executable, "-m", "hgsolve")
ENDLESS = ("--set", "t_end=1e5", "--set", "output.checkpoint_seconds=0.05")


@pytest.fixture
def spec(tmp_path):
    """A displaced oscillator: its energy is 1.5, and its position cos t."""
    path = tmp_path / "swing.yaml"
    path.write_text(
        "dimension: 2\nK: 20\nindex_set: total_degree\npotential: (x^2 + y^2)/2\n"
        "initial: {type: gaussian, position: [1, 0]}\nh: 0.1\nm: 10\n"
    )
    return path


def test_the_summary(cli, spec):
    outcome = cli("run", spec)
    fields = dict(re.split("  +", line, maxsplit=1) for line in outcome.stdout.splitlines() if line[0] != " ")
    assert outcome.status == 0
    assert fields["result"].endswith("runs/swing.h5 (complete)")
    assert fields["basis"] == "231 functions"
    assert float(fields["energy"]) == pytest.approx(1.5)
    assert float(fields["error estimate"]) < 1e-6
    assert "\x1b" not in outcome.stdout + outcome.stderr


def test_json_set_and_output(cli, spec):
    answer = cli("run", spec, "--json", "--set", "t_end=2", "--output", "a/b.h5", "--threads", 2).json
    assert answer.keys() >= {"products", "seconds", "error_estimate", "warnings"}
    assert (answer["status"], answer["size"], answer["steps"]) == ("complete", 231, 20)
    assert hgsolve.load(answer["output"]).position[-1, 0] == pytest.approx(math.cos(2))


def test_an_existing_result_needs_a_flag(cli, spec, tmp_path):
    first = cli("run", spec, "--quiet")
    assert (first.status, first.stdout, first.stderr) == (0, "", "")
    result = tmp_path / "runs/swing.h5"
    before = result.read_bytes()
    refused = cli("run", spec)
    assert refused.status == 2
    assert "--overwrite" in refused.stderr
    assert cli("run", spec, "--resume").status == 0
    assert cli("run", spec, "--overwrite", "--set", "K=many").status == 2
    assert result.read_bytes() == before
    assert cli("run", spec, "--overwrite", "--set", "t_end=0.5").status == 0
    assert hgsolve.load(result).time[-1] == 0.5


def test_a_missed_tolerance_is_status_3_with_a_result(cli, spec):
    outcome = cli("run", spec, "--json", "--set", "K=6", "--set", "tolerance=1e-8")
    assert (outcome.status, outcome.json["status"]) == (3, "complete")
    assert outcome.json["error_estimate"] > 1e-8
    assert "tolerance not met" in outcome.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_ends_the_step_with_status_75(spec, start, wait_until, tmp_path, number):
    job = start(*HGSOLVE, "run", spec, "--json", *ENDLESS)
    wait_until((tmp_path / "runs/swing.h5").exists)
    job.send_signal(number)
    stdout, stderr = job.communicate()
    assert (job.returncode, json.loads(stdout)["status"]) == (75, "interrupted")
    assert re.search(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d stopped by a signal.*--resume", stderr, re.M)
    assert hgsolve.load(tmp_path / "runs/swing.h5").status == "interrupted"


def test_a_terminal_gets_a_bar_with_the_time_left(spec, tmp_path, wait_until):
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [*HGSOLVE, "run", spec, *ENDLESS]
    shown = bytearray()

    def bar_is_shown():
        with suppress(BlockingIOError):
            shown.extend(os.read(screen, 65536))
        return re.search(rb"\d%.*\d:\d\d:\d\d", shown)

    os.set_blocking(screen, False)
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=terminal) as job:
        try:
            wait_until(bar_is_shown)
        finally:
            job.kill()
            os.close(screen)
            os.close(terminal)
    assert b"Traceback" not in shown


def test_check_of_a_spec_for_eigen_quotes_the_memory_that_the_search_asks_for(cli, tmp_path, monkeypatch):
    path = tmp_path / "levels.yaml"
    path.write_text("dimension: 1\npotential: x^2/2\nK: 4000\n")
    of_run = cli("check", path, "--json").json["memory_bytes"]
    of_search = cli("check", path, "--set", "energy_tolerance=1e-6", "--json").json["memory_bytes"]
    assert of_search > of_run + 8 * 4000**2  # it diagonalises the whole matrix
    monkeypatch.setenv("HGSOLVE_MEMORY", f"{int(0.98 * of_search / 2**20)}M")
    refused = cli("eigen", path)
    assert (refused.status, "memory" in refused.stderr) == (2, True)


def test_check_writes_nothing_and_prints_a_spec(cli, spec, tmp_path):
    answer = cli("check", spec, "--json").json
    printed = cli("check", spec).stdout
    assert list(tmp_path.iterdir()) == [spec]
    assert (answer["size"], answer["warnings"]) == (231, [])
    assert answer["memory_bytes"] > 16 * 231
    assert re.search("# basis +231 functions", printed)
    (tmp_path / "again.yaml").write_text(printed)
    assert cli("run", "again.yaml", "--output", "again.h5").status == 0
    assert 0.5 < answer["file_bytes"] / (tmp_path / "again.h5").stat().st_size < 2


def test_eigen_prints_levels_with_their_leading_functions(cli, spec):
    tilted = ("--set", "potential=(x^2 + y^2)/2 + 0.01*y^2")
    header, *rows = cli("eigen", spec, "--levels", 3, *tilted).stdout.splitlines()[:4]
    assert header.split()[:4] == ["level", "energy", "excitation", "residual"]
    assert [float(row.split()[2]) for row in rows] == pytest.approx([0, 1, math.sqrt(1.02)])
    assert [row.split()[6] for row in rows] == ["(0,0)", "(1,0)", "(0,1)"]
    answer = cli("eigen", spec, "--levels", 4, "--json", "--output", "levels.h5").json
    assert (answer["output"], answer["size"]) == ("levels.h5", 231)
    assert answer["energies"] == pytest.approx([1, 2, 2, 3])
