"""The error of a dataset, from a ladder of whole runs that are ever finer.

An expectation value errs by far less than the bound on ψ allows, so its error is measured: the difference
between two rungs is about the error of the coarser one. With ρ the factor by which that falls from one rung
to the next, the finer one errs by ρ/(1 − ρ) times the difference. Three rungs show the trend that gives ρ.

What two rungs share does not show in their difference. So each part of ψ's estimate must fall, and one that
has not is charged with its bound instead.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Array, Reals

FINEST = 1e-12  # of a tolerance
_SAFETY = 2.0
_FINER = 0.7  # of a part of ψ's estimate at most is left, in a rung that counts as finer
_TRUST, _ACCIDENT = 3.0, 2.0
_MOST_RATIO = 0.83  # of ρ. At the most, the error is ten times the difference
_LEAST_STRIDE, _MOST_STRIDE = 2.5, 40.0  # by which the tolerance falls from one rung to the next
_AIM = 1.5  # times below its tolerance is the error that the last rung but one aims at
_USUAL_POWER = 1.6  # of ψ's estimate, by which a dataset's error falls
_USED = 0.6, 0.003, 0.3, 0.3  # of its tolerance, about the most that each part comes to
_CHEAP_WORK, _DEARER = 1e7, 4.0  # coefficients times products; and the factor that a rung beyond that aims at
_FLOOR = 0.3  # of a dataset's largest difference, below which no entry's own is believed
_WINDOW = 0.1  # of the rows: two curves cross, so a difference counts for its neighbours too
_ROUNDING = 1e-12  # of a dataset's values


class Fineness(NamedTuple):
    """The parts of ψ's estimate in one rung, or their tolerances. The start's loss counts with the space."""

    space: float
    potential: float
    time: float
    lanczos: float


@dataclass(frozen=True)
class Rung:
    """What a finished run of the ladder has shown. Each mapping is by dataset."""

    asked: Fineness
    reached: Fineness
    work: float  # coefficients times products
    negligible: float  # an error of ψ that no dataset would notice
    differences: Mapping[str, float]  # the largest, from the rung before
    errors: Mapping[str, float]  # the largest


class Dataset(NamedTuple):
    """The values of one run, and what is known of their error without another."""

    values: Array
    gain: Reals | float  # an error δ of ψ changes a value by up to gain · δ
    doubt: Reals | float  # an error that no rung would show: the start's, or that of the measuring itself
    is_bounded: bool  # whether the gain and ψ's estimate are both bounds, and not only sizes


class Estimate(NamedTuple):
    """For one dataset of the latest rung."""

    errors: Reals  # of each entry
    difference: float
    unseen: Fineness  # how much of the largest error is a bound for a part that did not fall


def estimate(
    name: str, dataset: Dataset, earlier: Array | None, reached: Fineness, rungs: Sequence[Rung]
) -> Estimate:
    """`earlier` has the values of the last of the `rungs`. A value that is NaN has an infinite error."""
    values, gain, doubt, is_bounded = dataset
    is_known = ~np.isnan(values)
    bound = np.where(is_known & is_bounded & (sum(reached) < 1), gain * sum(reached) + doubt, np.inf)
    if earlier is None or name not in rungs[-1].differences:
        return Estimate(bound, math.inf, Fineness(0.0, 0.0, 0.0, 0.0))
    changes = np.where(is_known, np.nan_to_num(abs(values - earlier), nan=np.inf, posinf=np.inf), 0.0)
    difference, last = float(changes.max()), rungs[-1]
    falls = _falls(reached, last.reached)
    unseen = Fineness(*map(_unseen, Fineness._fields, reached, falls))
    errors = changes + last.errors[name]  # it is no worse than the rung before
    if len(rungs) > 1 and math.isfinite(before := last.differences[name]) and math.isfinite(difference):
        noise = _ROUNDING * max(
            float(abs(values[is_known]).max(initial=0.0)), 1e-3 * _largest(gain, is_known)
        )
        fall, earlier_fall = (
            _fall(*pair) for pair in ((reached, last.reached), (last.reached, rungs[-2].reached))
        )
        believed = max(difference, noise, 1e-300)
        ratio = min(
            max(believed / max(before, noise, 1e-300), 0.0) ** (math.log(fall) / math.log(earlier_fall)),
            _MOST_RATIO,
        )
        shape = np.maximum(_envelope(changes), _FLOOR * difference) / difference if difference else 1.0
        by_last = max(_SAFETY * ratio / (1 - ratio), _TRUST * fall**0.5) * believed * shape
        by_earlier = _ACCIDENT * before * (fall * earlier_fall) ** _USUAL_POWER
        trend = np.maximum(by_last, by_earlier) + noise + gain * sum(unseen) + doubt
        errors = np.minimum(errors, trend if sum(unseen) < 1 else np.inf)
    errors = np.where(is_known, np.minimum(errors, bound), np.inf)
    return Estimate(errors, difference, Fineness(*(_largest(gain, is_known) * part for part in unseen)))


def _largest(gain: Reals | float, is_known: Array) -> float:
    return float(np.broadcast_to(gain, is_known.shape)[is_known].max(initial=0.0))


def _unseen(part: str, bound: float, fall: float) -> float:
    """How much of a part's bound the two rungs may share.

    A space grows throughout. The others may shrink in some places and stay as they were in the rest.
    """
    return bound if fall > _FINER else 0.0 if part == "space" else bound * fall**3


def _falls(now: Fineness, before: Fineness) -> list[float]:
    return [new / old if old else 1.0 for new, old in zip(now, before, strict=True)]


def _fall(now: Fineness, before: Fineness) -> float:
    return min(max(sum(now) / (sum(before) or 1e-300), 1e-3), _FINER)


def _envelope(changes: Reals) -> Reals:
    """Each change, or the largest before it or soon after it along the first dimension."""
    ahead = np.minimum(np.arange(len(changes)) + math.ceil(_WINDOW * len(changes)), len(changes) - 1)
    return np.maximum.accumulate(changes)[ahead]


def next_fineness(rungs: Sequence[Rung], tolerances: Mapping[str, float], for_psi: float | None) -> Fineness:
    """Long strides while they are cheap and the goal is far, and then a short one that puts it to the test.

    `for_psi` is the spec's `tolerance`.
    """
    last, excess = rungs[-1], 1.0
    stride = _LEAST_STRIDE * (_DEARER if last.work < _CHEAP_WORK / _DEARER else 1)
    if len(rungs) > 1:
        fall = _fall(last.reached, rungs[-2].reached)
        # The next estimate is about the error of this rung, which is guessed from its difference.
        differences = (last.differences.get(name, math.inf) / wanted for name, wanted in tolerances.items())
        excess = max(differences) * fall**_USUAL_POWER
        stride = (_AIM * excess) ** (1 / _USUAL_POWER)
        if last.work > 1.1 * rungs[-2].work:
            room = max(_CHEAP_WORK / last.work, _DEARER)
            stride = min(stride, (1 / fall) ** min(math.log(room) / math.log(last.work / rungs[-2].work), 10))
    stride = min(max(stride, _LEAST_STRIDE), _MOST_STRIDE)
    # A part that came out far better than it was asked to must still fall, unless it does not matter yet.
    negligible = last.negligible * (max(excess, 1.0) if excess < math.inf else 1.0)
    space, potential, time, lanczos = (
        max(min(asked, reached / used) / stride if reached > negligible else asked, FINEST)
        for asked, reached, used in zip(last.asked, last.reached, _USED, strict=True)
    )
    space = max(min(space, last.asked.space / stride), FINEST)
    if for_psi is not None and (
        len(rungs) > 1 or all(last.errors.get(n, math.inf) <= e for n, e in tolerances.items())
    ):
        space = min(space, for_psi)
    return Fineness(space, min(potential, space), time, min(lanczos, time / 10))
