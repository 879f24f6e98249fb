"""The poles of H at the ends of its axes, and how ψ vanishes there. Terms are recognised by their values.

On a polar angle θ, f p² + f (ħm)²/sin²θ is f times the squared angular momentum, and ψ goes as θ^m. With a
ring's momentum in place of ħm, the two axes are a sphere. On a wall at r = 0, −κ ψ″ + c ψ/r² has solutions
that go as r^s, where s (s − 1) = c/κ. The larger s is the one of finite energy.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.evaluate import evaluate, is_available
from hgsolve.model.expression.features import has_edges, is_polynomial
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import (
    ZERO,
    Constant,
    Coordinate,
    Expr,
    add,
    call,
    multiply,
    negative,
    power,
    substitute,
)
from hgsolve.model.spec.problem import Operator, Problem, Slot
from hgsolve.model.spec.sampling import sample_points
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

_SAMPLES = np.full(24, 3.0)  # points, within so many widths of the start
_NEAR, _RESOLVED = 2.0**-40, 2.0**-20  # a pole is looked at from this share of the axis, and of its own place
_ANGLE = 5e-4  # but a residue on a polar angle from here, where 1 − cos θ still has digits
_SAME, _SAME_RESIDUE = 1e-9, 1e-7


class Poles(NamedTuple):
    """The poles of H, as the grid needs them to choose its functions."""

    exponents: dict[int, tuple[float, float]]  # s of each radius and m of each polar angle, at both ends
    spheres: dict[int, int]  # by polar angle, its ring


@lru_cache(maxsize=4)
def poles_of(problem: Problem) -> Poles:
    """Find the poles of H at the ends of its axes.

    An InputError refuses a pole that leaves H without a ground state, or that no functions suit.
    """
    poles = Poles({}, {})
    polar, walled = ([n for n, kind in enumerate(problem.axes) if kind.name == k] for k in ("polar", "walls"))
    if not (polar or walled) or not all(map(is_available, (operator := whole_energy(problem)).values())):
        return poles
    for axis in polar:
        _add_angle(poles, operator, axis, problem)
    operator = with_angular_momenta(operator, poles, problem)
    for axis in walled:
        if exponents := _radial_exponents(operator, axis, poles, problem):
            poles.exponents[axis] = exponents
    return poles


def whole_energy(problem: Problem) -> Operator:
    """H without its absorbers, and with the constants of the kinetic energy among its momenta."""
    operator = {Slot(*entry): f for (a, b), f in problem.potential.items() for entry in ((a, b), (b, a))}
    constants = {
        Slot(a, a, (n, n)): Constant(constant / problem.hbar**2)
        for a in range(problem.states)
        for n, constant in enumerate(problem.kinetic.tolist())
    }
    for slot, f in (*problem.momenta.items(), *constants.items()):
        operator[slot] = add(operator.get(slot, ZERO), f)
    return operator


def with_angular_momenta(operator: Operator, poles: Poles, problem: Problem) -> Operator:
    """The same operator, where p² of a polar angle stands for the whole squared angular momentum."""
    result = dict(operator)
    for (a, b, momenta), f in operator.items():
        axis = momenta[0] if momenta else -1
        if axis in poles.spheres:
            slot, pole = Slot(a, b, (poles.spheres[axis],) * 2), _inverse_square("sin", axis, 1.0, 1.0)
        elif axis in poles.exponents and problem.axes[axis].name == "polar":
            m, n = ((problem.hbar * order / 2) ** 2 for order in poles.exponents[axis])
            slot, pole = (
                Slot(a, b),
                add(_inverse_square("sin", axis, 0.5, m), _inverse_square("cos", axis, 0.5, n)),
            )
        else:
            continue
        result[slot] = _less(result.get(slot, ZERO), multiply(f, pole), axis, problem)
    return {slot: f for slot, f in result.items() if f != ZERO or not slot.momenta}


def radial_terms(operator: Operator, axis: int, problem: Problem) -> Iterator[tuple[Slot, Expr]]:
    """The constant terms f(r), and f(r) times another axis's p or p², that a radius treats exactly."""
    for slot, function in operator.items():
        other = problem.axes[slot.momenta[0]] if slot.momenta else None
        is_diagonal = slot.momenta in ((), slot.momenta[:1] * 2) or (
            len(slot.momenta) == 1 and other and other.periodic
        )
        for term in summands(function) if slot.row == slot.column and is_diagonal else ():
            is_own = term.axes == {axis} and term.real and not term.timed
            if is_own and (slot.momenta or has_edges(term) or _has_pole(term, axis, problem)):
                yield slot, term


def _inverse_square(name: str, axis: int, frequency: float, factor: float) -> Expr:
    angle = multiply(Constant(frequency), Coordinate(axis))
    return multiply(Constant(factor), power(call(name, angle), Constant(-2)))


def _sampler(problem: Problem, exprs: Iterable[Expr]) -> Callable[..., Array]:
    """A function that evaluates an expression at fixed sample points, with one axis held if asked."""
    x, t = sample_points(problem, frozenset[int]().union(*(expr.axes for expr in exprs)), _SAMPLES)

    def values(expr: Expr, axis: int = -1, place: float = 0.0) -> Array:
        return np.broadcast_to(evaluate(expr, x | {axis: np.float64(place)}, t), t.shape)

    return values


def _less(function: Expr, pole: Expr, axis: int, problem: Problem) -> Expr:
    """The function minus the pole. What cancels is taken out, since only rounding would be left of it."""
    terms = {term: _has_pole(term, axis, problem) for term in summands(function)}
    regular = [term for term in summands(function) if not terms[term]]
    rest = add(*(term for term in summands(function) if terms[term]), negative(pole))
    values, level = _sampler(problem, [rest, pole]), substitute(rest, {axis: Constant(math.pi / 2)})
    rounding = _SAME * abs(values(pole))
    for simpler in (ZERO, level):
        if not (abs(values(rest) - values(simpler)) > rounding).any():
            return add(*regular, simpler)
    return add(*regular, rest)


def _beside(
    expr: Expr, axis: int, end: int, problem: Problem, multiples: Iterable[float], least: float = 0.0
) -> tuple[Reals, Array]:
    """Small distances from an end, as a column, and the values there as (distances, samples)."""
    ends, values = problem.intervals[axis], _sampler(problem, [expr])
    step = max(_NEAR * (ends[1] - ends[0]), _RESOLVED * abs(ends[end]), least) * (1 - 2 * end)
    places = np.array([ends[end] + step * multiple for multiple in multiples])
    return abs(places - ends[end])[:, None], np.array([values(expr, axis, place) for place in places])


def _has_pole(expr: Expr, axis: int, problem: Problem) -> bool:
    """Whether it rises without bound toward an end of this axis."""
    if axis not in expr.axes or is_polynomial(expr):
        return False
    values = (abs(_beside(expr, axis, end, problem, (1, 32, 1024))[1]) for end in (0, 1))
    return any((np.isinf(a) | ((a > 1.05 * b) & (b > 1.05 * c))).any() for a, b, c in values)


def _residue(expr: Expr, axis: int, end: int, problem: Problem) -> Reals:
    """The limit of d² times it at the distance d from an end, for some samples; ±∞ for a steeper pole."""
    if not _has_pole(expr, axis, problem):
        return np.zeros(len(_SAMPLES))
    distances, values = _beside(
        expr, axis, end, problem, (1, 2, 4, 8), _ANGLE * (problem.axes[axis].name == "polar")
    )
    with np.errstate(all="ignore"):
        first, _, third, _ = scaled = distances**2 * values.real
        limit = np.where(abs(first) < 0.9 * abs(third), 0.0, np.array([64, -56, 14, -1]) @ scaled / 21)
    return np.where(np.isinf(first) | (abs(first) > 1.1 * abs(third)), np.copysign(np.inf, first), limit)


def _add_angle(poles: Poles, operator: Operator, axis: int, problem: Problem) -> None:
    """Add the pole of a polar angle. Each term is measured against the factor of this angle's own p²."""
    x, p = f"x{axis + 1}", f"p{axis + 1}"
    remedy = (
        f"For a fixed m, write f*{p}^2 + f*(hbar*m)^2/sin({x})^2, with the same f on every state. "
        f"For a sphere, write f*{p}^2 + f*P^2/sin({x})^2, with the momentum P of a ring of the length 2π."
    )
    found: dict[tuple[int, ...], list[Reals]] = {}  # by the momenta, the ratio at both ends on each state
    for (a, b, momenta), f in operator.items():
        if singular := [term for term in summands(f) if _has_pole(term, axis, problem)]:
            ratio = multiply(add(*singular), power(operator[Slot(a, a, (axis, axis))], Constant(-1)))
            ends = np.array([_residue(ratio, axis, end, problem) for end in (0, 1)])
            if ends.any() and not (not momenta and a == b and np.isposinf(ends[ends != 0]).all()):
                found.setdefault(momenta if a == b else (-1,), []).append(ends)
    if not found:
        return
    (momenta, ratios), key = next(iter(found.items())), "kinetic" if any(found) else "potential"
    first = ratios[0][:, :1]
    with np.errstate(invalid="ignore"):
        is_constant = (
            len(ratios) == problem.states and (abs(ratios - first) <= _SAME_RESIDUE * abs(first).max()).all()
        )
    if len(found) > 1 or momenta == (-1,) or not is_constant:
        cause = f"its pole at sin({x}) = 0 is no constant times the factor of {p}^2 over sin({x})^2"
        raise InputError(cause, remedy, key=key)
    if not momenta:
        if first.min() < 0:
            raise InputError(f"an attraction as −1/sin({x})^2 has no ground state", remedy, key=key)
        lower, upper = (_rounded(math.sqrt(square) / problem.hbar) for square in first[:, 0])
        poles.exponents[axis] = lower, upper
        return
    ring = momenta[0]
    is_ring = momenta == (ring, ring) and problem.axes[ring].periodic and ring not in poles.spheres.values()
    orders = (
        2 * math.pi / np.ptp(problem.intervals[ring]) * np.sqrt(abs(first)) if is_ring else first * np.nan
    )
    if not (abs(first - 1) < _SAME_RESIDUE).all() or not (abs(orders - orders.round()) < 1e-5 * orders).all():
        cause = (
            f"the term in p{ring + 1} over sin({x})^2 and the one in {p}^2 are no squared angular momentum"
        )
        raise InputError(cause, remedy, key=key)
    poles.spheres[axis] = ring


def _rounded(exponent: float) -> float:
    return (
        round(2 * exponent) / 2
        if abs(2 * exponent - round(2 * exponent)) < _SAME_RESIDUE
        else round(exponent, 12)
    )


def _radial_exponents(
    operator: Operator, axis: int, poles: Poles, problem: Problem
) -> tuple[float, float] | None:
    """The exponents of ψ at both walls. None without a pole, or if Jacobi polynomials would not suit H."""
    terms = list(radial_terms(operator, axis, problem))
    if not any(_has_pole(term, axis, problem) for _, term in terms):
        return None
    masses = {f for slot, f in operator.items() if axis in slot.momenta}
    if (
        len(masses) > 1
        or not isinstance(masses.pop(), Constant)
        or any(
            slot.momenta != (axis, axis) or slot.row != slot.column
            for slot in operator
            if axis in slot.momenta
        )
    ):
        return None
    exponents = []
    for end in (0, 1):
        strength = min(_weakest_barrier(terms, a, axis, end, poles, problem) for a in range(problem.states))
        square = 0.25 + strength / problem.kinetic[axis]
        if square < -_SAME:
            wall, least = problem.intervals[axis][end], problem.kinetic[axis] / 4
            cause = (
                f"at the distance r from the wall at x{axis + 1} = {wall:g}, it attracts more strongly than "
                f"−{least:.6g}/r², and so has no ground state"
            )
            raise InputError(cause, "Weaken the pole, or smooth it, as in 1/(r^2 + 0.01).", key="potential")
        exponents.append(
            _rounded(0.5 + math.sqrt(square) if square > _SAME else 0.5) if square < math.inf else square
        )
    if not math.isfinite(sum(exponents)):
        return None
    # The polynomials supply whole powers. So all integer l have one set of functions.
    lower, upper = (round(s - max(math.ceil(s - 1.5), 0), 12) for s in exponents)
    return lower, upper


def _weakest_barrier(
    terms: list[tuple[Slot, Expr]], state: int, axis: int, end: int, poles: Poles, problem: Problem
) -> float:
    """The least factor of 1/r² among all waves of the other axes."""

    def residue(*momenta: int) -> float:
        own = add(*(term for slot, term in terms if slot == (state, state, momenta)))
        return float(_residue(own, axis, end, problem)[0])

    total = residue()
    for other in {slot.momenta[0] for slot, _ in terms if slot.momenta}:
        quadratic, linear, order = (
            residue(other, other),
            residue(other),
            sum(poles.exponents.get(other, ())) / 2,
        )
        if quadratic == math.inf:
            return math.inf
        if problem.axes[other].periodic and quadratic > 0:
            quantum = 2 * math.pi * problem.hbar / np.ptp(problem.intervals[other])
            p = quantum * round(-linear / (2 * quadratic * quantum))
            total += quadratic * p**2 + linear * p
        total += quadratic * problem.hbar**2 * order * (order + 1)
    return total
