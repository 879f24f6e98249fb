"""The advice for a pole inside the domain: the same atom in spherical coordinates, with it on a wall."""

from collections.abc import Mapping

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import (
    Constant,
    Coordinate,
    Expr,
    add,
    call,
    multiply,
    power,
    replace,
    substitute,
    walk,
)
from hgsolve.model.spec.problem import Problem

_SMOOTH = "Smooth it there, as in -1/sqrt(x^2 + 0.01), or put it on one of the `walls`."
_BOHR_RADII = 60  # hold the levels up to n = 3
_R, _THETA, _PHI = map(Coordinate, range(3))


def remedy_for_pole(problem: Problem, point: Mapping[int, float]) -> str:
    """The remedy for a pole at `point`. For one particle in three dimensions, it has the keys to paste."""
    is_particle = len(point) == problem.dimension == 3 and not np.ptp(problem.kinetic)
    if not is_particle or problem.intervals or problem.momenta or problem.states > 1:
        return _SMOOTH
    center = [Constant(round(point[axis], 6)) for axis in range(3)]
    sine = call("sin", _THETA)
    directions = multiply(sine, call("cos", _PHI)), multiply(sine, call("sin", _PHI)), call("cos", _THETA)
    places = {axis: add(multiply(_R, directions[axis]), center[axis]) for axis in range(3)}
    potential = add(*(_radial(substitute(term, places)) for term in summands(problem.potential[0, 0])))
    near = 1e-6 * float(problem.initial.width[0])
    charge = -near * float(evaluate(potential, {0: near, 1: 1.0, 2: 1.0}, problem.t_start))
    if not 0 < charge < np.inf:
        return _SMOOTH
    mass = f"{problem.hbar**2 / problem.kinetic[0]:.15g}"
    return (
        "This is the same atom in spherical coordinates about that point, with x1 = r, x2 = θ, x3 = φ, and "
        "ψ times r. Write any start or observable in these too.\n"
        f"  dimension: 3\n  walls: {{x1: [0, {_BOHR_RADII * 2 * problem.kinetic[0] / charge:.2g}]}}\n"
        "  polar: [x2]\n  periodic: {x3: [0, 2*pi]}\n"
        f"  kinetic: (p1^2 + p2^2/x1^2 + p3^2/(x1*sin(x2))^2)/{mass}\n  potential: {potential}"
    )


def _radial(expr: Expr) -> Expr:
    """The expression with each part that only seems to depend on the angles written as a function of r."""
    x = dict(enumerate(np.random.default_rng(0).uniform(0.1, 3, (3, 16))))
    simpler: dict[Expr, Expr] = {}
    for node in (node for node in walk(expr) if len(node.axes) > 1):
        values = evaluate(node, x, 0.7)
        for form in (_R, power(_R, Constant(2))):
            if np.allclose(values, evaluate(form, x), rtol=1e-5, atol=0):
                simpler[node] = form
    return replace(expr, simpler)
