"""An expression with ketbra(i, j) as a matrix over the electronic states."""

from collections import defaultdict
from functools import reduce

from hgsolve.model.expression.tree import (
    MAX_NODES,
    ONE,
    ZERO,
    Expr,
    KetBra,
    Power,
    Product,
    Sum,
    add,
    multiply,
    walk,
    whole_number,
)
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

Matrix = dict[tuple[int, int], Expr]  # an entry that is absent is zero


def matrix_of(expr: Expr, states: int) -> Matrix:
    """The entries by row and column. A term without a ketbra stands on the whole diagonal."""
    for node in walk(expr):
        if isinstance(node, KetBra) and (state := max(node.row, node.column) + 1) > states:
            cause = f"{quoted(node)} needs the state {state}, and `states` is {states}"
            raise InputError(cause, f"Set `states: {state}`, or correct the index or the end of its sum.")
    return _Algebra(expr, states).matrix(expr)


class _Algebra:
    """Sums and products of sparse matrices, which keep the order of the factors in each entry."""

    def __init__(self, whole: Expr, states: int) -> None:
        self._whole, self._states, self._nodes = whole, states, 0

    def matrix(self, expr: Expr) -> Matrix:
        match expr:
            case KetBra(row, column):
                return {(row, column): ONE}
            case Sum(terms) if expr.electronic:
                parts = defaultdict(list)
                plain = add(*(term for term in terms if not term.electronic))
                for term in (plain, *(term for term in terms if term.electronic)):
                    for entry, value in self.matrix(term).items():
                        parts[entry].append(value)
                return _summed(parts)
            case Product(factors) if expr.electronic:
                return reduce(self._product, map(self.matrix, factors))
            case Power(base, exponent) if expr.electronic:
                return self._power(self.matrix(base), whole_number(exponent) or 1)
        return {(state, state): expr for state in range(self._states) if expr != ZERO}

    def _power(self, base: Matrix, exponent: int) -> Matrix:
        result = base
        for bit in f"{exponent:b}"[1:]:
            result = self._product(result, result)
            result = self._product(result, base) if bit == "1" else result
        return result

    def _product(self, left: Matrix, right: Matrix) -> Matrix:
        rows, parts = defaultdict(list), defaultdict(list)
        for (row, column), value in right.items():
            rows[row].append((column, value))
        for (row, middle), first in left.items():
            self._nodes += sum(first.size + second.size for _, second in rows[middle])
            if self._nodes > MAX_NODES:
                cause = f"as a matrix, {quoted(self._whole)} has more than {MAX_NODES:,} numbers and names"
                raise InputError(cause, "Use fewer products of sums of ketbras.")
            for column, second in rows[middle]:
                parts[row, column].append(multiply(first, second))
        return _summed(parts)


def _summed(parts: dict[tuple[int, int], list[Expr]]) -> Matrix:
    return {entry: total for entry, terms in parts.items() if (total := add(*terms)) != ZERO}
