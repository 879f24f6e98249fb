"""A measurement in its own process has its own memory, and its failures end nothing else."""

import os
import signal
from functools import partial

import numpy as np

from hgsolve.runtime.machine import require_memory
from hgsolve.runtime.threads import thread_count
from hgsolve.studies.bench.clock import interleaved, one_thread
from hgsolve.studies.bench.isolation import isolated


def test_the_peak_is_the_child_s_alone():
    ballast = np.ones(25_000_000)
    row = isolated(dict, {"answer": 42})
    assert row["answer"] == 42
    assert 0 < row["peak_mb"] < ballast.nbytes / 1e6


def test_a_refusal_or_a_death_becomes_a_note():
    assert "a giant needs 1 EB" in isolated(require_memory, 1e18, "a giant", "Shrink it.")["note"]
    assert "out of memory" in isolated(signal.raise_signal, signal.SIGKILL)["note"]
    assert isolated(os._exit, 7) == {"note": "ended with status 7"}


def test_tasks_take_turns():
    calls = []
    seconds = interleaved({name: partial(calls.append, name) for name in "ab"}, rounds=3)
    assert list(seconds) == ["a", "b"]
    assert [name for name, before in zip(calls, [None, *calls], strict=False) if name != before] == [
        "a",
        "b",
    ] * 4


def test_one_thread_lasts_for_its_call_only():
    before = thread_count()
    assert one_thread()(thread_count)() == 1
    assert thread_count() == before
