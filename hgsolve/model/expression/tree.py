"""Expressions of x and t as immutable trees, equal and hashable by structure.

Build them with `add`, `multiply`, `power` and `call`, which flatten and fold constants.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.runtime.arrays import Reals

Number = float | complex

MAX_NODES = 1_000_000

_NO_AXES: frozenset[int] = frozenset()


class Expr:
    """`axes` and `timed` say what it depends on, and `real` that it holds no complex constant.

    It is `differential` if it holds a momentum, `electronic` if it holds a ketbra, and `sudden` if it holds a
    delta. `size` counts its nodes, a shared one each time.
    """

    __slots__ = (
        "_fields",
        "_hash",
        "axes",
        "children",
        "depth",
        "differential",
        "electronic",
        "real",
        "size",
        "sudden",
        "timed",
    )

    def __init__(self, fields: tuple[Any, ...], children: tuple["Expr", ...] = ()) -> None:
        self._fields = fields
        self._hash = hash((type(self).__name__, fields))
        self.children = children
        self.axes: frozenset[int] = _NO_AXES
        self.timed: bool = False
        self.real: bool = True
        self.differential: bool = False
        self.electronic: bool = False
        self.sudden: bool = False
        self.size: int = 1
        self.depth: int = 1
        for child in children:
            if not child.axes <= self.axes:
                self.axes = self.axes | child.axes if self.axes else child.axes
            self.timed |= child.timed
            self.real &= child.real
            self.differential |= child.differential
            self.electronic |= child.electronic
            self.sudden |= child.sudden
            self.size += child.size
            if child.depth >= self.depth:
                self.depth = child.depth + 1

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: Any) -> bool:
        return self is other or (
            type(self) is type(other) and self._hash == other._hash and self._fields == other._fields
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # The hash of a string differs between processes, so it must not travel.
        return type(self), self._fields

    def __repr__(self) -> str:
        return f"<{self}>"


class Constant(Expr):
    """A real or complex number."""

    __slots__ = ("value",)
    __match_args__ = ("value",)

    def __init__(self, value: Number) -> None:
        self.value: Number = complex(value) if value.imag else float(value.real) + 0.0
        super().__init__((self.value,))
        self.real = not value.imag

    def __str__(self) -> str:
        return repr(self.value).removesuffix(".0")


class Coordinate(Expr):
    """The position on one axis, which counts from 0."""

    __slots__ = ("axis",)
    __match_args__ = ("axis",)

    def __init__(self, axis: int) -> None:
        self.axis = int(axis)
        super().__init__((self.axis,))
        self.axes = frozenset((self.axis,))

    def __str__(self) -> str:
        return f"x{self.axis + 1}"


class Momentum(Expr):
    """−iħ ∂/∂x, as it was typed. A tree that holds one has no value: see `ordering.py`."""

    __slots__ = ("axis",)
    __match_args__ = ("axis",)

    def __init__(self, axis: int) -> None:
        self.axis = int(axis)
        super().__init__((self.axis,))
        self.axes, self.differential = frozenset((self.axis,)), True

    def __str__(self) -> str:
        return f"p{self.axis + 1}"


class KetBra(Expr):
    """|row⟩⟨column| on the electronic states. A tree that holds one has no value: see `ketbras.py`."""

    __slots__ = ("column", "row")
    __match_args__ = ("row", "column")

    def __init__(self, row: int, column: int) -> None:
        self.row, self.column = row, column
        super().__init__((row, column))
        self.electronic = True

    def __str__(self) -> str:
        return f"ketbra({self.row + 1}, {self.column + 1})"


class Time(Expr):
    """The time t."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__(())
        self.timed = True

    def __str__(self) -> str:
        return "t"


class Delta(Expr):
    """δ(t − time). A tree that holds one has no value: see `deltas.py`."""

    __slots__ = ("time",)
    __match_args__ = ("time",)

    def __init__(self, time: float) -> None:
        self.time = time
        super().__init__((time,))
        self.timed = self.sudden = True

    def __str__(self) -> str:
        return f"delta({add(Time(), Constant(-self.time))})"


class Sum(Expr):
    """A sum of terms. Build it with `add`, which simplifies."""

    __slots__ = ("terms",)
    __match_args__ = ("terms",)

    def __init__(self, terms: Sequence[Expr]) -> None:
        self.terms = tuple(terms)
        super().__init__((self.terms,), self.terms)

    def __str__(self) -> str:
        return " + ".join(map(str, self.terms)).replace(" + -", " - ")


class Product(Expr):
    """A product of factors, in their order. Build it with `multiply`, which simplifies."""

    __slots__ = ("factors",)
    __match_args__ = ("factors",)

    def __init__(self, factors: Sequence[Expr]) -> None:
        self.factors = tuple(factors)
        super().__init__((self.factors,), self.factors)

    def __str__(self) -> str:
        text = "*".join([f"({f})" if isinstance(f, Sum) else str(f) for f in self.factors])
        return f"-{text[3:]}" if text.startswith("-1*") else text


class Power(Expr):
    """base^exponent. Build it with `power`, which simplifies."""

    __slots__ = ("base", "exponent")
    __match_args__ = ("base", "exponent")

    def __init__(self, base: Expr, exponent: Expr) -> None:
        self.base, self.exponent = base, exponent
        super().__init__((base, exponent), (base, exponent))

    def __str__(self) -> str:
        return f"{_operand(self.base)}^{_operand(self.exponent)}"


class Call(Expr):
    """A call of a built-in function. Build it with `call`, which simplifies."""

    __slots__ = ("arguments", "name")
    __match_args__ = ("name", "arguments")

    def __init__(self, name: str, arguments: Sequence[Expr]) -> None:
        self.name, self.arguments = name, tuple(arguments)
        super().__init__((name, self.arguments), self.arguments)

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"


class UserCall(Expr):
    """A call of a table or of the user's code."""

    __slots__ = ("arguments", "function")
    __match_args__ = ("function", "arguments")

    def __init__(self, function: UserFunction, arguments: Sequence[Expr]) -> None:
        self.function, self.arguments = function, tuple(arguments)
        super().__init__((function, self.arguments), self.arguments)
        self.real &= function.real

    def __str__(self) -> str:
        return f"{self.function.name}({', '.join(map(str, self.arguments))})"


def _operand(expr: Expr) -> str:
    text = str(expr)
    return f"({text})" if isinstance(expr, Sum | Product | Power) or text.startswith("-") else text


ZERO, ONE, MINUS_ONE = Constant(0.0), Constant(1.0), Constant(-1.0)


def add(*exprs: Expr) -> Expr:
    """The sum, with one constant at most, which stands last."""
    terms: list[Expr] = []
    constant: Number = 0.0
    for expr in exprs:
        for term in expr.terms if isinstance(expr, Sum) else (expr,):
            if isinstance(term, Constant):
                constant += term.value
            else:
                terms.append(term)
    if constant != 0 or not terms:
        terms.append(Constant(constant))
    return terms[0] if len(terms) == 1 else Sum(terms)


def multiply(*exprs: Expr) -> Expr:
    """The product, with one constant at most, which stands first."""
    factors: list[Expr] = []
    constant: Number = 1.0
    for expr in exprs:
        for factor in expr.factors if isinstance(expr, Product) else (expr,):
            if isinstance(factor, Constant):
                constant *= factor.value
            else:
                factors.append(factor)
    if constant == 0 or not factors:
        return Constant(constant)
    if constant != 1:
        factors.insert(0, Constant(constant))
    return factors[0] if len(factors) == 1 else Product(factors)


def negative(expr: Expr) -> Expr:
    """−expr."""
    return multiply(MINUS_ONE, expr)


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent, with constants folded and the exponents 0 and 1 taken out."""
    if isinstance(exponent, Constant):
        if isinstance(base, Constant):
            return _fold(np.power, base.value, exponent.value)
        if exponent.value in (0, 1):
            return base if exponent.value == 1 else ONE
    return Power(base, exponent)


def call(name: str, *arguments: Expr) -> Expr:
    """A built-in function of the arguments, or its value if they are all constant."""
    values = [argument.value for argument in arguments if isinstance(argument, Constant)]
    return _fold(FUNCTIONS[name], *values) if len(values) == len(arguments) else Call(name, arguments)


def user_call(function: UserFunction, *arguments: Expr) -> Expr:
    """A constant, if the arguments are constants at which the function has a value."""
    points = [np.array([each.value]) for each in arguments if isinstance(each, Constant) and each.real]
    if len(points) == len(arguments) and function.available and np.isfinite(value := function(*points)[0]):
        return Constant(value)
    return UserCall(function, arguments)


def _fold(function: Callable[..., Any], *values: Number) -> Constant:
    with np.errstate(all="ignore"):
        return Constant(complex(function(*values)))


def whole_number(expr: Expr) -> int | None:
    """The value of a constant that is an integer."""
    if isinstance(expr, Constant) and isinstance(expr.value, float) and expr.value.is_integer():
        return int(expr.value)
    return None


def walk(expr: Expr) -> Iterator[Expr]:
    """Every distinct node, each after its children."""
    seen: set[Expr] = set()
    stack = [(expr, False)]
    while stack:
        node, opened = stack.pop()
        if opened:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(node.children))


def rebuilt(node: Expr, children: tuple[Expr, ...]) -> Expr:
    """The same operation on other operands."""
    match node:
        case _ if children == node.children:
            return node
        case Sum():
            return add(*children)
        case Product():
            return multiply(*children)
        case Call(name):
            return call(name, *children)
        case UserCall(function):
            return user_call(function, *children)
    return power(*children)


def replace(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """Put other expressions in the place of some nodes, and fold the constants that this makes."""
    done = dict(replacements)

    def replaced(node: Expr) -> Expr:
        if node not in done:
            done[node] = rebuilt(node, tuple(map(replaced, node.children)))
        return done[node]

    return replaced(expr) if replacements else expr


def substitute(expr: Expr, coordinates: Mapping[int, Expr], time: Expr | None = None) -> Expr:
    """Put expressions in the place of some coordinates, and of t."""
    replacements: dict[Expr, Expr] = {Coordinate(axis): value for axis, value in coordinates.items()}
    return replace(expr, replacements if time is None else replacements | {Time(): time})


def shift(expr: Expr, offsets: Sequence[float] | Reals) -> Expr:
    """x_l → x_l + offsets[l]. Shift before separating: (x − 12)^8 then cancels nothing near x = 12."""
    moved = {axis: add(Coordinate(axis), Constant(offsets[axis])) for axis in expr.axes if offsets[axis]}
    return substitute(expr, moved)
