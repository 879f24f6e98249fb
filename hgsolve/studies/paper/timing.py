"""The cost of one product: Figure 5 of the paper, on its rows and on larger ones."""

import statistics
import time
from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.runtime.machine import format_bytes, memory_limit
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.sparse.insertion import InsertionFamily
from hgsolve.studies.assembled import quadrature_matrix
from hgsolve.studies.bench.clock import interleaved, one_thread
from hgsolve.studies.paper.curves import curves, grouped, having
from hgsolve.studies.paper.printed import Entry, printed
from hgsolve.studies.paper.request import Request
from hgsolve.studies.paper.setting import Setting
from hgsolve.studies.report import Column, Plot, Report, Row, Table, fitted_exponent

_LARGER = {2: (300, 1000, 3000), 3: (300, 1000, 3000), 4: (300, 1000, 3000)}  # K by N
_LARGEST = {2: (10_000, 100_000), 3: (10_000, 30_000), 4: (10_000,), 6: (20, 100, 1000, 3000)}
_LONGEST_ASSEMBLY = 30  # seconds
_ROUNDS = 9
_SMALLEST_FITTED = 1000  # below this many functions the cost of the call itself flatters the exponent
_VECTORS = 8
_METHODS = {"assembled": "assemble and multiply", "insertion": "insertion", "exact": "exact product"}
_COLUMNS = (
    *map(Column, ("N", "K", "size")),
    Column("assembled", "(1) assemble and multiply", ".2e"),
    Column("multiply", "multiply alone", ".2e"),
    Column("insertion", "(2) insertion", ".2e"),
    Column("exact", "(3) exact product", ".2e"),
    Column("speedup", "(1)/(2)", ".1e"),
    Column("paper", "paper's (1)/(2)", ".1e"),
    Column("exact_speedup", "(1)/(3)", ".1e"),
)
_NOTES = (
    "Seconds on one thread, for D + W_pol with the torsional potential, R = 8, L = 16, on a complex vector.",
    "(1) is the sparse Gauss–Hermite matrix, assembled band by band; the paper computes all of its entries.",
    "That is why its ratios are larger. With a constant W, a run would assemble only once.",
    "(2) and (3) leave out their set-up, which a run pays once; --json has it.",
)


@one_thread()
def timing_study(full: bool, monitor: Monitor) -> Report:
    """Time one product on the paper's bases and on larger ones; with `full`, on the largest too."""
    request = Request(monitor=monitor)
    bases = {(entry.N, entry.K) for entry in printed("speedup")}
    for more in (_LARGER, _LARGEST) if full else (_LARGER,):
        bases |= {(N, K) for N, sizes in more.items() for K in sizes}
    jobs = [(request.settings("torsional", N)[0], K) for N, K in sorted(bases)]
    _measure(*jobs[0], [])  # compiles
    rows: list[Row] = []
    for setting, K in request.tracked("the paper's timings", jobs):
        rows.append(_measure(setting, K, having(rows, N=setting.dimension)))
    table = Table("paper_timing", "Cost of one product (Figure 5 of the paper)", _COLUMNS, rows, _NOTES)
    series = curves(
        table.records(), ["N"], "size", {"insertion": "line", "exact": "dashed", "assembled": "dotted"}
    )
    title = "Cost of one product\nsolid: insertion, dashed: exact, dotted: assemble and multiply"
    return Report(
        [table, _exponents(rows)], [Plot(title, "basis functions", "seconds", series, [(1, "slope 1")])]
    )


def _measure(setting: Setting, K: float, smaller: Sequence[Row]) -> Row:
    row: Row = {"N": setting.dimension, "K": K, "size": int(setting.size(K))}
    if (needed := setting.memory(K, _VECTORS, matrix=False)) > memory_limit():
        return row | dict.fromkeys(_METHODS, f"needs {format_bytes(needed)}")
    index_set = setting.index_set(K)
    weights = setting.hamiltonian.weights(np.zeros(1))[0]
    x = np.random.default_rng(0).normal(size=2 * index_set.size).view(complex)
    out = np.empty_like(x)

    start = time.perf_counter()
    insertion = InsertionFamily(setting.hamiltonian, index_set).bind(weights)
    middle = time.perf_counter()
    exact = setting.exact_family(index_set).bind(weights)
    row |= {"insertion_setup": middle - start, "exact_setup": time.perf_counter() - middle}
    tasks: dict[str, Callable[[], object]] = {
        "insertion": lambda: insertion(x, out),
        "exact": lambda: exact(x, out),
    }

    paper = printed("speedup").get(Entry(setting.dimension, K))
    row |= {} if paper is None else {"paper": paper}
    if reason := _why_not_assembled(setting, K, smaller):
        return row | interleaved(tasks, _ROUNDS) | {"assembled": reason}
    series, oscillator = setting.series.at(0.0), setting.hamiltonian.oscillator(index_set)
    seconds: list[float] = []
    while len(seconds) < _ROUNDS and sum(seconds) < 0.3:
        start = time.perf_counter()
        matrix = quadrature_matrix(index_set, series, setting.widths)
        seconds.append(time.perf_counter() - start)
    pairs = x.view(float).reshape(-1, 2)  # spares the real matrix a conversion to complex
    row |= interleaved(
        tasks | {"multiply": lambda: (matrix @ pairs).view(complex).ravel() + oscillator * x}, _ROUNDS
    )
    row["assembled"] = statistics.median(seconds) + row["multiply"]
    return row | {
        "speedup": row["assembled"] / row["insertion"],
        "exact_speedup": row["assembled"] / row["exact"],
    }


def _why_not_assembled(setting: Setting, K: float, smaller: Sequence[Row]) -> str | None:
    if (needed := setting.memory(K, _VECTORS, quadrature=True)) > memory_limit():
        return f"needs {format_bytes(needed)}"
    # The quadrature takes K + 1 nodes for each of K + 1 functions.
    guesses = [row["assembled"] * (K / row["K"]) ** 2 for row in smaller if "speedup" in row]
    if guesses and guesses[-1] > _LONGEST_ASSEMBLY:
        return f"not run: {guesses[-1]:.0f} s extrapolated"
    return None


def _exponents(rows: Sequence[Row]) -> Table:
    fits = []
    measured = (row for row in rows if row["size"] >= _SMALLEST_FITTED and isinstance(row["exact"], float))
    for group in grouped(measured, ["N"]).values():
        fit = {"N": group[0]["N"], "smallest": group[0]["size"], "largest": group[-1]["size"]}
        for method in _METHODS:
            timed = [row for row in group if isinstance(row[method], float)]
            fit[method] = fitted_exponent([row["size"] for row in timed], [row[method] for row in timed])
        fits.append(fit)
    columns = [
        *(Column("N"), Column("smallest", "from size"), Column("largest", "to size")),
        *(Column(method, heading, ".2f") for method, heading in _METHODS.items()),
    ]
    return Table("paper_exponents", "Fitted exponent of that cost against the basis size", columns, fits)
