"""Products of functions and momenta, brought from the order written into one symmetric order.

With p = −iħ ∂/∂x, an operator of degree two is a sum of f, (f p_j + p_j f)/2 and (p_i f p_j + p_j f p_i)/2.
Each of these is Hermitian exactly if its f is real.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from hgsolve.model.expression.calculus import derivative, simplified
from hgsolve.model.expression.expansion import MAX_TERMS
from hgsolve.model.expression.tree import (
    ONE,
    ZERO,
    Constant,
    Expr,
    Momentum,
    Power,
    Product,
    Sum,
    add,
    multiply,
    rebuilt,
    whole_number,
)
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

Momenta = tuple[int, ...]


class _Word(NamedTuple):
    """functions[0] · p_momenta[0] · functions[1] ⋯, with one function more than momenta."""

    functions: tuple[Expr, ...]
    momenta: Momenta


def symmetric_order(expr: Expr, hbar: float, polar: Collection[int] = ()) -> dict[Momenta, Expr]:
    """The f beside no, one and two momenta, by their ascending axes. A plain function stays as typed."""
    if not expr.differential:
        return {(): expr}
    leading: dict[Momenta, list[Expr]] = defaultdict(list)
    commutators: dict[Momenta, list[Expr]] = defaultdict(list)
    for word in _words(expr):
        _check_polar(word, polar)
        leading[tuple(sorted(word.momenta))].append(multiply(*word.functions))
        for momenta, function in _commutators(word, Constant(-1j * hbar)):
            commutators[momenta].append(function)
    functions = {
        momenta: add(*leading[momenta], simplified(add(*commutators[momenta])))
        for momenta in sorted(leading.keys() | commutators.keys())
    }
    return {momenta: function for momenta, function in functions.items() if function != ZERO}


def adjoint(expr: Expr) -> Expr:
    """Each constant conjugated, and each product of momenta reversed."""
    if isinstance(expr, Constant):
        return Constant(expr.value.conjugate())
    if expr.real and not expr.differential:
        return expr
    children = tuple(map(adjoint, expr.children))
    return rebuilt(expr, children[::-1] if isinstance(expr, Product) and expr.differential else children)


def _words(expr: Expr) -> list[_Word]:
    match expr:
        case _ if not expr.differential:
            return [_Word((expr,), ())]
        case Momentum(axis):
            return [_Word((ONE, ONE), (axis,))]
        case Sum(terms):
            plain = add(*(term for term in terms if not term.differential))
            parts = [*(term for term in terms if term.differential), *([plain] if plain != ZERO else [])]
            return [word for part in parts for word in _words(part)]
        case Product(factors):
            return _product(expr, factors)
        case Power(base, exponent) if whole_number(exponent) == 2:
            return _product(expr, (base, base))
    raise _too_high(expr)


def _product(expr: Expr, factors: tuple[Expr, ...]) -> list[_Word]:
    words = [_Word((ONE,), ())]
    for factor in map(_words, factors):
        if max(len(word.momenta) for word in words) + max(len(word.momenta) for word in factor) > 2:
            raise _too_high(expr)
        if (count := len(words) * len(factor)) > MAX_TERMS:
            raise InputError(
                f"multiplied out, {quoted(expr)} has {count:,} terms; the limit is {MAX_TERMS:,}"
            )
        words = [
            _Word((*left[:-1], multiply(left[-1], right[0]), *right[1:]), first + second)
            for left, first in words
            for right, second in factor
        ]
    return words


def _too_high(expr: Expr) -> InputError:
    return InputError(
        f"{quoted(expr)} is of a degree above two in the momenta", "A term may hold two momenta at most."
    )


def _check_polar(word: _Word, polar: Collection[int]) -> None:
    for axis in (axis for axis in word.momenta if axis in polar):
        p, x = Momentum(axis), f"x{axis + 1}"
        if word.momenta != (axis, axis):
            raise InputError(
                f"{x} is a polar angle, so `{p}` cannot stand alone",
                f"Only `{p}^2` has a meaning there: the squared angular momentum.",
            )
        if factor := next((function for function in word.functions if axis in function.axes), None):
            raise InputError(
                f"the factor {quoted(factor)} of `{p}^2` depends on the polar angle {x} itself",
                "It may depend on the other axes and on t.",
            )


def _commutators(word: _Word, unit: Constant) -> Iterator[tuple[Momenta, Expr]]:
    """What the word holds beside the symmetric term of its own degree. [p, f] = unit · ∂f/∂x."""
    if not word.momenta or not any(axis in f.axes for f in word.functions for axis in word.momenta):
        return

    def commutator(axis: int, function: Expr, factor: float = 1.0) -> Expr:
        return multiply(Constant(factor), unit, derivative(function, axis))

    def first_degree(left: Expr, axis: int, right: Expr) -> Expr:
        """left · p · right, less its symmetric term."""
        return add(
            multiply(left, commutator(axis, right, 0.5)), multiply(commutator(axis, left, -0.5), right)
        )

    if len(word.momenta) == 1:
        yield (), first_degree(word.functions[0], word.momenta[0], word.functions[1])
        return
    # a p_i b p_j c = (p_i a + a') b (c p_j + c'), with a' = −[p_i, a] and c' = [p_j, c].
    (a, b, c), (i, j) = word
    a_slope, c_slope = commutator(i, a, -1.0), commutator(j, c)
    after, before, whole = multiply(a, b, c_slope), multiply(a_slope, b, c), multiply(a, b, c)
    yield (i,), after
    yield (j,), before
    yield (), add(first_degree(ONE, i, after), first_degree(before, j, ONE), multiply(a_slope, b, c_slope))
    if i != j:
        yield (j,), commutator(i, whole, 0.5)
        yield (i,), commutator(j, whole, -0.5)
