"""A product grid, its transforms, and the way from one grid to another.

A state is an array (electronic states, n1, …, nN) of values times the roots of the weights.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np

from hgsolve.numerics.exchange import Orbits, Species
from hgsolve.numerics.lanczos import norm
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.functions import along
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import FourierAxis, GridAxis, SineAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals, marginal
from hgsolve.spaces.grid.fft import fourier
from hgsolve.spaces.grid.sphere import Sphere, by_order, sphere_of

_FINER = 1.5  # times the points, on the grid that shows the residual
_ALIGNED = 1e-6  # of a spacing: two points that are closer are one

# By their positions in a state: the axes with plane waves, the spheres with their rings, and the others.
_Transforms = tuple[tuple[int, ...], dict[int, tuple[int, Reals]], list[tuple[int, GridAxis]]]


def fast_size(least: float) -> int:
    """An even number of points from `least`, with small factors, so the finer grid's FFT is fast too."""
    from scipy.fft import next_fast_len

    return 2 * int(next_fast_len(math.ceil(least / 2)))


@dataclass(frozen=True)
class Grid:
    """A product of one-axis grids.

    `anchor` is the middle of the start. V is levelled off at `ceiling` above what it is there.

    Each of the `spheres` is a polar angle and its ring.
    """

    axes: tuple[GridAxis, ...]
    anchor: tuple[float, ...]
    ceiling: float = math.inf
    spheres: tuple[tuple[int, int], ...] = ()

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def has_sines(self) -> bool:
        """Whether an axis has walls at which its waves converge only as a power."""
        return any(isinstance(axis, SineAxis) for axis in self.axes)

    @cached_property
    def coordinates(self) -> dict[int, Reals]:
        return dict(enumerate(np.ix_(*(axis.points for axis in self.axes))))

    @cached_property
    def finer(self) -> "Grid":
        return replace(self, axes=tuple(replace(a, size=math.ceil(_FINER * a.size)) for a in self.axes))

    def with_axis(self, number: int, **changes: object) -> "Grid":
        axis = replace(self.axes[number], **changes)  # type: ignore[arg-type]
        return replace(self, axes=(*self.axes[:number], axis, *self.axes[number + 1 :]))

    def _each_sphere(self) -> list[tuple[int, int, Sphere]]:
        return [(polar, ring, sphere_of(self.axes[polar], self.axes[ring])) for polar, ring in self.spheres]

    @cached_property
    def squares(self) -> tuple[Reals, ...]:
        """Minus the Laplacian of each axis in the waves, shaped so that they add up to all."""
        squares = list(np.ix_(*(axis.squares for axis in self.axes)))
        for polar, ring, sphere in self._each_sphere():
            shape = np.broadcast_shapes(squares[polar].shape, squares[ring].shape)
            squares[polar] = (sphere.squares if polar < ring else sphere.squares.T).reshape(shape)
        return tuple(squares)

    def kinetic_energies(self, constants: Reals) -> tuple[Reals, ...]:
        """`squares`, each times its constant."""
        return tuple(constant * squares for constant, squares in zip(constants, self.squares, strict=True))

    def kinetic_energy(self, constants: Reals) -> Reals:
        return reduce(np.add, self.kinetic_energies(constants))

    def highest_energy(self, constants: Reals) -> float:
        return sum(float(energies.max()) for energies in self.kinetic_energies(constants))

    def to_waves(self, x: Array, overwrite: bool = False, axes: Iterable[int] | None = None) -> Complexes:
        """On these axes, or on all. A sphere's polar angle comes only with its ring."""
        return self._transformed(x, False, overwrite, axes)

    def from_waves(
        self, waves: Array, overwrite: bool = False, axes: Iterable[int] | None = None
    ) -> Complexes:
        return self._transformed(waves, True, overwrite, axes)

    def _transformed(
        self, x: Array, is_inverse: bool, overwrite: bool, axes: Iterable[int] | None
    ) -> Complexes:
        plane, spheres, others = self._transforms(None if axes is None else tuple(axes))
        for position, (ring, matrices) in spheres.items() if is_inverse else ():
            x = by_order(matrices.swapaxes(1, 2), x, position, ring)
        if plane:
            x = fourier(x.shape, plane)(x, is_inverse, overwrite)
        for position, (ring, matrices) in () if is_inverse else spheres.items():
            x = by_order(matrices, x, position, ring)
        for position, axis in others:
            x = axis.from_waves(x, position) if is_inverse else axis.to_waves(x, position)
        return x

    def _transforms(self, axes: tuple[int, ...] | None) -> _Transforms:
        if (known := self._known_transforms.get(axes)) is None:
            chosen = {n + 1: self.axes[n] for n in (range(len(self.axes)) if axes is None else axes)}
            plane = tuple(position for position, axis in chosen.items() if type(axis) is FourierAxis)
            spheres = {p + 1: (ring + 1, s.to_waves) for p, ring, s in self._each_sphere() if p + 1 in chosen}
            others = [(position, a) for position, a in chosen.items() if position not in (*plane, *spheres)]
            known = self._known_transforms[axes] = plane, spheres, others
        return known

    @cached_property
    def _known_transforms(self) -> dict[tuple[int, ...] | None, _Transforms]:
        return {}

    def gradient(self, x: Array, number: int, adjoint: bool = False) -> Array:
        """As `GridAxis.gradient`. On a sphere's polar angle, the root of the squared angular momentum."""
        if (ring := dict(self.spheres).get(number)) is None:
            return self.axes[number].gradient(x, number + 1, adjoint)
        waves = np.sqrt(self.squares[number]) * self.to_waves(x, axes=(number, ring))
        return self.from_waves(waves, True, (number, ring))

    def blocks_in(self, finer: "Grid") -> list[tuple[tuple[slice, ...], ...]]:
        """Blocks of waves: where they stand here, and on a grid with more points in the same box."""
        runs = (own.shared(other.size) for own, other in zip(self.axes, finer.axes, strict=True))
        return [tuple((slice(None), *side) for side in zip(*block, strict=True)) for block in product(*runs)]

    def padded(self, waves: Complexes, finer: "Grid") -> Complexes:
        padded = np.zeros((len(waves), *finer.shape), complex)
        for own, other in self.blocks_in(finer):
            padded[other] = waves[own]
        return padded

    def cropped(self, waves: Complexes, finer: "Grid") -> Complexes:
        cropped = np.empty((len(waves), *self.shape), complex)
        for own, other in self.blocks_in(finer):
            cropped[own] = waves[other]
        return cropped

    def carried(self, x: Complexes, target: "Grid") -> tuple[Complexes, float]:
        """The state on another grid, and how far that is from it."""
        grid, loss = self, 0.0
        for number, (old, new) in enumerate(zip(self.axes, target.axes, strict=True)):
            cells = np.array([old.lower - new.lower, new.upper - old.upper]) / old.spacing
            more = cells.round().astype(int)
            is_inside = abs(cells - more).max() <= _ALIGNED and more.min() >= 0 and old.poles == new.poles
            if not is_inside or old.size + more.sum() > new.size:
                image = along(x, number + 1, old.projection(new))
                x, loss = image, loss + math.sqrt(max(norm(x) ** 2 - norm(image) ** 2, 0.0))
                grid = replace(grid, axes=(*grid.axes[:number], new, *grid.axes[number + 1 :]))
            elif more.any():
                # The values stay. Between them, the highest wave now has two directions to choose from.
                loss += norm(old.to_waves(x, number + 1).take(old.size // 2, number + 1))
                x = np.pad(x, [more if position == number + 1 else (0, 0) for position in range(x.ndim)])
                grid = grid.with_axis(number, lower=new.lower, upper=new.upper, size=x.shape[number + 1])
        if grid.shape != target.shape:
            x = target.from_waves(grid.padded(grid.to_waves(x), target), overwrite=True)
        return x, loss

    def restricted(self, x: Complexes, coarser: "Grid") -> Complexes:
        """The part of a state that a grid with fewer points in the same box holds."""
        axes = (
            own if own.poles == its.poles else its for own, its in zip(self.axes, coarser.axes, strict=True)
        )
        between = replace(self, axes=tuple(axes))
        waves = between.to_waves(self.carried(x, between)[0])
        return coarser.from_waves(coarser.cropped(waves, between), overwrite=True)

    @cached_property
    def bases(self) -> tuple[GridAxis, ...]:
        """The axes whose products hold its states. They are its own, but for the polar angle of a sphere."""
        meridians = {polar: sphere.meridian for polar, _, sphere in self._each_sphere()}
        return tuple(meridians.get(number, axis) for number, axis in enumerate(self.axes))

    def in_bases(self, x: Array, adjoint: bool = False) -> Array:
        """A state's coefficients in the `bases`; or the nearest state to such coefficients."""
        for polar, ring, sphere in self._each_sphere():
            matrices = sphere.to_meridian.swapaxes(1, 2) if adjoint else sphere.to_meridian
            x = by_order(matrices, self.to_waves(x, axes=[ring]), polar + 1, ring + 1)
            x = self.from_waves(x, True, [ring])
        return x

    def occupations(self, x: Complexes, number: int) -> Reals:
        """The probability of each wave of one axis, the smoothest first."""
        weights = marginal(abs(self.to_waves(x)) ** 2, number + 1)
        return weights[np.argsort(self.axes[number].squares, kind="stable")]

    def orbits(self, identical: Sequence[Species]) -> Orbits:
        """The orbits of its points under the exchange of identical particles."""
        return Orbits(identical, list(np.indices(self.shape, np.int32).reshape(len(self.axes), -1)))

    def wave(self, x: Complexes) -> GridWave:
        """The state as a result holds it."""
        return GridWave.of(self.bases, self.in_bases(x))

    def held(self, wave: Wavefunction) -> Complexes:
        """The nearest state to a wavefunction of any kind."""
        return self.in_bases(wave.mapped(wave.projections(self.bases)), adjoint=True)
