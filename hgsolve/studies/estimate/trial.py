"""One run of a case, judged against its reference."""

import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import hgsolve
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.reference import Reference
from hgsolve.studies.report import Row

_PARTS = ("initial", "basis", "potential", "time", "lanczos")
_ROUNDING = 1e-13  # of ψ at a point, as the reference and `Result.psi` compute it


def trial(case: Case, numerics: dict[str, Any], reference: Reference) -> Row:
    """Run the case as a user would. The verdict is `holds`, or says what does not."""
    tolerance = numerics.get("tolerance")
    row: Row = {"case": case.name, "N": case.spec["dimension"], "tolerance": tolerance}
    with (
        tempfile.TemporaryDirectory(prefix="hgsolve-") as folder,
        warnings.catch_warnings(record=True, action="always") as said,
    ):
        spec = case.spec | numerics | {"output": {"coefficients": "last"}}
        start = time.perf_counter()
        try:
            result = hgsolve.run(spec, Path(folder, "result.h5"), allow_code=True)
        except (InputError, RunError) as error:
            return row | {"verdict": f"failed: {error}"}
        row["seconds"] = time.perf_counter() - start
        parts = {f"error_{part}": float(getattr(result, f"error_{part}")[-1]) for part in _PARTS}
        row |= parts | {
            "largest_part": max(parts, key=parts.__getitem__).removeprefix("error_"),
            "warnings": "; ".join(str(warning.message) for warning in said),
            "advice": result.attributes["advice"],
            "size": result.wave().size,
            "products": int(result.attributes["products"]),
            "estimate": float(result.error_estimate[-1]),
            "error": reference.distance(result),
            "reference_error": reference.error,
        }
    doubt = reference.error + _ROUNDING
    if row["error"] > 3 * doubt:
        row["ratio"] = row["estimate"] / row["error"]
    return row | {"verdict": _verdict(row["error"] - doubt, row["estimate"], tolerance)}


def _verdict(least_error: float, estimate: float, tolerance: float | None) -> str:
    if not least_error <= estimate:
        return "ESTIMATE TOO LOW"
    return "holds" if tolerance is None or estimate <= tolerance else "TOLERANCE NOT MET"
