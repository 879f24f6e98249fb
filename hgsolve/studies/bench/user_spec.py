"""The benchmark of a user's own spec: its run or its levels, and its product beside CSR's."""

import time
from pathlib import Path

from hgsolve.jobs.eigen import find_levels
from hgsolve.model.spec import Spec
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.choice import choose
from hgsolve.spaces.sparse.sets import given_set
from hgsolve.studies.bench.isolation import peak_megabytes
from hgsolve.studies.bench.product import against_csr, basis_of, final_basis, product_table
from hgsolve.studies.bench.runs import RUN_COLUMNS, scratch_result, timed_run
from hgsolve.studies.report import Column, Report, Row, Table


def spec_report(spec: Spec, levels: int | None, product_only: bool, monitor: Monitor) -> Report:
    """Time a spec's work and its product.

    With `levels`, the work is that of `eigen`. Where it chooses the basis, it is done in any case.
    """
    numerics = choose(spec.problem, spec.numerics, bool(levels)).numerics
    exact_product = numerics.basis == "fixed" and numerics.product == "galerkin"
    exact_product = exact_product and not (spec.problem.is_mixed and not levels)
    tables: list[Table] = []
    if product_only and given_set(spec.problem, spec.numerics) is not None:
        basis = basis_of(spec) if exact_product else None
    else:
        with scratch_result() as output:
            tables = _levels(spec, levels, output, monitor) if levels else _run(spec, output, monitor)
            basis = final_basis(output) if exact_product else None
    monitor.progress(None, "the product")
    row = (
        against_csr(spec, *basis)
        if basis
        else {"note": "only the exact product of ψ in a fixed basis is timed"}
    )
    title = f"The product of {spec.name}"
    return Report([*tables, product_table(title, [{"N": spec.problem.dimension, **row}])])


def _run(spec: Spec, output: Path, monitor: Monitor) -> list[Table]:
    row = timed_run(spec, output, monitor) | {"peak_mb": peak_megabytes()}
    columns = (Column("steps", format=",d"), Column("estimate_seconds", "estimate's s", ".3g"), *RUN_COLUMNS)
    return [Table("run", f"The run of {spec.name}", columns, [row])]


def _levels(spec: Spec, levels: int, output: Path, monitor: Monitor) -> list[Table]:
    start = time.perf_counter()
    report = find_levels(spec, levels, output, monitor=monitor)
    row: Row = {
        "seconds": time.perf_counter() - start,
        "peak_mb": peak_megabytes(),
        "size": report.size,
        "products": report.products,
        "error_estimate": max(level.error for level in report.levels),
        "note": report.shortfall,
    }
    found = [
        {"level": n, "energy": level.energy, "error": level.error} for n, level in enumerate(report.levels)
    ]
    return [
        Table("eigen", f"The lowest {levels} levels of {spec.name}", RUN_COLUMNS, [row]),
        Table("levels", "The levels", (), found, shown=False),
    ]
