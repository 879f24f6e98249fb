"""Read a text file however it was saved."""

import codecs
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hgsolve.model.expression.wording import did_you_mean
from hgsolve.runtime.errors import InputError

_NO_TEXT = {
    b"\x89HDF": "an HDF5 file, such as a result",
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000\x0b\x0c\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\u00ad]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_CODE_FENCE = re.compile(r"(?m)^```\w* *$")

# A spreadsheet's error, such as #N/A or #REF!, is a cell. Taken for a comment, it would shorten a term.
_COMMENT = re.compile(
    r"(?m)^[ \t]*#(?!N/[AV]\b|(?:REF|VALUE|DIV/0|NUM|NULL|NAME)[!?]).*|#(?!N/[AV]\b|[A-Z/0]{3,}[!?]).*"
)
_QUOTED_WITH_COMMA = re.compile(r'"[^"\w,]?[0-9.]+,[0-9.,]+([eE][-+]?[0-9]+)?"')
_QUOTES = re.compile("[\"'“”‘’]")
_ANY_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_PLAIN_SEPARATOR = re.compile(r"\s*(?:;|(?<!\d),|,(?!\d))\s*|\s+")


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


# The standard library tells the forms of Unicode apart, and a byte that is no Unicode is Windows-1252.
# Libraries that guess from statistics take short UTF-8 with an ω or a − for something else.
codecs.register_error("hgsolve.cp1252", _as_cp1252)


def read_text(path: Path, what: str, limit: int) -> str:
    """The text with plain spaces and newlines. `what` names the file's role, and `limit` is in bytes."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(limit + 1)
    except FileNotFoundError:
        raise missing_file(path, what) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot read the {what} {path}: {reason.lower()}") from None
    for start, kind in _NO_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"this is {kind}, and no {what}", "Give a plain text file.", file=str(path))
    if len(raw) > limit:
        size = max(path.stat().st_size, len(raw))
        raise InputError(f"the {what} has {size:,} bytes, and the limit is {limit:,}", file=str(path))
    text = raw.decode(json.detect_encoding(raw), errors="hgsolve.cp1252")
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _CODE_FENCE.sub("", _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text)))
    if control := _CONTROL.search(text):
        cause = f"the {what} holds the control character {control.group()!a}"
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(cause, "Save it as plain text, in UTF-8.", file=str(path), line=line)
    return text


def missing_file(path: Path, what: str) -> InputError:
    """The error for a file that does not exist. It suggests a similar name in the same folder."""
    try:
        neighbours = [entry.name for entry in path.parent.iterdir()]
    except OSError:
        neighbours = []
    otherwise = "`hgsolve init` writes one." if what == "spec" else "Paths start from the spec's folder."
    return InputError(f"there is no {what} {path}", did_you_mean(path.name, neighbours, otherwise))


def rows(text: str, *, whole_numbers: bool = False) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line of a table that holds more than a comment.

    Spaces, tabs, commas and semicolons all part fields, and an empty cell is an empty field. A comma that
    may be a decimal comma stays in its field, for the reader to name.
    """
    if not whole_numbers:
        text = _QUOTED_WITH_COMMA.sub(lambda cell: cell[0].replace(",", "\0"), text)
    for number, line in enumerate(_COMMENT.sub("", _QUOTES.sub("", text)).split("\n"), 1):
        line = line.strip(" \t,;")
        if "," not in line and ";" not in line:
            fields = line.split()
        else:
            fields = (_ANY_SEPARATOR if whole_numbers or _commas_part(line) else _PLAIN_SEPARATOR).split(line)
        if fields and fields[0].lower() != "sep=":  # a spreadsheet's note of its separator
            yield number, [field.replace("\0", ",") for field in fields] if "\0" in line else fields


def _commas_part(line: str) -> bool:
    """Whether commas are all that parts the numbers, or a point shows that they mark no decimals."""
    word, *runs = re.split(r"(?<![\s,])\s+(?![\s,])", line)
    if ";" in line:
        return False
    if not runs or (len(runs) == 1 and "." in line):
        return True
    return any("." in run and "," not in run for run in runs) and "," not in word
