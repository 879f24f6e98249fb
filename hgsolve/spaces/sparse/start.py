"""The index set that a run begins with, and the state on it."""

import math

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.initial import InitialState
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.sparse.sets import named_set_above, size_limit

_WARNING_LOSS, _REFUSED_LOSS = 1e-3, 0.5


def starting_set(problem: Problem, numerics: Numerics, state: InitialState) -> IndexSet:
    """Where the spec gives no set: one that holds the state within its share of the tolerance."""
    allowed, limit = INITIAL_SHARE * (numerics.tolerance or 1e-6), size_limit(problem, numerics)
    if problem.intervals:
        allowed /= 30  # the edge of a cut series would count as unresolved all through the run
    if numerics.index_set is None:
        chosen = IndexSet.from_members(state.members(allowed, limit))
        return chosen.hull() if chosen.hull_size <= limit else chosen
    chosen, loss = IndexSet.of_type("full", 0, problem.dimension), math.inf
    while (
        loss > allowed
        and (larger := named_set_above(numerics.index_set, problem.dimension, chosen.size, limit)) is not None
    ):
        chosen, loss = larger, state.project(larger)[1]
    return chosen


def projected(numerics: Numerics, state: InitialState, index_set: IndexSet) -> tuple[Complexes, float]:
    """The state as one vector, and what the projection loses."""
    coefficients, loss = state.project(index_set)
    if not loss <= _REFUSED_LOSS:
        held = 100 * float((abs(coefficients) ** 2).sum())
        if held > 100 * (1 - _REFUSED_LOSS**2):  # so the error is not the projection's
            cause = f"the initial state cannot be computed in this basis (error_initial is {loss:.2g})"
            raise InputError(cause, "Try `basis: grid`, or an `apply` that is less steep.", key="initial")
        cause = f"the basis holds {held:.2g} % of the initial state's weight (error_initial is {loss:.2g})"
        raise InputError(cause, _remedy(numerics), key="initial")
    return coefficients.ravel(), loss


def start_warnings(numerics: Numerics, loss: float) -> list[str]:
    tolerance, warnings = numerics.tolerance, []
    if tolerance is not None and loss > tolerance:
        warnings.append(
            f"the tolerance cannot be met: error_initial alone is {loss:.2g}. {_remedy(numerics)}"
        )
    elif loss > _WARNING_LOSS and not numerics.may_grow:
        warnings.append(
            f"the basis loses part of the initial state: error_initial is {loss:.2g}. {_remedy(numerics)}"
        )
    if numerics.product == "insertion":
        warnings.append(
            "the insertion product is not Hermitian on a reduced index set; the estimate covers its error"
        )
    return warnings


def _remedy(numerics: Numerics) -> str:
    placing = "put `center` at the state's position and S at 1/width"
    if numerics.K is not None:
        return f"Raise K, {placing}, or give a tolerance and leave these keys out."
    if numerics.index_set is not None:
        return f"Widen index_set, or {placing}."
    return f"Raise max_size or the job's memory, or {placing}."
