"""Tables and pictures on their way to the user's files."""

import csv
import io
import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from hgsolve.results.storage.files import real_path, replacing
from hgsolve.runtime.errors import InputError, RunError

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def check_target(path: Path, suffixes: Collection[str] = ()) -> None:
    """Refuse, before any work, a file that could not be written. With `suffixes`, it must end in one."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            "this kind of file is not on offer", f"End it in {', '.join(suffixes)}.", file=str(path)
        )
    target = real_path(path)
    folder = next(parent for parent in target.parents if os.path.lexists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder} is no writable folder", "Name another file.", file=str(path))
    if target.exists() and not target.is_file():
        raise InputError("this is a folder or a device", "Name a file.", file=str(path))


def save(path: Path, content: bytes) -> None:
    """A failed write leaves an earlier file whole."""
    target = real_path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target, target.with_name(f".hgsolve-{os.urandom(6).hex()}")) as file:
            file.write(content)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    text = str(value).replace("\r", "\n")  # before Python 3.13 a lone CR went unquoted, and began a new row
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
