"""From text to a tree: names get their meaning, and sums are unrolled. Nothing is executed."""

import cmath
import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from hgsolve.model.expression import deltas, names
from hgsolve.model.expression.definitions import Definition
from hgsolve.model.expression.dialects import our_spelling
from hgsolve.model.expression.evaluate import check_tables
from hgsolve.model.expression.functions import FUNCTIONS, VARIADIC
from hgsolve.model.expression.grammar import Node, read
from hgsolve.model.expression.tree import (
    MAX_NODES,
    MINUS_ONE,
    ONE,
    Constant,
    Coordinate,
    Expr,
    KetBra,
    Momentum,
    Power,
    Product,
    Sum,
    Time,
    UserCall,
    add,
    call,
    multiply,
    power,
    user_call,
    whole_number,
)
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.model.expression.wording import ExpressionError, fault_at, quoted
from hgsolve.runtime.errors import InputError

MAX_CHARACTERS = 500_000
MAX_LOOP = 100_000
MAX_DEPTH = 200
_LONGEST_TRAIL = 200  # characters of a message, past which it names no further caller

Parameter = Expr | Definition | float | complex | Sequence["Parameter"]


def parse(
    text: str,
    dimension: int,
    parameters: Mapping[str, Parameter] = MappingProxyType({}),
    functions: Mapping[str, UserFunction] = MappingProxyType({}),
    *,
    complex_allowed: bool = False,
    momenta_allowed: bool = False,
    ketbras_allowed: bool = False,
) -> Expr:
    """The tree of `text`, in which every constant is finite. Any fault is an InputError."""
    if len(text) > MAX_CHARACTERS:
        cause = f"the expression has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}"
        raise InputError(cause, "Use sum(…), or a force-field file.")
    if not text.strip():
        raise InputError("the expression is empty")
    allowed = complex_allowed, momenta_allowed, ketbras_allowed
    builder = _Builder(text, dimension, parameters, functions, *allowed)
    try:
        return builder.whole()
    except ExpressionError as error:
        if (ours := our_spelling(text, {*parameters, *functions})) != text:
            with suppress(InputError):
                replace(builder, text=ours, counters={}).whole()
                error.remedy = f"In hgsolve's spelling, this is {quoted(ours, len(ours))}."
        raise


def check_names(
    definition: Definition,
    dimension: int,
    parameters: Mapping[str, Parameter],
    functions: Mapping[str, UserFunction],
) -> None:
    """Raise an InputError where a definition uses an unknown name, or a call has the wrong arguments."""
    builder = _Builder(definition.text, dimension, parameters, functions, True, True, True)
    builder.counters = dict.fromkeys(definition.arguments, ONE)
    for node in definition.free_names():
        if node.kind == "call":
            replace(builder, counters={}).callee(node)
        elif parameters.get(node.name) is None and node.name not in ("x", "p", *names.CONSTANTS_OF_A_SPEC):
            builder.variable(node)


@dataclass
class _Builder:
    text: str
    dimension: int
    parameters: Mapping[str, Parameter]
    functions: Mapping[str, UserFunction]
    complex_allowed: bool
    momenta_allowed: bool
    ketbras_allowed: bool
    counters: dict[str, Expr] = field(default_factory=dict)  # of loops, and a definition's arguments
    called_size: int = 0  # the nodes that calls of definitions have built

    def whole(self) -> Expr:
        root = read(self.text)
        if (size := self.unrolled_size(root)) > MAX_NODES:
            raise self.too_large(root, size)
        return self.build(root)

    def fault(self, node: Node, cause: str, remedy: str = "") -> ExpressionError:
        where = ", ".join(f"{name} = {quoted(value)[1:-1]}" for name, value in self.counters.items())
        return fault_at(self.text, node.offset, f"{cause} (at {where})" if where else cause, remedy)

    def build(self, node: Node) -> Expr:
        match node.kind:
            case "number":
                expr = self.admitted(node, Constant(node.value))
            case "name":
                expr = self.variable(node)
            case "index":
                expr = self.entry(node)
            case "call":
                expr = self.loop(node) if _is_loop(node) else self.function(node)
            case "sum":
                expr = add(*map(self.build, node.parts))
            case "product":
                expr = self.product(node)
            case "power":
                expr = power(*map(self.build, node.parts))
            case _:
                expr = multiply(MINUS_ONE, self.build(node.parts[0]))
        self.check(node, expr)
        return expr

    def check(self, node: Node, expr: Expr) -> None:
        # Folding leaves a new constant only at these places.
        for part in (expr, *expr.children[:1], *expr.children[-1:]):
            if isinstance(part, Constant) and not cmath.isfinite(part.value):
                what = "is no real number" if cmath.isnan(part.value) else "is infinite, or past 1e308"
                raise self.fault(node, f"a constant {what}", "Check the numbers and parameters there.")
        if expr.differential and not _is_polynomial(expr):
            remedy = "Momenta may only be added, multiplied and squared."
            raise self.fault(node, "a momentum stands inside a function, a root or an exponent", remedy)
        if expr.electronic and not _is_polynomial(expr):
            remedy = "Ketbras may only be added, multiplied and raised to whole powers."
            raise self.fault(node, "a ketbra stands inside a function, a root or an exponent", remedy)
        if expr.sudden and not deltas.is_linear(expr):
            remedy = "A delta may only be added, and multiplied by what holds no other delta."
            raise self.fault(node, "a delta stands inside a function, a power or a divisor", remedy)
        if expr.size > MAX_NODES:
            raise self.too_large(node, expr.size)
        if expr.depth > MAX_DEPTH:
            raise self.fault(node, f"with its parameters, this is more than {MAX_DEPTH} operations deep")

    def too_large(self, node: Node, size: int) -> ExpressionError:
        cause = (
            f"written out, this has some {size:,} numbers, names and operators; the limit is {MAX_NODES:,}"
        )
        return fault_at(self.text, node.offset, cause, "Shorten the sums, or use a force-field file.")

    def admitted(self, node: Node, expr: Expr) -> Expr:
        if not self.complex_allowed and not expr.real:
            raise self.fault(node, "the value is complex, and must be real")
        if not self.momenta_allowed and expr.differential:
            remedy = "Momenta may stand in `kinetic`, `potential`, `observables` and `initial.apply`."
            raise self.fault(node, "a momentum cannot stand here", remedy)
        if not self.momenta_allowed and expr.sudden:
            raise self.fault(node, "a delta cannot stand here", "A kick belongs in `potential`.")
        if not self.ketbras_allowed and expr.electronic:
            remedy = "It may stand in place of a whole matrix, as in `potential` or `observables`."
            raise self.fault(node, "a ketbra cannot stand here", remedy)
        return expr

    def product(self, node: Node) -> Expr:
        # Constants are divided, so that 3/10 is 0.3 and not 3 times 0.1.
        constant: float | complex = 1.0
        factors = []
        for part in node.parts:
            dividing = part.kind == "divisor"
            factor = self.build(part.parts[0] if dividing else part)
            if dividing and (factor.differential or factor.electronic):
                divisor = "momentum" if factor.differential else "ketbra"
                raise self.fault(part, f"nothing can be divided by a {divisor}")
            if not isinstance(factor, Constant):
                factors.append(power(factor, MINUS_ONE) if dividing else factor)
            elif dividing and factor.value == 0:
                raise self.fault(part, "division by zero")
            else:
                constant = constant / factor.value if dividing else constant * factor.value
        return multiply(Constant(constant), *factors)

    def variable(self, node: Node) -> Expr:
        name = node.name
        if name in self.counters:
            return self.counters[name]
        if name in self.parameters:
            return self.entry(node)
        if name == "t":
            return Time()
        if name in ("N", "pi"):
            return Constant(self.dimension if name == "N" else math.pi)
        if (axis := names.axis_named(name, self.dimension)) is not None:
            return Coordinate(axis)
        if (axis := names.momentum_named(name, self.dimension)) is not None:
            return self.admitted(node, Momentum(axis))
        raise self.unknown(node)

    def unknown(self, node: Node) -> ExpressionError:
        remedy = names.remedy_for_name(node.name, self.dimension, [*self.counters, *self.parameters])
        if node.name in self.functions:
            remedy = f"It is a function: give its arguments, as in {node.name}(t) or {node.name}(x1)."
        return fault_at(self.text, node.offset, f"unknown name {quoted(node.name)}", remedy)

    def entry(self, node: Node) -> Expr:
        """x[l], p[l], or a parameter with as many indices as it needs."""
        name, indices = node.name, [self.integer(part, "an index") for part in node.parts]
        is_momentum = name == "p" and name not in self.parameters and name not in self.counters
        if ((name == "x" and name not in self.counters) or is_momentum) and len(indices) == 1:
            if not 1 <= indices[0] <= self.dimension:
                raise self.fault(
                    node, f"there is no axis x[{indices[0]}]", names.axes_in_words(self.dimension)
                )
            return self.admitted(node, (Momentum if is_momentum else Coordinate)(indices[0] - 1))
        if name in self.counters or names.meaning(name, self.dimension):
            raise self.fault(node, f"`{name}` is no list", "Group with round brackets.")
        if name not in self.parameters:
            raise self.unknown(node)
        value = self.parameters[name]
        if isinstance(value, Definition):
            raise self.fault(node, f"`{name}` needs its arguments", f"Call it as {quoted(value.heading)}.")
        for index in indices:
            if not isinstance(value, Sequence):
                raise self.fault(
                    node, f"`{name}` has more indices than it takes", "Remove one, or give a list."
                )
            if not 1 <= index <= len(value):
                raise self.fault(
                    node, f"`{name}` has no entry {index}", f"Its entries are 1 to {len(value)}."
                )
            value = value[index - 1]
        if isinstance(value, Sequence):
            raise self.fault(node, f"`{name}` is a list", f"Pick an entry, as in {name}[1].")
        assert not isinstance(value, Definition)
        return self.admitted(node, value if isinstance(value, Expr) else Constant(value))

    def integer(self, node: Node, role: str) -> int:
        expr = self.build(node)
        value = whole_number(expr)
        if value is None:
            raise self.fault(node, f"{role} must be a whole number, not {quoted(expr)}")
        return value

    def function(self, node: Node) -> Expr:
        match self.callee(node):
            case UserFunction() as function:
                return self.user_function(node, function)
            case Definition() as definition:
                return self.written_out(node, definition)
            case "ketbra":
                return self.ketbra(node)
            case "delta":
                return self.delta(node)
        return call(node.name, *map(self.build, node.parts))

    def callee(self, node: Node) -> UserFunction | Definition | str:
        """What a call refers to, once its name and its number of arguments are checked."""
        name, count = node.name, len(node.parts)
        if name in self.functions:
            return self.functions[name]
        if isinstance(definition := self.parameters.get(name), Definition):
            if count != (takes := len(definition.arguments)):
                cause = f"`{name}` takes {takes} argument{'s' * (takes > 1)}, not {count}"
                raise self.fault(node, cause, f"It is defined as {quoted(definition.heading)}.")
            return definition
        if name == "ketbra" and name not in self.parameters:
            if count != 2:
                cause = f"`ketbra` takes two states, not {count}"
                raise self.fault(node, cause, "For example, ketbra(1, 2) is |1⟩⟨2|.")
            return name
        if name not in FUNCTIONS and (name != "delta" or name in self.parameters):
            defined = (each for each in self.parameters if isinstance(self.parameters[each], Definition))
            remedy = names.remedy_for_function(name, [*self.functions, *defined])
            if name in self.parameters or name in self.counters or names.meaning(name, self.dimension):
                remedy = f"Write {name}*(…) for a product, or {name}[…] for an entry."
            raise fault_at(self.text, node.offset, f"unknown function {quoted(name)}", remedy)
        if (count > 1) != (name in VARIADIC):
            wanted = "two or more arguments" if name in VARIADIC else "one argument"
            remedy = "Decimals take a point, as in 0.5." if count > 1 else ""
            raise self.fault(node, f"`{name}` takes {wanted}, not {count}", remedy)
        return name

    def ketbra(self, node: Node) -> Expr:
        row, column = (self.integer(part, "each state of `ketbra`") for part in node.parts)
        if min(row, column) < 1:
            raise self.fault(node, f"there is no state {min(row, column)}", "Electronic states count from 1.")
        return self.admitted(node, KetBra(row - 1, column - 1))

    def delta(self, node: Node) -> Expr:
        argument = self.build(node.parts[0])
        try:
            kick = deltas.delta(argument)
        except InputError as error:
            raise self.fault(node, error.cause, error.remedy) from None
        return self.admitted(node, kick)

    def written_out(self, node: Node, definition: Definition) -> Expr:
        """Its text sees its own arguments, and none of the caller's."""
        values = dict(zip(definition.arguments, map(self.build, node.parts), strict=True))
        inner = _Builder(
            definition.text, self.dimension, self.parameters, self.functions, True, True, True, values
        )
        try:
            inner.called_size = self.called_size + inner.unrolled_size(definition.body)
            if inner.called_size > MAX_NODES:
                raise inner.too_large(definition.body, inner.called_size)
            expr = inner.build(definition.body)
        except ExpressionError as error:
            if len(error.cause) < _LONGEST_TRAIL:
                error.cause += f", in the parameter {quoted(definition.heading)}"
            error.offset = node.offset
            raise
        self.called_size = inner.called_size
        return self.admitted(node, expr)

    def user_function(self, node: Node, function: UserFunction) -> Expr:
        if function.arity not in (None, len(node.parts)):
            cause = f"`{node.name}` is given {len(node.parts)} arguments, and its table has {function.arity}"
            raise self.fault(
                node, cause, "The table's last column is the value, and each other one an argument."
            )
        function.is_called = True
        expr = user_call(function, *map(self.build, node.parts))
        if isinstance(expr, UserCall) and not (expr.axes or expr.timed) and function.available:
            check_tables(expr, {})
            raise self.fault(node, f"{quoted(expr)} is no finite real number")
        return expr

    def loop(self, node: Node) -> Expr:
        values = [self.build(node.parts[0]) for _ in self.rounds(node, self.span(node))]
        return add(*values) if node.name == "sum" else multiply(ONE, *values)

    def rounds(self, node: Node, span: range) -> Generator[None, None, None]:
        outer = self.counters
        try:
            for value in span:
                self.counters = {**outer, node.parts[1].name: Constant(value)}
                yield
        finally:
            self.counters = outer

    def span(self, node: Node) -> range:
        """The values of a loop's counter."""
        if len(node.parts) != 4 or node.parts[1].kind != "name":
            remedy = f"For example: {node.name}(x[l]^2, l, 1, N)."
            raise self.fault(
                node, f"`{node.name}` takes an expression, a name, and its first and last value", remedy
            )
        _, counter, *ends = node.parts
        if meaning := names.meaning(counter.name, self.dimension):
            raise self.fault(counter, f"`{counter.name}` is {meaning}, and cannot count", "Use l, j or k.")
        first, last = (self.integer(end, f"each end of `{node.name}`") for end in ends)
        count = last - first + 1
        # An empty sum is zero, as a chain of one axis needs. But one that ends on a plain number was a slip.
        if count < 1 and ends[1].kind == "number" and (ends[0].kind == "number" or ends[0].name == "N"):
            raise self.fault(node, f"`{node.name}` runs down from {first} to {last}", "Swap its two ends.")
        if count > MAX_LOOP:
            raise self.fault(node, f"`{node.name}` has {count:,} terms, and the limit is {MAX_LOOP:,}")
        return range(first, last + 1)

    def unrolled_size(self, node: Node) -> int:
        """The nodes that building will visit, counted without building. Past the limit it is an estimate."""
        if not _is_loop(node):
            return 1 + sum(map(self.unrolled_size, node.parts))
        size = 1 + sum(map(self.unrolled_size, node.parts[2:]))
        if size > MAX_NODES:
            return size
        span, body = self.span(node), node.parts[0]
        if not _has_loop(body):
            return size + len(span) * self.unrolled_size(body)
        with closing(self.rounds(node, span)) as rounds:
            for done, _ in enumerate(rounds, 1):
                size += self.unrolled_size(body)
                if size > MAX_NODES:
                    return size * len(span) // done
        return size


def _is_polynomial(expr: Expr) -> bool:
    """Whether this node's own operation is one that momenta and ketbras allow."""
    if isinstance(expr, Power):
        return (whole_number(expr.exponent) or 0) > 0
    return isinstance(expr, Sum | Product | Momentum | KetBra)


def _is_loop(node: Node) -> bool:
    return node.kind == "call" and node.name in names.LOOPS


def _has_loop(node: Node) -> bool:
    return _is_loop(node) or any(map(_has_loop, node.parts))
