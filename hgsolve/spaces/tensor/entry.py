"""`basis: tensor`: a tensor train over the axes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.model.initial.stored import stored_wave
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.model.placement.frames import choose_frame, frame_for_levels, with_given
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics import trains
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import program_memory, require_memory
from hgsolve.spaces.level_search import LevelSpace, SavedSearch, Wanted
from hgsolve.spaces.plan import SpacePlan
from hgsolve.spaces.space import Refined
from hgsolve.spaces.starter import Computed, Starter
from hgsolve.spaces.tensor import growth
from hgsolve.spaces.tensor.hamiltonian import refuse_what_no_train_takes, site_order
from hgsolve.spaces.tensor.levels import TrainLevels
from hgsolve.spaces.tensor.space import TrainSpace
from hgsolve.spaces.tensor.start import Start, TrainStarter, start_of

_LEAST_RANK, _SPARE_FUNCTIONS = 4, 2  # with which a run that may grow begins


def start(problem: Problem, numerics: Numerics, computed: Computed | None) -> TrainSpace:
    """The first space of a run: a train with a little more than the start needs."""
    model = _model(problem, numerics)
    order = site_order(model)
    return _first_space(model, order, start_of(model, order, computed))


def resume(
    problem: Problem, numerics: Numerics, checkpoint: Checkpoint, compute: Callable[[], Computed | None]
) -> Refined:
    """The checkpoint's space, and its cores."""
    state, wave = checkpoint.state, checkpoint.wave
    assert isinstance(wave, TrainWave)
    shapes, cores = state["initial_shapes"], [np.array(core) for core in wave.cores]
    pieces = np.split(state["initial"], np.cumsum(np.prod(shapes, axis=1))[:-1])
    initial = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
    model = Model(problem, numerics, wave.frame)
    ceiling = growth.Ceiling(*state.get("ceiling", ())) if numerics.observable_tolerance else growth.Ceiling()
    return Refined(
        TrainSpace(model, wave.order, None, initial, trains.ranks(cores), trains.sizes(cores), ceiling), cores
    )


def starter(problem: Problem, numerics: Numerics) -> Starter:
    """The operations from which a start without a closed form is computed."""
    model = _model(problem, numerics)
    return TrainStarter(model, site_order(model))


def levels(
    problem: Problem, numerics: Numerics, wanted: Wanted, earlier: SavedSearch | None
) -> LevelSpace[Any]:
    """The space of a level search. A resumed one keeps its frame and its order of sites."""
    refuse_what_no_train_takes(problem)
    frame = (
        earlier.waves[0].frame if earlier else frame_for_levels(problem, numerics, wanted.levels, wanted.well)
    )
    model = Model(problem, numerics, frame, at=problem.t_start)
    return TrainLevels(model, earlier.waves[0].order if earlier else site_order(model), wanted, earlier)


def plan(problem: Problem, numerics: Numerics, computed: Computed | None) -> SpacePlan:
    """The size and cost of the first train. The lowest functions stand in for an eigenstate."""
    runs = numerics.tolerance is not None or numerics.energy_tolerance is None
    if (
        runs
        and not numerics.tolerance
        and not (numerics.max_rank and (numerics.K is not None or numerics.index_set))
    ):
        raise InputError(
            "this key is required",
            "Give max_rank with K, or a tolerance (for eigen, an energy_tolerance).",
            key="max_rank",
        )
    model = _model(problem, numerics if runs else replace(numerics, tolerance=1e-3))
    order = site_order(model)
    lowest = [
        np.eye(1, problem.states if axis == ELECTRONIC else 1, dtype=complex)[..., None] for axis in order
    ]
    is_known = runs and problem.initial.type != "eigenstate"
    space = _first_space(
        model,
        order,
        start_of(model, order, computed) if is_known else Start(lowest, 0.0, needed=trains.sizes(lowest)),
    )
    ranks = (
        trains.feasible([numerics.max_rank] * len(space.ranks), space.sizes)
        if numerics.max_rank
        else space.ranks
    )
    names = ", ".join("states" if axis == ELECTRONIC else f"x{axis + 1}" for axis in order)
    choices = {
        "order of the axes": (
            f"{names}; the operator has at most {max(space.operator.channels, default=0) + 2} bonds"
        )
    }
    if model.numerics.tolerance:
        choices |= {
            key: value for key, value in model.path.start.in_words().items() if getattr(numerics, key) is None
        }
        choices["max_rank"] = f"ranks and functions that grow with the residual, from {space.describe()}"
    memory = growth.memory_needed(ranks, space.sizes, space.operator.channels) + program_memory()
    return SpacePlan(space.size, int(memory), 16 * space.size, choices, [])


def _model(problem: Problem, numerics: Numerics) -> Model:
    refuse_what_no_train_takes(problem)
    return Model(problem, numerics, _frame(problem, numerics))


def _frame(problem: Problem, numerics: Numerics) -> Frame:
    """The frame of a run. A start from an earlier train keeps that train's."""
    if problem.initial.type == "file" and isinstance(wave := stored_wave(problem), TrainWave):
        return with_given(problem, numerics, wave.frame)
    if problem.initial.type == "gaussian":  # `apply` would make placing it as slow as a formula of all axes
        problem = replace(problem, initial=replace(problem.initial, apply=None))
    return choose_frame(problem, numerics)


def _first_space(model: Model, order: list[int], start: Start) -> TrainSpace:
    numerics, limits = model.numerics, growth.Limits.of(model.problem, model.numerics, order)
    is_free = numerics.tolerance is not None
    sizes = (
        np.minimum(np.add(start.needed, _SPARE_FUNCTIONS if is_free else math.inf), limits.sizes)
        .astype(int)
        .tolist()
    )
    least = min(_LEAST_RANK if is_free else math.inf, limits.rank)
    own, cores = trains.ranks(start.cores), trains.with_sizes(start.cores, sizes)
    ranks = trains.feasible([int(max(rank, least)) for rank in own], sizes)
    ceiling = growth.Ceiling.above(ranks, sizes) if numerics.observable_tolerance else growth.Ceiling()
    space = TrainSpace(model, order, start, cores, ranks, sizes, ceiling)
    if is_free and space.keeps_product(cores):  # empty directions would only spoil steps that are exact
        space = TrainSpace(model, order, start, cores, own, sizes, ceiling, space)
    channels = space.operator.channels
    what = (
        f"a train of rank {max(ranks, default=1)} under an operator with {max(channels, default=0) + 2} bonds"
    )
    remedy = "Lower max_rank. An operator that couples all with all suits basis: fixed better."
    require_memory(
        growth.memory_needed(ranks, sizes, channels) + program_memory(),
        what,
        remedy,
        "max_rank" if numerics.max_rank else "basis",
    )
    return space
