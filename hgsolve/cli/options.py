"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from hgsolve.runtime.errors import InputError


def _file(text: str) -> Path:
    """Path would drop the slash that says a folder is meant."""
    if text.endswith("/"):
        raise typer.BadParameter(f"{text} names a folder; give a file, as in {text}result.h5")
    return Path(text)


SpecFile = Annotated[Path, typer.Argument(metavar="SPEC", help="The YAML spec.", show_default=False)]
ResultFile = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        parser=_file,
        help="The result file. By default the spec's output.file, or one under runs/.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Replace one key of the spec, as in output.every=0.1. Repeatable."
    ),
]
Threads = Annotated[
    int | None,
    typer.Option(
        "--threads", min=1, max=4096, metavar="N", help="Threads to use. By default all that the job has."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing result.")]
Resume = Annotated[
    bool,
    typer.Option(
        "--resume", help="Continue an unfinished result, start a missing one, and keep a complete one."
    ),
]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Run the Python code that the spec names under `functions`.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def refuse_together(**flags: object) -> None:
    """Refuse more than one of these options."""
    given = [f"--{name.replace('_', '-')}" for name, value in flags.items() if value]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} exclude each other", "Give one of them.")
