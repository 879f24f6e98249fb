"""How a search begins: from a checkpoint, around all low wells, or around the one that holds every level."""

from typing import Any

from hgsolve.drivers.levels.search import Levels, Search
from hgsolve.model.placement.wells import Well, landscape
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.level_search import SavedSearch, Wanted
from hgsolve.spaces.registry import space_module

_MANY_AXES, _FEW_WELLS = 4, 32  # from which, and up to which, each well is first searched by itself
_ROUGH = 0.01  # of a well's summed quanta: the tolerance of that search


def lowest_levels(
    space: str,
    problem: Problem,
    numerics: Numerics,
    count: int,
    monitor: Monitor = Monitor(),  # noqa: B008
    distance: float | None = None,
) -> Levels:
    """The lowest `count` levels of H(t_start) in the basis named `space`, with any doubts as warnings.

    With a `distance`, each eigenfunction is sought to that error in L², and else each energy to
    `numerics.energy_tolerance`.
    """
    wanted = Wanted(count, None if distance else numerics.energy_tolerance, distance)
    search = open_search(space, problem, numerics, wanted, None, monitor)
    levels = search.run(lambda detail: monitor.progress(None, detail))
    for warning in search.warnings:
        monitor.warn(warning)
    return levels


def open_search(
    basis: str,
    problem: Problem,
    numerics: Numerics,
    wanted: Wanted,
    saved: SavedSearch | None,
    monitor: Monitor,
) -> Search:
    """A search that is ready to run."""
    state: Any = saved.state if saved else {}
    if state.get("well") is not None:
        wanted = wanted._replace(well=landscape(problem).wells[state["well"]])
    elif not saved and wanted.as_energy(1.0):
        wanted = wanted._replace(well=_sole_well(basis, problem, numerics, wanted.levels, monitor))
    return Search(space_module(basis).levels(problem, numerics, wanted, saved), state)


def _sole_well(basis: str, problem: Problem, numerics: Numerics, count: int, monitor: Monitor) -> Well | None:
    """The well whose own lowest levels all lie below those of every other, if rough searches show one.

    On many axes, a basis that spans two wells is thousands of times larger than one for either.
    """
    is_placed = numerics.center is not None or numerics.S is not None or numerics.box or numerics.points
    if problem.dimension < _MANY_AXES or is_placed or not numerics.may_grow:
        return None

    def energy(well: Well, levels: int, margin: float, slack: float = 0.0) -> float:
        wanted = Wanted(levels, max(_ROUGH * float(well.quanta.sum()), slack / 8), well=well)
        search = Search(space_module(basis).levels(problem, numerics, wanted, None))
        found = search.run(lambda detail: monitor.progress(None, f"in one well, {detail}"))
        return float(found.energies[-1] + margin * max(found.errors[-1], wanted.energy or 0.0))

    terrain = landscape(problem)
    wells = terrain.holding(count)
    if not 1 < len(wells) <= _FEW_WELLS or not all(well.quanta.all() for well in wells):
        return None
    try:
        highest = energy(deepest := wells[0], count, 0.0)  # which is variational
        others = (well for well in terrain.below(highest) if well is not deepest)
        lows = (energy(well, 1, -2.0, well.bottom + well.quanta.sum() / 2 - highest) for well in others)
        return deepest if all(low > highest for low in lows) else None
    except InputError:  # the search itself will say what is wrong
        return None
