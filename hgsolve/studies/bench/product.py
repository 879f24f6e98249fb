"""The matrix-free product beside SciPy's CSR product of the same matrix, and beside a copy."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import Spec
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.results.storage.result import load
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.machine import require_memory
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import thread_count
from hgsolve.spaces.sparse.discretisation import Discretisation
from hgsolve.spaces.sparse.sets import given_set
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.clock import interleaved, one_thread
from hgsolve.studies.bench.csr import csr_matrix, matrix_bytes
from hgsolve.studies.bench.runs import final_state_only, scratch_result, timed_run
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.report import Column, Report, Row, Table

_AGREEMENT = 1e-11
TIMING_COLUMNS = (
    Column("set"),
    Column("N", format="d"),
    Column("K", format="g"),
    Column("size", format=",d"),
    Column("product_ns", "ns", ".1f"),
    Column("copy_ns", "copy ns", ".2f"),
)


class Product:
    """H x for a random x, half-way through the spec's time, with the kernel that `run` uses."""

    def __init__(self, spec: Spec, frame: Frame, index_set: IndexSet) -> None:
        size = spec.problem.states * index_set.size
        require_memory(4 * 16.0 * size, f"a product of {size:,} coefficients", "Choose a smaller basis.")
        self.t = (spec.problem.t_start + spec.problem.t_end) / 2
        start = time.perf_counter()
        with spec.locating():
            family = Discretisation(Model(spec.problem, spec.numerics, frame), index_set).family
        weights = family.weights(np.array([self.t]))[0]
        self._apply = family.bind(weights)
        self.setup_seconds = time.perf_counter() - start
        with one_thread():  # a product keeps the threads that it was bound with
            self._apply_alone = family.bind(weights)
        self.table_bytes = family.table_bytes
        self.x = np.random.default_rng(0).standard_normal(2 * size).view(complex)
        self._out = np.empty_like(self.x)

    def __call__(self) -> Complexes:
        self._apply(self.x, self._out)
        return self._out

    def timings(self, **baselines: Callable[[], object]) -> Row:
        """Nanoseconds a coefficient, of the product, of a copy of the vector, and of each baseline."""
        self()  # compiles
        tasks: dict[str, Callable[[], object]] = {"product": self, **baselines}
        tasks["copy"] = lambda: np.copyto(self._out, self.x)
        if thread_count() > 1:
            tasks["one_thread"] = lambda: self._apply_alone(self.x, self._out)
        row = {f"{name}_ns": 1e9 * seconds / self.x.size for name, seconds in interleaved(tasks).items()}
        if "one_thread_ns" in row:
            row["thread_gain"] = row["one_thread_ns"] / row["product_ns"]
        return row | {"size": self.x.size, "table_bytes": self.table_bytes}


def product_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of the product's speed and memory on each index set."""
    rows = []
    for entry in entries:
        numerics = entry["numerics"]
        row = {
            "set": numerics.get("index_set", "grown"),
            "N": entry["chain"]["dimension"],
            "K": numerics.get("K"),
        }
        monitor.progress(None, f"product: {row['set']} set, N = {row['N']}")
        try:
            spec = final_state_only(Chain(**entry["chain"]).spec(basis="fixed", **numerics))
            rows.append(row | against_csr(spec, *basis_of(spec)))
        except InputError as refusal:
            rows.append(row | {"note": refusal.cause})
    return Report([product_table("The product on the chain", rows)])


def basis_of(spec: Spec) -> tuple[Frame, IndexSet]:
    """The basis that the spec gives, or else the one that its run ends with."""
    with spec.locating():
        if (index_set := given_set(spec.problem, spec.numerics)) is not None:
            return choose_frame(spec.problem, spec.numerics), index_set
    with scratch_result() as output:
        timed_run(spec, output)
        return final_basis(output)


def final_basis(output: Path) -> tuple[Frame, IndexSet]:
    """The frame and the index set with which a run has ended."""
    with load(output) as result:
        frame = Frame.at_rest(result.header.axes, result.basis_center, result.basis_scale)
        return frame, IndexSet.from_members(result.multi_index)


def against_csr(spec: Spec, frame: Frame, index_set: IndexSet) -> Row:
    """The timings of the product and of the CSR matrix, once they are seen to agree."""
    product = Product(spec, frame, index_set)
    try:
        matrix = csr_matrix(spec.problem, frame, index_set, product.t)
    except InputError as refusal:
        return product.timings() | {"note": refusal.cause}
    expected = matrix @ product.x
    difference = float(np.linalg.norm(product() - expected) / np.linalg.norm(expected))
    if not difference < _AGREEMENT:
        raise RunError(
            f"the product differs from the matrix's by {difference:.1e}, so its time means nothing"
        )
    row = product.timings(csr=lambda: matrix @ product.x)
    return row | {
        "speed": row["csr_ns"] / row["product_ns"],
        "one_thread_speed": row["csr_ns"] / row["one_thread_ns"] if "one_thread_ns" in row else None,
        "csr_bytes": matrix_bytes(matrix),
        "memory_gain": matrix_bytes(matrix) / product.table_bytes,
        "difference": difference,
    }


def product_table(title: str, rows: list[Row]) -> Table:
    """The table for rows from `against_csr`."""
    columns = (
        *TIMING_COLUMNS,
        Column("csr_ns", "CSR ns", ".1f"),
        Column("speed", "speed ÷ CSR's", ".1f"),
        Column("one_thread_speed", "on one thread", ".1f"),
        Column("memory_gain", "CSR's memory ÷ ours", ".1f"),
        Column("note"),
    )
    notes = [f"Times are for one coefficient. Threads: {thread_count()}; SciPy's product can use only one."]
    return Table("product", title, columns, rows, notes)
