"""A wavefunction as a tensor train over the axes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgsolve.numerics import trains as train
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import LeadingFunction, Wavefunction, frame_bases, heaviest, scan
from hgsolve.results.wavefunctions.functions import VALUES_AT_ONCE, AxisFunctions, AxisMap, along
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals

ELECTRONIC = -1  # in `order`, the site of the electronic states


@dataclass(frozen=True, eq=False)
class TrainWave(Wavefunction):
    """C[s, k] is the product of one matrix from each core: cores[site][:, k of the axis order[site], :].

    `order` has each axis once, counted from 0, and ELECTRONIC where there are several states. The cores are
    (left rank, functions, right rank), in any gauge, and refer to the frame's functions.
    """

    frame: Frame
    order: Sequence[int]
    cores: Sequence[Array]

    space = "tensor"
    precedence = 0

    @property
    def states(self) -> int:
        return self._core(ELECTRONIC).shape[1] if ELECTRONIC in self.order else 1

    @cached_property
    def bases(self) -> tuple[AxisFunctions, ...]:
        return frame_bases(self.frame, [self._core(axis).shape[1] for axis in range(len(self.frame.axes))])

    @property
    def size(self) -> int:
        return sum(core.size for core in self.cores)

    def norm(self) -> float:
        return train.norm(self.cores)

    def at(self, points: Reals) -> Complexes:
        def matrices(axis: int, core: Array, cut: slice) -> Array:
            return np.tensordot(self.bases[axis].values(points[cut, axis]), core, (0, 1))

        return self._products(self.cores, len(points), matrices)

    def entries(self, maps: Sequence[AxisMap], multi_index: Integers) -> Complexes:
        def matrices(axis: int, core: Array, cut: slice) -> Array:
            return core.transpose(1, 0, 2)[multi_index[cut, axis]]

        return self._products(self.mapped_cores(maps), len(multi_index), matrices)

    def mapped(self, maps: Sequence[AxisMap]) -> Complexes:
        full = train.contracted(self.mapped_cores(maps)).transpose(np.argsort(self.order))
        return (full if ELECTRONIC in self.order else full[None]) * np.exp(1j * self.frame.phase)

    def _density(
        self, axes: Sequence[int], bases: Sequence[AxisFunctions], grids: Sequence[Reals], state: int | None
    ) -> Reals:
        cores, sites = self._on_state(state), [self.order.index(axis) for axis in axes]
        for basis, site, grid in zip(bases, sites, grids, strict=True):
            cores[site] = along(cores[site], 1, basis.evaluation(grid))
        return train.marginal(cores, sorted(sites)).transpose(np.argsort(sites))

    def orbitals(self, axis: int, state: int | None = None) -> Array:
        cores, site = self._on_state(state), self.order.index(axis)
        centre = train.right_orthogonal(cores[site:])[0]
        centre = train.right_orthogonal([core.T for core in (centre, *cores[:site][::-1])])[0]
        return centre.transpose(0, 2, 1).reshape(-1, centre.shape[1])

    def _on_state(self, state: int | None) -> list[Array]:
        cores = list(self.cores)
        if state is not None and ELECTRONIC in self.order:
            cores[self.order.index(ELECTRONIC)] = self._core(ELECTRONIC)[:, state : state + 1]
        return cores

    def section(self, axes: Sequence[int], values: Mapping[int, Array]) -> Complexes:
        section = np.exp([1j * self.frame.phase])
        for axis, core in zip(self.order, self.cores, strict=True):
            section = np.tensordot(section, values[axis] @ core if axis in values else core, 1)
        kept = [axis for axis in self.order if axis not in values]
        if ELECTRONIC not in kept:
            section, kept = section[None], [ELECTRONIC, *kept]
        return section[..., 0].transpose([kept.index(axis) for axis in (ELECTRONIC, *axes)])

    def occupations(self, axis: int) -> Reals:
        return train.marginal(self.cores, [self.order.index(axis)])

    def peak(self) -> Reals:
        """Each site in turn goes to the peak of its density, given the sites before it."""
        carried, place = np.ones(1), np.zeros(self.dimension + 1)
        for axis, core in zip(self.order, train.right_orthogonal(self.cores), strict=True):
            rows: Array = np.tensordot(carried, core, 1)
            x = np.arange(len(rows), dtype=float) if axis == ELECTRONIC else scan(self.bases[axis])
            rows = rows if axis == ELECTRONIC else self.bases[axis].evaluation(x)(rows)
            best = int(np.argmax(np.linalg.norm(rows, axis=1)))
            carried, place[axis] = rows[best] / np.linalg.norm(rows[best]), x[best]
        return place[:ELECTRONIC]

    def leading_functions(self, most: int, least: float) -> list[LeadingFunction]:
        """The one function with each axis's likeliest quantum number."""
        members = np.array([[np.argmax(self.occupations(axis)) for axis in range(self.dimension)]])
        return heaviest(members, self.coefficients_in(self.frame, members), most, least)

    def times(self, factor: complex) -> "TrainWave":
        return replace(self, cores=[factor * self.cores[0], *self.cores[1:]])

    def _against(self, other: Wavefunction) -> tuple[complex, float, float]:
        assert isinstance(other, TrainWave)  # every other kind has precedence
        # Shared functions are padded to the larger number, so that nothing is left outside.
        sizes = [
            max(own.size, their.size) if own.shares_functions(their) else own.size
            for own, their in zip(self.bases, other.bases, strict=True)
        ]
        targets = frame_bases(self.frame, sizes)
        own = self.mapped_cores(self.projections(targets))
        theirs = train.reordered(other.mapped_cores(other.projections(targets)), other.order, self.order)
        theirs[0] = theirs[0] * np.exp(1j * (other.frame.phase - self.frame.phase))
        return train.inner(own, theirs), train.norm(train.difference(own, theirs)), train.norm(theirs)

    def _core(self, axis: int) -> Array:
        return self.cores[self.order.index(axis)]

    def mapped_cores(self, maps: Sequence[AxisMap]) -> list[Array]:
        pairs = zip(self.order, self.cores, strict=True)
        return [core if axis == ELECTRONIC else along(core, 1, maps[axis]) for axis, core in pairs]

    def _products(
        self, cores: Sequence[Array], count: int, matrices: Callable[[int, Array, slice], Array]
    ) -> Complexes:
        """(states, count): for each item, the product of the matrices (items, left, right) of all sites."""
        values = np.empty((self.states, count), dtype=complex)
        step = max(1, VALUES_AT_ONCE // max(max(c.shape[0] * c.shape[2], c.shape[1]) for c in cores))
        for first in range(0, count, step):
            cut = slice(first, min(first + step, count))
            partial = np.ones((cut.stop - first, 1, 1), dtype=complex)  # items, states, bond
            for axis, core in zip(self.order, cores, strict=True):
                if axis == ELECTRONIC:
                    partial = np.tensordot(partial[:, 0], core, 1)
                else:
                    partial = partial @ matrices(axis, core, cut)
            values[:, cut] = partial[:, :, 0].T
        return values * np.exp(1j * self.frame.phase)
