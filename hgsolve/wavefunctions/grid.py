"""A wavefunction as its values on a product grid, and the functions that interpolate between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.wavefunctions.base import Wavefunction, compared
from hgsolve.wavefunctions.density import density_of_rows
from hgsolve.wavefunctions.fourier import Interpolation
from hgsolve.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, AxisMap, along

_ENTRIES_A_POINT = 32  # about what interpolation keeps for each point


@dataclass(frozen=True)
class GridAxis(AxisFunctions):
    """The points of one axis, each with a function that is 1/√weight there and zero at the others.

    | kind  | points                                  | the functions span
    | line  | lower + j (upper − lower)/size          | the FFT's plane waves about `wavenumber`, in the box
    | ring  | the same                                | the same, repeated
    | walls | lower + (j + 1)(upper − lower)/(size+1) | sines that vanish at both ends
    | polar | arccos of the Gauss–Legendre nodes      | Legendre polynomials of cos x
    """

    kind: str
    lower: float
    upper: float
    size: int
    wavenumber: float = 0.0

    @property
    def points(self) -> Reals:
        return self._rule[0]

    @property
    def weights(self) -> Reals:
        """Those of the quadrature on the points, with the volume element."""
        return self._rule[1]

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def degree(self) -> float:
        return np.pi / 2 * (self.size + 1) + abs(self.wavenumber) * self._length / 2

    def values(self, x: Reals) -> Array:
        if self.kind == "polar":
            return (self._legendre(self.points) * np.sqrt(self.weights)).T @ self._legendre(x)
        return self.evaluation(x)(np.eye(self.size)).T

    def evaluation(self, x: Reals) -> AxisMap:
        if self.kind == "polar":
            return super().evaluation(x)
        interpolation = self._interpolation(x)
        if self.kind == "walls":
            return lambda block: interpolation.forward(
                np.vstack([0 * block[:1], block, 0 * block[:1], -block[::-1]])
            )
        return lambda block: interpolation.forward(block * self._carrier.conj())

    def summation(self, x: Reals) -> AxisMap:
        if self.kind == "polar":
            return super().summation(x)
        interpolation = self._interpolation(x)

        def summed(block: Array) -> Complexes:
            sums = interpolation.adjoint(block)
            if self.kind == "walls":
                return sums[1 : self.size + 1] - sums[: self.size + 1 : -1]
            return sums * self._carrier

        return summed

    def _interpolation(self, x: Reals) -> Interpolation:
        """Between walls, that of the odd continuation to a ring of twice the length."""
        x = np.asarray(x, dtype=float)
        inside = (self.kind == "ring") | ((self.lower <= x) & (x <= self.upper))
        turns, factors = (x - self.lower) / self._length, inside / np.sqrt(self.weights[0])
        if self.kind == "walls":
            return Interpolation(2 * self.size + 2, turns / 2, factors)
        return Interpolation(self.size, turns, factors * np.exp(1j * self.wavenumber * x))

    @cached_property
    def _carrier(self) -> Complexes:
        return np.exp(1j * self.wavenumber * self.points)[:, None]

    def waves(self, block: Array) -> Complexes:
        """From the coefficients of the points to those of the waves that they span, the smoothest first."""
        from scipy.fft import dst, fft, fftfreq

        if self.kind == "polar":
            return (self._legendre(self.points) * np.sqrt(self.weights)) @ block
        if self.kind == "walls":
            return dst(block, type=1, axis=0, norm="ortho")
        envelope = block * self._carrier.conj()
        return fft(envelope, axis=0, norm="ortho")[np.argsort(abs(fftfreq(self.size)), kind="stable")]

    @property
    def _length(self) -> float:
        return self.upper - self.lower

    @cached_property
    def _rule(self) -> tuple[Reals, Reals]:
        if self.kind == "polar":
            from scipy.special import roots_legendre

            cosines, weights = roots_legendre(self.size)
            return np.arccos(cosines[::-1]), weights[::-1]
        first = int(self.kind == "walls")
        spacing = self._length / (self.size + first)
        return self.lower + spacing * np.arange(first, first + self.size), np.full(self.size, spacing)

    def _legendre(self, x: Reals) -> Reals:
        polynomials = np.polynomial.legendre.legvander(np.cos(x), self.size - 1)
        return (polynomials * np.sqrt(np.arange(self.size) + 0.5)).T


@dataclass(frozen=True, eq=False)
class GridWave(Wavefunction):
    """`values` is ψ at the points, as (states, n1, …, nN), with no weights folded in."""

    axes: tuple[GridAxis, ...]
    values: Array

    space = "grid"
    precedence = 2

    @property
    def states(self) -> int:
        return len(self.values)

    @property
    def bases(self) -> tuple[GridAxis, ...]:
        return self.axes

    @property
    def size(self) -> int:
        return self.values[0].size

    @property
    def coefficients(self) -> Complexes:
        """Those of the orthonormal functions: the values times the roots of the weights."""
        coefficients = self.values.astype(complex)
        for root in np.ix_(*(np.sqrt(axis.weights) for axis in self.axes)):
            coefficients *= root
        return coefficients

    def norm(self) -> float:
        return float(np.linalg.norm(self.coefficients.ravel()))

    def at(self, points: Reals) -> Complexes:
        *others, longest = np.argsort([axis.size for axis in self.axes]).tolist()
        coefficients = self.coefficients.transpose(longest + 1, 0, *(axis + 1 for axis in others))
        block = coefficients.reshape(len(coefficients), -1)
        values = np.empty((self.states, len(points)), dtype=complex)
        step = max(1, VALUES_AT_ONCE // max(block.shape[1], _ENTRIES_A_POINT))
        for first in range(0, len(points), step):
            x = points[first : first + step].T
            partial = self.axes[longest].evaluation(x[longest])(block).reshape(-1, *coefficients.shape[1:])
            for axis in reversed(others):
                partial = np.einsum("p...k,kp->p...", partial, self.axes[axis].values(x[axis]))
            values[:, first : first + step] = partial.T
        return values

    def density(self, axes: Sequence[int], grids: Sequence[Reals], state: int | None = None) -> Reals:
        chosen = self.coefficients[slice(None) if state is None else slice(state, state + 1)]
        kept = np.moveaxis(chosen, [axis + 1 for axis in axes], range(-len(axes), 0))
        return density_of_rows(
            kept.reshape(-1, *kept.shape[-len(axes) :]), [self.axes[a] for a in axes], grids
        )

    def occupations(self, axis: int) -> Reals:
        waves = np.moveaxis(along(self.coefficients, axis + 1, self.axes[axis].waves), axis + 1, 0)
        return (abs(waves) ** 2).reshape(len(waves), -1).sum(axis=1)

    def mapped(self, maps: Sequence[AxisMap]) -> Complexes:
        image = self.coefficients
        for position, axis_map in enumerate(maps, 1):
            image = along(image, position, axis_map)
        return image

    def entries(self, maps: Sequence[AxisMap], multi_index: Integers) -> Complexes:
        return self.mapped(maps)[(slice(None), *multi_index.T)]

    def _against(self, other: Wavefunction) -> tuple[complex, float, float]:
        return compared(self.coefficients, other.mapped(other.projections(self.axes)))
