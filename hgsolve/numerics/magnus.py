"""One step of iħ ψ′ = H(t) ψ, for H(t) = Σ_g w_g(t) H_g.

`magnus2` and `magnus4` are the paper's two schemes. `cf4` and `cf6` are the commutator-free schemes
CF4:3Opt and CF6:5 of Alvermann and Fehske, J. Comput. Phys. 230 (2011): each factor is one exponential of H
at mixed weights.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hgsolve.numerics.corners import Smoothed, smoothed
from hgsolve.numerics.integrator import ROUNDING, Advance, Forecast
from hgsolve.numerics.lanczos import Absorption, Apply, Lanczos, WholeSpace, norm
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import RunError

# Those of Σ_n mixture[n] H(times[n]), given times and mixture.
Absorbers = Callable[[Reals, Reals], Absorption]


class Operators(Protocol):
    """The operators Σ_g w_g H_g, for any weights w. `weights(times)` gives those of H(t)."""

    size: int
    weights: Callable[[Reals], Reals]

    def bind(self, weights: Reals) -> Apply: ...


_SIXTH_ORDER_FROM = 1e-7  # a tolerance, below which its longer steps outweigh their cost
_points, _weights = legendre.leggauss(8)
NODES: Reals = (1 + _points) / 2
# From the values at NODES to the coefficients of the Legendre polynomials on the step.
TO_LEGENDRE: Reals = (np.arange(8)[:, None] + 0.5) * legendre.legvander(_points, 7).T * _weights
_DEGREES, _TO_CHEBYSHEV = np.arange(8), np.linalg.inv(chebyshev.chebvander(_points, 7))


def missed_between_nodes(values: Array, probes: Reals, t: float, h: float) -> Reals:
    """For each column of values at a step's NODES and then at the probes: what its
    polynomial misses there.
    """
    changes = values - values[0]
    series = _TO_CHEBYSHEV @ changes[: len(NODES)]
    angles = np.arccos(np.clip(2 * (probes - t) / h - 1, -1, 1))
    fitted = np.cos(angles[:, None] * _DEGREES) @ series
    noise = ROUNDING * (abs(values[0]) + abs(series[1]) * (1 + abs(t / h)))
    return np.maximum(abs(changes[len(NODES) :] - fitted).max(axis=0) - noise, 0)


@dataclass(frozen=True)
class Scheme:
    """Exponential n takes the weights mixtures[n] @ w(t + h · nodes)."""

    order: int
    nodes: Reals
    mixtures: Reals

    def step(
        self, operators: Operators, lanczos: Lanczos, x: Complexes, t: float, h: float, hbar: float,
        steps: int | None = None, tolerance: float = 0.0, absorbers: Absorbers | None = None,
    ) -> Advance:  # fmt: skip
        error, products = 0.0, 0
        absorbed: Reals | float = 0.0
        times = t + h * self.nodes
        for mixture, weights in zip(self.mixtures, self.mixtures @ operators.weights(times), strict=True):
            apply, share = operators.bind(weights), tolerance / len(self.mixtures)
            stage = lanczos.exponential(
                apply, x, h / hbar, steps, share, absorbers and absorbers(times, mixture)
            )
            x, error, products = stage.state, error + stage.error, products + stage.products
            absorbed = absorbed + stage.absorbed
        return Advance(x, error, products, absorbed)


class _WithCommutator(Scheme):
    """Ω = −(ih/ħ) ((H₁ + H₂)/2 − i (√3 h / 12ħ) [H₂, H₁]), at four products for each Lanczos step.

    The commutator is taken as [H₂ − H₁, (H₁ + H₂)/2], in which less cancels.
    """

    def step(
        self, operators: Operators, lanczos: Lanczos, x: Complexes, t: float, h: float, hbar: float,
        steps: int | None = None, tolerance: float = 0.0, absorbers: Absorbers | None = None,
    ) -> Advance:  # fmt: skip
        first, second = operators.weights(t + h * self.nodes)
        mean = operators.bind((first + second) / 2)
        absorption = absorbers and absorbers(t + h * self.nodes, self.mixtures[0])
        if (first == second).all():
            return lanczos.exponential(mean, x, h / hbar, steps, tolerance, absorption)
        change = operators.bind((second - first) * (math.sqrt(3) * h / (12 * hbar)))
        inner, forward, backward = (np.empty(operators.size, complex) for _ in range(3))

        def apply(vector: Complexes, out: Complexes) -> float:
            mean(vector, out)
            change(out, forward)
            change(vector, inner)
            mean(inner, backward)
            out += np.multiply(np.subtract(forward, backward, out=forward), -1j, out=forward)
            return float(np.vdot(vector, out).real)

        result = lanczos.exponential(apply, x, h / hbar, steps, tolerance, absorption)
        return result._replace(products=4 * result.products)


def _commutator_free(order: int, outer: list[list[float]]) -> Scheme:
    """`outer` has the last factors' shares of the first three Legendre terms; symmetry gives the others."""
    shares = np.array(outer)
    middle = np.array([1.0, 0.0, 0.0]) - shares.sum(axis=0) * [2, 0, 2]
    return Scheme(order, NODES, np.vstack([shares * [1, -1, 1], middle, shares[::-1]]) @ TO_LEGENDRE[:3])


SCHEMES = {
    "magnus2": Scheme(2, np.array([0.5]), np.ones((1, 1))),
    "magnus4": _WithCommutator(4, 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6, np.full((1, 2), 0.5)),
    "cf4": _commutator_free(4, [[11 / 40, 20 / 87, 7 / 50]]),
    "cf6": _commutator_free(
        6,
        [
            [0.16, 0.14587456942714338561, 0.11762370828143015682],
            [0.38752405202531186588, 0.15089113704380764664, -0.12805075909013044594],
        ],
    ),
}


def scheme_name(given: str | None, tolerance: float | None, h: float | None, absorbing: bool) -> str:
    """cf6 runs one of its factors backward in time, where an absorber would amplify."""
    is_tight = (tolerance or 0.0) <= _SIXTH_ORDER_FROM and h is None
    return given or ("cf6" if is_tight and not absorbing else "cf4")


class _Reweighted:
    """The same operators, for an H(t) with other weights."""

    def __init__(self, operators: Operators, weights: Callable[[Reals], Reals]) -> None:
        self._operators, self.size, self.weights = operators, operators.size, weights

    def bind(self, weights: Reals) -> Apply:
        return self._operators.bind(weights)


@dataclass(frozen=True, eq=False)
class MagnusLanczos:
    """A Magnus scheme as an integrator, with its exponentials by Lanczos.

    The forecast of a step's error comes from the weights alone: their Legendre coefficients on the step give
    an indicator with the right powers of h.
    """

    operators: Operators
    lanczos: Lanczos
    scheme: Scheme
    hbar: float
    norms: Reals  # of the groups' operators
    probes: Callable[[float, float], Reals]  # the times between these two at which a weight may be sudden
    pace: Callable[[float], float]  # a typical frequency of the motion at a time
    whole: WholeSpace | None = None  # takes Lanczos' place where H is constant
    absorbers: Absorbers | None = None
    breaks: Callable[[float, float], Reals] | None = None  # as `probes`: the jumps and kinks of the weights

    def error_of_crossing(self, t: float, end: float) -> float:
        """What a step from t to `end` loses by not ending on the breaks in between."""
        if self.absorbers or self.scheme.nodes is not NODES or not (smooth := self._smoothed(t, end)):
            return math.inf
        return smooth.error

    def _smoothed(self, t: float, end: float) -> Smoothed | None:
        if not (self.breaks and len(breaks := self.breaks(t, end))):
            return None
        corners = np.append(breaks, self.probes(t, end))
        return smoothed(self.operators.weights, self.norms / self.hbar, t, end, corners)

    @property
    def order(self) -> int:
        return self.scheme.order

    @property
    def passes_rows(self) -> bool:
        return len(self.norms) == 1 and self.absorbers is None

    def step(
        self,
        x: Complexes,
        t: float,
        end: float,
        rate: float,
        m: int | None = None,
        rows: Sequence[float] = (),
    ) -> Advance:
        h = end - t
        if len(self.norms) == 1:
            return self._frozen(np.ones(1), t, h, x, rate, m, [(row - t) / self.hbar for row in rows])
        operators = self.operators
        if smooth := self._smoothed(t, end):
            operators = _Reweighted(operators, smooth.weights)
        return self.scheme.step(operators, self.lanczos, x, t, h, self.hbar, m, rate * abs(h), self.absorbers)

    def distance(self, x: Complexes, y: Complexes) -> float:
        return norm(x - y)

    def forecast(self, t: float, end: float) -> Forecast:
        """Its bound is that of freezing H at its mean, which is the shortcut."""
        h, norms = end - t, self.norms / self.hbar
        if len(norms) == 1:
            return Forecast(0.0, 0.0)
        smooth = self._smoothed(t, end)
        probes = NODES[:0] if smooth else self.probes(t, end)
        weights = (smooth or self.operators).weights(np.concatenate([t + h * NODES, probes]))
        if not np.isfinite(weights).all():
            raise RunError(f"the potential is not a finite real number between t = {t:.6g} and {end:.6g}")
        changes = weights - weights[0]
        series = TO_LEGENDRE @ changes[: len(NODES)]
        sizes = abs(series[1:]) @ norms * abs(h)
        # A scheme with nodes of its own may miss what only one of ours has seen.
        unresolved = 0.0 if self.scheme.nodes is NODES else float(sizes[-1])
        if smooth:
            unresolved += smooth.error
        elif len(probes):
            unresolved += float(missed_between_nodes(weights, probes, t, h) @ norms) * abs(h)
        powers = np.maximum(self.order - np.arange(1, len(NODES)), 0)
        indicator = float(sizes @ min(abs(h) * self.pace(t), 1.0) ** powers)
        shortcut = partial(self._frozen, weights[0] + series[0], t, h)
        return Forecast(indicator, 2 * float(sizes.sum()) + unresolved, unresolved, shortcut)

    def _frozen(
        self,
        weights: Reals,
        t: float,
        h: float,
        x: Complexes,
        rate: float,
        m: int | None,
        stops: Sequence[float] = (),
    ) -> Advance:
        if self.whole is not None:
            return self.whole.exponential(x, h / self.hbar, stops)
        apply, absorption = (
            self.operators.bind(weights),
            self.absorbers and self.absorbers(t + h * NODES, TO_LEGENDRE[0]),
        )
        return self.lanczos.exponential(apply, x, h / self.hbar, m, rate * abs(h), absorption, stops)
