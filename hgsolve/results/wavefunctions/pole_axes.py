"""The axes of a grid at whose ends H has a pole: a radius, and a polar angle with an order m.

Their waves are orthonormal polynomials times a factor that vanishes at the ends as ψ does, so that they
converge exponentially where sines or Legendre polynomials would converge as a power. The points are the Gauss
nodes of these polynomials.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np

from hgsolve.numerics.basis.axes import WALL, recurrence
from hgsolve.results.wavefunctions.functions import AxisFunctions, AxisMap
from hgsolve.results.wavefunctions.grid_axes import GridAxis, Poles, grid_axis, matrix_along
from hgsolve.runtime.arrays import Array, Reals

PANEL_NODES = 24
_CELLS = 4  # on one panel
_GRADING = 0.1 ** np.arange(1, 13)  # of the last panel, toward an end where the functions are not smooth

_gauss = cache(np.polynomial.legendre.leggauss)


class PolynomialAxis(GridAxis):
    """The waves are φ_0(x) times polynomials of u(x), which rises from −1 to 1."""

    @abstractmethod
    def _recurrence(self) -> tuple[Reals, Reals]:
        """a and b of the polynomials."""

    @abstractmethod
    def _ground(self, x: Reals) -> tuple[Reals, Reals]:
        """log φ_0, and its slope."""

    def _variable(self, x: Reals) -> tuple[Reals, Reals | float]:
        """u, and its slope."""
        return 2 * (x - self.lower) / self.length - 1, 2 / self.length

    def _place(self, u: Reals) -> Reals:
        """The x of each u."""
        return self.lower + self.length * (1 + u) / 2

    @property
    def exponents(self) -> tuple[float, float]:
        return self.poles if isinstance(self.poles, tuple) else (0.0, 0.0)

    def waves(self, x: Reals) -> Reals:
        """The waves at x, as (size, points). They are 0 beyond the ends."""
        x, (a, b) = np.asarray(x, dtype=float), self._recurrence()
        inside = np.clip(x, self.lower, self.upper)
        with np.errstate(divide="ignore", invalid="ignore"):
            return recurrence.values(self._variable(inside)[0], b, self._ground(inside)[0], a) * (inside == x)

    def slopes(self, x: Reals) -> tuple[Reals, Reals]:
        """The waves' slopes at x between the ends, in two parts: the polynomials', and that of φ_0."""
        (u, slope), (a, b), waves = self._variable(x), self._recurrence(), self.waves(x)
        return recurrence.slopes(u, b, waves, 0 * u, a) * slope, waves * self._ground(x)[1]

    @cached_property
    def points(self) -> Reals:
        a, b = self._recurrence()
        return self._place(recurrence.nodes(b[:-1], a))

    @cached_property
    def weights(self) -> Reals:
        return 1 / np.square(self.waves(self.points)).sum(axis=0)

    @cached_property
    def transform(self) -> Reals:
        """The orthogonal matrix from points to waves."""
        left, _, right = np.linalg.svd(self.waves(self.points) * np.sqrt(self.weights))
        return left @ right  # without the nodes' rounding, which every step of a run would add to the norm

    def to_waves(self, array: Array, position: int) -> Array:
        return matrix_along(self.transform, array, position)

    def from_waves(self, array: Array, position: int) -> Array:
        return matrix_along(self.transform.T, array, position)

    def values(self, x: Reals) -> Array:
        return self.transform.T @ self.waves(x)

    def gradient(self, array: Array, position: int, adjoint: bool = False) -> Array:
        return matrix_along(self._gradient.T if adjoint else self._gradient, array, position)

    @cached_property
    def _gradient(self) -> Reals:
        return (np.add(*self.slopes(self.points)) * np.sqrt(self.weights)).T @ self.transform

    def means(self, array: Array, position: int) -> tuple[float, float]:
        rows = np.moveaxis(array, position, 0).reshape(self.size, -1)
        x, slope = (np.vdot(rows, matrix_along(matrix, rows, 0)) for matrix in self._moments)
        return float(x.real), float(slope.imag)

    @cached_property
    def _moments(self) -> tuple[Reals, Reals]:
        x, weights = self.rule(self.panels)
        bras = self.values(x) * weights
        slope = bras @ (self.transform.T @ np.add(*self.slopes(x))).T
        return (bras * x) @ self.values(x).T, (slope - slope.T) / 2

    @property
    def coarse_panels(self) -> Reals:
        """As `panels`, for a rule that knows the `exponents`."""
        return self._place(-np.cos(np.linspace(0, np.pi, self.size // _CELLS + 3)))

    @property
    def panels(self) -> Reals:
        edges = self.coarse_panels
        for exponent, (end, inner) in zip(self.exponents, (edges[:2], edges[:-3:-1]), strict=True):
            if exponent % 1:
                shares = _GRADING[_GRADING * abs(inner - end) > 1e4 * math.ulp(end)]
                edges = np.union1d(edges, end + (inner - end) * shares)
        return edges

    def rule(self, edges: Reals) -> tuple[Reals, Reals]:
        """Gauss's nodes on these panels, and their weights with the volume element."""
        (nodes, weights), half = _gauss(PANEL_NODES), np.diff(edges)[:, None] / 2
        x = (edges[:-1, None] + half * (1 + nodes)).ravel()
        return x, (half * weights).ravel() * self.volume(x)

    def quadrature(self, low: float, high: float, degree: float) -> tuple[Reals, Reals]:
        if not any(exponent % 1 for exponent in self.exponents):
            return super().quadrature(low, high, degree)
        edges = replace(self, size=int(degree / 2)).panels
        return self.rule(np.union1d(edges[(low < edges) & (edges < high)], [low, high]))

    def projection(self, target: AxisFunctions) -> AxisMap:
        if isinstance(target, PolynomialAxis) and target.support == self.support and target != self:
            return lambda block: matrix_along(_overlaps(self, target), block.astype(complex), 0)
        return super().projection(target)


@lru_cache(maxsize=8)
def _overlaps(source: PolynomialAxis, target: PolynomialAxis) -> Reals:
    x, weights = source.rule(np.union1d(source.panels, target.panels))
    return (target.values(x) * weights) @ source.values(x).T


class RadialAxis(PolynomialAxis):
    """Between walls at a and b: (x − a)^s (b − x)^s′ times Jacobi polynomials of x, with `poles` = (s, s′).

    The kinetic energy is not diagonal in these waves. `squares` only says about how fine each one is.
    """

    def _recurrence(self) -> tuple[Reals, Reals]:
        return recurrence.jacobi(self.size, *(2 * s for s in self.exponents))

    def _ground(self, x: Reals) -> tuple[Reals, Reals]:
        (s, t), below, above = self.exponents, x - self.lower, self.upper - x
        logarithm = _log_power(below / self.length, s) + _log_power(above / self.length, t)
        return logarithm - (math.log(self.length) + _log_beta(2 * s, 2 * t)) / 2, s / below - t / above

    @cached_property
    def squares(self) -> Reals:
        return (np.pi / self.length * np.arange(1, self.size + 1)) ** 2


class OrderedAxis(PolynomialAxis):
    """A polar angle: sin^m(θ/2) cos^m′(θ/2) times Jacobi polynomials of cos θ, with `poles` = (m, m′).

    For m = m′ these are the associated Legendre functions. They are the eigenfunctions of the squared angular
    momentum p² + ħ² (m²/sin²(θ/2) + m′²/cos²(θ/2))/4.
    """

    def _recurrence(self) -> tuple[Reals, Reals]:
        return recurrence.jacobi(self.size, *self.exponents)

    def _ground(self, x: Reals) -> tuple[Reals, Reals]:
        (m, n), sine, cosine = self.exponents, np.sin(x / 2), np.cos(x / 2)
        logarithm = _log_power(sine, m) + _log_power(cosine, n) - (math.log(2) + _log_beta(m, n)) / 2
        return logarithm, (m * cosine / sine - n * sine / cosine) / 2

    def _variable(self, x: Reals) -> tuple[Reals, Reals]:
        return -np.cos(x), np.sin(x)

    def _place(self, u: Reals) -> Reals:
        return np.arccos(-u)

    @property
    def degree(self) -> float:
        return np.pi / 2 * (self.size + 1 + sum(self.exponents) / 2)

    @property
    def coarse_panels(self) -> Reals:
        return np.linspace(0, np.pi, int(self.size + sum(self.exponents) / 2) // _CELLS + 3)

    @cached_property
    def squares(self) -> Reals:
        l = np.arange(self.size) + sum(self.exponents) / 2
        return l * (l + 1)

    @cached_property
    def _gradient(self) -> Reals:
        """The root of the squared angular momentum, as on any polar angle."""
        return self.transform.T * np.sqrt(self.squares) @ self.transform


class MeridianAxis(PolynomialAxis):
    """The polar angle of a sphere, as a result holds it: polynomials of θ itself, orthonormal under sin θ.

    Unlike those of cos θ, they hold the spherical harmonics of every m, and so make a product with the ring.
    """

    def _recurrence(self) -> tuple[Reals, Reals]:
        return np.zeros(self.size), _meridian_couplings(self.size)

    def _ground(self, x: Reals) -> tuple[Reals, Reals]:
        return np.full(x.shape, -math.log(2) / 2), np.zeros(x.shape)

    @property
    def degree(self) -> float:
        return self.size + 4

    @cached_property
    def squares(self) -> Reals:
        return (2 / np.pi * np.arange(self.size)) ** 2


@lru_cache(maxsize=8)
def _meridian_couplings(size: int) -> Reals:
    u, weights = WALL.quadrature(0, 2 * size + 32)
    return recurrence.of_measure(size, u, weights * np.cos(np.pi / 2 * u))


def _log_power(base: Reals, exponent: float) -> Reals:
    return exponent * np.log(base) if exponent else np.zeros(base.shape)


def _log_beta(a: float, b: float) -> float:
    """The logarithm of the integral of z^a (1 − z)^b from 0 to 1."""
    return math.lgamma(a + 1) + math.lgamma(b + 1) - math.lgamma(a + b + 2)


def axis_with(
    kind: str, lower: float, upper: float, size: int, poles: Poles | list[float] = None
) -> GridAxis:
    """The points of an axis of this kind, with these `poles` or without any."""
    if poles is None:
        return grid_axis(kind, lower, upper, size)
    if poles == "sphere":
        return MeridianAxis(kind, float(lower), float(upper), int(size), poles)
    functions = OrderedAxis if kind == "polar" else RadialAxis
    return functions(kind, float(lower), float(upper), int(size), (float(poles[0]), float(poles[1])))
