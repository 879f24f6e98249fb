"""An operator's entries as separated terms, each with its matrix on the electronic states."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hgsolve.model.expression.complex_parts import real_and_imaginary
from hgsolve.model.expression.separate import SeparatedTerm, separate
from hgsolve.model.expression.tree import Expr, Number, shift
from hgsolve.model.operators.terms import ELECTRONIC, Factor, Monomial
from hgsolve.model.spec.problem import Operator, Slot
from hgsolve.runtime.arrays import Reals

Separated = list[tuple[SeparatedTerm, Monomial]]


def separate_operator(operator: Operator, states: int, origin: Reals) -> dict[tuple[int, ...], Separated]:
    """The terms that stand beside each set of momenta. Every coefficient is real or purely imaginary.

    They are functions of x − origin, so that a well far from x = 0 cancels nothing.
    """
    shapes: dict[tuple[tuple[int, ...], Number, SeparatedTerm], dict[tuple[int, int], float]]
    shapes = defaultdict(dict)
    known = {e: list(_real_terms(shift(e, origin) if origin.any() else e)) for e in set(operator.values())}
    for (row, column, momenta), expr in operator.items():
        for unit, term in known[expr]:
            entries = shapes[momenta, unit, replace(term, coefficient=1.0)]
            entries[row, column] = entries.get((row, column), 0.0) + term.coefficient.real
    separated: dict[tuple[int, ...], Separated] = defaultdict(list)
    for (momenta, unit, shape), entries in shapes.items():
        for value, electronic in _electronic_parts(entries, states):
            separated[momenta].append((replace(shape, coefficient=unit * value), electronic))
    return dict(separated)


def symmetric_operator(upper: dict[tuple[int, int], Expr]) -> Operator:
    """The operator of a real symmetric matrix of functions, from its upper triangle."""
    return {Slot(*pair): expr for (a, b), expr in upper.items() for pair in ((a, b), (b, a))}


def _real_terms(expr: Expr) -> Iterator[tuple[Number, SeparatedTerm]]:
    """The real and the imaginary part are separated apart, since factors and weights in time are real."""
    for unit, part in zip((1.0, 1j), real_and_imaginary(expr), strict=True):
        yield from ((unit, term) for term in separate(part))


def _electronic_parts(entries: dict[tuple[int, int], float], states: int) -> Iterator[tuple[float, Monomial]]:
    """A matrix as a sum of few shared ones. What every state has alike needs no electronic factor."""
    diagonal = {entries.get((a, a), 0.0) for a in range(states)}
    if alike := len(diagonal) == 1:
        yield from ((value, ()) for value in diagonal if value)
    for a, b in sorted({(min(pair), max(pair)) for pair in entries if pair[0] != pair[1] or not alike}):
        for sign in (1, -1):
            if value := entries.get((a, b), 0.0) / 2 + sign * entries.get((b, a), 0.0) / 2:
                yield value, (_transition(states, a, b, sign),)


@lru_cache(maxsize=4096)
def _transition(states: int, a: int, b: int, sign: int) -> Factor:
    """|a⟩⟨b| ± |b⟩⟨a|, or |a⟩⟨a|. Terms are grouped by the identity of their factors, hence the cache."""
    matrix = np.zeros((states, states))
    matrix[b, a], matrix[a, b] = sign, 1
    return Factor.from_dense(ELECTRONIC, matrix)
