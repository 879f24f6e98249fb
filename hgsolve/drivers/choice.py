"""Whether a spec that leaves the choice to the solver is served sooner by a grid than by the sparse basis.

A product on a grid costs the same for any V and any shape of the state, but it takes all the points of a
box. The sparse basis wins where a few Hermite functions on each axis hold the state, and V is simple in them.
"""

import math

from hgsolve.model.expression.features import has_edges, is_polynomial
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.singularities import find_singularity
from hgsolve.model.initial.kinds import spreads
from hgsolve.model.placement.frames import functions_needed
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.spaces.registry import SPACES

# By the number of axes: the functions on one axis from which a grid wins, with a polynomial V and another.
_MANY_FUNCTIONS = {1: (150, 0), 2: (100, 0), 3: (240, 30), 4: (600, 80)}
_TIGHTEST = 1e-10  # below this tolerance, the rounding of a grid's transforms shows
_TIGHTEST_WITH_WALLS, _MANY_HALF_WAVES = 1e-5, 30
_DEVIATIONS = 5.0  # of the start's wavenumber, up to which it counts


def choose(problem: Problem, numerics: Numerics, levels: bool = False) -> str:
    """The name of the space in which a run steps, or a search looks for `levels`."""
    if numerics.basis != "fixed":
        return SPACES[numerics.basis]
    return numerics.stepping or ("grid" if grid_is_faster(problem, numerics, levels) else SPACES["fixed"])


def grid_is_faster(problem: Problem, numerics: Numerics, levels: bool) -> bool:
    if problem.dimension not in _MANY_FUNCTIONS or numerics.max_size or numerics.h:
        return False
    if not levels and (problem.initial.type in ("hermite", "decay") or (numerics.tolerance or 0) < _TIGHTEST):
        return False
    psi = problem.initial.psi
    functions = {*problem.potential.values(), *problem.momenta.values(), *problem.absorbers.values()}
    factors = {
        f for expr in functions if not is_polynomial(expr) for term in separate(expr) for f in term.factors
    }
    if any(map(has_edges, factors)) or (not levels and psi is not None and has_edges(psi)):
        return problem.dimension < max(_MANY_FUNCTIONS)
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
        return suits and _half_waves(problem, numerics, walled) > _MANY_HALF_WAVES
    if problem.dimension < max(_MANY_FUNCTIONS) and any(
        len(factor.axes) > 1 or factor.timed for factor in factors
    ):
        return True
    on_lines = any(problem.axes[axis].endless for factor in factors for axis in factor.axes)
    many = _MANY_FUNCTIONS[problem.dimension][on_lines]
    return not many or (not levels and functions_needed(problem, numerics) > many)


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
