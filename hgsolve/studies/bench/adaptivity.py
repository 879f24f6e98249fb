"""What the error estimate costs, what it costs to let the solver choose, and how far that reaches."""

import statistics

from hgsolve.model.spec import Spec
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.isolation import isolated, peak_megabytes
from hgsolve.studies.bench.runs import RUN_COLUMNS, final_state_only, scratch_result, timed_run
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.estimate.cases import load_cases
from hgsolve.studies.report import Column, Report, Row, Table

_ROUNDS = 3


def tolerance_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of runs with a tolerance, beside those with a fixed basis and step."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"tolerance: {entry['name']}")
        problem = _problem(entry)
        fixed, chosen = _median_runs(
            final_state_only(problem | entry["fixed"]),
            final_state_only(problem | {"basis": "fixed", "tolerance": entry["tolerance"]}),
        )
        rows.append(
            {"case": entry["name"], "tolerance": entry["tolerance"]}
            | chosen
            | {f"fixed_{key}": value for key, value in fixed.items()}
            | {
                "slowdown": chosen["seconds"] / fixed["seconds"],
                "estimate_cost": fixed["estimate_seconds"] / (fixed["seconds"] - fixed["estimate_seconds"]),
            }
        )
    columns = (
        Column("case"),
        Column("tolerance", format=".0e"),
        Column("size", format=",d"),
        Column("error_estimate", "estimate", ".1e"),
        Column("seconds", format=".3g"),
        Column("fixed_size", "fixed: size", ",d"),
        Column("fixed_error_estimate", "estimate", ".1e"),
        Column("fixed_seconds", "seconds", ".3g"),
        Column("slowdown", "time ÷ fixed", ".2f"),
        Column("estimate_cost", "estimate's cost", ".0%"),
        Column("note"),
    )
    notes = [
        "The estimate's cost is the time that the fixed run spends on it alone, over the rest of that run."
    ]
    title = "Only a tolerance, beside the best fixed numerics found for the same estimate"
    return Report([Table("tolerance", title, columns, rows, notes)])


def _median_runs(*specs: Spec) -> list[Row]:
    """The specs take turns. The median drops the first round's imports and compilation."""
    with scratch_result() as output:
        rounds = [[timed_run(spec, output) for spec in specs] for _ in range(_ROUNDS)]
    medians = []
    for runs in zip(*rounds, strict=True):
        seconds = statistics.median_low(run["seconds"] for run in runs)
        medians.append(next(run for run in runs if run["seconds"] == seconds))
    return medians


def reach_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of the time and memory of the largest runs."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"reach: {entry['name']}")
        rows.append(
            {"case": entry["name"], "tolerance": entry.get("tolerance")} | isolated(_large_run, entry)
        )
    columns = (
        Column("case"),
        Column("tolerance", format=".0e"),
        Column("resting_mb", "MB at rest", ",.0f"),
        *RUN_COLUMNS,
    )
    return Report([Table("reach", "Many axes", columns, rows)])


def _large_run(entry: Entry) -> Row:
    numerics = entry.get("numerics", {}) | {"tolerance": entry.get("tolerance")}
    with scratch_result() as output:
        timed_run(final_state_only(Chain(3, t_end=0.5).spec(**numerics)), output)  # loads the kernels
        resting = peak_megabytes()
        return timed_run(final_state_only(_problem(entry) | numerics), output) | {"resting_mb": resting}


def _problem(entry: Entry) -> Entry:
    """A chain, a spec that is written out, or the case of that name in the estimate's suite."""
    if "chain" in entry:
        return Chain(**entry["chain"]).spec()
    return entry.get("spec") or load_cases([entry["name"]])[0].spec
