"""How the members of an index set line up along one axis. `members` is the set's multi_index."""

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Integers


def fibre_order(index_set: IndexSet, members: Integers, axis: int) -> Integers:
    """The positions of the members, such that each line along the axis runs k_l = 0, 1, … without a break."""
    positions, quanta = np.arange(index_set.size), members[:, axis]
    raised = np.flatnonzero(quanta)
    feet = members[raised]
    feet[:, axis] = 0
    foot = positions.copy()
    foot[raised] = index_set.find(feet)
    lengths = np.bincount(foot)
    order = np.empty(index_set.size, dtype=np.uint32)
    order[(lengths.cumsum() - lengths)[foot] + quanta] = positions
    return order


def neighbours(index_set: IndexSet, members: Integers, axis: int) -> tuple[Integers, Integers]:
    """Where k − e_l and k + e_l stand; the set's size for none."""
    size = index_set.size
    raised = np.flatnonzero(members[:, axis])
    lowered = members[raised]
    lowered[:, axis] -= 1
    lower, upper = np.full((2, size), size, dtype=np.uint32)
    lower[raised] = index_set.find(lowered)
    upper[lower[raised]] = raised
    return lower, upper
