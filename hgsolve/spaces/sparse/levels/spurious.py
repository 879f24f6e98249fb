"""Levels that exist only because the basis reaches where the potential falls without bound."""

from collections.abc import Sequence

import numpy as np

from hgsolve.model.placement.wells import lowest_surface
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.runtime.arrays import Array, Integers, Reals

_COEFFICIENTS = 1000  # enough to tell where a state lives
_STRETCHES = np.geomspace(1, 1e3, 60)


def find_spurious(
    problem: Problem, frame: Frame, index_set: IndexSet, pairs: Eigenpairs, leaking: Array
) -> Array:
    """Such a level is `leaking` into the margin, and from where it lives the way out leads down for good."""
    spurious = np.zeros(len(pairs.values), bool)
    members, grids = index_set.multi_index, []
    degrees = np.tile(members.sum(axis=1), problem.states)
    weights = ((level, abs(pairs.vectors[level]) ** 2) for level in np.flatnonzero(leaking))
    # A state that one function nearly holds, or a few low ones, lies where the basis is centred.
    suspects = [level for level, weight in weights if weight.max() < 0.5 and weight @ degrees > 1.5]
    if not suspects:
        return spurious
    for kind, size in zip(frame.axes, index_set.sizes, strict=True):
        y = kind.extent(size) * np.linspace(-1, 1, min(2 * size + 31, 401))
        grids.append((y, kind.values(y, size)))
    places = np.array([_likely_place(pairs.vectors[level], members, grids) for level in suspects])
    stretches = np.where(frame.endless, _STRETCHES[:, None], 1.0)
    heights = lowest_surface(problem, frame.center + places[:, None] * stretches / frame.scale)
    ceiling = np.maximum(pairs.values[suspects], heights[:, 0])
    with np.errstate(invalid="ignore"):
        falls = heights[:, :1] - heights
        # A potential that levels off has done most of its falling long before the end.
        endless = (falls[:, -1] > 0) & (falls[:, -1] >= 3 * falls[:, len(_STRETCHES) // 2])
    spurious[suspects] = endless & (heights <= ceiling[:, None]).all(axis=1)
    return spurious


def _likely_place(vector: Array, members: Integers, grids: Sequence[tuple[Reals, Reals]]) -> Reals:
    """Each axis in turn goes to the peak of its density, given the axes before it."""
    heaviest = np.argpartition(-abs(vector), min(_COEFFICIENTS, len(vector) - 1))[:_COEFFICIENTS]
    state, member = np.divmod(heaviest, len(members))
    rows, values, place = np.column_stack([members[member], state]), vector[heaviest], []
    for y, functions in grids:
        others = Lookup(rows[:0, 1:])
        group = others.add(rows[:, 1:])
        fibres = np.zeros((others.count, len(functions)), vector.dtype)
        fibres[group, rows[:, 0]] = values
        profiles = fibres @ functions
        peak = int(np.argmax((abs(profiles) ** 2).sum(axis=0)))
        rows, values = others.rows, profiles[:, peak]
        place.append(y[peak])
    return np.array(place)
