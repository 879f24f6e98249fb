"""A product grid, its transforms, and the way from one grid to another.

A state is an array (electronic states, n1, …, nN) of values times the roots of the weights.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np

from hgsolve.numerics.lanczos import norm
from hgsolve.results.wavefunctions.fourier import transform
from hgsolve.results.wavefunctions.functions import along
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import FourierAxis, GridAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals

_FINER = 1.5  # times the points, on the grid that shows the residual
_ALIGNED = 1e-6  # of a spacing: two points that are closer are one


def fast_size(least: float) -> int:
    """Even, and with small factors, so that the finer grid's FFT is fast as well."""
    from scipy.fft import next_fast_len

    return 2 * int(next_fast_len(math.ceil(least / 2)))


@dataclass(frozen=True)
class Grid:
    """`anchor` is the middle of the start. V is levelled off at `ceiling` above what it is there."""

    axes: tuple[GridAxis, ...]
    anchor: tuple[float, ...]
    ceiling: float = math.inf

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def coordinates(self) -> dict[int, Reals]:
        return dict(enumerate(np.ix_(*(axis.points for axis in self.axes))))

    @property
    def finer(self) -> "Grid":
        return replace(self, axes=tuple(replace(a, size=math.ceil(_FINER * a.size)) for a in self.axes))

    def with_axis(self, number: int, **changes: float) -> "Grid":
        axis = replace(self.axes[number], **changes)  # type: ignore[arg-type]
        return replace(self, axes=(*self.axes[:number], axis, *self.axes[number + 1 :]))

    def kinetic_energies(self, constants: Reals) -> tuple[Reals, ...]:
        """Those of each axis's waves, shaped so that they add up to all."""
        return np.ix_(*(constant * axis.squares for constant, axis in zip(constants, self.axes, strict=True)))

    def kinetic_energy(self, constants: Reals) -> Reals:
        return reduce(np.add, self.kinetic_energies(constants))

    def highest_energy(self, constants: Reals) -> float:
        return sum(float(energies.max()) for energies in self.kinetic_energies(constants))

    def to_waves(self, x: Array, overwrite: bool = False, axes: Iterable[int] | None = None) -> Complexes:
        """On these axes, or on all."""
        return self._transformed(x, "fft", overwrite, axes)

    def from_waves(
        self, waves: Array, overwrite: bool = False, axes: Iterable[int] | None = None
    ) -> Complexes:
        return self._transformed(waves, "ifft", overwrite, axes)

    def _transformed(self, x: Array, name: str, overwrite: bool, axes: Iterable[int] | None) -> Complexes:
        chosen = {n + 1: self.axes[n] for n in (range(len(self.axes)) if axes is None else axes)}
        fourier = [position for position, axis in chosen.items() if type(axis) is FourierAxis]
        if len(fourier) == 1:  # this call has less overhead
            x = transform(name, x, axis=fourier[0], overwrite_x=overwrite)
        elif fourier:
            x = transform(f"{name}n", x, axes=fourier, overwrite_x=overwrite)
        for position, axis in chosen.items():
            if position not in fourier:
                x = axis.to_waves(x, position) if name == "fft" else axis.from_waves(x, position)
        return x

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
            if abs(cells - more).max() > _ALIGNED or more.min() < 0 or old.size + more.sum() > new.size:
                image = along(x, number + 1, old.projection(new))
                x, loss = image, loss + math.sqrt(max(norm(x) ** 2 - norm(image) ** 2, 0.0))
                grid = grid.with_axis(number, lower=new.lower, upper=new.upper, size=new.size)
            elif more.any():
                # The values stay. Between them, the highest wave now has two directions to choose from.
                loss += norm(old.to_waves(x, number + 1).take(old.size // 2, number + 1))
                x = np.pad(x, [more if position == number + 1 else (0, 0) for position in range(x.ndim)])
                grid = grid.with_axis(number, lower=new.lower, upper=new.upper, size=x.shape[number + 1])
        if grid.shape != target.shape:
            x = target.from_waves(grid.padded(grid.to_waves(x), target), overwrite=True)
        return x, loss

    def wave(self, x: Complexes) -> GridWave:
        return GridWave.of(self.axes, x)
