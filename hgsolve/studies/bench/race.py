"""hgsolve and its peers, each in its own process, on the way to the same accuracy."""

import statistics
import time
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.isolation import isolated, peak_megabytes
from hgsolve.studies.bench.peers import renormalizer_process
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.report import Column, Plot, Report, Row, Series, Table

ACCURACY, _PLOTTED = 1e-6, 1e-5  # unless a case has its own; and the loosest that the plot shows

# solver → its module in peers/, and the library that this needs
_SOLVERS = {
    "hgsolve": ("own", "hgsolve"),
    "hgsolve, tolerance": ("own", "hgsolve"),
    "hgsolve tensor": ("own", "hgsolve"),
    "split operator": ("split_operator", "scipy"),
    "SciPy CSR": ("scipy_csr", "scipy"),
    "QuSpin": ("quspin_bosons", "quspin"),
    "QuTiP": ("qutip_tensor", "qutip"),
    "Renormalizer": ("renormalizer_process", None),  # it has an environment of its own
}
_REPEAT_FOR_SECONDS, _MOST_REPEATS = 2.0, 5


def peers_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of hgsolve's and its peers' times for each case."""
    rows = []
    for entry in entries:
        case: list[Row] = []
        for solver, settings in entry["solvers"].items():
            monitor.progress(None, f"peers: {entry['name']}, {solver}")
            case.append({"case": entry["name"], "N": entry["chain"]["dimension"], "solver": solver})
            case[-1]["accuracy"] = entry.get("accuracy", ACCURACY)
            case[-1] |= _attempt(solver, settings, entry)
        rows += _ranked(case)
    columns = (
        Column("case"),
        Column("solver"),
        Column("size", format=",d"),
        Column("setup_seconds", "set-up s", ".3f"),
        Column("solve_seconds", "solve s", ".3f"),
        Column("speed", "speed ÷ best peer's", ".2f"),
        Column("peak_mb", "peak MB", ",.0f"),
        Column("resting_mb", "at rest", ",.0f"),
        Column("error", format=".1e"),
        Column("accuracy", "wanted", ".0e"),
        Column("note"),
    )
    notes = [
        "Speed counts set-up and solve. Imports and a warm-up on two axes count for nobody;",
        "the memory at rest is what they take, and is part of the peak.",
    ]
    title = "Time to a given accuracy in the chain's autocorrelation"
    return Report([Table("peers", title, columns, rows, notes)], [_plot(rows)])


def _attempt(solver: str, settings: Entry | str, entry: Entry) -> Row:
    """In place of settings, the data file may say why a solver is not run."""
    module, library = _SOLVERS[solver]
    if isinstance(settings, str):
        return {"note": settings}
    chain, reference = Chain(**entry["chain"]), complex(*entry["reference"])
    if library is None:
        measured = renormalizer_process.measure(chain, reference, **settings)
    elif find_spec(library) is None:
        return {"note": "missing: pip install 'hgsolve[bench]'"}
    else:
        measured = isolated(_measure, module, chain, settings, reference)
    if not measured.get("error", 0) <= entry.get("accuracy", ACCURACY):
        measured["note"] = "misses the accuracy"
    return {"settings": str(settings)} | measured


def _ranked(case: list[Row]) -> list[Row]:
    """Only those that reached the accuracy take part."""
    finishers = [row for row in case if "note" not in row]
    if peers := [row["seconds"] for row in finishers if not row["solver"].startswith("hgsolve")]:
        for row in finishers:
            row["speed"] = min(peers) / row["seconds"]
    return case


def _measure(module: str, chain: Chain, settings: Entry, reference: complex) -> Row:
    prepare = import_module(f"{__package__}.peers.{module}").prepare
    prepare(Chain(2, chain.start, t_end=chain.t_end / 10), **_on_two_axes(settings))()
    resting = peak_megabytes()
    runs: list[Row] = []
    while len(runs) < _MOST_REPEATS and sum(run["seconds"] for run in runs) < _REPEAT_FOR_SECONDS:
        start = time.perf_counter()
        solve = prepare(chain, **settings)
        ready = time.perf_counter()
        answer = solve()
        seconds, setup = time.perf_counter() - start, ready - start + answer.setup_seconds
        del solve  # or the next set-up would add to the peak
        runs.append({"seconds": seconds, "setup_seconds": setup, "solve_seconds": seconds - setup})
    median = statistics.median_low(run["seconds"] for run in runs)
    return next(run for run in runs if run["seconds"] == median) | {
        "size": answer.size,
        "error": abs(answer.autocorrelation - reference),
        "resting_mb": resting,
    }


def _on_two_axes(setting: Any) -> Any:
    if isinstance(setting, dict):
        return {key: _on_two_axes(value) for key, value in setting.items()}
    return setting[:2] if isinstance(setting, list) else setting


def _plot(rows: list[Row]) -> Plot:
    series = []
    for solver in _SOLVERS:
        if timed := [
            row
            for row in rows
            if row["solver"] == solver and "note" not in row and row["accuracy"] <= _PLOTTED
        ]:
            dimensions, seconds = [row["N"] for row in timed], [row["seconds"] for row in timed]
            series.append(
                Series(solver, dimensions, seconds, "line" if solver.startswith("hgsolve") else "dashed")
            )
    return Plot(
        f"Time to {ACCURACY:g} in the autocorrelation; from 32 axes, to {_PLOTTED:g}",
        "axes",
        "seconds, with set-up",
        series,
    )
