"""The forced stop: how a command ends when its work does not answer a signal in time.

Work asks `Monitor.stop_requested` between its steps. Set-up, compilation and a long step cannot, so after a
few seconds the command's watchdog thread calls `force_stop` and ends the process. The work goes on meanwhile,
until it meets one of the two blocks below, and there it is held for good.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_gate = threading.RLock()
_actions: list[Callable[[], object]] = []
_undisturbed_blocks = 0


@contextmanager
def on_forced_stop(action: Callable[[], object]) -> Iterator[None]:
    """Have `action` called from another thread if the process must end inside this block.

    It may use only what the work changes while it is undisturbed.
    """
    with _gate:
        _actions.append(action)
    try:
        yield
    finally:
        with _gate:
            _actions.remove(action)


@contextmanager
def undisturbed() -> Iterator[None]:
    """A block that no forced stop cuts short, such as the writing of a checkpoint."""
    global _undisturbed_blocks
    with _gate:
        _undisturbed_blocks += 1
    try:
        yield
    finally:
        with _gate:
            _undisturbed_blocks -= 1


def force_stop() -> list[Callable[[], object]] | None:
    """Hold the work for good, and return its actions, the innermost first. None while it is undisturbed."""
    _gate.acquire()
    if _undisturbed_blocks:
        _gate.release()
        return None
    return _actions[::-1]
