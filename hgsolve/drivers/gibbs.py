"""The Gibbs state of a thermal start, from the level search, as one wavefunction with ancillas."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from hgsolve.drivers.levels import Levels, lowest_levels
from hgsolve.drivers.measure.gains import highest_momentum
from hgsolve.model.ancillas import independent_parts
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.initial.stored import listed
from hgsolve.model.placement.wells import Well, escape_energy, landscape
from hgsolve.model.spec.problem import Ancilla, Numerics, Problem
from hgsolve.numerics import trains
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory
from hgsolve.runtime.monitor import Monitor

_FIRST_COUNT, _MOST_LEVELS = 4, 1500
_TAIL_SHARE = 0.25  # of the accuracy, for the weight of the levels that are left out
_RARE = 0.01  # of the tightest tolerance: the Boltzmann factor of a threshold, at most
_BOUND = 0.9  # of a threshold's height, above which levels are too wide to be sought
_FINEST = 1e-10  # of a level's distance
_SAMPLES = 4096  # among which the largest value of `apply` is taken
_INHABITED = 1e-2  # of the largest density of all levels found


class Gains(NamedTuple):
    """The factors by which `initial.apply` magnifies the errors of a Gibbs state."""

    weight: float = 1.0  # of a level: the most of ‖A|n⟩‖² over its thermal mean
    distance: float = 1.0  # of a level from the exact one


class Errors(NamedTuple):
    """The errors of a Gibbs state. Each changes an expectation value as that of a wavefunction would."""

    lost: float  # the levels that are left out
    distance: float  # of the others from the exact ones
    phase: float  # their energies, as the mean over the levels
    worst_phase: float

    def total(self, gains: Gains) -> float:
        phase = min(gains.weight * self.phase, self.worst_phase)
        return gains.weight * self.lost + gains.distance * self.distance + phase


class Gibbs(NamedTuple):
    """A Gibbs state as the wavefunction Σ_m √w_m ψ_m ⊗ |m⟩."""

    wave: Wavefunction  # on the problem's axes, and then the ancillas
    ancillas: list[Ancilla]
    errors: Errors
    apply_size: float  # about the most of ‖A|n⟩‖ for `initial.apply`, also in the levels that are left out


class _Reach(NamedTuple):
    """Where on one axis the levels that are left out may live."""

    points: Reals  # at random; the first half where they live in full
    amplitudes: Reals  # at the points, up to 1
    momentum: float


class _Part(NamedTuple):
    """The Gibbs state of some axes."""

    axes: tuple[int, ...]
    energies: Reals
    wave: Any  # a SparseWave whose last axis numbers the levels, or a GridWave with them for its states
    errors: Errors
    reaches: list[_Reach]  # for each axis, if there is an `apply`


def gibbs_state(
    problem: Problem, numerics: Numerics, accuracy: float, gains: Gains, monitor: Monitor
) -> Gibbs:
    """The Gibbs state of `initial.potential`, or else of H(t_start) without its absorbers.

    It has about this `accuracy` after its errors have been magnified by the `gains`.
    """
    source = replace(problem.of_start(), observables={})
    source = replace(source, initial=replace(source.initial, apply=problem.initial.apply))
    if numerics.basis == "grid":
        groups = [(tuple(range(problem.dimension)), source)]
    else:
        groups = independent_parts(source)
        numerics = replace(
            numerics, basis="fixed", K=None, S=None, center=None, L=None, R=None, max_size=None
        )
    parts = [_part(axes, each, numerics, accuracy / len(groups), gains, monitor) for axes, each in groups]
    return Gibbs(
        parts[0].wave if len(parts) == 1 else _product(parts, problem, accuracy / gains.weight**0.5),
        [Ancilla(part.axes, part.energies) for part in parts],
        Errors(*np.sum([part.errors for part in parts], axis=0).tolist()),
        _apply_size(problem, parts),
    )


def _part(
    axes: tuple[int, ...],
    problem: Problem,
    numerics: Numerics,
    accuracy: float,
    gains: Gains,
    monitor: Monitor,
) -> _Part:
    """The Gibbs state of one group of coupled axes. Levels are sought until those above weigh too little."""
    warmth, tail_weight = problem.initial.thermal_energy, _TAIL_SHARE * accuracy / gains.weight
    if not problem.dimension and problem.initial.apply:
        tail_weight = 0.0  # all levels are at hand, and any may be the bright one
    wells = landscape(problem).wells if any(axis.endless for axis in problem.axes) else ()
    depth = _depth(problem, wells, _RARE * min(numerics.observable_tolerance.values(), default=accuracy))
    # How much an error of the energies changes the weights, and turns the autocorrelation.
    leverage = problem.duration / problem.hbar + (1 / warmth if warmth else 0.0)
    on_grid, distance = numerics.basis == "grid", max(accuracy / gains.distance / 2, _FINEST)
    numerics = replace(numerics, energy_tolerance=distance**2 / leverage if on_grid and warmth else None)
    count = _FIRST_COUNT if problem.dimension else problem.states
    while True:
        goal = None if numerics.energy_tolerance else distance
        levels = lowest_levels(numerics.basis, problem, numerics, count, _Quiet(monitor), goal)
        weights = _weights(levels, warmth)
        # Levels that are mixed with close ones have about the same weights and phases as those.
        distances = np.fmin(levels.distances, np.sqrt(leverage * levels.errors) if warmth else np.nan)
        if not problem.dimension:  # a state that H couples to no other is a level without any rounding
            is_alone = [np.count_nonzero(listed(wave).coefficients) == 1 for wave in levels.waves]
            distances[is_alone & (levels.residuals == 0)] = 0.0
        is_lost = levels.spurious | ~(distances < 0.5)
        if weights[is_lost].sum() > _TAIL_SHARE * accuracy:
            _refuse(
                f"not all of its lowest {count} levels were found: {levels.obstacle or 'they are not bound'}"
            )
        heights = levels.energies - levels.energies[0]
        beyond = _weight_beyond(heights, weights, warmth, problem.dimension) if problem.dimension else 0.0
        if beyond <= tail_weight or heights[-1] > _BOUND * depth:
            break
        reach = min(heights[-1] + warmth * math.log(min(beyond, 1e3) / tail_weight), _BOUND * depth)
        factor = (reach / heights[-1]) ** problem.dimension if heights[-1] > 1e-3 * reach else math.inf
        if count == _MOST_LEVELS or (count > 100 and count * factor > 10 * _MOST_LEVELS):
            cause = f"at this temperature, more than {_MOST_LEVELS:,} levels have weight"
            remedy = (
                "Lower it, or write the start in its normal coordinates: uncoupled axes are taken one by one."
            )
            raise InputError(cause, remedy, key="temperature")
        count = min(int(count * np.clip(factor, 1.1, 5.0)) + 2, _MOST_LEVELS)
    kept = max(int(np.count_nonzero(np.cumsum(weights[::-1])[::-1] + beyond > tail_weight)), 1)
    # An observable is larger in the levels that are left out than in the last one kept, as their energy is.
    sizes = 2 + (heights - heights[kept - 1]) / (2 * warmth or math.inf)
    lost = weights[kept:] @ sizes[kept:] + beyond * (sizes[-1] + problem.dimension / 2)
    weights = weights[:kept] / weights[:kept].sum()
    phases = levels.errors[:kept] * (leverage if kept > 1 else problem.duration / problem.hbar)
    errors = Errors(lost, math.sqrt(weights @ distances[:kept] ** 2), weights @ phases, phases.max())
    reaches = []
    if problem.initial.apply:
        found = _stacked(levels, np.ones(len(heights)))
        reaches = [_reach(problem, found, own, wells, axis) for own, axis in enumerate(axes)]
    return _Part(axes, levels.energies[:kept], _stacked(levels, weights), errors, reaches)


def _reach(problem: Problem, found: Wavefunction, axis: int, wells: Sequence[Well], seed: int) -> _Reach:
    """The higher levels live about where those `found` do, and in every well. Their tails are longer."""
    basis = found.bases[axis]
    x = np.linspace(*basis.support, 4 * basis.size + 100)
    density = abs(found.density([axis], [x]))
    shares = np.minimum(density / (_INHABITED * density.max()), 1.0)
    places = [*x[shares == 1], *(well.position[axis] for well in wells)]
    low, high = (min(places), max(places)) if problem.axes[axis].endless else basis.support
    inner, outer = (
        np.random.default_rng(seed).uniform(*ends, _SAMPLES // 2) for ends in ((low, high), basis.support)
    )
    points = np.append(inner, outer)
    amplitudes = np.where((points < low) | (points > high), np.interp(points, x, shares**0.25), 1.0)
    return _Reach(points, amplitudes, highest_momentum(problem, found, axis) * (high - low) / np.ptp(x))


def _apply_size(problem: Problem, parts: Sequence[_Part]) -> float:
    """About the norm of `initial.apply` within the reaches of the parts."""
    if not problem.initial.apply:
        return 1.0
    reaches = {axis: reach for part in parts for axis, reach in zip(part.axes, part.reaches, strict=True)}
    x, sizes = {axis: reach.points for axis, reach in reaches.items()}, np.zeros((problem.states,) * 2)
    for slot, function in problem.initial.apply.items():
        values = abs(evaluate(function, x)) * math.prod(reaches[axis].amplitudes for axis in function.axes)
        largest = np.max(values, where=np.isfinite(values), initial=0.0)
        sizes[slot.row, slot.column] += largest * math.prod(reaches[axis].momentum for axis in slot.momenta)
    return math.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())


def _weights(levels: Levels, warmth: float) -> Reals:
    """The Boltzmann weights. At zero temperature, the copies of the lowest level share the weight."""
    heights = levels.energies - levels.energies[0]
    blur = 2 * np.nan_to_num(levels.errors + levels.errors[0]) + 1e-10 * heights[-1]
    weights = np.exp(-heights / warmth) if warmth else 1.0 * (heights <= blur)
    return weights / weights.sum()


def _weight_beyond(heights: Reals, weights: Reals, warmth: float, dimension: int) -> float:
    """An estimate of the weight of all higher levels: copies of the last, then twice the density so far."""
    half = len(heights) // 2
    if not (span := heights[-1] - heights[half - 1]) > 0:
        return math.inf if weights[-1] else 0.0
    return float(2 * weights[-1] * (len(heights) ** (1 - 1 / dimension) + half * warmth / span))


def _depth(problem: Problem, wells: Sequence[Well], tail_weight: float) -> float:
    """How far the potential rises. A molecule that can dissociate is refused, unless that is too rare."""
    if not wells:
        return math.inf
    well, warmth = wells[0], problem.initial.thermal_energy
    depth = escape_energy(problem, well.position, np.nan_to_num(well.widths, nan=1.0)) - well.lowest
    if not depth > -warmth * math.log(tail_weight):
        reason = (
            "confine every axis" if not depth > 0 else f"rise more than {depth:.3g} above its lowest level"
        )
        _refuse(f"at this temperature it holds nothing, since the potential does not {reason}")
    return depth


def _refuse(reason: str) -> NoReturn:
    remedy = "Confine it, with `walls` if need be, or give a bound surface as `initial.potential`."
    raise InputError(f"H has no Gibbs state: {reason}", remedy, key="initial")


class _Quiet(Monitor):
    """A monitor without warnings. Those of a search are about its highest levels, which are weighed here."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def progress(self, fraction: float | None, detail: str) -> None:
        self._monitor.progress(fraction, f"thermal start: {detail}")


def _stacked(levels: Levels, weights: Reals) -> Wavefunction:
    """The levels as one wavefunction, each times the root of its weight."""
    if isinstance(first := levels.waves[0], GridWave):
        values = [wave.values[0] for wave in levels.waves[: len(weights)] if isinstance(wave, GridWave)]
        return replace(first, values=(np.transpose(values) * np.sqrt(weights)).T)
    waves = [wave for wave in levels.waves[: len(weights)] if isinstance(wave, SparseWave)]
    functions = waves[0].multi_index
    labels = np.repeat(np.arange(len(waves), dtype=functions.dtype), len(functions))
    return SparseWave(
        waves[0].frame.with_ancillas(1),
        np.column_stack([np.tile(functions, (len(waves), 1)), labels]),
        np.hstack(
            [math.sqrt(weight) * wave.coefficients for weight, wave in zip(weights, waves, strict=True)]
        ),
    )


def _product(parts: list[_Part], problem: Problem, accuracy: float) -> TrainWave:
    """The product of the parts as a tensor train, in which each ancilla follows its own axes."""
    center, scale, order, cores = np.zeros(problem.dimension), np.ones(problem.dimension), [], []
    for number, (axes, _, wave, *_) in enumerate(parts):
        center[list(axes)], scale[list(axes)] = wave.frame.center[:-1], wave.frame.scale[:-1]
        size = math.prod(basis.size for basis in wave.bases)
        require_memory(64.0 * size, f"a Gibbs state of {len(axes)} coupled axes", "Lower it.", "temperature")
        order += [*axes, problem.dimension + number]
        cores += trains.from_tensor(
            wave.mapped(wave.projections(wave.bases))[0], 1e-3 * accuracy / len(parts)
        )
    return TrainWave(Frame.at_rest(problem.axes, center, scale).with_ancillas(len(parts)), order, cores)
