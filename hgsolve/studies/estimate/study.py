"""Run the suite, and set each estimate beside the true error."""

import statistics
from collections.abc import Sequence
from itertools import product

from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.estimate.cases import BASES, Case
from hgsolve.studies.estimate.reference import Reference, reference_of
from hgsolve.studies.estimate.trial import observable_trial, trial
from hgsolve.studies.report import Column, Plot, Report, Row, Series, Table

_REFERENCE_AHEAD = 5  # times its own error is the least tolerance that a reference can judge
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
    """Each case in its bases, at these tolerances or else its own; and with its poor fixed numerics.

    A case that names `datasets` also has every dataset of its rows compared in the runs to a `tolerance`.
    """
    adaptive, poor, observed = [], [], []
    for number, case in enumerate(cases):
        monitor.progress(number / len(cases), case.name)
        reference = reference_of(case)
        for basis, tolerance in product(case.bases, tolerances or case.tolerances):
            monitor.progress(number / len(cases), f"{case.name} to {tolerance:g}")
            compared = case.loaded().problem.datasets if case.datasets else ()
            adaptive.append(
                {"basis": basis} | trial(case, BASES[basis] | {"tolerance": tolerance}, reference, compared)
            )
        observed += observed_rows(case, reference, tolerances or case.observable_tolerances)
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
        Table(
            "estimate_observables",
            "The largest error of a dataset beside its estimate, with only an observable_tolerance given",
            (
                *map(Column, ("case", "basis", "dataset")),
                Column("tolerance", format=".0e"),
                *(column for column in _COLUMNS if column.key != "largest_part"),
            ),
            observed,
            _summary(observed, "In every entry, true error ≤ estimate ≤ tolerance", "datasets"),
        ),
    ]
    return Report(tables, [_plot(adaptive, poor)])


def observed_rows(case: Case, reference: Reference, tolerances: Sequence[float]) -> list[Row]:
    """The trials of `observable_tolerance`, at those tolerances for which the reference is good enough."""
    names = case.two_datasets()
    least = _REFERENCE_AHEAD * max(reference.dataset(name).error for name in names)
    return [
        {"basis": basis} | row
        for basis, tolerance in product(case.bases, tolerances)
        if tolerance >= least
        for row in observable_trial(
            case, BASES[basis] | {"observable_tolerance": dict.fromkeys(names, tolerance)}, reference
        )
    ]


def _summary(rows: list[Row], claim: str, things: str = "runs") -> list[str]:
    notes = [f"{claim} holds in {sum(row['verdict'] == 'holds' for row in rows)} of {len(rows)} {things}."]
    if missed := sum(row["verdict"] == "TOLERANCE NOT MET" for row in rows):
        notes.append(f"In {missed} more, true error ≤ estimate, and the run ends with status 3.")
    if ratios := [row["ratio"] for row in rows if row.get("ratio")]:
        notes.append(
            f"Estimate ÷ true error: median {statistics.median(ratios):.1f}, least {min(ratios):.2f}, "
            f"most {max(ratios):.0f}, "
            f"over the {len(ratios)} {things} whose error the reference resolves."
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
