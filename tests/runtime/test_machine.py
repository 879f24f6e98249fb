"""Limits are read from a made-up /proc and cgroup tree, and from the environment."""

import os

import pytest

from hgsolve.runtime import machine
from hgsolve.runtime.errors import InputError

GIBIBYTE = 2**30


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A node of 64 cores and 256 GiB; `node(cgroup, mounts, files)` puts the process into cgroups."""
    for variable in list(os.environ):
        if variable.startswith(("SLURM_", "OMP_", "HGSOLVE_MEMORY")):
            monkeypatch.delenv(variable)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(64)), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 2**26}.get)
    monkeypatch.setattr(machine.resource, "getrlimit", lambda kind: (-1, -1))
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)

    def confine(cgroup, mounts, files):
        (tmp_path / "cgroup").write_text(cgroup)
        lines = [f"30 20 0:9 {root} {tmp_path / at} rw shared:4 - {kind}" for root, at, kind in mounts]
        (tmp_path / "mountinfo").write_text("\n".join(lines))
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return confine


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({}, 64),
        ({"OMP_NUM_THREADS": "6"}, 6),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "500"}, 64),
        ({"OMP_NUM_THREADS": "many"}, 64),
        ({"OMP_NUM_THREADS": "0"}, 64),
        ({"SLURM_CPUS_ON_NODE": "16"}, 16),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_CPUS_PER_TASK": "8"}, 8),
        ({"SLURM_CPUS_PER_TASK": "8", "OMP_NUM_THREADS": "32"}, 8),
    ],
)
def test_threads_follow_the_environment(node, monkeypatch, variables, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert machine.allowed_threads() == threads


@pytest.mark.parametrize(
    ("variables", "gibibytes"),
    [
        ({}, 256),
        ({"SLURM_MEM_PER_NODE": "4096"}, 4),
        ({"SLURM_MEM_PER_NODE": "0"}, 256),
        ({"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "3"}, 3),
        ({"SLURM_MEM_PER_NODE": "4096", "SLURM_MEM_PER_CPU": "100"}, 4),
        ({"HGSOLVE_MEMORY": "1.5G"}, 1.5),
        ({"HGSOLVE_MEMORY": "1t"}, 1024),
        ({"HGSOLVE_MEMORY": "2048"}, 2),
    ],
)
def test_memory_follows_the_environment(node, monkeypatch, variables, gibibytes):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert machine.memory_limit() == gibibytes * GIBIBYTE


def test_a_version_2_limit_on_an_ancestor_binds(node):
    files = {
        "v2/job/step/memory.max": "max\n",
        "v2/job/step/cpu.max": "max 100000\n",
        "v2/job/memory.max": f"{3 * GIBIBYTE}\n",
        "v2/job/cpu.max": "250000 100000\n",
        "v2/other/memory.max": "1000\n",
    }
    node("0::/job/step\n", [("/", "v2", "cgroup2 cgroup2 rw")], files)
    assert (machine.memory_limit(), machine.allowed_threads()) == (3 * GIBIBYTE, 3)


def test_version_1_in_a_container_that_sees_only_its_own_group(node):
    mounts = [
        ("/box/7", "memory", "cgroup cgroup rw,memory"),
        ("/box/7", "cpu", "cgroup cgroup rw,cpu,cpuacct"),
    ]
    files = {
        "memory/memory.limit_in_bytes": f"{GIBIBYTE}\n",
        "cpu/cpu.cfs_quota_us": "200000\n",
        "cpu/cpu.cfs_period_us": "100000\n",
    }
    node("4:memory:/box/7\n2:cpu,cpuacct:/box/7\n0::/\n", mounts, files)
    assert (machine.memory_limit(), machine.allowed_threads()) == (GIBIBYTE, 2)


def test_a_system_without_affinity_masks_or_proc(node, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 10)
    assert (machine.memory_limit(), machine.allowed_threads()) == (256 * GIBIBYTE, 10)


def test_a_refusal_gives_both_sizes(node, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    machine.require_memory(1e9, "the basis", "Lower K.")
    with pytest.raises(InputError, match=r"the basis needs 2 GB of memory, and this job has 1\.05 GB"):
        machine.require_memory(2e9, "the basis", "Lower K.")


@pytest.mark.parametrize("text", ["lots", "0", "-4G", "4X", "1e9"])
def test_a_memory_variable_that_is_no_size_is_refused(node, monkeypatch, text):
    monkeypatch.setenv("HGSOLVE_MEMORY", text)
    with pytest.raises(InputError, match="HGSOLVE_MEMORY"):
        machine.memory_limit()
