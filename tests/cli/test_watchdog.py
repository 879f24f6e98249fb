"""A command shows progress and obeys a signal, also while its work is silent."""

import json
import signal
import sys

import pytest

# The command, with one function replaced by a call that no signal handler interrupts, like compiled code.
STALLED = """
import signal, sys, time
from importlib import import_module
from hgsolve.cli import main, monitor, signals, watchdog

def stall(*arguments, **options):
    signal.pthread_sigmask(signal.SIG_BLOCK, signals.STOP_SIGNALS)
    print("stalled", file=sys.stderr, flush=True)
    time.sleep(600)

watchdog._GRACE_SECONDS = monitor._SHORTEST_INTERVAL = 0.2
module, name = sys.argv.pop(1).split(":")
setattr(import_module(module), name, stall)
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("command", "number"), [("run", signal.SIGTERM), ("eigen", signal.SIGINT), ("sweep", signal.SIGUSR1)]
)
def test_a_silent_set_up_shows_progress_and_obeys_a_signal(start, tmp_path, command, number):
    job = start(sys.executable, "-c", STALLED, "hgsolve.spec:load_spec", command, "spec.yaml", "--json")
    while job.stderr.readline() != "stalled\n":
        assert job.poll() is None
    assert "setting up" in job.stderr.readline()
    job.send_signal(number)
    assert job.wait(60) == 75
    assert json.loads(job.stdout.read())["status"] == "interrupted"
    assert "stopped by a signal" in job.stderr.read()
    assert not list(tmp_path.iterdir())


WRITING = """
import os, signal, time
from hgsolve.cli import signals, watchdog
from hgsolve.runtime.stopping import on_forced_stop, undisturbed

watchdog._GRACE_SECONDS = 0.01
with signals.catching_stop_signals(restore=False), watchdog.watching(lambda: None, print):
    with on_forced_stop(lambda: "saved"):
        with undisturbed():
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(1)
            print("written")
        time.sleep(600)
"""


def test_a_forced_stop_waits_for_a_write_and_then_saves(start):
    job = start(sys.executable, "-c", WRITING)
    assert (job.communicate(timeout=60), job.returncode) == (("written\nsaved\n", ""), 75)
