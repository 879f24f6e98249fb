"""The lowest levels on one index set, with their estimated errors."""

from dataclasses import dataclass

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.runtime.arrays import Array, Reals


@dataclass(frozen=True, eq=False)
class Solution:
    """Each array has an entry for each level of the block: those asked for, and some guards above them."""

    index_set: IndexSet
    energies: Reals
    vectors: Array  # (block, states · size); real if H is
    residuals: Reals  # within the set
    shifts: Reals  # by how much the margin would lower the level, to second order
    gains: Reals  # how much a level fell for each unit by which its shift did; NaN until that was seen
    truncation: Reals  # the error that a larger set would remove
    floors: Reals  # and the one that it would not: rounding, and the approximation of V
    angles: Reals  # how far the vector is from the span of the block's exact eigenfunctions
    spurious: Array
    sinking: bool = False  # whether a larger set has shown that V is unbounded below

    @classmethod
    def without_errors(cls, index_set: IndexSet, pairs: Eigenpairs) -> "Solution":
        unknown, spurious = np.full(len(pairs.values), np.nan), np.zeros(len(pairs.values), bool)
        found = pairs.values, pairs.vectors, pairs.residuals
        return cls(index_set, *found, unknown, unknown, unknown, unknown, unknown, spurious)

    @property
    def errors(self) -> Reals:
        """Of each energy. They allow for a level from further up that may end in this one's place.

        Where V is unbounded below, one that falls so far is leaving the well, and takes no level's place.
        """
        errors, genuine = np.full(len(self.energies), np.inf), ~self.spurious
        energies, truncation = self.energies[genuine], self.truncation[genuine]
        order = np.argsort(energies - truncation, kind="stable")
        overtaken = energies - energies[order] + truncation[order] if not self.sinking else 0.0
        errors[genuine] = np.maximum(truncation, overtaken) + self.floors[genuine]
        return errors

    def weights(self, level: int) -> Reals:
        """|c|² of each member, summed over the electronic states."""
        return (abs(self.vectors[level]) ** 2).reshape(-1, self.index_set.size).sum(axis=0)

    def vectors_on(self, index_set: IndexSet, count: int) -> Array:
        """The first `count` vectors on a set that holds this one."""
        return index_set.embedded(self.vectors[:count], self.index_set)


def gap_of(model: Model) -> float:
    """A small excitation energy: the unit of residuals, and the least that a denominator may be."""
    return float(model.quanta.min()) / 4


def guards(levels: int) -> int:
    """How many more to solve for, so that the last of them converges as fast as the others."""
    return max(3, levels // 8)
