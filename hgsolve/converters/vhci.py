"""An input of Fetherolf and Berkelbach's VHCI: frequencies and derivatives in cm⁻¹, on modes
counted from 0.
"""

import re
from collections.abc import Iterator

from hgsolve.converters.model import Model, number
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

NAME = "a VHCI input"
# They steer that program's own solver.
_SETTINGS = (
    "hci_eps",
    "nstate",
    "nstates",
    "hboptimizationstates",
    "pt2",
    "pt2_eps",
    "max_quanta",
    "spt2_eps",
    "nwalkers",
    "nsamples",
)

Lines = Iterator[tuple[int, str]]


def recognises(text: str) -> bool:
    """Whether the text is an input of VHCI."""
    return bool(
        re.search(r"(?mi)^\s*Modes:\s*\d", text)
        and re.search(r"(?mi)^\s*(Force_constants|Max_quanta|HCI_Eps):", text)
    )


def read(all_lines: list[str]) -> Model:
    """The force field in the lines of such a file."""
    model, seen = Model("", "cm-1"), set()
    lines: Lines = ((n, text.strip()) for n, text in enumerate(all_lines, 1) if text.strip())
    for line, text in lines:
        key, _, value = (part.strip() for part in text.partition(":"))
        if key.lower() in seen:
            raise InputError(f"{quoted(key)} is given twice", "Keep one of them.", line=line)
        seen.add(key.lower())
        if key.lower() == "comment":
            model.title = value
        elif key.lower() == "modes":
            _read_modes(model, _rows(lines, key, value, line))
        elif key.lower() == "force_constants" and model.frequencies:
            _read_constants(model, _rows(lines, key, value, line))
        elif key.lower() not in _SETTINGS:
            remedy = "Check the counts after `Modes:` and `Force_constants:`, which come in this order."
            raise InputError(f"the line {quoted(text)} is not known here", remedy, line=line)
    if "force_constants" not in seen:
        raise InputError("the file is cut short: it has no `Force_constants:`", line=len(all_lines))
    return model


def _rows(lines: Lines, key: str, count: str, line: int) -> Iterator[tuple[int, list[str]]]:
    for done in range(_whole(count, line)):
        row, text = next(lines, (0, ":"))
        if ":" in text:
            cause = f"the file is cut short: `{key}:` announces {count} lines, and {done} follow"
            raise InputError(cause, "Correct the count, or take the whole file.", line=row or line)
        yield row, text.split()


def _read_modes(model: Model, rows: Iterator[tuple[int, list[str]]]) -> None:
    for line, fields in rows:
        if len(fields) != 3 or _whole(fields[0], line) != len(model.frequencies):
            raise InputError(
                f"expected mode {len(model.frequencies)}, its frequency and its most quanta", line=line
            )
        if (frequency := number(fields[1], line)) <= 0:
            raise InputError(
                f"mode {fields[0]} has an imaginary or zero frequency", "Expand about a minimum.", line=line
            )
        model.frequencies.append(frequency)


def _read_constants(model: Model, rows: Iterator[tuple[int, list[str]]]) -> None:
    for line, fields in rows:
        if len(fields) != _whole(fields[0], line) + 2:
            raise InputError("expected the order, as many modes, and the constant", line=line)
        axes = [_whole(field, line) for field in fields[1:-1]]
        if max(axes, default=0) >= len(model.frequencies):
            raise InputError(f"there is no mode {max(axes)}: they count from 0", line=line)
        model.add_derivative(axes, number(fields[-1], line))


def _whole(text: str, line: int) -> int:
    if not re.fullmatch("[0-9]{1,9}", text):
        raise InputError(f"{quoted(text)} is no whole number", line=line)
    return int(text)
