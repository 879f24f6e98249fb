"""Tensor grids with spectral accuracy, which share no code with the solver's bases."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import eval_legendre, roots_jacobi

from hgsolve.runtime.arrays import Array, Reals


class OpenAxis:
    """Equidistant nodes for a function that has died away at both ends: the sinc basis."""

    def __init__(self, start: float, stop: float, points: int) -> None:
        self.start, self.stop = start, stop
        self.nodes = np.linspace(start, stop, points)
        self.spacing = (stop - start) / (points - 1)
        self.weights = np.full(points, self.spacing)

    def stiffness(self) -> Reals:
        """−∂²/∂x², symmetric, acting on √weights · values."""
        apart = np.subtract.outer(*[np.arange(self.nodes.size)] * 2)
        matrix = 2 * (-1.0) ** apart / np.maximum(apart**2, 1)
        np.fill_diagonal(matrix, np.pi**2 / 3)
        return matrix / self.spacing**2

    def interpolation(self, x: Reals) -> Reals:
        return np.sinc(np.subtract.outer(x, self.nodes) / self.spacing)

    def refined(self) -> "OpenAxis":
        """Wider and finer, so that the difference shows both ways in which a grid can fail."""
        margin = 0.05 * (self.stop - self.start)
        return OpenAxis(self.start - margin, self.stop + margin, round(1.23 * self.nodes.size))


class WalledAxis:
    """The inner Gauss–Lobatto nodes, for a function that is zero at both ends."""

    def __init__(self, start: float, stop: float, points: int) -> None:
        self.start, self.stop = start, stop
        y = np.concatenate([[-1.0], roots_jacobi(points, 1, 1)[0], [1.0]])
        self._legendre = eval_legendre(points + 1, y)
        self._all_nodes = start + (stop - start) * (y + 1) / 2
        self._all_weights = (stop - start) / ((points + 1) * (points + 2) * self._legendre**2)
        self.nodes, self.weights = self._all_nodes[1:-1], self._all_weights[1:-1]

    def stiffness(self) -> Reals:
        """−∂²/∂x², symmetric, acting on √weights · values."""
        apart = np.subtract.outer(self._all_nodes, self._all_nodes)
        np.fill_diagonal(apart, np.inf)
        slopes = (np.divide.outer(self._legendre, self._legendre) / apart)[:, 1:-1] / np.sqrt(self.weights)
        return slopes.T @ (self._all_weights[:, None] * slopes)

    def interpolation(self, x: Reals) -> Reals:
        cardinal = np.eye(self._all_nodes.size)[:, 1:-1]
        return BarycentricInterpolator(self._all_nodes, cardinal, wi=1 / self._legendre)(x)

    def refined(self) -> "WalledAxis":
        return WalledAxis(self.start, self.stop, round(1.2 * self.nodes.size))


@dataclass(frozen=True)
class Grid:
    """Functions on it are arrays of shape (electronic states, points of axis 1, points of axis 2, …)."""

    axes: tuple[OpenAxis | WalledAxis, ...]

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
