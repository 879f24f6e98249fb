"""Levels that exist only because the space reaches where the potential falls without bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.model.placement.wells import lowest_surface
from hgsolve.spaces.level_search import LevelSpace, Solution

_STRETCHES = np.geomspace(1, 1e3, 60)


def marked(space: LevelSpace[Any], solution: Solution) -> Solution:
    """The solution with its spurious levels marked.

    Such a level leaks out of the space, and from where it lives the potential falls without end.
    """
    if not len(suspects := np.flatnonzero(solution.spurious)):
        return solution
    problem, spurious = space.problem, solution.spurious.copy()
    offsets = np.array([solution.wave(level).peak() for level in suspects.tolist()]) - space.center
    lines = [kind.endless for kind in problem.axes]
    is_outward = np.linalg.norm(offsets * lines / space.widths, axis=1) > 0.5
    stretches = np.where(lines, _STRETCHES[:, None], 1.0)
    heights = lowest_surface(problem, space.center + offsets[:, None] * stretches)
    ceiling = np.maximum(solution.energies[suspects], heights[:, 0])
    falls = heights[:, :1] - heights
    # A potential that levels off has done most of its falling long before the end.
    endless = (falls[:, -1] > 0) & (falls[:, -1] >= 3 * falls[:, len(_STRETCHES) // 2])
    spurious[suspects] = is_outward & endless & (heights <= ceiling[:, None]).all(axis=1)
    return replace(solution, spurious=spurious)
