"""The numbers in a picture of the state: where it lives, and its density, amplitude or Wigner function."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.request import Limits, Request
from hgsolve.results.pictures.selection import Selection
from hgsolve.results.storage.layout import unit_of
from hgsolve.results.storage.result import Result
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.density import density_of_rows, extent, fewest_orbitals
from hgsolve.results.wavefunctions.functions import AxisFunctions, FrameFunctions, along
from hgsolve.results.wavefunctions.momentum import MomentumFunctions
from hgsolve.results.wavefunctions.wigner import wigner
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

# For some axes, their grids, a state that fixes the others and a time: V of each electronic state there.
Potential = Callable[[Sequence[int], Sequence[Reals], Wavefunction, float | None], Reals]

_MOST_STATES_TO_SIZE_A_GRID = 30
_UNSEEN, _UNSEEN_IN_LOG = 2e-4, 1e-8  # of the probability, on each side
_POINTS = {1: (400, 3000), 2: (140, 400)}  # the least and the most an axis, by the number of axes
_POINTS_OF_A_POTENTIAL = 20_000  # on one axis, where a barrier may be far narrower than any wave


class View(NamedTuple):
    """The values of one state on the picture's grids, and the potential behind them."""

    label: str
    grids: list[Reals]
    values: Array  # complex where the phase or the real part is asked for
    potential: tuple[list[Reals], Reals] | None  # its own grids, and V as (states, …)


class Views:
    """The views of the chosen states. `grids` is wide enough for all, unless `limits` say otherwise."""

    def __init__(
        self,
        result: Result,
        request: Request,
        chosen: list[Selection],
        limits: Sequence[Limits | None] = (None, None),
        most_points: int = 3000,
    ) -> None:
        header = result.header
        self.result, self.request, self.chosen, self._most_points = result, request, chosen, most_points
        self.axes = request.axes(header.dimension)
        if request.state is not None and request.state not in range(1, header.states + 1):
            raise InputError(f"--state must be from 1 to {header.states}")
        self._is_amplitude = request.phase or request.real
        if self._is_amplitude and header.ancillas:
            raise InputError("a mixed state has no phase", "Draw its density, or Wigner's function.")
        self.state = None if request.state is None else int(request.state) - 1
        if self._is_amplitude and self.state is None and header.states > 1:  # a sum has no phase
            last = self._wave(chosen[-1])
            self.state = int(np.argmax([np.linalg.norm(last.orbitals(0, s)) for s in range(header.states)]))
        # Each direction of the picture: an axis, and whether its momentum is meant.
        self._directions = [(axis, request.momentum is not None) for axis in self.axes]
        self._directions += [(self.axes[0], True)] * (request.wigner is not None)
        self.names = [
            canvas.labelled(f"p{axis + 1}", unit_of(header, "momentum")) if in_p else f"x{axis + 1}"
            for axis, in_p in self._directions
        ]
        bases = self._wave(chosen[0]).bases
        self.kinds = ["momentum" if in_p else bases[axis].kind for axis, in_p in self._directions]
        self.quanta = [self._quantum(bases[axis], in_p) for axis, in_p in self._directions]
        self._limits, self._unseen = limits, _UNSEEN_IN_LOG if request.log else _UNSEEN
        sample = {*canvas.evenly(len(chosen), _MOST_STATES_TO_SIZE_A_GRID), *self._farthest()}
        spans = np.stack([self._spans(self._wave(chosen[i])) for i in sample], axis=1)
        self.grids = self._grids(spans)
        # The part of its whole range that a state takes up, in the direction where that is least.
        self.share = (
            1.0 if any(limits) else min(np.median(s[:, 1] - s[:, 0]) / np.ptp(s[:, :2]) for s in spans)
        )

    @property
    def quantity(self) -> str:
        """What the values are."""
        if self.request.wigner is not None:
            return "Wigner's function"
        return "real part" if self.request.real else "|ψ|²" if self.request.phase else "density"

    @property
    def title(self) -> str:
        is_cut = self._is_amplitude and self.result.header.dimension > len(self.axes)
        return (
            canvas.title_of(self.result)
            + ("" if self.state is None else f", state {self.state + 1}")
            + ", where the other axes are likeliest" * is_cut
        )

    def each(self, following: bool = False, potential: Potential | None = None) -> Iterator[View]:
        """Each state's view. When `following`, each has grids of its own."""
        for selection in self.chosen:
            wave = self._wave(selection)
            grids = self._grids(self._spans(wave)[:, None]) if following else self.grids
            behind = self.potential_at(potential, selection, grids, wave)
            yield View(selection.label, grids, self._values(wave, grids), behind)

    def potential_at(
        self,
        potential: Potential | None,
        selection: Selection,
        grids: list[Reals],
        wave: Wavefunction | None = None,
    ) -> tuple[list[Reals], Reals] | None:
        """The potential behind one view, with its grids. None where there is none to draw."""
        if potential is None or "momentum" in self.kinds:
            return None
        if len(grids) == 1:
            grids = [np.linspace(grids[0][0], grids[0][-1], _POINTS_OF_A_POTENTIAL)]
        surfaces = potential(self.axes, grids, wave or self._wave(selection), selection.time)
        surfaces = surfaces if self.state is None else surfaces[self.state : self.state + 1]
        return (
            (grids, surfaces)
            if (finite := surfaces[np.isfinite(surfaces)]).size and (self.request.animate or np.ptp(finite))
            else None
        )

    def _farthest(self) -> Iterator[int]:
        """The chosen states at the ends of the packet's path, which even samples of a period would miss."""
        result = self.result
        if result.kind == "run":
            rows = [np.argmin(abs(result["time"] - selection.time)) for selection in self.chosen]
            for axis, in_p in self._directions:
                means = result["momentum" if in_p else "position"][rows, axis]
                yield from (int(np.argmin(means)), int(np.argmax(means)))

    def _wave(self, selection: Selection) -> Wavefunction:
        return self.result.wave(selection.time, selection.level)

    def _functions(self, basis: AxisFunctions, in_momentum: bool) -> AxisFunctions:
        return MomentumFunctions(basis, self.result.header.hbar) if in_momentum else basis

    def _quantum(self, basis: AxisFunctions, in_momentum: bool) -> float:
        """The momentum whose multiples a ring allows, or else 0."""
        is_discrete = in_momentum and basis.kind == "ring"
        return float(2 * np.pi * self.result.header.hbar / np.ptp(basis.support)) if is_discrete else 0.0

    def _values(self, wave: Wavefunction, grids: list[Reals]) -> Array:
        if self.request.wigner is not None:
            orbitals = fewest_orbitals(wave.orbitals(self.axes[0], self.state), self._unseen)
            basis, hbar = wave.bases[self.axes[0]], self.result.header.hbar
            return wigner(basis, orbitals, grids[0], grids[1], hbar, self._unseen**2)
        bases = [self._functions(wave.bases[axis], in_p) for axis, in_p in self._directions]
        if not self._is_amplitude:
            return wave.density(self.axes, grids, self.state, bases)
        others = {}
        for axis in set(range(wave.dimension)) - set(self.axes):
            basis = self._functions(
                wave.bases[axis], self._directions[0][1] and wave.bases[axis].kind != "polar"
            )
            x = np.linspace(*basis.support, 4 * basis.size + 101)
            others[axis] = basis.values(x[[np.argmax(wave.density([axis], [x], self.state, [basis]))]])[:, 0]
        values = wave.section(self.axes, others)[self.state or 0]
        for position, (basis, grid) in enumerate(zip(bases, grids, strict=True)):
            values = along(values, position, basis.evaluation(grid))
        return values

    def _spans(self, wave: Wavefunction) -> Reals:
        """For each direction: from where to where the state lives, and a spacing that resolves it."""
        spans = []
        for axis, in_p in self._directions:
            basis, weights = wave.bases[axis], np.cumsum(wave.occupations(axis))
            size = int(np.searchsorted(weights, (1 - self._unseen**2) * weights[-1])) + 2
            orbitals = wave.orbitals(axis)
            if isinstance(basis, FrameFunctions):
                basis, orbitals = replace(basis, size=min(size, basis.size)), orbitals[:, :size]
            low, high = self._extent(basis, in_p, orbitals)
            whole = np.ptp(self._functions(basis, in_p).support)
            spacing = min(whole / (4 * (basis.size if in_p else size)), (high - low) / 12)
            if self._is_amplitude and basis.kind != "polar":  # the phase turns with the conjugate variable
                farthest = max(map(abs, self._extent(basis, not in_p, orbitals)))
                spacing = min(spacing, self.result.header.hbar / (3 * farthest))
            spans.append((low, high, spacing))
        return np.array(spans)

    def _extent(self, basis: AxisFunctions, in_momentum: bool, orbitals: Array) -> Limits:
        """The range to show in one direction. An angle is shown whole, and a wall unless it is far."""
        functions = self._functions(basis, in_momentum)
        first, last = functions.support
        if functions.kind in ("ring", "polar"):
            return first, last
        quantum = self._quantum(basis, in_momentum)

        def density(x: Reals) -> Reals:
            return density_of_rows(orbitals, [functions], [quantum * np.round(x / quantum) if quantum else x])

        low, high = extent(density, functions, self._unseen)
        near = (high - low) * (functions.kind == "walls")
        return first if low - first < near else low, last if last - high < near / 2 else high

    def _grids(self, spans: Reals) -> list[Reals]:
        """The points in each direction, from spans (direction, state, 3)."""
        least, most = _POINTS[len(spans)]
        grids: list[Reals] = []
        for span, limits, quantum in zip(spans, self._limits, self.quanta, strict=False):
            low, high = limits or (span[:, 0].min(), span[:, 1].max())
            count = int(np.clip((high - low) / span[:, 2].min(), least, min(most, self._most_points)))
            if quantum:
                first, last = np.floor(low / quantum), np.ceil(high / quantum)
                grids.append(quantum * np.arange(first, last + 1, np.ceil((last - first) / most)))
            else:
                grids.append(np.linspace(low, high, count))
        return grids
