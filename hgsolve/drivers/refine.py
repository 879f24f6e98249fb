"""The error of a dataset, from a ladder of whole runs that are ever finer.

An expectation value errs by far less than the bound on ψ allows, so its error is measured: the difference
between two rungs is about the error of the coarser one. With ρ the factor by which that falls from one rung
to the next, the finer one errs by ρ/(1 − ρ) times the difference. Three rungs show the trend that gives ρ.

Convergence is erratic, and a rung may be good by accident. So no error is believed to be far below the last
difference, nor far below what the one before leaves if it falls only as ψ's estimate does.

What two rungs share does not show in their difference. So each part of ψ's estimate must fall, and one that
has not is charged with its bound instead. `hgsolve errors --estimate` tests the constants.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Array, Reals

FINEST = 1e-12  # of a tolerance
_FINER = 0.7  # of a part of ψ's estimate at most is left, in a rung that counts as finer
_SAFETY, _MOST_RATIO = 2.0, 0.83  # of ρ. At the most, the error is ten times the difference
_BY_SIZE = 1.5  # in place of that safety, where the difference before is a floor as well
_LEAST_POWER = 0.3  # of ψ's estimate: an error is believed to fall below the last difference only by this
_ACCIDENT = 0.2  # of what the difference before leaves in first order
_SHARED_POWER = 0.75  # of the fall of the steps' bound: so much of it may be an error that did not fall
_LANCZOS_POWER = 1.5  # the same for the exponentials, whose errors differ from space to space
_BARELY = 8.0  # times the square of its fall: a space that is barely finer may well have the same error
_CAUSE = 0.1  # of a difference: a part whose bound is below this has not caused it
_FLOOR = 0.5  # of a dataset's largest difference, below which no entry's own is believed
_WINDOW = 0.1  # of the rows: two curves cross, so a difference counts for its neighbours too
_FELT = 5.0  # times a dataset's values is about 2‖Aψ‖, where the gain stands for the largest A
_LEAST_FELT = 0.02  # of the gain, for values that vanish by a symmetry which the errors lack
_ROUNDING = 1e-12  # of a dataset's values

_LEAST_STRIDE, _MOST_STRIDE = 2.5, 40.0  # by which the tolerance falls from one rung to the next
_USUAL_POWER = 1.6  # of ψ's estimate, by which a dataset's error falls
_MOST_FORCED = 4.0  # by which a space's tolerance falls beyond the stride
_AIM = 1.5  # times below its tolerance is the error that the last rung but one aims at
_FOR_SHARED = 0.2  # of a tolerance may be what the steps of the last two rungs have in common
_USED = 0.6, 0.003, 0.45, 0.3  # of its tolerance, about the most that each part comes to
LANCZOS_AHEAD = 0.1  # of the scheme's tolerance, and of its own last error: it costs little, and blurs both
_CHEAP_WORK, _DEARER = 1e7, 4.0  # coefficients times products; and the factor that a rung beyond that aims at


class Fineness(NamedTuple):
    """The parts of ψ's estimate in one rung, or their tolerances. The start's loss counts with the space."""

    space: float
    potential: float
    time: float
    lanczos: float
    further: float = 0.0  # of the run beyond t_end for `energy_density`, whose tolerance is `potential`


@dataclass(frozen=True)
class Rung:
    """What a finished run of the ladder has shown. Each mapping is by dataset."""

    asked: Fineness
    reached: Fineness
    work: float  # coefficients times products
    negligible: float  # an error of ψ that no dataset would notice
    differences: Mapping[str, float]  # the largest, from the rung before
    errors: Mapping[str, float]  # the largest
    bearable: float = math.inf  # an error of the steps that would take up some dataset's whole tolerance


class Dataset(NamedTuple):
    """The values of one run, and what is known of their error without another."""

    values: Array
    gain: Reals | float  # an error δ of ψ changes a value by up to gain · δ
    doubt: Reals | float  # an error that no rung would show: the start's, or that of the measuring itself
    is_bounded: bool  # whether the gain and ψ's estimate are both bounds, and not only sizes
    hidden_share: float = 0.0  # of gain · (the space's error)², below which no error is believed
    has_fit: bool = False  # whether the part `potential` is a fit of baths, of which differences show little


class Estimate(NamedTuple):
    """The estimated errors of one dataset of the latest rung."""

    errors: Reals  # of each entry
    difference: float
    unseen: Fineness  # how much of the largest error is a bound for a part that did not fall
    felt: float = 0.0  # about how much of an error of the steps reaches the values


def estimate(
    name: str,
    dataset: Dataset,
    earlier: Array | None,
    asked: Fineness,
    reached: Fineness,
    rungs: Sequence[Rung],
    is_by_size: bool = False,
) -> Estimate:
    """The errors of a dataset, from its difference to `earlier`, the values of the last of the `rungs`.

    A value that is NaN has an infinite error. `is_by_size` says that `reached` comes from `finer_by_size`.
    """
    values, gain, doubt, is_bounded, hidden_share, has_fit = dataset
    is_known, is_bounded = ~np.isnan(values), is_bounded and not is_by_size
    bound = np.where(is_known & is_bounded & (sum(reached) < 1), gain * sum(reached) + doubt, np.inf)
    if earlier is None or name not in rungs[-1].differences:
        return Estimate(bound, math.inf, Fineness(0.0, 0.0, 0.0, 0.0))
    changes = np.where(is_known, np.nan_to_num(abs(values - earlier), nan=np.inf, posinf=np.inf), 0.0)
    difference, last = float(changes.max()), rungs[-1]
    falls = _falls(reached, last.reached)
    falls = falls._replace(potential=1.0) if has_fit else falls
    unseen = Fineness(*(part * (fall > _FINER) for part, fall in zip(reached, falls, strict=True)))
    size, most = (float(np.max(abs(each) * is_known, where=is_known, initial=0.0)) for each in (values, gain))
    felt = min(_FELT * size + _LEAST_FELT * most, most)
    errors = changes + last.errors[name]  # it is no worse than the rung before
    if len(rungs) > 1 and math.isfinite(difference + last.differences[name]) and sum(unseen) < 1:
        noise = _ROUNDING * max(size, most / 100)
        before, least = last.differences[name], _CAUSE / (most or 1.0)
        fall = _fall(reached, last.reached, least * difference)
        earlier_fall = _fall(last.reached, rungs[-2].reached, least * before)
        trend = _trend(difference + noise, before + noise, fall, earlier_fall, falls.space)
        if is_by_size:  # values then wander from rung to rung, and two may agree far from the truth
            trend = max(_BY_SIZE / _SAFETY * trend, before)
        # A faint part of ψ may be missing from every rung, while larger errors make the estimate fall.
        hidden = 0.0 if is_by_size else gain * hidden_share * reached.space**2
        shape = np.maximum(_envelope(changes) / difference, _FLOOR) if difference else 1.0
        # Steps may shrink in some places and stay as they were in others, so part of their error is shared.
        # Where it fell by more than was asked, the steps are not the cause, and may be the same.
        of_time = max(falls.time, _falls(asked, last.asked).time) ** _SHARED_POWER * (falls.time <= _FINER)
        of_lanczos = falls.lanczos**_LANCZOS_POWER * (falls.lanczos <= _FINER)
        shared = felt * (reached.time * of_time + reached.lanczos * of_lanczos)
        errors = np.minimum(errors, np.maximum(trend * shape, hidden) + shared + gain * sum(unseen) + doubt)
    errors = np.where(is_known, np.minimum(errors, bound), np.inf)
    return Estimate(errors, difference, Fineness(*(most * part for part in unseen)), felt)


def finer_by_size(reached: Fineness, rungs: Sequence[Rung], coarseness: float) -> Fineness | None:
    """What stands for ψ's estimate where that has hardly fallen, in a rung far larger than the last.

    It is no bound. The steps count with the space, as they keep to a falling share of its residual.
    """
    if not rungs or coarseness > _FINER or reached.space <= _FINER * rungs[-1].reached.space:
        return None
    return Fineness(coarseness * rungs[-1].reached.space, reached.potential, 0.0, 0.0, reached.further)


def _trend(difference: float, before: float, fall: float, earlier_fall: float, of_space: float) -> float:
    """The error of a rung, from the last two differences and the falls of ψ's estimate that made them."""
    if not difference:
        return 0.0
    ratio = min(min(difference / before, 1.0) ** (math.log(fall) / math.log(earlier_fall)), _MOST_RATIO)
    by_last = _SAFETY * max(ratio / (1 - ratio), fall**_LEAST_POWER) * difference
    return max(
        by_last, max(_ACCIDENT, min(_BARELY * min(of_space, fall) ** 2, 1.0)) * before * fall * earlier_fall
    )


def _falls(now: Fineness, before: Fineness) -> Fineness:
    return Fineness(*(new / old if old else 1.0 for new, old in zip(now, before, strict=True)))


def _fall(now: Fineness, before: Fineness, least: float) -> float:
    """The factor by which ψ's estimate fell in its slowest part, of those above `least` that did fall."""
    falls = (new / old for new, old in zip(now, before, strict=True) if old > least and new <= _FINER * old)
    return max(max(falls, default=_FINER), 1e-3)


def _envelope(changes: Reals) -> Reals:
    """Each change, or the largest before it or soon after it along the first dimension."""
    ahead = np.minimum(np.arange(len(changes)) + math.ceil(_WINDOW * len(changes)), len(changes) - 1)
    return np.maximum.accumulate(changes)[ahead]


def next_fineness(rungs: Sequence[Rung], tolerances: Mapping[str, float], for_psi: float | None) -> Fineness:
    """The tolerances of the next rung.

    It takes long strides while they are cheap and the goal is far, and then a short one that puts the goal to
    the test. `for_psi` is the spec's `tolerance`.
    """
    last, excess = rungs[-1], 1.0
    stride = _LEAST_STRIDE * (_DEARER if last.work < _CHEAP_WORK / _DEARER else 1)
    if len(rungs) > 1:
        fall = min(max(last.reached.space / (rungs[-2].reached.space or 1e-300), 1e-3), _FINER)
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
        for asked, reached, used in zip(last.asked, last.reached, _USED, strict=False)
    )
    if _AIM * excess < _LEAST_STRIDE**_USUAL_POWER and last.reached.time > _FOR_SHARED * last.bearable:
        # This rung may be the last, unless the steps' `shared` error spoils it. More steps cost little.
        aim = (_FOR_SHARED * last.bearable / last.reached.time) ** (1 / (1 + _SHARED_POWER))
        time = max(min(time, max(aim, 1 / _MOST_STRIDE) * last.reached.time / _USED[2]), FINEST)
    # A space begins beyond the last one, and so falls by itself from however far below its tolerance.
    space = max(min(max(space * stride, last.asked.space / _MOST_FORCED), last.asked.space) / stride, FINEST)
    if for_psi is not None and (
        len(rungs) > 1 or all(last.errors.get(n, math.inf) <= e for n, e in tolerances.items())
    ):
        space = min(space, for_psi)
    if last.reached.lanczos > negligible * LANCZOS_AHEAD:
        lanczos = min(lanczos, last.reached.lanczos / _USED[-1] * LANCZOS_AHEAD)
    return Fineness(space, min(potential, space), time, max(min(lanczos, time * LANCZOS_AHEAD), FINEST))
