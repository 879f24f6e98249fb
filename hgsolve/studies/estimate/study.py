"""Run the suite, and set each estimate beside the true error."""

import statistics
from collections.abc import Sequence
from itertools import product

from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.estimate.cases import BASES, Case
from hgsolve.studies.estimate.reference import reference_of
from hgsolve.studies.estimate.trial import trial
from hgsolve.studies.report import Column, Plot, Report, Row, Series, Table

_COLUMNS = (
    Column("error", "true error", ".1e"),
    Column("estimate", format=".1e"),
    Column("ratio", format=".1f"),
    Column("largest_part", "largest part"),
    Column("size", format="d"),
    Column("products", format="d"),
    Column("seconds", format=".2f"),
    Column("reference_error", "reference's error", ".0e"),
    Column("verdict"),
)


def estimate_study(monitor: Monitor, cases: Sequence[Case], tolerances: Sequence[float] = ()) -> Report:
    """Each case in its bases, at these tolerances or else its own; and with its poor fixed numerics."""
    adaptive, poor = [], []
    for number, case in enumerate(cases):
        monitor.progress(number / len(cases), case.name)
        reference = reference_of(case)
        for basis, tolerance in product(case.bases, tolerances or case.tolerances):
            monitor.progress(number / len(cases), f"{case.name} to {tolerance:g}")
            adaptive.append(
                {"basis": basis} | trial(case, BASES[basis] | {"tolerance": tolerance}, reference)
            )
        for flaw, numerics in (case.poor or {}).items():
            poor.append({"flaw": flaw} | trial(case, numerics, reference))
    tables = [
        Table(
            "estimate",
            "The estimate beside the true error in L², at t_end, with only a tolerance given",
            (Column("case"), Column("basis"), Column("tolerance", format=".0e"), *_COLUMNS),
            adaptive,
            _summary(adaptive, "true error ≤ estimate ≤ tolerance"),
        ),
        Table(
            "estimate_poor",
            "The same with fixed numerics that are poor on purpose",
            (Column("case"), Column("flaw", "poor key"), *_COLUMNS),
            poor,
            _summary(poor, "true error ≤ estimate"),
        ),
    ]
    return Report(tables, [_plot(adaptive, poor)])


def _summary(rows: list[Row], claim: str) -> list[str]:
    notes = [f"{claim} holds in {sum(row['verdict'] == 'holds' for row in rows)} of {len(rows)} runs."]
    if missed := sum(row["verdict"] == "TOLERANCE NOT MET" for row in rows):
        notes.append(
            f"In {missed} more, true error ≤ estimate, and the run says that it misses the tolerance."
        )
    if ratios := [row["ratio"] for row in rows if row.get("ratio")]:
        notes.append(
            f"Estimate ÷ true error: median {statistics.median(ratios):.1f}, least {min(ratios):.2f}, "
            f"most {max(ratios):.0f}, "
            f"over the {len(ratios)} runs whose error the reference resolves."
        )
    return notes if rows else []


def _plot(adaptive: list[Row], poor: list[Row]) -> Plot:
    groups = {f"basis: {basis}": [row for row in adaptive if row["basis"] == basis] for basis in BASES}
    series = []
    for label, group in (groups | {"poor fixed numerics": poor}).items():
        if rows := [row for row in group if "ratio" in row]:  # the reference resolves their error
            errors, estimates = [row["error"] for row in rows], [row["estimate"] for row in rows]
            series.append(Series(label, errors, estimates, "crosses" if group is poor else "points"))
    if errors := [error for points in series for error in points.x]:
        ends = [min(errors), max(errors)]
        series.append(Series("estimate = true error", ends, ends, "guide"))
        series.append(Series("30 times the true error", ends, [30 * end for end in ends], "dotted"))
    return Plot("The error estimate", "true error in L²", "estimate", series)
