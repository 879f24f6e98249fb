"""From the spec's `initial` to a state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from hgsolve.model.expression.tree import Constant, Coordinate, Expr, add, call, multiply, power
from hgsolve.model.initial.factored import FactoredState
from hgsolve.model.initial.formula import Formula
from hgsolve.model.initial.profile import Spread
from hgsolve.model.initial.series import decay_on, decay_series, gaussian_series
from hgsolve.model.initial.state import InitialState
from hgsolve.model.initial.stored import attributed_to, listed, listed_on_states, stored_wave
from hgsolve.model.initial.tensors import Train
from hgsolve.model.initial.walls import check_walls
from hgsolve.model.spec.problem import Problem, plain_function
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.errors import InputError

_SERIES_ORDERS = 1 << 16  # the highest order that `members` offers from a closed form
_SAMPLED_ORDERS = 1 << 12  # and from quadrature, whose cost is quadratic
_GAUSSIAN_REACH, _WIDEST = 9.0, 20.0  # in its widths; and its largest width, in turns of a ring


def initial_state(
    problem: Problem, tolerance: float | None, frame: Frame, given: IndexSet | None = None
) -> InitialState:
    """A closed form in the functions of `frame`, with `apply` if that is part of its formula.

    `type: decay` is normalised on the `given` set.
    """
    initial = problem.initial
    assert initial.type not in ("eigenstate", "file") and (initial.apply is None or is_formula(problem))
    if initial.type == "hermite" or not problem.dimension:
        return listed_on_states(problem, frame, np.array([initial.k], int), np.ones(1))
    if initial.type == "decay":
        return _decay(problem, frame, given)
    if initial.type == "gaussian" and initial.apply is None and not problem.intervals:
        return _factored(problem, partial(_gaussian_train, problem, frame), _SERIES_ORDERS)
    formula, norm = formula_of(problem, tolerance)
    orders = min(_SAMPLED_ORDERS, max(axis.highest_order for axis in frame.axes))
    return _factored(problem, partial(formula.train, frame), orders, formula.error, norm)


def is_formula(problem: Problem) -> bool:
    """Whether the start, with any `apply`, is one formula in x."""
    initial = problem.initial
    has_formula = initial.type in ("gaussian", "expression") and problem.dimension > 0
    return has_formula and (initial.apply is None or multiplier(problem) is not None)


def without_apply(problem: Problem) -> Problem:
    """The same problem, from the state that `apply` acts on."""
    return replace(problem, initial=replace(problem.initial, apply=None))


def multiplier(problem: Problem) -> Expr | None:
    """The function of x that `apply` is, if it is one."""
    return plain_function(problem.initial.apply or {}, problem.states)


def spreads(problem: Problem, tolerance: float | None) -> list[Spread]:
    """The moments, axis by axis, of a state that is defined without a basis: by a formula or by a file."""
    initial = problem.initial
    if initial.type == "gaussian" and multiplier(problem) is None:
        return list(map(Spread.of_gaussian, initial.position, initial.momentum / problem.hbar, initial.width))
    state = listed(stored_wave(problem)) if initial.type == "file" else formula_of(problem, tolerance)[0]
    return [state.marginal(axis).spread() for axis in range(problem.dimension)]


def _decay(problem: Problem, frame: Frame, given: IndexSet | None) -> InitialState:
    initial = problem.initial
    if given is not None:
        rows = given.multi_index
        return listed_on_states(problem, frame, rows, decay_on(rows, initial.beta))
    if initial.beta <= 0.5:
        cause = f"with beta = {initial.beta:g} the coefficients cannot be normalised on a set that may grow"
        raise InputError(cause, "Give K, or a beta above 1/2.", key="initial.beta")

    def train(sizes: Sequence[int]) -> Train:
        return {axis: decay_series(initial.beta, size)[None, :, None] for axis, size in enumerate(sizes)}

    return _factored(problem, train, _SERIES_ORDERS)


def _gaussian_train(problem: Problem, frame: Frame, sizes: Sequence[int]) -> Train:
    initial, train = problem.initial, {}
    for axis, size in enumerate(sizes):
        q, p, w = (float(values[axis]) for values in (initial.position, initial.momentum, initial.width))
        train[axis] = gaussian_series(frame, axis, q, p / problem.hbar, w, size)[None, :, None]
    train[0] = train[0] * np.exp(-1j * frame.phase)
    return train


def formula_of(problem: Problem, tolerance: float | None) -> tuple[Formula, float | None]:
    """A Gaussian or an expression, with `apply` if that is a function; and then the norm that it gave."""
    initial, function = problem.initial, multiplier(problem)
    factors = [initial.psi] if initial.psi is not None else _gaussian_factors(problem)
    domain = problem.axes, tuple(problem.intervals.items()), _accuracy(tolerance)
    if function is None:
        with attributed_to("initial.psi" if initial.psi is not None else "initial"):
            return _checked_formula(multiply(*factors), *domain), None
    with attributed_to("initial"):
        formula = _checked_formula(multiply(function, *factors), *domain)
    try:
        plain = Formula(multiply(*factors), problem.axes, problem.intervals, _accuracy(tolerance))
    except InputError:  # only `apply` makes it a state
        return formula, math.nan
    return formula, math.exp(min(formula.log_norm - plain.log_norm, 700))


@lru_cache(maxsize=1)  # placing the basis and filling it ask for the same one
def _checked_formula(
    expr: Expr,
    kinds: tuple[Axis, ...],
    intervals: tuple[tuple[int, tuple[float, float]], ...],
    accuracy: float,
) -> Formula:
    formula = Formula(expr, kinds, dict(intervals), accuracy)
    for axis, interval in intervals:
        if kinds[axis].hard_ends:
            check_walls(formula.marginal(axis), axis, interval)
    return formula


def _gaussian_factors(problem: Problem) -> list[Expr]:
    """On a ring, each is summed over its images."""
    initial, factors = problem.initial, []

    def gaussian(axis: int, q: float) -> Expr:
        offset = add(Coordinate(axis), Constant(-q))
        envelope = multiply(Constant(-0.5 / initial.width[axis] ** 2), power(offset, Constant(2)))
        return call(
            "exp", add(envelope, multiply(Constant(1j * initial.momentum[axis] / problem.hbar), offset))
        )

    for axis, (kind, q) in enumerate(zip(problem.axes, initial.position, strict=True)):
        low, high = problem.intervals.get(axis, (-np.inf, np.inf))
        if kind.periodic:
            length, reach = high - low, _GAUSSIAN_REACH * min(initial.width[axis], _WIDEST * (high - low))
            turns = range(math.ceil((low - reach - q) / length), math.floor((high + reach - q) / length) + 1)
            factors.append(add(*(gaussian(axis, q + turn * length) for turn in turns)))
        elif low < q < high or (q in (low, high) and not kind.hard_ends):
            factors.append(gaussian(axis, q))
        else:
            ends = f"the walls at {low:g} and {high:g}" if kind.hard_ends else "[0, π]"
            cause = f"the initial state, at x{axis + 1} = {q:g}, lies outside {ends}"
            raise InputError(
                cause,
                f"Move the state between the {'walls' if kind.hard_ends else 'poles'}.",
                key="initial.position",
            )
        if kind.periodic and initial.width[axis] > _WIDEST * (high - low):
            cause = f"a Gaussian of width {initial.width[axis]:g} goes round the ring x{axis + 1} too often"
            raise InputError(
                cause, "Make it narrower. A flat start is {type: expression, psi: 1}.", key="initial.width"
            )
    return factors


def _factored(
    problem: Problem,
    train: Callable[[Sequence[int]], Train],
    orders: int,
    error: float = 0.0,
    applied_norm: float | None = None,
) -> FactoredState:
    return FactoredState(
        train,
        problem.dimension,
        problem.initial.amplitudes,
        largest_order=orders,
        error=error,
        applied_norm=applied_norm,
    )


def _accuracy(tolerance: float | None) -> float:
    """What computing the state may cost of the tolerance."""
    return (tolerance or 1e-11) / 1000
