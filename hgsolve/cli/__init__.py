"""The `hgsolve` command: arguments and display only, one file a command.

A command's file imports nothing heavy at its top, because `--help` imports them all.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from hgsolve.runtime.exit_status import ExitStatus

RESUMABLE = ("run", "eigen", "sweep")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    if sys.platform == "win32":  # it lacks the signals, locks and limits that every command imports
        print(
            "error: hgsolve needs Linux or macOS; on Windows, run it in WSL (`wsl --install`)",
            file=sys.stderr,
        )
        return ExitStatus.FAILED
    from hgsolve.cli.signals import catching_stop_signals

    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        atexit.register(gc.freeze)  # else the last collection walks every object of every library
    resumable = bool(words) and words[0] in RESUMABLE
    # Signals are caught before the slow imports, so that one that arrives during start-up is kept.
    with catching_stop_signals(restore=arguments is not None) if resumable else nullcontext():
        from hgsolve.cli.app import execute

        return execute(words)
