"""The expectation values of the spec's observables. Measuring them never changes a run."""

from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.space import Expectation
from hgsolve.spaces.sparse.discretisation import observable_on

_SHRINK = 0.9  # each axis's functions, from one try to the next


class Observable:
    """One observable on an index set.

    A set may grow to where the observable is not finite. Then it is taken on the lower functions alone.
    """

    def __init__(self, model: Model, operator: Operator, index_set: IndexSet) -> None:
        self._index_set = part = index_set
        while True:
            try:
                self._product, self._error = observable_on(model, operator, part)
                break
            except InputError:
                if part.size == 1:
                    raise
                members, sizes = part.multi_index, np.maximum(_SHRINK * np.array(part.sizes), 1).astype(int)
                part = IndexSet.from_members(members[(members < sizes).all(axis=1)])
        self._part = None if part is index_set else index_set.positions_of(part)

    def expectation(self, x: Complexes, t: float, occupations: Callable[[], Sequence[Reals]]) -> Expectation:
        """⟨ψ|A|ψ⟩. `occupations` gives those of x on each axis."""
        outside = 0.0
        if self._part is not None:
            by_state = x.reshape(-1, self._index_set.size)
            outside, x = norm(np.delete(by_state, self._part, axis=1)), by_state[:, self._part].ravel()
        weights, image = self._product.weights(np.array([t]))[0], np.empty_like(x)
        value = self._product.bind(weights)(x, image)
        doubt = self._product.quadrature_error(x, weights) + 2 * outside * norm(image)
        if self._error:
            sizes = self._product.index_set.sizes
            doubt += self._error([p[:size] for p, size in zip(occupations(), sizes, strict=True)], weights)
        return Expectation(value, doubt)
