"""`hgsolve plot`: a picture of a result or of a sweep."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.cli.show_sweep import picture_of_levels, sweep_of_levels
from hgsolve.runtime.errors import InputError

if TYPE_CHECKING:
    from hgsolve.results.pictures.request import Request
    from hgsolve.results.storage.result import Result

_Limits = tuple[float, float] | None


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
            "--dataset", metavar="NAME", help="Only this dataset, as in norm or position[2]. Repeatable."
        ),
    ] = None,
    density: Annotated[
        str | None,
        typer.Option(metavar="AXES", help="The reduced density of one axis or two, as in 1 or 1,2."),
    ] = None,
    momentum: Annotated[
        str | None, typer.Option(metavar="AXES", help="The density in the momentum of one axis or two.")
    ] = None,
    wigner: Annotated[str | None, typer.Option(metavar="AXIS", help="Wigner's function of one axis.")] = None,
    phase: Annotated[bool, typer.Option("--phase", help="The phase as a colour.")] = False,
    real: Annotated[bool, typer.Option("--real", help="The real part in place of the density.")] = False,
    log: Annotated[bool, typer.Option("--log", help="A logarithmic scale.")] = False,
    polar: Annotated[
        bool | None,
        typer.Option(
            help="A radius and an angle as a plane: the default for a polar angle.", show_default=False
        ),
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
    xlim: Annotated[_Limits, typer.Option(metavar="LOW HIGH", help="The horizontal range.")] = None,
    ylim: Annotated[_Limits, typer.Option(metavar="LOW HIGH", help="The vertical range.")] = None,
    clim: Annotated[_Limits, typer.Option(metavar="LOW HIGH", help="The range of the colours.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of the result's name.")] = None,
    as_json: options.Json = False,
) -> None:
    """Draw a result into a file; no display is needed.

    By default a run gives its observables, populations and error estimate, a level search its levels,
    and a sweep its runs laid over each other, or its levels against its key.
    """
    from hgsolve.jobs.plot import plot
    from hgsolve.results.pictures.request import Request
    from hgsolve.results.storage.result import load

    request = Request(
        dataset=datasets,
        density=density,
        momentum=momentum,
        wigner=wigner,
        coefficients=coefficients,
        levels=levels,
        phase=phase,
        real=real,
        log=log,
        polar=polar,
        animate=animate or bool(output and output.suffix.lower() == ".gif"),
        time=time,
        level=level,
        state=state,
        xlim=xlim,
        ylim=ylim,
        clim=clim,
        title=title,
    )
    if path.is_dir():
        _plot_sweep(path, request, output := output or path / "sweep.png")
    else:
        result = load(path)
        output = output or path.with_name(f"{path.stem}{request.kind}.{'gif' if request.animate else 'png'}")
        plot(result, request, output)
    if as_json:
        display.print_json({"output": output})
    else:
        display.print_text(f"wrote {output}")


def _plot_sweep(folder: Path, request: "Request", output: Path) -> None:
    from hgsolve.results.analysis import export
    from hgsolve.results.analysis.sources import protect_sources
    from hgsolve.results.pictures import canvas, curves

    searches = sweep_of_levels(folder)
    if request.of_wave or request.coefficients or (request.datasets if searches else request.levels):
        cause = f"this sweep has only {'levels against its key' if searches else 'curves against time'}"
        raise InputError(cause, "Name one of its results.", file=str(folder))
    export.check_target(output, export.PICTURES)
    protect_sources([folder], [output])
    with canvas.drawing():
        if searches:
            figure = picture_of_levels(searches)
        else:
            figure = curves.overlay(str(folder), _runs_with_rows(folder), request.datasets, request.log)
        canvas.adjust(figure, request)
        canvas.save_picture(figure, output)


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
