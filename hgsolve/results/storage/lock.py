"""One writer at a time for each result. The system frees the lock of a killed process."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from hgsolve.results.storage.files import NO_ROOM, draft_of, explaining_failure, parts_folder, real_path
from hgsolve.runtime.errors import InputError

# `is_being_written` holds the lock for an instant, which must not turn a writer away.
_ATTEMPTS, _PAUSE = 10, 0.02


@contextmanager
def claim(path: str | os.PathLike[str]) -> Iterator[None]:
    """Become the only writer of `path`, and clear up after one that was killed."""
    result = real_path(path)
    new_folders = list(takewhile(lambda folder: not os.path.lexists(folder), result.parents))
    try:
        descriptor = _acquire(result, os.fspath(path))
        try:
            _clear_up(result)
            yield
        finally:
            with suppress(OSError):
                _lock_of(result).unlink()
            os.close(descriptor)
    finally:
        with suppress(OSError):  # they stay if anything was written
            for folder in new_folders:
                folder.rmdir()


def is_being_written(path: str | os.PathLike[str]) -> bool:
    """Whether a process holds the result's lock, as a killed one does not. True if there is no telling."""
    try:
        with _lock_of(real_path(path)).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return False


def _lock_of(result: Path) -> Path:
    return result.with_name(f".{result.name}.lock")


def _acquire(result: Path, shown: str) -> int:
    for _ in range(_ATTEMPTS):
        descriptor = _open_lock(result, shown)
        if descriptor is not None:
            if _holds(descriptor, _lock_of(result)):
                return descriptor
            os.close(descriptor)
        time.sleep(_PAUSE)
    raise InputError(
        "another hgsolve is writing this result",
        "Wait for it, stop it, or choose another --output.",
        file=shown,
    )


def _open_lock(result: Path, shown: str) -> int | None:
    """None if the folder vanished: a neighbour that made it and wrote nothing takes it away again."""
    with explaining_failure(result):
        try:
            if result.exists() and not result.is_file():
                raise InputError("this is not a regular file", "Give --output a file's name.", file=shown)
            result.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                return os.open(_lock_of(result), os.O_RDWR | os.O_CREAT, 0o666)
            return None
        except OSError as error:
            if error.errno in NO_ROOM:
                raise
            cause = f"cannot write in the folder {result.parent}: {error.strerror}"
            raise InputError(cause, "Choose another --output.", file=shown) from error


def _holds(descriptor: int, lock: Path) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return True  # a file system without locks must not make every run impossible
    try:  # the last holder may have removed the file between our open and our lock
        return os.path.samestat(os.fstat(descriptor), lock.stat())
    except FileNotFoundError:
        return False


def _clear_up(result: Path) -> None:
    # Whatever fails here fails again, with its message, if the run turns out to need it.
    with suppress(OSError, InputError):
        draft_of(result).unlink(missing_ok=True)
        if parts_folder(result).is_dir():
            from hgsolve.results.storage.join import settle_parts

            settle_parts(result)
