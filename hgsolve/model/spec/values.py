"""The kinds of value that keys take, as pydantic types. Each reads its value in the spec's Scope."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from pydantic import PlainValidator, ValidationInfo

from hgsolve.model.expression.tokens import canonical_name
from hgsolve.model.expression.tree import Constant
from hgsolve.model.expression.wording import did_you_mean, listed, quoted
from hgsolve.model.spec.parameters import Scope, wrong_shape
from hgsolve.runtime.errors import InputError

Reader = Callable[[Any, Scope], Any]

MOST_POINTS = 100_000  # of a range
_RANGE_KEYS = ("from", "to", "count")


def reads(reader: Reader) -> PlainValidator:
    """The pydantic validator that calls a reader with the spec's Scope."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        scope: Any = info.context
        return reader(value, scope)

    return PlainValidator(validate)


def real(value: Any, scope: Scope) -> float:
    """Read one real number, which may be written as a constant expression."""
    if isinstance(value, list | dict):
        raise wrong_shape(value, "one number", "To run several values, list them under `sweep`.")
    expr = scope.expression(value)
    if not isinstance(expr, Constant):
        cause = f"must be a constant, but {quoted(value)} depends on {'x' if expr.axes else 't'}"
        raise InputError(cause, "Use only numbers, `pi`, `N`, and parameters made of these.")
    return expr.value.real


def positive(remedy: str = "") -> Reader:
    """A reader of one positive number."""

    def read(value: Any, scope: Scope) -> float:
        number = real(value, scope)
        if number <= 0:
            raise InputError(f"must be positive, not {number:g}", remedy)
        return number

    return read


def between(lowest: float, highest: float, remedy: str = "") -> Reader:
    """A reader of one number from `lowest` to `highest`."""

    def read(value: Any, scope: Scope) -> float:
        number = real(value, scope)
        if not lowest <= number <= highest:
            bound = f"at least {lowest:,.12g}" if number < lowest else f"at most {highest:,.12g}"
            raise InputError(f"must be {bound}, not {number:,.12g}", remedy)
        return number

    return read


def whole(lowest: int, highest: float, remedy: str = "") -> Reader:
    """A reader of one whole number from `lowest` to `highest`."""

    def read(value: Any, scope: Scope) -> int:
        number = between(lowest, highest, remedy)(value, scope)
        if not number.is_integer():
            raise InputError(f"must be a whole number, not {number!r}", remedy)
        return int(number)

    return read


def per_axis(entry: Reader) -> Reader:
    """One value for all axes, or a list of N, which a parameter may hold. The result is always a list."""

    def read(value: Any, scope: Scope) -> list[Any]:
        name = canonical_name(value.strip()) if isinstance(value, str) else ""
        if name in scope.parameters and isinstance(entries := scope.parameters[name], Sequence):
            value = [f"{name}[{i}]" for i in range(1, len(entries) + 1)]
        if isinstance(value, dict):
            raise wrong_shape(value, f"one number, or a list of {scope.dimension}")
        if not isinstance(value, list):
            return [entry(value, scope)] * scope.dimension
        if len(value) != scope.dimension:
            cause = f"the list has {len(value)} {'entry' if len(value) == 1 else 'entries'}"
            remedy = "Give one for each axis, or one number, without brackets, for all."
            if len(value) > scope.dimension:
                remedy += " Decimals take a point."
            elif any(isinstance(each, str) for each in value):
                remedy += " Commas part the entries."
            raise InputError(f"{cause}, and the dimension is {scope.dimension}", remedy)
        return [_entry(entry, each, axis, scope) for axis, each in enumerate(value)]

    return read


def _entry(entry: Reader, value: Any, position: int, scope: Scope) -> Any:
    try:
        if isinstance(value, list):
            raise wrong_shape(value, "one number", "Remove the inner brackets.")
        return entry(value, scope)
    except InputError as error:
        error.key = str(position + 1)
        raise


def interval(example: str, ends: str = "ends", if_endless: str = "") -> Reader:
    """A reader of the two finite ends of an interval, the lower first."""

    def read(value: Any, scope: Scope) -> list[float]:
        if not isinstance(value, list) or len(value) != 2:
            raise InputError("takes the two ends of the interval", f"For example: {example}")
        if any(re.fullmatch(r"(?i)[-+.]*(inf|infinity|∞)", str(end)) for end in value):
            raise InputError(f"both {ends} must be finite", if_endless)
        left, right = (_entry(real, end, i, scope) for i, end in enumerate(value))
        if left == right:
            raise InputError(f"both {ends} stand at {left:g}", "Give an interval with some width.")
        if left > right:
            raise InputError(f"the {ends} are in the wrong order", f"Did you mean [{value[1]}, {value[0]}]?")
        return [left, right]

    return read


def axis_names(value: Any, _: Scope) -> list[str]:
    """Read a list of the names of axes, or a single name."""
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError("takes a list of axes by their names", "For example: polar: [x1]")
    return names


def state_or_amplitudes(highest: int) -> Reader:
    """A reader of an electronic state's number, or of a list of complex amplitudes."""

    def amplitude(value: Any, scope: Scope) -> complex:
        expr = scope.expression(value, complex_allowed=True)
        if not isinstance(expr, Constant):
            remedy = "For amplitudes that depend on x, give a matrix under `initial.apply`."
            raise InputError(f"must be a constant, not {quoted(value)}", remedy)
        return expr.value

    def read(value: Any, scope: Scope) -> int | list[complex]:
        if not isinstance(value, list):
            return whole(1, highest, "Electronic states count from 1.")(value, scope)
        amplitudes = [_entry(amplitude, each, i, scope) for i, each in enumerate(value)]
        if not any(amplitudes):
            raise InputError("all the amplitudes are zero, so the state cannot be normalised")
        return amplitudes

    return read


def switch(value: Any, scope: Scope) -> bool:
    """Read `true` or `false`, or yes, no, on or off."""
    words = dict.fromkeys(("yes", "on"), "true") | dict.fromkeys(("no", "off"), "false")
    return bool(choice("true", "false", also=words)(value, scope) == "true")


def choice(*options: str, also: Mapping[str, str] | None = None, remedy: str = "") -> Reader:
    """One of `options`, or a word that `also` maps to one. Case, spaces and hyphens do not count."""

    def bare(word: str) -> str:
        return "".join(c for c in canonical_name(word).casefold() if c.isalnum())

    words = {option: option for option in options} | dict(also or {})
    by_bare_word = {bare(word): option for word, option in words.items()}

    def read(value: Any, _: Scope) -> str:
        if not isinstance(value, str | int | float) or value == "":
            raise wrong_shape(value, listed(options))
        if bare(str(value)) not in by_bare_word:
            advice = f"{did_you_mean(str(value), words)} {remedy}".strip()
            raise InputError(f"takes {listed(options)}, not {quoted(value)}", advice)
        return by_bare_word[bare(str(value))]

    return read


def path(value: Any, scope: Scope) -> str:
    """An absolute path. One written on Windows is understood elsewhere, unless a file has that very name."""
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise wrong_shape(value, "a path (in quotes, if it looks like a number)")
    written = os.path.expanduser(value)  # noqa: PTH111 (Path's own raises for an unknown user)
    if not os.path.lexists(scope.folder / written):
        written = written.replace("\\", "/")
    return str(Path(scope.folder, written))


def code(value: Any, scope: Scope) -> Any:
    """FILE:NAME with an absolute path, a callable, or what a stored spec keeps of one."""
    if callable(value) or (isinstance(value, str) and value.startswith("<")):
        return value
    file, _, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    if not (file.strip() and name.strip().isidentifier()):
        raise wrong_shape(value, "a file and the name of a function in it", 'For example: "pes.py:energy"')
    return f"{path(file.strip(), scope)}:{name.strip()}"


def text(value: Any, scope: Scope) -> str | float:
    """An expression, which is parsed once the whole spec is known."""
    if not isinstance(value, str | int | float) or value == "":
        raise wrong_shape(value, "an expression")
    return value


def text_or_callable(value: Any, scope: Scope) -> Any:
    """An expression, or from Python a function."""
    return value if callable(value) else text(value, scope)


def text_or_matrix(value: Any, scope: Scope) -> Any:
    """Read an expression's text. A list is left as it is, to be read as a matrix later."""
    return value if isinstance(value, list) else text(value, scope)


def snapshots(value: Any, scope: Scope) -> str | int:
    """Read `output.coefficients`: `all`, `last`, `none` or a whole number."""
    words = ("all", "last", "none")
    if isinstance(value, str) and value.isalpha() and value not in scope.parameters:
        return choice(*words)(value, scope)
    return whole(1, 1e15, f"It takes {listed(words)}, or n for every n-th row.")(value, scope)


def is_range(value: Any) -> bool:
    """Whether a mapping is meant as {from: a, to: b, count: n}, and not as keys that bear these names."""
    return isinstance(value, dict) and any(
        not isinstance(value[key], list | dict) for key in value.keys() & _RANGE_KEYS
    )


def even_range(value: Any, scope: Scope) -> dict[str, float]:
    """{from: a, to: b, count: n}, with its expressions as numbers. `points_of` writes it out."""
    example = "For example: {from: 0, to: 1, count: 21}"
    if not isinstance(value, dict):
        raise wrong_shape(value, "`from`, `to` and `count`", example)
    for key in (key for key in value if key not in _RANGE_KEYS):
        raise InputError(f"a range has the keys `from`, `to` and `count`, and no {quoted(key)}", example)
    read = {}
    for key, reader in zip(_RANGE_KEYS, (real, real, whole(2, MOST_POINTS, "Both ends count.")), strict=True):
        if value.get(key) is None:
            raise InputError(f"the range has no `{key}`", example)
        try:
            read[key] = reader(value[key], scope)
        except InputError as error:
            raise InputError(f"`{key}` {error.cause}", error.remedy) from None
    if read["from"] == read["to"]:
        raise InputError(f"both ends of the range stand at {read['to']:g}", "Give two different ends.")
    return read


def points_of(spacing: Mapping[str, float]) -> list[float]:
    """The points of an `even_range`, with both ends.

    Fractions make the third tenth 0.3, as it would be typed, and the same in a range with more points.
    """
    first, last, steps = Fraction(repr(spacing["from"])), Fraction(repr(spacing["to"])), spacing["count"] - 1
    return [float(first + (last - first) * Fraction(n, int(steps))) for n in range(int(steps) + 1)]


def value_list(value: Any, scope: Scope) -> list[Any]:
    """The values of one key of a sweep: a list, or a range."""
    if is_range(value):
        points = points_of(even_range(value, scope))
        return [int(x) for x in points] if all(x.is_integer() and abs(x) < 1e15 for x in points) else points
    if not isinstance(value, list) or not value:
        raise InputError("takes a list of values to run, such as [1, 2, 4], or {from: 0, to: 1, count: 21}")
    return value
