"""`type: eigenstate`: a level of H(t_start), in the given basis or to a share of the tolerance."""

from dataclasses import replace

import numpy as np

from hgsolve.model.initial.listed import ListedState
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.sparse.levels.goals import Eigenfunction
from hgsolve.spaces.sparse.levels.progress import Progress
from hgsolve.spaces.sparse.levels.search import solve
from hgsolve.spaces.sparse.levels.solver import LevelSolver


def eigenstate(
    problem: Problem, numerics: Numerics, monitor: Monitor, frame: Frame, distance: float | None
) -> ListedState:
    problem, level = problem.initial.surface or problem, problem.initial.level or 0
    goal = Eigenfunction(level + 1, distance)
    still = Frame.at_rest(frame.axes, frame.center, frame.scale)
    solver = LevelSolver(problem, numerics, still, goal, Progress())
    solver.pause = lambda detail: monitor.progress(None, detail)
    solution, obstacle, doubts = solve(solver)
    if solution.spurious[: level + 1].any():
        cause = (
            f"level {np.argmax(solution.spurious)} is spurious: the potential is unbounded below, "
            "and the basis reaches past its barrier"
        )
        raise InputError(cause, "Lower K, or confine the potential.", key="initial")
    for doubt in doubts:
        monitor.warn(doubt)
    if obstacle:
        monitor.warn(f"the search for the initial eigenstate stopped early: {obstacle}")
    if len(partners := np.flatnonzero(goal.partners(solution))) > 1:
        monitor.warn(
            f"level {level} is degenerate: levels {partners[0]} to {partners[-1]} agree within their errors, "
            "so the initial state is one of many. To choose, add a small term that splits them"
        )
    coefficients = solution.vectors[level].reshape(problem.states, -1).astype(complex)
    state = ListedState(still, solution.index_set.multi_index, coefficients, goal.distance(solution))
    carried = state.carried_to(frame, (numerics.tolerance or 1e-11) / 1000)
    return replace(carried, source_energy=float(solution.energies[level]))
