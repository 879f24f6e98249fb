"""One run of a case, judged against its reference: ψ at the end, or datasets at every row."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import hgsolve
from hgsolve.results.storage.result import Result
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.reference import Reference
from hgsolve.studies.report import Row

_PARTS = ("initial", "basis", "potential", "time", "lanczos")
_ROUNDING = 1e-13  # of ψ at a point, as the reference and `Result.psi` compute it
_DATASET_ROUNDING = 1e-11


def trial(case: Case, numerics: dict[str, Any], reference: Reference, datasets: Sequence[str] = ()) -> Row:
    """Run the case as a user would. The verdict is `holds`, or says what does not.

    Each of the `datasets` must be as accurate as the tolerance on ψ allows.
    """
    tolerance = numerics.get("tolerance")
    row, result = _run(case, numerics, bool(datasets))
    if result is None:
        return row | {"tolerance": tolerance}
    parts = {f"error_{part}": float(getattr(result, f"error_{part}")[-1]) for part in _PARTS}
    row |= parts | {
        "tolerance": tolerance,
        "largest_part": max(parts, key=parts.__getitem__).removeprefix("error_"),
        "advice": result.attributes["advice"],
        "estimate": float(result.error_estimate[-1]),
        "error": reference.distance(result),
        "reference_error": reference.error,
    }
    doubt = reference.error + _ROUNDING
    if row["error"] > 3 * doubt:
        row["ratio"] = row["estimate"] / row["error"]
    verdict, allowed = (
        _verdict(row["error"] - doubt, row["estimate"], tolerance),
        max(row["estimate"], tolerance or 0),
    )
    for name in datasets:
        values, size, own = reference.dataset(name)
        if not abs(result[name] - values).max() <= allowed * (2 * size + allowed) + own:
            verdict = f"WRONG: {name}"
    return row | {"verdict": verdict}


def observable_trial(case: Case, numerics: dict[str, Any], reference: Reference) -> list[Row]:
    """A run to the `observable_tolerance` of `numerics`, with a row for each dataset. Every entry counts."""
    (row, result), rows = _run(case, numerics, True), []
    for name, tolerance in numerics["observable_tolerance"].items():
        rows.append(found := row | {"dataset": name, "tolerance": tolerance})
        if result is None:
            continue
        values, _, own = reference.dataset(name)
        errors, estimates, doubt = (
            abs(result[name] - values),
            result[f"error_{name}"],
            own + _DATASET_ROUNDING,
        )
        found |= {"error": float(errors.max()), "estimate": float(estimates.max()), "reference_error": own}
        if found["error"] > 3 * doubt and np.isfinite(found["estimate"]):
            found["ratio"] = found["estimate"] / found["error"]
        least = 0.0 if (errors - doubt <= estimates).all() else np.nan
        found["verdict"] = _verdict(least, found["estimate"], tolerance)
    return rows


def _run(case: Case, numerics: dict[str, Any], with_rows: bool) -> tuple[Row, Result | None]:
    """What the run cost, or why it failed."""
    row: Row = {"case": case.name, "N": case.spec["dimension"]}
    output = case.spec.get("output", {}) | {"coefficients": "last"}
    output |= {"every": case.loaded().problem.duration / case.rows} if with_rows else {}
    with warnings.catch_warnings(record=True, action="always") as said:
        start = time.perf_counter()
        try:
            result = hgsolve.run(case.spec | numerics | {"output": output}, allow_code=True)
        except (InputError, RunError) as error:
            return row | {"verdict": f"failed: {error}"}, None
    return row | {
        "seconds": time.perf_counter() - start,
        "warnings": "; ".join(str(warning.message) for warning in said),
        "size": result.wave().size,
        "products": int(result.attributes["products"]),
    }, result


def _verdict(least_error: float, estimate: float, tolerance: float | None) -> str:
    if not least_error <= estimate:
        return "ESTIMATE TOO LOW"
    return "holds" if tolerance is None or estimate <= tolerance else "TOLERANCE NOT MET"
