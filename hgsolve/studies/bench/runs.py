"""Whole runs of hgsolve, timed."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hgsolve.jobs.run import propagate
from hgsolve.model.spec import Spec, load_spec
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.report import Column, Row

RUN_COLUMNS = (
    Column("size", format=",d"),
    Column("products", format=",d"),
    Column("seconds", format=".3g"),
    Column("peak_mb", "peak MB", ",.0f"),
    Column("error_estimate", "estimate", ".1e"),
    Column("note"),
)


@contextmanager
def scratch_result() -> Iterator[Path]:
    """A path for a result, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="hgsolve-") as folder:
        yield Path(folder, "result.h5")


def final_state_only(mapping: dict[str, Any]) -> Spec:
    """The spec with no rows between its ends, as the baselines compute none either."""
    return load_spec(mapping | {"output": {"every": mapping["t_end"], "coefficients": "last"}})


def timed_run(spec: Spec, output: Path, monitor: Monitor | None = None) -> Row:
    """Run the spec, and return its time, its size and its estimate."""
    start = time.perf_counter()
    report = propagate(spec, output, overwrite=True, monitor=monitor or Monitor())
    return {
        "seconds": time.perf_counter() - start,
        "estimate_seconds": report.estimate_seconds,
        "size": report.size,
        "steps": report.steps,
        "products": report.products,
        "error_estimate": report.error_estimate,
        "note": report.shortfall,
    }
