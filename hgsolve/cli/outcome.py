"""How a piece of work that was written ends: its last words and its exit status."""

from hgsolve.cli import display
from hgsolve.runtime.exit_status import ExitStatus


def conclude(status: str, shortfall: str | None) -> ExitStatus:
    if status == "interrupted":
        display.log("stopped by a signal; run it again with --resume to continue")
        return ExitStatus.INTERRUPTED
    if shortfall:
        display.log(f"tolerance not met: {shortfall}")
        return ExitStatus.SHORTFALL
    return ExitStatus.DONE
