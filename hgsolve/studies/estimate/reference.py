"""The independent answer to a case: its closed form, or the solution on a grid.

Only the reading of the spec is shared with the solver, and the closed forms check that too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy.integrate import DOP853
from scipy.special import jv

import hgsolve
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.parse import parse
from hgsolve.model.spec.problem import Problem, Slot
from hgsolve.results.storage.result import Result
from hgsolve.results.wavefunctions.functions import AxisFunctions, FrameFunctions
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.datasets import Known, Measured
from hgsolve.studies.estimate.gaussians import GaussianReference
from hgsolve.studies.estimate.grid import KINDS, Grid, OpenAxis, ReferenceAxis
from hgsolve.studies.estimate.hamiltonian import GridHamiltonian
from hgsolve.studies.estimate.splitting import split_steps

_STEP_SHARE, _LEAST_STEP_ERROR = 1e-5, 1e-14  # of the case's least tolerance, for each Runge–Kutta step


class Reference(Protocol):
    """An answer to a case that does not depend on the run under test."""

    @property
    def error(self) -> float:
        """Its own, in L²."""

    def distance(self, result: Result) -> float:
        """‖ψ_computed − ψ‖₂ at the end of the run."""

    def dataset(self, name: str) -> Known:
        """At the case's rows."""


@dataclass(frozen=True)
class GridReference:
    """ψ(t_end) on a grid. `error` is its distance from the solution on a smaller, coarser one."""

    grid: Grid
    values: Complexes
    error: float
    rows: Sequence[Measured] = ()  # on this grid, and then on the coarser one

    def dataset(self, name: str) -> Known:
        known, *rough = (each.dataset(name) for each in self.rows)
        return known._replace(error=max((abs(known.values - r.values).max() for r in rough), default=0.0))

    def distance(self, result: Result) -> float:
        wave = result.wave()
        grid = Grid(tuple(map(_covering, self.grid.axes, wave.bases)))
        return grid.norm(
            wave.on([axis.nodes for axis in grid.axes]) - self.grid.interpolate(self.values, grid)
        )


def _covering(axis: ReferenceAxis, basis: AxisFunctions) -> ReferenceAxis:
    """The error lives in the highest basis functions, which may reach past the exact state's grid."""
    if not isinstance(axis, OpenAxis):
        return axis.with_points(
            max(axis.nodes.size, (1 if isinstance(basis, FrameFunctions) else 3) * basis.size + 2)
        )
    (low, high), spacing = basis.support, np.ptp(basis.support) / basis.size
    if isinstance(basis, FrameFunctions):
        frame, l, extent = basis.frame, basis.axis, math.sqrt(2 * basis.size) + 2
        reach = extent / frame.scale[l]
        low, high = frame.center[l] - reach, frame.center[l] + reach
        spacing = math.pi / (extent * frame.scale[l] + abs(frame.wavenumber[l]) + abs(frame.chirp[l]) * reach)
    start, stop = min(axis.start, low), max(axis.stop, high)
    return OpenAxis(start, stop, round((stop - start) / min(axis.spacing, spacing)) + 1)


class _BetterRun:
    """Where no grid is within reach. The suite's other cases vouch for the estimate of this run."""

    def __init__(self, case: Case) -> None:
        output = {"coefficients": "last", "every": case.spec["t_end"] / case.rows}
        self._result = hgsolve.run(case.spec | (case.against or {}) | {"output": output})
        self._wave, self.error = self._result.wave(), float(self._result.error_estimate[-1])

    def dataset(self, name: str) -> Known:
        size = 1 + float(abs(self._result[name]).max())
        return Known(self._result[name], size, 2 * size * self.error)

    def distance(self, result: Result) -> float:
        return self._wave.distance(result.wave())


def reference_of(case: Case) -> Reference:
    """The reference that the case names: a better run, a closed form, or a grid."""
    if case.against:
        return _BetterRun(case)
    if not case.grid:
        return GaussianReference(case.loaded().problem, case.rows)
    return solve_on_grid(case) if case.exact is None else closed_form(case)


def closed_form(case: Case) -> GridReference:
    problem = case.loaded().problem
    grid = grid_of(problem, case.grid).refined()
    formula = parse(case.exact or "", problem.dimension, complex_allowed=True)
    times = np.linspace(problem.t_start, problem.t_end, case.rows + 1)
    states = [evaluate(formula, grid.coordinates, t)[None] for t in times]
    return GridReference(grid, states[-1], 0.0, [Measured(problem, grid, times, states, case.edges)])


def solve_on_grid(case: Case) -> GridReference:
    """Solve the case on two grids. The finer is the reference, and their difference its error."""
    problem, step_error = case.loaded().problem, max(_STEP_SHARE * min(case.tolerances), _LEAST_STEP_ERROR)
    coarse, times = grid_of(problem, case.grid), np.linspace(problem.t_start, problem.t_end, case.rows + 1)
    fine, steps = coarse.refined(), case.steps and math.ceil(case.steps / case.rows)
    rough = list(_states_at(times, problem, coarse, case.stops, steps, 10 * step_error))
    states = list(_states_at(times, problem, fine, case.stops, steps and math.ceil(1.5 * steps), step_error))
    rows = [
        Measured(problem, grid, times, each, case.edges) for grid, each in ((fine, states), (coarse, rough))
    ]
    return GridReference(fine, states[-1], fine.norm(states[-1] - coarse.interpolate(rough[-1], fine)), rows)


def grid_of(problem: Problem, axes: Sequence[tuple[float, float, int]]) -> Grid:
    """An axis that is no line has the problem's own ends."""
    ends = (problem.intervals.get(l, axis[:2]) for l, axis in enumerate(axes))
    return Grid(
        tuple(
            KINDS[kind.name](low, high, axis[2])
            for kind, (low, high), axis in zip(problem.axes, ends, axes, strict=True)
        )
    )


def propagated(
    problem: Problem, grid: Grid, stops: Sequence[float], steps: int | None, accuracy: float
) -> Complexes:
    """ψ(t_end), by so many `steps` of a splitting, or else with an `accuracy` for each step."""
    *_, last = _states_at(np.array([problem.t_start, problem.t_end]), problem, grid, stops, steps, accuracy)
    return last


def _states_at(
    times: Reals, problem: Problem, grid: Grid, stops: Sequence[float], steps: int | None, accuracy: float
) -> Iterator[Complexes]:
    """The `steps` are those from one time or stop to the next."""
    hamiltonian = GridHamiltonian(problem, grid)
    state = hamiltonian.start(accuracy)
    yield state / np.sqrt(grid.weights)
    ends = sorted({*times.tolist(), *stops, *problem.kicks}, key=lambda t: abs(t - problem.t_start))
    for start, stop in pairwise(ends):
        if steps:
            state = split_steps(hamiltonian, state, start, stop, steps)
        elif hamiltonian.timed or problem.absorbers or problem.momenta:
            state = _runge_kutta(hamiltonian, state, start, stop, accuracy)
        else:
            state = _chebyshev(hamiltonian, state, stop - start)
        if kick := problem.kicks.get(stop):
            state = state * np.exp(-1j / problem.hbar * evaluate(kick[Slot(0, 0)], grid.coordinates))
        if stop in times:
            yield state / np.sqrt(grid.weights)


def _chebyshev(hamiltonian: GridHamiltonian, state: Complexes, duration: float) -> Complexes:
    """exp(−iHt) = exp(−ict) Σ (2 − δ_k0) (−i)^k J_k(rt) T_k((H − c)/r), summed to rounding."""
    lowest, highest = hamiltonian.spectral_bounds()
    middle, radius = (highest + lowest) / 2, 1.01 * (highest - lowest) / 2
    reach = abs(radius * duration)
    bessel = jv(np.arange(int(reach + 12 * reach ** (1 / 3) + 20)), radius * duration)
    previous: Array = state
    current: Array = (hamiltonian.apply(state) - middle * state) / radius
    total = bessel[0] * state
    for k in range(1, bessel.size):
        total += 2 * (-1j) ** (k % 4) * bessel[k] * current
        previous, current = current, 2 / radius * (hamiltonian.apply(current) - middle * current) - previous
    return np.exp(-1j * middle * duration) * total


def _runge_kutta(
    hamiltonian: GridHamiltonian, state: Complexes, start: float, stop: float, step_error: float
) -> Complexes:
    # The potential may jump at either end, and only its value inside counts.
    earliest, latest = sorted([np.nextafter(start, stop), np.nextafter(stop, start)])

    def slope(t: float, flat: Complexes) -> Complexes:
        return -1j * hamiltonian.apply(flat.reshape(state.shape), min(max(t, earliest), latest)).ravel()

    solver = DOP853(slope, start, state.ravel(), stop, rtol=3e-14, atol=step_error / np.sqrt(state.size))
    while solver.status == "running":
        solver.step()
    return solver.y.reshape(state.shape)
