"""Open systems to a tolerance, beside QuTiP at settings that just meet it, with the check that they need."""

import time
from importlib.util import find_spec

import numpy as np

from hgsolve.jobs.run import propagate
from hgsolve.jobs.run_setup import schedule_of
from hgsolve.model.spec import load_spec
from hgsolve.results.storage.result import load
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.isolation import isolated
from hgsolve.studies.bench.runs import scratch_result
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.report import Column, Report, Row, Table


def open_section(entries: list[Entry], monitor: Monitor) -> Report:
    """A row for each entry: its `spec`, QuTiP's settings, and those that its `check` changes."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"peers: {entry['name']}")
        own = isolated(_own, entry["spec"])
        values = own.pop("values", None)
        rows.append({"case": entry["name"]} | own)
        if "qutip" not in entry or values is None:
            continue
        if find_spec("qutip") is None:
            rows[-1]["note"] = "missing: pip install 'hgsolve[bench]'"
            continue
        first, check = (
            isolated(_qutip, entry["spec"], entry["qutip"] | more)
            for more in (entry["qutip"], entry["check"])
        )
        if note := first.get("note") or check.get("note"):
            rows[-1]["note"] = f"QuTiP: {note}"
            continue
        rows[-1] |= {
            "distance": float(abs(values - check["values"]).max()),
            "qutip_seconds": first["seconds"],
            "check_seconds": check["seconds"],
            "qutip_distance": float(abs(first["values"] - check["values"]).max()),
            "qutip_peak_mb": check["peak_mb"],
            "speed": (first["seconds"] + check["seconds"]) / own["seconds"],
        }
    columns = (
        Column("case"),
        Column("seconds", "hgsolve s", ".2f"),
        Column("peak_mb", "MB", ",.0f"),
        Column("estimate", format=".1e"),
        Column("distance", "from the check", ".1e"),
        Column("qutip_seconds", "QuTiP s", ".2f"),
        Column("qutip_distance", "from the check", ".1e"),
        Column("check_seconds", "check s", ".2f"),
        Column("qutip_peak_mb", "MB", ",.0f"),
        Column("speed", "speed ÷ QuTiP's", ".2f"),
        Column("note"),
    )
    notes = [
        "CPU seconds, without imports and a warm-up. QuTiP's settings were found by knowing the answer,",
        "so its time includes the check that a user needs: one more exponential and one more level.",
    ]
    return Report([Table("open_systems", "Time to a tolerance in an open system", columns, rows, notes)])


def _own(given: Entry) -> Row:
    for keys in (given | {"t_end": given["t_end"] / 50}, given):  # the first is the warm-up
        began, spec = time.process_time(), load_spec(keys)
        with scratch_result() as output:
            report = propagate(spec, output, monitor=Monitor())
            [name], seconds, result = (
                spec.numerics.observable_tolerance,
                time.process_time() - began,
                load(output),
            )
            row: Row = {"seconds": seconds, "estimate": float(result[f"error_{name}"].max())}
            row["values"] = result[name].reshape(len(result), -1)
    return row | ({"note": report.shortfall} if report.shortfall else {})


def _qutip(given: Entry, settings: Entry) -> Row:
    from hgsolve.studies.bench.peers.qutip_open import prepare

    spec = load_spec(given)
    times = np.linspace(0, spec.problem.t_end, schedule_of(spec).rows)
    shallow: Entry = settings | {"depth": 1}
    prepare(spec, times[:2], **shallow)()
    solve = prepare(spec, times, **settings)
    began, values = time.process_time(), solve()
    return {"seconds": time.process_time() - began, "values": values}
