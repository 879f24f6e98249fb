"""The spec's own names, and the scope in which its values are read."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hgsolve.model.expression.definitions import Definition
from hgsolve.model.expression.names import meaning
from hgsolve.model.expression.parse import Parameter, check_names, parse
from hgsolve.model.expression.rings import with_periodic_tables
from hgsolve.model.expression.tokens import NAME, canonical_name
from hgsolve.model.expression.tree import Constant, Expr
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.model.expression.wording import fault_at, quoted
from hgsolve.model.spec.document import Document, Place
from hgsolve.runtime.errors import InputError

_HEADING = re.compile(rf"({NAME.pattern})(?:\s*\((.*)\))?")  # a name, and any arguments


class Parameters(Mapping[str, Parameter]):
    """Remembers which names were looked up: anywhere (`used`), and since `recent` was last cleared.

    The `built_in` constants serve only where no parameter has their name.
    """

    def __init__(self) -> None:
        self.defined: dict[str, Parameter] = {}
        self.built_in: dict[str, float] = {}
        self.used: set[str] = set()
        self.recent: set[str] = set()

    def __getitem__(self, name: str) -> Parameter:
        self.used.add(name)
        if name not in self.defined:
            return self.built_in[name]
        self.recent.add(name)
        if isinstance(value := self.defined[name], Definition):
            self.used.add(canonical_name(value.heading))
        return value

    def __contains__(self, name: object) -> bool:
        return name in self.defined or name in self.built_in

    def __iter__(self) -> Iterator[str]:
        return iter(self.defined)

    def __len__(self) -> int:
        return len(self.defined)


@dataclass(frozen=True)
class Scope:
    """What a spec's values may refer to: its axes, parameters and functions, and its folder."""

    dimension: int
    parameters: Parameters
    folder: Path
    functions: Mapping[str, UserFunction] = field(default_factory=dict)
    times: tuple[float, float] = (0.0, 0.0)  # those between which H is needed
    hbar: float = 1.0
    mass_unit: float = 1.0  # in energy · time²/length²
    polar: frozenset[int] = frozenset()
    rings: Mapping[int, float] = field(default_factory=dict)  # the length of each periodic axis

    def expression(self, value: Any, **allowed: bool) -> Expr:
        """The tree of a number or a text. `allowed` are the options of `parse`."""
        if isinstance(value, str) and value.strip():
            expr = parse(value, self.dimension, self.parameters, self.functions, **allowed)
            return with_periodic_tables(expr, self.rings) if self.functions else expr
        if not isinstance(value, int | float):
            raise wrong_shape(value, "a number or an expression")
        if abs(value) > 1e308 or math.isnan(value):
            raise InputError("must be a finite number")
        return Constant(value)


def wrong_shape(value: Any, wanted: str, remedy: str = "") -> InputError:
    """The error for a value that is missing, or not of the `wanted` form."""
    if value is None or value == "":
        return InputError("has no value", f"Give {wanted}, or leave the key out.")
    found = "a list" if isinstance(value, list) else "a mapping" if isinstance(value, dict) else quoted(value)
    return InputError(f"takes {wanted}, not {found}", remedy)


def define(
    document: Document,
    dimension: int,
    functions: Mapping[str, UserFunction],
    constants: Mapping[str, float],
    *,
    lenient: bool = False,
) -> Scope:
    """The parameters in their order. `lenient` leaves out those that fail, while N is not yet known."""
    scope = Scope(dimension, Parameters(), document.folder, functions)
    scope.parameters.built_in |= constants
    given = document.data.get("parameters") or {}
    if not isinstance(given, dict):
        error = wrong_shape(given, "a mapping of names to values, such as {a: 1, b: 2*a}")
        raise document.located(error, "parameters")
    for written, value in given.items():
        name, place = _name_in(written), ("parameters", written)
        with suppress(*([InputError] if lenient else [])):
            if not (heading := _HEADING.fullmatch(written)):
                remedy = "A name has letters, digits and _, and starts with no digit."
                if "(" in written:
                    remedy = 'Write a name with arguments in quotes, as in "morse(r, D)".'
                raise document.error(place, f"{quoted(written)} is no name", remedy)
            if taken := meaning(name, dimension):
                remedy = "Set `dimension` instead." if name == "N" else "Give the parameter another name."
                raise document.error(place, f"`{written}` is {taken}", remedy)
            if name in functions:
                raise document.error(place, f"`{written}` is one of the `functions`", "Rename one of them.")
            if name in scope.parameters.defined:
                plain = heading[2] is None and not isinstance(scope.parameters.defined[name], Definition)
                cause = "given twice, " + (
                    "in letters that look the same" if plain else "with other arguments"
                )
                raise document.error(place, cause, "Keep one of them.")
            scope.parameters.defined[name] = (
                _value(value, place, document, scope)
                if heading[2] is None
                else _definition(written, heading[2], value, document, scope)
            )
    return scope


def _name_in(heading: str) -> str:
    return canonical_name(heading.partition("(")[0].strip())


def _definition(heading: str, listed: str, value: Any, document: Document, scope: Scope) -> Definition:
    arguments = tuple(canonical_name(each.strip()) for each in listed.split(","))
    earlier, own = scope.parameters.defined, _name_in(heading)
    later = set(map(_name_in, document.data["parameters"])) - earlier.keys()
    try:
        for argument in arguments:
            if not NAME.fullmatch(argument) or meaning(argument, scope.dimension) == "a function":
                cause = (
                    f"{quoted(argument)} cannot name an argument" if argument else "an argument is missing"
                )
                raise InputError(cause, 'For example: "morse(r, D)": D*(1 - exp(-r))^2')
            if arguments.count(argument) > 1:
                raise InputError(f"two arguments are named `{argument}`", "Rename one of them.")
        text = value if isinstance(value, str) and value.strip() else str(scope.expression(value))
        definition = Definition(heading, arguments, text, earlier)
        for node in definition.free_names():
            if node.name == own:
                remedy = "A parameter can use only those above it. Write a recurrence with sum(…) or prod(…)."
                raise fault_at(text, node.offset, f"`{own}` calls itself", remedy)
            if node.name in later:
                cause = f"`{node.name}` is defined below `{own}`"
                raise fault_at(text, node.offset, cause, "A parameter can use only those above it.")
        check_names(definition, scope.dimension, scope.parameters, scope.functions)
    except InputError as error:
        raise document.located(error, ("parameters", heading)) from None
    return definition


def _value(value: Any, place: Place, document: Document, scope: Scope) -> Parameter:
    if isinstance(value, list):
        return [_value(entry, (*place, i), document, scope) for i, entry in enumerate(value)]
    try:
        return scope.expression(value, complex_allowed=True, momenta_allowed=True, ketbras_allowed=True)
    except InputError as error:
        unknown = re.match("unknown (?:name|function) `(.*?)`", error.cause)
        later = set(map(_name_in, document.data["parameters"])) - scope.parameters.defined.keys()
        if unknown and unknown[1] in later:
            error.remedy = "A parameter can use only those above it."
        raise document.located(error, place) from None
