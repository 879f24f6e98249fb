"""`basis: grid`: values on a product of points."""

from collections.abc import Callable
from typing import Any

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.model.timeline import Timeline
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import program_memory
from hgsolve.spaces.grid import growth, saved
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.levels import GridLevels, grid_for_levels
from hgsolve.spaces.grid.space import GridSpace
from hgsolve.spaces.grid.start import GridStarter, first_grid, start_of
from hgsolve.spaces.level_search import LevelSpace, SavedSearch, Wanted
from hgsolve.spaces.plan import SpacePlan
from hgsolve.spaces.space import Obstacle, Part, Refined
from hgsolve.spaces.starter import Computed, Starter


def start(problem: Problem, numerics: Numerics, computed: Computed | None) -> GridSpace:
    """The first space of a run: a grid that holds the start."""
    state = start_of(problem, numerics, computed)
    grid, obstacle = first_grid(state, problem, numerics)
    spacings = [Part("spacing", axis) for axis in range(problem.dimension)]
    stuck = dict.fromkeys(spacings, Obstacle("start", obstacle)) if obstacle else {}
    defers = numerics.tolerance is not None and not numerics.points
    return GridSpace(problem, numerics, grid, Timeline(problem), state, None, stuck, defers)


def resume(
    problem: Problem, numerics: Numerics, checkpoint: Checkpoint, compute: Callable[[], Computed | None]
) -> Refined:
    """The checkpoint's grid, and its state there."""
    state = checkpoint.state
    grid, initial = saved.read_grid(state, problem), saved.read_grid(state, problem, "initial_grid")
    stuck = {Part(*entry[:2]): Obstacle(*entry[2:]) for entry in state.get("unresolved", ())}
    defers = state.get("defers", False) and numerics.tolerance is not None
    space = GridSpace(
        problem, numerics, grid, Timeline(problem), None, (initial, state["initial"]), stuck, defers
    )
    return Refined(space, state["values"])


def starter(problem: Problem, numerics: Numerics) -> Starter:
    """The operations from which a start without a closed form is computed."""
    return GridStarter(problem, numerics)


def levels(
    problem: Problem, numerics: Numerics, wanted: Wanted, earlier: SavedSearch | None
) -> LevelSpace[Any]:
    """The space of a level search."""
    return GridLevels(problem, numerics, wanted, earlier)


def plan(problem: Problem, numerics: Numerics, computed: Computed | None) -> SpacePlan:
    """The size and cost of the first grid. For an eigenstate it is the first one of the level search."""
    runs = numerics.tolerance is not None or numerics.energy_tolerance is None
    if numerics.tolerance is None and runs and not numerics.points:
        remedy = "Give points and a box, or a tolerance (for eigen, an energy_tolerance)."
        raise InputError("this key is required", remedy, key="points")
    if runs and problem.initial.type != "eigenstate":
        grid, obstacle = first_grid(start_of(problem, numerics, computed), problem, numerics)
    else:
        surface, count = problem.of_start(), (problem.initial.level or 0) + 1
        grid, obstacle = grid_for_levels(surface, numerics, Wanted(count, numerics.energy_tolerance)), None
        growth.require_room(grid, problem, numerics)
    return SpacePlan(
        size=grid.size,
        memory_bytes=int(growth.memory_needed(problem, grid.size) + program_memory()),
        snapshot_bytes=16 * problem.states * grid.size,
        choices=_choices(grid, numerics),
        warnings=[obstacle] if obstacle else [],
    )


def _choices(grid: Grid, numerics: Numerics) -> dict[str, str]:
    choices = {}
    lines = [(n, axis) for n, axis in enumerate(grid.axes) if axis.kind == "line" and n not in numerics.box]
    if lines:
        ends = ", ".join(f"[{axis.lower:.4g}, {axis.upper:.4g}] on x{n + 1}" for n, axis in lines)
        choices["box"] = f"{ends} at first; it grows with the state"
    if not numerics.points:
        choices["points"] = " × ".join(map(str, grid.shape)) + " at first; they grow with the residual"
    return choices
