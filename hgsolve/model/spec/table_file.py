"""A table of samples as people save it: any separator, decimal commas, a title, rows in any order."""

import math
import re
from pathlib import Path

import numpy as np

from hgsolve.model.expression.tokens import MINUS_SIGNS
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.text import read_text, rows
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.errors import InputError

MAX_BYTES = 100_000_000
MAX_ARGUMENTS = 6

_AS_PYTHON = str.maketrans({"d": "e", "D": "e", ",": ".", "_": "?"} | dict.fromkeys(MINUS_SIGNS, "-"))
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])(?=[-+][0-9]{3}$)")  # 1.0-100 has no room for its letter
_NUMERIC = re.compile(rf"[-+{MINUS_SIGNS}]?[.,]?[0-9]")
_SAME = 1e-11  # of an argument's range: values that differ by less were rounded differently
_OTHER_COMMENTS = ("!", "%", "//", "@", "&")  # of Fortran, MATLAB, C and Grace


def read_table(path: Path) -> tuple[tuple[Reals, ...], Reals]:
    """The ascending samples of each argument, and the values with an index for each."""
    lines, numbers = _numbers(path)

    def refusal(cause: str, remedy: str, row: int | None = None) -> InputError:
        return InputError(cause, remedy, file=str(path), line=None if row is None else lines[row])

    samples, indices = zip(*map(_distinct, numbers.T[:-1]), strict=True)
    shape = tuple(map(len, samples))
    if min(shape) < 2:
        cause = f"column {shape.index(min(shape)) + 1} has only one value, and an argument needs at least two"
        raise refusal(cause, "The last column is the value, and each other one an argument.")

    def point(index: Integers) -> str:
        return ", ".join(f"{points[n]:.10g}" for points, n in zip(samples, index, strict=True))

    places = np.column_stack(indices)
    order = np.lexsort(places.T[::-1])
    if len(twice := np.flatnonzero(~np.diff(places[order], axis=0).any(axis=1))):
        first, second = order[twice[0] : twice[0] + 2]
        cause = (
            f"the point ({point(places[first])}) is given twice, on lines {lines[first]} and {lines[second]}"
        )
        raise refusal(cause, "Keep one of them.", second)
    if len(places) < math.prod(shape):
        expected = np.column_stack(np.unravel_index(np.arange(len(places) + 1), _fitting(shape, len(places))))
        row = int(np.argmax(np.append((places[order] != expected[:-1]).any(axis=1), True)))
        cause = (
            f"the table has a hole at ({point(expected[row])}): its arguments must fill a rectangular grid"
        )
        remedy = (
            f"It has {len(places):,} rows for {' × '.join(map(str, shape))} points. Only the last "
            "column is a value."
        )
        raise refusal(cause, remedy, order[min(row, len(order) - 1)])
    return samples, numbers[order, -1].reshape(shape)


def _fitting(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """A shape with the same first `count` indices, and few enough entries to be counted."""
    return tuple(min(size, count // math.prod(shape[n + 1 :]) + 1) for n, size in enumerate(shape))


def _distinct(column: Reals) -> tuple[Reals, Integers]:
    values, index = np.unique(column, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > _SAME * np.ptp(values)
    return values[is_new], (np.cumsum(is_new) - 1)[index]


def _numbers(path: Path) -> tuple[list[int], Reals]:
    """The line and the numbers of each row. What stands above the first row is a title or a header."""
    lines: list[int] = []
    table: list[list[float]] = []
    for line, fields in rows(read_text(path, "table", MAX_BYTES)):
        if fields[0].startswith(_OTHER_COMMENTS):
            continue
        numbers = list(map(_number, fields))
        if not table and (len(fields) < 2 or _is_header(fields, numbers)):
            continue
        for field, number in zip(fields, numbers, strict=True):
            if number is None or not math.isfinite(number):
                cause = f"{quoted(field)} is no finite number" if field else "a cell is empty"
                raise InputError(cause, "Correct it, or remove the row.", file=str(path), line=line)
        if table and len(fields) != len(table[0]):
            cause = f"this row has {len(fields)} numbers, and line {lines[0]} has {len(table[0])}"
            remedy = "Beside decimal commas, part the columns with semicolons or tabs."
            raise InputError(cause, remedy, file=str(path), line=line)
        lines.append(line)
        table.append(numbers)  # type: ignore[arg-type]
    if not table:
        remedy = "Each row has the arguments and then the value."
        raise InputError("the table has no row of two or more numbers", remedy, file=str(path))
    if len(table[0]) > MAX_ARGUMENTS + 1:
        cause = (
            f"the table has {len(table[0])} columns, and the limit is {MAX_ARGUMENTS} arguments and a value"
        )
        raise InputError(cause, "Write one point on each line.", file=str(path), line=lines[0])
    return lines, np.array(table)


def _is_header(fields: list[str], numbers: list[float | None]) -> bool:
    """A first row with a slip in it must not pass for one."""
    words = [field for field, number in zip(fields, numbers, strict=True) if number is None]
    slips = [
        word for word in words if not word or _NUMERIC.match(word) or word.startswith("#") or word == "NA"
    ]
    return len(words) > len(slips) and (numbers[0] is None or len(words) > 1 or len(words[0]) > 3)


def _number(field: str) -> float | None:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", field.translate(_AS_PYTHON)))
    except ValueError:
        return None
