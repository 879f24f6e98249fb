"""`hgsolve init`: a commented spec to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.runtime.errors import InputError


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The spec goes to NAME.yaml.")] = "example",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented example spec."""
    from importlib.resources import files

    if Path(name).name in ("", "..") or name.endswith("/"):
        raise InputError(f"{name!r} names no file", "Give a name, as in `hgsolve init my-problem`.")
    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    example = files("hgsolve.cli").joinpath("example.yaml").read_bytes()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not overwrite:
            raise InputError("this file exists", "Give another NAME, or add --overwrite.", file=str(path))
        path.write_bytes(example)
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}", "Give another NAME.", file=str(path)
        ) from None
    if as_json:
        display.print_json({"output": path})
    else:
        display.print_text(
            f"Wrote {path}. Edit it, or run it as it is:\n  hgsolve run {shlex.quote(str(path))}"
        )
