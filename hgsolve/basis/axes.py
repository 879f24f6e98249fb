"""The kinds of axis: orthonormal functions φ_0, φ_1, … of a reference coordinate y.

Both kinds obey y φ_k = b_{k+1} φ_{k+1} + b_k φ_{k−1}. A `Frame` maps y to the user's x.
"""

from abc import ABC, abstractmethod

import numpy as np

from hgsolve.runtime.arrays import Integers, Reals

Entries = tuple[Integers, Integers, Reals]  # rows, columns, values


class Axis(ABC):
    endless: bool  # whether y runs over the whole line

    @abstractmethod
    def couplings(self, size: int) -> Reals:
        """b_1 … b_size of the recurrence."""

    @abstractmethod
    def _log_ground(self, y: Reals) -> Reals:
        """log φ_0(y)."""

    @abstractmethod
    def extent(self, size: int) -> float:
        """The half-width within which the first `size` functions live."""

    def far_extent(self, size: int) -> float:
        """The half-width beyond which the first `size` functions are below rounding."""
        return self.extent(size)

    @abstractmethod
    def quadrature(self, size: int, points: int) -> tuple[Reals, Reals]:
        """Nodes and weights that cover the first `size` functions down to rounding."""

    @abstractmethod
    def least_points(self, size: int) -> int:
        """The nodes that integrate a product of two of the first `size` functions."""

    @abstractmethod
    def kinetic(self, size: int, rows: int) -> Entries:
        """The first `size` columns of −d²/dy². Past `rows`, entries stand for all that lies further out."""

    @abstractmethod
    def derivative(self, size: int) -> Entries:
        """The entries below the diagonal of the antisymmetric matrix of d/dy."""

    def values(self, y: Reals, size: int) -> Reals:
        """φ_k(y) for k < size, as (size, points).

        The recurrence carries its own exponent, as φ_0 underflows where high orders still live.
        """
        y = np.asarray(y, dtype=float)
        b = self.couplings(size)
        values = np.empty((size, y.size))
        exponent = self._log_ground(y)
        previous, current = np.zeros_like(y), np.ones_like(y)
        scale = np.exp(exponent)
        for k in range(size):
            np.multiply(current, scale, out=values[k])
            previous, current = current, (y * current - (b[k - 1] if k else 0.0) * previous) / b[k]
            if k % 8 == 7:
                largest = np.maximum(np.maximum(abs(current), abs(previous)), 1.0)
                previous, current = previous / largest, current / largest
                exponent = exponent + np.log(largest)
                scale = np.exp(exponent)
        return values


class HermiteAxis(Axis):
    """The Hermite functions on the whole line."""

    endless = True

    def couplings(self, size: int) -> Reals:
        return np.sqrt(np.arange(1, size + 1) / 2)

    def _log_ground(self, y: Reals) -> Reals:
        return -0.5 * y * y - 0.25 * np.log(np.pi)

    def extent(self, size: int) -> float:
        """The paper's support condition: √(2(K + 1)) + 1."""
        return float(np.sqrt(2 * size) + 1)

    def far_extent(self, size: int) -> float:
        return float(np.sqrt(2 * size) + 8 * size**-0.13)

    def quadrature(self, size: int, points: int) -> tuple[Reals, Reals]:
        """The midpoint rule: spectral here, and unlike Gauss's it refines in proportion to its nodes."""
        spacing = 2 * self.far_extent(size) / points
        return (np.arange(points) - (points - 1) / 2) * spacing, np.full(points, spacing)

    def least_points(self, size: int) -> int:
        return 2 * int(self.far_extent(size) ** 2 / np.pi + 1)

    def kinetic(self, size: int, rows: int) -> Entries:
        k, b = np.arange(size), self.couplings(size + 1)
        beside = -b[:-1] * b[1:]
        return np.r_[k, k + 2, k[:-2]], np.r_[k, k, k[2:]], np.r_[k + 0.5, beside, beside[:-2]]

    def derivative(self, size: int) -> Entries:
        return np.arange(1, size), np.arange(size - 1), -self.couplings(size - 1)


class WallAxis(Axis):
    """(1 − y²) times the Jacobi polynomials P^(2,2), orthonormal on [−1, 1] and zero outside."""

    endless = False

    def couplings(self, size: int) -> Reals:
        k = np.arange(1, size + 1)
        return np.sqrt(k * (k + 4) / ((2 * k + 3) * (2 * k + 5)))

    def _log_ground(self, y: Reals) -> Reals:
        with np.errstate(divide="ignore"):
            return np.log(np.sqrt(15 / 16) * np.maximum(1 - y * y, 0.0))

    def extent(self, size: int) -> float:
        return 1.0

    def quadrature(self, size: int, points: int) -> tuple[Reals, Reals]:
        """Fejér's first rule, whose weights are one cosine transform."""
        from scipy.fft import dct

        moments = np.zeros(points)
        moments[::2] = 2 / (1 - np.arange(0, points, 2) ** 2)
        nodes = -np.cos(np.pi * (np.arange(points) + 0.5) / points)
        return nodes, dct(moments, type=3) / points

    def least_points(self, size: int) -> int:
        return 2 * size + 6

    def kinetic(self, size: int, rows: int) -> Entries:
        """φ_k is N_k (1 − y²) P″ with P the Legendre polynomial of degree k + 2.

        Two integrations by parts leave only boundary terms, so below the diagonal the matrix has rank one
        for each parity. So one row for each parity holds the norm of the endless rest: Σ N² telescopes.
        """
        eigenvalue, norm = self._legendre(rows + 2)
        degree = np.arange(rows, rows + 2) + 2
        norm[rows:] = 0.5 / np.sqrt(degree * (degree - 1.0))
        j, k = np.nonzero((np.arange(rows + 2)[:, None] + np.arange(size)) % 2 == 0)
        lower = eigenvalue[np.minimum(j, k)]
        return j, k, norm[j] * norm[k] * lower * (lower - 2) * (lower - 3) / 3

    def derivative(self, size: int) -> Entries:
        eigenvalue, norm = self._legendre(size)
        j, k = np.nonzero(np.tril((np.arange(size)[:, None] + np.arange(size)) % 2))
        return j, k, -norm[j] * norm[k] * eigenvalue[k] * (eigenvalue[k] - 2)

    def _legendre(self, size: int) -> tuple[Reals, Reals]:
        """n(n + 1) and N_k, for the degrees n = k + 2."""
        n = np.arange(2.0, size + 2)
        eigenvalue = n * (n + 1)
        return eigenvalue, np.sqrt((n + 0.5) / (eigenvalue * (eigenvalue - 2)))


HERMITE = HermiteAxis()
WALL = WallAxis()
