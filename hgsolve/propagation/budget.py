"""How much error each part may add from now on.

All parts draw on one pool, so that what one of them does not need is left for the others.
"""

from collections.abc import Callable, Mapping

from hgsolve.propagation.step_control import Allowance
from hgsolve.spec import Spec

DEFAULT_TOLERANCE = 1e-8  # for an adaptive h or m, where the spec has none
INITIAL_SHARE = 0.05
POTENTIAL_SHARE = 0.003  # of the tolerance, for each of interpolation and entries left out
_TIME_SHARE, _LANCZOS_SHARE, _BASIS_SHARE = 0.25, 0.03, 0.8
_LOOSEST_STEPS = 3e-4
_USED = 0.9  # of what is left when a run begins or is extended; the rest is for the next extension


class Budget:
    """For the stretch from `begin` to t_end, at whose beginning `spent` was used up."""

    def __init__(self, spec: Spec, begin: float, spent: float) -> None:
        self._numerics, self._end = spec.numerics, spec.problem.t_end
        self._tolerance = spec.numerics.tolerance or DEFAULT_TOLERANCE
        self._ceiling = spent + _USED * (self._tolerance - spent)
        self._duration = abs(self._end - begin) or 1.0

    def spent(self, errors: Mapping[str, float]) -> float:
        if self._numerics.tolerance is None:
            return errors["error_time"] * (self._numerics.h is None) + errors["error_lanczos"]
        return sum(errors.values())

    def left(self, errors: Mapping[str, float]) -> float:
        return self._ceiling - self.spent(errors)

    def _rate(self, t: float, errors: Mapping[str, float]) -> float:
        """Once the tolerance is lost, nothing is gained by making one part far smaller than the rest."""
        spent = self.spent(errors)
        least = 0.3 * spent if spent > self._tolerance else 0.02 * self._tolerance
        return max(self.left(errors) / max(abs(self._end - t), 0.02 * self._duration), least / self._duration)

    def for_steps(self, t: float, errors: Mapping[str, float], noise_gain: Callable[[], float]) -> Allowance:
        rate, numerics = self._rate(t, errors), self._numerics
        # The steps' error enters expectation values in first order, and that of the basis only in second.
        loosest = _LOOSEST_STEPS / self._duration
        for_time = (_TIME_SHARE if numerics.tolerance else _BASIS_SHARE) * min(rate, loosest)
        if numerics.m is not None and numerics.h is not None:
            return Allowance(for_time, 0.0)
        return Allowance(for_time, _LANCZOS_SHARE * min(rate / noise_gain(), loosest))

    def for_basis(self, t: float, errors: Mapping[str, float]) -> float:
        return _BASIS_SHARE * self._rate(t, errors)
