"""Write an expression as a sum of products whose factors each depend on as few axes as possible.

An identity is used only where it parts axes from each other or from t. Anything else stays as it was typed,
since multiplying out (1 − exp(−x))² or exp(−(x − t)²) would only add cancellation and overflow.
"""

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from hgsolve.model.expression.expansion import (
    NO_ATOMS,
    UNIT,
    Expansion,
    Monomial,
    atom,
    atoms,
    check_degree,
    product,
    total,
)
from hgsolve.model.expression.tree import (
    MINUS_ONE,
    Call,
    Constant,
    Coordinate,
    Expr,
    Number,
    Power,
    Product,
    Sum,
    add,
    call,
    multiply,
    power,
    whole_number,
)
from hgsolve.runtime.errors import InputError

# The sine of n angles has 2^(n − 1) terms, and the n-th power of a sum of functions may lose n bits.
_MAX_ANGLES = 12
_MAX_OPENED_POWER = 8


@dataclass(frozen=True)
class SeparatedTerm:
    """coefficient · time(t) · Π x_axis^power · Π factors.

    The factors are no polynomials. They share no axis with each other or with `powers`, which holds
    (axis, power) pairs by ascending axis. A factor that couples x with t is `timed`.
    """

    coefficient: Number
    time: Expr | None
    powers: tuple[tuple[int, int], ...]
    factors: tuple[Expr, ...]


def separate(expr: Expr) -> list[SeparatedTerm]:
    """The terms whose sum is `expr`. An expansion past the limits is an InputError with its size."""
    return list(_terms(expr))


@lru_cache(maxsize=32)
def _terms(expr: Expr) -> tuple[SeparatedTerm, ...]:
    with suppress(OverflowError):  # the modulus of a complex number raises it
        expansion = _expand(expr)
        if all(map(cmath.isfinite, expansion.values())):
            return tuple(_term(monomial, coefficient) for monomial, coefficient in expansion.items())
    raise InputError("multiplied out, the expression has a coefficient past 1e308", "Use other units.")


def _term(monomial: Monomial, coefficient: Number) -> SeparatedTerm:
    powers = Counter(monomial[0])
    pieces = sorted((power(expr, Constant(exponent)) for expr, exponent in monomial[1]), key=str)
    in_time = [piece for piece in pieces if not piece.axes]
    factors = []
    for axes, group in connected(piece for piece in pieces if piece.axes):
        own = [power(Coordinate(axis), Constant(powers.pop(axis))) for axis in sorted(axes) if axis in powers]
        factors.append(multiply(*own, *group))
    return SeparatedTerm(
        coefficient, multiply(*in_time) if in_time else None, tuple(powers.items()), tuple(factors)
    )


def connected(exprs: Iterable[Expr]) -> list[tuple[frozenset[int], list[Expr]]]:
    """Group expressions that share an axis, directly or through others, by ascending axis."""
    groups: list[tuple[frozenset[int], list[Expr]]] = []
    for expr in exprs:
        touched = [group for group in groups if group[0] & expr.axes]
        groups = [group for group in groups if not group[0] & expr.axes]
        axes = expr.axes.union(*(group[0] for group in touched))
        groups.append((axes, [*(member for group in touched for member in group[1]), expr]))
    return sorted(groups, key=lambda group: min(group[0]))


def _variables(expr: Expr) -> frozenset[int]:
    """Its axes, with −1 for t."""
    return expr.axes | {-1} if expr.timed else expr.axes


def _expand(expr: Expr) -> Expansion:
    match expr:
        case Coordinate(axis):
            return {((axis,), NO_ATOMS): 1.0}
        case Constant(value):
            return {UNIT: value} if value != 0 else {}
        case Product(factors):
            return _expand_product(factors)
        case Sum(terms) if expr.axes:
            in_time = add(*(term for term in terms if term.timed and not term.axes))
            return total(map(_expand, [*(term for term in terms if term.axes or not term.timed), in_time]))
        case Power(base, exponent) if expr.axes:
            return _expand_power(expr, base, exponent)
        case Call(name, (argument,)) if expr.axes and len(_variables(expr)) > 1:
            return _expand_call(expr, name, argument)
    return atom(expr)


def _expand_product(factors: tuple[Expr, ...]) -> Expansion:
    expansions = list(map(_expand, factors))
    if any(len(expansion) > 1 for expansion in expansions) and sum(bool(f.axes) for f in factors) > 1:
        # (1 − cos x)(1 − cos y) is one product already. A polynomial part is still taken out, to stay exact.
        for i, factor in enumerate(factors):
            lone = len(expansions[i]) > 1 and len(_variables(factor)) == 1 and atoms(expansions[i])
            if lone and not any(axes and not others for axes, others in expansions[i]):
                expansions[i] = atom(factor)
        # In (x − y)² exp(−(x − y)²), opening the square would part nothing.
        hosts = [_variables(expr) for each in expansions if len(each) == 1 for expr in atoms(each)]
        for i, factor in enumerate(factors):
            if len(expansions[i]) > 1 and any(_variables(factor) <= host for host in hosts):
                expansions[i] = atom(factor)
    return product(expansions)


def _expand_power(expr: Expr, base: Expr, exponent: Expr) -> Expansion:
    n = whole_number(exponent)
    if n is None:
        if isinstance(base, Constant) and isinstance(base.value, float) and base.value > 0:
            return _expand(call("exp", multiply(Constant(math.log(base.value)), exponent)))
        return atom(expr)
    match base:
        case Product(factors):
            return _expand(multiply(*(power(factor, exponent) for factor in factors)))
        case Call("sqrt", (argument,)) if n > 0 and n % 2 == 0:
            return _expand(power(argument, Constant(n // 2)))
        case Call("abs", (argument,)) if n > 0 and n % 2 == 0 and argument.real:
            return _expand(power(argument, exponent))
        case Call("exp", (argument,)):
            return _expand(call("exp", multiply(exponent, argument)))
    if n < 0:
        return atom(expr)
    opened = _expand(base)
    inner = atoms(opened)
    if not inner:
        check_degree(n)
        return product([opened] * n)
    if n <= _MAX_OPENED_POWER and all(_variables(each) < _variables(base) for each in inner):
        return product([opened] * n)
    return atom(base, n)


def _expand_call(expr: Expr, name: str, argument: Expr) -> Expansion:
    parts = _parts(argument) if name in ("exp", "sinh", "cosh", "sin", "cos") else []
    if len(parts) < 2:
        return atom(expr)
    if name == "exp":
        return product([atom(call("exp", part)) for part in parts])
    if name in ("sinh", "cosh"):
        # Through exponentials, since cosh a cosh b − sinh a sinh b cancels where a ≈ b is large.
        falling = multiply(
            Constant(0.5 if name == "cosh" else -0.5), call("exp", multiply(MINUS_ONE, argument))
        )
        return _expand(add(multiply(Constant(0.5), call("exp", argument)), falling))
    if len(parts) > _MAX_ANGLES:
        return atom(expr)
    sine: Expansion = {}
    cosine: Expansion = {UNIT: 1.0}
    for part in parts:
        # sin(−a) = −sin(a), so that the two bonds of a chain's axis share their factors.
        sign = -1.0 if str(part).startswith("-") and isinstance(part, Product) else 1.0
        angle = multiply(Constant(sign), part)
        s, c = atom(call("sin", angle)), atom(call("cos", angle))
        sine, cosine = (
            total([product([sine, c]), product([cosine, s, {UNIT: sign}])]),
            total([product([cosine, c]), product([sine, s, {UNIT: -sign}])]),
        )
    return sine if name == "sin" else cosine


def _parts(argument: Expr) -> list[Expr]:
    """Summands on disjoint axes, and one in t alone. A constant joins t's, as t strays furthest from zero."""
    terms = summands(argument, whole=lambda part: len(_variables(part)) <= 1)
    parts = [add(*group) for _, group in connected(term for term in terms if term.axes)]
    rest = add(*(term for term in terms if not term.axes))
    return [*parts, rest] if rest.timed or not parts else [add(parts[0], rest), *parts[1:]]


def summands(expr: Expr, whole: Callable[[Expr], bool] = lambda _: False) -> list[Expr]:
    """The terms of a sum, with factors that do not depend on x multiplied in. A `whole` part stays one."""
    if whole(expr):
        return [expr]
    if isinstance(expr, Sum):
        return [summand for term in expr.terms for summand in summands(term, whole)]
    if isinstance(expr, Product):
        spatial = [factor for factor in expr.factors if factor.axes]
        if len(spatial) == 1:
            others = [factor for factor in expr.factors if not factor.axes]
            return [multiply(*others, summand) for summand in summands(spatial[0], whole)]
    return [expr]
