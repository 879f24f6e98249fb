"""The cores and the memory that this job may use."""

import os

from hgsolve.runtime.errors import InputError


def allowed_threads() -> int:
    """The thread count when the user names none."""
    return len(os.sched_getaffinity(0))


def memory_limit() -> int:
    """The bytes that this job may use."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} EB"


def require_memory(needed: float, what: str, remedy: str, key: str | None = None) -> None:
    """Refuse, before allocating, what the job's memory cannot hold."""
    limit = memory_limit()
    if needed > limit:
        cause = f"{what} needs {format_bytes(needed)} of memory, and this job has {format_bytes(limit)}"
        raise InputError(cause, remedy, key=key)
