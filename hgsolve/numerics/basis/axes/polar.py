"""A polar angle θ = (1 + y) π/2, with the volume element sin θ: the Legendre polynomials of cos θ."""

import numpy as np

from hgsolve.numerics.basis.axes import recurrence
from hgsolve.numerics.basis.axes.axis import Axis, Entries
from hgsolve.runtime.arrays import Reals

_RADIANS = np.pi / 2  # for each unit of y


class PolarAxis(Axis):
    name = "polar"
    first_excitation = 2 * _RADIANS**2
    highest_order = 1024  # the matrix of a function comes from quadrature, at a cost of size³

    def values(self, y: Reals, size: int) -> Reals:
        cosine = -np.sin(_RADIANS * np.asarray(y, dtype=float))
        return recurrence.values(cosine, _couplings(size), np.full(cosine.shape, np.log(_RADIANS / 2) / 2))

    def slopes(self, y: Reals, size: int) -> Reals:
        cosine = -np.sin(_RADIANS * y)
        slopes = recurrence.slopes(cosine, _couplings(size), self.values(y, size), np.zeros_like(cosine))
        return slopes * (-_RADIANS * self.volume(y))

    def gauss_nodes(self, size: int) -> Reals:
        return np.arcsin(recurrence.nodes(_couplings(size - 1))) / _RADIANS

    def kinetic(self, size: int, rows: int) -> Entries:
        l = np.arange(1, size)
        return l, l, _RADIANS**2 * l * (l + 1)

    def volume(self, y: Reals) -> Reals:
        return np.cos(_RADIANS * y)


def _couplings(size: int) -> Reals:
    l = np.arange(1, size + 1)
    return l / np.sqrt(4.0 * l * l - 1)


POLAR = PolarAxis()
