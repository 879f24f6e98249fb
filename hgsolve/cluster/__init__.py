"""Sweeps: a folder of runs, carried out here, as a Slurm job array, or over MPI."""

from hgsolve.cluster.folder import Sweep, SweepRun, read_sweep

__all__ = ["Sweep", "SweepRun", "read_sweep"]
