"""A measurement in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import os
import resource
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.threads import set_threads, thread_count
from hgsolve.studies.report import Row

MEGABYTE = 1e6


def isolated(measure: Callable[..., Row], *arguments: Any) -> Row:
    """measure(*arguments) with `peak_mb` added; or only a `note`, if it was refused or failed."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(sender, thread_count(), measure, arguments))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        killed = process.exitcode == -signal.SIGKILL
        return {
            "note": "killed, probably out of memory" if killed else f"ended with status {process.exitcode}"
        }
    finally:
        process.kill()
        process.join()
        receiver.close()


def _serve(sender: Connection, threads: int, measure: Callable[..., Row], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    os.dup2(2, 1)  # what a library prints must not end up in the JSON
    os.environ["OMP_NUM_THREADS"] = str(threads)
    set_threads(threads)
    try:
        row = measure(*arguments) | {"peak_mb": peak_megabytes()}
    except (InputError, RunError, MemoryError) as error:
        row = {"note": str(error).partition("\n")[0] or "out of memory"}
    sender.send(row)


def peak_megabytes() -> float:
    """The most memory that this process has had resident."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE  # macOS counts bytes
    # On Linux, getrusage would count the parent's peak too.
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0]) / MEGABYTE
