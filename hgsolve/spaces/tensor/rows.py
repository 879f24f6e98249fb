"""The moments of a train."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.spaces.tensor import gauges


def means(
    centres: Sequence[Complexes], order: Sequence[int], frame: Frame, hbar: float
) -> tuple[Reals, Reals, Reals]:
    """The populations, and the expectation values of x and p, not divided by the norm."""
    weight = float(gauges.occupations(centres[0]).sum())
    y, slopes = np.zeros((2, len(frame.axes)))
    populations = np.array([weight])
    for axis, centre in zip(order, centres, strict=True):
        if axis == ELECTRONIC:
            populations = gauges.occupations(centre)
        else:
            image = _position_and_current(frame.axes[axis], centre.shape[1]) @ centre
            mean = np.vdot(centre, image)
            y[axis], slopes[axis] = mean.real, mean.imag
    return populations, frame.center * weight + y / frame.scale, hbar * frame.scale * slopes


@lru_cache(maxsize=256)
def _position_and_current(kind: Axis, size: int) -> np.ndarray:
    """y + d/dy. The first is symmetric and has a real mean, and the second an imaginary one."""
    matrix = np.zeros((size, size))
    for (rows, columns, entries), sign in ((kind.position(size), 1), (kind.derivative(size), -1)):
        matrix[rows, columns] += entries
        matrix[columns, rows] += sign * entries * (rows != columns)
    return matrix
