"""Names for array types, and sums by label."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Array = NDArray[Any]

_EQUAL_SIZE = 0.999  # of the largest entry


def totals(labels: ArrayLike, values: ArrayLike, size: int = 0) -> Reals:
    """The sum of the values with each label, for at least `size` labels."""
    return np.bincount(labels, values, size).astype(float, copy=False)


def marginal(density: Reals, position: int) -> Reals:
    """The sum over all indices but one."""
    return density.sum(axis=tuple(n for n in range(density.ndim) if n != position % density.ndim))


def squares(array: Array) -> Reals:
    """|z|², without the root that `abs` takes."""
    return array.real**2 + array.imag**2


def leading_position(array: Array) -> int:
    """The flat position of the largest entry; of a tie the first, whichever way it is rounded."""
    sizes = abs(array)
    return int(np.argmax(sizes > _EQUAL_SIZE * sizes.max()))
