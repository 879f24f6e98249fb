"""`hgsolve import`: a spec, and a force field beside it, from another program's file."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.inputs import protect_inputs


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A Gaussian log, an MCTDH operator file or a VHCI input.", show_default=False
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="SPEC", help="The spec to write. By default NAME.yaml, here."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing spec and force field.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write a spec from another program's file. The format is recognised."""
    from hgsolve.converters import read_model
    from hgsolve.results.analysis import export

    name, model = read_model(path)
    output = output or Path(f"{path.stem}.yaml")
    field = output.with_name(f"{output.stem}-field.txt")
    texts = {field: model.force_field(path.name)} if model.frequencies else {}
    texts[output] = model.spec(path.name, field.name)
    protect_inputs([path], texts)
    for target in texts:
        export.check_target(target)
        if os.path.lexists(target) and not overwrite:
            raise InputError(
                "this file exists",
                "Add --overwrite to replace it, or choose another --output.",
                file=str(target),
            )
    _validate(path, texts, output)
    for target, text in texts.items():
        export.save(target, text.encode())
    for warning in model.warnings:
        display.warn(warning)
    if as_json:
        files = {"output": output, "force_field": field if field in texts else None}
        display.print_json({**files, "format": name, "warnings": model.warnings})
    else:
        display.print_text(f"wrote {' and '.join(map(str, reversed(texts)))}")


def _validate(source: Path, texts: dict[Path, str], spec: Path) -> None:
    """Before anything is written, so that no spec is left that would be refused."""
    from hgsolve.model.spec import load_spec

    with tempfile.TemporaryDirectory() as folder:
        for target, text in texts.items():
            Path(folder, target.name).write_text(text, "utf-8")
        try:
            load_spec(Path(folder, spec.name), purpose="any")
        except InputError as error:
            raise InputError(
                f"its Hamiltonian is refused: {error.cause}", error.remedy, file=str(source)
            ) from None
