"""`basis: fixed` and `basis: moving`: coefficients on a sparse index set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hgsolve.model.accuracy import DEFAULT_TOLERANCE
from hgsolve.model.operators.model import Model
from hgsolve.model.placement.frames import choose_frame, frame_for_levels
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import program_memory
from hgsolve.spaces.level_search import LevelSpace, SavedSearch, Wanted
from hgsolve.spaces.plan import SpacePlan
from hgsolve.spaces.space import RecordedSpace, Refined
from hgsolve.spaces.sparse import saved
from hgsolve.spaces.sparse.discretisation import Discretisation
from hgsolve.spaces.sparse.dynamics import integrator_of
from hgsolve.spaces.sparse.insertion import SplitHamiltonian
from hgsolve.spaces.sparse.sets import given_set, memory_needed, size_limit
from hgsolve.spaces.sparse.space import SparseSpace
from hgsolve.spaces.sparse.start import (
    SparseStarter,
    levels_in,
    projected,
    start_in,
    start_warnings,
    starting_set,
)
from hgsolve.spaces.starter import Computed, Starter

_LARGEST_PROJECTED = 2_000_000  # functions; beyond, `check` leaves the start's fit to the run


def _open() -> Any:
    from hgsolve.spaces.sparse.open import entry  # few runs need it

    return entry


def start(problem: Problem, numerics: Numerics, computed: Computed | None) -> RecordedSpace:
    """The first space of a run: on the spec's index set, or on one that holds the start."""
    if problem.is_open:
        return _open().start(problem, numerics, computed)
    given, frame = given_set(problem, numerics), choose_frame(problem, numerics)
    model, state = Model(problem, numerics, frame), start_in(problem, numerics, frame, computed)
    index_set = given or starting_set(problem, numerics, state)
    return SparseSpace(model, index_set, state)


def resume(
    problem: Problem, numerics: Numerics, checkpoint: Checkpoint, compute: Callable[[], Computed | None]
) -> Refined:
    """The checkpoint's space, and its state there."""
    if problem.is_open:
        return _open().resume(problem, numerics, checkpoint.state)
    state, wave = checkpoint.state, checkpoint.wave
    assert isinstance(wave, SparseWave)
    model, index_set = (
        Model(problem, numerics, saved.read_start_frame(state, problem.axes)),
        saved.read_set(state),
    )
    if (initial := state.get("initial")) is None:
        initial = start_in(problem, numerics, model.path.start, compute()).project(index_set)[0]
    origin = saved.read_origin(state, initial, index_set, wave.multi_index)
    x = np.zeros((problem.states, index_set.size), complex)
    x[:, index_set.find(wave.multi_index)] = wave.coefficients
    loss = saved.frame_distance(wave.frame, model.path.frame(state["t"]), index_set)
    return Refined(SparseSpace(model, index_set, None, origin, state.get("filtered")), x.ravel(), loss)


def starter(problem: Problem, numerics: Numerics) -> Starter:
    """The operations from which a start without a closed form is computed."""
    return SparseStarter(problem, numerics)


def levels(
    problem: Problem, numerics: Numerics, wanted: Wanted, earlier: SavedSearch | None
) -> LevelSpace[Any]:
    """The space of a level search. A resumed one keeps its frame."""
    if earlier and problem.dimension:
        frame = Frame.at_rest(problem.axes, earlier.state["center"], earlier.state["scale"])
    else:
        frame = frame_for_levels(problem, numerics, wanted.levels, wanted.well)
    return levels_in(problem, numerics, frame, wanted, earlier)


def plan(problem: Problem, numerics: Numerics, computed: Computed | None) -> SpacePlan:
    """The size and cost of the first space. A spec with only an energy_tolerance is planned for `eigen`."""
    if problem.is_open and numerics.tolerance:
        return _open().plan(problem, numerics, computed)
    index_set, warnings = given_set(problem, numerics), []
    runs = index_set is not None or numerics.tolerance is not None
    if not runs and numerics.energy_tolerance is None:
        remedy = "Give K, or a tolerance (for eigen, an energy_tolerance)."
        raise InputError("this key is required", remedy, key="K")
    frame = choose_frame(problem, numerics) if runs else frame_for_levels(problem, numerics, 1)
    model = Model(problem, numerics, frame, at=None if runs else problem.t_start)
    small = index_set is None or index_set.size <= _LARGEST_PROJECTED
    if runs and small and problem.initial.type != "eigenstate":
        state = start_in(problem, numerics, frame, computed)
        index_set = index_set or starting_set(problem, numerics, state)
        warnings += start_warnings(numerics, projected(numerics, state, index_set)[1])
    index_set = index_set or IndexSet.of_type("full", 0, problem.dimension)
    if numerics.product == "insertion":
        SplitHamiltonian(problem, numerics, frame)
    discretisation, size = Discretisation(model, index_set), index_set.size
    memory = memory_needed(problem, numerics, size) + discretisation.margin_bytes if runs else 0.0
    if numerics.energy_tolerance is not None and numerics.tolerance is None:
        from hgsolve.spaces.sparse.levels.growth import memory_for_search  # few runs need the level search

        memory = max(memory, memory_for_search(problem, size, levels=1))  # with K, it may still be run
    return SpacePlan(
        size=size,
        memory_bytes=int(memory + program_memory()),
        snapshot_bytes=16 * problem.states * size,
        choices=_choices(model, discretisation, runs),
        warnings=[*warnings, *discretisation.warnings],
        index_bytes=4 * problem.dimension * size,
        frame=frame if runs else None,
    )


def _choices(model: Model, discretisation: Discretisation, runs: bool) -> dict[str, str]:
    """By key, what the solver chooses where the spec leaves it out."""
    problem, numerics, frame = model.problem, model.numerics, model.path.start
    choices: dict[str, str] = {}
    expander = discretisation.assembly.expander
    if problem.dimension and (numerics.tolerance or numerics.energy_tolerance or model.path.moving):
        choices |= frame.in_words()
    if numerics.may_grow:
        most = size_limit(problem, numerics)
        choices["K"] = f"an index set that grows with the residual, up to {most:,} functions"
    for key, chosen in (("R", expander.degrees), ("L", expander.boxes)):
        if chosen:
            choices[key] = ", ".join(f"{value:.4g} on x{axis + 1}" for axis, value in sorted(chosen.items()))
    if runs:
        choices["integrator"] = "none, as H is constant" if model.steady else integrator_of(problem, numerics)
        choices |= dict.fromkeys(("h", "m"), f"adaptive, to {numerics.tolerance or DEFAULT_TOLERANCE:g}")
    return {key: text for key, text in choices.items() if getattr(numerics, key) is None}
