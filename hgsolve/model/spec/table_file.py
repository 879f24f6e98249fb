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
_THOUSANDS = re.compile(rf"[-+{MINUS_SIGNS}]?[1-9][0-9]{{0,2}}[.,][0-9]{{3}}")
_NO_VALUE = re.compile(r"(?i)\W*(n\W?a|null|none|missing)?\W*")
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
    text = read_text(path, "table", MAX_BYTES)
    lines: list[int] = []
    table: list[list[float]] = []
    title: tuple[int, list[str]] = 0, []
    spelling = _Spelling()

    def refusal(line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, file=str(path), line=line)

    for line, fields in rows(text):
        if fields[0].startswith(_OTHER_COMMENTS):
            continue
        numbers = list(map(_number, fields))
        if not table and (len(fields) < 2 or _is_header(fields, numbers)):
            title = line, fields
            continue
        for field, number in zip(fields, numbers, strict=True):
            if number is None or not math.isfinite(number):
                cause = f"{quoted(field)} is no finite number" if field else "a cell is empty"
                raise refusal(line, cause, "Correct it, or remove the row.")
        if table and len(fields) != len(table[0]):
            cause = f"this row has {len(fields)} numbers, and line {lines[0]} has {len(table[0])}"
            raise refusal(line, cause, "Beside decimal commas, part the columns with semicolons or tabs.")
        spelling.note(line, fields)
        lines.append(line)
        table.append(numbers)  # type: ignore[arg-type]
    if not table:
        remedy = "Each row has the arguments and then the value."
        if len(title[1]) > 2 and (fault := _fault_as_a_row(title[1], 0, len(title[1]))):
            raise refusal(title[0], fault, remedy)
        raise InputError("the table has no row of two or more numbers", remedy, file=str(path))
    if len(table[0]) > MAX_ARGUMENTS + 1:
        cause = (
            f"the table has {len(table[0])} columns, and the limit is {MAX_ARGUMENTS} arguments and a value"
        )
        raise refusal(lines[0], cause, "Write one point on each line.")
    if fault := _fault_as_a_row(title[1], len(table), len(table[0])):
        raise refusal(title[0], fault, "Correct or remove the row. If it is a title, start it with #.")
    if spelling.whole == [(lines[0], "0"), (lines[0], "1")] and not _starts_smoothly(table):
        cause = "the row `0, 1` has the table's only whole numbers, so it may be the columns' names"
        raise refusal(
            lines[0], cause, "Remove it if it is a header, and write 0.0 and 1.0 if it is a sample."
        )
    if doubt := spelling.doubtful(semicolons=";" in text):
        line, field = doubt
        cause = f"{quoted(field)} may mean {_number(field):g} or {re.sub('[.,]', '', field)}"
        raise refusal(line, cause, "Save the table without marks for thousands, and with one decimal mark.")
    return lines, np.array(table)


class _Spelling:
    """What the way in which a table's numbers are written says about their meaning."""

    def __init__(self) -> None:
        self.whole: list[tuple[int, str]] = []  # the first few cells with neither a mark nor an exponent
        self._hundreds = False  # whether such a cell has three digits
        self._decimal: set[str] = set()  # the marks of cells in which they cannot part thousands
        self._either: dict[str, tuple[int, str]] = {}  # by mark, the first cell in which it can

    def note(self, line: int, fields: list[str]) -> None:
        for field in fields:
            if mark := "," if "," in field else "." if "." in field else "":
                if mark not in self._decimal and _THOUSANDS.fullmatch(field):
                    self._either.setdefault(mark, (line, field))
                else:
                    self._decimal.add(mark)
            elif (digits := field.lstrip("-+")).isdecimal():
                self._hundreds |= len(digits) == 3
                self.whole += [(line, field)] * (len(self.whole) < 3)

    def doubtful(self, *, semicolons: bool) -> tuple[int, str] | None:
        """The line and the text of a cell whose mark may as well part thousands."""
        if "," in self._decimal:
            return None if "." in self._decimal else self._either.get(".")
        has_points = "." in self._decimal or "." in self._either
        return self._either.get(",") if has_points or self._hundreds or not semicolons else None


def _starts_smoothly(table: list[list[float]]) -> bool:
    """Whether the first row of a function of one argument continues the two after it."""
    if len(table) < 3:
        return True
    (x0, f0), (x1, f1), (x2, f2) = table[:3]
    return x0 < x1 < x2 and abs(f1 - f0) * (x2 - x1) <= 3 * abs(f2 - f1) * max(x1 - x0, x2 - x1)


def _fault_as_a_row(fields: list[str], count: int, columns: int) -> str | None:
    """What is wrong with the line above the first row, if it looks like a row itself."""
    words = [field for field in fields if _number(field) is None]
    if len(fields) == 1 and not words and _number(fields[0]) != count:  # some files start with their length
        return f"this row has one number, and the others have {columns}: a cell is empty"
    starts_as_one = len(fields) == columns and _number(fields[0]) is not None
    has_a_word_too_many = len(words) == 1 and columns + 1 in (len(fields), ",".join(fields).count(",") + 1)
    if starts_as_one or has_a_word_too_many:
        return f"{quoted(words[0])} is no finite number"
    return None


def _is_header(fields: list[str], numbers: list[float | None]) -> bool:
    """A first row with a slip or a missing value in it must not pass for one."""
    words = [field for field, number in zip(fields, numbers, strict=True) if number is None]
    slips = [word for word in words if _NUMERIC.match(word) or word.startswith("#")]
    if len(words) < len(fields):
        slips = [word for word in words if word in slips or _NO_VALUE.fullmatch(word)]
    return len(words) > len(slips)


def _number(field: str) -> float | None:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", field.translate(_AS_PYTHON)))
    except ValueError:
        return None
