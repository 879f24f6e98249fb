"""A search from its start to its end, in whichever basis the spec calls for."""

from dataclasses import dataclass, replace

import numpy as np

from hgsolve.basis.index_set import IndexSet
from hgsolve.levels.canonical import make_canonical
from hgsolve.levels.coverage import neglected
from hgsolve.levels.growth import Growth
from hgsolve.levels.search import Search, guards
from hgsolve.levels.sets import extended, interior
from hgsolve.levels.solve import memory_for_levels
from hgsolve.levels.stage import Stage
from hgsolve.placement.wells import landscape
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory
from hgsolve.sparse.sets import given_set, program_memory
from hgsolve.spec.problem import Problem

_PACKET_LOSS = 0.3
_CHEAP_LENGTH = 10_000
_SAFETY = 1.5


@dataclass(frozen=True)
class Outcome:
    stage: Stage
    obstacle: str | None  # why a growing set stopped short of the goal
    doubts: list[str]  # reasons to think that these are not the lowest levels of the exact H


def complete(search: Search) -> Outcome:
    """Raises Stopped."""
    if (index_set := given_set(search.problem, search.numerics)) is None:
        stage, obstacle = Growth(search).run()
        stage = search.polished(stage)
    else:
        stage, obstacle = _in_given_set(search, index_set), None
    make_canonical(stage)
    terrain, doubts = landscape(search.problem), []
    if terrain.wells[0].quanta.any():  # no level lies below the bottom of the deepest well
        heights = stage.energies - terrain.wells[0].bottom
        truncation = np.where(heights > 0, np.minimum(stage.truncation, heights), stage.truncation)
        stage = replace(stage, truncation=truncation)
    for well, _ in neglected(terrain.wells, search.frame, stage, search.goal.levels, _PACKET_LOSS):
        place = ", ".join(f"{value:.5g}" for value in well.rounded_place)
        doubts.append(
            f"the basis does not reach the well at x = ({place}), which may hold lower levels. "
            "Change center and S, or enlarge the basis"
        )
        drops = stage.energies - well.lowest
        stage = replace(
            stage, truncation=np.maximum(stage.truncation, drops), angles=stage.angles + (drops > 0)
        )
        break
    if terrain.periodic:
        doubts.append("the potential has equally deep wells without end; only those in the basis count here")
    return Outcome(stage, obstacle, doubts)


def memory_for_search(problem: Problem, size: int, levels: int) -> float:
    """In a given set of `size` functions."""
    return memory_for_levels(size, problem.dimension, problem.states, _block(problem, levels))


def _block(problem: Problem, levels: int) -> int:
    return levels + problem.dimension // 2 + guards(levels)


def _in_given_set(search: Search, index_set: IndexSet) -> Stage:
    """A smaller set inside it comes first: it gives a good start, and puts the error estimate to a test."""
    problem, levels = search.problem, search.goal.levels
    key = "K" if search.numerics.K is not None else "index_set"
    search.require_functions(index_set.size, key)
    block = _block(problem, levels)
    needed = memory_for_search(problem, index_set.size, levels)
    what = f"a search for {levels:,} levels among {index_set.size:,} functions"
    require_memory(needed + program_memory(), what, "Lower K, or ask for fewer levels.", key)
    if search.stage is None and search.draft is None and (inner := interior(index_set)):
        search.accept(search.solved(inner, block, None))
    stage = search.solved(index_set, block, search.stage, given=True)
    return _checked_ahead(search, stage) if stage.vectors.shape[1] <= _CHEAP_LENGTH else stage


def _checked_ahead(search: Search, stage: Stage) -> Stage:
    """Where that is cheap, measure most of the error in a larger set, and estimate only the rest."""
    index_set, block = stage.index_set, len(stage.energies)
    urgency = (np.arange(block) <= search.goal.levels) & ~stage.spurious
    more = min(index_set.size, 50 + index_set.size // 2) + 8
    try:
        larger = extended(index_set, search.candidates(stage, 1.0 * urgency, more), index_set.size + more)
        if larger is index_set:
            return stage
        ahead = search.solved(larger, block, stage)
    except InputError:  # the potential allows no larger basis
        return stage
    if ahead.spurious.any() or stage.spurious.any():
        return stage
    moved = stage.vectors_on(larger, block)
    turns = np.linalg.norm(moved - moved @ ahead.vectors.T @ ahead.vectors, axis=1)
    truncation = _SAFETY * (np.maximum(stage.energies - ahead.energies, 0) + ahead.truncation)
    # Below rounding, the energies' difference says nothing.
    resolved = truncation > 10 * ahead.floors
    truncation = np.where(resolved, truncation, np.minimum(truncation, stage.truncation))
    return replace(stage, truncation=truncation, angles=_SAFETY * np.hypot(turns, ahead.angles))
