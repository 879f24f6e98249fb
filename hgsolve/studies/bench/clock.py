"""Timing that is fair on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from hgsolve.runtime.threads import set_threads, thread_count

_SHORTEST_SAMPLE = 0.02  # seconds


def interleaved(tasks: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The median seconds of each task. They take turns, after one call each that is not counted."""
    calls = {name: max(1, int(_SHORTEST_SAMPLE / _seconds(task, 1))) for name, task in tasks.items()}
    samples: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds):
        for name, task in tasks.items():
            samples[name].append(_seconds(task, calls[name]))
    return {name: statistics.median(seconds) for name, seconds in samples.items()}


def _seconds(task: Callable[[], object], calls: int) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        task()
    return max((time.perf_counter() - start) / calls, 1e-7)


@contextmanager
def one_thread() -> Iterator[None]:
    """A context, or a decorator, in which the work has one thread."""
    threads = thread_count()
    set_threads(1)
    try:
        yield
    finally:
        set_threads(threads)
