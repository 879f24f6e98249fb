"""`hgsolve compare`: runs of one problem, measured against each other."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hgsolve.cli import display, options
from hgsolve.runtime.errors import InputError

if TYPE_CHECKING:
    from hgsolve.results.analysis.comparison import Comparison
    from hgsolve.results.storage.result import Result


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT...",
            help="Two or more results, the best last; or a sweep's folder.",
            show_default=False,
        ),
    ],
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Draw the error against the key: .png, .pdf or .svg."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Measure runs of one problem against the last, or against a sweep's finest.

    Their bases may differ. Where they differ in one number, such as h, K, points or max_rank, it gives the
    observed order of convergence.
    """
    from hgsolve.model.spec.models import NumericsKeys
    from hgsolve.results.analysis import comparison, export
    from hgsolve.results.analysis.sources import protect_sources
    from hgsolve.runtime.threads import numerical_work

    if plot:
        export.check_target(plot, export.PICTURES)
    results = _results(paths)
    protect_sources(paths, [plot], "Name another file.")
    comparison.require_one_problem(results, [*NumericsKeys.model_fields, "observables", "output"])
    key, values = _varied(results)
    if key and len(paths) == 1:
        order = sorted(
            range(len(results)), key=values.__getitem__, reverse=comparison.is_finer_if_smaller(key)
        )
        results, values = [results[n] for n in order], [values[n] for n in order]
    elif len(paths) == 1:  # the finest is then the one that says so itself
        results.sort(key=lambda result: -(result.error_estimate[-1] if result.kind == "run" else 0.0))
    with numerical_work():
        rows = comparison.compared(results)
    if key:
        comparison.add_orders(rows, key, values)
    if results[-1].kind == "run" and rows[-1].time is None:
        display.warn(
            "the runs share no snapshot, so there is no distance; output.coefficients: last keeps one"
        )
    if not as_json:
        _print(rows, key)
    if plot:
        from hgsolve.results.pictures import canvas, convergence

        with canvas.drawing():
            canvas.save_picture(convergence.convergence_picture(rows, key, str(paths[-1])), plot)
        display.log(f"wrote {plot}")
    if as_json:
        display.print_json({"rows": list(map(asdict, rows)), "key": key, "reference": rows[-1].output})


def _results(paths: list[Path]) -> "list[Result]":
    from hgsolve.cluster import read_sweep
    from hgsolve.results.storage.result import load

    if len(paths) > 1:
        return [load(path) for path in paths]
    if not paths[0].is_dir():
        raise InputError(
            "there is nothing to compare it with",
            "Name a second result, or a sweep's folder.",
            file=str(paths[0]),
        )
    results = []
    for run in read_sweep(paths[0]).runs:
        if run.result.exists() and (result := load(run.result)).status == "complete":
            results.append(result)
        else:
            display.warn(f"{run.name} is left out, as it is not complete")
    if len(results) < 2:
        raise InputError(
            "this sweep has fewer than two complete runs", "Run the sweep again.", file=str(paths[0])
        )
    return results


def _varied(results: "list[Result]") -> tuple[str | None, list[float]]:
    """The one key of the numerics in which they differ, and its values, if those are numbers."""
    from hgsolve.results.analysis.comparison import differing_keys

    keys = [key for key in differing_keys(results) if not key.startswith(("output.", "observables."))]
    with suppress(KeyError, ValueError):
        if len(keys) == 1:
            return keys[0], [float(result.header.fingerprint[keys[0]]) for result in results]
    return None, []


def _print(rows: "list[Comparison]", key: str | None) -> None:
    def cell(value: float | None, style: str = ".1e") -> str:
        return "-" if value is None else format(value, style)

    columns = {"result": [str(row.output) for row in rows]}
    if key:
        columns[key] = [cell(row.value, "g") for row in rows]
    for name, style in (("distance", ".2e"), ("order", ".2f"), ("rate", ".3g")):
        if any(getattr(row, name) is not None for row in rows):
            columns[name] = [cell(getattr(row, name), style) for row in rows]
    columns["estimate"] = [cell(row.error_estimate) for row in rows]
    for name in rows[0].error_parts:
        columns[name.removeprefix("error_")] = [cell(row.error_parts[name]) for row in rows]
    at = "" if rows[-1].time is None else f" at t = {rows[-1].time:.10g}"
    display.print_table(list(columns), zip(*columns.values(), strict=True), f"Against {rows[-1].output}{at}")
    display.print_text()
    names = list(dict.fromkeys(name for row in rows[:-1] for name in row.differences))
    cells = ([row.output, *(cell(row.differences.get(name)) for name in names)] for row in rows[:-1])
    display.print_table(["result", *names], cells, "The largest differences")
    if names := list(dict.fromkeys(name for row in rows for name in row.observable_errors)):
        display.print_text()
        cells = ([row.output, *(cell(row.observable_errors.get(name)) for name in names)] for row in rows)
        display.print_table(["result", *names], cells, "Their own largest estimated errors")
