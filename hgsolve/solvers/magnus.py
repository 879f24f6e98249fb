"""One step of iħ ψ′ = H(t) ψ, for H(t) = Σ_g w_g(t) H_g.

`magnus2` and `magnus4` are the paper's two schemes. `cf4` and `cf6` are the commutator-free schemes
CF4:3Opt and CF6:5 of Alvermann and Fehske, J. Comput. Phys. 230 (2011): each factor is one exponential of H
at mixed weights.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.solvers.lanczos import Apply, Exponential, Lanczos


class Operators(Protocol):
    size: int
    weights: Callable[[Reals], Reals]

    def bind(self, weights: Reals) -> Apply: ...


_points, _weights = legendre.leggauss(8)
NODES: Reals = (1 + _points) / 2
# From the values at NODES to the coefficients of the Legendre polynomials on the step.
TO_LEGENDRE: Reals = (np.arange(8)[:, None] + 0.5) * legendre.legvander(_points, 7).T * _weights


@dataclass(frozen=True)
class Scheme:
    """Exponential n takes the weights mixtures[n] @ w(t + h · nodes)."""

    order: int
    nodes: Reals
    mixtures: Reals

    def step(
        self, family: Operators, lanczos: Lanczos, x: Complexes, t: float, h: float, hbar: float,
        steps: int | None = None, tolerance: float = 0.0,
    ) -> Exponential:  # fmt: skip
        error, products = 0.0, 0
        for weights in self.mixtures @ family.weights(t + h * self.nodes):
            stage = lanczos.exponential(
                family.bind(weights), x, h / hbar, steps, tolerance / len(self.mixtures)
            )
            x, error, products = stage.state, error + stage.error, products + stage.products
        return Exponential(x, error, products)


class _WithCommutator(Scheme):
    """Ω = −(ih/ħ) ((H₁ + H₂)/2 − i (√3 h / 12ħ) [H₂, H₁]), at four products for each Lanczos step.

    The commutator is taken as [H₂ − H₁, (H₁ + H₂)/2], in which less cancels.
    """

    def step(
        self, family: Operators, lanczos: Lanczos, x: Complexes, t: float, h: float, hbar: float,
        steps: int | None = None, tolerance: float = 0.0,
    ) -> Exponential:  # fmt: skip
        first, second = family.weights(t + h * self.nodes)
        mean = family.bind((first + second) / 2)
        if (first == second).all():
            return lanczos.exponential(mean, x, h / hbar, steps, tolerance)
        change = family.bind((second - first) * (math.sqrt(3) * h / (12 * hbar)))
        inner, forward, backward = (np.empty(family.size, complex) for _ in range(3))

        def apply(vector: Complexes, out: Complexes) -> float:
            mean(vector, out)
            change(out, forward)
            change(vector, inner)
            mean(inner, backward)
            out += np.multiply(np.subtract(forward, backward, out=forward), -1j, out=forward)
            return float(np.vdot(vector, out).real)

        result = lanczos.exponential(apply, x, h / hbar, steps, tolerance)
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
