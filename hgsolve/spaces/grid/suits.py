"""Which problems a grid takes, and for which it is the fastest space.

A product on a grid costs the same for any V and any shape of the state, but it takes all the points of a
box. The sparse basis wins where a few Hermite functions on each axis hold the state, and V is simple in them.
"""

import math

from hgsolve.model.expression.features import has_edges, is_polynomial
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.singularities import find_singularity
from hgsolve.model.initial.kinds import spreads
from hgsolve.model.placement.frames import functions_needed
from hgsolve.model.spec.poles import poles_of
from hgsolve.model.spec.problem import Numerics, Problem

# By the number of axes: the functions on one axis from which a grid wins, with a polynomial V and another.
_MANY_FUNCTIONS = {1: (150, 0), 2: (100, 0), 3: (240, 30), 4: (600, 80)}
_TIGHTEST = 1e-10  # below this tolerance, the rounding of a grid's transforms shows
_TIGHTEST_WITH_WALLS, _MANY_HALF_WAVES = 1e-5, 30
_DEVIATIONS = 5.0  # of the start's wavenumber, up to which it counts


def takes(problem: Problem) -> bool:
    """Whether a grid can hold this problem at all."""
    return problem.dimension in _MANY_FUNCTIONS and problem.initial.type != "decay"


def advantage(problem: Problem, numerics: Numerics, levels: bool) -> str | None:
    """Why a grid is the fastest space for a run, or for `levels`. None if it is not."""
    if poles_of(problem).exponents:
        return "H has a pole on a wall"
    if not levels and (problem.initial.type == "hermite" or (numerics.tolerance or 0) < _TIGHTEST):
        return None
    psi, has_few_axes = problem.initial.psi, problem.dimension < max(_MANY_FUNCTIONS)
    functions = {*problem.potential.values(), *problem.momenta.values(), *problem.absorbers.values()}
    factors = {
        f for expr in functions if not is_polynomial(expr) for term in separate(expr) for f in term.factors
    }
    if any(map(has_edges, factors)) or (not levels and psi is not None and has_edges(psi)):
        return "H, an absorber or the start has a jump or a kink" if has_few_axes else None
    if walled := [number for number, axis in enumerate(problem.axes) if axis.hard_ends]:
        # The sparse basis converges faster there, but its highest energy rises as the fourth power of its
        # size. Only a constant H with one such axis is small enough for that to cost nothing.
        pays_stiffness = len(walled) > 1 or any(function.timed for function in functions)
        is_loose = not levels and (numerics.tolerance or 0) >= _TIGHTEST_WITH_WALLS
        poles = (
            find_singularity(f, {axis: problem.intervals[axis] for axis in f.axes}, problem.t_start)
            for f in factors
            if f.axes and f.axes <= set(walled)
        )
        suits = is_loose and pays_stiffness and not any(poles)
        is_fast = suits and _half_waves(problem, numerics, walled) > _MANY_HALF_WAVES
        return "the state has many waves between the walls" if is_fast else None
    on_lines = any(problem.axes[axis].endless for factor in factors for axis in factor.axes)
    many = _MANY_FUNCTIONS[problem.dimension][on_lines]
    if not many or (has_few_axes and any(len(factor.axes) > 1 or factor.timed for factor in factors)):
        return "the axes are few, and H is no polynomial"
    if not levels and has_few_axes and not all(map(is_polynomial, problem.momenta.values())):
        return "the axes are few, and the kinetic energy is no polynomial"
    if not levels and functions_needed(problem, numerics) > many:
        return f"an axis would need over {many} Hermite functions"
    return None


def _half_waves(problem: Problem, numerics: Numerics, walled: list[int]) -> float:
    """The most that the initial state has between two walls."""
    if problem.initial.type == "eigenstate":
        return problem.initial.level or 0
    moments = spreads(problem, numerics.tolerance)
    return max(
        (abs(moments[axis].wavenumber) + _DEVIATIONS * moments[axis].wavenumber_deviation)
        * (problem.intervals[axis][1] - problem.intervals[axis][0])
        / math.pi
        for axis in walled
    )
