"""From the spec's `initial` to a state."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from hgsolve.model.expression.tree import Constant, Coordinate, Expr, add, call, multiply, power
from hgsolve.model.initial.applied import applied
from hgsolve.model.initial.factored import FactoredState
from hgsolve.model.initial.formula import Formula
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.initial.profile import Spread
from hgsolve.model.initial.series import decay_on, decay_series, gaussian_series
from hgsolve.model.initial.state import InitialState
from hgsolve.model.initial.tensors import Train
from hgsolve.model.initial.walls import check_walls
from hgsolve.model.spec.problem import Problem, plain_function
from hgsolve.numerics.basis.axes import POLAR, Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Expansion, Extents
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory

_SERIES_ORDERS = 1 << 16  # the highest order that `members` offers from a closed form
_SAMPLED_ORDERS = 1 << 12  # and from quadrature, whose cost is quadratic
_MOST_LISTED = 1 << 18  # coefficients of a state that an operator is to act on
_COMPUTED_SHARE = 0.1  # of the tolerance, for an eigenstate
_REFINEMENT, _LEAST_DISTANCE = 30.0, 1e-11  # from one try at it to the next, and the last
_DIVERGING = 2.0  # times the error of the try before
_FILE_BULK, _FILE_ACCURACY = 1e-5, 1e-11  # what places the basis for a stored grid, and what it may lose
_USUAL_TOLERANCE = 1e-6  # with which a file's own error is compared, in a run that has none
_GAUSSIAN_REACH, _WIDEST = 9.0, 20.0  # in its widths; and its largest width, in turns of a ring

# For a frame and a distance to the exact one, or None for the given set: the level that the spec asks for.
Eigenstate = Callable[[Frame, float | None], ListedState]


def initial_state(
    problem: Problem,
    tolerance: float | None,
    frame: Frame,
    given: IndexSet | None = None,
    eigenstate: Eigenstate | None = None,
) -> InitialState:
    """The start in the functions of `frame`.

    `type: decay` is normalised on the `given` set, and `type: eigenstate` needs the level search handed down.
    """
    initial, accuracy = problem.initial, _accuracy(tolerance)
    if initial.type == "eigenstate":
        assert eigenstate is not None
        return _from_eigenstate(problem, tolerance, frame, eigenstate, may_refine=given is None)
    state: InitialState
    if initial.type == "file":
        state = _carried_over(problem, tolerance, frame)
    elif initial.type == "hermite":
        state = _listed(problem, frame, np.array([initial.k]), np.ones(1))
    elif initial.type == "decay":
        state = _decay(problem, frame, given)
    elif initial.type == "gaussian" and multiplier(problem) is None and not problem.intervals:
        state = _factored(problem, partial(_gaussian_train, problem, frame), _SERIES_ORDERS)
    else:
        formula, norm = formula_of(problem, tolerance)
        orders = min(_SAMPLED_ORDERS, max(axis.highest_order for axis in frame.axes))
        state = _factored(problem, partial(formula.train, frame), orders, formula.error, norm)
    if initial.apply is None or state.applied_norm is not None:
        return state
    if not isinstance(state, ListedState):
        index_set = IndexSet.from_members(state.members(10 * accuracy, _MOST_LISTED))
        state = ListedState(frame, index_set.multi_index, *state.project(index_set))
    return _applied(problem, state, accuracy)


def _applied(problem: Problem, state: ListedState, accuracy: float) -> ListedState:
    with _blaming("initial.apply"):
        return applied(state, problem.initial.apply or {}, problem.hbar, accuracy)


def _from_eigenstate(
    problem: Problem, tolerance: float | None, frame: Frame, eigenstate: Eigenstate, may_refine: bool
) -> ListedState:
    """`apply` may magnify the error of the level without bound, so it is compared with a better one."""

    def start(distance: float | None) -> ListedState:
        state = level = eigenstate(frame, distance)
        if problem.initial.surface:
            state = replace(_listed(problem, frame, state.rows, state.coefficients[0]), error=state.error)
        state = state if problem.initial.apply is None else _applied(problem, state, _accuracy(tolerance))
        return replace(state, source_energy=level.source_energy)

    share = distance = tolerance and _COMPUTED_SHARE * tolerance
    best = last = start(distance)
    while (
        may_refine and problem.initial.apply is not None and share and distance and distance > _LEAST_DISTANCE
    ):
        earlier, last = last, start(distance := distance / _REFINEMENT)
        error = max(last.error, last.plus(earlier.times(-1)).norm)
        best = replace(last, error=error) if best is earlier or error < best.error else best
        # A larger basis reaches further out, where a steep `apply` makes more of its noise.
        if best.error <= share or last.error > _DIVERGING * earlier.error:
            break
    return best


def multiplier(problem: Problem) -> Expr | None:
    """The function of x that `apply` is, if it is one."""
    return plain_function(problem.initial.apply or {}, problem.states)


def spreads(problem: Problem, tolerance: float | None) -> list[Spread]:
    """The moments, axis by axis, of a state that is defined without a basis: by a formula or by a file."""
    initial = problem.initial
    if initial.type == "gaussian" and multiplier(problem) is None:
        return list(map(Spread.of_gaussian, initial.position, initial.momentum / problem.hbar, initial.width))
    state = stored_state(problem) if initial.type == "file" else formula_of(problem, tolerance)[0]
    return [state.marginal(axis).spread() for axis in range(problem.dimension)]


def stored_wave(problem: Problem) -> tuple[Wavefunction, float]:
    """The state of `type: file`, and the error estimate of the run that made it."""
    from hgsolve.results.storage.result import load

    initial = problem.initial
    key = "level" if initial.level is not None else "time" if initial.time is not None else "path"
    with _blaming("initial.path"):
        result = load(str(initial.path))
    with result, _blaming(f"initial.{key}"):
        wave, estimate = result.wave(initial.time, initial.level), 0.0
        if result.kind == "run":
            time = result["snapshot"][-1] if initial.time is None else initial.time
            estimate = float(result["error_estimate"][np.argmin(abs(result["time"] - time))])
    if wave.dimension != problem.dimension:
        cause = f"{initial.path} has dimension {wave.dimension}, and this spec has {problem.dimension}"
        raise InputError(cause, "Start from a result with the same axes.", key="initial.path")
    if wave.states not in (1, problem.states):
        cause = f"{initial.path} has {wave.states} electronic states, and this spec has {problem.states}"
        raise InputError(cause, "Start from a result with as many states, or with one.", key="initial.path")
    for axis, (basis, kind) in enumerate(zip(wave.bases, problem.axes, strict=True)):
        if (basis.kind == "polar") != (kind is POLAR):
            cause = f"x{axis + 1} is a polar angle in only one of {initial.path} and this spec"
            raise InputError(cause, "Start from a result with the same axes.", key="initial.path")
    return wave, estimate


@lru_cache(maxsize=1)  # placing the basis and filling it ask for the same one
def stored_state(problem: Problem) -> ListedState:
    """The state of `type: file`, in the basis that it was stored in, or one that suits its grid."""
    wave, loss = stored_wave(problem)[0], 0.0
    if isinstance(wave, GridWave):
        wave, loss = Expansion(Extents.of(wave, _FILE_BULK).frame(wave.axes)).fitted(wave, _FILE_ACCURACY)
    elif isinstance(wave, TrainWave):
        size = wave.states * math.prod(basis.size for basis in wave.bases)
        require_memory(
            64 * size, f"a tensor train of {size:.3g} coefficients", "Use basis: tensor.", "initial.path"
        )
        full = wave.mapped(wave.projections(wave.bases))
        held = (abs(full) > _FILE_ACCURACY / math.sqrt(size)).any(axis=0)
        wave, loss = (
            SparseWave(wave.frame, np.argwhere(held), full[:, held]),
            float(np.linalg.norm(full[:, ~held])),
        )
    assert isinstance(wave, SparseWave)
    if wave.states == 1:
        return replace(_listed(problem, wave.frame, wave.multi_index, wave.coefficients[0]), error=loss)
    return ListedState(wave.frame, wave.multi_index, wave.coefficients, loss)


def inherited_doubts(problem: Problem, tolerance: float | None) -> list[str]:
    """A start from a file counts as exact, which the run that made it may not have been."""
    if problem.initial.type != "file":
        return []
    wave, estimate = stored_wave(problem)
    doubts = []
    if estimate > (tolerance or _USUAL_TOLERANCE):
        doubts.append(
            f"the start from {problem.initial.path} has an error estimate of {estimate:.2g} of its own, "
            "which this run's estimate does not include"
        )
    if wave.states > 1 and problem.initial.amplitudes[0] != 1:
        doubts.append("initial.state has no effect: the start from the file has all its electronic states")
    return doubts


def _carried_over(problem: Problem, tolerance: float | None, frame: Frame) -> ListedState:
    state = stored_state(problem)
    with _blaming("initial.path"):
        for axis, walls in problem.intervals.items():
            place = (state.frame.walled[axis], state.frame.center[axis], state.frame.scale[axis])
            if problem.axes[axis].hard_ends and place != (True, frame.center[axis], frame.scale[axis]):
                check_walls(state.marginal(axis), axis, walls)
    return state.carried_to(frame, _accuracy(tolerance))


def _decay(problem: Problem, frame: Frame, given: IndexSet | None) -> InitialState:
    initial = problem.initial
    if given is not None:
        rows = given.multi_index
        return _listed(problem, frame, rows, decay_on(rows, initial.beta))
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
        with _blaming("initial.psi" if initial.psi is not None else "initial"):
            return _checked_formula(multiply(*factors), *domain), None
    with _blaming("initial"):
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


def _listed(problem: Problem, frame: Frame, rows: Array, values: Array) -> ListedState:
    amplitudes = np.real_if_close(problem.initial.amplitudes, 0)
    return ListedState(frame, rows, values[None] if problem.states == 1 else np.outer(amplitudes, values))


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
