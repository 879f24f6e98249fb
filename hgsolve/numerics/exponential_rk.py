"""One step of ħ x′ = −G(t) x, for a G that is not Hermitian, with its diagonal taken exactly.

The scheme is Krogstad's exponential Runge–Kutta method of order four (J. Comput. Phys. 203, 72, 2005). With
x′ = c x + N(x, t), it integrates exp(c (h − s)) against a parabola through N. So an entry that is damped far
faster than the step follows its sources, as it should.
"""

import cmath
from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.integrator import ROUNDING, Advance, Forecast
from hgsolve.numerics.lanczos import Apply
from hgsolve.numerics.magnus import Operators
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.runtime.jit import inlined, kernel

_EXACT_ENTRIES = 200  # up to which each entry of the diagonal has its own coefficients
_CLASSES = 32  # of the diagonal's values to a factor e; what the rounding leaves is part of N
_TIMES, _SHARES = np.array([0.0, 0.5, 0.5, 1.0]), np.array([1, 2, 2, 1]) / 6
_CHECKED = np.linspace(0, 1, 5)  # the times that a step and its halves see


class ExponentialRungeKutta:
    """An `Integrator`. `diagonal` is about that of G, and `resolution` an energy that hardly matters.

    `probes` gives the times between two at which a weight may be sudden, and `norms` those of the groups.
    `absorption` gives, for a state and a time, the rates at which the absorbers take probability.
    """

    order, passes_rows = 4, False

    def __init__(
        self,
        operators: Operators,
        diagonal: Complexes,
        hbar: float,
        resolution: float,
        norms: Reals,
        probes: Callable[[float, float], Reals],
        absorption: Callable[[Complexes, float], Reals] | None = None,
    ) -> None:
        self._operators, self._hbar, self._norms = operators, hbar, norms
        self._probes, self._absorption = probes, absorption
        self._classes, values = _classified(diagonal, resolution)
        self._rates = -values / hbar
        self._table = np.empty((len(values), 9), complex)
        self._lasting = 1 / np.sqrt(1 + np.maximum(values.real, 0) / resolution)
        self._length = 0.0  # of the step that the table is for
        self._slopes, self._stage = np.empty((3, len(diagonal)), complex), np.empty(len(diagonal), complex)
        self._steady = operators.bind(np.ones(1)) if len(norms) == 1 else None
        self._last: tuple[Complexes | None, float] = None, 0.0  # whose slope is the first

    def _products(self, t: float, h: float) -> list[Apply]:
        if self._steady:
            return [self._steady] * 4
        if not np.isfinite(
            weights := self._operators.weights(t + h * np.array([1e-12, 0.5, 1 - 1e-12]))
        ).all():
            raise RunError(f"an operator is not finite between t = {t:.6g} and {t + h:.6g}")
        first, middle, last = map(self._operators.bind, weights)
        return [first, middle, middle, last]

    def step(
        self,
        x: Complexes,
        t: float,
        end: float,
        rate: float,
        m: int | None = None,
        rows: Sequence[float] = (),
    ) -> Advance:
        h, result, stage = end - t, np.empty_like(x), x
        if abs(h - self._length) > 1e-13 * abs(h):
            self._length = h
            _tabulate(self._rates, h, self._table)
        is_known = self._last[0] is x and self._last[1] == t
        absorbed: Reals | float = 0.0
        for number, apply in enumerate(self._products(t, h)):
            if is_new := bool(number or not is_known):
                apply(stage, self._slopes[min(number, 2)])
            if self._absorption:
                absorbed = absorbed + h * _SHARES[number] * self._absorption(stage, t + h * _TIMES[number])
            following = result if number == 3 else self._stage
            _combine(
                x, stage, self._slopes, number, is_new, self._classes, self._rates, self._table,
                -1 / self._hbar, following,
            )  # fmt: skip
            stage = following
        self._last = x, t
        return Advance(result, ROUNDING, 4 - is_known, absorbed)

    def distance(self, x: Complexes, y: Complexes) -> float:
        """An error in an entry that is damped soon fades, and so counts for less."""
        distance = _weighted_distance(x, y, self._classes, self._lasting)
        return distance if distance < 1e100 else 1e100

    def forecast(self, t: float, end: float) -> Forecast:
        """Every step is checked against its halves. They miss only what H does between their times."""
        if self._steady or not len(probes := self._probes(t, end)):
            return Forecast(0.0)
        shares = np.clip(np.append(_CHECKED, (probes - t) / (end - t)), 1e-9, 1 - 1e-9)
        weights = self._operators.weights(t + (end - t) * shares)
        changes, powers = weights - weights[0], np.vander(shares, len(_CHECKED))
        seen = len(_CHECKED)
        missed = abs(changes - powers @ np.linalg.solve(powers[:seen], changes[:seen])).max(axis=0)
        # What is missed of a weight that the five times resolve shows in the check.
        missed = np.maximum(missed - 0.02 * abs(changes[:seen]).max(axis=0) - ROUNDING * abs(weights[0]), 0)
        return Forecast(0.0, unresolved=float(missed @ self._norms) * abs(end - t) / self._hbar)


def _classified(diagonal: Complexes, resolution: float) -> tuple[Integers, Complexes]:
    """Few values that stand for the entries, and the number of each entry's."""
    if len(diagonal) <= _EXACT_ENTRIES:
        values, classes = np.unique(diagonal, return_inverse=True)
        return classes.astype(np.int32), values
    levels = np.rint(_CLASSES * np.arcsinh(diagonal.view(float) / resolution)).astype(np.int32).reshape(-1, 2)
    known = Lookup(levels[:0])
    classes = np.concatenate([known.add(part) for part in np.array_split(levels, 1 + len(levels) // 2**16)])
    return classes, (resolution * np.sinh(known.rows / _CLASSES)).view(complex).ravel()


@inlined
def _phis(z: complex) -> tuple[complex, complex, complex, complex]:
    """φ_0 = exp z, and φ_(k + 1) = (φ_k − 1/k!)/z."""
    if abs(z) > 0.5:
        zeroth = cmath.exp(z)
        first = (zeroth - 1) / z
        second = (first - 1) / z
        return zeroth, first, second, (second - 0.5) / z
    third = 1.0 + 0j
    for k in range(15, 3, -1):
        third = 1 + third * z * (1 / k)
    third /= 6
    second = 0.5 + z * third
    first = 1 + z * second
    return 1 + z * first, first, second, third


@kernel
def _tabulate(rates: Complexes, h: float, table: Complexes) -> None:
    """For each class, the factors that `_combine` uses, stage after stage."""
    for n in range(len(rates)):
        half, a, b, _ = _phis(rates[n] * h / 2)
        whole, first, second, third = _phis(rates[n] * h)
        table[n, 0], table[n, 1], table[n, 2] = half, h * a / 2, h * b
        table[n, 3], table[n, 4], table[n, 5] = whole, h * (first - 2 * second), 2 * h * second
        table[n, 6], table[n, 7] = h * (first - 3 * second + 4 * third), h * (2 * second - 4 * third)
        table[n, 8] = h * (4 * third - second)


@kernel
def _combine(
    x: Complexes, stage: Complexes, slopes: Complexes, number: int, is_new: bool,
    classes: Integers, rates: Complexes, table: Complexes, scale: float, out: Complexes,
) -> None:  # fmt: skip
    """Turns G · stage, if it is new, into the slope N. Writes the next stage, which may replace this one."""
    first, second, latest = slopes[0], slopes[1], slopes[2]
    if number == 0:
        for i in range(len(x)):
            n = classes[i]
            if is_new:
                first[i] = _scaled(scale, first[i]) - rates[n] * x[i]
            out[i] = table[n, 0] * x[i] + table[n, 1] * first[i]
    elif number == 1:
        for i in range(len(x)):
            n = classes[i]
            second[i] = _scaled(scale, second[i]) - rates[n] * stage[i]
            out[i] = stage[i] + table[n, 2] * (second[i] - first[i])
    elif number == 2:
        for i in range(len(x)):
            n = classes[i]
            slope = _scaled(scale, latest[i]) - rates[n] * stage[i]
            out[i] = table[n, 3] * x[i] + table[n, 4] * first[i] + table[n, 5] * slope
            second[i] += slope
    else:
        for i in range(len(x)):
            n = classes[i]
            slope = _scaled(scale, latest[i]) - rates[n] * stage[i]
            out[i] = (
                table[n, 3] * x[i] + table[n, 6] * first[i] + table[n, 7] * second[i] + table[n, 8] * slope
            )


@kernel
def _weighted_distance(x: Complexes, y: Complexes, classes: Integers, weights: Reals) -> float:
    total = 0.0
    for i in range(len(x)):
        difference = _scaled(weights[classes[i]], x[i] - y[i])
        total += difference.real**2 + difference.imag**2
    return total**0.5


@inlined
def _scaled(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)
