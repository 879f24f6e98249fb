"""Starts that have to be computed: an eigenstate, and what `apply` makes of a state.

Each is computed on ever larger grids, and its error is its distance from the one before. That sees a close
neighbour, and an operator that magnifies a tail, without knowing of either.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes, leading_position
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.grid import growth
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.levels import GridLevels, GridSolver
from hgsolve.spaces.grid.residual import Part
from hgsolve.spaces.grid.rows import Observable

_SAFETY = 2.0  # where the error falls only as a power of the spacing, it is about as large as its change
_MOST_TRIES, _PATIENCE = 16, 3  # in all, and in a row without a gain
_SOLVER_SHARE = 0.01  # of the accuracy
_DEGENERATE = 1e-10  # of the levels' range: two that are known to be closer are one
_LOBE = 0.4  # of the largest value of an eigenfunction
_VANISHING = 1e-9  # of the largest value of a function: a norm of its image that is only noise
_ABOVE_NOISE, _HIGHEST_NOISE = (3.0, 10.0), 1e-6  # the latter of the state's largest value


class Computed(NamedTuple):
    grid: Grid
    x: Complexes
    error: float
    applied_norm: float | None
    energy: float | None = None  # of the eigenstate


Source = Callable[[Grid], tuple[Complexes, float]]  # a state on any grid, and an error that no grid shows


def converged(source: Source, grid: Grid, problem: Problem, numerics: Numerics, accuracy: float) -> Computed:
    """The source's state, with `apply`, to an accuracy or as near as it gets."""
    last = best = _applied(source, grid, problem)._replace(error=math.inf)
    waited, numerics = 0, replace(numerics, points=None)
    parts = [Part(name, axis) for name in ("spacing", "lower", "upper") for axis in range(problem.dimension)]
    parts = [
        p
        for p in parts
        if growth.is_free(p, numerics) and (p.name == "spacing" or problem.axes[p.axis].endless)
    ]
    for _ in range(_MOST_TRIES):
        larger = growth.enlarged(last.grid, parts, problem, numerics)
        if best.error < math.inf and growth.why_too_costly(larger, problem, numerics):
            break
        earlier, last = last.grid.carried(last.x, larger)[0], _applied(source, larger, problem)
        last = last._replace(error=last.error + _SAFETY * norm(last.x - earlier))
        best, waited = (last, 0) if last.error < best.error else (best, waited + 1)
        if best.error <= accuracy or waited >= _PATIENCE:
            break
    return best


def _applied(source: Source, grid: Grid, problem: Problem) -> Computed:
    x, error = source(grid)
    if problem.initial.apply is None:
        return Computed(grid, x, error, None)
    operator = Observable(problem.initial.apply, problem.hbar, grid, np.array([problem.t_start]))
    refined = operator.refined(x)
    # A steep function would magnify the noise in the tails, so they are cut, at two heights.
    noise = _tail_height(refined, problem)
    image, doubtful = (
        operator.apply(np.where(abs(refined) > factor * noise, refined, 0), problem.t_start)
        for factor in _ABOVE_NOISE
    )
    if not norm(image) > 0 or operator.undefined_part(refined, problem.t_start) > _VANISHING**0.5:
        cause = "`apply` leaves a state that is zero, or that cannot be normalised"
        raise InputError(
            cause, "It must be finite, and not zero, where the state lives.", key="initial.apply"
        )
    held = grid.from_waves(grid.cropped(operator.grid.to_waves(image), operator.grid))
    error += norm(image - doubtful) / norm(image)
    return Computed(grid, held / norm(image), error, norm(image) / norm(x))


def _tail_height(x: Complexes, problem: Problem) -> float:
    """The largest value near an end of a line's box."""
    heights = [0.0]
    for number in (n for n, axis in enumerate(problem.axes) if axis.endless):
        layer = max(x.shape[number + 1] // 20, 2)
        heights.append(abs(x.take(range(-layer, layer), number + 1)).max())
    return min(max(heights), _HIGHEST_NOISE * abs(x).max())


def eigenstate(problem: Problem, numerics: Numerics, accuracy: float, monitor: Monitor) -> Computed:
    level = _Level(problem, replace(numerics, points=None, energy_tolerance=accuracy), accuracy, monitor)
    start = converged(level.on, level.found.grid, problem, numerics, accuracy)
    if len(partners := level.partners) > 1:
        monitor.warn(
            f"level {level.number} is degenerate: levels {partners[0]} to {partners[-1]} agree within their "
            "errors, so the initial state is one of many. To choose, add a small term that splits them"
        )
    return start._replace(energy=float(level.found.energies[level.number]))


class _Level:
    """One level, followed from grid to grid with its phase, and with its direction if it is degenerate."""

    def __init__(self, problem: Problem, numerics: Numerics, accuracy: float, monitor: Monitor) -> None:
        self._amplitudes = problem.initial.amplitudes if problem.initial.surface else None
        self.number, self._accuracy = problem.initial.level or 0, accuracy
        surface = problem.initial.surface or problem
        self._solver = GridSolver(
            surface, numerics, self.number + 1, lambda detail: monitor.progress(None, detail)
        )
        self.found: GridLevels = next(self._solver.refinements(self._solver.first_grid(), None))
        # An energy errs as the square of its vector, times an energy that lies well above the levels.
        self._refine(accuracy**2 * surface.states * float(np.ptp(self.found.energies)))
        if len(self.partners) > 1:
            self._refine(_DEGENERATE * float(np.ptp(self.found.energies)))
        if self._solver.obstacle and "rounding" not in self._solver.obstacle:
            monitor.warn(f"the search for the initial eigenstate stopped early: {self._solver.obstacle}")
        vector = self.found.vectors[self.number]
        peak = vector.flat[leading_position(vector)]
        x = vector * (abs(peak) / complex(peak))
        # The last lobe is positive, as that of a Hermite function is.
        self._x: Complexes = x * np.sign(x.real[abs(x.real) > _LOBE * abs(peak)][-1])

    def _refine(self, energy: float) -> None:
        *_, self.found = self._solver.refinements(self.found.grid, energy)

    @property
    def partners(self) -> list[int]:
        """The levels that cannot be told from this one, and itself."""
        energies = self.found.energies
        blur = np.minimum(self.found.errors, 0.005 * np.ptp(energies))
        return np.flatnonzero(abs(energies - energies[self.number]) <= blur + blur[self.number]).tolist()

    def on(self, grid: Grid) -> tuple[Complexes, float]:
        earlier = self.found.grid.carried(self._x, grid)[0]
        self.found = found = self._solver.solved(
            grid,
            self.found,
            self._accuracy * float(np.ptp(self.found.energies)),
            _SOLVER_SHARE * self._accuracy,
        )
        vectors = found.vectors[self.partners]
        x = np.tensordot([np.vdot(vector, earlier) for vector in vectors], vectors, 1)
        self._x = x / norm(x) if norm(x) > 0.1 else found.vectors[self.number].astype(complex)
        gap = abs(np.delete(found.energies, self.partners) - found.energies[self.number]).min(initial=np.inf)
        error = float(found.residuals[self.partners].max() / gap)
        return (
            self._x if self._amplitudes is None else np.multiply.outer(self._amplitudes, self._x[0])
        ), error
