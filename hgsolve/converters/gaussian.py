"""The log of a Gaussian job with Freq=Anharmonic: its tables of reduced force constants and Coriolis
couplings.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from hgsolve.converters.gaussian_rotations import assign_rotations
from hgsolve.converters.model import Model, number
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

NAME = "a Gaussian log of an anharmonic job"
_TABLES = {2: "QUADRATIC", 3: "CUBIC", 4: "QUARTIC"}
_MODE = re.compile(r"\d+[a-z]?")  # the copies of a degenerate mode have letters
_COUNT = re.compile(r"larger than\s*\S+?:\s*(\d+)\s+over|^\s*(\d+|No)\b.*larger than")
_ANALYSIS = r"^\s*Second-order Perturbative Anharmonic Analysis\s*$"
_NORMAL_END = r"^\s*Normal termination of Gaussian"
_ERROR_END = r"^\s*Error termination (via|request)"


def recognises(text: str) -> bool:
    """Whether the text is a log of Gaussian."""
    return bool(
        re.search(
            r"Entering Gaussian System|Gaussian \d\d[:,]|Gaussian, Inc\.|FORCE CONSTANTS IN NORMAL MODES",
            text,
        )
    )


def read(lines: list[str]) -> Model:
    """The last anharmonic analysis of a job that ended normally. Titles and other jobs play no part."""
    starts = _find(lines, r"^\W*QUADRATIC FORCE CONSTANTS IN NORMAL MODES")
    job = _anharmonic_job(lines, starts)
    start = max(n for n in starts if n in job)
    head = lines[:start]
    first = max(_find(head, _ANALYSIS, job.start), default=job.start)
    _check_frequencies(head, job.start)
    model = Model(
        _title(head, job.start),
        "cm-1",
        comments=["The axes are the dimensionless normal modes, numbered as in the log's anharmonic part."],
    )
    if len(starts) > 1:
        model.warnings.append(
            f"the log has {len(starts)} anharmonic analyses; the last complete one, from line {first + 1}, "
            "is taken"
        )
    elif later := _find(lines, _ANALYSIS, job.stop):
        model.warnings.append(f"the anharmonic job at line {later[0] + 1} did not finish, and is left out")
    # The archive entry that closes a job repeats its title.
    lines = lines[: min([*_find(lines, r"^ ?1[\\|]1[\\|]", start), job.stop])]
    modes = _read_constants(model, lines, start)
    if len(modes) > 3:
        model.comments.append("Gaussian computes no quartic constants on four different modes.")
    _read_rotation(model, lines, first, modes)
    return model


def _find(lines: list[str], pattern: str, first: int = 0) -> list[int]:
    search = re.compile(pattern).search
    return [n for n in range(first, len(lines)) if search(lines[n])]


def _anharmonic_job(lines: list[str], starts: list[int]) -> range:
    """The lines of the last job that has one of these tables and ended normally."""
    borders = _find(lines, rf"{_NORMAL_END}|{_ERROR_END}|^\s*Entering Gaussian System")
    for before, end in reversed(list(pairwise([-1, *borders]))):
        if re.match(_NORMAL_END, lines[end]) and any(before < start < end for start in starts):
            return range(before + 1, end)
    after = max(_find(lines, _NORMAL_END), default=-1) + 1
    begun = min([*starts, *_find(lines, _ANALYSIS), after])
    remedy = "Let the job finish, and take the whole log."
    for n in _find(lines, _ERROR_END, begun):
        raise InputError("the job ended with an error", remedy, line=n + 1)
    if not after or starts or _find(lines, rf"Proceeding to internal job step|^ #|{_ANALYSIS}", after):
        cause = "the log is cut short: it has no `Normal termination` at its end"
        raise InputError(cause, remedy, line=len(lines))
    _check_frequencies(lines, 0)
    raise InputError("the log has no anharmonic part", "Run Gaussian with Freq=Anharmonic.")


def _check_frequencies(lines: list[str], first: int) -> None:
    last = max(_find(lines, r"^\s*Harmonic frequencies \(", first), default=first)
    for n in _find(lines, r"^ *Frequencies -+ +-\d", last):
        raise _imaginary(lines[n].split()[2], n + 1)


def _imaginary(value: str, line: int) -> InputError:
    cause = f"a mode has the imaginary frequency {value.lstrip('-')}i cm-1, so the geometry is no minimum"
    return InputError(cause, "Optimise it again, displaced along that mode.", line=line)


def _title(lines: list[str], first: int) -> str:
    """The formula, and the route of the input that the job belongs to."""
    routes = [n for n in _find(lines, "^ #") if "GenChk" not in lines[n] and lines[n - 1].startswith(" -")]
    formula = [lines[n].split()[-1] for n in _find(lines, r"^\s*Stoichiometry", first)[-1:]]
    return "; ".join([*formula, *(lines[n].strip() for n in routes[-1:])])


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
    linear = r"(?i)Rotor Type\s*:\s*Linear|(?<![\w-])(?<!non )linear (rotor|molecule|top)\b"
    if len(modes) == 1 or _find(lines, linear, first):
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
    assign_rotations(model, lines, first, list(modes))
