"""The system's own ρ within the hierarchy: its traces with operators, and its eigenvectors."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hgsolve.model.operators.pieces import Piece, Timing, weights_of
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.low_rank import dominant_pairs
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals, totals
from hgsolve.spaces.sparse.open.generator import Equation


class Reduced:
    """The system's own ρ, as the entries of the hierarchy's vector on the `members` of an index set."""

    def __init__(self, equation: Equation, members: Integers) -> None:
        problem = equation.model.problem
        self._shape, axes = (problem.states, equation.bra_states, len(members)), problem.dimension
        modes, kets, bras, labels = np.hsplit(members, equation.modes + axes * np.arange(3))
        (self._positions,) = np.nonzero(~(modes.any(axis=1) | labels.any(axis=1)))
        self._kets, self._bras = kets[self._positions], bras[self._positions]
        self._differ = self._kets != self._bras
        (self._diagonal,) = np.nonzero(~self._differ.any(axis=1))

    def entries(self, x: Complexes) -> Complexes:
        """The entries of ρ, as (ket's state, bra's state, pairs of functions)."""
        return x.reshape(self._shape)[:, : self._shape[0], self._positions]

    def on_states(self, x: Complexes) -> Complexes:
        """ρ traced over the axes."""
        matrix = self.entries(x)[:, :, self._diagonal].sum(axis=2)
        return (matrix + matrix.conj().T) / 2

    def occupations(self, x: Complexes, sizes: Sequence[int]) -> list[Reals]:
        """For each axis, the probability of each of so many functions."""
        weights = abs(np.trace(self.entries(x)[:, :, self._diagonal]))
        return [totals(k, weights, size) for k, size in zip(self._kets[self._diagonal].T, sizes, strict=True)]

    @cached_property
    def _functions(self) -> tuple[Integers, Integers, Integers]:
        """The functions of the kets and the bras together, and the numbers of each pair among them."""
        known = Lookup(self._kets[:0])
        kets, bras = known.add(self._kets), known.add(self._bras)
        return known.rows, kets, bras

    @property
    def functions(self) -> Integers:
        return self._functions[0]

    def eigenpairs(self, x: Complexes, loss: float, expected: int) -> tuple[Reals, Complexes]:
        """The weights in ρ up to a `loss`, falling, and their vectors as (states, functions, vectors)."""
        (functions, kets, bras), states = self._functions, self._shape[0]
        matrix = np.zeros((states, len(functions), states, len(functions)), complex)
        matrix[:, kets, :, bras] = np.moveaxis(self.entries(x), 2, 0)
        square = matrix.reshape(states * len(functions), -1)
        weights, vectors = dominant_pairs((square + square.conj().T) / 2, loss, expected)
        return weights, vectors.reshape(states, len(functions), -1)

    def trace_with(self, pieces: Sequence[Piece]) -> "Trace":
        """The trace of ρ with this operator, as a function of the state and the time."""
        duals: dict[Timing, Complexes] = {}
        for timing, matrix, factors in pieces:
            values: Array = ~np.delete(self._differ, [factor.axis for factor in factors], axis=1).any(axis=1)
            for factor in factors:
                values = values * factor.matrix[self._bras[:, factor.axis], self._kets[:, factor.axis]]
            duals[timing] = duals.get(timing, 0) + matrix.T[:, :, None] * values
        return Trace(self, duals)


class Trace:
    """Re tr(A ρ) of one operator, from the number that multiplies each entry of ρ."""

    def __init__(self, reduced: Reduced, duals: dict[Timing, Complexes]) -> None:
        self._reduced, self._weights = reduced, weights_of(list(duals))
        stacked = np.array(list(duals.values()) or np.zeros((0, 1, 1, 1)), complex)
        (self._pairs,) = np.nonzero(stacked.any(axis=(0, 1, 2)))
        self._duals = stacked[..., self._pairs]

    def by_state(self, x: Complexes, t: float) -> Reals:
        """The diagonal of A ρ, traced over the axes."""
        sums = np.einsum("gabm,abm->gb", self._duals, self._reduced.entries(x)[:, :, self._pairs])
        return (self._weights(np.array([t]))[0] @ sums).real

    def __call__(self, x: Complexes, t: float) -> float:
        return float(self.by_state(x, t).sum())
