"""A wavefunction as its values on a product grid, and the functions that interpolate between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.wavefunctions.base import Wavefunction, compared
from hgsolve.wavefunctions.density import density_of_rows
from hgsolve.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, AxisMap, along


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
        x = np.asarray(x, dtype=float)
        if self.kind == "polar":
            return (self._legendre(self.points) * np.sqrt(self.weights)).T @ self._legendre(x)
        offsets = x - self.points[:, None]
        if self.kind == "walls":  # a ring of twice the length, less the mirror image
            images = x + self.points[:, None] - 2 * self.lower
            count, period = 2 * self.size + 1, 2 * self._length
            cardinal = (_dirichlet(offsets / period, count) - _dirichlet(images / period, count)) / (
                count + 1
            )
        else:
            # An even number of plane waves has one more below `wavenumber` than above.
            carrier = self.wavenumber - (1 - self.size % 2) * np.pi / self._length
            cardinal = _dirichlet(offsets / self._length, self.size) / self.size
            cardinal = cardinal * np.exp(-1j * carrier * self.points)[:, None] * np.exp(1j * carrier * x)
        inside = (self.kind == "ring") | ((self.lower <= x) & (x <= self.upper))
        return cardinal * (inside / np.sqrt(self.weights[0]))

    def waves(self, block: Array) -> Complexes:
        """From the coefficients of the points to those of the waves that they span, the smoothest first."""
        from scipy.fft import dst, fft, fftfreq

        if self.kind == "polar":
            return (self._legendre(self.points) * np.sqrt(self.weights)) @ block
        if self.kind == "walls":
            return dst(block, type=1, axis=0, norm="ortho")
        envelope = block * np.exp(-1j * self.wavenumber * self.points)[:, None]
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


def _dirichlet(turns: Reals, count: int) -> Reals:
    """sin(count π turns)/sin(π turns), also where the denominator vanishes."""
    whole = np.round(turns)
    rest = turns - whole
    ratio = count * np.sinc(count * rest) / np.sinc(rest)
    return ratio if count % 2 else ratio * (1 - 2 * (whole % 2))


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
        coefficients, last = self.coefficients, self.axes[-1].size
        values = np.empty((self.states, len(points)), dtype=complex)
        step = max(1, VALUES_AT_ONCE // max(coefficients.size // last, *coefficients.shape))
        for first in range(0, len(points), step):
            tables = [
                axis.values(x) for axis, x in zip(self.axes, points[first : first + step].T, strict=True)
            ]
            partial = (coefficients.reshape(-1, last) @ tables[-1]).reshape(*coefficients.shape[:-1], -1)
            for table in tables[-2::-1]:
                partial = np.einsum("...kp,kp->...p", partial, table)
            values[:, first : first + step] = partial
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
