"""The orthonormal functions of one axis, and the linear maps from their coefficients to others."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from hgsolve.numerics.basis.axes import WALL
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Array, Complexes, Reals

AxisMap = Callable[[Array], Complexes]  # linear, from (functions, n) to (others, n)

_FEW_COLUMNS, _MANY_FUNCTIONS = 8, 48
_SMALL_MATRIX = 1024  # functions, up to which a map's matrix is kept for the next use
VALUES_AT_ONCE = 1 << 21  # 32 MB of complex numbers


class AxisFunctions(ABC):
    """`size` functions of x, orthonormal under the volume element."""

    kind: str  # line, walls, ring or polar
    size: int

    @abstractmethod
    def values(self, x: Reals) -> Array:
        """The functions at x, as (size, points)."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The interval outside which they vanish, or repeat."""

    @property
    @abstractmethod
    def degree(self) -> float:
        """About the degree of the polynomials that resolve them on their support."""

    @property
    def exponents(self) -> tuple[float, float]:
        """The powers of the distance from each end by which the functions vanish there."""
        return (1.0, 1.0) if self.kind == "walls" else (0.0, 0.0)

    def volume(self, x: Reals) -> Reals:
        """The volume element, over dx."""
        return np.sin(x) if self.kind == "polar" else np.ones_like(x)

    def shares_functions(self, other: "AxisFunctions") -> bool:
        """Whether the smaller of the two is the beginning of the larger."""
        return self == other

    def evaluation(self, x: Reals) -> AxisMap:
        """From coefficients to values at x."""
        return lambda block: np.concatenate(
            [self.values(x[cut]).T @ block for cut in _cuts(len(x), self.size)], dtype=complex
        )

    def summation(self, x: Reals) -> AxisMap:
        """The adjoint of `evaluation`: from numbers at x to their sum with each conjugate function."""

        def summed(block: Array) -> Complexes:
            image = np.zeros((self.size, block.shape[1]), dtype=complex)
            for cut in _cuts(len(x), self.size):
                image += self.values(x[cut]).conj() @ block[cut]
            return image

        return summed

    def projection(self, target: "AxisFunctions") -> AxisMap:
        """From coefficients to those of the nearest combination of `target`."""
        if self.shares_functions(target):
            return lambda block: _resized(block, target.size)
        low, high = max(self.support[0], target.support[0]), min(self.support[1], target.support[1])
        if self.kind == target.kind == "ring":  # which may be cut open at another place
            low, high = target.support
        x, weights = self.quadrature(low, max(low, high), self.degree + target.degree)
        evaluate, add_up = self.evaluation(x), target.summation(x)

        def project(block: Array) -> Complexes:
            return add_up(weights[:, None] * evaluate(block))

        overlaps = cache(lambda: project(np.eye(self.size)))
        least = _FEW_COLUMNS if self.size <= _SMALL_MATRIX else self.size
        return lambda block: overlaps() @ block if block.shape[1] > least else project(block)

    def gauss(self, count: int) -> tuple[Reals, Reals]:
        """Nodes, and weights with the volume element, for the products of `count` such functions."""
        return self.quadrature(*self.support, 2 * self.degree * count / self.size)

    def quadrature(self, low: float, high: float, degree: float) -> tuple[Reals, Reals]:
        """Nodes, and weights with the volume element, for what polynomials of that degree resolve."""
        # Past its degree, an oscillation's Chebyshev series falls to rounding within a multiple of ∛degree.
        nodes, weights = WALL.quadrature(0, int(degree + 12 * degree ** (1 / 3)) + 16)
        x = (high + low) / 2 + nodes * (high - low) / 2
        return x, weights * (high - low) / 2 * self.volume(x)


@dataclass(frozen=True, eq=False)
class FrameFunctions(AxisFunctions):
    """The first basis functions of one axis of a frame, without the frame's common phase."""

    frame: Frame
    axis: int
    size: int

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.frame.axes[self.axis].name

    def values(self, x: Reals) -> Complexes:
        return self.frame.values(self.axis, x, self.size)

    def evaluation(self, x: Reals) -> AxisMap:
        (y, factors), by_table = self._reference(x), super().evaluation(x)
        return lambda block: (
            factors * sums.over_functions(y, block) if (sums := self._sums(block)) else by_table(block)
        )

    def summation(self, x: Reals) -> AxisMap:
        (y, factors), by_table = self._reference(x), super().summation(x)

        def summed(block: Array) -> Complexes:
            sums = self._sums(block)
            return sums.over_points(y, self.size, factors.conj() * block) if sums else by_table(block)

        return summed

    def gauss(self, count: int) -> tuple[Reals, Reals]:
        (center, scale, _, _), (y, weights) = self.placement, self.frame.axes[self.axis].gauss(count)
        return center + y / scale, weights / scale

    def _reference(self, x: Reals) -> tuple[Reals, Complexes]:
        """The reference coordinate, and the factors of the axis's own functions there."""
        center, scale, wavenumber, chirp = self.placement
        d = np.asarray(x, dtype=float) - center
        return scale * d, np.sqrt(scale) * np.exp(1j * d * (wavenumber + chirp * d / 2))[:, None]

    def _sums(self, block: Array) -> ModuleType | None:
        """The compiled sums, where a table of the functions would cost far more than its use."""
        if self.kind != "line" or block.shape[1] > _FEW_COLUMNS or self.size < _MANY_FUNCTIONS:
            return None
        return import_module("hgsolve.numerics.basis.axes.hermite_sums")

    @property
    def support(self) -> tuple[float, float]:
        center, scale, _, _ = self.placement
        reach = self.frame.axes[self.axis].far_extent(self.size) / scale
        return center - reach, center + reach

    @property
    def degree(self) -> float:
        _, scale, wavenumber, chirp = self.placement
        extent = self.frame.axes[self.axis].far_extent(self.size)
        reach = extent / scale
        own = extent**2 if self.frame.axes[self.axis].endless else np.pi / 2 * (self.size + 2)
        return own + (abs(wavenumber) + abs(chirp) * reach) * reach

    def shares_functions(self, other: AxisFunctions) -> bool:
        return (
            isinstance(other, FrameFunctions)
            and self.kind == other.kind
            and self.placement == other.placement
        )

    @property
    def placement(self) -> tuple[float, ...]:
        """The centre, scale, wavenumber and chirp."""
        frame = self.frame
        return tuple(float(a[self.axis]) for a in (frame.center, frame.scale, frame.wavenumber, frame.chirp))


def along(array: Array, position: int, axis_map: AxisMap) -> Complexes:
    """The map applied to one index of an array."""
    moved = np.moveaxis(array, position, 0)
    image = axis_map(moved.reshape(len(moved), -1))
    return np.moveaxis(image.reshape(len(image), *moved.shape[1:]), 0, position)


def _cuts(points: int, functions: int) -> Iterator[slice]:
    step = max(1, VALUES_AT_ONCE // functions)
    return (slice(first, first + step) for first in range(0, max(points, 1), step))


def _resized(block: Array, size: int) -> Complexes:
    image = np.zeros((size, block.shape[1]), dtype=complex)
    image[: len(block)] = block[:size]
    return image
