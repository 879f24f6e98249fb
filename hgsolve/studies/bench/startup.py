"""How long a command takes to start, beside the import of the libraries that it cannot do without."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from hgsolve.runtime.errors import RunError
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.clock import interleaved
from hgsolve.studies.bench.runs import scratch_result
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.report import Column, Report, Row, Table


def startup_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of each command's time to start."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"start-up: {entry['name']}")
        with scratch_result() as output:
            rows.append({"case": entry["name"]} | _measure(entry, output))
    columns = (
        Column("case"),
        Column("seconds", format=".3f"),
        Column("import_seconds", "imports s", ".3f"),
        Column("slowdown", "time ÷ imports", ".2f"),
        Column("imports"),
    )
    return Report([Table("startup", "Start-up, from the shell", columns, rows)])


def _measure(entry: Entry, output: Path) -> Row:
    words = ["-m", "hgsolve", "--help"]
    if "numerics" in entry:
        spec = output.with_name("spec.yaml")
        spec.write_text(json.dumps(Chain(2, t_end=1).spec(**entry["numerics"])))
        words[2:] = ["run", str(spec), "--output", str(output), "--overwrite"]
    if entry.get("cold"):
        start = time.perf_counter()
        _python(words, NUMBA_CACHE_DIR=str(output.with_name("kernels")))
        return {"seconds": time.perf_counter() - start}
    imports = ", ".join(entry["imports"])
    tasks = {
        "seconds": partial(_python, words),
        "import_seconds": partial(_python, ["-c", f"import {imports}"]),
    }
    times = interleaved(tasks, entry["rounds"])
    return {**times, "slowdown": times["seconds"] / times["import_seconds"], "imports": imports}


def _python(words: list[str], **variables: str) -> None:
    environment = os.environ | variables
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, errors="replace")
    if done.returncode:
        raise RunError(f"python {' '.join(words)} ended with status {done.returncode}\n{done.stderr}")
