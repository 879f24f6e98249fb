"""The listener to a piece of work: it hears progress and warnings, and may ask the work to stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_announcements: list[Callable[[], None]] = []


class Monitor:
    """The base class is silent, and never asks to stop."""

    def progress(self, fraction: float | None, detail: str) -> None:
        """Called often. `fraction` is None where the length of the work is unknown."""

    def warn(self, message: str) -> None:
        """Called once for each warning, when it arises."""

    def stop_requested(self) -> bool:
        """Asked after every step; True writes a checkpoint and ends with the status `interrupted`."""
        return False


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, before the first kernel that has to be compiled."""
    _announcements.append(announce)
    try:
        yield
    finally:
        _announcements.clear()


def announce_compilation() -> None:
    """Tell the listener, if there is one and it has not been told, that a kernel is being compiled."""
    while _announcements:
        _announcements.pop()()
