"""Time steps with an estimate of their error, and the choice of their length.

A step is checked against two half steps. Between checks, its error is predicted from the integrator's
indicator, which has the right powers of h. The checks calibrate that prediction.

An integrator without an indicator has all its steps checked. In a rung of a ladder, whose differences measure
the steps' error, only the first step after each sample of the residual is, if the others are as long. They
are taken whole or in halves, as that check allows.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from hgsolve.drivers.propagate.budget import Allowance
from hgsolve.numerics.integrator import ROUNDING, Advance, Forecast, Integrator, State
from hgsolve.runtime.errors import RunError

_SAFETY = 1.5  # on the error that a check measures, for steps outside the asymptotic range
_UNCHECKED = 2.0  # on a predicted error, since the error per unit of the indicator swings with the state
_AIM = 0.7  # of the allowed error, so that few steps are rejected
_STRETCH = 0.97  # a step may be this little longer than planned, where that saves a short one
_LEAST_CHANGE, _MOST_CHANGE = 0.2, 2.0  # of h, from one try to the next
_CHANGE_WHEN_EXACT, _CHANGE_AT_ROUNDING = 4.0, 1.2  # where a step's error says nothing about the next one
_SHORTEN, _SHORTEN_HARD, _FAR_OFF = 0.7, 0.3, 100  # where H does something between the scheme's nodes
_TRUSTED_RISE = 3.0  # of the indicator over its value at the last checks
_COMPARABLE = 30.0  # indicators further apart than this do not calibrate each other
_FADING_CALIBRATION, _FADING_INDICATOR = 0.9, 0.7  # at each check, so that one peak does not last
_LONGEST_GAP, _LONGEST_FIXED_GAP = 8, 20  # steps between checks
_EXPONENTIALS_SHARE = 0.6  # of their loose bound may be put down to the exponentials in a check,
_LEAST_OWN_SHARE = 0.1  # but this much of the measured distance is always the scheme's
_SHORTEST_STEP = 256  # units in the last place of t
_CRAWL, _MOST_CRAWLING = 1e-11, 5000  # a step as a share of the run, and how many such in a row
_TINY = 1e-300


@dataclass(frozen=True)
class Control:
    """All that one step hands to the next."""

    h: float = math.inf
    calibration: float = 0.0  # the error of a whole step, per unit of the indicator
    checked: float = 0.0  # the indicator at the last checks
    unchecked: float = 0.0  # its sum over the steps since
    gap: int = 1  # the steps between the last check and the next
    wait: int = 0  # those of them that are still to come


class Step(NamedTuple):
    end: float
    advance: Advance
    time_error: float
    control: Control


@dataclass
class Work:
    """What a run has cost so far."""

    products: int = 0
    estimate_seconds: float = 0.0


class StepControl:
    """Takes steps with any integrator. `m` is the spec's, and `duration` that of the run."""

    def __init__(self, m: int | None, duration: float, work: Work) -> None:
        self._m, self._duration, self._work, self._crawling = m, duration, work, 0

    def fixed(
        self, integrator: Integrator, x: State, t: float, end: float, control: Control, allowed: Allowance
    ) -> Step:
        """One step to `end`."""
        forecast = integrator.forecast(t, end)
        if forecast.bound == 0:
            return Step(end, self._shortcut(integrator, forecast, x, t, end, allowed), 0.0, control)
        whole = self._counted(integrator.step(x, t, end, allowed.lanczos, self._m))
        if forecast.bound < ROUNDING:
            error = forecast.bound
        elif _may_skip_check(forecast, control):
            error, control = _predicted(forecast, control), _skipped(forecast, control)
        else:
            # These halves are not kept, so they take no more Lanczos steps than the comparison needs.
            rate = allowed.lanczos or whole.error / (4 * abs(end - t))
            _, difference = self._halves(integrator, x, t, end, whole, rate, None)
            error = min(_whole_error(difference, integrator.order), forecast.bound)
            undercharged, control = _calibrated(forecast, control, error, _LONGEST_FIXED_GAP)
            error += undercharged
        return Step(end, whole, error + forecast.unresolved, control)

    def adaptive(
        self,
        integrator: Integrator,
        x: State,
        t: float,
        limit: float,
        control: Control,
        allowed: Allowance,
        rows: Sequence[float] = (),
        is_alike: bool = False,
    ) -> Step:
        """One step toward `limit`, as long as the allowance lets it be. It gives the `rows` that it passes.

        `is_alike` says that state and H have changed little since the last check.
        """
        step = self._longest(integrator, x, t, limit, control, allowed, rows, is_alike)
        self._crawling = self._crawling + 1 if abs(step.end - t) < _CRAWL * self._duration else 0
        if self._crawling > _MOST_CRAWLING:
            raise RunError(
                f"the steps shrink to nothing at t = {t:.9g}: the potential is not smooth in time there"
            )
        return step

    def _longest(
        self,
        integrator: Integrator,
        x: State,
        t: float,
        limit: float,
        control: Control,
        allowed: Allowance,
        rows: Sequence[float],
        is_alike: bool,
    ) -> Step:
        h, order = control.h, integrator.order
        shortest = _SHORTEST_STEP * math.ulp(max(abs(t), abs(limit)))
        while True:
            parts = math.ceil(_STRETCH * abs(limit - t) / max(h, shortest))
            end = limit if parts <= 1 else t + (limit - t) / parts
            h, forecast = abs(end - t), integrator.forecast(t, end)
            most, stuck = max(allowed.time * h, ROUNDING / 16), h <= 2 * shortest
            within = [row for row in rows if abs(row - t) < h]
            if forecast.bound <= _AIM * most:
                advance = self._shortcut(integrator, forecast, x, t, end, allowed, within)
                return Step(end, advance, forecast.bound, _planned(control, h, _CHANGE_WHEN_EXACT))
            if not stuck and forecast.unresolved > most / 2:
                change = _SHORTEN_HARD if forecast.unresolved > _FAR_OFF * most else _SHORTEN
                h, control = h * change, replace(control, h=0.0)
                continue
            alike = _like_the_last(control, h) if is_alike and not forecast.indicator else math.inf
            if most < alike and (error := alike / _whole_error(_gain_of_halves(order), order)) <= most:
                halves = self._two_halves(integrator, x, t, end, allowed.lanczos, self._m)
                return Step(end, halves, error + forecast.unresolved, control)
            whole = self._counted(integrator.step(x, t, end, allowed.lanczos, self._m))
            if _may_skip_check(forecast, control) and (error := _predicted(forecast, control)) <= most:
                control = _planned(_skipped(forecast, control), h, _change(error, most, order))
                return Step(end, whole, error + forecast.unresolved, control)
            if alike <= most:
                return Step(end, whole, alike + forecast.unresolved, control)
            halves, difference = self._halves(integrator, x, t, end, whole, allowed.lanczos, self._m)
            error, whole_error = difference / _gain_of_halves(order), _whole_error(difference, order)
            next_error = _UNCHECKED * whole_error if forecast.indicator else error
            change, is_rounding = _change(next_error, most, order), difference <= ROUNDING / 4
            if error <= most or is_rounding or stuck:
                undercharged, control = _calibrated(forecast, control, whole_error, _LONGEST_GAP)
                control = _planned(control, h, _CHANGE_AT_ROUNDING if is_rounding else change)
                control = control if forecast.indicator else Control(control.h, whole_error / h, h)
                return Step(end, halves, error + undercharged + forecast.unresolved, control)
            h, control = h * change, replace(control, h=0.0)

    def _counted(self, advance: Advance) -> Advance:
        self._work.products += advance.products
        return advance

    def _shortcut(
        self,
        integrator: Integrator,
        forecast: Forecast,
        x: State,
        t: float,
        end: float,
        allowed: Allowance,
        rows: Sequence[float] = (),
    ) -> Advance:
        if forecast.shortcut is None:
            return self._counted(integrator.step(x, t, end, allowed.lanczos, self._m, rows))
        return self._counted(forecast.shortcut(x, allowed.lanczos, self._m))

    def _two_halves(
        self, integrator: Integrator, x: State, t: float, end: float, rate: float, m: int | None
    ) -> Advance:
        middle = t + (end - t) / 2
        first = self._counted(integrator.step(x, t, middle, rate, m))
        second = self._counted(integrator.step(first.state, middle, end, rate, m))
        return second._replace(error=first.error + second.error, absorbed=first.absorbed + second.absorbed)

    def _halves(
        self,
        integrator: Integrator,
        x: State,
        t: float,
        end: float,
        whole: Advance,
        rate: float,
        m: int | None,
    ) -> tuple[Advance, float]:
        """Two half steps, and how far they are from the whole one for reasons other than the exponentials."""
        began = time.perf_counter()
        halves = self._two_halves(integrator, x, t, end, rate, m)
        distance = integrator.distance(halves.state, whole.state)
        self._work.estimate_seconds += time.perf_counter() - began
        return halves, max(distance - _EXPONENTIALS_SHARE * whole.error, _LEAST_OWN_SHARE * distance)


def _gain_of_halves(order: int) -> float:
    """By how much two half steps are better than their distance from a whole one.

    The asymptotic gain is 2^order − 1, and about a quarter of it is trusted.
    """
    return max(2.0 ** (order - 2), 1.5)


def _whole_error(difference: float, order: int) -> float:
    """Richardson's estimate, from the distance between a step and its halves."""
    return _SAFETY * difference / (1 - 2.0**-order)


def _change(error: float, most: float, order: int) -> float:
    return min(max((_AIM * most / max(error, _TINY)) ** (1 / order), _LEAST_CHANGE), _MOST_CHANGE)


def _planned(control: Control, h: float, change: float) -> Control:
    """With the next step's length. A step that was cut short by its limit does not hold the next one back."""
    return replace(
        control, h=max(h * change, control.h) if change >= 1 and control.h < math.inf else h * change
    )


def _may_skip_check(forecast: Forecast, control: Control) -> bool:
    return control.wait > 0 and 0 < forecast.indicator <= _TRUSTED_RISE * control.checked


def _predicted(forecast: Forecast, control: Control) -> float:
    return min(_UNCHECKED * control.calibration * forecast.indicator, forecast.bound)


def _like_the_last(control: Control, h: float) -> float:
    """Without an indicator, h stands for it. That holds for a step as long as the one that was checked."""
    return (
        _UNCHECKED * control.calibration * h if math.isclose(h, control.checked, rel_tol=0.01) else math.inf
    )


def _skipped(forecast: Forecast, control: Control) -> Control:
    return replace(control, unchecked=control.unchecked + forecast.indicator, wait=control.wait - 1)


def _calibrated(
    forecast: Forecast, control: Control, error: float, longest_gap: int
) -> tuple[float, Control]:
    """What the steps since the last check were charged too little, and the control for those to come."""
    if not (indicator := forecast.indicator):
        return 0.0, Control(control.h)
    measured = error / max(indicator, _TINY)
    if not control.checked / _COMPARABLE <= indicator <= _COMPARABLE * control.checked:
        return 0.0, Control(control.h, measured, indicator, 0.0, 0, 0)
    undercharged = max(measured - _UNCHECKED * control.calibration, 0.0) * control.unchecked
    gap = 0 if measured > _UNCHECKED * control.calibration else min(2 * control.gap + 2, longest_gap)
    calibration = max(measured, _FADING_CALIBRATION * control.calibration)
    checked = max(indicator, _FADING_INDICATOR * control.checked)
    return undercharged, Control(control.h, calibration, checked, 0.0, gap, gap)
