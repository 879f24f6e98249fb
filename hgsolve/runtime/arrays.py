"""Names for array types, and sums by label."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Array = NDArray[Any]


def totals(labels: ArrayLike, values: ArrayLike, size: int = 0) -> Reals:
    """The sum of the values with each label, for at least `size` labels."""
    return np.bincount(labels, values, size).astype(float, copy=False)
