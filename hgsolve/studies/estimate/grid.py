"""Tensor grids with spectral accuracy, which share no code with the solver's bases."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import fft
from scipy.interpolate import BarycentricInterpolator
from scipy.special import eval_legendre, roots_jacobi, roots_legendre

from hgsolve.runtime.arrays import Array, Reals

_DENSE = 160  # points up to which a matrix is quicker than a Fourier transform


class ReferenceAxis(ABC):
    """Nodes, and the weights of their quadrature."""

    start: float
    stop: float
    nodes: Reals
    weights: Reals

    @abstractmethod
    def stiffness(self) -> Reals:
        """Minus the Laplacian, symmetric, acting on √weights · values."""

    @abstractmethod
    def interpolation(self, x: Reals) -> Reals:
        """The matrix from the values at the nodes to those at x."""

    def with_points(self, points: int) -> "ReferenceAxis":
        return type(self)(self.start, self.stop, points)  # type: ignore[call-arg]

    def refined(self) -> "ReferenceAxis":
        return self.with_points(round(1.2 * self.nodes.size))

    @cached_property
    def _matrix(self) -> Reals:
        return self.stiffness()

    @property
    def stiffest(self) -> float:
        return float(np.linalg.eigvalsh(self._matrix)[-1])

    def stiffened(self, values: Array, axis: int) -> Array:
        return along_axis(self._matrix, values, axis)


class OpenAxis(ReferenceAxis):
    """Equidistant nodes for a function that has died away at both ends: the sinc basis."""

    def __init__(self, start: float, stop: float, points: int) -> None:
        self.start, self.stop = start, stop
        self.nodes = np.linspace(start, stop, points)
        self.spacing = (stop - start) / (points - 1)
        self.weights = np.full(points, self.spacing)

    def stiffness(self) -> Reals:
        apart = np.subtract.outer(*[np.arange(self.nodes.size)] * 2)
        matrix = 2 * (-1.0) ** apart / np.maximum(apart**2, 1)
        np.fill_diagonal(matrix, np.pi**2 / 3)
        return matrix / self.spacing**2

    @property
    def stiffest(self) -> float:
        return (np.pi / self.spacing) ** 2

    def stiffened(self, values: Array, axis: int) -> Array:
        if self.nodes.size <= _DENSE:
            return super().stiffened(values, axis)
        squares = (2 * np.pi * fft.fftfreq(self.nodes.size, self.spacing)) ** 2
        return fft.ifft(fft.fft(values.swapaxes(axis + 1, -1)) * squares).swapaxes(axis + 1, -1)

    def interpolation(self, x: Reals) -> Reals:
        return np.sinc(np.subtract.outer(x, self.nodes) / self.spacing)

    def refined(self) -> "OpenAxis":
        """Wider and finer, so that the difference shows both ways in which a grid can fail."""
        margin = 0.05 * (self.stop - self.start)
        points = round(1.23 * self.nodes.size)
        return OpenAxis(
            self.start - margin, self.stop + margin, fft.next_fast_len(points) if points > _DENSE else points
        )


class RingAxis(ReferenceAxis):
    """An odd number of equidistant nodes, for a function that repeats."""

    def __init__(self, start: float, stop: float, points: int) -> None:
        self.start, self.stop, points = start, stop, points | 1
        self.nodes, self.weights = (
            np.linspace(start, stop, points, endpoint=False),
            np.full(points, (stop - start) / points),
        )
        self._wavenumbers = 2 * np.pi * fft.fftfreq(points, self.weights[0])

    def _waves(self, x: Reals) -> Array:
        return np.exp(1j * np.outer(x, self._wavenumbers)) / np.sqrt(self.nodes.size)

    def stiffness(self) -> Reals:
        return ((self._waves(self.nodes) * self._wavenumbers**2) @ self._waves(self.nodes).conj().T).real

    def interpolation(self, x: Reals) -> Reals:
        return (self._waves(x) @ self._waves(self.nodes).conj().T).real


class PolarAxis(ReferenceAxis):
    """The Gauss–Legendre nodes in cos x."""

    def __init__(self, start: float, stop: float, points: int) -> None:
        cosines, self.weights = roots_legendre(points)
        self.start, self.stop, self.nodes, self._degrees = start, stop, np.arccos(-cosines), np.arange(points)

    def _functions(self, x: Reals) -> Reals:
        return eval_legendre(self._degrees, np.cos(x)[:, None]) * np.sqrt(self._degrees + 0.5)

    def stiffness(self) -> Reals:
        functions = np.sqrt(self.weights)[:, None] * self._functions(self.nodes)
        return (functions * self._degrees * (self._degrees + 1)) @ functions.T

    def interpolation(self, x: Reals) -> Reals:
        return self._functions(x) @ self._functions(self.nodes).T * self.weights


class WalledAxis(ReferenceAxis):
    """The inner Gauss–Lobatto nodes, for a function that is zero at both ends."""

    def __init__(self, start: float, stop: float, points: int) -> None:
        self.start, self.stop = start, stop
        y = np.concatenate([[-1.0], roots_jacobi(points, 1, 1)[0], [1.0]])
        self._legendre = eval_legendre(points + 1, y)
        self._all_nodes = start + (stop - start) * (y + 1) / 2
        self._all_weights = (stop - start) / ((points + 1) * (points + 2) * self._legendre**2)
        self.nodes, self.weights = self._all_nodes[1:-1], self._all_weights[1:-1]

    def stiffness(self) -> Reals:
        apart = np.subtract.outer(self._all_nodes, self._all_nodes)
        np.fill_diagonal(apart, np.inf)
        slopes = (np.divide.outer(self._legendre, self._legendre) / apart)[:, 1:-1] / np.sqrt(self.weights)
        return slopes.T @ (self._all_weights[:, None] * slopes)

    def interpolation(self, x: Reals) -> Reals:
        cardinal = np.eye(self._all_nodes.size)[:, 1:-1]
        return BarycentricInterpolator(self._all_nodes, cardinal, wi=1 / self._legendre)(x)


KINDS: dict[str, Callable[[float, float, int], ReferenceAxis]] = {
    "line": OpenAxis,
    "walls": WalledAxis,
    "ring": RingAxis,
    "polar": PolarAxis,
}


@dataclass(frozen=True)
class Grid:
    """Functions on it are arrays of shape (electronic states, points of axis 1, points of axis 2, …)."""

    axes: tuple[ReferenceAxis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.nodes.size for axis in self.axes)

    @property
    def coordinates(self) -> dict[int, Reals]:
        return dict(enumerate(np.meshgrid(*(axis.nodes for axis in self.axes), indexing="ij", sparse=True)))

    @property
    def points(self) -> Reals:
        return np.stack(np.broadcast_arrays(*self.coordinates.values()), axis=-1).reshape(-1, len(self.axes))

    @property
    def weights(self) -> Reals:
        return reduce(np.multiply.outer, (axis.weights for axis in self.axes))

    def norm(self, values: Array) -> float:
        return float(np.sqrt(np.sum(self.weights * abs(values) ** 2)))

    def refined(self) -> "Grid":
        return Grid(tuple(axis.refined() for axis in self.axes))

    def interpolate(self, values: Array, target: "Grid") -> Array:
        for l, (own, other) in enumerate(zip(self.axes, target.axes, strict=True)):
            values = along_axis(own.interpolation(other.nodes), values, l)
        return values


def along_axis(matrix: Reals, values: Array, axis: int) -> Array:
    """A real matrix applied along one axis of space, in real arithmetic."""
    front = np.ascontiguousarray(np.moveaxis(values, axis + 1, 0), dtype=complex)
    product = (matrix @ front.reshape(len(front), -1).view(float)).view(complex)
    return np.moveaxis(product.reshape(-1, *front.shape[1:]), 0, axis + 1)
