"""The index sets of a level search: the first, a coarser one, and the next."""

from collections.abc import Callable

import numpy as np

from hgsolve.basis.index_set import IndexSet, count_members
from hgsolve.basis.lookup import Lookup
from hgsolve.levels.stage import Stage
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.solvers.eigenpairs import in_pairs
from hgsolve.sparse.kernels.margin import Survey
from hgsolve.spec.problem import IndexSetChoice

_HEAVY = 0.01  # of a level's largest weight
_MOST_HEAVY = 64


def origin_only(dimension: int) -> IndexSet:
    return IndexSet.from_members(np.zeros((1, dimension), np.int32))


def named_set(choice: IndexSetChoice, dimension: int, size: int, limit: int) -> IndexSet:
    """The smallest of a family that has `size` members. The one before it, if that one is past `limit`."""

    def count(K: float) -> float:
        return count_members(choice.type, K, dimension, choice.weights, choice.caps)

    low, high = 0.0, min(choice.weights or [1.0])
    while count(high) < size and high < 1e30:
        low, high = high, 2 * high
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if count(middle) < size else (low, middle)
    K = high if count(high) <= limit else low
    return IndexSet.of_type(choice.type, K, dimension, choice.weights, choice.caps)


def interior(index_set: IndexSet) -> IndexSet | None:
    """Peel off the outer layers: at least two, for both parities, and a quarter of the functions."""
    members = index_set.multi_index
    axes = np.flatnonzero(np.array(index_set.sizes) > 2)
    above = [index_set.find(members + np.eye(index_set.dimension, dtype=np.int32)[axis]) for axis in axes]
    inside, layers = np.append(np.ones(len(members), bool), False), 0
    while axes.size and inside.any() and (layers < 2 or inside.sum() > 0.75 * len(members)):
        inside[:-1] &= np.logical_and.reduce([inside[positions] for positions in above])
        layers += 1
    return IndexSet.from_members(members[inside[:-1]]) if layers and inside.any() else None


def frontier(stage: Stage, levels: int) -> Integers:
    """The leading functions of each level, with one more quantum on any axis.

    No residual leads to a level of another symmetry, or to the next of an axis that nothing couples to.
    """
    heavy: dict[int, None] = {}
    for level in np.flatnonzero(~stage.spurious[:levels]).tolist():
        weights = stage.weights(level)
        found = np.flatnonzero(weights >= _HEAVY * weights.max())
        heavy |= dict.fromkeys(found[np.argsort(-weights[found], kind="stable")[:_MOST_HEAVY]].tolist())
    dimension = stage.index_set.dimension
    raised = stage.index_set.multi_index[list(heavy)][:, None] + np.eye(dimension, dtype=np.int32)
    return Lookup(raised.reshape(-1, dimension)).rows


def candidates(
    stage: Stage, urgency: Reals, most: int, surveyor: Callable[[Complexes, list[float]], Survey]
) -> Integers:
    """About `most` functions outside the set, best first. Each level's scores sum to its `urgency`."""
    levels = np.flatnonzero((urgency > 0) & (stage.shifts > 0))
    scales = np.sqrt(urgency[levels] / stage.shifts[levels])
    known, scores = Lookup(np.zeros((0, stage.index_set.dimension), np.int32)), np.zeros(0)
    for pair, x in in_pairs(stage.vectors, levels, scales):
        survey = surveyor(x, stage.energies[pair[[0, -1]]].tolist())
        places = known.add(survey.members)
        scores = np.pad(scores, (0, known.count - len(scores))) + np.bincount(
            places, survey.scores, known.count
        )
        if known.count > 6 * most:
            kept = np.sort(np.argsort(-scores, kind="stable")[: 3 * most])
            known, scores = Lookup(known.rows[kept]), scores[kept]
    best = known.rows[np.argsort(-scores, kind="stable")[:most]]
    # Between walls the margin reaches far out, and one such function would take up all the room.
    growth, sizes = 1 + most / stage.index_set.size, np.array(stage.index_set.sizes)
    best = np.minimum(best, np.maximum(sizes * min(growth, 1.5) - 1, sizes + 2).astype(np.int32))
    if len(best) == most or not len(best):
        return best
    # With few axes the margin is a thin shell, so go on in the directions in which it points.
    stretch = growth ** (1 / stage.index_set.dimension)
    return np.vstack([best * factor for factor in np.linspace(1, stretch, 8)]).astype(np.int32)


def extended(index_set: IndexSet, wanted: Integers, size: int) -> IndexSet:
    """With as long a head of `wanted` as keeps the downward closure within `size`."""
    added = wanted[:0]
    taken, step = 0, 1 + (size - index_set.size) // 8
    while taken < len(wanted) and step > taken // 100:
        more = _closure_outside(index_set, added, wanted[taken : taken + step], size - index_set.size)
        if more is None:
            step //= 2
        else:
            added, taken = more, taken + step
    return IndexSet.from_members(np.vstack([index_set.multi_index, added])) if len(added) else index_set


def _closure_outside(index_set: IndexSet, added: Integers, more: Integers, room: int) -> Integers | None:
    """`added`, `more` and all below them that the set lacks. None if they are over `room`."""
    known = Lookup(added)
    while len(more):
        start = known.count
        known.add(more[index_set.find(more) < 0])
        if known.count > room:
            return None
        row, axis = np.nonzero(known.rows[start:])
        more = known.rows[start + row]
        more[np.arange(len(row)), axis] -= 1
    return known.rows
