"""What every wavefunction answers, however its coefficients are held."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.density import density_of_rows
from hgsolve.results.wavefunctions.functions import AxisFunctions, AxisMap, FrameFunctions
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals

# What lies outside a basis comes from a difference of squared norms, which is noise below this share of them.
_ROUNDING_OF_SQUARES = 1e-13
_SMALL_DISTANCE = 1e-5  # below it, that noise matters
_MOST_NODES = 1 << 23  # of a quadrature that measures such a distance directly: 130 MB for each array

LeadingFunction = tuple[float, int, tuple[int, ...]]  # its weight, its electronic state from 1, its quanta


class Wavefunction(ABC):
    """ψ_s(x) = Σ_k C[s, k] Π_l f_{l, k_l}(x_l), with orthonormal functions f_l on each axis.

    The kinds differ in how they hold C: as a list of entries, as a full array, or as a tensor train.
    """

    space: str  # the name under which results store this kind
    precedence: int  # of two kinds, the one with the higher can take the other's projection

    @property
    @abstractmethod
    def states(self) -> int:
        """The number of electronic states."""

    @property
    @abstractmethod
    def bases(self) -> tuple[AxisFunctions, ...]:
        """The functions of each axis."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of basis functions, of grid points, or of a train's entries."""

    @abstractmethod
    def norm(self) -> float:
        """‖ψ‖."""

    @abstractmethod
    def at(self, points: Reals) -> Complexes:
        """ψ at points (n, axes), as (states, n)."""

    @abstractmethod
    def _density(
        self, axes: Sequence[int], bases: Sequence[AxisFunctions], grids: Sequence[Reals], state: int | None
    ) -> Reals:
        """`density` of two axes."""

    @abstractmethod
    def orbitals(self, axis: int, state: int | None = None) -> Array:
        """Coefficients (rows, functions) of functions f of one axis, whose Σ |f⟩⟨f| is its density matrix."""

    @abstractmethod
    def section(self, axes: Sequence[int], values: Mapping[int, Array]) -> Complexes:
        """C of these axes, as (states, n1[, n2]), where each other axis's functions have `values`."""

    @abstractmethod
    def occupations(self, axis: int) -> Reals:
        """The probability of each function of one axis, or of each wave of a grid, the smoothest first."""

    @abstractmethod
    def mapped(self, maps: Sequence[AxisMap]) -> Complexes:
        """C with a map applied to each axis, as a full array (states, n1, …, nN)."""

    @abstractmethod
    def entries(self, maps: Sequence[AxisMap], multi_index: Integers) -> Complexes:
        """Only these entries of `mapped`, as (states, members)."""

    @abstractmethod
    def peak(self) -> Reals:
        """A point at which |ψ| is highest, or nearly."""

    def leading_functions(self, most: int, least: float) -> list[LeadingFunction]:
        """Up to `most` of the heaviest basis functions: the first, and those of at least this weight."""
        return []

    @abstractmethod
    def times(self, factor: complex) -> "Wavefunction": ...

    @abstractmethod
    def _against(self, other: "Wavefunction") -> tuple[complex, float, float]:
        """With P the projection on this basis: ⟨ψ|other⟩, ‖P other − ψ‖ and ‖P other‖."""

    @property
    def dimension(self) -> int:
        return len(self.bases)

    def density(
        self,
        axes: Sequence[int],
        grids: Sequence[Reals],
        state: int | None = None,
        bases: Sequence[AxisFunctions] = (),
    ) -> Reals:
        """|ψ|² on a grid of one axis or two, integrated over the rest. By default summed over the states.

        `bases` replace those axes' own functions, as their transforms do for a density in momentum.
        """
        bases = bases or [self.bases[axis] for axis in axes]
        if len(axes) == 1:
            return density_of_rows(self.orbitals(axes[0], state), bases, grids)
        return self._density(axes, bases, grids, state)

    def on(self, grids: Sequence[Reals]) -> Complexes:
        """ψ on the product of the grids, one for each axis, as (states, n1, …, nN)."""
        return self.mapped(
            [basis.evaluation(np.asarray(x)) for basis, x in zip(self.bases, grids, strict=True)]
        )

    def projections(self, targets: Sequence[AxisFunctions]) -> list[AxisMap]:
        return [basis.projection(target) for basis, target in zip(self.bases, targets, strict=True)]

    def coefficients_in(self, frame: Frame, multi_index: Integers) -> Complexes:
        """The overlaps of these basis functions of a frame with ψ, as (states, members)."""
        targets = frame_bases(frame, multi_index.max(axis=0, initial=0) + 1)
        return self.entries(self.projections(targets), multi_index) * np.exp(-1j * frame.phase)

    def overlap(self, other: "Wavefunction") -> complex:
        """⟨ψ|other⟩."""
        if other.precedence > self.precedence:
            return other.overlap(self).conjugate()
        return self._against(other)[0]

    def distance(self, other: "Wavefunction") -> float:
        """‖ψ − other‖. It is exact to rounding, but only to 3e-7 between different bases on many axes."""
        if (other.precedence, other.size) > (self.precedence, self.size):
            return other.distance(self)
        _, inside, kept = self._against(other)
        whole = other.norm() ** 2
        outside = whole - kept**2 if whole - kept**2 > _ROUNDING_OF_SQUARES * whole else 0.0
        distance = math.sqrt(inside**2 + outside)
        pairs = list(zip(self.bases, other.bases, strict=True))
        if distance > _SMALL_DISTANCE or all(own.shares_functions(their) for own, their in pairs):
            return distance
        rules = [_common_rule(own, their) for own, their in pairs]
        if self.states * math.prod(len(x) for x, _ in rules) > _MOST_NODES:
            return distance
        nodes = [x for x, _ in rules]
        squares = abs(self.on(nodes) - other.on(nodes)) ** 2
        for _, weights in reversed(rules):
            squares = squares @ weights
        return math.sqrt(squares.sum())


def _common_rule(first: AxisFunctions, second: AxisFunctions) -> tuple[Reals, Reals]:
    """A quadrature for the square of any combination of both sets of functions."""
    low, high = min(first.support[0], second.support[0]), max(first.support[1], second.support[1])
    if first.kind == "ring":
        low, high = first.support
    per_length = max(basis.degree / (basis.support[1] - basis.support[0]) for basis in (first, second))
    return first.quadrature(low, high, 2 * per_length * (high - low))


def frame_bases(frame: Frame, sizes: Sequence[int] | Integers) -> tuple[AxisFunctions, ...]:
    """The first so many functions of each axis of a frame."""
    return tuple(FrameFunctions(frame, axis, int(size)) for axis, size in enumerate(sizes))


def heaviest(members: Integers, coefficients: Array, most: int, least: float) -> list[LeadingFunction]:
    """The answer of `leading_functions`, from coefficients (states, members)."""
    weights = abs(coefficients.ravel()) ** 2
    heavy = np.flatnonzero(weights >= min(least, 0.999 * weights.max()))
    heavy = heavy[np.argsort(-weights[heavy].round(9), kind="stable")[:most]]
    return [
        (float(weights[n]), int(n) // len(members) + 1, tuple(members[n % len(members)].tolist()))
        for n in heavy
    ]


def scan(basis: AxisFunctions) -> Reals:
    """Points that show where a combination of these functions peaks."""
    return np.linspace(*basis.support, min(4 * basis.size + 61, 801))


def compared(own: Complexes, projected: Complexes) -> tuple[complex, float, float]:
    """The answer of `_against`, from two arrays of coefficients in one basis."""
    norms = (float(np.linalg.norm(array.ravel())) for array in (projected - own, projected))
    return complex(np.vdot(own, projected)), next(norms), next(norms)
