"""The list of commands, and how a failure becomes a message and an exit status."""

import io
import os
import sys
from importlib import import_module
from keyword import iskeyword
from pathlib import Path
from typing import Annotated

import typer

from hgsolve import __version__
from hgsolve.cli import display
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.exit_status import ExitStatus

# In the order of --help. Each is a file of this package with a function `command`.
COMMANDS: tuple[str, ...] = (
    "init",
    "import",
    "check",
    "run",
    "eigen",
    "sweep",
    "show",
    "plot",
    "spectrum",
    "compare",
    "errors",
    "bench",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        display.print_text(f"hgsolve {__version__}")
        raise typer.Exit()


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve the time-dependent Schrödinger equation in many dimensions, with an error estimate.

    \b
    Start with:  hgsolve init  and then  hgsolve run example.yaml

    \b
    Exit status: 0 done, 1 failed on the way, 2 bad input (nothing written),
    3 tolerance not met, 75 stopped by a signal (--resume continues).
    """


def _build_app(words: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_common_options,
        add_completion=False,
        rich_markup_mode=None,  # rich's help pages take longer to import than everything else together
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    for name in words[:1] if words[0] in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"hgsolve.cli.{name}{'_' * iskeyword(name)}").command)
    return app


def execute(words: list[str]) -> int:
    """Run a command. Only HGSOLVE_TRACEBACK=1 lets an exception through."""
    words = words or ["--help"]
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # a launcher closed it
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # batch jobs often have an ASCII locale
    try:
        status = _build_app(words)(words, prog_name="hgsolve", standalone_mode=False)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitStatus.FAILED
    except Exception as error:
        if os.environ.get("HGSOLVE_TRACEBACK"):
            raise
        status, message = _explain(error, words)
        display.log(f"error: {message}")
        if "--json" in words:
            display.print_json({"status": "error", "exit_status": status, "error": message})
    return int(status or ExitStatus.DONE)


def _explain(error: Exception, words: list[str]) -> tuple[ExitStatus, str]:
    if isinstance(error, typer.TyperException):
        command = f"hgsolve {words[0]}" if words[0] in COMMANDS else "hgsolve"
        return ExitStatus.BAD_INPUT, f"{error.format_message()}\nSee `{command} --help`."
    if isinstance(error, InputError):
        return ExitStatus.BAD_INPUT, str(error)
    if isinstance(error, RunError | OSError):
        return ExitStatus.FAILED, str(error)
    if isinstance(error, MemoryError):
        return ExitStatus.FAILED, "out of memory\nGive the job more memory, or lower K or max_size."
    return ExitStatus.FAILED, (
        f"{type(error).__name__}: {error}\n"
        "This is a fault in hgsolve. Please report it; HGSOLVE_TRACEBACK=1 shows where it arose."
    )
