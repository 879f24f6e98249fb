"""The thread that keeps a command answering while its work is silent, as in set-up or compilation."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from hgsolve.cli import signals
from hgsolve.runtime.exit_status import ExitStatus
from hgsolve.runtime.stopping import force_stop

_SECONDS_BETWEEN_LOOKS = 0.2

# A signal is obeyed within ten seconds: so many for the work to end its step, and the rest to save and exit.
_GRACE_SECONDS = 6.0


@contextmanager
def watching(show_progress: Callable[[], None], last_words: Callable[[], object] | None) -> Iterator[None]:
    """Call `show_progress` often. With `last_words`, end the process if it ignores a signal."""
    over = threading.Event()

    def watch() -> None:
        deadline = None
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            show_progress()
            if deadline is None and last_words and signals.must_exit():
                deadline = time.monotonic() + _GRACE_SECONDS
            elif deadline and last_words and time.monotonic() > deadline:
                _end_process(last_words)

    thread = threading.Thread(target=watch, name="hgsolve-watchdog", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _end_process(last_words: Callable[[], object]) -> None:
    """Returns only while the work is writing a file."""
    if (actions := force_stop()) is None:
        return
    try:
        for action in actions:
            action()
        last_words()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(ExitStatus.INTERRUPTED)
