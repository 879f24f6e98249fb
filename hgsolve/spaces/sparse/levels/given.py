"""The levels in an index set that the spec gives, with errors from a smaller set and a larger one."""

from dataclasses import replace

import numpy as np

from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.extension import Extension
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import program_memory, require_memory
from hgsolve.spaces.sparse.levels.diagonalise import memory_for_levels
from hgsolve.spaces.sparse.levels.sets import interior
from hgsolve.spaces.sparse.levels.solution import Solution, guards
from hgsolve.spaces.sparse.levels.solver import LevelSolver

_CHEAP_LENGTH = 10_000  # coefficients up to which a larger set is solved too
_SAFETY = 1.5  # on an error that was measured there


def memory_for_search(problem: Problem, size: int, levels: int) -> float:
    """In a given set of `size` functions."""
    return memory_for_levels(problem, size, _block(problem, levels))


def _block(problem: Problem, levels: int) -> int:
    return levels + problem.dimension // 2 + guards(levels)


def solve_in_given_set(solver: LevelSolver, index_set: IndexSet) -> Solution:
    """A smaller set inside it comes first: it gives a good start, and puts the error estimate to a test."""
    problem, levels, progress = solver.problem, solver.goal.levels, solver.progress
    key, block = "K" if solver.numerics.K is not None else "index_set", _block(problem, levels)
    solver.require_functions(index_set.size, key)
    needed = memory_for_search(problem, index_set.size, levels) + program_memory()
    what = f"a search for {levels:,} levels among {index_set.size:,} functions"
    require_memory(needed, what, "Lower K, or ask for fewer levels.", key)
    if not (progress.solution or progress.draft) and (inner := interior(index_set)):
        solver.accept(solver.solved(inner, block, None))
    solution = solver.solved(index_set, block, progress.solution, given=True)
    larger = in_larger_set(solver, solution) if solution.vectors.shape[1] <= _CHEAP_LENGTH else None
    return _compared(solution, larger) if larger else solution


def in_larger_set(solver: LevelSolver, solution: Solution) -> Solution | None:
    """With about half as many functions again. None if there are none to add, or V allows none."""
    index_set, block = solution.index_set, len(solution.energies)
    urgency = 1.0 * ((np.arange(block) <= solver.goal.levels) & ~solution.spurious)
    more = min(index_set.size, 50 + index_set.size // 2) + 8
    try:
        extension = Extension(index_set.hull(), solver.candidates(solution, urgency, more))
        larger = extension.with_first(extension.count_within(index_set.hull_size + more))
        found = solver.solved(larger, block, solution) if larger.size > index_set.size else None
    except InputError:
        return None
    return None if found and (found.spurious.any() or solution.spurious.any()) else found


def _compared(solution: Solution, larger: Solution) -> Solution:
    """With most of each error measured in the larger set, and only the rest estimated."""
    moved = solution.vectors_on(larger.index_set, len(solution.energies))
    turns = np.linalg.norm(moved - moved @ larger.vectors.conj().T @ larger.vectors, axis=1)
    truncation = _SAFETY * (np.maximum(solution.energies - larger.energies, 0) + larger.truncation)
    resolved = truncation > 10 * larger.floors  # below rounding, the energies' difference says nothing
    truncation = np.where(resolved, truncation, np.minimum(truncation, solution.truncation))
    return replace(solution, truncation=truncation, angles=_SAFETY * np.hypot(turns, larger.angles))
