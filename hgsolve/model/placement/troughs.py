"""Wells with flat bottoms, as square ones have. No descent finds them, but the formula has their edges."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hgsolve.model.expression.features import has_edges
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Constant, Time, add, substitute
from hgsolve.model.placement.classical import ClassicalEnergy
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_BESIDE = 0.55  # of the way between two edges, from their middle to just outside them


def troughs(problem: Problem, energy: ClassicalEnergy, through: Reals, reach: Reals) -> Iterator[Reals]:
    """The middles between two edges that lie lower than both sides, on each axis's line `through` a point."""
    terms = [
        term for function in problem.potential.values() for term in summands(function) if has_edges(term)
    ]
    for axis in set[int]().union(*(term.axes for term in terms)):
        line = {n: Constant(float(x)) for n, x in enumerate(through[: problem.dimension])} | {axis: Time()}
        frozen = substitute(
            add(*(term for term in terms if axis in term.axes)), {}, Constant(problem.t_start)
        )
        ends = problem.intervals.get(axis, (through[axis] - reach[axis], through[axis] + reach[axis]))
        with suppress(InputError):  # edges without end
            edges = landmarks(substitute(frozen, line), *ends, along_axis=True)[1]
            # abs has a kink in the middle of a well, so the next edge but one counts too.
            low, high = np.r_[edges[:-1], edges[:-2]], np.r_[edges[1:], edges[2:]]
            points = np.tile(through, (3, len(low), 1))
            points[..., axis] = (low + high) / 2 + np.outer([0, -_BESIDE, _BESIDE], high - low)
            middle, *sides = energy.lowest(points)
            yield from points[0, middle < np.min(sides, axis=0)]
