"""Functions of one coordinate, integrated by Gauss–Legendre rules on panels that resolve them.

The panels belong to the functions, not to a basis, so that nothing is missed where the basis does not reach.
Each function carries the root of its axis's volume element, so that all integrals are over plain dx.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.trains import triangle
from hgsolve.results.wavefunctions.expansion import bulk
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals

ORDER = 24  # nodes on a panel
_MOST_PANELS = 4000
_BLOCK = 1 << 23  # values of basis functions held at a time


@dataclass(frozen=True)
class Spread:
    """The first and second moments of a state along one axis, in x and the wavenumber p/ħ."""

    position: float
    wavenumber: float
    position_deviation: float
    wavenumber_deviation: float
    covariance: float = 0.0

    @classmethod
    def of_gaussian(cls, position: float, wavenumber: float, width: float) -> "Spread":
        return cls(position, wavenumber, width * 0.5**0.5, 0.5**0.5 / width)

    @property
    def chirp(self) -> float:
        return self.covariance / self.position_deviation**2

    def scale(self, chirped: bool) -> float:
        """The S of the basis that holds the state in the fewest functions."""
        variance = self.wavenumber_deviation**2 - (self.chirp * self.covariance if chirped else 0.0)
        return (max(variance, 0.25 / self.position_deviation**2) / self.position_deviation**2) ** 0.25


@dataclass(frozen=True)
class Profile:
    """Some functions, as x → (functions, points), that count as zero outside their panels."""

    functions: Callable[[Reals], Array]
    edges: Reals

    @classmethod
    def of_basis(cls, frame: Frame, axis: int, size: int) -> "Profile":
        kind, scale = frame.axes[axis], frame.scale[axis]
        chirped = abs(frame.chirp[axis]) * kind.far_extent(size) / scale
        y = kind.panels(size, (abs(frame.wavenumber[axis]) + chirped) / scale)

        def functions(x: Reals) -> Complexes:
            return frame.values(axis, x, size) * np.sqrt(abs(frame.volume(axis, x)))

        return cls(functions, frame.center[axis] + y / frame.scale[axis])

    @classmethod
    def stack(cls, profiles: Sequence["Profile"]) -> "Profile":
        edges = np.unique(np.concatenate([profile.edges for profile in profiles]))
        return cls(lambda x: np.vstack([profile.at(x) for profile in profiles]), edges)

    def at(self, x: Reals) -> Array:
        inside = (x >= self.edges[0]) & (x <= self.edges[-1])
        return np.where(inside, self.functions(np.clip(x, self.edges[0], self.edges[-1])), 0)

    def mixed(self, rows: Array) -> "Profile":
        """Functions with the same summed density as the combinations in `rows`."""
        few = triangle(rows)
        return Profile(lambda x: few @ self.functions(x), self.edges)

    def orthonormal(self) -> Array:
        """The coefficients in some orthonormal basis, as (basis, functions)."""
        x, weights = rule(self.edges)
        return triangle((self.at(x) * np.sqrt(weights)).T)

    def expand(self, frame: Frame, axis: int, size: int) -> Complexes:
        """The coefficients as (size + extra, functions); the extra rows hold what the basis leaves out."""
        basis = Profile.of_basis(frame, axis, size)
        x, weights = rule(np.union1d(self.edges, basis.edges))
        blocks = np.array_split(np.arange(x.size), 1 + x.size * size // _BLOCK)

        def sampled(block: Array) -> tuple[Array, Array]:
            root = np.sqrt(weights[block])
            return _real_if_so(basis.at(x[block])) * root, (_real_if_so(self.at(x[block])) * root).T

        first = sampled(blocks[0])
        coefficients = first[0].conj() @ first[1]
        for block in blocks[1:]:
            functions, values = sampled(block)
            coefficients = coefficients + functions.conj() @ values
        rest = triangle(first[1] - first[0].T @ coefficients)
        for block in blocks[1:]:
            functions, values = sampled(block)
            rest = triangle(np.vstack([rest, values - functions.T @ coefficients]))
        return np.vstack([coefficients, rest], dtype=complex)

    def expand_on(self, axis: GridAxis) -> Complexes:
        """As `expand`, for the functions of a grid's points."""
        x, weights = rule(np.union1d(self.edges, axis.panels))
        roots = np.sqrt(weights * axis.volume(x) * ((x > axis.lower) & (x < axis.upper)))[:, None]
        values = (self.at(x) * np.sqrt(weights)).T
        coefficients = axis.summation(x)(roots * values)
        return np.vstack([coefficients, triangle(values - roots * axis.evaluation(x)(coefficients))])

    def bulk(self, accuracy: float) -> tuple[float, float]:
        """The interval beyond each end of which the norm is at most `accuracy`."""
        x, weights = rule(self.edges)
        return bulk(x, weights * (abs(self.at(x)) ** 2).sum(axis=0), accuracy)

    def spread(self) -> Spread:
        """The moments of the summed density."""
        x, weights = rule(self.edges)
        values = self.at(x)
        panels = values.reshape(len(values), -1, ORDER)
        slopes = (panels @ _reference()[3].T * (2 / np.diff(self.edges))[:, None]).reshape(values.shape)
        weights = weights / (weights @ (abs(values) ** 2).sum(axis=0))
        density = weights * (abs(values) ** 2).sum(axis=0)
        current = weights * (values.conj() * slopes).imag.sum(axis=0)
        # Slow tails have infinite moments, which say nothing about the bulk.
        low, high = x[np.searchsorted(np.cumsum(density), [1e-3, 1 - 1e-3])]
        x = np.clip(x, low - 2 * (high - low), high + 2 * (high - low))
        position, wavenumber = density @ x, current.sum()
        return Spread(
            float(position),
            float(wavenumber),
            float(np.sqrt(density @ (x - position) ** 2)),
            float(np.sqrt(weights @ (abs(slopes - 1j * wavenumber * values) ** 2).sum(axis=0))),
            float(current @ (x - position)),
        )

    def height_at(self, walls: tuple[float, float]) -> Reals:
        """The largest amplitude at or beyond each wall, as a fraction of the largest anywhere."""
        x = np.append(rule(self.edges)[0], walls)
        heights = np.linalg.norm(self.at(x), axis=0)
        return np.array([heights[x <= walls[0]].max(), heights[x >= walls[1]].max()]) / heights.max()


def rule(edges: Reals) -> tuple[Reals, Reals]:
    """The nodes and weights of all panels."""
    nodes, weights = _reference()[:2]
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def refined(function: Callable[[Reals], Array], edges: Reals) -> tuple[Reals, float]:
    """Halve the panels until they resolve the function; also the relative norm of what is unresolved."""
    nodes, weights, transform, _ = _reference()
    left, right, norm, unresolved = edges[:-1], edges[1:], 0.0, 0.0
    for _ in range(120):
        half = (right - left) / 2
        values = function((left[:, None] + half[:, None] * (1 + nodes)).ravel()).reshape(-1, ORDER)
        sizes = np.sqrt(half * (abs(values) ** 2 @ weights))
        norm = max(norm, float(np.linalg.norm(sizes)))
        errors = np.sqrt(half) * np.linalg.norm(values @ transform[-4:].T, axis=1)
        # Far from the origin the rounding of x itself is noise that no halving removes.
        noise = sizes * (2e-14 + 2e-15 * np.maximum(abs(left), abs(right)) / half)
        rough = np.flatnonzero(errors > np.maximum(1e-15 * norm, noise))
        rough = rough[np.argsort(-errors[rough])]
        room = max(0, _MOST_PANELS - len(edges))
        unresolved, rough = float(np.hypot(unresolved, np.linalg.norm(errors[rough[room:]]))), rough[:room]
        if not rough.size:
            break
        middle = left[rough] + half[rough]
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
        edges = np.union1d(edges, middle)
    return edges, unresolved / norm if unresolved else 0.0


@cache
def _reference() -> tuple[Reals, Reals, Reals, Reals]:
    """On [−1, 1]: nodes, weights, and the maps from values to Legendre coefficients and to slopes."""
    from numpy.polynomial import legendre

    nodes, weights = legendre.leggauss(ORDER)
    normalised = np.diag(np.sqrt(np.arange(ORDER) + 0.5))
    transform = legendre.legval(nodes, normalised) * weights
    return nodes, weights, transform, legendre.legval(nodes, legendre.legder(normalised)).T @ transform


def _real_if_so(values: Array) -> Array:
    """The same values, as reals if they all are. Products and QR then cost a quarter."""
    return values if values.imag.any() else values.real
