"""Time steps with an estimate of their error, and the choice of their length.

A step is checked against two half steps. Between checks its error is predicted from the weights alone: their
Legendre coefficients on the step give an indicator with the right powers of h, and the checks calibrate it.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.solvers.lanczos import EPSILON, Exponential, Lanczos, WholeSpace, norm
from hgsolve.solvers.magnus import NODES, TO_LEGENDRE, Operators, Scheme

_SAFETY = 1.5
_UNCHECKED = 2.0  # the error per unit of the indicator swings with the state
_AIM = 0.7  # of the allowed error
_TRUSTED_RISE = 3.0  # of the indicator over its value at the last checks
_LONGEST_GAP = {True: 8, False: 20}  # steps between checks, by whether h is adaptive
_HALVES_GAIN = {2: 1.5, 4: 4.0, 6: 16.0}  # the asymptotic gains are 3, 15 and 63
_ROUNDING = 64 * EPSILON


@dataclass(frozen=True)
class Control:
    """All that one step hands to the next."""

    h: float = math.inf
    calibration: float = 0.0  # the error of a whole step, per unit of the indicator
    checked: float = 0.0  # the indicator at the last checks
    unchecked: float = 0.0  # its sum over the steps since
    gap: int = 1
    wait: int = 0


class Allowance(NamedTuple):
    """Errors per unit of time. Zero leaves a fixed `m` alone."""

    time: float
    lanczos: float


class Step(NamedTuple):
    end: float
    state: Complexes
    time_error: float
    lanczos_error: float
    control: Control


class _Look(NamedTuple):
    """What the weights say about a step. The first three are errors."""

    bound: float  # of freezing H at its mean
    unresolved: float  # of what the scheme's nodes do not see
    indicator: float
    mean: Reals


@dataclass
class Work:
    products: int = 0
    checking_seconds: float = 0.0


class Stepper:
    """`norms` are those of the groups' operators. `probes(a, b)` are times at which a weight may be sudden.

    `whole` takes Lanczos' place where H is constant.
    """

    def __init__(
        self, family: Operators, lanczos: Lanczos, scheme: Scheme, m: int | None, hbar: float,
        norms: Reals, probes: Callable[[float, float], Reals], work: Work, whole: WholeSpace | None = None,
    ) -> None:  # fmt: skip
        self._family, self._lanczos, self._scheme, self._m, self._hbar = family, lanczos, scheme, m, hbar
        self._norms, self._probes, self._work = norms / hbar, probes, work
        self._whole = whole
        self._powers = np.maximum(scheme.order - np.arange(1, len(NODES)), 0)

    def fixed(
        self, x: Complexes, t: float, end: float, control: Control, allowed: Allowance, pace: float
    ) -> Step:
        """One step. `pace` is a typical frequency of the motion."""
        look = self._look(t, end - t, pace)
        if look.bound == 0:
            return self._frozen(x, t, end, look, control, allowed)
        whole = self.plain(x, t, end, allowed.lanczos, self._m)
        if look.bound < _ROUNDING:
            error = look.bound
        elif self._may_skip(look, control):
            error, control = _predicted(look, control), _skipped(look, control)
        else:
            # These halves are not kept, so they take no more Lanczos steps than the comparison needs.
            rate = allowed.lanczos or whole.error / (4 * abs(end - t))
            _, difference = self._halves(x, t, end, whole, rate, None)
            error = min(self._whole_error(difference), look.bound)
            arrears, control = _calibrated(look, control, error, adaptive=False)
            error += arrears
        return Step(end, whole.state, error + look.unresolved, whole.error, control)

    def adaptive(
        self, x: Complexes, t: float, limit: float, control: Control, allowed: Allowance, pace: float
    ) -> Step:
        """One step toward `limit`, as long as the allowance lets it be."""
        h, shortest = control.h, 256 * math.ulp(max(abs(t), abs(limit)))
        while True:
            parts = math.ceil(0.97 * abs(limit - t) / max(h, shortest))
            end = limit if parts <= 1 else t + (limit - t) / parts
            h, look = abs(end - t), self._look(t, end - t, pace)
            most, stuck = max(allowed.time * h, _ROUNDING / 16), h <= 2 * shortest
            if look.bound <= _AIM * most:
                return self._frozen(x, t, end, look, replace(control, h=_next_length(control, h, 4)), allowed)
            if not stuck and look.unresolved > most / 2:
                h, control = h * (0.3 if look.unresolved > 100 * most else 0.7), replace(control, h=0.0)
                continue
            whole = self.plain(x, t, end, allowed.lanczos, self._m)
            if self._may_skip(look, control) and (error := _predicted(look, control)) <= most:
                control = replace(
                    _skipped(look, control), h=_next_length(control, h, self._change(error, most))
                )
                return Step(end, whole.state, error + look.unresolved, whole.error, control)
            halves, difference = self._halves(x, t, end, whole, allowed.lanczos, self._m)
            error = difference / _HALVES_GAIN[self._scheme.order]
            change = self._change(_UNCHECKED * self._whole_error(difference), most)
            if error <= most or difference <= _ROUNDING / 4 or stuck:
                arrears, control = _calibrated(look, control, self._whole_error(difference), adaptive=True)
                control = replace(
                    control, h=_next_length(control, h, change if difference > _ROUNDING / 4 else 1.2)
                )
                error += arrears + look.unresolved
                return Step(end, halves.state, error, halves.error, control)
            h, control = h * change, replace(control, h=0.0)

    def plain(
        self, x: Complexes, t: float, end: float, lanczos_rate: float, m: int | None = None
    ) -> Exponential:
        h = end - t
        step = self._scheme.step(self._family, self._lanczos, x, t, h, self._hbar, m, lanczos_rate * abs(h))
        self._work.products += step.products
        return step

    def _frozen(
        self, x: Complexes, t: float, end: float, look: _Look, control: Control, allowed: Allowance
    ) -> Step:
        tau, tolerance = (end - t) / self._hbar, allowed.lanczos * abs(end - t)
        if self._whole is not None:
            step = self._whole.exponential(x, tau)
        else:
            step = self._lanczos.exponential(self._family.bind(look.mean), x, tau, self._m, tolerance)
        self._work.products += step.products
        return Step(end, step.state, look.bound, step.error, control)

    def _halves(
        self, x: Complexes, t: float, end: float, whole: Exponential, rate: float, m: int | None
    ) -> tuple[Exponential, float]:
        """Two half steps, and how far they are from the whole one for reasons other than Lanczos' error."""
        began, middle = time.perf_counter(), t + (end - t) / 2
        first = self.plain(x, t, middle, rate, m)
        second = self.plain(first.state, middle, end, rate, m)
        halves = second._replace(error=first.error + second.error)
        distance = norm(halves.state - whole.state)
        self._work.checking_seconds += time.perf_counter() - began
        # Only as much is put down to Lanczos as the step is charged for it, since its bound may be loose.
        return halves, max(distance - 0.6 * whole.error, distance / 10)

    def _whole_error(self, difference: float) -> float:
        return _SAFETY * difference / (1 - 2.0**-self._scheme.order)

    def _change(self, error: float, most: float) -> float:
        return min(max((_AIM * most / max(error, 1e-300)) ** (1 / self._scheme.order), 0.2), 2.0)

    @staticmethod
    def _may_skip(look: _Look, control: Control) -> bool:
        return control.wait > 0 and look.indicator <= _TRUSTED_RISE * control.checked

    def _look(self, t: float, h: float, pace: float) -> _Look:
        if len(self._norms) == 1:
            return _Look(0.0, 0.0, 0.0, np.ones(1))
        probes = self._probes(t, t + h)
        weights = self._family.weights(np.concatenate([t + h * NODES, probes]))
        if not np.isfinite(weights).all():
            raise RunError(f"the potential is not a finite real number between t = {t:.6g} and {t + h:.6g}")
        changes = weights - weights[0]
        series = TO_LEGENDRE @ changes[: len(NODES)]
        sizes = abs(series[1:]) @ self._norms * abs(h)
        # A scheme with nodes of its own may miss what only one of ours has seen.
        unresolved = 0.0 if self._scheme.nodes is NODES else float(sizes[-1])
        if len(probes):
            misses = abs(changes[len(NODES) :] - legvander(2 * (probes - t) / h - 1, len(NODES) - 1) @ series)
            noise = _ROUNDING * (abs(weights[0]) + abs(series[1]) * (1 + abs(t / h)))
            unresolved += float(np.maximum(misses.max(axis=0) - noise, 0) @ self._norms) * abs(h)
        indicator = float(sizes @ min(abs(h) * pace, 1.0) ** self._powers)
        return _Look(2 * float(sizes.sum()) + unresolved, unresolved, indicator, weights[0] + series[0])


def _next_length(control: Control, h: float, change: float) -> float:
    """A step that was cut short by its limit does not hold the next one back."""
    return max(h * change, control.h) if change >= 1 and control.h < math.inf else h * change


def _predicted(look: _Look, control: Control) -> float:
    return min(_UNCHECKED * control.calibration * look.indicator, look.bound)


def _skipped(look: _Look, control: Control) -> Control:
    return replace(control, unchecked=control.unchecked + look.indicator, wait=control.wait - 1)


def _calibrated(look: _Look, control: Control, error: float, adaptive: bool) -> tuple[float, Control]:
    """What the steps since the last check were charged too little, and the control for those to come."""
    measured = error / max(look.indicator, 1e-300)
    comparable = control.checked / 30 <= look.indicator <= 30 * control.checked
    arrears = max(measured - _UNCHECKED * control.calibration, 0.0) * control.unchecked if comparable else 0.0
    surprise = not comparable or measured > 2 * control.calibration
    gap = 0 if surprise else min(2 * control.gap + 2, _LONGEST_GAP[adaptive])
    calibration = max(measured, 0.9 * control.calibration) if comparable else measured
    checked = max(look.indicator, 0.7 * control.checked) if comparable else look.indicator
    return arrears, Control(control.h, calibration, checked, 0.0, gap, gap)
