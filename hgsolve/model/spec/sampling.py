"""What only values show of a Hamiltonian: whether it repeats along an axis, and an absorber's sign."""

from collections.abc import Iterator

import numpy as np

from hgsolve.model.expression.calculus import derivative
from hgsolve.model.expression.evaluate import evaluate, is_available
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Call, Constant, Expr, add, walk
from hgsolve.model.spec.document import Document
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Array, Reals

_POINTS = 256
_SAME = 1e-9  # of a function's range
# Where a ring closes, as shares of the range and of the steepest slope. A barrier in a periodic box passes.
_JUMP, _KINK = 1e-5, 1e-2
_STEP = 1e-5  # of the ring, for a slope
_MOST_TURNS = 6  # of the slowest sine, within which a potential may repeat
_REACH = np.geomspace(1e-2, 1e4, 2048)  # in widths of the start: where an absorber is looked at


def check_on_samples(problem: Problem, document: Document) -> None:
    """Refuse a function that does not repeat round a ring, and an absorber that is negative."""
    functions = [("potential", f) for f in problem.potential.values()] + [
        ("kinetic", f) for f in problem.momenta.values()
    ]
    absorbers = [(f"absorbers.{name}", w) for name, w in problem.absorbers.items()]
    for name, operator in problem.absorbing_operators.items():
        functions += [(f"absorbers.{name}", f) for f in operator.values() if f.real]
        if not any(slot.momenta for slot in operator):
            absorbers += [(f"absorbers.{name}", f) for slot, f in operator.items() if slot.row == slot.column]
    rings = {axis for axis, kind in enumerate(problem.axes) if kind.periodic}
    for key, function in functions + absorbers if rings else ():
        for axis, part in _along_each(function, rings).items():
            if fault := _fault_on_ring(part, axis, problem):
                lower, upper = problem.intervals[axis]
                cause = (
                    f"it does not repeat on the ring x{axis + 1}: its {fault} at {lower:.6g} and at "
                    f"{upper:.6g} differ"
                )
                raise document.error(key if key.partition(".")[0] in document.data else "periodic", cause,
                                     "Correct the period under `periodic`, or use `walls`.")  # fmt: skip
    for key, w in absorbers:
        x, t = sample_points(problem, w.axes, np.tile(_REACH, 4))
        values = np.nan_to_num(np.broadcast_to(evaluate(w, x, t), t.shape), posinf=0.0)
        if len(negative := np.flatnonzero(values < -_SAME * np.median(abs(values)) - 1e-14)):
            n = negative[np.argmin(np.tile(_REACH, 4)[negative])]
            where = "".join(f"x{axis + 1} = {x[axis][n]:.6g}, " for axis in sorted(x)) + f"t = {t[n]:.6g}"
            remedy = "H gains −iW, so W must be at least 0. Confine it, as in step(x - 40)*(x - 40)^2."
            raise document.error(key, f"it is negative, {values[n]:.3g}, at {where}", remedy)


def repeating_lines(problem: Problem) -> Iterator[tuple[int, float]]:
    """Each line along which all of V repeats, with the period."""
    lines = {axis for axis, kind in enumerate(problem.axes) if kind.endless}
    periods: dict[int, float] = {}
    for node in (
        node for entry in problem.potential.values() for node in walk(entry) if isinstance(node, Call)
    ):
        for axis in node.axes & lines if node.name in ("sin", "cos") else ():
            if isinstance(slope := derivative(node.arguments[0], axis), Constant) and slope.value:
                periods[axis] = max(periods.get(axis, 0.0), 2 * np.pi / abs(slope.value))
    entries = [_along_each(entry, set(periods)) for entry in problem.potential.values() if periods]
    for axis, period in sorted(periods.items()):
        parts = [entry[axis] for entry in entries if axis in entry]
        for turns in range(1, _MOST_TURNS + 1):
            if parts and all(_repeats(part, axis, turns * period, problem) for part in parts):
                yield axis, turns * period
                break


def _along_each(function: Expr, axes: set[int]) -> dict[int, Expr]:
    """By axis, the terms that depend on it."""
    terms: dict[int, list[Expr]] = {}
    for term in summands(function) if is_available(function) else ():
        for axis in term.axes & axes:
            terms.setdefault(axis, []).append(term)
    return {axis: add(*each) for axis, each in terms.items()}


def sample_points(problem: Problem, axes: frozenset[int], reach: Reals) -> tuple[dict[int, Reals], Reals]:
    """Within the intervals, and on lines up to `reach` widths from the start; with times of the run."""
    generator, initial, x = np.random.default_rng(0), problem.initial, {}
    for axis in sorted(axes):
        shares = generator.uniform(-1, 1, len(reach))
        lower, upper = problem.intervals.get(axis, (0.0, 0.0))
        on_line = initial.position[axis] + initial.width[axis] * reach * shares
        x[axis] = (lower + upper + shares * (upper - lower)) / 2 if axis in problem.intervals else on_line
    return x, problem.t_start + (problem.t_end - problem.t_start) * generator.random(len(reach))


def _range(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(abs(finite - finite[0]).max() + 1e-6 * abs(finite[0])) if len(finite) else 0.0


def _repeats(part: Expr, axis: int, period: float, problem: Problem) -> bool:
    x, t = sample_points(problem, part.axes, np.full(_POINTS, 8.0))
    here, there = (evaluate(part, x | {axis: x[axis] + shift}, t) for shift in (0.0, period))
    return bool((abs(here - there) <= _SAME * _range(here)).all())


def _fault_on_ring(part: Expr, axis: int, problem: Problem) -> str | None:
    lower, upper = problem.intervals[axis]
    if _repeats(part, axis, upper - lower, problem):
        return None
    (x, t), step = sample_points(problem, part.axes, np.full(_POINTS, 3.0)), _STEP * (upper - lower)
    places = (
        x[axis],
        x[axis] - np.sign(x[axis] - lower - step) * step,
        lower,
        lower + step,
        upper - step,
        upper,
    )
    inside, beside, first, second, before, last = (evaluate(part, x | {axis: place}, t) for place in places)
    with np.errstate(invalid="ignore"):
        if (abs(first - last) > _JUMP * _range(inside)).any():
            return "values"
        steepest = np.nan_to_num(abs(inside - beside)).max()
        return "slopes" if (abs(second - first - last + before) > _KINK * steepest).any() else None
