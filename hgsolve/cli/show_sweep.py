"""What `show` and `plot` make of a sweep's folder: a line for each run, with its last row or its levels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hgsolve.cli import display, levels
from hgsolve.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hgsolve.cluster import Sweep, SweepRun
    from hgsolve.results.storage.result import Result

KILLED = "no process is writing it; --resume continues"
_ONLY_IN_CSV = ("position[", "momentum[", "autocorrelation.", "rank[")

Outcome = dict[str, Any]


def was_killed(result: "Result") -> bool:
    """Whether a result is marked as running, and no process is writing it."""
    from hgsolve.results.storage.lock import is_being_written
    from hgsolve.results.storage.result import load

    # The writer may have finished since the result was opened.
    return (
        result.status == "running"
        and not is_being_written(result.path)
        and load(result.path).status == "running"
    )


def show_sweep(folder: Path, as_json: bool, quiet: bool) -> tuple[list[str], Iterable[Sequence[Any]]]:
    """Print the table, and return the columns and rows of the wider one that CSV holds."""
    from hgsolve.cluster import read_sweep

    sweep = read_sweep(folder)
    runs = [_outcome(run, sweep.levels) for run in sweep.runs]
    numbers = [_level_columns(run) if sweep.levels else run["final"] for run in runs]
    if as_json:
        facts = {"output": folder, "name": sweep.name, "keys": sweep.keys, "levels": sweep.levels}
        display.print_json(facts | {"runs": runs})
    elif not quiet:
        _print_table(sweep, runs)
    names = list(dict.fromkeys(name for row in numbers for name in row))
    return ["run", *sweep.keys, "status", *names, "note"], (
        [run["name"], *run["values"].values(), run["status"], *map(row.get, names), run["note"]]
        for run, row in zip(runs, numbers, strict=True)
    )


def sweep_of_levels(path: Path) -> "Sweep | None":
    """The sweep in `path`, if that is the folder of one that finds levels."""
    from hgsolve.cluster import read_sweep

    return sweep if path.is_dir() and (sweep := read_sweep(path)).levels else None


def picture_of_levels(sweep: "Sweep") -> "Figure":
    """The levels of the complete searches against the sweep's key."""
    import numpy as np

    from hgsolve.results.pictures.level_curves import Point, levels_against_key

    points, unit, missing = [], "1", 0
    for run in (_outcome(run, sweep.levels) for run in sweep.runs):
        energies, errors = np.full((2, sweep.levels or 0), np.nan)
        if run["status"] == "complete":
            energies[: len(run["energies"])], unit = run["energies"], run["energy_unit"]
            errors[: len(run["errors"])] = np.where(run["spurious"], np.inf, run["errors"])
        missing += run["status"] != "complete"
        points.append(Point(run["values"], energies, errors))
    figure = levels_against_key(str(sweep.folder), points, unit)
    if missing:
        display.warn(f"{missing} of {len(points)} runs are not complete, and are left out")
    return figure


def _print_table(sweep: "Sweep", runs: list[Outcome]) -> None:
    cells = list(map(_level_cells if sweep.levels else _final_cells, runs))
    names = list(dict.fromkeys(name for row in cells for name in row))
    rows = (
        [run["name"], *(float(f"{v:.10g}") if isinstance(v, float) else v for v in run["values"].values())]
        + [run["status"]]
        + [row.get(name, "-") for name in names]
        + [run["note"].partition("\n")[0]]
        for run, row in zip(runs, cells, strict=True)
    )
    note = "note" if any(run["note"] for run in runs) else ""
    display.print_table(["run", *sweep.keys, "status", *names, note], rows)
    counts = Counter(run["status"] for run in runs)
    display.print_text("\n" + ", ".join(f"{count} {status}" for status, count in counts.items()))


def _final_cells(run: Outcome) -> dict[str, str]:
    from hgsolve.results.storage.layout import ERROR_PARTS

    return {
        name: format(value, ".1e" if name == "error_estimate" else ".8g")
        for name, value in run["final"].items()
        if not name.startswith(_ONLY_IN_CSV) and name not in (*ERROR_PARTS, "energy_spread")
    }


def _level_cells(run: Outcome) -> dict[str, str]:
    if not run["energies"]:
        return {}
    cells = {
        display.labelled(f"E{level}", run["energy_unit"]): f"{energy:#.10g}"
        for level, energy in enumerate(run["energies"])
    }
    return cells | {"largest_error": f"{max(run['errors']):.1e}"}


def _level_columns(run: Outcome) -> dict[str, float]:
    """Levels count from 0, as everywhere."""
    series = {name: run[name] for name in ("energies", "errors")} | run["expectation_values"]
    return {f"{name}[{level}]": value for name, each in series.items() for level, value in enumerate(each)}


def _outcome(run: "SweepRun", count: int | None) -> Outcome:
    """How far a run is, with its last row, or with its lowest `count` levels."""
    from hgsolve.results.analysis.table import final_values
    from hgsolve.results.storage.result import load

    status, note = "waiting", ""
    found = _levels_of(None, count) if count else {"final": {}}
    try:
        if run.result.exists():
            with load(run.result) as result:
                status = result.status
                found = _levels_of(result, count) if count else {"final": final_values(result)}
                note = KILLED if was_killed(result) else result.attributes.get("failure", "")
                if shortfall := result.attributes.get("shortfall"):
                    note = f"tolerance not met: {shortfall}"
                elif any(found.get("spurious", ())):
                    note = f"level {found['spurious'].index(True)} is spurious"
                if count and status == "complete" and len(result) < count:
                    status = "waiting"  # for the search for more levels
    except InputError as error:
        status, note = "damaged", error.cause
    if status not in ("complete", "damaged") and (status != "running" or note) and (failure := run.failure()):
        status, note = "failed", failure
    return {
        "name": run.name,
        "output": run.result,
        "values": run.values,
        "status": status,
        **found,
        "note": note,
    }


def _levels_of(result: "Result | None", count: int) -> Outcome:
    if result is None or result.kind != "eigen" or not len(result):
        return {"energies": [], "errors": [], "spurious": [], "expectation_values": {}, "energy_unit": None}
    observed = levels.facts(result)["expectation_values"]
    return {
        "energies": result.energies[:count].tolist(),
        "errors": result.errors[:count].tolist(),
        "spurious": result.spurious[:count].astype(bool).tolist(),
        "expectation_values": {name: values[:count].tolist() for name, values in observed.items()},
        "energy_unit": result.header.energy_unit,
    }
