"""The expectation value of an observable, as accurately as ψ allows.

A space takes it with its own operator, and says how far that can be trusted. The terms for which that is not
far enough are integrated over the density instead.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from hgsolve.drivers.measure.integrals import Integrals
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Expr, add
from hgsolve.model.spec.problem import Operator, Problem, Slot, plain_function
from hgsolve.numerics.integrator import State
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import FunctionError, InputError
from hgsolve.spaces.space import Expectation, RecordedSpace

_ROUNDING = 1e-11


class Observable:
    """One observable throughout a run, to a relative `accuracy`."""

    def __init__(self, operator: Operator, states: int, accuracy: float) -> None:
        self._states, self._accuracy = states, accuracy
        self.pieces: list[Operator] = [operator]  # those that the space takes
        self.integrals: list[Integrals] = []
        self._is_split = False

    def expectation(self, space: RecordedSpace, x: State, t: float) -> Expectation:
        """⟨ψ|A|ψ⟩, with the doubt of its own approximation."""
        found = self.parted(space.problem, lambda piece: space.expectation(piece, x, t))
        wave = space.snapshot(x, t) if self.integrals else None
        for integrals in self.integrals:
            assert wave is not None
            (value,), doubt = integrals.of(wave, t)
            found.append(Expectation(float(value), doubt))
        return Expectation(sum(each.value for each in found), sum(each.doubt for each in found))

    def parted(self, problem: Problem, by_space: Callable[[Operator], Expectation]) -> list[Expectation]:
        """What the space gives for each of the `pieces`. Those that it cannot take become `integrals`."""
        found = []
        for piece in list(self.pieces):
            may_integrate = not any(slot.momenta for slot in piece)
            try:
                own = by_space(piece)
            except InputError as error:
                if isinstance(error, FunctionError) or (self._is_split and not may_integrate):
                    raise
                own = Expectation(0.0, math.inf)
            if self.is_good(own) or (self._is_split and not may_integrate):
                found.append(own)
            elif not self._is_split:
                self.pieces, self._is_split = _by_axes(piece, problem), True
                return self.parted(problem, by_space)
            else:
                self.pieces.remove(piece)
                matrices = partial(_matrices, piece, self._states)
                self.integrals.append(Integrals(matrices, list(set(piece.values())), self._accuracy))
        return found

    def is_good(self, found: Expectation) -> bool:
        """Whether a value is as accurate as ψ, or its doubt is no more than rounding."""
        return found.doubt <= self._accuracy * abs(found.value) + _ROUNDING


def _by_axes(operator: Operator, problem: Problem) -> list[Operator]:
    """Its functions, parted by their axes. Polynomials on lines are one more piece, and so are momenta."""
    pieces: dict[object, dict[Slot, list[Expr]]] = defaultdict(lambda: defaultdict(list))
    for slot, function in operator.items():
        for term in summands(function):
            is_plain = is_polynomial(term) and term.axes.isdisjoint(problem.intervals)
            pieces["momenta" if slot.momenta else is_plain or term.axes][slot].append(term)
    return [{slot: add(*terms) for slot, terms in piece.items()} for piece in pieces.values()]


def _matrices(operator: Operator, states: int, x: dict[int, Reals], t: float) -> Array:
    if (function := plain_function(operator, states)) is not None:
        return evaluate(function, x, t)[..., None, None, None]
    values = {slot: evaluate(function, x, t) for slot, function in operator.items()}
    shape = np.broadcast_shapes(*(each.shape for each in values.values()))
    matrices = np.zeros((*shape, 1, states, states), np.result_type(*values.values()))
    for slot, value in values.items():
        matrices[..., 0, slot.row, slot.column] = value
    return matrices
