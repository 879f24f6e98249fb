"""Which problems a tensor train takes, and for which it is the fastest space.

A train's cost is linear in the axes, and about quadratic in the bonds of its operator. The sparse basis grows
as a power of the axes, but pays little for a coupling of all with all.
"""

from collections.abc import Iterator
from dataclasses import replace

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.runtime.errors import InputError

_MOST_COUPLED = 3  # axes in a factor that is no polynomial; its products grow as a power of this
_MANY_AXES, _MANY_AXES_FOR_LEVELS = 5, 10  # from which a train has won on every chain tried
_BONDS_FOR_AN_AXIS = 1.5  # of the operator, up to which it does
_TIGHTEST = 1e-9  # below this tolerance, the rounding of the sweeps shows


def refusals(problem: Problem) -> Iterator[InputError]:
    """What this problem has that no train takes."""
    remedy = "Use basis: grid on up to four axes, and otherwise basis: fixed."
    if problem.is_open or (problem.is_mixed and problem.level_populations):
        what = "`lindblad` and no `baths`" if problem.is_open else "`level_populations` after a thermal start"
        yield InputError(f"a tensor train takes no {what}", "Use basis: fixed.", key="basis")
    if problem.absorbers:
        yield InputError("a tensor train takes no absorbers", remedy, key="absorbers")
    for key, functions in (("potential", problem.potential), ("kinetic", problem.momenta)):
        terms = (term for f in functions.values() if not is_polynomial(f) for term in separate(f))
        for factor in (factor for term in terms for factor in term.factors):
            if (coupled := len(factor.axes)) > _MOST_COUPLED:
                cause = f"the term {quoted(factor)} couples {coupled} axes"
                yield InputError(f"{cause}, and a train can separate {_MOST_COUPLED}", remedy, key=key)


def takes(problem: Problem) -> bool:
    """Whether a train can hold this problem at all."""
    if problem.identical or problem.kicks:
        return False
    return next(refusals(problem), None) is None


def advantage(problem: Problem, numerics: Numerics, levels: bool) -> str | None:
    """Why a train is the fastest space for a run, or for `levels`. None if it is not."""
    axes = problem.dimension * (2 if problem.is_mixed and not levels else 1)  # each may have an ancilla
    if axes < (_MANY_AXES_FOR_LEVELS if levels else _MANY_AXES):
        return None
    if not levels and (numerics.tolerance or 0) < _TIGHTEST:
        return None
    try:
        bonds = _bonds(problem, numerics, levels)
    except InputError:  # the sparse basis may take it by a quadrature, or else says the same
        return None
    if bonds > _BONDS_FOR_AN_AXIS * axes:
        return None
    return f"{problem.dimension} axes are many, and H links them by only {bonds} bonds"


def _bonds(problem: Problem, numerics: Numerics, levels: bool) -> int:
    """The most that H has as a train of operators, with a few functions on each axis."""
    from hgsolve.model.operators.model import Model
    from hgsolve.model.placement.frames import choose_frame, frame_for_levels
    from hgsolve.spaces.tensor.channels import link_terms
    from hgsolve.spaces.tensor.hamiltonian import FEW_FUNCTIONS, site_order

    problem = replace(problem, initial=replace(problem.initial, apply=None))
    frame = frame_for_levels(problem, numerics, 1) if levels else choose_frame(problem, numerics)
    model = Model(problem, replace(numerics, basis="tensor"), frame, at=problem.t_start)
    sites = link_terms(model.assemble([FEW_FUNCTIONS] * problem.dimension).terms, site_order(model))
    return max(site.after for site in sites) + 2
