"""The next index set of a run, chosen from the residual, and the reasons to stop growing."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.basis.extension import Extension, is_lopsided
from hgsolve.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.machine import format_bytes, memory_limit
from hgsolve.simulation.hopeless import Attempt, why_hopeless
from hgsolve.simulation.sets import named_set_above, size_limit
from hgsolve.simulation.stage import Stage
from hgsolve.spec import Spec

_LEAST_GROWTH, _MOST_GROWTH = 1.25, 3.0
_CHEAP = 2000  # functions that cost less than choosing them
_LEFT_OVER = 0.2  # of the allowed residual, by the candidates that are not taken
_LOOK_AHEAD = ((0.25, 1e-2), (0.6, 1e-5))  # how far past a candidate, and at what share of its score


class CannotGrow(Exception):
    """Its text is the reason."""


def larger_set(
    stage: Stage, x: Complexes, t: float, allowed_rate: float, attempts: Sequence[Attempt]
) -> IndexSet:
    """The last of the `attempts` is this one."""
    spec, index_set = stage.model.spec, stage.index_set
    limit, size = size_limit(spec), index_set.size
    if index_set.hull_size >= limit:
        raise CannotGrow(_limit_reached(spec, limit))
    weights = stage.family.weights(np.array([t]))[0]
    survey = stage.discretisation.margin.survey(x, weights, size // 2 + 256)
    if reason := why_hopeless(stage, survey.members[:16], attempts):
        raise CannotGrow(reason)
    if spec.numerics.index_set is not None:
        if (named := named_set_above(spec, size, limit)) is None:
            capped = named_set_above(spec, size, 2**62 if spec.numerics.index_set.caps else 0) is None
            raise CannotGrow(
                "index_set.caps allows no more"
                if capped and spec.numerics.index_set.caps
                else _limit_reached(spec, limit)
            )
        return named
    if not len(survey.members):
        raise CannotGrow("the potential is too rough for this basis")

    allowed = (allowed_rate * spec.problem.hbar) ** 2
    missing = survey.squares.sum() - np.cumsum(survey.scores)
    last_needed = min(int(np.count_nonzero(missing > _LEFT_OVER**2 * allowed)), len(missing) - 1)
    candidates, scores = _with_look_ahead(survey.members, survey.scores)
    worthwhile = int(np.count_nonzero(scores >= 1e-6 * min(allowed, scores[0]) / len(scores)))
    extension = Extension(index_set.hull(), candidates[:worthwhile])
    cheap = min(size + 16, _CHEAP) if len(index_set.sizes) > 1 else 16

    def within(most: float) -> int:
        return _last_true(lambda count: extension.with_first(count).size <= min(most, limit), worthwhile)

    count = min(int(np.count_nonzero(scores >= survey.scores[last_needed])), worthwhile)
    reached = extension.with_first(count).size
    if reached > min(_MOST_GROWTH * size + cheap, limit):
        count = within(_MOST_GROWTH * size + cheap)
    elif reached < _LEAST_GROWTH * size + cheap / 2:
        count = min(max(count, within(_LEAST_GROWTH * size + cheap / 2)) + 1, worthwhile)
    larger = extension.with_first(max(count, 1))
    if larger.size > limit:
        larger = extension.with_first(within(limit))
    if larger.size <= size * (1.02 if larger.size > 0.9 * limit else 1):
        raise CannotGrow(_limit_reached(spec, limit))
    if is_lopsided(larger) and (balanced := IndexSet.from_members(larger.multi_index).hull()).size <= limit:
        return balanced
    return larger


def _with_look_ahead(members: Integers, scores: Reals) -> tuple[Integers, Reals]:
    """The margin is only a few functions deep, and a packet that travels needs more before the next look."""
    excited = np.maximum(np.count_nonzero(members, axis=1, keepdims=True), 1)
    all_members, all_scores = [members], [scores]
    for distance, share in _LOOK_AHEAD:
        steps = (members * (distance / excited)).astype(np.int32)
        moved = steps.any(axis=1)
        all_members.append(members[moved] + steps[moved])
        all_scores.append(share * scores[moved])
    order = np.argsort(-np.concatenate(all_scores), kind="stable")
    return np.concatenate(all_members)[order], np.concatenate(all_scores)[order]


def _last_true(holds: Callable[[int], bool], most: int) -> int:
    """About the largest count up to `most` for which it holds."""
    good, bad = 0, most + 1
    while bad - good > 1 + good // 16:
        middle = max(math.isqrt(max(good, bad // 16) * bad), good + 1)
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def _limit_reached(spec: Spec, limit: int) -> str:
    if limit == spec.numerics.max_size:
        return f"max_size is {limit:,}"
    return f"the job's memory, {format_bytes(memory_limit())}, holds no more than {limit:,} functions"
