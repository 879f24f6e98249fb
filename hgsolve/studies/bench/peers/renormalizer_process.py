"""Renormalizer, called in the environment that HGSOLVE_RENORMALIZER names."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from hgsolve.studies.bench.chain import DRIVE, Chain
from hgsolve.studies.report import Row

_MISSING = "missing: set HGSOLVE_RENORMALIZER to the python of an environment that has it"


def measure(chain: Chain, reference: complex, rank: int, functions: int, steps: int, order: int = 4) -> Row:
    """Solve the chain in Renormalizer's own interpreter. Without one, the row has only a note."""
    if (python := shutil.which(os.environ.get("HGSOLVE_RENORMALIZER", ""))) is None:
        return {"note": _MISSING}
    task = {"rank": rank, "functions": functions, "steps": steps, "order": order, "t_end": chain.t_end}
    task |= {"drive": DRIVE}
    problem = {
        "terms": chain.anharmonic_terms(),
        "factors": [factor.tolist() for factor in chain.initial_factors(functions)],
    }
    with tempfile.TemporaryDirectory(prefix="hgsolve-") as folder:
        done = subprocess.run(
            [Path(python).absolute(), "-I", Path(__file__).with_name("renormalizer_script.py")],
            input=json.dumps(task | problem),
            capture_output=True,
            text=True,
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},  # its matrices are too small for a second one
        )
    if done.returncode:
        last = done.stderr.strip().rpartition("\n")[2]
        return {"note": _MISSING if "ModuleNotFoundError" in last else f"failed: {last}"}
    row = json.loads(done.stdout.splitlines()[-1])
    error = abs(complex(*row.pop("autocorrelation")) - reference)
    return row | {"error": error, "solve_seconds": row["seconds"] - row["setup_seconds"]}
