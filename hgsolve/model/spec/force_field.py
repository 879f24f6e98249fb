"""Force-field files: frequencies, and the coefficients of a polynomial in normal coordinates."""

import hashlib
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations_with_replacement
from pathlib import Path

from hgsolve.model.expression.expansion import MAX_DEGREE, MAX_TERMS
from hgsolve.model.expression.tokens import MINUS_SIGNS, number_value
from hgsolve.model.expression.tree import Constant, Coordinate, Expr, add, multiply, power
from hgsolve.model.expression.wording import did_you_mean, quoted
from hgsolve.model.spec.models import MAX_DIMENSION, MAX_STATES
from hgsolve.model.spec.text import read_text, rows
from hgsolve.runtime.errors import InputError

MAX_BYTES = 50_000_000

_FORMS = {
    "omega": "omega i value",
    "term": "term c i j k …",
    "state-term": "state-term a b c i j …",
    "rotation": "rotation a B",
    "coriolis": "coriolis a i j ζ",
}
_SIGN = f"[-+{MINUS_SIGNS}]?"
_NUMBER = re.compile(rf"{_SIGN}([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD]{_SIGN}[0-9]+)?")
_INDEX = re.compile(r"[0-9]{1,9}(\.0*)?")

# The entry of the matrix, or None for every diagonal one; and the axes, each as often as its power.
Monomial = tuple[tuple[int, int] | None, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class ForceField:
    """`frequencies` by axis and `terms` by monomial hold (value, line). A comment names the `unit`."""

    file: str
    frequencies: dict[int, tuple[float, int]]
    terms: dict[Monomial, tuple[float, int]]
    unit: str | None
    rotations: dict[str, tuple[float, int]] = field(default_factory=dict)  # by x, y or z
    coriolis: dict[tuple[str, int, int], tuple[float, int]] = field(default_factory=dict)  # with i < j

    def omegas(self, dimension: int) -> list[float]:
        """The frequencies in order, once every axis is known to have one and no line names another axis."""
        mentions = [(line, axis) for axis, (_, line) in self.frequencies.items()]
        mentions += [(line, axis) for (_, axes), (_, line) in self.terms.items() for axis in set(axes)]
        mentions += [(line, j) for (_, _, j), (_, line) in self.coriolis.items()]
        for line, axis in sorted(mention for mention in mentions if mention[1] not in range(dimension))[:1]:
            remedy = f"Correct the index, or add `omega {axis + 1} …`."
            if axis in self.frequencies:
                remedy = "Leave `dimension` out of the spec: the force field gives it."
            raise InputError(
                f"axis {axis + 1} is past the dimension, {dimension}", remedy, file=self.file, line=line
            )
        for axis in sorted(set(range(dimension)) - set(self.frequencies))[:1]:
            first = min((line for line, other in mentions if other == axis), default=None)
            remedy = f"Add the line `omega {axis + 1} …`: the dimension is {dimension}."
            raise InputError(f"axis {axis + 1} has no frequency", remedy, file=self.file, line=first)
        return [self.frequencies[axis][0] for axis in range(dimension)]

    def digest(self) -> str:
        """The same for the same numbers, however the file was saved or sorted."""
        lines = [
            f"{key} {value!r}"
            for table in (self.frequencies, self.terms, self.rotations, self.coriolis)
            for key, (value, _) in table.items()
        ]
        return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()


@lru_cache(maxsize=4)
def potential_of(field: ForceField, states: int, derivatives: bool) -> dict[tuple[int, int], Expr]:
    """The entries of V, with ½ Σ ω x² on the diagonal."""
    raised = lru_cache(maxsize=None)(lambda axis, n: power(Coordinate(axis), Constant(n)))
    common = [
        multiply(Constant(w / 2), raised(axis, 2)) for axis, (w, _) in sorted(field.frequencies.items())
    ]
    entries: dict[tuple[int, int], list[Expr]] = defaultdict(list)
    for (entry, axes), (value, line) in field.terms.items():
        if entry and entry[1] >= states:
            needed = max(other[1] + 1 for other, _ in field.terms if other)
            cause = f"electronic state {entry[1] + 1} is past the spec's `states`, which is {states}"
            raise InputError(
                cause, f"Set `states: {needed}`, or correct the line.", file=field.file, line=line
            )
        powers = Counter(axes)
        if derivatives:
            value /= math.prod(map(math.factorial, powers.values()))
        term = multiply(Constant(value), *(raised(axis, n) for axis, n in powers.items()))
        (entries[entry] if entry else common).append(term)
    for state in range(states):
        entries[state, state][:0] = common
    return {entry: add(*terms) for entry, terms in sorted(entries.items())}


@lru_cache(maxsize=4)
def rotational_energy(field: ForceField, hbar: float) -> dict[tuple[int, ...], Expr]:
    """Σ B (π² − ¼), as the functions that stand beside each set of momenta. See `Slot`.

    π = Σ f_j p_j has no divergence, so π² = Σ p_j f_j f_k p_k, with no term left over.
    """
    sums: dict[tuple[int, ...], list[Expr]] = {(): [Constant(-b / 4) for b, _ in field.rotations.values()]}
    for name, (constant, _) in field.rotations.items():
        parts: dict[int, list[Expr]] = defaultdict(list)
        for (about, *pair), (zeta, _) in field.coriolis.items():
            for i, j, sign in ((*pair, 1), (*pair[::-1], -1)) if about == name else ():
                ratio = math.sqrt(field.frequencies[j][0] / field.frequencies[i][0])
                parts[j].append(multiply(Constant(sign * zeta * ratio / hbar), Coordinate(i)))
        for j, k in combinations_with_replacement(sorted(parts), 2):
            weight = Constant(constant * (1 if j == k else 2))
            sums.setdefault((j, k), []).append(multiply(weight, add(*parts[j]), add(*parts[k])))
    return {momenta: add(*terms) for momenta, terms in sums.items() if terms}


def read_force_field(path: Path) -> ForceField:
    """The force field in a file. A fault in it is an InputError with its line."""
    return _parse(read_text(path, "force field", MAX_BYTES), str(path))


@lru_cache(maxsize=4)
def _parse(text: str, file: str) -> ForceField:
    """Cached, since a sweep validates the same field for every run."""
    unit = re.search(r"(?im)^\W*#\s*units?\s*[:=]\s*(\S+)", text)
    field = ForceField(file, {}, {}, unit[1] if unit else None)
    for line, (word, *fields) in rows(text):
        try:
            _add_line(field, word, fields, line)
        except InputError as error:
            raise InputError(error.cause, error.remedy, file=file, line=line) from None
    if not field.frequencies:
        raise InputError("the force field has no frequency", "Give `omega i value` for each axis.", file=file)
    for (name, _, _), (_, line) in field.coriolis.items():
        if name not in field.rotations:
            cause, remedy = (
                f"the axis {name} has no rotational constant",
                f"Add the line `rotation {name} B`.",
            )
            raise InputError(cause, remedy, file=file, line=line)
    return field


def _add_line(field: ForceField, word: str, fields: list[str], line: int) -> None:
    keyword = re.sub(f"[_{MINUS_SIGNS}]", "-", word.lower())
    if keyword not in _FORMS:
        forms = ", ".join(f"`{form}`" for form in _FORMS.values())
        remedy = did_you_mean(keyword, _FORMS, f"A line is one of {forms}, or a comment after `#`.")
        raise InputError(f"a line cannot start with {quoted(word)}", remedy)
    if "" in fields:
        raise InputError(
            "a cell is empty", f"Write `{_FORMS[keyword]}`, with one separator between two numbers."
        )
    if keyword in ("rotation", "coriolis"):
        _add_rotational(field, keyword, fields, line)
        return
    lead = 3 if keyword == "state-term" else 1
    if len(fields) < lead or (keyword == "omega" and len(fields) != 2):
        remedy = f"Write `{_FORMS[keyword]}`. Decimals take a point."
        raise InputError(f"`{keyword}` has too {'many' if fields[2:] else 'few'} numbers after it", remedy)
    if keyword == "omega":
        _add_frequency(field, _index(fields[0], "an axis", MAX_DIMENSION), _number(fields[1]), line)
        return
    states = sorted(_index(each, "an electronic state", MAX_STATES) for each in fields[: lead - 1])
    value = _number(fields[lead - 1])
    axes = tuple(sorted(_index(each, "an axis", MAX_DIMENSION) for each in fields[lead:]))
    monomial = ((states[0], states[1]) if states else None, axes)
    if monomial in field.terms:
        name = "·".join(f"x{axis + 1}" for axis in axes) or "1"
        entry = f" of entry ({states[0] + 1}, {states[1] + 1})" if states else ""
        cause = f"the term in {name}{entry} is given twice, on lines {field.terms[monomial][1]} and {line}"
        raise InputError(
            cause, "Keep one, or give their sum. The order of axes, or of two states, does not count."
        )
    if len(axes) > MAX_DEGREE:
        raise InputError(f"the term has degree {len(axes)}, and the limit is {MAX_DEGREE}")
    if len(field.terms) >= MAX_TERMS - MAX_DIMENSION:
        raise InputError(f"the force field has more terms than the limit of {MAX_TERMS - MAX_DIMENSION:,}")
    field.terms[monomial] = value, line


def _add_rotational(field: ForceField, keyword: str, fields: list[str], line: int) -> None:
    if len(fields) != len(_FORMS[keyword].split()) - 1 or (name := fields[0].lower()) not in ("x", "y", "z"):
        raise InputError(
            f"`{keyword}` has the form `{_FORMS[keyword]}`", "a is x, y or z. Decimals take a point."
        )
    value = _number(fields[-1])
    if keyword == "rotation":
        if value <= 0:
            raise InputError(f"the rotational constant must be positive, not {value:g}")
        first = field.rotations.setdefault(name, (value, line))[1]
    else:
        i, j = (_index(each, "an axis", MAX_DIMENSION) for each in fields[1:3])
        if i == j or abs(value) > 1.001:
            raise InputError("a Coriolis constant couples two different axes, and lies between −1 and 1")
        first = field.coriolis.setdefault((name, min(i, j), max(i, j)), (value if i < j else -value, line))[1]
    if first != line:
        raise InputError(
            f"this constant is given twice, on lines {first} and {line}", "Keep one: ζ_ji = −ζ_ij is implied."
        )


def _add_frequency(field: ForceField, axis: int, value: float, line: int) -> None:
    if axis in field.frequencies:
        cause = (
            f"axis {axis + 1} is given a frequency twice, on lines {field.frequencies[axis][1]} and {line}"
        )
        raise InputError(cause, "Keep one of them.")
    if value <= 0:
        remedy = "For a barrier, give a positive frequency ω and the line `term −ω i i`."
        raise InputError(f"the frequency of axis {axis + 1} must be positive, not {value:g}", remedy)
    field.frequencies[axis] = value, line


def _number(text: str) -> float:
    if _NUMBER.fullmatch(text) and math.isfinite(value := number_value(text).real):
        return value
    pointed = text.replace(",", ".")
    remedy = f"Did you mean {quoted(pointed)}? Decimals take a point, and thousands no mark."
    raise InputError(
        f"{quoted(text)} is no finite number", remedy if "," in text else "Write it as -1.5 or 2.5e-3."
    )


def _index(text: str, role: str, highest: int) -> int:
    if not (_INDEX.fullmatch(text) and 1 <= float(text) <= highest):
        remedy = (
            f"Indices count from 1, and the forms are {', '.join(f'`{form}`' for form in _FORMS.values())}."
        )
        raise InputError(f"{role} must be a whole number from 1 to {highest}, not {quoted(text)}", remedy)
    return int(float(text)) - 1
