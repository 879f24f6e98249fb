"""The state at t_start in a frame's functions, and the index set that a run begins with."""

import math
from dataclasses import replace
from typing import Any

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.initial import InitialState, initial_state
from hgsolve.model.initial.applied import applied, gain_on_error
from hgsolve.model.initial.kinds import is_formula, without_apply
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.initial.stored import listed, listed_on_states
from hgsolve.model.initial.walls import check_walls
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import LevelSpace, SavedSearch, Wanted
from hgsolve.spaces.sparse.exchange import closed, symmetrised
from hgsolve.spaces.sparse.sets import given_set, named_set_above, size_limit
from hgsolve.spaces.starter import Computed, Image, Starter

_WARNING_LOSS, _REFUSED_LOSS = 1e-3, 0.5
_MOST_LISTED = 1 << 18  # coefficients of a state that an operator is to act on


class SparseStarter(Starter):
    """The `Starter` of `basis: fixed` and `basis: moving`. Its waves stand in the run's first frame."""

    def __init__(self, problem: Problem, numerics: Numerics) -> None:
        self._problem, self._numerics, self._frame = problem, numerics, choose_frame(problem, numerics)

    @property
    def takes_apply(self) -> bool:
        return is_formula(self._problem)

    def levels(self, wanted: Wanted) -> LevelSpace[Any]:
        still = Frame.at_rest(self._frame.axes, self._frame.center, self._frame.scale)
        return levels_in(self._problem.of_start(), self._numerics, still, wanted, None)

    def closed_form(self, accuracy: float) -> Computed:
        state = start_in(without_apply(self._problem), self._numerics, self._frame, None)
        if not isinstance(state, ListedState):
            index_set = IndexSet.from_members(state.members(accuracy / 10, _MOST_LISTED))
            state = ListedState(self._frame, index_set.multi_index, *state.project(index_set))
        return _computed(state)

    def held(self, wave: Wavefunction, accuracy: float) -> Computed:
        problem, frame, state = self._problem, self._frame, listed(wave)
        for axis, walls in problem.intervals.items():
            place = (state.frame.walled[axis], state.frame.center[axis], state.frame.scale[axis])
            if problem.axes[axis].hard_ends and place != (True, frame.center[axis], frame.scale[axis]):
                check_walls(state.marginal(axis), axis, walls)
        if wave.states < problem.states:
            shared = listed_on_states(problem, state.frame, state.rows, state.coefficients[0])
            state = replace(shared, error=state.error)
        return _computed(state.carried_to(frame, accuracy))

    def applied(self, state: Computed, accuracy: float) -> Image:
        source, operator, hbar = _listed(state), self._problem.initial.apply or {}, self._problem.hbar
        image = applied(source, operator, hbar, accuracy / 10)
        if (norm := image.norm) <= 10 * image.error or norm == 0:
            return Image(state.wave, 0.0, 0.0, 1.0)
        error = state.error + state.inherited
        gain = max(gain_on_error(source, operator, hbar, error) / norm, 1.0) if error else 1.0
        return Image(*_computed(image.times(1 / norm))[:2], norm / source.norm, gain)


def levels_in(
    problem: Problem, numerics: Numerics, frame: Frame, wanted: Wanted, earlier: SavedSearch | None
) -> LevelSpace[Any]:
    """The space of a level search in the functions of `frame`."""
    from hgsolve.spaces.sparse.levels.finite import FiniteLevels  # few runs need the level search
    from hgsolve.spaces.sparse.levels.space import SparseLevels

    if not problem.dimension:
        return FiniteLevels(problem, wanted)
    return SparseLevels(problem, numerics, frame, wanted, earlier)


def _computed(state: ListedState) -> Computed:
    return Computed(SparseWave(state.frame, state.rows, state.coefficients), state.error)


def _listed(state: Computed) -> ListedState:
    wave = state.wave
    return ListedState(
        wave.frame, wave.multi_index, wave.coefficients, state.error, state.applied_norm, state.source_energy
    )


def start_in(problem: Problem, numerics: Numerics, frame: Frame, computed: Computed | None) -> InitialState:
    """The state at t_start, in the functions of `frame`."""
    if computed:
        state: InitialState = _listed(computed).carried_to(frame, (numerics.tolerance or 1e-11) / 1000)
    else:
        given = given_set(problem, numerics) if problem.initial.type == "decay" else None
        state = initial_state(problem, numerics.tolerance, frame, given)
    if not problem.identical:
        return state
    accuracy = INITIAL_SHARE * (numerics.tolerance or 1e-7) / 10
    return symmetrised(state, frame, problem.identical, accuracy, size_limit(problem, numerics))


def starting_set(problem: Problem, numerics: Numerics, state: InitialState) -> IndexSet:
    """The first index set, if the spec gives none: it holds the start within its share of the error."""
    allowed, limit = INITIAL_SHARE * (numerics.tolerance or 1e-6), size_limit(problem, numerics)
    if problem.intervals:
        allowed /= 30  # the edge of a cut series would count as unresolved all through the run
    if numerics.index_set is None and problem.identical:
        return closed(state.members(allowed, limit), problem.identical)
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
    """The warnings about a start whose projection has lost `loss`, and about the insertion product."""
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
