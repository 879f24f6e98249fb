"""Where, when and with what a result was computed."""

import os
import sys
import time

import h5py

from hgsolve import __version__
from hgsolve.runtime.threads import thread_count

_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID")


def provenance(earlier_history: str = "") -> dict[str, str | int]:
    """Attributes that describe this process. `history` has a line for each that worked on the result."""
    versions = {"python": sys.version.split()[0], "hdf5": h5py.version.hdf5_version}
    for name in ("numpy", "scipy", "numba", "h5py"):
        if name in sys.modules:  # what was not imported had no part in the result
            versions[name] = sys.modules[name].__version__
    host, threads = os.uname().nodename, thread_count()
    job = next(filter(None, map(os.environ.get, _JOB_VARIABLES)), "")
    line = (
        f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime())} hgsolve {__version__} "
        f"{'resumed' if earlier_history else 'started'} on {host}, threads {threads}"
        + (f", job {job}" if job else "")
    )
    return {
        "hgsolve_version": __version__,
        "host": host,
        "threads": threads,
        "versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "job_id": job,
        "history": f"{earlier_history}\n{line}".lstrip(),
    }
