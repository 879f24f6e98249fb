"""A wavefunction as the coefficients of a listed set of product functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import (
    LeadingFunction,
    Wavefunction,
    compared,
    frame_bases,
    heaviest,
    scan,
)
from hgsolve.results.wavefunctions.density import density_of_members, orbitals_of_members
from hgsolve.results.wavefunctions.functions import AxisFunctions, AxisMap
from hgsolve.results.wavefunctions.members import evaluate_state, numbered, transformed
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals, totals

# Bounds the memory of a change of basis, which keeps a table of their beginnings by the members' ends.
_ENTRIES_AT_ONCE = 1 << 12
_ENOUGH_FOR_A_PEAK = 1000  # coefficients


@dataclass(frozen=True, eq=False)
class SparseWave(Wavefunction):
    """`coefficients` (states, members), real or complex, belong to the frame's functions `multi_index`."""

    frame: Frame
    multi_index: Integers
    coefficients: Array

    space = "sparse"
    precedence = 1

    @property
    def states(self) -> int:
        return len(self.coefficients)

    @cached_property
    def bases(self) -> tuple[AxisFunctions, ...]:
        return frame_bases(self.frame, self.multi_index.max(axis=0, initial=0) + 1)

    @property
    def size(self) -> int:
        return len(self.multi_index)

    def norm(self) -> float:
        return float(np.linalg.norm(self.coefficients))

    def normalised(self) -> "SparseWave":
        return replace(self, coefficients=self.coefficients / self.norm())

    def at(self, points: Reals) -> Complexes:
        return evaluate_state(self.frame, self.multi_index, self.coefficients, points)

    def _density(
        self, axes: Sequence[int], bases: Sequence[AxisFunctions], grids: Sequence[Reals], state: int | None
    ) -> Reals:
        return density_of_members(self.multi_index, self._on_state(state), axes, bases, grids)

    def orbitals(self, axis: int, state: int | None = None) -> Array:
        return orbitals_of_members(self.multi_index, self._on_state(state), axis)

    def _on_state(self, state: int | None) -> Array:
        return self.coefficients[slice(None) if state is None else slice(state, state + 1)]

    def section(self, axes: Sequence[int], values: Mapping[int, Array]) -> Complexes:
        terms = self._phased
        for axis, vector in values.items():
            terms = terms * vector[self.multi_index[:, axis]]
        section = np.zeros((*(self.bases[axis].size for axis in axes), self.states), dtype=complex)
        np.add.at(section, tuple(self.multi_index[:, axes].T), terms.T)
        return np.moveaxis(section, -1, 0)

    def occupations(self, axis: int) -> Reals:
        return totals(self.multi_index[:, axis], (abs(self.coefficients) ** 2).sum(axis=0))

    def mapped(self, maps: Sequence[AxisMap]) -> Complexes:
        return transformed(self.multi_index, self._phased, maps)

    def entries(self, maps: Sequence[AxisMap], multi_index: Integers) -> Complexes:
        entries = np.empty((self.states, len(multi_index)), dtype=complex)
        order = np.lexsort(multi_index.T[::-1])
        step = _ENTRIES_AT_ONCE * max(1, _ENTRIES_AT_ONCE * 2**4 // self.dimension**4)
        for first in range(0, len(order), step):
            chosen = order[first : first + step]
            entries[:, chosen] = transformed(self.multi_index, self._phased, maps, multi_index[chosen])
        return entries

    def coefficients_in(self, frame: Frame, multi_index: Integers) -> Complexes:
        if not self._stands_in(frame):
            return super().coefficients_in(frame, multi_index)
        own, wanted = self._places(multi_index)
        return self._scattered(own, max(own.max(), wanted.max()) + 1)[:, wanted] * np.exp(-1j * frame.phase)

    def peak(self) -> Reals:
        """Each axis in turn goes to the peak of its density, given the axes before it."""
        vector = self.coefficients.ravel()
        kept = np.argpartition(-abs(vector), min(_ENOUGH_FOR_A_PEAK, len(vector) - 1))[:_ENOUGH_FOR_A_PEAK]
        state, member = np.divmod(kept, self.size)
        rows, values, place = np.column_stack([self.multi_index[member], state]), vector[kept], []
        for basis in self.bases:
            x, groups = scan(basis), numbered(rows[:, 1:])
            fibres = np.zeros((groups.max() + 1, basis.size), complex)
            fibres[groups, rows[:, 0]] = values
            profiles = fibres @ basis.values(x)
            best = int(np.argmax((abs(profiles) ** 2).sum(axis=0)))
            rows, values = rows[np.unique(groups, return_index=True)[1], 1:], profiles[:, best]
            place.append(x[best])
        return np.array(place)

    def leading_functions(self, most: int, least: float) -> list[LeadingFunction]:
        return heaviest(self.multi_index, self.coefficients, most, least)

    def times(self, factor: complex) -> "SparseWave":
        return replace(self, coefficients=factor * self.coefficients)

    def _against(self, other: Wavefunction) -> tuple[complex, float, float]:
        if not (isinstance(other, SparseWave) and self._stands_in(other.frame)):
            return compared(self.coefficients, other.coefficients_in(self.frame, self.multi_index))
        own, theirs = self._places(other.multi_index)  # on the union, so that nothing is left outside
        size = max(own.max(), theirs.max()) + 1
        return compared(self._scattered(own, size), other._scattered(theirs, size))

    @property
    def _phased(self) -> Array:
        return self.coefficients * np.exp(1j * self.frame.phase) if self.frame.phase else self.coefficients

    def _stands_in(self, frame: Frame) -> bool:
        others = frame_bases(frame, [1] * self.dimension)
        return all(own.shares_functions(other) for own, other in zip(self.bases, others, strict=True))

    def _places(self, others: Integers) -> list[Integers]:
        """Those of the members and of `others` in the union of both."""
        return np.split(numbered(np.vstack([self.multi_index, others])), [self.size])

    def _scattered(self, places: Integers, size: int) -> Complexes:
        coefficients = np.zeros((self.states, size), dtype=complex)
        coefficients[:, places] = self._phased
        return coefficients
