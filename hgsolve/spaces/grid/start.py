"""The state at t_start on any grid, and the first grid of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.initial import kinds, tensors
from hgsolve.model.initial.formula import Formula
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.initial.profile import Profile
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.cores import contracted
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.grid import growth
from hgsolve.spaces.grid.eigenstate import converged, eigenstate
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.residual import Part

_WITHOUT_TOLERANCE = 1e-8  # the accuracy of a computed start
_REFUSED_LOSS = 1e-3  # of a given box or given points, without a tolerance
_TAILS = 0.1  # of the start's share may lie past each end of the first box
_ROUGH_SHARE = 0.3  # of the tolerance, for a start whose waves fall off only as a power
_TRIES_FOR_A_LAW, _STEEP = 4, 3.0  # grids that show that power, and one that is no power but an exponential
_ROUGH = "the start has a jump or a kink, so its error falls too slowly with the points; smooth it"


@dataclass(frozen=True)
class Start:
    on: Callable[[Grid], tuple[Complexes, float]]  # the state, and its error
    extents: Callable[[float], Extents]  # for an accuracy; the wavenumbers are only a first guess
    error: float = 0.0  # the part of it that no grid removes
    applied_norm: float | None = None
    source_energy: float | None = None


def start_of(problem: Problem, numerics: Numerics, monitor: Monitor) -> Start:
    initial, tolerance = problem.initial, numerics.tolerance
    accuracy = INITIAL_SHARE * tolerance if tolerance else _WITHOUT_TOLERANCE
    if initial.type == "eigenstate":
        computed = eigenstate(problem, numerics, accuracy, monitor)
    else:
        start = _without_operator(problem, tolerance)
        if initial.apply is None or start.applied_norm is not None:
            return start
        grid = first_grid(start, problem, replace(numerics, points=None, tolerance=accuracy))[0]
        computed = converged(lambda grid: (start.on(grid)[0], start.error), grid, problem, numerics, accuracy)
    return replace(
        _of_wave(computed.grid.wave(computed.x), computed.error),
        applied_norm=computed.applied_norm,
        source_energy=computed.energy,
    )


def _without_operator(problem: Problem, tolerance: float | None) -> Start:
    """A formula takes a function in `apply` along."""
    initial, axes = problem.initial, range(problem.dimension)
    if initial.type in ("gaussian", "expression"):
        formula, applied_norm = kinds.formula_of(problem, tolerance)
        extents = partial(_extents, [formula.marginal(axis) for axis in axes])
        return Start(partial(_formula_on, formula, initial.amplitudes), extents, formula.error, applied_norm)
    if initial.type == "file" and isinstance(wave := kinds.stored_wave(problem)[0], GridWave):
        if wave.states < problem.states:
            wave = replace(wave, values=np.multiply.outer(initial.amplitudes, wave.values[0]))
        return _of_wave(wave, 0.0)
    if initial.type == "decay":
        raise InputError(
            "`decay` gives coefficients of the sparse basis", "Use basis: fixed.", key="initial.type"
        )
    if initial.type == "file":
        state = kinds.stored_state(problem)
    else:
        ends = np.array([problem.intervals.get(axis, (-1.0, 1.0)) for axis in axes])
        frame = Frame.at_rest(problem.axes, ends.mean(axis=1), 2 / np.ptp(ends, axis=1))
        state = ListedState(frame, np.array([initial.k]), initial.amplitudes[:, None])
    on = partial(_wave_on, SparseWave(state.frame, state.rows, state.coefficients), state.error)
    return Start(on, partial(_extents, [state.marginal(axis) for axis in axes]), state.error)


def _of_wave(wave: GridWave, error: float) -> Start:
    return Start(partial(_wave_on, wave, error), partial(Extents.of, wave), error)


def _wave_on(wave: Wavefunction, error: float, grid: Grid) -> tuple[Complexes, float]:
    x = wave.mapped(wave.projections(grid.axes))
    return x, error + wave.distance(grid.wave(x))


def _formula_on(formula: Formula, amplitudes: Array, grid: Grid) -> tuple[Complexes, float]:
    train = formula.expanded(lambda axis, profile: profile.expand_on(grid.axes[axis]))
    lost = sum(np.linalg.norm(rows[:, grid.shape[axis] :]) ** 2 for axis, rows in tensors.reductions(train))
    values = contracted([core[:, : grid.shape[axis]] for axis, core in train.items()])
    return np.multiply.outer(amplitudes, values), math.sqrt(lost) + formula.error


def _extents(marginals: list[Profile], accuracy: float) -> Extents:
    spreads, reach = [marginal.spread() for marginal in marginals], 2 * math.sqrt(-math.log(accuracy))
    wavenumbers = [abs(spread.wavenumber) + reach * spread.wavenumber_deviation for spread in spreads]
    low, high = np.array([marginal.bulk(accuracy) for marginal in marginals]).T
    return Extents(low, high, np.array(wavenumbers))


def first_grid(start: Start, problem: Problem, numerics: Numerics) -> tuple[Grid, str | None]:
    """One that holds the start within its share of the tolerance; or else also why there is none."""
    tolerance, adaptive = numerics.tolerance, numerics.tolerance is not None
    share = INITIAL_SHARE * (tolerance or _WITHOUT_TOLERANCE)
    extents, (low, high, _) = start.extents(_TAILS * share), start.extents(0.3)
    _check_box(start.extents(tolerance or _REFUSED_LOSS), extents, numerics)
    growth.refuse_singularities(problem, *_within(start.extents(max(share, 1e-6)), problem), problem.t_start)
    grid = growth.covering(extents, (low + high) / 2, problem, numerics, adaptive)
    growth.require_room(grid, problem, numerics)
    if numerics.points:
        if start.on(grid)[1] - start.error > (tolerance or _REFUSED_LOSS):
            free = replace(numerics, points=None, tolerance=tolerance or _REFUSED_LOSS / 10)
            enough = growth.in_words(first_grid(start, problem, free)[0].shape)
            cause = "they are too few for the start's momentum, or for its shape"
            raise InputError(cause, f"`points: {enough}` would do.", key="points")
        return grid, None
    return _resolving(start, grid, problem, numerics, share)


def _resolving(
    start: Start, grid: Grid, problem: Problem, numerics: Numerics, share: float
) -> tuple[Grid, str | None]:
    tried: list[tuple[Grid, float]] = []
    while True:
        x, error = start.on(grid)
        if (loss := error - start.error) <= share:
            return grid, None
        tried.append((grid, loss))
        if len(tried) >= _TRIES_FOR_A_LAW:
            earlier, before = tried[-_TRIES_FOR_A_LAW]
            power = math.log(before / loss) / math.log(max(np.divide(grid.shape, earlier.shape)))
            if power < _STEEP:
                share = max(share, _ROUGH_SHARE * (numerics.tolerance or 0.0))
                if loss <= share:
                    return grid, None
                if (
                    _flight_work(grid, problem, (loss / share) ** (1 / max(power, 0.1)))
                    > 30 * growth.QUICK_WORK
                ):
                    quick = [g for g, _ in tried if _flight_work(g, problem, 1.0) <= growth.QUICK_WORK]
                    return (quick or [tried[0][0]])[-1], _ROUGH
        wave = grid.wave(x)
        tops = {
            Part("spacing", n): math.sqrt(wave.occupations(n)[-a.size // 4 :].sum())
            for n, a in enumerate(grid.axes)
        }
        larger = growth.enlarged(grid, growth.worst_parts(tops), problem, numerics)
        if reason := growth.why_too_large(larger, problem, numerics):
            return grid, reason
        grid = larger


def _flight_work(grid: Grid, problem: Problem, refinement: float) -> float:
    """With the box that the fastest waves would fly through."""
    speeds = 2 * problem.kinetic * refinement * np.pi / [axis.spacing for axis in grid.axes] / problem.hbar
    ways = [
        2 * v * problem.duration / a.length * (a.kind == "line")
        for v, a in zip(speeds, grid.axes, strict=True)
    ]
    return growth.work(grid, problem, refinement) * (1 + max(ways))


def _within(extents: Extents, problem: Problem) -> tuple[Reals, Reals]:
    low, high = extents.low.copy(), extents.high.copy()
    for axis, (lower, upper) in problem.intervals.items():
        low[axis], high[axis] = max(low[axis], lower), min(high[axis], upper)
    return low, high


def _check_box(needed: Extents, ample: Extents, numerics: Numerics) -> None:
    for axis, (lower, upper) in numerics.box.items():
        if needed.low[axis] < lower or needed.high[axis] > upper:
            margin = (ample.high[axis] - ample.low[axis]) / 10
            unit = 10 ** math.floor(math.log10(margin))
            low = min(lower, math.floor((ample.low[axis] - margin) / unit) * unit)
            high = max(upper, math.ceil((ample.high[axis] + margin) / unit) * unit)
            remedy = f"`x{axis + 1}: [{low:.10g}, {high:.10g}]` would hold it. Leave room for its motion too."
            raise InputError("this box cuts the start", remedy, key=f"box.x{axis + 1}")
