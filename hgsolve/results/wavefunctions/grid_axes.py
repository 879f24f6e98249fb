"""The points of one axis of a grid, and the waves that they span.

An array holds coefficients of the points: the values times the roots of the weights. Then the transform to
the waves is unitary. `position` is the index of an array that belongs to the axis.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from hgsolve.numerics.basis.axes import POLAR
from hgsolve.results.wavefunctions.fourier import Interpolation, transform
from hgsolve.results.wavefunctions.functions import AxisFunctions, AxisMap
from hgsolve.runtime.arrays import Array, Complexes, Reals, marginal, squares

# What an axis's functions do at its ends, where that is not the usual: see `pole_axes.py`.
Poles = tuple[float, float] | Literal["sphere"] | None

_CELLS = 4  # on one panel of a quadrature


@dataclass(frozen=True)
class GridAxis(AxisFunctions):
    """`size` points from `lower` to `upper`, and the functions that interpolate between them."""

    kind: str
    lower: float
    upper: float
    size: int
    poles: Poles = None

    @property
    @abstractmethod
    def points(self) -> Reals: ...

    @property
    @abstractmethod
    def squares(self) -> Reals:
        """For each wave, the eigenvalue of minus the Laplacian."""

    @abstractmethod
    def to_waves(self, array: Array, position: int) -> Array: ...

    @abstractmethod
    def from_waves(self, array: Array, position: int) -> Array: ...

    @abstractmethod
    def gradient(self, array: Array, position: int, adjoint: bool = False) -> Array:
        """d/dx at the points, or its adjoint."""

    @abstractmethod
    def means(self, array: Array, position: int) -> tuple[float, float]:
        """The expectation values of x and of the wavenumber, not divided by the norm."""

    @property
    def length(self) -> float:
        return self.upper - self.lower

    @property
    def spacing(self) -> float:
        return self.length / self.size

    @property
    def is_even(self) -> bool:
        """Whether its points are `spacing` apart, and not only on average."""
        return self.kind != "polar" and self.poles is None

    @property
    def panels(self) -> Reals:
        """The edges of panels on which 24 Gauss nodes integrate a product of two of its functions."""
        return np.linspace(self.lower, self.upper, self.size // _CELLS + 2)

    @property
    def weights(self) -> Reals:
        """The weights of the quadrature on the points, with the volume element."""
        return np.full(self.size, self.spacing)

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def degree(self) -> float:
        return np.pi / 2 * (self.size + 1)

    def values(self, x: Reals) -> Array:
        return self.evaluation(x)(np.eye(self.size)).T

    def gauss(self, count: int) -> tuple[Reals, Reals]:
        other = replace(self, size=count)
        return other.points, other.weights

    def shared(self, size: int) -> list[tuple[slice, slice]]:
        """Runs of waves: where they stand on this axis, and on a finer one with `size` points."""
        return [(slice(self.size), slice(self.size))]

    def folded(self, x: Reals) -> Reals:
        """The place whose potential the waves feel at x, which may lie beyond the ends."""
        return x

    def refined(self, array: Array, position: int, finer: "GridAxis") -> Array:
        """The same function on more points, whose index comes first."""
        waves = np.moveaxis(self.to_waves(array, position), position, 0)
        padded = np.zeros((finer.size, *waves.shape[1:]), complex)
        for own, other in self.shared(finer.size):
            padded[other] = waves[own]
        return finer.from_waves(padded, 0)

    @cached_property
    def _double(self) -> "GridAxis":
        """With twice the points, which hold a product of two waves."""
        return replace(self, size=2 * self.size)


class FourierAxis(GridAxis):
    """lower + j · spacing, and the FFT's plane waves. On a line they are zero outside the box."""

    @cached_property
    def points(self) -> Reals:
        return self.lower + self.spacing * np.arange(self.size)

    @cached_property
    def squares(self) -> Reals:
        return (2 * np.pi * np.fft.fftfreq(self.size, self.spacing)) ** 2

    @cached_property
    def wavenumbers(self) -> Reals:
        """The wavenumber of each wave. The highest of an even number has no sign, and so gets 0."""
        wavenumbers = 2 * np.pi * np.fft.fftfreq(self.size, self.spacing)
        return np.where(2 * np.arange(self.size) == self.size, 0.0, wavenumbers)

    def to_waves(self, array: Array, position: int) -> Array:
        return transform("fft", array, axis=position)

    def from_waves(self, array: Array, position: int) -> Array:
        return transform("ifft", array, axis=position)

    def gradient(self, array: Array, position: int, adjoint: bool = False) -> Array:
        waves = self.to_waves(array, position)
        waves *= _upright((-1j if adjoint else 1j) * self.wavenumbers, array, position)
        return self.from_waves(waves, position)

    def means(self, array: Array, position: int) -> tuple[float, float]:
        wavenumber = marginal(squares(self.to_waves(array, position)), position) @ self.wavenumbers
        if self.kind == "line":
            return float(marginal(squares(array), position) @ self.points), float(wavenumber)
        # x jumps where the ring closes, so its Fourier series stands for it.
        series = np.r_[0, 1j * self.length / np.pi / np.arange(1, self.size), 0] * self.size
        x = np.fft.irfft(series) + self.lower + self.length / 2
        return float(marginal(squares(self.refined(array, position, self._double)), 0) @ x), float(wavenumber)

    def shared(self, size: int) -> list[tuple[slice, slice]]:
        rising, falling = slice((self.size + 1) // 2), self.size // 2
        return [(rising, rising), (slice(self.size - falling, None), slice(size - falling, None))]

    def folded(self, x: Reals) -> Reals:
        return x if self.kind == "line" else self.lower + (x - self.lower) % self.length

    def evaluation(self, x: Reals) -> AxisMap:
        return self._interpolation(x).forward

    def summation(self, x: Reals) -> AxisMap:
        return self._interpolation(x).adjoint

    def _interpolation(self, x: Reals) -> Interpolation:
        inside = (self.kind == "ring") | ((self.lower <= x) & (x <= self.upper))
        return Interpolation(self.size, (x - self.lower) / self.length, inside / np.sqrt(self.spacing))


class SineAxis(GridAxis):
    """lower + (j + ½) · spacing, and the sines that vanish at both ends.

    To be orthonormal under the integral too, the last sine is √2 times as high as its values say.
    """

    @cached_property
    def points(self) -> Reals:
        return self.lower + self.spacing * (np.arange(self.size) + 0.5)

    @cached_property
    def squares(self) -> Reals:
        return (np.pi / self.length * np.arange(1, self.size + 1)) ** 2

    def to_waves(self, array: Array, position: int) -> Array:
        return transform("dst", array, axis=position)

    def from_waves(self, array: Array, position: int) -> Array:
        return transform("idst", array, axis=position)

    def gradient(self, array: Array, position: int, adjoint: bool = False) -> Array:
        """Sine number j turns into cosine number j + 1, of which the last vanishes at every point."""
        factors = _upright(np.append(np.sqrt(self.squares[:-1]), 0.0), array, position)
        if adjoint:
            cosines = transform("dct", array, axis=position)
            return self.from_waves(factors * np.roll(cosines, -1, position), position)
        return transform(
            "idct", np.roll(factors * self.to_waves(array, position), 1, position), axis=position
        )

    def means(self, array: Array, position: int) -> tuple[float, float]:
        """The density is a series of cosines and the current one of sines; x and 1 are cut to these."""
        double, values = self._double, self.refined(array, position, self._double)
        m, scale = np.arange(double.size + 1), np.sqrt(self.size)
        series = m % 2 * 4 / (np.pi * np.maximum(m, 1))
        x = self.lower + self.length * (0.5 - scale * transform("idct", series[:-1] ** 2 / 4))
        current = marginal((values.conj() * double.gradient(values, 0)).imag, 0)
        return float(marginal(squares(values), 0) @ x), float(current @ transform("idst", scale * series[1:]))

    def folded(self, x: Reals) -> Reals:
        return self.upper - abs((x - self.lower) % (2 * self.length) - self.length)

    def evaluation(self, x: Reals) -> AxisMap:
        interpolation = self._interpolation(x)

        def evaluated(block: Array) -> Complexes:
            inner = transform("dst", self.to_waves(block, 0), axis=0, type=1)
            return interpolation.forward(np.vstack([0 * inner[:1], inner, 0 * inner[:1], -inner[::-1]]))

        return evaluated

    def summation(self, x: Reals) -> AxisMap:
        interpolation = self._interpolation(x)

        def summed(block: Array) -> Complexes:
            sums = interpolation.adjoint(block)
            inner = sums[1 : self.size + 1] - sums[: self.size + 1 : -1]
            return self.from_waves(transform("dst", inner, axis=0, type=1), 0)

        return summed

    def _interpolation(self, x: Reals) -> Interpolation:
        """That of the odd continuation to a ring of twice the length, with points on both ends."""
        factors = ((self.lower <= x) & (x <= self.upper)) * np.sqrt((self.size + 1) / self.length)
        return Interpolation(2 * self.size + 2, (x - self.lower) / (2 * self.length), factors)


class LegendreAxis(GridAxis):
    """The arccosines of the Gauss–Legendre nodes, and the Legendre polynomials of cos x."""

    @cached_property
    def _rule(self) -> tuple[Reals, Reals, Reals]:
        """The points, the weights, and the orthogonal matrix from points to waves."""
        y, weights = POLAR.gauss(self.size)
        return np.pi / 2 * (1 + y), np.pi / 2 * weights, POLAR.values(y, self.size) * np.sqrt(weights)

    @property
    def points(self) -> Reals:
        return self._rule[0]

    @property
    def weights(self) -> Reals:
        return self._rule[1]

    @property
    def squares(self) -> Reals:
        return np.arange(self.size) * np.arange(1.0, self.size + 1)

    def to_waves(self, array: Array, position: int) -> Array:
        return matrix_along(self._rule[2], array, position)

    def from_waves(self, array: Array, position: int) -> Array:
        return matrix_along(self._rule[2].T, array, position)

    def gradient(self, array: Array, position: int, adjoint: bool = False) -> Array:
        """The root of the squared angular momentum, which occurs only twice, around what is free of x."""
        return matrix_along(self._root, array, position)

    @cached_property
    def _root(self) -> Reals:
        return self._rule[2].T * np.sqrt(self.squares) @ self._rule[2]

    def means(self, array: Array, position: int) -> tuple[float, float]:
        waves = np.moveaxis(self.to_waves(array, position), position, 0).reshape(self.size, -1)
        density, (y, slope) = waves.conj() @ waves.T, self._moments
        x = np.pi / 2 * (density.trace().real + (y[2] * (2 - (y[0] == y[1]))) @ density[y[:2]].real)
        return float(x), float(4 / np.pi * slope[2] @ density[slope[:2]].imag)

    @cached_property
    def _moments(self) -> tuple[tuple[Array, Array, Reals], ...]:
        return POLAR.position(self.size), POLAR.derivative(self.size)

    def values(self, x: Reals) -> Array:
        return self._rule[2].T @ POLAR.values(2 / np.pi * x - 1, self.size) * np.sqrt(2 / np.pi)


_BY_KIND = {"line": FourierAxis, "ring": FourierAxis, "walls": SineAxis, "polar": LegendreAxis}


def grid_axis(kind: str, lower: float, upper: float, size: int) -> GridAxis:
    """The usual points of an axis of this kind."""
    return _BY_KIND[kind](kind, float(lower), float(upper), int(size))  # type: ignore[abstract]


def matrix_along(matrix: Reals, array: Array, position: int) -> Array:
    """A real matrix on one index, without moving that index to the front."""
    before, after = array.shape[: position % array.ndim], array.shape[position % array.ndim + 1 :]
    size, inner, shape = matrix.shape[1], math.prod(after), (*before, len(matrix), *after)
    if inner == 1:  # as columns, the real and the imaginary parts need only the real matrix
        columns = np.ascontiguousarray(array.reshape(-1, size).T)
        return np.ascontiguousarray((matrix @ columns.view(float)).view(array.dtype).T).reshape(shape)
    reals = np.ascontiguousarray(array).reshape(-1, size, inner).view(float)
    return (matrix @ reals).view(array.dtype).reshape(shape)


def _upright(factors: Array, array: Array, position: int) -> Array:
    """Shaped to multiply one index of the array."""
    return factors.reshape(-1, *[1] * (array.ndim - 1 - position % array.ndim))
