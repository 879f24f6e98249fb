"""Whether a spec that leaves the choice to the solver is served sooner by a grid than by the sparse basis."""

from hgsolve.expression.features import is_polynomial
from hgsolve.spec.problem import Numerics, Problem


def grid_is_faster(problem: Problem, numerics: Numerics, levels: bool) -> bool:
    if numerics.max_size or numerics.h or problem.dimension > 3:
        return False
    if not levels and (problem.initial.type in ("hermite", "decay") or not numerics.tolerance):
        return False
    functions = *problem.potential.values(), *problem.momenta.values(), *problem.absorbers.values()
    return not all(map(is_polynomial, functions))
