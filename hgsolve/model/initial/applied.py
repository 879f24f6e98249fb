"""`apply` on a listed state: what an operator makes of it."""

import math
from dataclasses import replace

import numpy as np

from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.tree import Constant, Coordinate, Expr, power, shift
from hgsolve.model.initial.axis_function import refuse_pole
from hgsolve.model.initial.coupled import MOST_NODES, gauss_rule, on_grid, transformed
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.initial.profile import Profile, refined, rule
from hgsolve.model.initial.structure import centres
from hgsolve.model.spec.problem import Operator, plain_function
from hgsolve.numerics.basis.axes import POLAR
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

_STEEPENING = 30.0  # by about this much a momentum magnifies what the step before it leaves out


def applied(state: ListedState, operator: Operator, hbar: float, accuracy: float) -> ListedState:
    """The image of a state that is taken to be exact. It is not normalised."""
    return _acted_on(replace(state, error=0.0), operator, hbar, accuracy)


def gain_on_error(state: ListedState, operator: Operator, hbar: float, error: float) -> float:
    """The error of a computed state lies where its last coefficients do, and is magnified as they are."""
    weights = state.weights
    order = np.argsort(weights)
    last = order[: np.searchsorted(np.cumsum(weights[order]), max(error, 1e-10) ** 2) + 1]
    probe = ListedState(state.frame, state.rows[last], state.coefficients[:, last])
    return _acted_on(probe, operator, hbar, 1e-3).norm / probe.norm


def _acted_on(state: ListedState, operator: Operator, hbar: float, accuracy: float) -> ListedState:
    if (function := plain_function(operator, len(state.coefficients))) is not None:
        return _image(state, function, accuracy)
    total = replace(state, rows=state.rows[:0], coefficients=state.coefficients[:, :0])
    for (row, column, momenta), function in operator.items():
        moved = np.zeros_like(state.coefficients)
        moved[row] = state.coefficients[column]
        # The momenta to the right and to the left of the function, in each half of the symmetric form.
        orders = {(momenta[:1], momenta[1:]), (momenta[1:], momenta[:1])} if moved.any() else set()
        for right, left in sorted(orders):
            image = _with_momentum(replace(state, coefficients=moved), right, hbar, accuracy)
            image = _image(image, function, accuracy / _STEEPENING if left else accuracy)
            total = total.plus(_with_momentum(image, left, hbar, accuracy).times(1 / len(orders)))
    return total


def _with_momentum(state: ListedState, axes: tuple[int, ...], hbar: float, accuracy: float) -> ListedState:
    """That of no axis or one. A polar one comes only in pairs, and is the root of the squared momentum."""
    if not axes or not len(state.rows):
        return state
    (axis,), frame = axes, state.frame
    kind, scale, size = frame.axes[axis], frame.scale[axis], state.size(axis)
    if kind is POLAR:
        l = state.rows[:, axis]
        image = replace(state, coefficients=state.coefficients * hbar * np.sqrt(l * (l + 1.0)), error=0.0)
    else:

        def slopes(x: Reals) -> Array:
            return hbar * scale**1.5 * kind.slopes(scale * (x - frame.center[axis]), size)

        profile = Profile(slopes, Profile.of_basis(frame, axis, size + 1).edges)
        image = replace(state, error=0.0).replaced(axis, profile, frame, accuracy).times(-1j)
    return replace(
        image, error=image.error + state.error * hbar * scale * math.sqrt(kind.kinetic_beyond(size))
    )


def _image(state: ListedState, expr: Expr, accuracy: float) -> ListedState:
    # About the frame's centre, so that multiplying out cancels nothing.
    terms = separate(shift(expr, state.frame.center))
    centred = replace(state, frame=replace(state.frame, center=np.zeros_like(state.frame.center)))
    total = replace(centred, rows=state.rows[:0], coefficients=state.coefficients[:, :0])
    for term in terms:
        image = centred
        for factor in (*term.factors, *(power(Coordinate(l), Constant(p)) for l, p in term.powers)):
            multiply = _times_single if len(factor.axes) == 1 else _times_coupled
            if len(image.rows):
                before = image
                image = multiply(
                    replace(before, error=0.0), factor, accuracy / len(terms), state.frame.center
                )
                image = replace(image, error=image.error + before.error * image.norm / before.norm)
        total = total.plus(image.times(term.coefficient))
    return replace(total, frame=state.frame)


def _times_single(state: ListedState, factor: Expr, accuracy: float, origin: Reals) -> ListedState:
    (axis,) = factor.axes
    basis = Profile.of_basis(state.frame, axis, state.size(axis))

    def multiplier(x: Reals) -> Array:
        return on_grid(factor, {axis: x}, origin)

    marks = centres(factor, axis, np.linspace(basis.edges[0], basis.edges[-1], 513))
    edges, error = refined(multiplier, np.union1d(basis.edges, marks))
    x, weights = rule(edges)
    amplitudes = np.sqrt(np.bincount(state.rows[:, axis], state.weights))
    refuse_pole(axis, x + origin[axis], weights, abs(multiplier(x) * (amplitudes @ abs(basis.at(x)))))
    image = state.replaced(axis, Profile(lambda x: multiplier(x) * basis.at(x), edges), state.frame, accuracy)
    return replace(image, error=image.error + error * image.norm)


def _times_coupled(state: ListedState, factor: Expr, accuracy: float, origin: Reals) -> ListedState:
    """On a Gauss grid of the factor's axes, refined until two grids agree."""
    axes = sorted(factor.axes)
    sizes = [state.size(axis) for axis in axes]

    def image(extra: int) -> ListedState:
        rules = [gauss_rule(state.frame, axis, size + extra) for axis, size in zip(axes, sizes, strict=True)]
        values = on_grid(factor, {axis: r[0] for axis, r in zip(axes, rules, strict=True)}, origin)

        def multiplied(block: Array) -> tuple[Array, float]:
            sampled = transformed(block, [r[1][:size].T for r, size in zip(rules, sizes, strict=True)])
            return transformed(sampled * values, [r[2] for r in rules]), 0.0

        return state.mapped(
            axes, multiplied, values.size, accuracy * state.norm * np.median(abs(values)) / 100
        )

    def affordable(extra: int) -> bool:
        return extra <= 256 and math.prod(size + extra for size in sizes) <= MOST_NODES

    if not affordable(4):
        cause = f"a factor of `apply` that is no polynomial couples {len(axes)} axes, too many to sample"
        raise InputError(cause, "Write it as a sum of products of fewer axes.")
    extra, fine = 2, image(2)
    while affordable(extra := 2 * extra):
        coarse, fine = fine, image(extra)
        change = fine.plus(coarse.times(-1)).norm
        if change <= max(accuracy, 1e-13) * fine.norm:
            break
    return replace(fine, error=fine.error + change)
