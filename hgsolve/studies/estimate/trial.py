"""One run of a case, judged against its reference."""

import math
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import hgsolve
from hgsolve.results.storage.result import Result
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.grid import Grid, OpenAxis, WalledAxis
from hgsolve.studies.estimate.reference import Reference
from hgsolve.studies.report import Row

_PARTS = ("initial", "basis", "potential", "time", "lanczos")
_ROUNDING = 1e-13  # of ψ at a point, as the reference and `Result.psi` compute it


def trial(case: Case, numerics: dict[str, Any], reference: Reference) -> Row:
    """Run the case as a user would. The verdict is `holds`, or says what does not."""
    tolerance = numerics.get("tolerance")
    row: Row = {"case": case.name, "N": len(case.grid), "tolerance": tolerance}
    with tempfile.TemporaryDirectory(prefix="hgsolve-") as folder, warnings.catch_warnings(action="ignore"):
        spec = case.spec | numerics | {"output": {"coefficients": "last"}}
        start = time.perf_counter()
        try:
            result = hgsolve.run(spec, Path(folder, "result.h5"))
        except (InputError, RunError) as error:
            return row | {"verdict": f"failed: {error}"}
        row["seconds"] = time.perf_counter() - start
        parts = {f"error_{part}": float(getattr(result, f"error_{part}")[-1]) for part in _PARTS}
        row |= parts | {
            "largest_part": max(parts, key=parts.__getitem__).removeprefix("error_"),
            "advice": result.attributes["advice"],
            "size": len(result.multi_index),
            "products": int(result.attributes["products"]),
            "estimate": float(result.error_estimate[-1]),
            "error": true_error(result, reference),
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


def true_error(result: Result, reference: Reference) -> float:
    """‖ψ_computed − ψ‖₂ at the end of the run."""
    grid = _covering_grid(result, reference.grid)
    exact = reference.grid.interpolate(reference.values, grid)
    return grid.norm(result.psi(grid.points).reshape(exact.shape) - exact)


def _covering_grid(result: Result, grid: Grid) -> Grid:
    """The error lives in the highest basis functions, which may reach past the exact state's grid."""
    frame, multi_index, _ = result.state()
    axes: list[OpenAxis | WalledAxis] = []
    for l, axis in enumerate(grid.axes):
        size = int(multi_index[:, l].max()) + 1
        if isinstance(axis, WalledAxis):
            axes.append(WalledAxis(axis.start, axis.stop, max(axis.nodes.size, size + 2)))
            continue
        extent = math.sqrt(2 * size) + 2
        reach = extent / frame.scale[l]
        wavenumber = extent * frame.scale[l] + abs(frame.wavenumber[l]) + abs(frame.chirp[l]) * reach
        start, stop = min(axis.start, frame.center[l] - reach), max(axis.stop, frame.center[l] + reach)
        spacing = min(axis.spacing, math.pi / wavenumber)
        axes.append(OpenAxis(start, stop, round((stop - start) / spacing) + 1))
    return Grid(tuple(axes))
