"""`hgsolve plot`: a picture of a result or of a sweep."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.cli.show_sweep import picture_of_levels, sweep_of_levels
from hgsolve.runtime.errors import InputError

if TYPE_CHECKING:
    from hgsolve.results.storage.result import Result


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT", help="A result, finished or not, or a sweep's folder.", show_default=False
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".png, .pdf, .svg or .gif. By default beside RESULT."
        ),
    ] = None,
    datasets: Annotated[
        list[str] | None,
        typer.Option(
            "--dataset", metavar="NAME", help="Only this against time, as in norm or position[2]. Repeatable."
        ),
    ] = None,
    density: Annotated[
        str | None,
        typer.Option(metavar="AXES", help="The reduced density of one axis or two, as in 1 or 1,2."),
    ] = None,
    animate: Annotated[bool, typer.Option("--animate", help="The density as a GIF.")] = False,
    coefficients: Annotated[
        bool, typer.Option("--coefficients", help="How fast the coefficients decay.")
    ] = False,
    levels: Annotated[
        bool, typer.Option("--levels", help="The levels: the default for a result of eigen.")
    ] = False,
    time: Annotated[
        float | None, typer.Option(metavar="T", help="Density or coefficients at the snapshot nearest T.")
    ] = None,
    level: Annotated[
        int | None, typer.Option(metavar="N", help="Density or coefficients of this level.")
    ] = None,
    state: Annotated[
        int | None,
        typer.Option(metavar="N", help="The density on this electronic state. By default their sum."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Draw a result into a file; no display is needed.

    By default a run gives its observables, populations and error estimate, a level search its levels,
    and a sweep its runs laid over each other, or its levels against its key.
    """
    from hgsolve.results.analysis import export
    from hgsolve.results.analysis.sources import protect_sources
    from hgsolve.results.storage.result import load

    animate = animate or bool(output and output.suffix.lower() == ".gif")
    of_density, at_time, of_level = density is not None, time is not None, level is not None
    options.refuse_together(
        dataset=bool(datasets), density=of_density, coefficients=coefficients, levels=levels
    )
    options.refuse_together(animate=animate, time=at_time, level=of_level)
    if not of_density and (animate or state is not None):
        raise InputError("an animation and --state need --density", "Add --density 1, or --density 1,2.")
    if (at_time or of_level) and not (of_density or coefficients):
        raise InputError("--time and --level need --density or --coefficients")
    searches = sweep_of_levels(path)
    if path.is_dir() and (of_density or coefficients or (datasets if searches else levels)):
        cause = f"this sweep has only {'levels against its key' if searches else 'curves against time'}"
        raise InputError(cause, "Name one of its results.", file=str(path))
    axes = _axes(density) if density is not None else []

    result = None if path.is_dir() else load(path)
    if output is None:
        kind = "-density" if axes else "-coefficients" if coefficients else ""
        output = (
            path / "sweep.png"
            if result is None
            else path.with_name(f"{path.stem}{kind}.{'gif' if animate else 'png'}")
        )
    export.check_target(output, (".gif",) if animate else export.PICTURES)
    protect_sources([path], [output])

    from hgsolve.cli.levels import transitions_of
    from hgsolve.jobs.surfaces import potential_of
    from hgsolve.results.pictures import canvas, curves, decay, densities, energies
    from hgsolve.runtime.threads import numerical_work

    index = None if state is None else state - 1
    with canvas.drawing(), numerical_work():
        if searches:
            canvas.save_picture(picture_of_levels(searches), output)
        elif result is None:
            canvas.save_picture(curves.overlay(str(path), _runs_with_rows(path), datasets or ()), output)
        elif animate:
            canvas.save_animation(
                densities.density_frames(result, axes, index, potential_of(result.spec)), output
            )
        elif axes:
            canvas.save_picture(
                densities.density_picture(result, axes, index, time, level, potential_of(result.spec)), output
            )
        elif coefficients:
            canvas.save_picture(decay.decay_picture(result, time, level), output)
        elif levels or (result.kind == "eigen" and not datasets):
            lines = transitions_of(result) if result.kind == "eigen" else None
            potential = potential_of(result.spec) if result.header.dimension == 1 else None
            canvas.save_picture(energies.levels_picture(result, potential, lines), output)
        else:
            canvas.save_picture(curves.overview(result, datasets or ()), output)
    if as_json:
        display.print_json({"output": output})
    else:
        display.print_text(f"wrote {output}")


def _axes(text: str) -> list[int]:
    if not re.fullmatch(r"x?\d{1,6}([, ]+x?\d{1,6})*", text.strip()):
        raise InputError(
            f"--density takes numbers of axes, not `{text}`", "Such as --density 1, or --density 1,2."
        )
    return [int(number) - 1 for number in re.findall(r"\d+", text)]


def _runs_with_rows(folder: Path) -> Iterator[tuple[str, "Result"]]:
    from hgsolve.cluster import read_sweep
    from hgsolve.results.storage.result import load

    for run in read_sweep(folder).runs:
        if not run.result.exists():
            continue
        try:
            result = load(run.result)
        except InputError as error:
            display.warn(f"{run.name} is left out: {error.cause}")
            continue
        if result.kind == "run" and len(result):
            unfinished = "" if result.status == "complete" else f" ({result.status})"
            yield (run.label or run.name).replace("parameters.", "") + unfinished, result
