"""Progress and warnings on standard error: a bar on a terminal, plain lines with times in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from hgsolve.cli import display, signals
from hgsolve.cli.watchdog import watching
from hgsolve.runtime.monitor import Monitor, announcing_compilation

# A log's first line comes soon, and later ones ever less often, so that a long job keeps a short log.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 2.0, 60.0


@contextmanager
def monitoring(quiet: bool = False, last_words: Callable[[], object] | None = None) -> Iterator[Monitor]:
    """The monitor for one piece of work. Print the answer after leaving it.

    With `last_words`, work that does not obey a signal in time is ended by the watchdog, which calls them.
    """
    with ExitStack() as stack:
        if quiet:
            monitor = _QuietMonitor()
        else:
            note = "compiling the kernels; later runs reuse them"
            stack.enter_context(announcing_compilation(lambda: display.log(note)))
            monitor = stack.enter_context(_progress_bar()) if sys.stderr.isatty() else _LogMonitor()

        def after_the_bar() -> None:
            stack.close()
            assert last_words
            last_words()

        with watching(monitor.show, after_the_bar if last_words else None):
            yield monitor


class _QuietMonitor(Monitor):
    def warn(self, message: str) -> None:
        display.warn(message)

    def stop_requested(self) -> bool:
        return signals.stop_requested()

    def show(self) -> None:
        """Called from the watchdog's thread, also while the work reports nothing."""


class _LogMonitor(_QuietMonitor):
    def __init__(self) -> None:
        self._began = self._shown_at = time.monotonic()
        self._interval = _SHORTEST_INTERVAL
        self._latest: tuple[float | None, str] = None, "setting up"
        self._first: tuple[float, float] | None = None  # a resumed run does not begin at zero

    def progress(self, fraction: float | None, detail: str) -> None:
        if fraction is not None and self._first is None:  # the set-up is over
            self._interval = _SHORTEST_INTERVAL
        if fraction is not None and (self._first is None or fraction < self._first[1]):
            self._first = time.monotonic(), fraction
        self._latest = fraction, detail

    def show(self) -> None:
        now, (fraction, detail) = time.monotonic(), self._latest
        if now - self._shown_at < self._interval:
            return
        self._shown_at, self._interval = now, min(2 * self._interval, _LONGEST_INTERVAL)
        if fraction is None or self._first is None:
            display.log(f"{detail} (after {display.format_seconds(now - self._began)})")
            return
        elapsed, done = now - self._first[0], fraction - self._first[1]
        left = f", {display.format_seconds(elapsed * (1 - fraction) / done)} left" if done > 0 else ""
        display.log(f"{fraction:4.0%} {detail}{left}")


@contextmanager
def _progress_bar() -> Iterator[_QuietMonitor]:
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
        task = bar.add_task("setting up", total=None)

        class BarMonitor(_QuietMonitor):
            def progress(self, fraction: float | None, detail: str) -> None:
                total = None if fraction is None else 1
                bar.update(task, total=total, completed=fraction, description=display.printable(detail))

        yield BarMonitor()
