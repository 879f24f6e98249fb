"""Worker threads for kernels that release the interpreter lock.

Idle workers sleep rather than spin, which suits shared nodes. Work is always cut into the same tasks,
whoever runs them, so no result depends on the thread count.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any

from hgsolve.runtime.machine import allowed_threads

_requested: int | None = None


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on; None follows the environment."""
    global _requested
    _requested = count
    thread_count.cache_clear()


@cache
def thread_count() -> int:
    """The number of threads that kernels use: as requested, or else as many as are allowed."""
    return _requested or allowed_threads()


@contextmanager
def numerical_work() -> Iterator[None]:
    """BLAS on one thread, as its own would spin on our workers' cores, and their number changes the rounding.

    NumPy does not warn: what must be finite is checked, and refused with its cause.
    """
    import numpy as np

    with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


@cache
def _libraries() -> Any:
    """Found once, as the search takes milliseconds."""
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and only a loaded one can be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


Outcomes = SimpleQueue[BaseException | None]
Jobs = SimpleQueue[tuple[Callable[[int], object], int, Outcomes]]


def _serve(jobs: Jobs) -> None:
    while True:
        work, worker, outcomes = jobs.get()
        try:
            work(worker)
        except BaseException as error:
            outcomes.put(error)
        else:
            outcomes.put(None)
        del work  # it holds long vectors


@cache
def _helper(worker: int, process: int) -> Jobs:
    """Plain queues hand work over sooner than futures do. A forked child has none of its parent's threads."""
    jobs: Jobs = SimpleQueue()
    threading.Thread(target=_serve, args=(jobs,), name="hgsolve", daemon=True).start()
    return jobs


def run_on_threads(work: Callable[[int], object], workers: int) -> None:
    """Call work(0) … work(workers − 1) side by side, the first on this thread."""
    outcomes: Outcomes = SimpleQueue()
    for worker in range(1, workers):
        _helper(worker, os.getpid()).put((work, worker, outcomes))
    try:
        work(0)
    finally:
        errors = [outcomes.get() for _ in range(1, workers)]
    for error in filter(None, errors):
        raise error
