"""The expectation values of the spec's observables. Measuring them never changes a run."""

from collections.abc import Sequence

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.sparse.discretisation import observable_on

_GOOD_ENOUGH = 1e-6  # for an observable's approximation, where the spec has no tolerance
_ROUNDING = 1e-11
_SHRINK = 0.9  # each axis's functions, from one try to the next


class Observable:
    """One observable on an index set.

    A set may grow to where the observable is not finite. Then it is taken on the lower functions alone.
    """

    def __init__(self, model: Model, name: str, index_set: IndexSet) -> None:
        self.name, self._model, self._index_set, part = name, model, index_set, index_set
        while True:
            try:
                self._product, self._error = observable_on(model, name, part)
                break
            except InputError:
                if part.size == 1:
                    raise
                members, sizes = part.multi_index, np.maximum(_SHRINK * np.array(part.sizes), 1).astype(int)
                part = IndexSet.from_members(members[(members < sizes).all(axis=1)])
        self._part = None if part is index_set else index_set.positions_of(part)

    def expectation(self, x: Complexes, t: float, occupations: Sequence[Reals]) -> tuple[float, str | None]:
        """⟨ψ|A|ψ⟩, and a warning if it may be less accurate than ψ."""
        accuracy, outside = self._model.numerics.tolerance or _GOOD_ENOUGH, 0.0
        if self._part is not None:
            by_state = x.reshape(-1, self._index_set.size)
            outside, x = norm(np.delete(by_state, self._part, axis=1)), by_state[:, self._part].ravel()
            occupations = [
                p[:size] for p, size in zip(occupations, self._product.index_set.sizes, strict=True)
            ]
        weights, image = self._product.weights(np.array([t]))[0], np.empty_like(x)
        value = self._product.bind(weights)(x, image)
        if outside > accuracy:
            cause = (
                "is not finite everywhere that the basis has grown to, so its highest functions are left out"
            )
        elif (
            self._error(occupations, weights) + self._product.quadrature_error(x, weights)
            > accuracy * norm(image) + _ROUNDING
        ):
            cause = "is not smooth enough to be interpolated well"
        else:
            return value, None
        return value, f"the observable `{self.name}` {cause}, and may be less accurate than ψ"
