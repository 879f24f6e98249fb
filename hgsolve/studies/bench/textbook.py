"""The textbook problems from a tolerance alone, beside the script that a physicist would write."""

import time

from scipy.fft import next_fast_len

from hgsolve.model.spec import load_spec
from hgsolve.model.spec.problem import Problem
from hgsolve.results.storage.result import load
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import numerical_work
from hgsolve.studies.bench.isolation import isolated
from hgsolve.studies.bench.partial_waves import dipole_and_absorbed
from hgsolve.studies.bench.runs import final_state_only, scratch_result, timed_run
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.estimate.cases import load_cases
from hgsolve.studies.estimate.reference import grid_of, propagated
from hgsolve.studies.report import Column, Report, Row, Table

_CHECK_POINTS, _CHECK_STEPS = 1.5, 2  # times those of the script's own run
_START_SHARE = 1e-2  # of the tolerance, for the script's ground state
_OBSERVABLE = "x1/sqrt(x1^2 + 25)"  # it is bounded, and varies wherever a packet ends
_WARM_UP = 0.02  # of the run


def textbook_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of the textbook problems' times, beside a script's."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"textbook: {entry['name']}")
        own, other = (_own_atom, _atom_script) if "partial_waves" in entry else (_own, _script)
        row, script = {"case": entry["name"]} | isolated(own, entry), isolated(other, entry)
        if "seconds" in row and "script_seconds" in script:
            row["ratio"] = row["seconds"] / script["script_seconds"]
            row["observable_ratio"] = row["observable_seconds"] / script["script_seconds"]
        rows.append(script | row)
    columns = (
        Column("case"),
        Column("tolerance", format=".0e"),
        Column("error_estimate", "estimate", ".1e"),
        Column("seconds", format=".2f"),
        Column("script_seconds", "script's", ".2f"),
        Column("ratio", "time ÷ script's", ".2f"),
        Column("observable_seconds", "an observable: seconds", ".2f"),
        Column("observable_ratio", "÷ script's", ".2f"),
        Column("script_change", "script's check", ".0e"),
        Column("peak_mb", "peak MB", ",.0f"),
        Column("note"),
    )
    notes = [
        "The script is a Fourier grid with a splitting of order 4, tuned by knowing the answer. Its time",
        "includes the run that checks it, with 1.5 times the points on each axis and twice the steps.",
        f"The observable is {_OBSERVABLE}, with the same tolerance as `observable_tolerance`.",
        "For hydrogen it is a splitting in partial waves, and the tolerance and the errors are those of ⟨z⟩.",
    ]
    return Report([Table("textbook", "Textbook problems, with only a tolerance", columns, rows, notes)])


def _own(entry: Entry) -> Row:
    (case,) = load_cases([entry["name"]])
    tolerance, problem = case.tolerances[0], case.spec | {"t_end": case.loaded().problem.t_end}
    spec = problem | {"tolerance": tolerance}
    observed = problem | {"observables": {"place": _OBSERVABLE}, "observable_tolerance": tolerance}
    with scratch_result() as output:
        timed_run(final_state_only(spec | {"t_end": _WARM_UP * spec["t_end"]}), output)
        row, other = (timed_run(final_state_only(each), output) for each in (spec, observed))
    note = row["note"] or other["note"]
    return row | {"tolerance": tolerance, "observable_seconds": other["seconds"], "note": note}


def _script(entry: Entry) -> Row:
    (case,) = load_cases([entry["name"]])
    with numerical_work():
        seconds, change = min(scripted(case.loaded().problem, entry, case.tolerances[0]) for _ in range(2))
    return {"script_seconds": seconds, "script_change": change}


def _own_atom(entry: Entry) -> Row:
    with scratch_result() as output:
        timed_run(load_spec(entry["spec"] | {"t_end": f"{_WARM_UP}*T"}), output)
        row = timed_run(load_spec(entry["spec"]), output)
        with load(output) as result:
            error = float(result["error_zz"][:].max())
    return row | {
        "tolerance": entry["spec"]["observable_tolerance"]["zz"],
        "error_estimate": error,
        "observable_seconds": row["seconds"],
    }


def _atom_script(entry: Entry) -> Row:
    problem, sizes = load_spec(entry["spec"]).problem, entry["partial_waves"]
    finer = {key: int(n * (_CHECK_STEPS if key == "steps" else _CHECK_POINTS)) for key, n in sizes.items()}
    with numerical_work():
        start = time.perf_counter()
        dipole, check = (dipole_and_absorbed(problem, **each)[0] for each in (sizes, finer))
    return {"script_seconds": time.perf_counter() - start, "script_change": float(abs(dipole - check).max())}


def scripted(problem: Problem, entry: Entry, tolerance: float) -> tuple[float, float]:
    """The seconds for the script's run and its check, and the distance between the two."""
    start, accuracy = time.perf_counter(), _START_SHARE * tolerance
    grid = grid_of(problem, entry["axes"])
    finer = grid_of(problem, [(a, b, next_fast_len(int(_CHECK_POINTS * n))) for a, b, n in entry["axes"]])
    state = propagated(problem, grid, (), entry["steps"], accuracy)
    check = propagated(problem, finer, (), _CHECK_STEPS * entry["steps"], accuracy)
    seconds = time.perf_counter() - start
    return seconds, finer.norm(check - grid.interpolate(state, finer))
