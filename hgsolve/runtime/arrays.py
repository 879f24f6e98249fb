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


def marginal(density: Reals, position: int) -> Reals:
    """The sum over all indices but one."""
    return density.sum(axis=tuple(n for n in range(density.ndim) if n != position % density.ndim))


def squares(array: Array) -> Reals:
    """|z|², without the root that `abs` takes."""
    return array.real**2 + array.imag**2
