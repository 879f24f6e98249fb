"""What is settled before a run begins: its accuracy, the source of its start, and the times of its rows."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from hgsolve.drivers.measure.levels import LevelPopulations
from hgsolve.drivers.propagate.budget import Accuracy
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.drivers.refine import LANCZOS_AHEAD, Fineness
from hgsolve.drivers.start import computed_start
from hgsolve.model.spec import Spec
from hgsolve.model.spec.bases import only_on_a_grid
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.choice import Choice
from hgsolve.spaces.starter import Computed

USUAL_ACCURACY = 1e-8  # of what is measured, where the spec has no tolerance
_MIXED_SNAPSHOTS = 100, 10  # at least, by default; the second on a grid, which holds every level in full
_FIRST = {"grid": 4.0, "tensor": 4.0, "baths": 2.0}  # the first rung's tolerance, by basis; else 1
# By the number of axes, where a grid is cheap. On a coarser one, what passes the end of a box into a steep
# wall may set off a growth that costs more than it saves.
_FIRST_ON_FEW_AXES = {1: 0.1, 2: 0.3}
_LOOSEST_SPACE = 0.3  # what places a basis and holds its start has no looser tolerance
_AHEAD_OF_PSI = 30.0  # times the spec's `tolerance`, from which the ladder begins
_STEPS_AHEAD, _LOOSEST_STEPS = 3e3, 0.1  # the steps' first tolerance: times the tightest one, and at most
_OPEN_STEPS_AHEAD = 15.0  # the steps of ρ begin tighter, since more of them cost less than a further rung


@dataclass(frozen=True)
class Setup:
    """How one run is made. A plain run has the spec's own accuracy, and a rung of a ladder has another."""

    numerics: Numerics  # with the basis chosen
    reason: str | None  # for that choice
    accuracy: Accuracy
    precision: float  # of what is measured on a state
    start: Callable[[Numerics, Monitor], Computed | None]
    levels: Callable[[Monitor], LevelPopulations]
    coarser: Wavefunction | None = None  # the last state of a run that this one must be finer than
    is_halved: bool = False  # it ends halfway, and the autocorrelation is doubled
    notes: Mapping[str, Any] = field(default_factory=dict)  # for its checkpoints


def plain_setup(spec: Spec, choice: Choice) -> Setup:
    """The setup of a run without `observable_tolerance`, which is made once, at the spec's own accuracy."""
    (numerics, reason), problem = choice, spec.problem
    precision = numerics.tolerance or USUAL_ACCURACY
    return Setup(
        numerics,
        reason,
        Accuracy(numerics.tolerance, numerics.h, numerics.m),
        precision,
        partial(computed_start, problem),
        partial(LevelPopulations, problem, numerics, precision),
    )


def first_fineness(problem: Problem, numerics: Numerics) -> Fineness:
    """The tolerances of a ladder's first rung, which is to be cheap and yet show a trend."""
    kind = "baths" if problem.baths else numerics.basis
    first = min(_FIRST.get(kind, 1.0), _AHEAD_OF_PSI * (numerics.tolerance or math.inf))
    if kind == "grid" and (problem.dimension == 1 or any(axis.endless for axis in problem.axes)):
        first = min(first, _FIRST_ON_FEW_AXES.get(problem.dimension, first))
    ahead = _OPEN_STEPS_AHEAD if problem.is_open else _STEPS_AHEAD
    steps = min(first, _LOOSEST_STEPS, ahead * min(numerics.observable_tolerance.values()))
    return Fineness(first, min(first, _LOOSEST_SPACE), steps, steps * LANCZOS_AHEAD)


def schedule_of(spec: Spec, every: float | None = None) -> Schedule:
    """The rows of the result. `every` is that of the run which this one continues."""
    problem, output = spec.problem, spec.output
    schedule = Schedule.of(
        problem.t_start, problem.t_end, spec.numerics.h, every or output.every, output.coefficients
    )
    if output.coefficients != "some":
        return schedule
    is_on_grid = spec.numerics.basis == "grid" or bool(only_on_a_grid(problem))
    return replace(schedule, coefficients=max((schedule.rows - 1) // _MIXED_SNAPSHOTS[is_on_grid], 1))
