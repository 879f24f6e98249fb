"""`hgsolve show`: what a result or a sweep holds, finished or not."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hgsolve.cli import display, levels, options
from hgsolve.cli.show_sweep import KILLED, show_sweep, was_killed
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
    as_csv: Annotated[
        bool,
        typer.Option(
            "--csv", help="Print CSV: a result's rows or levels, or a line for each run of a sweep."
        ),
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save that CSV in FILE.csv.")
    ] = None,
    against: Annotated[
        Literal["time", "energy", "level"] | None,
        typer.Option(case_sensitive=False, help="Which table of a run the CSV holds. By default its rows."),
    ] = None,
    spec: Annotated[
        bool, typer.Option("--spec", help="Print the stored spec, which reruns the run.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Summarise a result, or tabulate the runs of a sweep. A run that is going is not disturbed."""
    from hgsolve.results.analysis import export
    from hgsolve.results.analysis.sources import protect_sources
    from hgsolve.results.analysis.table import flat_columns
    from hgsolve.results.storage.result import load

    options.refuse_together(csv=as_csv, json=as_json, spec=spec)
    as_csv = as_csv or bool(against and not (output or as_json or spec))
    if output:
        export.check_target(output, (".csv",))
        protect_sources([path], [output])
    if path.is_dir():
        if spec or against:
            cause = f"--{'spec' if spec else 'against'} needs one result"
            raise InputError(cause, "Name one of this folder's .h5 files.", file=str(path))
        columns, rows = show_sweep(path, as_json, quiet=as_csv)
    else:
        result = load(path)
        dimension = "energy_grid" if against == "energy" else against
        if dimension and dimension not in result:
            keys = {"energy": "output.energies", "level": "output.level_populations", "time": "t_end"}
            cause = f"this result has no table against {against}"
            raise InputError(cause, f"A run with {keys[str(against)]} has one.", file=str(path))
        flat = flat_columns(result, dimension)
        columns, rows = list(flat), zip(*(column.tolist() for column in flat.values()), strict=True)
        if spec:
            display.print_spec(result.spec.removesuffix("\n"))
        elif as_json:
            display.print_json(_facts(result))
        elif not as_csv:
            _print_result(result)
    if output:
        export.save(output, export.csv_text(columns, rows).encode(errors="backslashreplace"))
        display.log(f"wrote {output}")
    elif as_csv:
        display.print_text(export.csv_text(columns, rows).removesuffix("\n"))


def _size(result: "Result") -> int:
    if "multi_index" in result and not result.header.ancillas:
        return result.datasets["multi_index"][0]
    return result.wave().size if result.kind == "eigen" else int(result.basis_size[-1:].sum())


def _facts(result: "Result") -> dict[str, Any]:
    from hgsolve.results.analysis.table import final_values, flat_columns, largest_errors

    facts = {
        **result.attributes,
        "output": result.path,
        "killed": was_killed(result),
        "warnings": result.attributes.get("warnings", "").splitlines(),
        "size": _size(result),
        "units": {"energy": result.header.energy_unit, "time": result.header.time_unit},
    }
    if result.kind == "eigen":
        return facts | flat_columns(result) | levels.facts(result)
    final = final_values(result)
    counts = {"rows": len(result), "snapshots": len(result.snapshot)}
    facts["observable_errors"] = largest_errors(result)
    if "energy_grid" in result:
        facts["distributions"] = flat_columns(result, "energy_grid")
    if "level_energies" in result:
        facts["level_energies"] = result["level_energies"]
    return facts | counts | {"error_estimate": final.get("error_estimate"), "final": final}


def _print_result(result: "Result") -> None:
    header, attributes = result.header, result.attributes
    status = f"{result.status}, but {KILLED}" if was_killed(result) else result.status
    problem = ["1 axis" if header.dimension == 1 else f"{header.dimension} axes"]
    problem += [f"{header.states} electronic states"] * (header.states > 1) + ["walls"] * any(header.walled)
    fields = {
        "result": f"{result.path} ({status})",
        "problem": ", ".join(problem),
        "basis": display.basis_size(_size(result), header.space) + (", moving" if header.moving else ""),
    }
    if len(result) and result.kind == "eigen":
        _print_levels(result)
    elif len(result):
        fields |= _last_row(result)
    work = [
        display.counted(attributes[f"{noun}s"], noun)
        for noun in ("step", "product")
        if f"{noun}s" in attributes
    ]
    work += [display.format_seconds(attributes["seconds"])] if "seconds" in attributes else []
    fields["work"] = ", ".join(work)
    fields["tolerance not met"] = attributes.get("shortfall", "")
    fields |= {name: attributes.get(name, "") for name in ("failure", "advice", "warnings", "history")}
    display.print_fields({name: value for name, value in fields.items() if value})


def _last_row(result: "Result") -> dict[str, str]:
    from hgsolve.results.analysis.summary import last_values
    from hgsolve.results.storage.layout import ERROR_PARTS

    header = result.header
    span = display.with_unit(f"{result.time[0]:.10g} to {result.time[-1]:.10g}", header.time_unit)
    if result.status != "complete" and (end := re.search(r"^t_end: (\S+)$", result.spec, re.MULTILINE)):
        span += f" (t_end is {float(end[1]):.10g})"
    counts = display.counted(len(result), "row"), display.counted(len(result.snapshot), "snapshot")
    fields = {"time": f"{span}, in {counts[0]} and {counts[1]}"} | last_values(result)
    parts = {name: result[name][-1] for name in ERROR_PARTS}
    return fields | display.error_fields(result.error_estimate[-1], parts, header.tolerance)


def _print_levels(result: "Result") -> None:
    marks = ("SPURIOUS" if spurious else "" for spurious in result.spurious)
    rows = zip(result.energies, result.residuals, result.errors, marks, strict=True)
    display.print_levels(rows, result.energies[result.spurious.argmin()], result.header.energy_unit, "")
    levels.print_observables(result)
