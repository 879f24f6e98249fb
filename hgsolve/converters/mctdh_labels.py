"""The labels of an MCTDH operator file: operators on one mode, built in or from the LABELS-SECTION."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from hgsolve.converters.mctdh_parameters import Parameters
from hgsolve.model.expression.wording import listed, quoted
from hgsolve.runtime.errors import InputError

_LINE = (-math.inf, math.inf)
# With X for the coordinate and U for a (X − b): the formula, and the defaults of its arguments a, b, c, d.
# An argument without a default is None.
_FUNCTIONS: dict[str, tuple[str, tuple[float | None, ...]]] = {
    **{name: (f"{name}(U)", (1, 0)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp")},
    **{name: (f"({name}({{a}}*X - {{b}}) - {{c}})", (1, 0, 0)) for name in ("asin", "acos", "atan")},
    "q": ("(X - {a})", (0,)),
    "qs": ("sqrt({a} - X^2)", (1,)),
    "exp1": ("(1 - exp(U))", (1, 0)),
    "gauss": ("exp(-{a}*(X - {b})^2)", (1, 0)),
    "tgauss": ("exp(-{a}*(acos(X) - {b})^2)", (1, 0)),
    "step": ("step(X - {a})", (0,)),
    "rstep": ("step({a} - X)", (0,)),
    "morse1": ("({a}*(1 - exp(-{b}*(X - {c})))^2 + {d})", (None, None, None, 0)),
    "CAP": ("(step({d}*(X - {a}))*abs(X - {a})^{c})", (None, None, None, 1)),
}
_CENTRES = {"q": 0, "exp1": 1, "morse1": 2}  # the argument that marks the bottom of a well
_NAME = r"[A-Za-z_][\w@:]*"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[dDeE][-+]?\d+)?"
_PART = re.compile(rf"(?:({_NUMBER})|({_NAME})\s*(?:\[(.*)\])?)\s*(?:\^\s*([^\[\]]+))?")
_KNOWN = (
    f"The labels are numbers, KE, dq, p, S1&2, Z1&2, {listed(_FUNCTIONS, 'and')}, with their powers and "
    "products. Leave any other term out, and add it to the spec."
)
_MOST_NESTED = 20
_MOST_FACTORS = 100


class Factor(NamedTuple):
    """A power of `q`, of `p`, or of another function, whose `formula` has X for the coordinate."""

    name: str
    power: float = 1.0
    formula: str = "X"
    domain: tuple[float, float] = _LINE  # where it is real
    centre: float | None = None  # of the well that it makes
    is_periodic: bool = False  # in 2π


class Labels:
    """The labels of one file.

    A definition is read only when H uses it, as others may serve other operators.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._definitions: dict[str, list[tuple[str, int]]] = {}

    def define(self, text: str, line: int) -> None:
        """`name = operator`."""
        name, equals, meaning = (part.strip() for part in text.partition("="))
        if not (name and equals and meaning):
            raise InputError(f"expected `label = operator`, not {quoted(text)}", line=line)
        self._definitions.setdefault(name, []).append((meaning, line))

    def read(self, text: str, mode: str, line: int, depth: int = 0) -> tuple[complex, list[Factor]]:
        """A number, and the factors in the order in which they stand."""
        text = text.strip()
        number: complex = -1 if text.startswith("-") else 1
        factors: list[Factor] = []
        for part in _split(text[text.startswith(("-", "+")) :], "*"):
            if not (found := _PART.fullmatch(part.strip())):
                raise _unknown(text, mode, line)
            literal, name, arguments, exponent = found.groups()
            if literal:
                scale, base = self._parameters.value(literal, line), list[Factor]()
            elif name in self._definitions and arguments is None:
                scale, base = self._defined(name, mode, depth)
            else:
                scale, base = self._built_in(name, arguments, mode, line)
            if exponent:
                scale, base = _raised(scale, base, self._real(exponent, line), part, line)
            number, factors = number * scale, factors + base
            if len(factors) > _MOST_FACTORS:
                raise InputError(f"the label {quoted(text)} has over {_MOST_FACTORS} factors", line=line)
        return number, factors

    def _defined(self, name: str, mode: str, depth: int) -> tuple[complex, list[Factor]]:
        (meaning, line), *others = self._definitions[name]
        for other, later in others:
            if other.split() != meaning.split():
                cause = f"the label {quoted(name)} is given a second, different meaning"
                raise InputError(cause, "Keep one of them.", line=later)
        if depth > _MOST_NESTED:
            raise InputError(f"the label {quoted(name)} is defined by itself", line=line)
        return self.read(meaning, mode, line, depth + 1)

    def _built_in(
        self, name: str, arguments: str | None, mode: str, line: int
    ) -> tuple[complex, list[Factor]]:
        """With dq = i p, and KE = p²/(2 mass), where the mass is the parameter mass_MODE or 1."""
        if name == "KE" and arguments is None:
            if (mass := self._parameters.values.get(f"mass_{mode}", 1.0)).real <= 0:
                raise InputError(f"the mass of {quoted(mode)} is not positive", line=line)
            return 1 / (2 * mass), [Factor("p", 2)]
        if name in ("dq", "p", "I") and arguments is None:
            return 1 if name == "p" else 1j, [] if name == "I" else [Factor("p")]
        if name == "morse":
            remedy = "Write the curve as morse1[D, alpha, x0, E0] = D (1 − exp(−alpha (x − x0)))² + E0."
            raise InputError("the label `morse` is not read", remedy, line=line)
        if name not in _FUNCTIONS:
            raise _unknown(name, mode, line)
        defaults = _FUNCTIONS[name][1]
        given = [self._real(each, line) for each in _arguments(arguments or "")]
        values = [*given, *(value for value in defaults[len(given) :] if value is not None)]
        if len(values) != len(defaults):
            counts = f"{defaults.count(None)} to {len(defaults)}"
            raise InputError(f"`{name}` takes {counts} arguments, not {len(given)}", line=line)
        if name == "CAP" and abs(values[3]) != 1:
            raise InputError("the last argument of `CAP` is 1 or -1, for the side that absorbs", line=line)
        return -1j * values[1] if name == "CAP" else 1, [_function(name, values)]

    def _real(self, text: str, line: int) -> float:
        if (value := self._parameters.value(text, line)).imag:
            raise InputError(f"{quoted(text)} must be real here", line=line)
        return value.real


def _function(name: str, values: list[float]) -> Factor:
    a, b = (*values, 0.0)[:2]
    if name == "q" and not a:
        return Factor("q")
    written = {key: f"{v:.15g}" if v >= 0 else f"({v:.15g})" for key, v in zip("abcd", values, strict=False)}
    inner = ("" if a == 1 else "{a}*") + ("X" if not b else "X - {b}" if a == 1 else "(X - {b})")
    domain = _LINE
    if name in ("asin", "acos") and a:
        domain = min((b - 1) / a, (b + 1) / a), max((b - 1) / a, (b + 1) / a)
    elif name in ("qs", "tgauss"):
        half = math.sqrt(max(a, 0)) if name == "qs" else 1.0
        domain = -half, half
    return Factor(
        "q-a" if name == "q" else name,
        formula=_FUNCTIONS[name][0].replace("U", inner).format_map(written),
        domain=domain,
        centre=values[_CENTRES[name]] if name in _CENTRES else None,
        is_periodic=name in ("sin", "cos") and a % 1 == 0,
    )


def _raised(
    number: complex, factors: list[Factor], power: float, text: str, line: int
) -> tuple[complex, list[Factor]]:
    """(f g)ⁿ is fⁿ gⁿ only for functions and a whole n, and a spec holds momenta up to their square."""
    alone = len(factors) == 1 and factors[0].power == 1
    if any(factor.name == "p" for factor in factors):
        is_possible = power == 1 or (alone and power == 2)
    else:
        is_possible = (power % 1 == 0 or (alone and number == 1)) and (number != 0 or power > 0)
    if not is_possible or abs(power) > _MOST_FACTORS:
        remedy = "Momenta go up to the second power, and only a single function has a fractional one."
        raise InputError(f"the power in {quoted(text.strip())} is not read", remedy, line=line)
    raised = [factor._replace(power=factor.power * power) for factor in factors if power]
    return math.prod([number if power > 0 else 1 / number] * int(abs(power))), raised


def _arguments(text: str) -> list[str]:
    """Commas or spaces part them. A sign with a space only in front begins an argument."""
    joined = re.sub(r"\s*([*/^]|[-+](?=\s))\s*", r"\1", text)
    return [each for each in _split(joined, ", \t") if each]


def _split(text: str, marks: str) -> Iterator[str]:
    """At the marks that stand outside all brackets."""
    depth = start = 0
    for n, letter in enumerate(text):
        depth += (letter in "[({") - (letter in "])}")
        if letter in marks and not depth:
            yield text[start:n]
            start = n + 1
    yield text[start:]


def _unknown(label: str, mode: str, line: int) -> InputError:
    return InputError(f"the label {quoted(label)} is not known on the mode {quoted(mode)}", _KNOWN, line=line)
