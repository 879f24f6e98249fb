"""The ranks of `mpiexec` or `srun` as a pool: rank 0 hands out the runs, and the others carry them out."""

import socket
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from hgsolve.cluster.launch import Share
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import allowed_threads, memory_limit, usable_cores


@dataclass(frozen=True)
class Rank:
    host: str
    cores: set[int]
    threads: int
    memory_bytes: int  # of the job on this host


@contextmanager
def mpi_pool(threads: int | None) -> Iterator[tuple[Executor, Share] | None]:
    """Every rank enters. Rank 0 gets the pool at once, and the others None when all work is over."""
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError) as error:  # RuntimeError: mpi4py is there, but no MPI library
        remedy = (
            "Install an MPI library (`module load openmpi`, or Debian's openmpi-bin), and then mpi4py:\n"
            '`pip install ".[mpi]"` in a clone of hgsolve. On one machine, --jobs needs neither.'
        )
        reason = str(error).partition("\n")[0]
        raise InputError(f"--mpi needs MPI and the extra hgsolve[mpi]: {reason}", remedy) from None

    ranks = MPI.COMM_WORLD.gather(
        Rank(socket.gethostname(), usable_cores(), allowed_threads(), memory_limit())
    )
    with MPICommExecutor(MPI.COMM_WORLD) as executor:
        yield None if executor is None else (executor, share_among(ranks[1:] or ranks, threads))


def share_among(workers: Sequence[Rank], threads: int | None) -> Share:
    """Workers on one host share its memory, and the cores that their affinity masks have in common."""
    on_host = Counter(worker.host for worker in workers)
    on_core = Counter((worker.host, core) for worker in workers for core in worker.cores)
    fair_threads = min(
        min(worker.threads, len(worker.cores) // max(on_core[worker.host, core] for core in worker.cores))
        for worker in workers
    )
    memory = min(worker.memory_bytes // on_host[worker.host] for worker in workers)
    return Share(len(workers), threads or max(fair_threads, 1), memory)
