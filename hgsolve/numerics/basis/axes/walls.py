"""An interval between hard walls: (1 − y²) times the Jacobi polynomials P^(2,2), and zero outside."""

import numpy as np

from hgsolve.numerics.basis.axes import recurrence
from hgsolve.numerics.basis.axes.axis import Axis, Entries
from hgsolve.runtime.arrays import Reals

_GROUND = np.sqrt(15 / 16)  # φ_0 is this times 1 − y²


class WallAxis(Axis):
    name = "walls"
    first_excitation = 0.75 * np.pi**2
    highest_order = 384  # the kinetic matrix is full, and its largest eigenvalue grows like size⁴
    hard_ends = True

    def couplings(self, size: int) -> Reals:
        """b_1 … b_size of the recurrence."""
        k = np.arange(1, size + 1)
        return np.sqrt(k * (k + 4) / ((2 * k + 3) * (2 * k + 5)))

    def values(self, y: Reals, size: int) -> Reals:
        y = np.asarray(y, dtype=float)
        with np.errstate(divide="ignore"):
            return recurrence.values(y, self.couplings(size), np.log(_GROUND * np.maximum(1 - y * y, 0.0)))

    def slopes(self, y: Reals, size: int) -> Reals:
        ground = np.where(abs(y) <= 1, -2 * _GROUND * y, 0.0)
        return recurrence.slopes(y, self.couplings(size), self.values(y, size), ground)

    def gauss_nodes(self, size: int) -> Reals:
        return recurrence.nodes(self.couplings(size - 1))

    def kinetic(self, size: int, rows: int) -> Entries:
        """φ_k is N_k (1 − y²) P″ with P the Legendre polynomial of degree k + 2.

        Two integrations by parts leave only boundary terms, so below the diagonal the matrix has rank one
        for each parity. So one row for each parity holds the norm of the endless rest: Σ N² telescopes.
        """
        eigenvalue, norm = _legendre(rows + 2)
        norm[rows:] = _norms_of_rest(rows)
        j, k = np.nonzero((np.arange(rows + 2)[:, None] + np.arange(size)) % 2 == 0)
        lower = eigenvalue[np.minimum(j, k)]
        return j, k, norm[j] * norm[k] * lower * (lower - 2) * (lower - 3) / 3

    def slow_series(self, rows: int, count: int) -> Reals:
        same_parity = (np.arange(count) + np.arange(2)[:, None]) % 2 == 0
        return same_parity * _legendre(rows + count)[1][rows:] / _norms_of_rest(rows)[:, None]

    def kinetic_beyond(self, size: int) -> float:
        return self.first_excitation * size**3 / 20

    def regular_extent(self, size: int) -> float:
        """ψ vanishes on a wall, so V need not be finite there."""
        return 1 - 1e-9

    def least_points(self, size: int) -> int:
        return 2 * size + 6

    def panels(self, size: int, wavenumber: float = 0.0) -> Reals:
        return -np.cos(np.linspace(0, np.pi, int(size + wavenumber) // 3 + 3))

    def power(self, size: int, power: int) -> Entries:
        return recurrence.power(self.couplings(size + power), size, power)

    def position(self, size: int) -> Entries:
        return recurrence.first_power(self.couplings(size - 1))

    def derivative(self, size: int) -> Entries:
        eigenvalue, norm = _legendre(size)
        j, k = np.nonzero(np.tril((np.arange(size)[:, None] + np.arange(size)) % 2))
        return j, k, -norm[j] * norm[k] * eigenvalue[k] * (eigenvalue[k] - 2)


def _legendre(size: int) -> tuple[Reals, Reals]:
    """n(n + 1) and N_k, for the degrees n = k + 2."""
    n = np.arange(2.0, size + 2)
    eigenvalue = n * (n + 1)
    return eigenvalue, np.sqrt((n + 0.5) / (eigenvalue * (eigenvalue - 2)))


def _norms_of_rest(rows: int) -> Reals:
    """√(N_k² + N_{k+2}² + …) for k = rows and rows + 1."""
    degree = np.arange(rows, rows + 2) + 2
    return 0.5 / np.sqrt(degree * (degree - 1.0))


WALL = WallAxis()
