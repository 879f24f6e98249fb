"""The cores and the memory of this job: the least of what the machine, its cgroup and Slurm allow."""

import math
import os
import re
import resource
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from hgsolve.runtime.errors import InputError

MEMORY_VARIABLE = "HGSOLVE_MEMORY"
MEBIBYTE = 2**20

_PROCESS = Path("/proc/self")

_assumed_memory: int | None = None


def usable_cores() -> set[int]:
    """The cores that this process may be scheduled on. macOS has no affinity mask."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def allocated_cores() -> int:
    """The number of cores that this job may use."""
    slurm = _count("SLURM_CPUS_PER_TASK") or _count("SLURM_CPUS_ON_NODE")
    return int(min(len(usable_cores()), slurm or math.inf, _cgroup_cores(_PROCESS)))


def allowed_threads() -> int:
    """The thread count when the user names none."""
    return int(min(allocated_cores(), _count("OMP_NUM_THREADS") or math.inf))


def memory_limit() -> int:
    """The bytes that this job may use."""
    if _assumed_memory:
        return _assumed_memory
    if stated := os.environ.get(MEMORY_VARIABLE):
        return parse_bytes(stated, MEMORY_VARIABLE)
    slurm_cores = _count("SLURM_CPUS_ON_NODE") or _count("SLURM_CPUS_PER_TASK") or 1
    limits = (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        _cgroup_memory(_PROCESS),
        # Slurm sets one of these, so a second is the submitter's. If the larger is, the cgroup still binds.
        MEBIBYTE * max(_count("SLURM_MEM_PER_NODE"), _count("SLURM_MEM_PER_CPU") * slurm_cores),
        resource.getrlimit(resource.RLIMIT_AS)[0],
    )
    return int(min(limit for limit in limits if limit > 0))


@contextmanager
def assuming_memory(limit: int | None) -> Iterator[None]:
    """Judge sizes by another job's memory, as a login node must. None keeps this job's own."""
    global _assumed_memory
    _assumed_memory = limit
    try:
        yield
    finally:
        _assumed_memory = None


def program_memory() -> float:
    """What the interpreter and its libraries take, but at most a share of a very small limit."""
    return min(200e6, memory_limit() / 4)


def largest_within(room: float, memory: Callable[[int], float]) -> int:
    """The largest size whose memory fits the room, or 1."""
    low, high = 1, int(room)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if memory(middle) <= room else (low, middle)
    return low


def require_memory(needed: float, what: str, remedy: str, key: str | None = None) -> None:
    """Refuse, before allocating, what the job's memory cannot hold."""
    limit = memory_limit()
    if needed > limit:
        cause = f"{what} needs {format_bytes(needed)} of memory, and this job has {format_bytes(limit)}"
        raise InputError(cause, remedy, key=key)


def format_bytes(count: float) -> str:
    """A number of bytes in words, such as 1.5 GB."""
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} EB"


def parse_bytes(text: str, name: str) -> int:
    """A size as Slurm writes it: K, M, G and T are powers of 1024, and a bare number is in M."""
    found = re.fullmatch(r"\s*([0-9]{1,15}(?:\.[0-9]+)?)\s*(?:([KMGT])I?B?)?\s*", text.upper())
    if not found or not float(found[1]):
        raise InputError(f"{text!r} is not an amount of memory", "Write it as 800M or 16G.", key=name)
    return math.ceil(float(found[1]) * 1024 ** (1 + "KMGT".index(found[2] or "M")))


def _count(variable: str) -> int:
    """0 where the variable is unset or no count. OpenMP allows a list, with the outermost level first."""
    try:
        return max(int(os.environ.get(variable, "").split(",")[0]), 0)
    except ValueError:
        return 0


@cache
def _cgroup_cores(process: Path) -> float:
    cores = math.inf
    for folder in _cgroup_folders(process, "cpu"):
        quota = _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2 and min(quota) > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


@cache
def _cgroup_memory(process: Path) -> float:
    limits = (
        limit
        for folder in _cgroup_folders(process, "memory")
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes")
        for limit in _numbers(folder, name)
    )
    return min(limits, default=math.inf)


def _numbers(folder: Path, *names: str) -> list[int]:
    """Empty where a file is missing or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []


def _cgroup_folders(process: Path, controller: str) -> Iterator[Path]:
    """This process's cgroups, of versions 1 and 2, and their ancestors: a limit on any of them binds."""
    try:
        memberships = (process / "cgroup").read_text(errors="surrogateescape").splitlines()
        mounts = (process / "mountinfo").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    groups = {}
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for fields in map(str.split, mounts):
        root, mount_point, kind = fields[3], Path(fields[4]), fields[fields.index("-") + 1]
        if kind in groups and (kind == "cgroup2" or controller in fields[-1].split(",")):
            inside = Path()
            with suppress(ValueError):  # a container may see only its own group, mounted as the top
                inside = groups[kind].relative_to(root)
            yield from (mount_point / folder for folder in (inside, *inside.parents))
