"""Turns SIGTERM, SIGINT and SIGUSR1 into a request to stop after the current step."""

import os
import select
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hgsolve.runtime.exit_status import PARENT_VARIABLE, ExitStatus

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)

# Launchers such as `timeout` deliver one interrupt twice; only a later one is a person who insists.
_SECONDS_BETWEEN_INTERRUPTS = 1.0

_first_request: float | None = None

# The interpreter writes to this pipe as a signal arrives. Its handlers wait for a running compiled call.
_arrivals: int | None = None


def stop_requested() -> bool:
    """Whether a signal has asked to stop, or the sweep that started this process has gone."""
    parent = os.environ.get(PARENT_VARIABLE)
    return _first_request is not None or (parent is not None and parent != str(os.getppid()))


def must_exit() -> bool:
    """`stop_requested` for another thread. False where the command is a call within a larger program."""
    return _arrivals is not None and (stop_requested() or bool(select.select([_arrivals], [], [], 0)[0]))


def _note_request(number: int, frame: object) -> None:
    global _first_request
    if _first_request is None:
        _first_request = time.monotonic()
    elif number == signal.SIGINT and time.monotonic() - _first_request > _SECONDS_BETWEEN_INTERRUPTS:
        os._exit(ExitStatus.INTERRUPTED)  # as safe as a kill: the last checkpoint stands


@contextmanager
def catching_stop_signals(restore: bool) -> Iterator[None]:
    """Afterwards the earlier handlers return or, in a process about to exit, late signals are ignored."""
    global _first_request, _arrivals
    if not restore:
        _arrivals, inlet = os.pipe()
        os.set_blocking(inlet, False)
        signal.set_wakeup_fd(inlet, warn_on_full_buffer=False)
    earlier = {number: signal.signal(number, _note_request) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler if restore else signal.SIG_IGN)
        _first_request = None
