"""The next index set of a run, chosen from the residual."""

from itertools import pairwise

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.extension import Extension, balanced
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Integers, Reals, squares
from hgsolve.spaces.space import Shortage
from hgsolve.spaces.sparse.dynamics import Dynamics
from hgsolve.spaces.sparse.exchange import closed
from hgsolve.spaces.sparse.sets import named_set_above, size_limit

_LEAST_GROWTH, _MOST_GROWTH = 1.25, 3.0
_CHEAP = 2000
_NEEDED = 0.6  # of the allowed residual may be left to the functions that are not taken
_WORTHWHILE = 0.01  # and below this share, they are not taken even if there is room
_EARNED = 0.3  # of it, by the functions past an axis's highest
_FORESEEN = 0.2  # of it, by the functions beyond the margin
_LOOK_AHEAD = (0.12, 0.25, 0.5)  # past a candidate, as shares of its quantum numbers


def larger_set(
    dynamics: Dynamics, shortage: Shortage, members: Integers, scores: Reals, total: float
) -> IndexSet | None:
    """A set that has what the worst state lacks, as `Dynamics.lacking` gives it. None past the size limit."""
    sample, allowed_rate = shortage.worst.sample, shortage.allowed_rate
    model, index_set = dynamics.model, dynamics.index_set
    limit, size = size_limit(model.problem, model.numerics), index_set.size
    if index_set.hull_size >= limit:
        return None
    if (shape := model.numerics.index_set) is not None:
        return named_set_above(shape, index_set.dimension, size, limit)

    amplitude = sample.basis_rate * dynamics.sampling_interval(sample)
    allowed = (allowed_rate * model.problem.hbar) ** 2
    larger = with_lacking(index_set, (members, scores, total), allowed, amplitude, limit)
    return larger and _finished(larger, model, limit)


def with_lacking(
    index_set: IndexSet,
    lacking: tuple[Integers, Reals, float],
    allowed: float,
    amplitude: float,
    limit: int,
    cheap: int = _CHEAP,
    still: int = 0,
) -> IndexSet | None:
    """The set with so many of the lacking functions that the squared residual falls below `allowed`.

    None if it cannot grow. `amplitude` is about that of the state in the margin. Up to `cheap` functions are
    added freely, as they cost less than growing again. On the first `still` axes the state does not travel,
    and needs no functions beyond the margin.
    """
    (members, scores, total), size = lacking, index_set.size
    allowed = min(allowed, total)
    missing = total - np.cumsum(scores)
    # A higher order on an axis makes H stiffer, and every step dearer, so it has to be earned.
    earned = scores @ (members >= index_set.sizes) > _EARNED**2 * allowed / index_set.dimension
    ceiling = np.where(earned, np.iinfo(np.int32).max, np.subtract(index_set.sizes, 1))
    needed, worthwhile = (
        scores[min(int((missing > share**2 * allowed).sum()), len(scores) - 1)]
        for share in (_NEEDED, _WORTHWHILE)
    )
    members, scores = _with_look_ahead(
        members[scores >= worthwhile], scores[scores >= worthwhile], min(amplitude, 0.01), allowed, still
    )
    larger = _extended(
        index_set.hull(), np.minimum(members, ceiling), int(np.count_nonzero(scores >= needed)), limit, cheap
    )
    if larger.size <= size * (1.02 if larger.size > 0.9 * limit else 1):
        return None
    return larger


def exceeding_set(model: Model, first: IndexSet, wave: SparseWave) -> IndexSet:
    """`first` with all the functions of a wave, and more where its edge weighs most, if there is room."""
    limit, members = size_limit(model.problem, model.numerics), wave.multi_index
    if (shape := model.numerics.index_set) is not None:
        return named_set_above(shape, first.dimension, max(first.size, wave.size), limit) or first
    held = IndexSet.from_members(np.unique(np.concatenate([first.multi_index, members]), axis=0)).hull()
    weights, candidates, scores = squares(wave.coefficients).sum(axis=0), [], []
    for axis in range(first.dimension):
        moved = members[excited := members[:, axis] > 0]
        moved[:, axis] += 2 + moved[:, axis] // 10  # two, since parity may empty every other function
        is_new = held.find(moved) < 0
        candidates.append(moved[is_new])
        scores.append(weights[excited][is_new])
    if held.size <= limit and len(order := np.argsort(-np.concatenate(scores), kind="stable")[: held.size]):
        extension = Extension(held, np.concatenate(candidates)[order])
        held = extension.with_first(
            extension.count_within(_LEAST_GROWTH * held.size + min(held.size, 100)) or 1
        )
    return _finished(held, model, limit) or first


def _finished(index_set: IndexSet, model: Model, limit: int) -> IndexSet | None:
    """With the permutations that identical particles need, or else with a good split. None past the limit."""
    if identical := model.problem.identical:
        index_set = closed(index_set.multi_index, identical)
    if index_set.size > limit:
        return None
    return index_set if identical else balanced(index_set, limit)


def _with_look_ahead(
    members: Integers, scores: Reals, amplitude: float, allowed: float, still: int
) -> tuple[Integers, Reals]:
    """The candidates, and others beyond the margin that a travelling packet will soon need.

    The coefficients fall from 1 to `amplitude` on the way to the margin, and are taken to go on like that.
    """
    moving = members * (np.arange(members.shape[1]) >= still)
    excited = np.maximum(np.count_nonzero(moving, axis=1, keepdims=True), 1)
    all_members, all_scores = [members], [scores]
    for nearer, distance in pairwise((0.05, *_LOOK_AHEAD)):
        expected = scores * amplitude ** (2 * nearer)
        if expected.sum() < _FORESEEN**2 * allowed:
            break
        steps = ((moving + 3.0 * (moving > 0)) * (distance / excited)).astype(np.int32)
        moved = steps.any(axis=1) & (expected >= min(scores[-1], expected[0] / 2))
        all_members.append(members[moved] + steps[moved])
        all_scores.append(expected[moved])
    order = np.argsort(-np.concatenate(all_scores), kind="stable")
    return np.concatenate(all_members)[order], np.concatenate(all_scores)[order]


def _extended(index_set: IndexSet, candidates: Integers, needed: int, limit: int, cheap: int) -> IndexSet:
    """With the first `needed` candidates, or more or fewer if the step would be too small or large."""
    extension, size = Extension(index_set, candidates), index_set.size
    cheap = min(size + 16, cheap)
    least, most = min(_LEAST_GROWTH * size + cheap / 2, limit), min(_MOST_GROWTH * size + cheap, limit)

    if (larger := extension.with_first(needed)).size < least:
        larger = extension.with_first(max(needed, extension.count_within(least) + 1))
    if larger.size > most:
        larger = extension.with_first(extension.count_within(most) or (1 if most < limit else 0))
    return larger if larger.size <= limit else index_set
