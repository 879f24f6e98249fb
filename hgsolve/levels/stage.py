"""What is known of the lowest levels after solving on one index set."""

from dataclasses import dataclass

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.solvers.eigenpairs import Eigenpairs
from hgsolve.spec.problem import Problem


@dataclass(frozen=True, eq=False)
class Stage:
    """Each array has an entry for each level of the block: those asked for, and some guards above them."""

    index_set: IndexSet
    energies: Reals
    vectors: Reals  # (block, states · size)
    residuals: Reals  # within the set
    shifts: Reals  # by how much the margin would lower the level, to second order
    gains: Reals  # how much a level fell for each unit by which its shift did; NaN until that was seen
    truncation: Reals  # the error that a larger set would remove
    floors: Reals  # and the one that it would not: rounding, and the approximation of V
    angles: Reals  # how far the vector is from the span of the block's exact eigenfunctions
    spurious: Array

    @classmethod
    def unassessed(cls, index_set: IndexSet, pairs: Eigenpairs) -> "Stage":
        unknown, spurious = np.full((5, len(pairs.values)), np.nan), np.zeros(len(pairs.values), bool)
        return cls(index_set, pairs.values, pairs.vectors, pairs.residuals, *unknown, spurious)  # type: ignore[call-arg]

    @property
    def errors(self) -> Reals:
        """A level from further up may be the one that ends in this place, hence the sort."""
        errors, genuine = np.full(len(self.energies), np.inf), ~self.spurious
        energies, truncation = self.energies[genuine], self.truncation[genuine]
        order = np.argsort(energies - truncation, kind="stable")
        overtaken = energies - energies[order] + truncation[order]
        errors[genuine] = np.maximum(truncation, overtaken) + self.floors[genuine]
        return errors

    def weights(self, level: int) -> Reals:
        """|c|² of each member, summed over the electronic states."""
        return np.square(self.vectors[level]).reshape(-1, self.index_set.size).sum(axis=0)

    def vectors_on(self, index_set: IndexSet, count: int) -> Reals:
        """The first `count` vectors on a set that holds this one."""
        return index_set.embedded(self.vectors[:count], self.index_set)


def quanta_of(problem: Problem, frame: Frame) -> Reals:
    """The lowest excitation of each axis, in the oscillator or the box that its basis suits."""
    return problem.kinetic * frame.scale**2 * [kind.first_excitation for kind in frame.axes]


def gap_of(problem: Problem, frame: Frame) -> float:
    """A small excitation energy: the unit of residuals, and the least that a denominator may be."""
    return float(quanta_of(problem, frame).min()) / 4
