"""Everything that a command prints: answers on standard output, the rest on standard error.

Text is printed as it is, never read as markup, and control characters are shown rather than sent.
"""

import json
import math
import os
import re
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?|-|", re.IGNORECASE)
_FARTHEST_APART = 2.0  # ‖ψ − φ‖ of two normalised states


def printable(text: str) -> str:
    """The text with its control characters escaped, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], text)


def print_text(text: str = "") -> None:
    """Print a line of the answer."""
    print(printable(text))


def print_spec(text: str) -> None:
    """Print a spec as UTF-8, which is how one is read, whatever the locale."""
    sys.stdout.flush()
    if buffer := getattr(sys.stdout, "buffer", None):
        buffer.write(printable(text).encode() + b"\n")
    else:
        print_text(text)


def print_json(data: Mapping[str, Any]) -> None:
    """One line of strict JSON: what is not finite becomes null, and a complex number [re, im]."""
    print(json.dumps(_plain(data), allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Aligned columns, numbers to the right. No cell is wrapped or cut, so that grep and awk can read it."""
    cells = [[printable(str(cell)).replace("\n", "\\n") for cell in row] for row in (columns, *rows)]
    padded = []
    for column in zip(*cells, strict=True):
        width = max(map(len, column))
        pad = str.rjust if all(map(_NUMBER.fullmatch, column[1:])) else str.ljust
        padded.append([pad(cell, width) for cell in column])
    if title:
        print_text(title)
    for line in zip(*padded, strict=True):
        print("  ".join(line).rstrip())


def print_fields(fields: Mapping[str, object], prefix: str = "") -> None:
    """A summary: one name and its value a line."""
    width = max(map(len, fields), default=0)
    for name, value in fields.items():
        print_text(f"{prefix}{name:<{width}}  " + str(value).replace("\n", f"\n{prefix}{'':{width + 2}}"))


def log(message: str) -> None:
    """A line on standard error, with the time in front where that is a log and no terminal."""
    stamp = "" if sys.stderr.isatty() else time.strftime("%Y-%m-%d %H:%M:%S ")
    with suppress(OSError):  # a log on a full disk or a closed pipe must not end the run
        print(stamp + printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    log(f"warning: {message}")


def print_levels(
    rows: Iterable[tuple[float, float, float, str]], ground: float, unit: str, last: str
) -> None:
    """Print the table of levels.

    A row is a level's energy, residual and error, and its text for the column `last`.
    """
    columns = "level", labelled("energy", unit), "excitation", "residual", "error", last
    cells = (
        (number, f"{energy:#.12g}", f"{energy - ground:#.10g}", f"{residual:.1e}", f"{error:.1e}", text)
        for number, (energy, residual, error, text) in enumerate(rows)
    )
    print_table(columns, cells)
    print_text()


def error_fields(estimate: float, parts: Mapping[str, float], tolerance: float | None) -> dict[str, str]:
    """The summary's lines for the error estimate and for its parts."""
    wanted = "" if tolerance is None else f" (tolerance {tolerance:g})"
    total = f"{estimate:.2e}{wanted}"
    if estimate > _FARTHEST_APART:
        total = f"above 2, so it tells nothing: no two states are farther apart than that{wanted}"
    listed = (f"{name.removeprefix('error_')} {part:.1e}" for name, part in parts.items())
    return {"error estimate": total, "its parts": ", ".join(listed)}


def labelled(quantity: str, unit: str) -> str:
    """A column's heading: the quantity over its unit, if it has one."""
    return quantity if unit == "1" else f"{quantity}/{unit}"


def basis_size(size: int, basis: str) -> str:
    """A size in words: in points, coefficients or functions, as suits the basis."""
    return counted(size, {"grid": "point", "tensor": "coefficient"}.get(basis, "function"))


def basis_fields(size: int, basis: str, reason: str | None) -> dict[str, str]:
    """The summary's lines on the basis. `reason` says why the solver chose it, if it did."""
    return {"basis": basis_size(size, basis)} | (
        {"chosen": f"basis: {basis}, because {reason}"} if reason else {}
    )


def counted(count: int, noun: str) -> str:
    """The count with its noun, in the plural where it needs it."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_unit(number: str, unit: str) -> str:
    """The number followed by its unit, if it has one."""
    return number if unit == "1" else f"{number} {unit}"


def format_seconds(seconds: float) -> str:
    """A duration in words, such as 3 min 20 s."""
    if seconds < 99.5:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
