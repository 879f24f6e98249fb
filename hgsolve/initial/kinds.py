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
from hgsolve.runtime.monitor import Monitor
from hgsolve.spec import Spec

_SERIES_ORDERS = 1 << 16  # the highest order that `members` offers from a closed form
_SAMPLED_ORDERS = 1 << 12  # and from quadrature, whose cost is quadratic


def initial_state(spec: Spec, frame: Frame, monitor: Monitor = Monitor()) -> InitialState:  # noqa: B008
    problem, initial = spec.problem, spec.problem.initial
    if initial.type == "gaussian" and initial.apply is None and not problem.walls:
        return _factored(spec, partial(_gaussian_train, spec, frame), _SERIES_ORDERS)
    if initial.type in ("gaussian", "expression"):
        formula = _formula(spec)
        return _factored(spec, partial(formula.train, frame), _SAMPLED_ORDERS, formula.error)
    if initial.type == "eigenstate":
        from hgsolve.levels.eigenstate import eigenstate

        state = eigenstate(spec, frame, monitor)
    elif initial.type == "file":
        state = _carried_over(spec, frame)
    elif initial.type == "hermite":
        state = _listed(spec, frame, np.array([initial.k]), np.ones(1))
    else:
        decaying = _decay(spec, frame)
        if not isinstance(decaying, ListedState):
            return decaying
        state = decaying
    if initial.apply is None:
        return state
    with _blaming(spec, "initial.apply"):
        return applied(state, initial.apply, _accuracy(spec))


def spreads(spec: Spec) -> list[Spread]:
    """The moments, axis by axis, of a state that is defined without a basis: by a formula or by a file."""
    problem, initial = spec.problem, spec.problem.initial
    if initial.type == "gaussian" and initial.apply is None:
        return list(map(Spread.of_gaussian, initial.position, initial.momentum / problem.hbar, initial.width))
    state = stored_state(spec) if initial.type == "file" else _formula(spec)
    return [state.marginal(axis).spread() for axis in range(problem.dimension)]


def stored_state(spec: Spec) -> ListedState:
    """The state of `type: file`, in the basis that it was stored in."""
    from hgsolve.results.storage.result import load

    problem, initial = spec.problem, spec.problem.initial
    key = "level" if initial.level is not None else "time" if initial.time is not None else "path"
    with _blaming(spec, "initial.path"):
        result = load(str(initial.path))
    with result, _blaming(spec, f"initial.{key}"):
        frame, rows, coefficients = result.state(initial.time, initial.level)
    if rows.shape[1] != problem.dimension:
        cause = f"{initial.path} has dimension {rows.shape[1]}, and this spec has {problem.dimension}"
        raise spec.error("initial.path", cause, "Start from a result with the same axes.")
    if len(coefficients) == 1:
        return _listed(spec, frame, rows, coefficients[0])
    if len(coefficients) != problem.states:
        cause = (
            f"{initial.path} has {len(coefficients)} electronic states, and this spec has {problem.states}"
        )
        raise spec.error("initial.path", cause, "Start from a result with as many states, or with one.")
    return ListedState(frame, rows, coefficients)


def _carried_over(spec: Spec, frame: Frame) -> ListedState:
    state = stored_state(spec)
    with _blaming(spec, "initial.path"):
        for axis, walls in spec.problem.walls.items():
            place = (state.frame.walled[axis], state.frame.center[axis], state.frame.scale[axis])
            if place != (True, frame.center[axis], frame.scale[axis]):
                check_walls(state.marginal(axis), axis, walls)
    return state.carried_to(frame, _accuracy(spec))


def _decay(spec: Spec, frame: Frame) -> InitialState:
    from hgsolve.sparse.sets import given_set

    initial = spec.problem.initial
    if (index_set := given_set(spec)) is not None:
        rows = index_set.multi_index
        return _listed(spec, frame, rows, decay_on(rows, initial.beta))
    if initial.beta <= 0.5:
        cause = f"with beta = {initial.beta:g} the coefficients cannot be normalised on a set that may grow"
        raise spec.error("initial.beta", cause, "Give K, or a beta above 1/2.")

    def train(sizes: Sequence[int]) -> Train:
        return {axis: decay_series(initial.beta, size)[None, :, None] for axis, size in enumerate(sizes)}

    endless = _factored(spec, train, _SERIES_ORDERS)
    if initial.apply is None:
        return endless
    index_set = IndexSet.from_members(endless.members(10 * _accuracy(spec), 1 << 18))
    return ListedState(frame, index_set.multi_index, *endless.project(index_set))


def _gaussian_train(spec: Spec, frame: Frame, sizes: Sequence[int]) -> Train:
    initial, train = spec.problem.initial, {}
    for axis, size in enumerate(sizes):
        q, p, w = (float(values[axis]) for values in (initial.position, initial.momentum, initial.width))
        train[axis] = gaussian_series(frame, axis, q, p / spec.problem.hbar, w, size)[None, :, None]
    train[0] = train[0] * np.exp(-1j * frame.phase)
    return train


def _formula(spec: Spec) -> Formula:
    problem, initial = spec.problem, spec.problem.initial
    factors = [initial.psi] if initial.psi is not None else _gaussian_factors(spec)
    key = "initial.psi" if initial.psi is not None else "initial"
    with _blaming(spec, key if initial.apply is None else "initial"):
        expr = multiply(*factors) if initial.apply is None else multiply(initial.apply, *factors)
        return _checked_formula(expr, problem.dimension, tuple(problem.walls.items()), _accuracy(spec))


@lru_cache(maxsize=1)  # placing the basis and filling it ask for the same one
def _checked_formula(
    expr: Expr, dimension: int, walls: tuple[tuple[int, tuple[float, float]], ...], accuracy: float
) -> Formula:
    formula = Formula(expr, dimension, dict(walls), accuracy)
    for axis, interval in walls:
        check_walls(formula.marginal(axis), axis, interval)
    return formula


def _gaussian_factors(spec: Spec) -> list[Expr]:
    initial, factors = spec.problem.initial, []
    for axis, (q, p, w) in enumerate(zip(initial.position, initial.momentum, initial.width, strict=True)):
        low, high = spec.problem.walls.get(axis, (-np.inf, np.inf))
        if not low < q < high:
            cause = (
                f"the initial state, at x{axis + 1} = {q:g}, lies outside the walls at {low:g} and {high:g}"
            )
            raise spec.error("initial.position", cause, "Move the state between the walls.")
        offset = add(Coordinate(axis), Constant(-q))
        envelope = multiply(Constant(-0.5 / w**2), power(offset, Constant(2)))
        factors.append(call("exp", add(envelope, multiply(Constant(1j * p / spec.problem.hbar), offset))))
    return factors


def _factored(
    spec: Spec, train: Callable[[Sequence[int]], Train], orders: int, error: float = 0.0
) -> FactoredState:
    occupied = spec.problem.initial.state, spec.problem.states
    return FactoredState(train, spec.problem.dimension, occupied, largest_order=orders, error=error)


def _listed(spec: Spec, frame: Frame, rows: Array, values: Array) -> ListedState:
    if spec.problem.states == 1:
        return ListedState(frame, rows, values[None])
    coefficients = np.zeros((spec.problem.states, len(rows)), dtype=values.dtype)
    coefficients[spec.problem.initial.state] = values
    return ListedState(frame, rows, coefficients)


def _accuracy(spec: Spec) -> float:
    """What computing the state may cost of the tolerance."""
    return (spec.numerics.tolerance or 1e-11) / 1000


@contextmanager
def _blaming(spec: Spec, key: str) -> Iterator[None]:
    """Give a refusal from below, which knows no key, its place in the spec."""
    try:
        yield
    except InputError as error:
        if error.line is not None:
            raise
        cause = f"{error.file}: {error.cause}" if error.file else error.cause
        raise spec.error(error.key or key, cause, error.remedy) from None
