"""The error budget: how much each part of the error may add from now on.

All parts draw on one pool, so that what one of them does not need is left for the others.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from hgsolve.model.accuracy import DEFAULT_TOLERANCE, WORTHLESS

# Of the allowed rate. They sum to more than 1, since no part uses all of its share.
_TIME_SHARE, _LANCZOS_SHARE, _BASIS_SHARE = 0.25, 0.03, 0.8
_LOOSEST_STEPS = 1e-3  # the steps' error enters expectation values in first order, the basis's in second
_USED = 0.9  # of what is left when a run begins or is extended; the rest is for the next extension
_LEAST_SHARE = 0.02  # of the tolerance and of the duration, so that the rate is neither 0 nor infinite
_SHARE_ONCE_LOST = 0.3  # of the error so far: nothing is gained by making one part far smaller than the rest
# An interval is taken again only if it cost this many allowances, and then a noticeable share of the pool,
_OVERDRAFT, _NOTICEABLE = 3.0, 0.02
_RUINOUS = 0.7  # or in any case if it cost this share of the pool

Errors = Mapping[str, float]  # by the name of the part


class Accuracy(NamedTuple):
    """What the spec asks of a run: a tolerance, a fixed step, a fixed number of Lanczos steps.

    A rung of a ladder also has `steps`: the most that the scheme and the exponentials may each err in all.
    Its tolerance may be far above 1, since rates add up to far more than the error. Tails do not, and share
    `tails` at most.
    """

    tolerance: float | None = None
    h: float | None = None
    m: int | None = None
    steps: tuple[float, float] | None = None
    tails: float = math.inf


class Allowance(NamedTuple):
    """The errors that the steps may make per unit of time. Zero leaves a fixed `m` alone."""

    time: float
    lanczos: float


class Budget:
    """The budget for the stretch from `begin` to `end`, at whose beginning `spent_before` was used up."""

    def __init__(self, accuracy: Accuracy, begin: float, end: float, spent_before: float = 0.0) -> None:
        self.accuracy, self.begin, self.end, self.spent_before = accuracy, begin, end, spent_before
        self._tolerance = accuracy.tolerance or DEFAULT_TOLERANCE
        self._ceiling = spent_before + _USED * (self._tolerance - spent_before)
        self._duration = abs(end - begin) or 1.0

    def spent(self, errors: Errors) -> float:
        """The error so far. Without a tolerance, only the parts that the solver controls count."""
        if self.accuracy.tolerance is None:
            return errors["error_time"] * (self.accuracy.h is None) + errors["error_lanczos"]
        return sum(errors.values())

    def left(self, errors: Errors) -> float:
        """What the rest of the stretch may still spend."""
        return self._ceiling - self.spent(errors)

    def is_telling(self, errors: Errors) -> bool:
        """Whether the estimate still deserves care. A rung of a ladder may ask for more than it can tell."""
        return sum(errors.values()) <= WORTHLESS * max(self._tolerance, 1.0)

    def _least(self, errors: Errors) -> float:
        spent = self.spent(errors)
        return _SHARE_ONCE_LOST * spent if spent > self._tolerance else _LEAST_SHARE * self._tolerance

    def _rate(self, t: float, errors: Errors) -> float:
        remaining = max(abs(self.end - t), _LEAST_SHARE * self._duration)
        return max(self.left(errors) / remaining, self._least(errors) / self._duration)

    def for_steps(
        self, t: float, errors: Errors, noise_gain: Callable[[], float], least: float = 0.0
    ) -> Allowance:
        """The rates of error that the steps may make. `least` is allowed whatever the budget says."""
        accuracy, rate = self.accuracy, self._rate(t, errors)
        share = _TIME_SHARE if accuracy.tolerance else _BASIS_SHARE
        time, lanczos = accuracy.steps or (share * _LOOSEST_STEPS, _LANCZOS_SHARE * _LOOSEST_STEPS)
        for_time = max(min(share * rate, time / self._duration), least)
        if accuracy.m is not None and accuracy.h is not None:
            return Allowance(for_time, 0.0)
        for_lanczos = min(_LANCZOS_SHARE * rate / noise_gain(), lanczos / self._duration)
        return Allowance(for_time, max(for_lanczos, least * _LANCZOS_SHARE / _TIME_SHARE))

    def for_basis(self, t: float, errors: Errors) -> float:
        """The rate at which the space may gather error."""
        return _BASIS_SHARE * self._rate(t, errors)

    def for_tail(self, errors: Errors, share: float) -> float:
        """The largest tail that the space may have, as its `share` of what is left."""
        return share * min(max(self.left(errors), self._least(errors)), self.accuracy.tails)

    def for_interval(self, t: float, length: float, errors: Errors) -> float:
        """The most that the space may cost in an interval from t, before it is taken again."""
        fair, left = self.for_basis(t, errors) * length, self.left(errors)
        tolerated = min(max(_OVERDRAFT * fair, _NOTICEABLE * left), _RUINOUS * left)
        return max(fair, tolerated)
