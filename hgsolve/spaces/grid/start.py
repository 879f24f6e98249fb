"""The state at t_start on any grid, and the first grid of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.initial import kinds, tensors
from hgsolve.model.initial.formula import Formula
from hgsolve.model.initial.profile import Profile
from hgsolve.model.initial.stored import listed
from hgsolve.model.spec.poles import poles_of
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.exchange import require_part
from hgsolve.numerics.lanczos import norm
from hgsolve.numerics.trains import contracted
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.grid import growth
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.rows import Observable
from hgsolve.spaces.level_search import LevelSpace, Wanted
from hgsolve.spaces.space import Part
from hgsolve.spaces.starter import Computed, Image, Starter

_WITHOUT_TOLERANCE = 1e-8  # the accuracy of the start
_REFUSED_LOSS = 1e-3  # of a given box or given points, without a tolerance
_TAILS = 0.1  # of the start's share may lie past each end of the first box
_ROUGH_SHARE = 0.3  # of the tolerance, for a start whose waves fall off only as a power
_TRIES_FOR_A_LAW, _STEEP = 4, 3.0  # grids that show that power, and one that is no power but an exponential
_SAFETY = 2.0  # where an error falls only as a power of the spacing, it is about as large as its change
_PATIENCE = 3  # finer grids on which `apply` gains little
_VANISHING = 3e-5  # of the state's norm may lie where `apply` is undefined
_ABOVE_NOISE, _HIGHEST_NOISE = (3.0, 10.0), 1e-6  # the latter of the state's largest value
_ROUGH = "the start has a jump or a kink, so its error falls too slowly with the points; smooth it"


@dataclass(frozen=True)
class Start:
    """The state at t_start, in a form that any grid can take."""

    on: Callable[[Grid], tuple[Complexes, float]]  # the state, and its error
    extents: Callable[[float], Extents]  # for an accuracy; the wavenumbers are only a first guess
    error: float = 0.0  # the part of it that no grid removes
    applied_norm: float | None = None
    source_energy: float | None = None


class GridStarter(Starter):
    """The `Starter` of `basis: grid`. It computes on grids of its own, whatever `points` the run has."""

    def __init__(self, problem: Problem, numerics: Numerics) -> None:
        self._problem, self._numerics = problem, replace(numerics, points=None)

    @property
    def takes_apply(self) -> bool:
        return kinds.is_formula(self._problem)

    def levels(self, wanted: Wanted) -> LevelSpace[Any]:
        from hgsolve.spaces.grid.levels import GridLevels  # few runs need the level search

        return GridLevels(self._problem.of_start(), self._numerics, wanted, None)

    def closed_form(self, accuracy: float) -> Computed:
        grid, x, error = self._sampled(_closed_form(kinds.without_apply(self._problem), accuracy), accuracy)
        return Computed(grid.wave(x), error)

    def held(self, wave: Wavefunction, accuracy: float) -> Computed:
        """A wavefunction of another space stays as it is, since any grid can take its values."""
        problem = self._problem
        if isinstance(wave, GridWave):
            if wave.states < problem.states:
                wave = replace(wave, values=np.multiply.outer(problem.initial.amplitudes, wave.values[0]))
            return Computed(wave, 0.0)
        state = listed(wave)
        values = state.coefficients
        if wave.states < problem.states:
            values = np.outer(problem.initial.amplitudes, values)
        return Computed(SparseWave(state.frame, state.rows, values), state.error)

    def applied(self, state: Computed, accuracy: float) -> Image:
        """On ever finer grids, until two agree: the operator may hold waves that the state has not."""
        problem, numerics = self._problem, self._numerics
        wave, loss = state.wave, 0.0
        usual = [(kind.name, poles_of(problem).exponents.get(n)) for n, kind in enumerate(problem.axes)]
        if (
            isinstance(wave, GridWave)
            and [(a.kind, a.poles) for a in wave.axes] == usual
            and not poles_of(problem).spheres
        ):
            grid, x = Grid(wave.axes, tuple(sum(axis.support) / 2 for axis in wave.axes)), wave.coefficients
        else:
            grid, x, loss = self._sampled(_of_computed(state._replace(error=0.0)), accuracy / 10)
        parts = [Part("spacing", axis) for axis in range(problem.dimension)]
        last, change, waited = _image_on(grid, x, problem), math.inf, 0
        while last.norm and change > accuracy and waited < _PATIENCE:
            finer = growth.enlarged(grid, parts, problem, numerics)
            if change < math.inf and growth.why_too_costly(finer, problem, numerics):
                break
            x, earlier = grid.carried(x, finer)[0], grid.carried(grid.held(last.wave), finer)[0]
            grid, last = finer, _image_on(finer, x, problem)
            before, change = change, _SAFETY * norm(grid.held(last.wave) - earlier)
            waited += change > 0.8 * before and change < 0.1
        return last._replace(error=last.error + last.gain * loss + change)

    def _sampled(self, start: Start, accuracy: float) -> tuple[Grid, Complexes, float]:
        grid = first_grid(start, self._problem, replace(self._numerics, tolerance=accuracy))[0]
        return grid, *start.on(grid)


def _image_on(grid: Grid, x: Complexes, problem: Problem) -> Image:
    operator = Observable(problem.initial.apply or {}, problem, grid, np.array([problem.t_start]))
    refined, t = operator.refined(x), problem.t_start
    # A steep function would magnify the noise in the tails, so they are cut, at two heights.
    noise = _tail_height(refined, problem)
    image, doubtful = (
        operator.apply(np.where(abs(refined) > f * noise, refined, 0), t) for f in _ABOVE_NOISE
    )
    if not (length := norm(image)) > 0 or operator.undefined_part(refined, t) > _VANISHING:
        return Image(grid.wave(x), 0.0, 0.0, 1.0)
    held = operator.grid.restricted(image, grid)
    # The state's own error is taken to lie further out than the state, as the root of its amplitude does.
    probe = np.where(abs(refined) > _ABOVE_NOISE[1] * noise, np.sqrt(abs(refined)), 0) + 0j
    gain = max(norm(operator.apply(probe, t)) / norm(probe) / length, 1.0)
    return Image(grid.wave(held / length), norm(image - doubtful) / length, length / norm(x), gain)


def _tail_height(x: Complexes, problem: Problem) -> float:
    """The largest value near an end of a line's box."""
    heights = [0.0]
    for number in (n for n, axis in enumerate(problem.axes) if axis.endless):
        layer = max(x.shape[number + 1] // 20, 2)
        heights.append(abs(x.take(range(-layer, layer), number + 1)).max())
    return min(max(heights), _HIGHEST_NOISE * abs(x).max())


def start_of(problem: Problem, numerics: Numerics, computed: Computed | None) -> Start:
    """The state at t_start, for any grid."""
    start = _of_computed(computed) if computed else _closed_form(problem, numerics.tolerance)
    return _symmetrised(start, problem, numerics) if problem.identical else start


def _symmetrised(start: Start, problem: Problem, numerics: Numerics) -> Start:
    """Its part with the symmetry of `identical`, normalised. That magnifies its error."""

    def on(grid: Grid) -> tuple[Complexes, float]:
        x, error = start.on(grid)
        size = norm(x := grid.orbits(problem.identical).projected(x))
        return x / (size or 1.0), min(error / (size or 1e-300), 2.0)

    grid = first_grid(start, problem, replace(numerics, points=None, tolerance=_REFUSED_LOSS))[0]
    part = norm(grid.orbits(problem.identical).projected(start.on(grid)[0]))
    require_part(part, start.error)
    extents = lambda accuracy: start.extents(accuracy * part)  # noqa: E731
    applied_norm = start.applied_norm and start.applied_norm * part
    return replace(start, on=on, extents=extents, error=start.error / part, applied_norm=applied_norm)


def _closed_form(problem: Problem, tolerance: float | None) -> Start:
    """A formula takes a function in `apply` along."""
    initial, axes = problem.initial, range(problem.dimension)
    if initial.type in ("gaussian", "expression"):
        formula, applied_norm = kinds.formula_of(problem, tolerance)
        extents = partial(_extents, [formula.marginal(axis) for axis in axes])
        return Start(partial(_formula_on, formula, initial.amplitudes), extents, formula.error, applied_norm)
    if initial.type == "decay":
        raise InputError(
            "`decay` gives coefficients of the sparse basis", "Use basis: fixed.", key="initial.type"
        )
    ends = np.array([problem.intervals.get(axis, (-1.0, 1.0)) for axis in axes])
    frame = Frame.at_rest(problem.axes, ends.mean(axis=1), 2 / np.ptp(ends, axis=1))
    return _of_computed(Computed(SparseWave(frame, np.array([initial.k]), initial.amplitudes[:, None]), 0.0))


def _of_computed(state: Computed) -> Start:
    wave = state.wave
    if isinstance(wave, GridWave):
        extents = partial(Extents.of, wave)
    else:
        extents = partial(_extents, [listed(wave).marginal(axis) for axis in range(wave.dimension)])
    return Start(
        partial(_wave_on, wave, state.error), extents, state.error, state.applied_norm, state.source_energy
    )


def _wave_on(wave: Wavefunction, error: float, grid: Grid) -> tuple[Complexes, float]:
    x = grid.held(wave)
    return x, error + wave.distance(grid.wave(x))


def _formula_on(formula: Formula, amplitudes: Array, grid: Grid) -> tuple[Complexes, float]:
    train = formula.expanded(lambda axis, profile: profile.expand_on(grid.bases[axis]))
    lost = sum(
        np.linalg.norm(rows[:, grid.bases[axis].size :]) ** 2 for axis, rows in tensors.reductions(train)
    )
    values = contracted([core[:, : grid.bases[axis].size] for axis, core in train.items()])
    x = grid.in_bases(product := np.multiply.outer(amplitudes, values), adjoint=True)
    return x, math.sqrt(lost + norm(product - grid.in_bases(x)) ** 2) + formula.error


def _extents(marginals: list[Profile], accuracy: float) -> Extents:
    spreads, reach = [marginal.spread() for marginal in marginals], 2 * math.sqrt(-math.log(accuracy))
    wavenumbers = [abs(spread.wavenumber) + reach * spread.wavenumber_deviation for spread in spreads]
    low, high = np.array([marginal.bulk(accuracy) for marginal in marginals]).T
    return Extents(low, high, np.array(wavenumbers))


def first_grid(start: Start, problem: Problem, numerics: Numerics) -> tuple[Grid, str | None]:
    """A grid that holds the start within its share of the tolerance; or the best, and the obstacle."""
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
            larger, obstacle = first_grid(start, problem, free)
            enough = growth.in_words(np.maximum(larger.shape, grid.shape).tolist())
            if obstacle or enough == growth.in_words(grid.shape):  # so no better number is known
                return grid, None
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
        tops = {
            Part("spacing", n): math.sqrt(grid.occupations(x, n)[-a.size // 4 :].sum())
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
