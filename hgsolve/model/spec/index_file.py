"""Index sets from a file: one multi-index a line."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.models import MAX_QUANTUM_NUMBER
from hgsolve.model.spec.text import read_text, rows
from hgsolve.runtime.arrays import Integers
from hgsolve.runtime.errors import InputError

MAX_BYTES = 100_000_000


def read_index_file(path: Path, dimension: int) -> Integers:
    """The members in the file's order, checked to be distinct and downward closed."""
    return _parse(read_text(path, "index set", MAX_BYTES), str(path), dimension)


@lru_cache(maxsize=1)
def _parse(text: str, file: str, dimension: int) -> Integers:
    lines: dict[tuple[int, ...], int] = {}
    # Python prints a multi-index in brackets.
    for line, fields in rows(re.sub(r"[][()]", " ", text), whole_numbers=True):
        try:
            member = _member(fields, dimension)
        except InputError as error:
            raise InputError(error.cause, error.remedy, file=file, line=line) from None
        if lines.setdefault(member, line) != line:
            cause = f"{_shown(member)} is given twice, on lines {lines[member]} and {line}"
            raise InputError(cause, "Keep one of them.", file=file, line=line)
    if not lines:
        raise InputError("the index set is empty", "Give one multi-index a line, from all zeros.", file=file)
    for member, line in lines.items():
        for axis, k in enumerate(member):
            if k and (below := (*member[:axis], k - 1, *member[axis + 1 :])) not in lines:
                cause = f"the set is not downward closed: it has {_shown(member)}, but not {_shown(below)}"
                raise InputError(
                    cause, "Add what is missing. Quantum numbers count from 0.", file=file, line=line
                )
    members = np.array(list(lines), dtype=np.int64)
    members.flags.writeable = False
    return members


def _member(fields: list[str], dimension: int) -> tuple[int, ...]:
    member = tuple(map(_quantum_number, fields))
    if len(member) != dimension:
        raise InputError(f"the line has {len(member)} numbers, and the dimension is {dimension}")
    return member


@lru_cache(maxsize=4096)
def _quantum_number(text: str) -> int:
    """numpy.savetxt writes 1 as 1.000000000000000000e+00."""
    try:
        number = float(text)
    except ValueError:
        number = -1.0
    if not (number.is_integer() and 0 <= number <= MAX_QUANTUM_NUMBER):
        cause = f"{quoted(text)} is no whole number from 0 to {MAX_QUANTUM_NUMBER:,}"
        raise InputError(cause, "Give one multi-index a line. Start a heading or a comment with `#`.")
    return int(number)


def _shown(member: tuple[int, ...]) -> str:
    return f"({', '.join(map(str, member))})"
