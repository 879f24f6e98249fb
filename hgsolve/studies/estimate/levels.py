"""Search for the levels of seeded Hamiltonians, and set each estimated error beside the true one."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from hgsolve.jobs.eigen import find_levels
from hgsolve.model.spec import load_spec
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.estimate.level_cases import LevelCase, random_level_case
from hgsolve.studies.report import Column, Report, Row, Table

_REFERENCE_ERROR = 2e-9

_COLUMNS = (
    Column("case"),
    Column("basis"),
    Column("tolerance", format=".0e"),
    Column("levels", format="d"),
    Column("error", "true error", ".1e"),
    Column("estimate", format=".1e"),
    Column("ratio", format=".1f"),
    Column("size", format="d"),
    Column("seconds", format=".2f"),
    Column("verdict"),
)


def levels_study(monitor: Monitor, count: int) -> Report:
    """The table of `count` random cases. A row shows the level whose estimate is tightest."""
    rows = []
    for seed in range(count):
        case = random_level_case(seed)
        monitor.progress(seed / count, f"levels of {case.name}")
        rows.append(level_trial(case))
    holding = sum(row["verdict"] == "holds" for row in rows)
    notes = [
        f"No level is missed, and true error ≤ estimate ≤ tolerance, in {holding} of {len(rows)} searches."
    ]
    if ratios := [row["ratio"] for row in rows if "ratio" in row]:
        notes.append(
            f"Estimate ÷ true error: median {statistics.median(ratios):.1f}, least {min(ratios):.2f}, "
            f"over the {len(ratios)} searches whose error the reference resolves."
        )
    title = "The estimated errors of the lowest levels, beside their distance from those of a dense matrix"
    return Report([Table("estimate_levels", title, _COLUMNS, rows, notes)], [])


def level_trial(case: LevelCase) -> Row:
    """Search as a user would. The verdict is `holds`, or says what does not."""
    basis, tolerance = case.spec["basis"], case.spec["energy_tolerance"]
    row: Row = {"case": case.name, "basis": basis, "tolerance": tolerance, "levels": len(case.exact)}
    with tempfile.TemporaryDirectory(prefix="hgsolve-") as folder:
        try:
            report = find_levels(
                load_spec(case.spec, purpose="eigen"), len(case.exact), Path(folder, "levels.h5")
            )
        except InputError as error:
            return row | {"verdict": f"failed: {error}"}
    energies, estimates = np.array([(level.energy, level.error) for level in report.levels]).T
    errors = abs(energies - case.exact)
    worst = int(np.argmax((errors - _REFERENCE_ERROR) / estimates))
    row |= {
        "error": errors[worst],
        "estimate": estimates[worst],
        "size": report.size,
        "seconds": report.seconds,
    }
    if errors[worst] > 3 * _REFERENCE_ERROR:
        row["ratio"] = estimates[worst] / errors[worst]
    if not errors[worst] - _REFERENCE_ERROR <= estimates[worst]:
        return row | {"verdict": "LEVEL MISSED" if errors[worst] > 10 * tolerance else "ESTIMATE TOO LOW"}
    return row | {"verdict": "TOLERANCE NOT MET" if report.shortfall else "holds"}
