"""A ring: the functions 1/√2, cos πy, sin πy, cos 2πy, sin 2πy, …, which keep a real Hamiltonian real."""

import numpy as np

from hgsolve.numerics.basis.axes.axis import Axis, Entries, antisymmetric
from hgsolve.runtime.arrays import Integers, Reals


class RingAxis(Axis):
    name = "ring"
    first_excitation = np.pi**2
    highest_order = 2048  # the matrix of a function comes from quadrature, at a cost of size³
    periodic = True

    def values(self, y: Reals, size: int) -> Reals:
        y = np.ravel(y)
        values = np.full((size, y.size), np.sqrt(0.5))
        angles = np.outer(np.pi * _waves(size)[1::2], y)
        values[1::2], values[2::2] = np.cos(angles), np.sin(angles[: (size - 1) // 2])
        return values

    def slopes(self, y: Reals, size: int) -> Reals:
        rows, columns, entries = self.all_of_derivative(size)
        slopes = np.zeros((size, np.size(y)))
        slopes[columns] = entries[:, None] * self.values(y, size + 1)[rows]
        return slopes

    def gauss_nodes(self, size: int) -> Reals:
        """An even size ends with a cosine that lacks its sine. These nodes lie where its square is ½."""
        return (2 * np.arange(size) + (1.0 if size % 2 else 0.5)) / size - 1

    def kinetic(self, size: int, rows: int) -> Entries:
        k = np.arange(1, size)
        return k, k, (np.pi * _waves(size)[1:]) ** 2

    def position(self, size: int) -> Entries:
        """y jumps where the ring closes. Being odd, it couples each sine to every even function."""
        even, odd = map(np.ravel, np.meshgrid(np.r_[0, 1:size:2], np.arange(2, size, 2)))
        a, b = _waves(size)[even], _waves(size)[odd]
        values = (_moment(b + a) + _moment(b - a)) / np.where(even == 0, np.sqrt(8), 2)
        return np.maximum(even, odd), np.minimum(even, odd), values

    def derivative(self, size: int) -> Entries:
        sines = np.arange(2, size, 2)
        return sines, sines - 1, -np.pi * _waves(size)[sines]

    def all_of_derivative(self, size: int) -> Entries:
        return antisymmetric(self.derivative(size + 1), size)


def _waves(size: int) -> Integers:
    """How many waves of each function go round the ring."""
    return (np.arange(size) + 1) // 2


def _moment(n: Integers) -> Reals:
    """∫ y sin(nπy) dy."""
    return np.divide(np.where(n % 2, 2.0, -2.0), np.pi * n, out=np.zeros(len(n)), where=n != 0)


RING = RingAxis()
