"""A command shows progress and obeys a signal, also while its work is silent."""

import json
import signal
import sys

import numpy as np
import pytest

import hgsolve

# The command, with a call that no signal handler interrupts, like compiled code.
STALLED = """
import signal, sys, time
from hgsolve.cli import main, monitor, signals, watchdog

def stall(*arguments, **options):
    signal.pthread_sigmask(signal.SIG_BLOCK, signals.STOP_SIGNALS)
    print("stalled", file=sys.stderr, flush=True)
    time.sleep(600)

watchdog._GRACE_SECONDS = monitor._SHORTEST_INTERVAL = 0.2
"""
IN_THE_SET_UP = """
import hgsolve.model.spec
hgsolve.model.spec.load_spec = stall
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("command", "number"), [("run", signal.SIGTERM), ("eigen", signal.SIGINT), ("sweep", signal.SIGUSR1)]
)
def test_a_silent_set_up_shows_progress_and_obeys_a_signal(start, tmp_path, command, number):
    job = start(sys.executable, "-c", STALLED + IN_THE_SET_UP, command, "spec.yaml", "--json")
    while job.stderr.readline() != "stalled\n":
        assert job.poll() is None
    assert "setting up" in job.stderr.readline()
    job.send_signal(number)
    assert job.wait(60) == 75
    assert json.loads(job.stdout.read())["status"] == "interrupted"
    assert "stopped by a signal" in job.stderr.read()
    assert not list(tmp_path.iterdir())


IN_A_LONG_STEP = """
from hgsolve.drivers.propagate.loop import Propagator
advance = Propagator.advance
Propagator.advance = lambda self: (stall if self.state.t >= 0.5 else advance)(self)
sys.exit(main())
"""


def test_a_step_that_is_dropped_leaves_a_result_that_resumes(cli, start, tmp_path):
    spec = "{dimension: 1, K: 20, potential: x^2/2, initial: {position: 1}, h: 0.1, output: {every: 0.1}}"
    (tmp_path / "spec.yaml").write_text(spec.replace("0.1}}", "0.1, checkpoint_seconds: 1e-9}}"))
    job = start(sys.executable, "-c", STALLED + IN_A_LONG_STEP, "run", "spec.yaml")
    while job.stderr.readline() != "stalled\n":
        assert job.poll() is None
    job.terminate()
    assert job.wait(60) == 75
    stopped = hgsolve.load(tmp_path / "runs/spec.h5")
    assert (stopped.status, stopped.time[-1]) == ("interrupted", pytest.approx(0.5))
    assert "interrupted" in cli("show", "runs/spec.h5").stdout
    assert cli("run", "spec.yaml", "--resume").status == 0
    result = hgsolve.load("runs/spec.h5")
    assert result.position[:, 0] == pytest.approx(np.cos(np.linspace(0, 1, 11)), abs=1e-7)


WRITING = """
import os, signal, time
from hgsolve.cli import signals, watchdog
from hgsolve.runtime.stopping import on_forced_stop, undisturbed

watchdog._GRACE_SECONDS = 0.01
with signals.catching_stop_signals(restore=False), watchdog.watching(lambda: None, lambda: print("end")):
    with on_forced_stop(lambda: print("saved")):
        with undisturbed():
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(1)
            print("written")
        time.sleep(600)
"""


def test_a_forced_stop_waits_for_a_write_and_then_saves(start):
    job = start(sys.executable, "-c", WRITING)
    assert (job.communicate(timeout=60), job.returncode) == (("written\nsaved\nend\n", ""), 75)
