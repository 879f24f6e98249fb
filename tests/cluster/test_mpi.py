import json
import math
import signal
import sys

import pytest

import hgsolve
from hgsolve.cluster.mpi import Rank, share_among

# Open MPI refuses root, and more ranks than cores, unless told. It needs no network here.
ONE_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_oob_tcp_if_include": "127.0.0.0/8",
    "OMPI_MCA_btl": "^tcp",
}


@pytest.fixture
def mpi_sweep(need, start):
    (mpiexec,) = need("mpiexec")
    pytest.importorskip("mpi4py", reason="the extra `mpi` is not installed")

    def sweep(*words, meanwhile=lambda job: None):
        command = (sys.executable, "-m", "hgsolve", "sweep", "--mpi", "--json", *words)
        job = start(mpiexec, "-n", "3", *command, env=ONE_MACHINE)
        meanwhile(job)
        stdout, stderr = job.communicate(timeout=300)
        return job.returncode, json.loads(stdout), stderr

    return sweep


def test_three_ranks_run_a_sweep(mpi_sweep, scan, tmp_path):
    status, answer, log = mpi_sweep(scan())
    assert status == 0, log
    assert "3 of 3 runs to do, 2 at once" in log
    finals = [hgsolve.load(tmp_path / run["output"]).position[-1, 0] for run in answer["runs"]]
    assert finals == pytest.approx([q * math.cos(1) for q in (0.5, 1, 1.5)], abs=1e-8)


def test_a_signal_to_mpiexec_checkpoints_every_run(mpi_sweep, long_scan, wait_until, tmp_path):
    results = [tmp_path / f"runs/scan/run-000{number}.h5" for number in (1, 2)]

    def interrupt(job):
        wait_until(lambda: all(result.exists() for result in results))
        job.send_signal(signal.SIGUSR1)

    status, answer, log = mpi_sweep(long_scan, "--set", "t_end=1e6", meanwhile=interrupt)
    assert (status, answer["status"]) == (75, "interrupted"), log
    assert [hgsolve.load(result).status for result in results] == ["interrupted"] * 2


def test_a_bad_spec_ends_every_rank_with_one_message(mpi_sweep, scan):
    status, answer, log = mpi_sweep(scan("sweep: {h: [0.1, fast]}"))
    assert (status, answer["status"], log.count("error:")) == (2, "error", 1)


def test_without_mpi_the_message_says_what_to_install(cli, scan, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    outcome = cli("sweep", scan(), "--mpi")
    assert outcome.status == 2
    assert 'pip install ".[mpi]"' in outcome.stderr


@pytest.mark.parametrize(
    ("masks", "threads", "memory"),
    [
        ([("a", range(8))] * 4, 2, 30),
        ([("a", range(4)), ("a", range(4, 8))], 4, 60),
        ([("a", range(8)), ("b", range(8))], 8, 120),
        ([("a", range(2))] * 3, 1, 40),
    ],
)
def test_ranks_on_one_host_share_its_cores_and_memory(masks, threads, memory):
    share = share_among([Rank(host, set(cores), len(cores), 120) for host, cores in masks], None)
    assert (share.jobs, share.threads, share.memory_bytes) == (len(masks), threads, memory)


def test_three_ranks_find_levels(mpi_sweep, scan, tmp_path):
    status, answer, log = mpi_sweep(scan("sweep: {mass: [1, 4]}"), "--levels", "2")
    assert status == 0, log
    energies = [hgsolve.load(tmp_path / run["output"]).energies[1] for run in answer["runs"]]
    assert energies == pytest.approx([1.5, 0.75], abs=1e-6)
