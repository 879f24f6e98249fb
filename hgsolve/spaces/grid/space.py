"""The grid as a space for the stepping loop. Its states are flat vectors."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from hgsolve.model.accuracy import DEFAULT_TOLERANCE, POTENTIAL_SHARE
from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.exchange import Orbits
from hgsolve.numerics.lanczos import norm
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import grid_axis
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.spaces.grid import growth, saved
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.kicks import GridKick
from hgsolve.spaces.grid.operators import GridHamiltonian
from hgsolve.spaces.grid.residual import FILTER, LAYER, Residual
from hgsolve.spaces.grid.rows import Observable, moments_of
from hgsolve.spaces.grid.start import Start
from hgsolve.spaces.grid.stepping import GridIntegrator, splits
from hgsolve.spaces.space import (
    Cost,
    Expectation,
    Moments,
    Obstacle,
    Part,
    Proposal,
    RecordedSpace,
    Refined,
    Resolution,
    Sample,
    Shortage,
)

_PHASE_TURN = 2.0  # radians by which the state's own phases may part between two samples
_CROSSED = 4  # cells at least, that a wave of half the highest speed may cross between two samples
_WORTHWHILE = 0.3  # of what cannot be helped: a cost below this is not worth a larger grid
_STEPS_SHARE = 0.03  # of an error that the grid makes anyway
_MISFIT = 0.25  # of the tail that a finer grid takes in: about the most by which it is off
_NEGLIGIBLE = 0.02  # of the tolerance, over the whole run
_MOST_RADIAL_TAIL = 1e-3  # more than this in a radius's fastest modes would make the steps very short
_RIM_SHARE = 0.15  # of the tolerance; the ends of the box need the rest of the tails' share
_FED_BY_TRACES = "spacing", "ceiling"
_DROPS = 5.0  # a trace may come back, so its loss counts this often
_LEAST_POWER = 2.5  # of the spacing, by which the cost of a jump or a wall falls


class GridSpace(RecordedSpace):
    """The states on one grid.

    `start` is None in a resumed run. `initial` is the state at t_start on its grid, once it is projected.

    `stuck` has the parts that the start has shown to be of no use to enlarge. `defers` is that of `Field`.
    """

    hidden_share = 0.25  # its datasets converge so fast that a faint wave beyond the box is all that is left
    tail_share = 0.35  # its tails go on from grid to grid, and are charged only once

    def __init__(
        self,
        problem: Problem,
        numerics: Numerics,
        grid: Grid,
        timeline: Timeline,
        start: Start | None,
        initial: tuple[Grid, Complexes] | None,
        stuck: Mapping[Part, Obstacle],
        defers: bool,
    ) -> None:
        self.problem, self.numerics, self.grid, self.size = problem, numerics, grid, grid.size
        self._events, self._start, self._initial, self._stuck = timeline, start, initial, stuck
        self.parts = growth.parts_of(problem)
        self.limits = {**growth.limits_of(self.parts, numerics), **stuck}
        if start:
            self.applied_norm, self.source_energy = start.applied_norm, start.source_energy
        self.timeline = timeline.within(*np.array([axis.support for axis in grid.axes]).T)
        tolerance, duration = numerics.tolerance or DEFAULT_TOLERANCE, problem.duration or 1.0
        self._times, self._negligible = self.timeline.samples(()), _NEGLIGIBLE * tolerance / duration
        self._rim_tail = _RIM_SHARE * tolerance if numerics.tolerance else math.inf
        self._roughness = roughness = Roughness(
            grid, self._times, POTENTIAL_SHARE * tolerance * problem.hbar / duration
        )
        self._hamiltonian = GridHamiltonian(problem, grid, roughness, defers)
        if self._hamiltonian.radii and not splits(self._hamiltonian, numerics):
            self._hamiltonian.level_off()
        if self._hamiltonian.radii and not numerics.observable_tolerance:  # a ladder loosens its steps too
            self.tail_share = min(self.tail_share, _MOST_RADIAL_TAIL / tolerance)
        self._kick: tuple[Operator, GridKick] | None = None  # the last
        self._residual = Residual(self._hamiltonian, roughness, self.timeline)
        self.parts += [FILTER] * self._residual.has_unfiltered
        self._observables: dict[object, Observable] = {}

    def _on(self, grid: Grid, filters: bool = False) -> "GridSpace":
        defers = self._hamiltonian.defers and not filters
        return GridSpace(
            self.problem, self.numerics, grid, self._events, self._start, self._initial, self._stuck, defers
        )

    @cached_property
    def integrator(self) -> GridIntegrator:
        return GridIntegrator(self._hamiltonian, self.numerics, self.timeline, self._residual.holding)

    def _shaped(self, x: Complexes) -> Complexes:
        return x.reshape(self._hamiltonian.shape)

    def project_start(self) -> tuple[Complexes, float]:
        assert self._start is not None
        x, loss = self._start.on(self.grid)
        self._initial = self.grid, x
        return x.ravel(), loss

    def sample(self, x: Complexes, t: float) -> Sample:
        return self._residual.sample(self._shaped(x), t, self._negligible, self._rim_tail)

    def kicked(self, x: Complexes, operator: Operator) -> tuple[Complexes, dict[Part, float]]:
        if self._kick is None or self._kick[0] != operator:
            self._kick = operator, GridKick(operator, self.problem, self.grid, self._roughness)
        x, errors = self._kick[1].applied(self._shaped(x), self._residual)
        return x.ravel(), {Part("spacing", axis): error for axis, error in enumerate(errors.tolist())}

    def symmetrised(self, x: Complexes) -> Complexes:
        return self._orbits.projected(x) if self.problem.identical else x

    @cached_property
    def _orbits(self) -> Orbits:
        return self.grid.orbits(self.problem.identical)

    def sampling_interval(self, sample: Sample) -> float:
        """Within this time the state's phases do not turn far, and nothing crosses the layers unseen."""
        problem, pace = self.problem, sample.spread / _PHASE_TURN
        if self._hamiltonian.is_free and len(problem.intervals) == problem.dimension and problem.states == 1:
            return problem.duration or 1.0  # each mode keeps its amplitude
        for axis, constant in zip(self.grid.axes, problem.kinetic, strict=True):
            pace = max(pace, constant * np.pi / axis.spacing**2 / max(LAYER * axis.size, _CROSSED))
        return float(problem.hbar / pace)

    def peak_time(self, first: float, last: float) -> float | None:
        integrator = self.integrator
        return (
            self.timeline.peak_time(integrator.weights, integrator.norms, first, last)
            if len(integrator.norms)
            else None
        )

    def least_step_error(self, sample: Sample, lost: float) -> float:
        """Expectation values feel the steps' error in first order, and the grid's in second."""
        return min(lost, _STEPS_SHARE) * lost / (self.problem.duration or 1.0)

    def noise_gain(self, sample: Sample) -> float:
        highest = self.grid.highest_energy(self.problem.kinetic)
        return math.sqrt(1 + highest * self.sampling_interval(sample) / self.problem.hbar)

    def _costs(self, x: Complexes, sample: Sample) -> Mapping[Part, Cost]:
        return sample.costs or self.sample(x, sample.t).costs

    def proposal(self, shortage: Shortage, barred: Collection[Part]) -> Proposal | None:
        problem, costs = self.problem, self._costs(*shortage.worst)
        rates, tails = (np.array(list(costs.values())) / (shortage.allowed_rate, shortage.allowed_tail)).T
        excess = dict(zip(costs, (rates if rates.sum() > tails.sum() else tails).tolist(), strict=True))
        free = {part: value for part, value in excess.items() if part not in barred}
        if sum(free.values()) <= _WORTHWHILE * max(sum(excess.values()) - sum(free.values()), 1.0):
            return None
        # The spacing changes alone, so that the state can be dressed for it.
        worst, *others = growth.worst_parts(free)
        parts = [worst, *(part for part in others if (part.name == "spacing") == (worst.name == "spacing"))]
        grid = growth.enlarged(self.grid, parts, problem, self.numerics, not self._hamiltonian.radii)
        if worst.name == "ceiling" and not shortage.left:  # a pole under the start is the spec's fault
            self._refuse_singularities(*shortage.worst)
        return Proposal(
            parts,
            partial(self._refined, grid, parts, shortage),
            grid.size,
            growth.memory_while_growing(problem, grid.size) + growth.memory_of_modes(grid),
            self._resolution(grid, worst, excess[worst], shortage.worst.x),
            self._reach() if growth.work(grid, problem) > growth.QUICK_WORK else None,
        )

    def _refined(self, grid: Grid, parts: list[Part], shortage: Shortage) -> Refined:
        x, sample = shortage.resumed
        if parts[0].name == "ceiling":
            self._refuse_singularities(*shortage.worst)
        if parts[0].name in _FED_BY_TRACES and (calm := self._calmed(x, sample.t, shortage)):
            return Refined(self, *calm, sample.tail)
        space, moved, loss = self._moved(grid, parts, x, sample)
        # A pulse may have passed the ceiling between the old points, and that would be charged at once.
        on_plateau = space._residual.ceiling_tail(moved, sample.t) > shortage.allowed_tail
        if on_plateau and parts[0].name == "spacing" and self._hamiltonian.timed:
            grid = growth.enlarged(grid, [Part("ceiling")], self.problem, self.numerics)
            space, moved, loss = self._moved(grid, parts, x, sample)
        if calm := space._calmed(moved, sample.t, shortage):
            moved, loss = space._shaped(calm[0]), loss + calm[1]
        # What the modes of a radius have got wrong stays wrong, though a finer grid no longer shows it.
        before, after = (
            self._residual.radial_tail(self._shaped(x), sample.t),
            space._residual.radial_tail(moved, sample.t),
        )
        return Refined(space, moved.ravel(), loss, max(sample.tail - max(before - after, 0.0), 0.0))

    def _moved(
        self, grid: Grid, parts: list[Part], x: Complexes, sample: Sample
    ) -> tuple["GridSpace", Complexes, float]:
        """The space on another grid, the state there, and its loss."""
        space = self._on(grid, FILTER in parts)
        if parts[0].name == "spacing" and any(self._costs(x, sample)[part].tail for part in parts):
            moved, dressing = self._residual.dressed(self._shaped(x), sample.t, space._hamiltonian)
            return space, moved, _MISFIT * dressing
        return space, *self.grid.carried(self._shaped(x), grid)

    def _calmed(self, x: Complexes, t: float, shortage: Shortage) -> tuple[Complexes, float] | None:
        """The state without a trace of high energy, and the loss, if that pays.

        The steps and a box that was too small leave such traces in a wall. A finer grid only lets them fall
        faster, and so would never be enough.
        """

        def cost(x: Complexes) -> float:
            parts = (cost for part, cost in self.sample(x, t).costs.items() if part.name in _FED_BY_TRACES)
            return sum(rate / shortage.allowed_rate + tail / shortage.allowed_tail for rate, tail in parts)

        if t == self.problem.t_start:  # the start is projected anew
            return None
        if not self._residual.has_wall(self._shaped(x), t) or (before := cost(x)) < _WORTHWHILE:
            return None
        calm = self._residual.without_trace(self._shaped(x), t).ravel()
        loss = 2 * norm(x.ravel() - calm)  # the trace had a tail of its own
        price = _DROPS * loss / shortage.allowed_tail
        return (calm, loss) if price < 1 and cost(calm) + price < before / 2 else None

    def _resolution(self, grid: Grid, worst: Part, excess: float, x: Complexes) -> Resolution | None:
        """Only a rough V or a wall can ask for points without end."""
        is_rough = worst.axis in self._residual.rough_axes or self.problem.axes[worst.axis].hard_ends
        if worst.name != "spacing" or not is_rough:
            return None
        kinetic = self._residual.mean_kinetic(self.grid.to_waves(self._shaped(x)))
        present, proposed = (1 / each.axes[worst.axis].spacing for each in (self.grid, grid))
        most = present * growth.most_refinement(self.grid, self.problem, kinetic)
        power = _LEAST_POWER if self._residual.has_edges else None
        return Resolution(worst.axis, present, proposed, most, excess, power)

    def _reach(self) -> tuple[Reals, Reals]:
        """The anchor, and the ways from there to the corners and the faces of the box."""
        anchor = np.array(self.grid.anchor)
        places = ((axis.lower, x, axis.upper) for axis, x in zip(self.grid.axes, anchor, strict=True))
        return anchor, (np.array(list(product(*places))) - anchor) * [a.endless for a in self.problem.axes]

    def _refuse_singularities(self, x: Complexes, sample: Sample) -> None:
        levelled = self._costs(x, sample)[Part("ceiling")].tail / self._residual.ceiling_gain
        low, high, _ = Extents.of(self.grid.wave(self._shaped(x)), 0.3 * levelled)
        growth.refuse_singularities(self.problem, low, high, sample.t)

    def describe(self) -> str:
        return " × ".join(f"{size:,}" for size in self.grid.shape) + " points"

    def moments(self, x: Complexes, t: float, sample: Sample, is_own: bool) -> Moments:
        return moments_of(self._hamiltonian, self._shaped(x), t)

    def expectation(self, operator: Operator, x: Complexes, t: float) -> Expectation:
        if (key := tuple(operator.items())) not in self._observables:
            self._observables[key] = Observable(operator, self.problem, self.grid, self._times)
        return self._observables[key].expectation(self._shaped(x), t)

    def overlap_with_start(self, x: Complexes, t: float) -> complex:
        if self.problem.ancillas:  # each level of the start turns with its own energy
            phases = self.problem.ancillas[0].energies * (t - self.problem.t_start) / self.problem.hbar
            x = (x.reshape(len(phases), -1) * np.exp(1j * phases)[:, None]).ravel()
        return complex(np.vdot(self._initial_here, x))

    @cached_property
    def _initial_here(self) -> Complexes:
        assert self._initial is not None
        grid, x = self._initial
        return grid.carried(x, self.grid)[0].ravel()

    def taken_over(self, x: Complexes, earlier: RecordedSpace) -> Complexes:
        assert isinstance(earlier, GridSpace)
        return earlier.grid.carried(earlier._shaped(x), self.grid)[0].ravel()

    def exceeding(self, wave: Wavefunction) -> "GridSpace":
        assert isinstance(wave, GridWave)
        grid = growth.exceeding(self.grid, wave.axes[: self.problem.dimension], self.limits, self.problem)
        return self if growth.why_too_large(grid, self.problem, self.numerics) else self._on(grid)

    def snapshot(self, x: Complexes, t: float) -> Wavefunction:
        wave = self.grid.wave(self._shaped(x))
        if not self.problem.ancillas:
            return wave
        labels = grid_axis("ring", 0, wave.states, wave.states)
        return GridWave((*wave.axes, labels), np.moveaxis(wave.values, 0, -1)[None])

    def encode(self, x: Complexes) -> dict[str, Any]:
        assert self._initial is not None
        return {
            **saved.encode_grid(self.grid),
            **saved.encode_grid(self._initial[0], "initial_grid"),
            "values": x,
            "initial": self._initial[1],
            "defers": self._hamiltonian.defers,
            "unresolved": [[*part, *obstacle] for part, obstacle in self._stuck.items()],
        }
