"""The log of a Gaussian job with Freq=Anharmonic: its tables of reduced force constants and Coriolis
couplings.
"""

import re
from collections.abc import Iterator

from hgsolve.converters.model import Model, number
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

NAME = "a Gaussian log of an anharmonic job"
_TABLES = {2: "QUADRATIC", 3: "CUBIC", 4: "QUARTIC"}
_MODE = re.compile(r"\d+[a-z]?")  # the copies of a degenerate mode have letters
_COUNT = re.compile(r"larger than\s*\S+?:\s*(\d+)\s+over|^\s*(\d+|No)\b.*larger than")
_PER_INERTIA = 60.199687  # the rotational constant in cm⁻¹, for a moment of inertia of 1 amu bohr²


def recognises(text: str) -> bool:
    return bool(
        re.search(
            r"Entering Gaussian System|Gaussian \d\d[:,]|Gaussian, Inc\.|FORCE CONSTANTS IN NORMAL MODES",
            text,
        )
    )


def read(lines: list[str]) -> Model:
    starts = _find(lines, "QUADRATIC FORCE CONSTANTS IN NORMAL MODES")
    analyses = _find(lines, "Second-order Perturbative Anharmonic Analysis|Printing Energy derivatives")
    _check_job(lines, starts, analyses)
    first = max((n for n in _find(lines, "Perturbative Anharmonic Analysis") if n < starts[-1]), default=0)
    model = Model(
        _title(lines),
        "cm-1",
        comments=["The axes are the dimensionless normal modes, numbered as in the log's anharmonic part."],
    )
    if len(starts) > 1:
        model.warnings.append(
            f"the log has {len(starts)} anharmonic analyses; the last, from line {first + 1}, is taken"
        )
    modes = _read_constants(model, lines, starts[-1])
    if len(modes) > 3:
        model.comments.append("Gaussian computes no quartic constants on four different modes.")
    _read_rotation(model, lines, first, modes)
    return model


def _find(lines: list[str], pattern: str, first: int = 0) -> list[int]:
    search = re.compile(pattern).search
    return [n for n in range(first, len(lines)) if search(lines[n])]


def _check_job(lines: list[str], starts: list[int], analyses: list[int]) -> None:
    ends = _find(lines, "Normal termination of Gaussian")
    later = (
        _find(lines, r"Proceeding to internal job step|^ #|Error termination", ends[-1] + 1) if ends else []
    )
    if not ends or later or max([*starts, *analyses, 0]) > ends[-1]:
        failed = _find(lines, "Error termination", ends[-1] if ends else 0)
        cause = (
            "the job ended with an error"
            if failed
            else "the log is cut short: it has no `Normal termination` at its end"
        )
        raise InputError(
            cause, "Let the job finish, and take the whole log.", line=failed[0] + 1 if failed else len(lines)
        )
    harmonic = _find(lines, "Harmonic frequencies")
    for n in _find(lines, r"^ *Frequencies -+ +-\d", harmonic[-1] if harmonic else 0):
        raise _imaginary(lines[n].split()[2], n + 1)
    if not starts:
        raise InputError("the log has no anharmonic part", "Run Gaussian with Freq=Anharmonic.")


def _imaginary(value: str, line: int) -> InputError:
    cause = f"a mode has the imaginary frequency {value.lstrip('-')}i cm-1, so the geometry is no minimum"
    return InputError(cause, "Optimise it again, displaced along that mode.", line=line)


def _title(lines: list[str]) -> str:
    """The route and the formula."""
    route, formula = (_find(lines, pattern) for pattern in ("^ #", "Stoichiometry"))
    return "; ".join([*(lines[n].split()[-1] for n in formula[-1:]), *(lines[n].strip() for n in route[:1])])


def _rows(lines: list[str], start: int, header: str, what: str) -> Iterator[tuple[int, list[str]]]:
    """Those between a table's header and the line that counts them."""
    found, begun = 0, False
    for n in range(start + 1, len(lines)):
        if count := _COUNT.search(lines[n]):
            if int((count[1] or count[2]).replace("No", "0")) != found:
                raise InputError(
                    f"the table of {what} has {found} rows, and this line counts otherwise",
                    "Take the log as Gaussian wrote it.",
                    line=n + 1,
                )
            return
        if begun and lines[n].strip():
            found += 1
            yield n + 1, re.sub(r"(?<=\d)-", " -", lines[n]).split()
        begun = begun or header in lines[n]
    raise InputError(f"the log is cut short in its table of {what}", "Take the whole log.", line=len(lines))


def _read_constants(model: Model, lines: list[str], start: int) -> dict[str, int]:
    """Returns the axis of each mode's label."""
    modes: dict[str, int] = {}
    constants = []
    for order, name in _TABLES.items():
        if not (found := _find(lines, f"{name} FORCE CONSTANTS IN NORMAL MODES", start)):
            raise InputError(
                f"the log has no {name.lower()} force constants",
                "Run Gaussian with Freq=Anharmonic.",
                line=start + 1,
            )
        for line, fields in _rows(lines, found[0], "FI(I,J", f"{name.lower()} constants"):
            if len(fields) <= order or not all(map(_MODE.fullmatch, fields[:order])):
                raise InputError(
                    f"expected {order} modes and a constant, not {quoted(' '.join(fields))}", line=line
                )
            value = number(fields[order], line)
            if order > 2 or fields[0] != fields[1]:
                constants.append((line, fields[:order], value))
            elif value <= 0:
                raise _imaginary(fields[order], line)
            else:
                modes[fields[0]] = len(model.frequencies)
                model.frequencies.append(value)
    for line, labels, value in constants:
        model.add_derivative(_axes(labels, modes, line), value)
    return modes


def _axes(labels: list[str], modes: dict[str, int], line: int) -> list[int]:
    for label in (label for label in labels if label not in modes):
        raise InputError(f"mode {quoted(label)} has no frequency in the quadratic table", line=line)
    return [modes[label] for label in labels]


def _read_rotation(model: Model, lines: list[str], first: int, modes: dict[str, int]) -> None:
    if len(modes) == 1 or _find(lines, r"(?i)Rotor Type\s*:\s*Linear|linear (rotor|molecule|top)", first):
        model.warnings.append("the molecule is linear, and its Coriolis and Watson terms are left out")
        return
    if not (tables := _find(lines, "CORIOLIS COUPLINGS", first)):
        raise InputError("the anharmonic part has no table of Coriolis couplings", line=first + 1)
    for line, fields in _rows(lines, tables[0], "Zeta(I,J)", "Coriolis couplings"):
        if len(fields) < 4 or fields[0].lower() not in ("x", "y", "z"):
            raise InputError(
                f"expected an axis, two modes and a coupling, not {quoted(' '.join(fields))}", line=line
            )
        i, j = _axes(fields[1:3], modes, line)
        model.coriolis[fields[0].lower(), i, j] = number(fields[3], line)
    text = "\n".join(lines[first:])
    # Which of A, B and C belongs to which axis differs from one molecule and version to the next.
    named = re.search(r"(?i)\ba\(([xyz])\)\s+b\(([xyz])\)\s+c\(([xyz])\)", text)
    named = named or re.search(r"I([xyz]) <=? I([xyz]) <=? I([xyz])", text)
    constants = [re.search(rf"\b{letter}e=\s*(\d+\.\d+)", text) for letter in "ABC"]
    if named and all(constants):
        model.rotations = {
            axis.lower(): float(c[1]) for axis, c in zip(named.groups(), constants, strict=True) if c
        }
    elif moments := re.search(r"Inertia moments\s*:\s*X=\s*(\S+)\s*,\s*Y=\s*(\S+)\s*,\s*Z=\s*(\S+)", text):
        model.rotations = {
            axis: _PER_INERTIA / number(moment, first + 1)
            for axis, moment in zip("xyz", moments.groups(), strict=True)
        }
    else:
        cause = "the log does not say which rotational constant belongs to which axis"
        raise InputError(cause, "Take the whole log, with its vibro-rotational analysis.", line=first + 1)
