"""The grid as a space for the stepping loop. Its states are flat vectors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from hgsolve.model.accuracy import DEFAULT_TOLERANCE, POTENTIAL_SHARE
from hgsolve.model.placement.wells import ESCAPES, falls_away
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.model.timeline import Timeline
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.runtime.arrays import Complexes, squares
from hgsolve.runtime.errors import FunctionError, InputError
from hgsolve.spaces.grid import growth, saved
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian
from hgsolve.spaces.grid.residual import LAYER, Cost, Part, Residual
from hgsolve.spaces.grid.rows import Rows
from hgsolve.spaces.grid.start import Start
from hgsolve.spaces.grid.stepping import GridIntegrator
from hgsolve.spaces.space import RecordedSpace, Refined, Sample, Shortage

_PHASE_TURN = 2.0  # radians by which the state's own phases may part between two samples
_CROSSED = 4  # cells at least, that a wave of half the highest speed may cross between two samples
_WORTHWHILE = 0.3  # of what cannot be helped: a cost below this is not worth a larger grid
_STEPS_SHARE, _BESIDE_LOST = (
    0.03,
    0.3,
)  # of an error that the grid makes anyway: for the steps, and the spacing
_MISFIT = 0.25  # of the tail that a finer grid takes in: about the most by which it is off
_NEGLIGIBLE = 0.02  # of the tolerance, over the whole run
_TRIES_FOR_A_LAW = 3  # spacings at one time that show how fast their cost falls
_ROUGH = (
    "the error falls too slowly with the points on x{}, as {}. Smooth it, or use `walls` for a hard wall; "
    "a max_size makes the solver go further"
)


@dataclass
class History:
    """What outlasts one grid."""

    timeline: Timeline
    start: Start | None  # None in a resumed run
    initial: tuple[Grid, Complexes] | None = None
    stuck: dict[Part, str] = field(default_factory=dict)  # parts that can grow no more, and why
    charged: dict[Part, float] = field(default_factory=dict)  # the most that each has cost at one time
    tries: list[list[float]] = field(
        default_factory=list
    )  # of one spacing at one time: t, axis, spacing, cost


class GridSpace(RecordedSpace):
    tail_share = 0.35  # its tails go on from grid to grid, and are charged only once

    def __init__(self, problem: Problem, numerics: Numerics, grid: Grid, history: History) -> None:
        self._problem, self._numerics, self.grid, self._history = problem, numerics, grid, history
        self.size, self.may_grow = grid.size, numerics.tolerance is not None
        if history.start:
            self.applied_norm, self.source_energy = history.start.applied_norm, history.start.source_energy
        self.timeline = history.timeline.within(*np.array([axis.support for axis in grid.axes]).T)
        tolerance, duration = numerics.tolerance or DEFAULT_TOLERANCE, problem.duration or 1.0
        times = self.timeline.samples(())
        roughness = Roughness(grid, times, POTENTIAL_SHARE * tolerance * problem.hbar / duration)
        self._hamiltonian = GridHamiltonian(problem, grid, roughness)
        self._residual, self._tolerance = Residual(self._hamiltonian, roughness, self.timeline), tolerance
        self._rows = Rows(self._hamiltonian, times, max(tolerance, 1e-6))
        self.warnings = self._rows.warnings

    @cached_property
    def integrator(self) -> GridIntegrator:
        return GridIntegrator(self._hamiltonian, self._numerics, self.timeline)

    def _shaped(self, x: Complexes) -> Complexes:
        return x.reshape(self._hamiltonian.shape)

    def project_start(self) -> tuple[Complexes, float]:
        assert self._history.start is not None
        x, loss = self._history.start.on(self.grid)
        self._history.initial = self.grid, x
        return x.ravel(), loss

    def sample(self, x: Complexes, t: float) -> Sample:
        negligible = max(_NEGLIGIBLE * self._tolerance, _BESIDE_LOST * self._lost) / (
            self._problem.duration or 1.0
        )
        sample, charged = self._residual.sample(self._shaped(x), t, negligible), self._history.charged
        for part, cost in sample.details.items():
            if not self._may_grow(part):
                charged[part] = max(charged.get(part, 0.0), cost.rate * self._problem.duration + cost.tail)
        return sample

    def sampling_interval(self, sample: Sample) -> float:
        """Within this time the state's phases do not turn far, and nothing crosses the layers unseen."""
        problem, pace = self._problem, sample.spread / _PHASE_TURN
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

    def least_step_error(self, sample: Sample) -> float:
        """Expectation values feel the steps' error in first order, and the grid's in second."""
        return min(self._lost, _STEPS_SHARE) * self._lost / (self._problem.duration or 1.0)

    @property
    def _lost(self) -> float:
        """About what the parts that cannot grow will cost."""
        return sum(self._history.charged.values())

    def noise_gain(self, sample: Sample) -> float:
        highest = self.grid.highest_energy(self._problem.kinetic)
        return math.sqrt(1 + highest * self.sampling_interval(sample) / self._problem.hbar)

    def _may_grow(self, part: Part) -> bool:
        return self.may_grow and growth.is_free(part, self._numerics) and part not in self._history.stuck

    def _costs(self, x: Complexes, sample: Sample) -> dict[Part, Cost]:
        return sample.details or self.sample(x, sample.t).details

    def refined(self, shortage: Shortage) -> Refined | None:
        problem, numerics, history = self._problem, self._numerics, self._history
        costs = self._costs(*shortage.worst)
        rates, tails = (np.array(list(costs.values())) / (shortage.allowed_rate, shortage.allowed_tail)).T
        excess = dict(zip(costs, (rates if rates.sum() > tails.sum() else tails).tolist(), strict=True))
        while True:
            free = {part: value for part, value in excess.items() if self._may_grow(part)}
            if sum(free.values()) <= _WORTHWHILE * max(sum(excess.values()) - sum(free.values()), 1.0):
                return None
            # The spacing changes alone, so that the state can be dressed for it.
            parts = growth.worst_parts(free)
            parts = [part for part in parts if (part.name == "spacing") == (parts[0].name == "spacing")]
            grid = growth.enlarged(self.grid, parts, problem, numerics)
            if not (obstacles := self._obstacles(grid, parts, excess, shortage)):
                break
            history.stuck |= obstacles
        space, (x, sample) = GridSpace(problem, numerics, grid, history), shortage.resumed
        if parts[0].name == "spacing" and any(self._costs(x, sample)[part].tail for part in parts):
            moved, dressing = self._residual.dressed(self._shaped(x), sample.t, space._hamiltonian)
            return Refined(space, moved.ravel(), _MISFIT * dressing, sample.tail)
        moved, loss = self.grid.carried(self._shaped(x), grid)
        return Refined(space, moved.ravel(), loss, sample.tail)

    def _obstacles(
        self, grid: Grid, parts: list[Part], excess: Mapping[Part, float], shortage: Shortage
    ) -> dict[Part, str]:
        """Those of the parts that cannot grow to this grid, with the reasons."""
        problem, (x, sample), worst = self._problem, shortage.worst, max(parts, key=excess.__getitem__)
        if reason := growth.why_too_large(grid, problem, self._numerics):
            return dict.fromkeys(parts, f"the grid stopped growing, because {reason}")
        corners = np.array(
            list(
                product(*((a.lower, x0, a.upper) for a, x0 in zip(self.grid.axes, grid.anchor, strict=True)))
            )
        )
        reach = (corners - grid.anchor) * [axis.endless for axis in problem.axes]
        if growth.work(grid, problem) > growth.QUICK_WORK and falls_away(
            problem, np.array(grid.anchor), reach, sample.energy, sample.t
        ):
            return dict.fromkeys(parts, ESCAPES)
        if worst.name == "ceiling":
            low, high, _ = Extents.of(self.grid.wave(self._shaped(x)), 0.3 * self._levelled_norm(sample, x))
            try:
                growth.refuse_singularities(problem, low, high, sample.t)
            except InputError as error:
                if not shortage.left or isinstance(error, FunctionError):
                    raise
                return dict.fromkeys(parts, f"{error.key}: {error.cause}")
        has_walls = problem.axes[worst.axis].hard_ends
        if (
            worst.name != "spacing"
            or self._numerics.max_size
            or not (worst.axis in self._residual.rough_axes or has_walls)
        ):
            return {}
        # At a jump the cost falls as a power of the spacing, which tries at one time show.
        t, tries = shortage.resumed.sample.t, self._history.tries
        tries[:] = [one for one in tries if one[:2] == [t, worst.axis]]
        tries.append([t, worst.axis, self.grid.axes[worst.axis].spacing, excess[worst]])
        refinement = tries[-1][2] / grid.axes[worst.axis].spacing
        if len(tries) >= _TRIES_FOR_A_LAW and self._residual.has_edges:
            (*_, wide, before), (*_, narrow, now) = tries[-_TRIES_FOR_A_LAW], tries[-1]
            power = math.log(before / now) / math.log(wide / narrow) if wide > narrow else math.inf
            refinement = max(refinement, now ** (1 / min(max(power, 2.5), 10)))
        density = squares(self.grid.to_waves(self._shaped(x)))
        kinetic = float((self._hamiltonian.kinetic * density).sum() / density.sum())
        if not growth.is_out_of_reach(self.grid, problem, kinetic, refinement):
            return {}
        where = (
            "V has a jump, a kink or a very narrow feature"
            if worst.axis in self._residual.rough_axes
            else "ψ is not smooth at a wall"
        )
        return {worst: _ROUGH.format(worst.axis + 1, where)}

    def _levelled_norm(self, sample: Sample, x: Complexes) -> float:
        return self._costs(x, sample)[Part("ceiling")].tail / self._residual.ceiling_gain

    def describe(self) -> str:
        return " × ".join(f"{size:,}" for size in self.grid.shape) + " points"

    def measure(self, x: Complexes, t: float, sample: Sample, is_own: bool) -> dict[str, Any]:
        values = self._rows.measure(self._shaped(x), t)
        return values | {"autocorrelation": complex(np.vdot(self._initial, x))}

    @cached_property
    def _initial(self) -> Complexes:
        assert self._history.initial is not None
        grid, x = self._history.initial
        return grid.carried(x, self.grid)[0].ravel()

    def snapshot(self, x: Complexes, t: float) -> Wavefunction:
        return self.grid.wave(self._shaped(x))

    def encode(self, x: Complexes, t: float) -> dict[str, Any]:
        history = self._history
        assert history.initial is not None
        return {
            **saved.encode_grid(self.grid),
            **saved.encode_grid(history.initial[0], "initial_grid"),
            "values": x,
            "initial": history.initial[1],
            "stuck": [[*part, reason] for part, reason in history.stuck.items()],
            "charged": [[*part, cost] for part, cost in history.charged.items()],
            "tries": history.tries,
            "limits": [growth.largest_size(self._problem), self._numerics.max_size],
        }

    def remedies(self) -> dict[str, str]:
        history, clauses = self._history, {}
        if spacing := next((why for part, why in history.stuck.items() if part.name == "spacing"), None):
            clauses["error_initial"] = spacing
        elif self._numerics.points:
            clauses["error_initial"] = "more `points` shrink it, or a larger `box`"
        # An end that cuts the state makes it look rough too, so the box is named first.
        if history.charged:
            worst = max(
                history.charged, key=lambda p: history.charged[p] * (1 if p.name == "spacing" else 10)
            )
            if history.charged[worst] > _NEGLIGIBLE * (self._numerics.tolerance or 0.0):
                clauses["error_basis"] = history.stuck.get(worst) or growth.remedy(worst)
        return clauses
