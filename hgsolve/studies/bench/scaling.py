"""How time and memory grow with the basis, and with the number of axes."""

import itertools

from hgsolve.model.spec import load_spec
from hgsolve.numerics.basis.index_set import count_members
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.isolation import isolated, peak_megabytes
from hgsolve.studies.bench.product import TIMING_COLUMNS, Product, basis_of
from hgsolve.studies.bench.runs import final_state_only, scratch_result, timed_run
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.report import Column, Plot, Report, Row, Series, Table

_ONE_STEP = {"integrator": "magnus2", "h": 0.01, "m": 6}
_PAIRS = "sum(x[l]^2/2, l, 1, N) + sum(1 - cos(x[l] - x[l+1]), l, 1, N-1)"


def scaling_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table and plot of time and memory against the size of the basis."""
    rows: list[Row] = []
    for entry in entries:
        monitor.progress(
            None, f"scaling: {count_members(entry['set'], entry['K'], entry['N']):,.0f} functions"
        )
        rows.append(entry | isolated(_costs, entry))
    series = []
    for colour, (kind, group) in enumerate(itertools.groupby(rows, key=lambda row: row["set"])):
        measured = [row for row in group if "size" in row]
        for smaller, larger in itertools.pairwise(measured):
            larger["size_growth"] = larger["size"] / smaller["size"]
            larger["time_growth"] = larger["size_growth"] * larger["product_ns"] / smaller["product_ns"]
            larger["memory_growth"] = larger["run_mb"] / smaller["run_mb"] if smaller["run_mb"] else None
        sizes = [row["size"] for row in measured]
        series += [
            Series(kind, sizes, [row["product_ns"] for row in measured], "line", colour),
            Series(f"{kind}: a copy", sizes, [row["copy_ns"] for row in measured], "dotted", colour),
        ]
    columns = (
        *TIMING_COLUMNS,
        Column("thread_gain", "gain of threads", ".2f"),
        Column("run_mb", "run's MB", ",.0f"),
        Column("size_growth", "size ×", ".1f"),
        Column("time_growth", "time ×", ".1f"),
        Column("memory_growth", "memory ×", ".1f"),
        Column("note"),
    )
    notes = [
        "Times are for one coefficient; × is the growth from the row above.",
        f"Memory is the peak of a run of one step with m = {_ONE_STEP['m']}, less that of a tiny run.",
    ]
    table = Table("scaling", "The cost against the size of the basis, on the chain", columns, rows, notes)
    return Report([table], [Plot("The product", "basis functions", "ns a coefficient", series)])


def _costs(entry: Entry) -> Row:
    chain = Chain(entry["N"], "local", t_end=0.01)
    tiny, spec = (
        final_state_only(chain.spec(index_set=entry["set"], K=K, **_ONE_STEP)) for K in (4, entry["K"])
    )
    with scratch_result() as output:
        timed_run(tiny, output)
        resting = peak_megabytes()
        run = timed_run(spec, output)
    row = {"run_mb": peak_megabytes() - resting, "run_seconds": run["seconds"]}
    return row | Product(spec, *basis_of(spec)).timings()


def axes_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of the time for the set-up against the number of axes."""
    rows: list[Row] = []
    for entry in entries:
        monitor.progress(None, f"set-up on {entry['N']} axes")
        spec = load_spec({"dimension": entry["N"], "potential": _PAIRS, "K": entry["K"]})
        product = Product(spec, *basis_of(spec))
        timings = product.timings()
        seconds = Product(spec, *basis_of(spec)).setup_seconds  # now that all is imported and compiled
        products = 1e9 * seconds / (timings["product_ns"] * timings["size"])
        rows.append(entry | timings | {"setup_seconds": seconds, "setup_products": products})
    columns = (
        Column("N", format="d"),
        Column("K", format="g"),
        Column("size", format=",d"),
        Column("setup_seconds", "set-up s", ".3f"),
        Column("setup_products", "set-up ÷ product", ".1f"),
        Column("product_ns", "ns a coefficient", ".0f"),
        Column("table_bytes", "bytes of tables", ",d"),
    )
    return Report([Table("axes", "Set-up of Σ 1 − cos(x_l − x_{l+1}) on a hyperbolic set", columns, rows)])
