"""What a run and a level search both keep while they work: warnings, the clock and checkpoints."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hgsolve.runtime.monitor import Monitor

_FIRST_CHECKPOINT_SECONDS = 0.3  # work that is over sooner writes its file once
_CHECKPOINT_SECONDS = 60.0
_CHECKPOINT_SHARE = 0.04  # of the time between checkpoints, at most, goes into writing one


class Recorder(Monitor):
    """The monitor that a job hands down. It keeps each warning, and passes it on once.

    `interval` is the spec's time between checkpoints, and `seconds` were spent before the job was resumed.
    """

    def __init__(self, monitor: Monitor, interval: float | None, seconds: float = 0.0) -> None:
        self._monitor, self._interval, now = monitor, interval, time.perf_counter()
        self._began = now - seconds
        self._checkpoint_at = now + min(_FIRST_CHECKPOINT_SECONDS, self._wait(0.0))
        self.warnings: list[str] = []

    def progress(self, fraction: float | None, detail: str) -> None:
        self._monitor.progress(fraction, detail)

    def stop_requested(self) -> bool:
        return self._monitor.stop_requested()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._monitor.warn(message)

    def warn_all(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.warn(message)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def checkpoint_is_due(self) -> bool:
        return time.perf_counter() >= self._checkpoint_at

    @contextmanager
    def checkpointing(self) -> Iterator[None]:
        """Times the writing of a checkpoint, and from that sets the next one."""
        began = time.perf_counter()
        yield
        now = time.perf_counter()
        self._checkpoint_at = now + self._wait(now - began)

    def _wait(self, writing: float) -> float:
        return (
            max(_CHECKPOINT_SECONDS, writing / _CHECKPOINT_SHARE)
            if self._interval is None
            else self._interval
        )
