"""The Hermite functions on the whole line."""

import numpy as np

from hgsolve.numerics.basis.axes import recurrence
from hgsolve.numerics.basis.axes.axis import Axis, Entries, antisymmetric
from hgsolve.runtime.arrays import Reals


class HermiteAxis(Axis):
    name = "line"
    first_excitation = 2.0
    highest_order = 16384
    endless = True

    def couplings(self, size: int) -> Reals:
        """b_1 … b_size of the recurrence."""
        return np.sqrt(np.arange(1, size + 1) / 2)

    def values(self, y: Reals, size: int) -> Reals:
        y = np.asarray(y, dtype=float)
        return recurrence.values(y, self.couplings(size), -0.5 * y * y - 0.25 * np.log(np.pi))

    def slopes(self, y: Reals, size: int) -> Reals:
        values, b = self.values(y, size + 1), self.couplings(size)[:, None]
        slopes = -b * values[1:]
        slopes[1:] += b[:-1] * values[:-2]
        return slopes

    def gauss_nodes(self, size: int) -> Reals:
        return recurrence.nodes(self.couplings(size - 1))

    def kinetic(self, size: int, rows: int) -> Entries:
        k, b = np.arange(size), self.couplings(size + 1)
        beside = -b[:-1] * b[1:]
        return np.r_[k, k + 2, k[:-2]], np.r_[k, k, k[2:]], np.r_[k + 0.5, beside, beside[:-2]]

    def kinetic_beyond(self, size: int) -> float:
        return size / 2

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

    def panels(self, size: int, wavenumber: float = 0.0) -> Reals:
        reach = self.far_extent(size)
        return np.linspace(-reach, reach, int(reach * (reach + wavenumber) / 6) + 2)

    def power(self, size: int, power: int) -> Entries:
        return recurrence.power(self.couplings(size + power), size, power)

    def position(self, size: int) -> Entries:
        return recurrence.first_power(self.couplings(size - 1))

    def derivative(self, size: int) -> Entries:
        return recurrence.first_power(-self.couplings(size - 1))

    def all_of_derivative(self, size: int) -> Entries:
        return antisymmetric(self.derivative(size + 1), size)


HERMITE = HermiteAxis()
