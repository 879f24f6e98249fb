"""From the spec's `initial` to a state."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.expression.tree import Constant, Coordinate, Expr, add, call, multiply, power
from hgsolve.initial.applied import applied
from hgsolve.initial.factored import FactoredState
from hgsolve.initial.formula import Formula
from hgsolve.initial.listed import ListedState
from hgsolve.initial.profile import Spread
from hgsolve.initial.series import decay_on, decay_series, gaussian_series
from hgsolve.initial.state import InitialState
from hgsolve.initial.tensors import Train
from hgsolve.initial.walls import check_walls
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError
from hgsolve.spec.problem import Problem, plain_function

_SERIES_ORDERS = 1 << 16  # the highest order that `members` offers from a closed form
_SAMPLED_ORDERS = 1 << 12  # and from quadrature, whose cost is quadratic


def initial_state(
    problem: Problem,
    tolerance: float | None,
    frame: Frame,
    given: IndexSet | None = None,
    eigenstate: Callable[[Frame], ListedState] | None = None,
) -> InitialState:
    """The start in the functions of `frame`.

    `type: decay` is normalised on the `given` set, and `type: eigenstate` needs the level search handed down.
    """
    initial = problem.initial
    if initial.type == "gaussian" and initial.apply is None and not problem.intervals:
        return _factored(problem, partial(_gaussian_train, problem, frame), _SERIES_ORDERS)
    if initial.type in ("gaussian", "expression"):
        formula = _formula(problem, tolerance)
        return _factored(problem, partial(formula.train, frame), _SAMPLED_ORDERS, formula.error)
    if initial.type == "eigenstate":
        assert eigenstate is not None
        state = eigenstate(frame)
    elif initial.type == "file":
        state = _carried_over(problem, tolerance, frame)
    elif initial.type == "hermite":
        state = _listed(problem, frame, np.array([initial.k]), np.ones(1))
    else:
        decaying = _decay(problem, tolerance, frame, given)
        if not isinstance(decaying, ListedState):
            return decaying
        state = decaying
    if initial.apply is None:
        return state
    with _blaming("initial.apply"):
        return applied(state, _multiplier(problem), _accuracy(tolerance))


def _multiplier(problem: Problem) -> Expr:
    function = plain_function(problem.initial.apply or {}, problem.states)
    if function is None:
        raise InputError("takes only a function of x in this basis", key="initial.apply")
    return function


def spreads(problem: Problem, tolerance: float | None) -> list[Spread]:
    """The moments, axis by axis, of a state that is defined without a basis: by a formula or by a file."""
    initial = problem.initial
    if initial.type == "gaussian" and initial.apply is None:
        return list(map(Spread.of_gaussian, initial.position, initial.momentum / problem.hbar, initial.width))
    state = stored_state(problem) if initial.type == "file" else _formula(problem, tolerance)
    return [state.marginal(axis).spread() for axis in range(problem.dimension)]


def stored_state(problem: Problem) -> ListedState:
    """The state of `type: file`, in the basis that it was stored in."""
    from hgsolve.results.storage.result import load

    initial = problem.initial
    key = "level" if initial.level is not None else "time" if initial.time is not None else "path"
    with _blaming("initial.path"):
        result = load(str(initial.path))
    with result, _blaming(f"initial.{key}"):
        frame, rows, coefficients = result.state(initial.time, initial.level)
    if rows.shape[1] != problem.dimension:
        cause = f"{initial.path} has dimension {rows.shape[1]}, and this spec has {problem.dimension}"
        raise InputError(cause, "Start from a result with the same axes.", key="initial.path")
    if len(coefficients) == 1:
        return _listed(problem, frame, rows, coefficients[0])
    if len(coefficients) != problem.states:
        cause = (
            f"{initial.path} has {len(coefficients)} electronic states, and this spec has {problem.states}"
        )
        raise InputError(cause, "Start from a result with as many states, or with one.", key="initial.path")
    return ListedState(frame, rows, coefficients)


def _carried_over(problem: Problem, tolerance: float | None, frame: Frame) -> ListedState:
    state = stored_state(problem)
    with _blaming("initial.path"):
        for axis, walls in problem.intervals.items():
            place = (state.frame.walled[axis], state.frame.center[axis], state.frame.scale[axis])
            if place != (True, frame.center[axis], frame.scale[axis]):
                check_walls(state.marginal(axis), axis, walls)
    return state.carried_to(frame, _accuracy(tolerance))


def _decay(problem: Problem, tolerance: float | None, frame: Frame, given: IndexSet | None) -> InitialState:
    initial = problem.initial
    if given is not None:
        rows = given.multi_index
        return _listed(problem, frame, rows, decay_on(rows, initial.beta))
    if initial.beta <= 0.5:
        cause = f"with beta = {initial.beta:g} the coefficients cannot be normalised on a set that may grow"
        raise InputError(cause, "Give K, or a beta above 1/2.", key="initial.beta")

    def train(sizes: Sequence[int]) -> Train:
        return {axis: decay_series(initial.beta, size)[None, :, None] for axis, size in enumerate(sizes)}

    endless = _factored(problem, train, _SERIES_ORDERS)
    if initial.apply is None:
        return endless
    index_set = IndexSet.from_members(endless.members(10 * _accuracy(tolerance), 1 << 18))
    return ListedState(frame, index_set.multi_index, *endless.project(index_set))


def _gaussian_train(problem: Problem, frame: Frame, sizes: Sequence[int]) -> Train:
    initial, train = problem.initial, {}
    for axis, size in enumerate(sizes):
        q, p, w = (float(values[axis]) for values in (initial.position, initial.momentum, initial.width))
        train[axis] = gaussian_series(frame, axis, q, p / problem.hbar, w, size)[None, :, None]
    train[0] = train[0] * np.exp(-1j * frame.phase)
    return train


def _formula(problem: Problem, tolerance: float | None) -> Formula:
    initial = problem.initial
    factors = [initial.psi] if initial.psi is not None else _gaussian_factors(problem)
    key = "initial.psi" if initial.psi is not None else "initial"
    with _blaming(key if initial.apply is None else "initial"):
        expr = multiply(*factors) if initial.apply is None else multiply(_multiplier(problem), *factors)
        return _checked_formula(
            expr, problem.dimension, tuple(problem.intervals.items()), _accuracy(tolerance)
        )


@lru_cache(maxsize=1)  # placing the basis and filling it ask for the same one
def _checked_formula(
    expr: Expr, dimension: int, walls: tuple[tuple[int, tuple[float, float]], ...], accuracy: float
) -> Formula:
    formula = Formula(expr, dimension, dict(walls), accuracy)
    for axis, interval in walls:
        check_walls(formula.marginal(axis), axis, interval)
    return formula


def _gaussian_factors(problem: Problem) -> list[Expr]:
    initial, factors = problem.initial, []
    for axis, (q, p, w) in enumerate(zip(initial.position, initial.momentum, initial.width, strict=True)):
        low, high = problem.intervals.get(axis, (-np.inf, np.inf))
        if not low < q < high:
            cause = (
                f"the initial state, at x{axis + 1} = {q:g}, lies outside the walls at {low:g} and {high:g}"
            )
            raise InputError(cause, "Move the state between the walls.", key="initial.position")
        offset = add(Coordinate(axis), Constant(-q))
        envelope = multiply(Constant(-0.5 / w**2), power(offset, Constant(2)))
        factors.append(call("exp", add(envelope, multiply(Constant(1j * p / problem.hbar), offset))))
    return factors


def _factored(
    problem: Problem, train: Callable[[Sequence[int]], Train], orders: int, error: float = 0.0
) -> FactoredState:
    occupied = problem.initial.state, problem.states
    return FactoredState(train, problem.dimension, occupied, largest_order=orders, error=error)


def _listed(problem: Problem, frame: Frame, rows: Array, values: Array) -> ListedState:
    if problem.states == 1:
        return ListedState(frame, rows, values[None])
    coefficients = np.zeros((problem.states, len(rows)), dtype=values.dtype)
    coefficients[problem.initial.state] = values
    return ListedState(frame, rows, coefficients)


def _accuracy(tolerance: float | None) -> float:
    """What computing the state may cost of the tolerance."""
    return (tolerance or 1e-11) / 1000


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    """Give a refusal from below, which knows no key, its place in the spec."""
    try:
        yield
    except InputError as error:
        if error.line is not None:
            raise
        cause = f"{error.file}: {error.cause}" if error.file else error.cause
        raise InputError(cause, error.remedy, key=error.key or key) from None
