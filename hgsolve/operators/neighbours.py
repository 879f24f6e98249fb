"""Where k − e_l and k + e_l stand in an index set."""

import numpy as np

from hgsolve.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Integers


def neighbours(index_set: IndexSet, members: Integers, axis: int) -> tuple[Integers, Integers]:
    """Where the lower and upper neighbours of `members` (its multi_index) stand; its size for none."""
    size = index_set.size
    raised = np.flatnonzero(members[:, axis])
    lowered = members[raised]
    lowered[:, axis] -= 1
    lower, upper = np.full((2, size), size, dtype=np.uint32)
    lower[raised] = index_set.find(lowered)
    upper[lower[raised]] = raised
    return lower, upper
