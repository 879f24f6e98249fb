"""The adiabatic surfaces: the eigenvectors of V(x) at each point, the lowest first."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from hgsolve.model.expression.calculus import simplified
from hgsolve.model.expression.evaluate import Coordinates, evaluate
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import ZERO, Expr, add, negative
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Array


def projectors(entries: Mapping[tuple[int, int], Expr], states: int, x: Coordinates, t: float) -> Array:
    """The projectors on the eigenvectors of a matrix with this upper triangle: (…, surface, row, column)."""
    values = {
        pair: np.nan_to_num(evaluate(f, x, t), posinf=1e150, neginf=-1e150) for pair, f in entries.items()
    }
    shape = np.broadcast_shapes(*(each.shape for each in values.values()))
    matrix = np.zeros((*shape, states, states), np.result_type(*values.values()))
    for (a, b), value in values.items():
        matrix[..., b, a], matrix[..., a, b] = value.conj(), value
    if states > 2:
        vectors = np.linalg.eigh(matrix)[1].swapaxes(-1, -2)
        return vectors[..., None] * vectors[..., None, :].conj()
    # Two states are the rule, and their formula takes a tenth of the time.
    half = (matrix[..., 0, 0] - matrix[..., 1, 1]).real / 2
    gap = np.hypot(half, abs(matrix[..., 0, 1]))
    matrix[..., 0, 0], matrix[..., 1, 1] = np.where(gap > 0, half, -1.0), np.where(gap > 0, -half, 1.0)
    matrix /= np.where(gap > 0, gap, 1.0)[..., None, None]
    return np.stack([np.eye(2) - matrix, np.eye(2) + matrix], axis=-3) / 2


@lru_cache(maxsize=1)
def mixing(problem: Problem) -> dict[tuple[int, int], Expr]:
    """The upper triangle of V less its first entry, which turns no eigenvector."""
    entries = dict(problem.potential)
    for slot, function in problem.momenta.items():
        if not slot.momenta and slot.row < slot.column:
            entries[slot[:2]] = add(entries.get(slot[:2], ZERO), function)
    first = summands(entries.get((0, 0), ZERO))
    for a in range(problem.states):
        own = summands(entries.get((a, a), ZERO))
        parts = [
            *(term for term in own if term not in first),
            *(negative(term) for term in first if term not in own),
        ]
        difference = (
            add(*parts)
            if len({*own}) == len(own) and len({*first}) == len(first)
            else add(*own, *map(negative, first))
        )
        entries[a, a] = (
            difference if difference.size > 2000 or simplified(difference).axes else simplified(difference)
        )
    return entries
