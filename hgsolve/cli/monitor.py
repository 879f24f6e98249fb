"""Progress and warnings on standard error: a bar on a terminal, plain lines with times in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hgsolve.cli import display, signals
from hgsolve.runtime.monitor import Monitor


@contextmanager
def monitoring(quiet: bool = False) -> Iterator[Monitor]:
    """The monitor for one piece of work. Print the answer after leaving it."""
    from hgsolve.runtime.jit import announcing_compilation

    if quiet:
        yield _QuietMonitor()
        return
    with announcing_compilation(lambda: display.log("compiling the kernels; later runs reuse them")):
        if sys.stderr.isatty():
            with _progress_bar() as monitor:
                yield monitor
        else:
            yield _LogMonitor()


class _QuietMonitor(Monitor):
    def warn(self, message: str) -> None:
        display.warn(message)

    def stop_requested(self) -> bool:
        return signals.stop_requested()


class _LogMonitor(_QuietMonitor):
    """Lines come ever less often, down to one a minute, so that a long job keeps a short log."""

    def __init__(self) -> None:
        self._interval = 2.0
        self._since = time.monotonic()
        self._first: tuple[float, float] | None = None  # a resumed run does not begin at zero

    def progress(self, fraction: float | None, detail: str) -> None:
        now = time.monotonic()
        if fraction is not None and (self._first is None or fraction < self._first[1]):
            self._first = now, fraction
        if now - self._since < self._interval:
            return
        self._since, self._interval = now, min(2 * self._interval, 60)
        if fraction is None or self._first is None:
            display.log(detail)
            return
        elapsed, done = now - self._first[0], fraction - self._first[1]
        left = f", {display.format_seconds(elapsed * (1 - fraction) / done)} left" if done > 0 else ""
        display.log(f"{fraction:4.0%} {detail}{left}")


@contextmanager
def _progress_bar() -> Iterator[Monitor]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)

        class BarMonitor(_QuietMonitor):
            def progress(self, fraction: float | None, detail: str) -> None:
                total = None if fraction is None else 1
                bar.update(task, total=total, completed=fraction, description=display.printable(detail))

        yield BarMonitor()
