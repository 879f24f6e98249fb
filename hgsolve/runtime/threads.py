"""Worker threads for kernels that release the interpreter lock.

Idle workers sleep rather than spin, which suits shared nodes. Work is always cut into the same tasks,
whoever runs them, so no result depends on the thread count.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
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
    return _requested or allowed_threads()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """BLAS threads spin on the cores that our workers need, and their number changes the rounding."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> Any:
    """Found once, as the search takes milliseconds."""
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and only a loaded one can be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _pool(helpers: int, process: int) -> ThreadPoolExecutor:
    """Keyed by the process too, because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="hgsolve")


def run_on_threads(work: Callable[[int], object], workers: int) -> None:
    """Call work(0) … work(workers − 1) side by side, the first on this thread."""
    if workers == 1:
        work(0)
        return
    pool = _pool(max(workers, thread_count()) - 1, os.getpid())
    others = [pool.submit(work, worker) for worker in range(1, workers)]
    try:
        work(0)
    finally:
        for other in others:
            other.result()
