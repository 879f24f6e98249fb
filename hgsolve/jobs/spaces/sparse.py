"""`basis: fixed` and `basis: moving`: coefficients on a sparse index set."""

from functools import partial

from hgsolve.basis.frame import Frame
from hgsolve.initial import InitialState, initial_state
from hgsolve.initial.listed import ListedState
from hgsolve.runtime.monitor import Monitor
from hgsolve.sparse.sets import given_set
from hgsolve.spec.problem import Numerics, Problem


def start_in(problem: Problem, numerics: Numerics, frame: Frame, monitor: Monitor) -> InitialState:
    """The state at t_start, in the functions of `frame`."""
    given = given_set(problem, numerics) if problem.initial.type == "decay" else None
    return initial_state(
        problem, numerics.tolerance, frame, given, partial(_eigenstate, problem, numerics, monitor)
    )


def _eigenstate(problem: Problem, numerics: Numerics, monitor: Monitor, frame: Frame) -> ListedState:
    from hgsolve.levels.eigenstate import eigenstate  # few runs need the level search

    return eigenstate(problem, numerics, frame, monitor)
