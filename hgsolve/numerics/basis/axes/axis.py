"""What the solver asks of a kind of axis."""

from abc import ABC, abstractmethod

import numpy as np

from hgsolve.runtime.arrays import Integers, Reals

Entries = tuple[Integers, Integers, Reals]  # rows, columns, values

_ROUNDING = 1e-13  # of a matrix from quadrature, relative to its largest entry


class Axis(ABC):
    """Real functions φ_0, φ_1, … of a reference coordinate y, orthonormal under volume(y) dy.

    A `Frame` maps y to the user's x. The defaults suit smooth functions on the interval −1 ≤ y ≤ 1.
    """

    name: str  # as result files spell it
    first_excitation: float  # of −d²/dy², with the oscillator's y² on an endless axis
    highest_order: int  # more functions than this cost too much, and are taken only with a `max_size`
    endless = False  # whether y runs over the whole line, so that the solver has to place the functions
    periodic = False  # whether y = −1 and y = 1 are one point
    hard_ends = False  # whether ψ must vanish at the ends

    @abstractmethod
    def values(self, y: Reals, size: int) -> Reals:
        """φ_k(y) for k < size, as (size, points)."""

    @abstractmethod
    def slopes(self, y: Reals, size: int) -> Reals:
        """dφ_k/dy, likewise."""

    @abstractmethod
    def gauss_nodes(self, size: int) -> Reals:
        """`size` ascending nodes, on which the first `size` functions are orthogonal."""

    @abstractmethod
    def kinetic(self, size: int, rows: int) -> Entries:
        """The first `size` columns of minus the Laplacian. Past `rows`, entries stand for all the rest."""

    def kinetic_beyond(self, size: int) -> float:
        """About the least value of minus the Laplacian in what the first `size` functions cannot hold."""
        return (np.pi * size / 2) ** 2

    def volume(self, y: Reals) -> Reals:
        """The volume element."""
        return np.ones(np.shape(y))

    def extent(self, size: int) -> float:
        """The half-width within which the first `size` functions live."""
        return 1.0

    def far_extent(self, size: int) -> float:
        """The half-width beyond which they are below rounding."""
        return self.extent(size)

    def regular_extent(self, size: int) -> float:
        """The half-width within which a potential must be finite for them."""
        return self.extent(size)

    def gauss(self, size: int) -> tuple[Reals, Reals]:
        """The nodes and weights of the grid that is equivalent to the first `size` functions."""
        y = self.gauss_nodes(size)
        return y, 1 / np.square(self.values(y, size)).sum(axis=0)

    def quadrature(self, size: int, points: int) -> tuple[Reals, Reals]:
        """Nodes that cover the first `size` functions down to rounding, and weights with the volume element.

        This is Fejér's first rule, whose weights are one cosine transform.
        """
        from scipy.fft import dct

        moments = np.zeros(points)
        moments[::2] = 2 / (1 - np.arange(0, points, 2) ** 2)
        y = -np.cos(np.pi * (np.arange(points) + 0.5) / points)
        return y, dct(moments, type=3) / points * self.volume(y)

    def least_points(self, size: int) -> int:
        """The nodes of `quadrature` that integrate a product of two of the first `size` functions."""
        # Such a product has a wavenumber of π · size, and its Chebyshev series ends a little above that.
        return int(np.pi * size + 12 * size ** (1 / 3)) + 16

    def panels(self, size: int, wavenumber: float = 0.0) -> Reals:
        """The edges of panels that each hold a few waves of the functions, times exp(i wavenumber y)."""
        reach = self.far_extent(size)
        return np.linspace(-reach, reach, int((np.pi * size / 2 + wavenumber) / 6) + 3)

    def power(self, size: int, power: int) -> Entries | None:
        """The first `size` columns of y^power, with all their rows. None if they have no last row."""
        return None

    def position(self, size: int) -> Entries:
        """The entries on and below the diagonal of the symmetric matrix of y."""
        y, weights = self.quadrature(size, self.least_points(size + 1))
        values = self.values(y, size)
        return _lower_triangle((values * (weights * y)) @ values.T)

    def derivative(self, size: int) -> Entries:
        """The entries below the diagonal of the antisymmetric part of d/dy, whose mean is the current."""
        y, weights = self.quadrature(size, self.least_points(size + 1))
        matrix = (self.values(y, size) * weights) @ self.slopes(y, size).T
        return _lower_triangle((matrix - matrix.T) / 2)

    def all_of_derivative(self, size: int) -> Entries | None:
        """The first `size` columns of d/dy, with all their rows. None if they have no last row."""
        return None

    def slow_series(self, rows: int, count: int) -> Reals:
        """`count` coefficients, from `rows` on, of each series that converges slowly.

        They belong to functions that break the condition at the ends. Each has the norm 1 from `rows` on,
        and row rows + n of `kinetic` stands for series n.
        """
        return np.zeros((0, count))

    def __repr__(self) -> str:
        return f"<{self.name} axis>"


def antisymmetric(lower: Entries, size: int) -> Entries:
    """The first `size` columns of the antisymmetric matrix with these entries below its diagonal."""
    j, k, values = lower
    rows, columns, values = np.r_[j, k], np.r_[k, j], np.r_[values, -values]
    return rows[columns < size], columns[columns < size], values[columns < size]


def _lower_triangle(matrix: Reals) -> Entries:
    j, k = np.nonzero(np.tril(abs(matrix) > _ROUNDING * max(abs(matrix).max(), 1.0)))
    return j, k, matrix[j, k]
