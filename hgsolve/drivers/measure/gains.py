"""The most by which an error of ψ can change a dataset, for each unit of that error: about 2‖Aψ‖."""

import math
from collections.abc import Sequence

import numpy as np

from hgsolve.model.expression.enclosure import Enclosure, enclose
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import Coordinate, Expr, Time
from hgsolve.model.spec.problem import Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Reals

_SAMPLES = 4096  # of the density, among which an observable's largest value is taken
_FAR, _UNBOUNDED = 1e30, 1e10  # a coordinate, and a value that shows a function to have no bound


def gain_of(name: str, problem: Problem, waves: Sequence[Wavefunction], energies: Reals) -> float:
    """The gain of a dataset of rows.

    `waves` stand for the run, and `energies` has each row's |E| + spread.
    """
    if name == "energy":
        # The spread of a thermal start is that of its transitions, and leaves out that of its levels.
        heights = [np.ptp(each.energies) + problem.initial.thermal_energy for each in problem.ancillas]
        return 2 * float(np.nanmax(energies) + max(heights, default=0.0))
    axes = range(problem.system.dimension)
    if name == "position":
        return 2 * max(abs(end) for wave in waves for axis in axes for end in wave.bases[axis].support)
    if name == "momentum":
        return 2 * max(highest_momentum(problem, wave, axis) for wave in waves for axis in axes)
    if name not in problem.observables:  # a probability, or an overlap
        return 2.0
    return 2 * max(_largest_value(problem, name, wave) for wave in waves)


def highest_momentum(problem: Problem, wave: Wavefunction, axis: int) -> float:
    """About the highest momentum that the wave's functions on this axis hold."""
    low, high = wave.bases[axis].support
    return problem.hbar * 2 * wave.bases[axis].degree / (high - low)


def _largest_value(problem: Problem, name: str, wave: Wavefunction) -> float:
    """About the largest value of an observable where the state lives, from points drawn from its density."""
    operator, generator, x = problem.observables[name], np.random.default_rng(0), {}
    for axis in sorted(set[int]().union(*(function.axes for function in operator.values()))):
        basis = wave.bases[axis]
        edges = np.linspace(*basis.support, 4 * basis.size + 100)
        points = (edges[1:] + edges[:-1]) / 2
        # The root widens the density, as the run passes through other states too.
        weights = np.sqrt(wave.density([axis], [points]) * basis.volume(points)) + 1e-300
        x[axis] = generator.choice(points, _SAMPLES, p=weights / weights.sum())
    times, rows = (
        generator.uniform(0, 1, _SAMPLES) * (problem.t_end - problem.t_start),
        np.zeros(problem.states),
    )
    for slot, function in operator.items():
        values = abs(evaluate(function, x, problem.t_start + times))
        size = float(np.max(values, where=np.isfinite(values), initial=0.0))
        size = max(size, _bound_anywhere(function, problem))  # a detector may lie beyond the basis
        if not size:  # no point has met the region in which it acts
            size = 1.0 if function.axes else 0.0
        rows[slot.row] += size * math.prod(highest_momentum(problem, wave, axis) for axis in slot.momenta)
    return float(rows.max())


def _bound_anywhere(function: Expr, problem: Problem) -> float:
    """The largest size of a function that levels off far out, or else 0."""

    def largest(far: float) -> float:
        ranges: dict[Expr, list[float]] = {Coordinate(axis): [-far, far] for axis in function.axes}
        ranges[Time()] = sorted((problem.t_start, problem.t_end))
        cells = {
            key: Enclosure.between(np.array([low]), np.array([high]), np.zeros((1, 1)))
            for key, (low, high) in ranges.items()
        }
        return float(enclose(function, cells).largest[0])

    return bound if (bound := largest(_FAR)) < 2 * largest(_FAR**0.5) and bound < _UNBOUNDED else 0.0
