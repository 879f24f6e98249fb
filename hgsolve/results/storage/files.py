"""The files beside a result, and the one way in which a file is put in place."""

import errno
import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hgsolve.runtime.errors import RunError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_PART = re.compile(r"[0-9a-f]{16}\.part")


def real_path(path: str | os.PathLike[str]) -> Path:
    """Every name of one result must lead to the same lock and the same parts."""
    return Path(os.path.realpath(path))


def parts_folder(result: Path) -> Path:
    """The folder beside a result in which its large snapshots wait to be joined."""
    return result.with_name(f"{result.name}.parts")


def draft_of(result: Path) -> Path:
    """The hidden file that is written first, and then takes the result's place."""
    return result.with_name(f".{result.name}.new")


def next_of(result: Path) -> Path:
    """Where the next rung of a ladder runs, until it takes the result's place."""
    return parts_folder(result) / "next-refinement" / result.name


def remove_next(result: Path) -> None:
    """Remove that rung, and the parts folder if nothing else is in it."""
    shutil.rmtree(next_of(result).parent, ignore_errors=True)
    with suppress(OSError):
        parts_folder(result).rmdir()


def new_part_name() -> str:
    """Never used before, so that a new run cannot touch the parts of the result it will replace."""
    return f"{os.urandom(8).hex()}.part"


def remove_parts(result: Path, keep: Collection[str] = ()) -> None:
    """Remove the parts that the result no longer names, and the folder once it is empty."""
    folder = parts_folder(result)
    if not folder.is_dir():
        return
    sync(result.parent)  # the result that stopped naming them must reach the disk first
    for part in folder.iterdir():
        if _PART.fullmatch(part.name) and part.name not in keep:
            part.unlink()
    if not any(folder.iterdir()):
        folder.rmdir()


def sync(path: Path) -> None:
    """Force a file or a folder to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EBADF):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


@contextmanager
def replacing(target: Path, draft: Path) -> Iterator[BinaryIO]:
    """What is written becomes `target` whole or not at all."""
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


@contextmanager
def explaining_failure(result: Path) -> Iterator[None]:
    """Turn an OSError inside into a RunError that names the result and says how to go on."""
    try:
        yield
    except OSError as error:
        remedy = (
            "Make room (is the disk full, or the quota used up?)" if error.errno in NO_ROOM else "Mend that"
        )
        raise RunError(
            f"cannot write {result}: {error.strerror or error}\n"
            f"{remedy}, then repeat the command with --resume: it continues from the last checkpoint."
        ) from error
