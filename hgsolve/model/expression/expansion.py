"""Arithmetic on sums of monomials, in which whatever is no polynomial counts as one more variable."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

from hgsolve.model.expression.tree import Expr, Number
from hgsolve.runtime.errors import InputError

MAX_DEGREE = 100
MAX_TERMS = 200_000
MAX_FACTORS = 3000
_MAX_PAIRS = 2_000_000
_SHORTEN = "Lower the powers of long sums, or keep only the terms that matter."

# The axes in ascending order, each as often as its power, and the other factors ("atoms") with their powers.
Monomial = tuple[tuple[int, ...], frozenset[tuple[Expr, int]]]
Expansion = dict[Monomial, Number]

NO_ATOMS: frozenset[tuple[Expr, int]] = frozenset()
UNIT: Monomial = ((), NO_ATOMS)


def atom(expr: Expr, exponent: int = 1) -> Expansion:
    """`expr` as a factor that is never opened."""
    return {((), frozenset([(expr, exponent)])): 1.0}


def atoms(expansion: Expansion) -> set[Expr]:
    """The atoms that depend on x."""
    return {expr for _, factors in expansion for expr, _ in factors if expr.axes}


def total(expansions: Iterable[Expansion]) -> Expansion:
    """The sum of expansions. Too many terms are an InputError."""
    result: Expansion = {}
    count = 0
    for expansion in expansions:
        if (count := count + len(expansion)) > MAX_TERMS:
            raise _too_many(f"at least {count:,}")
        for monomial, coefficient in expansion.items():
            _accumulate(result, monomial, coefficient)
    return result


def product(expansions: Sequence[Expansion]) -> Expansion:
    """The product of expansions, multiplied out. Too many terms are an InputError."""
    if math.prod(map(len, expansions)) > MAX_TERMS and (size := _size_of_product(expansions)) > MAX_TERMS:
        raise _too_many(f"up to {size:,}" if size < 10**15 else f"about 1e{math.log10(size):.0f}")
    if len(expansions) > MAX_FACTORS:
        raise InputError(f"a product has {len(expansions):,} factors, and the limit is {MAX_FACTORS:,}")
    result: Expansion = {UNIT: 1.0}
    pairs = 0
    for expansion in sorted(expansions, key=len):
        pairs += len(result) * len(expansion)
        if pairs > _MAX_PAIRS:
            cause = f"multiplying it out takes over {pairs:,} products of terms; the limit is {_MAX_PAIRS:,}"
            raise InputError(cause, _SHORTEN)
        left, result = result, {}
        for (axes, factors), coefficient in left.items():
            for (more_axes, more_factors), other in expansion.items():
                monomial = _joined_axes(axes, more_axes), _joined_atoms(factors, more_factors)
                _accumulate(result, monomial, coefficient * other)
    return result


def check_degree(degree: int) -> None:
    """Refuse a polynomial of too high a degree."""
    if degree > MAX_DEGREE:
        cause = f"a polynomial of degree {degree:,} is past the limit of {MAX_DEGREE}"
        raise InputError(cause, "Lower the power. For a hard wall, use `walls`.")


def _accumulate(expansion: Expansion, monomial: Monomial, coefficient: Number) -> None:
    value = expansion.get(monomial, 0.0) + coefficient
    # What is left when two terms cancel to their last bit is rounding, at any scale.
    if abs(value) < 2 * sys.float_info.epsilon * abs(coefficient) or value == 0:
        expansion.pop(monomial, None)
    else:
        expansion[monomial] = value


def _joined_axes(left: tuple[int, ...], right: tuple[int, ...]) -> tuple[int, ...]:
    if not (left and right):
        return left or right
    axes = tuple(sorted(left + right))
    if len(axes) > MAX_DEGREE:
        check_degree(max(Counter(axes).values()))
    return axes


def _joined_atoms(
    left: frozenset[tuple[Expr, int]], right: frozenset[tuple[Expr, int]]
) -> frozenset[tuple[Expr, int]]:
    if not (left and right):
        return left or right
    exponents = dict(left)
    for expr, exponent in right:
        exponents[expr] = exponents.get(expr, 0) + exponent
    return frozenset(exponents.items())


def _size_of_product(expansions: Sequence[Expansion]) -> int:
    """A bound on the terms left after merging: by choices of a term from each factor, and by degree."""
    repeats = Counter(frozenset(expansion) for expansion in expansions)
    choices = math.prod(math.comb(len(monomials) + n - 1, n) for monomials, n in repeats.items())
    highest: Counter[Expr | int] = Counter()
    degree = 0
    for monomials, n in repeats.items():
        powers = [
            Counter[Expr | int](axes) + Counter[Expr | int](dict(factors)) for axes, factors in monomials
        ]
        degree += n * max(power.total() for power in powers)
        own: dict[Expr | int, int] = {}
        for power in powers:
            own.update({variable: max(p, own.get(variable, 0)) for variable, p in power.items()})
        highest.update({variable: n * p for variable, p in own.items()})
    return min(choices, math.prod(p + 1 for p in highest.values()), math.comb(degree + len(highest), degree))


def _too_many(amount: str) -> InputError:
    cause = f"multiplied out, the expression has {amount} terms; the limit is {MAX_TERMS:,}"
    return InputError(cause, _SHORTEN)
