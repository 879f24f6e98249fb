"""What every initial state offers, whatever it is made of."""

from abc import ABC, abstractmethod

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet, head_within
from hgsolve.runtime.arrays import Complexes, Integers, Reals


class InitialState(ABC):
    """The state at t_start, which can be projected on any index set and can suggest one."""

    applied_norm: float | None = None  # ‖A ψ‖ for `initial.apply`, by which the state was divided
    source_energy: float | None = None  # that of the eigenstate from which it was made

    @abstractmethod
    def project(self, index_set: IndexSet) -> tuple[Complexes, float]:
        """The coefficients as (states, size), and ‖(1 − P)ψ₀‖ plus the error of ψ₀ where it is computed."""

    @abstractmethod
    def _heaviest(self, budget: float, count: int) -> tuple[Integers, Reals, float]:
        """Multi-indices that lose at most `budget` if about `count` can, their |c|², and the weight lost."""

    def members(self, budget: float, max_size: int) -> Integers:
        """Few multi-indices whose downward closure loses at most `budget`, or the best within `max_size`."""
        rows, weights, lost = self._heaviest(budget, max_size)
        order = np.argsort(weights, kind="stable")
        # What is lost anyway must not make us keep every speck.
        allowance = max(budget**2 - lost, 0.01 * lost)
        spared = np.searchsorted(np.cumsum(weights[order]), allowance, side="right")
        rows = head_within(rows[order[spared:][::-1]], max_size)
        return rows if len(rows) else np.zeros((1, rows.shape[1]), dtype=int)
