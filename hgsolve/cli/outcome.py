"""How a piece of work that was written ends: its last words and its exit status."""

from hgsolve.cli import display
from hgsolve.runtime.exit_status import ExitStatus


def note_idle_keys(keys: list[str], quiet: bool) -> None:
    """Tell the user of keys that this command does not use."""
    if keys and not quiet:
        display.log(f"note: without effect here: {', '.join(keys)}")


def conclude(status: str, shortfall: str | None) -> ExitStatus:
    """The exit status of finished or interrupted work, after a line on why it is not 0."""
    if status == "interrupted":
        display.log("stopped by a signal; run it again with --resume to continue")
        return ExitStatus.INTERRUPTED
    if shortfall:
        display.log(f"tolerance not met: {shortfall}")
        return ExitStatus.SHORTFALL
    return ExitStatus.DONE


def after_forced_stop(as_json: bool) -> None:
    """The last words of `run` or `eigen` when the watchdog ends it."""
    if as_json:
        display.print_json({"status": "interrupted"})
    display.log("the work since the last checkpoint, or since the start if there is none, is dropped")
    conclude("interrupted", None)
