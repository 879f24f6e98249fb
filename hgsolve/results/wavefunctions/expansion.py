"""A grid's wavefunction as coefficients of a frame's functions, on as few of them as an accuracy needs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.basis.axes import KINDS
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.functions import FrameFunctions, along
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array, Complexes, Reals, marginal, squares
from hgsolve.runtime.machine import memory_limit

_ROUNDING = 1e-13  # of a squared norm, below which a difference of two is noise
_SLACK = 0.4  # of the accuracy is aimed at when the set grows, so that it does so seldom
_HEADROOM, _LAST_FEW = 1.15, 4  # functions past those that a state's extents call for
_BYTES_PER_ENTRY = 160  # of the full array of coefficients, with all that is derived from it
_LARGEST_MATRIX = 2000  # points of an axis

_Map = Callable[[int, Array], Complexes]  # from points to so many of the first functions


class Extents(NamedTuple):
    """Where a state lives in phase space: on each axis, low ≤ x ≤ high and |p/ħ| ≤ wavenumber."""

    low: Reals
    high: Reals
    wavenumber: Reals

    @classmethod
    def of(cls, wave: GridWave, accuracy: float) -> "Extents":
        """Beyond each of them, the norm is at most `accuracy`."""
        coefficients, rows = wave.coefficients, []
        density = squares(coefficients)
        for position, axis in enumerate(wave.axes, 1):
            low, high = bulk(axis.points, marginal(density, position), accuracy)
            wavenumbers = np.sqrt(np.sort(axis.squares))
            highest = bulk(wavenumbers, wave.occupations(position - 1), accuracy)[1]
            rows.append((low - axis.spacing, high + axis.spacing, highest + np.pi / axis.length))
        return cls(*np.array(rows).T)

    def joined(self, other: "Extents") -> "Extents":
        return Extents(np.minimum(self.low, other.low), *np.maximum(self[1:], other[1:]))

    def frame(self, axes: tuple[GridAxis, ...]) -> Frame:
        """The one whose functions cover these best."""
        kinds = tuple(KINDS[axis.kind] for axis in axes)
        endless, (lower, upper) = [kind.endless for kind in kinds], np.array([a.support for a in axes]).T
        scale = np.where(endless, np.sqrt(2 * self.wavenumber / (self.high - self.low)), 2 / (upper - lower))
        return Frame.at_rest(kinds, np.where(endless, self.low + self.high, lower + upper) / 2, scale)

    def functions_in(self, frame: Frame) -> Reals:
        """How many cover each axis. Hermite functions fill a disc of phase space."""
        reach = np.maximum(self.high - frame.center, frame.center - self.low) * frame.scale
        wavenumber = self.wavenumber / frame.scale
        return np.where(frame.endless, (reach**2 + wavenumber**2) / 2, wavenumber + 4 * wavenumber ** (1 / 3))


def bulk(x: Reals, weights: Reals, accuracy: float) -> tuple[float, float]:
    """The first and the last of the ascending x, if a weight of accuracy² may be left out at each end."""
    first, last = (
        min(int(np.searchsorted(np.cumsum(w), accuracy**2)), len(x) - 1) for w in (weights, weights[::-1])
    )
    return min(float(x[first]), float(x[-1 - last])), max(float(x[first]), float(x[-1 - last]))


class Expansion:
    """The set, `held`, is a mask over all multi-indices. It is downward closed, and only grows."""

    def __init__(self, frame: Frame, held: Array | None = None) -> None:
        self.frame = frame
        self._hold(np.ones([1] * len(frame.axes), bool) if held is None else held)
        self._maps: dict[int, tuple[GridAxis, int, _Map]] = {}

    def _hold(self, held: Array) -> None:
        self.held, self.members = held, np.argwhere(held).astype(np.int32)

    def of(self, wave: GridWave) -> SparseWave:
        return SparseWave(self.frame, self.members, self._all(wave, self.held.shape)[:, self.held])

    def fitted(self, wave: GridWave, accuracy: float) -> tuple[SparseWave, float]:
        """On a set that has grown, if need be and as far as the memory allows. Also the distance."""
        return self.if_enough(wave, accuracy) or self.grown(wave, accuracy, self.extents(wave, accuracy))

    def if_enough(self, wave: GridWave, accuracy: float) -> tuple[SparseWave, float] | None:
        """The quick way, for an accuracy that a difference of norms can show."""
        if accuracy**2 < 10 * _ROUNDING:
            return None
        sparse = self.of(wave)
        loss = math.sqrt(abs(wave.norm() ** 2 - sparse.norm() ** 2) + _ROUNDING)
        return (sparse, loss) if loss <= accuracy else None

    def extents(self, wave: GridWave, accuracy: float) -> Extents:
        return Extents.of(wave, _SLACK * accuracy / (3 * wave.dimension))

    def grown(self, wave: GridWave, accuracy: float, extents: Extents) -> tuple[SparseWave, float]:
        wanted = _HEADROOM * extents.functions_in(self.frame) + 3 * _LAST_FEW
        room = memory_limit() / (_BYTES_PER_ENTRY * wave.states * wanted.prod())
        shape = np.maximum((wanted * min(room, 1.0) ** (1 / len(wanted))).astype(int), self.held.shape)
        coefficients = self._all(wave, tuple(shape.tolist()))
        weights = squares(coefficients).sum(axis=0)
        beyond = sum(marginal(weights, axis)[-_LAST_FEW:].sum() for axis in range(weights.ndim))
        beyond = max(beyond, wave.norm() ** 2 - weights.sum() - _ROUNDING)
        held = np.pad(self.held, [(0, more) for more in shape - self.held.shape])
        if beyond + weights[~held].sum() > accuracy**2:
            held |= _heaviest(weights, max((_SLACK * accuracy) ** 2, beyond))
            self._hold(held[tuple(slice(last + 1) for last in np.argwhere(held).max(axis=0))])
        loss = math.sqrt(beyond + weights[~held].sum())
        return SparseWave(self.frame, self.members, coefficients[:, held]), loss

    def _all(self, wave: GridWave, shape: tuple[int, ...]) -> Complexes:
        image = wave.coefficients
        for number, (axis, size) in enumerate(zip(wave.axes, shape, strict=True)):
            if self._maps.get(number, (None,))[0] != axis or self._maps[number][1] < size:
                self._maps[number] = (
                    axis,
                    size,
                    _map(axis, FrameFunctions(self.frame, number, size), wave.dimension),
                )
            image = along(image, number + 1, partial(self._maps[number][2], size))
        return image


def _map(axis: GridAxis, functions: FrameFunctions, dimension: int) -> _Map:
    """The projection. On a line, even points that are close enough for both give it soonest."""
    if axis.kind != "line":
        project = axis.projection(functions)
        return lambda size, block: project(block)[:size]
    frame, number = functions.frame, functions.axis
    highest = frame.axes[number].far_extent(functions.size) * frame.scale[number]
    fine = replace(axis, size=axis.size * math.ceil(highest * axis.spacing / np.pi))
    if dimension == 1 or axis.size > _LARGEST_MATRIX:
        return lambda size, block: replace(functions, size=size).summation(fine.points)(
            math.sqrt(fine.spacing) * axis.refined(block, 0, fine)
        )
    values = functions.values(fine.points).conj() * math.sqrt(fine.spacing)
    matrix = values @ axis.refined(np.eye(axis.size), 0, fine)
    return lambda size, block: matrix[:size] @ block


def _heaviest(weights: Reals, allowed: float) -> Array:
    """A small downward-closed set that leaves out no more than the allowed weight."""
    envelope = weights
    for axis in range(weights.ndim):
        envelope = np.flip(np.maximum.accumulate(np.flip(envelope, axis), axis), axis)
    order = np.argsort(envelope, axis=None)
    spared = min(int(np.searchsorted(np.cumsum(weights.ravel()[order]), allowed)), weights.size - 1)
    return envelope >= envelope.flat[order[spared]]
