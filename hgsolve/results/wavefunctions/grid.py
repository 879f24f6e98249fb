"""A wavefunction as its values on a product grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from hgsolve.results.wavefunctions.base import Wavefunction, compared
from hgsolve.results.wavefunctions.density import density_of_rows
from hgsolve.results.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, AxisMap, along
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals, marginal

_ENTRIES_A_POINT = 32  # about what interpolation keeps for each point


@dataclass(frozen=True, eq=False)
class GridWave(Wavefunction):
    """ψ on a product grid. `values` is ψ at the points, as (states, n1, …, nN), with no weights folded in."""

    axes: tuple[GridAxis, ...]
    values: Array

    space = "grid"
    precedence = 2

    @classmethod
    def of(cls, axes: tuple[GridAxis, ...], coefficients: Array) -> "GridWave":
        return cls(axes, coefficients / _roots(axes))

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
        """The coefficients of the orthonormal functions: the values times the roots of the weights."""
        return np.asarray(self.values * _roots(self.axes), dtype=complex)

    def norm(self) -> float:
        return float(np.linalg.norm(self.coefficients.ravel()))

    def at(self, points: Reals) -> Complexes:
        *others, longest = np.argsort([axis.size for axis in self.axes]).tolist()
        coefficients = self.coefficients.transpose(longest + 1, 0, *(axis + 1 for axis in others))
        block = coefficients.reshape(len(coefficients), -1)
        values = np.empty((self.states, len(points)), dtype=complex)
        step = max(1, VALUES_AT_ONCE // max(block.shape[1], _ENTRIES_A_POINT))
        for first in range(0, len(points), step):
            x = points[first : first + step].T
            partial = self.axes[longest].evaluation(x[longest])(block).reshape(-1, *coefficients.shape[1:])
            for axis in reversed(others):
                partial = np.einsum("p...k,kp->p...", partial, self.axes[axis].values(x[axis]))
            values[:, first : first + step] = partial.T
        return values

    def _density(
        self, axes: Sequence[int], bases: Sequence[AxisFunctions], grids: Sequence[Reals], state: int | None
    ) -> Reals:
        return density_of_rows(self._rows(axes, state), bases, grids)

    def orbitals(self, axis: int, state: int | None = None) -> Array:
        return self._rows([axis], state)

    def _rows(self, axes: Sequence[int], state: int | None) -> Complexes:
        chosen = self.coefficients[slice(None) if state is None else slice(state, state + 1)]
        kept = np.moveaxis(chosen, [axis + 1 for axis in axes], range(-len(axes), 0))
        return kept.reshape(-1, *kept.shape[-len(axes) :])

    def section(self, axes: Sequence[int], values: Mapping[int, Array]) -> Complexes:
        section = self.coefficients.transpose(0, *(axis + 1 for axis in (*axes, *values)))
        for vector in reversed(list(values.values())):
            section = section @ vector
        return section

    def occupations(self, axis: int) -> Reals:
        waves = self.axes[axis].to_waves(self.coefficients, axis + 1)
        return marginal(abs(waves) ** 2, axis + 1)[np.argsort(self.axes[axis].squares, kind="stable")]

    def mapped(self, maps: Sequence[AxisMap]) -> Complexes:
        image = self.coefficients
        for position, axis_map in enumerate(maps, 1):
            image = along(image, position, axis_map)
        return image

    def entries(self, maps: Sequence[AxisMap], multi_index: Integers) -> Complexes:
        return self.mapped(maps)[(slice(None), *multi_index.T)]

    def peak(self) -> Reals:
        place = np.unravel_index(np.argmax(abs(self.values)), self.values.shape)[1:]
        return np.array([axis.points[n] for axis, n in zip(self.axes, place, strict=True)])

    def times(self, factor: complex) -> "GridWave":
        return replace(self, values=factor * self.values)

    def _against(self, other: Wavefunction) -> tuple[complex, float, float]:
        return compared(self.coefficients, other.mapped(other.projections(self.axes)))


def _roots(axes: Sequence[GridAxis]) -> Reals:
    """Those of the weights; along an axis on which they are all equal, just one."""
    weights = (axis.weights if np.ptp(axis.weights) else axis.weights[:1] for axis in axes)
    return np.sqrt(reduce(np.multiply, np.ix_(*weights)))
