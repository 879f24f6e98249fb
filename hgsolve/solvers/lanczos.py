"""exp(−iτH) x by the Lanczos method, with a bound on its error.

With T the tridiagonal matrix of m steps, the error is at most β_m ∫₀^τ |e_mᵀ exp(−isT) e_1| ds ‖x‖, and that is
at most β_1 ⋯ β_m τ^m / m! ‖x‖ (Jawecki, Auzinger and Koch, BIT 60, 2020). Neither needs orthogonal vectors.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.solvers import vectors

Apply = Callable[[Complexes, Complexes], float]

_EPSILON = 2.0**-52
_REORTHOGONALISED = 300  # up to this size the whole space is within reach, however stiff H is
_VECTOR_BYTES = 160e6
_MOST_SUBSTEPS = 100_000


class Exponential(NamedTuple):
    state: Complexes
    error: float
    products: int


def most_vectors(size: float) -> int:
    """Longer recurrences need fewer products in all, and more memory."""
    return int(size) if size <= _REORTHOGONALISED else int(min(max(_VECTOR_BYTES / (16 * size), 9), 60))


class Lanczos:
    """Keeps its vectors between calls. They are stored without being normalised."""

    def __init__(self, size: int, hermitian: bool = True) -> None:
        self._size, self._hermitian = size, hermitian
        self._vectors = np.empty((0, size), complex)
        self._passes = vectors.Passes(size)

    def exponential(
        self, apply: Apply, x: Complexes, tau: float, steps: int | None = None, tolerance: float = 0.0
    ) -> Exponential:
        """With `steps` alone, exactly that many. A `tolerance` is met, in several stages where one is too few."""
        most = min(steps or most_vectors(self._size), self._size if self._hermitian else steps or 60)
        if len(self._vectors) <= most:
            self._vectors = np.empty((most + 1, self._size), complex)
        fixed = steps is not None
        rate = max(tolerance / abs(tau), 0.0) if tau else 0.0
        left, error, products = tau, 0.0, 0
        while True:
            krylov = self._recurrence(
                apply, x, abs(left), most, 0.0 if fixed else rate, reorthogonalise=not fixed
            )
            length = abs(left)
            if tolerance or not fixed:
                length = krylov.longest(length, rate, shortest=abs(tau) / (1000 if fixed else _MOST_SUBSTEPS))
            stage = math.copysign(length, tau)
            x = self._passes.combine(self._vectors, krylov.coefficients(stage))
            error, products, left = error + krylov.error(length), products + len(krylov.betas), left - stage
            if left == 0:
                return Exponential(x, error, products)

    def _recurrence(
        self, apply: Apply, x: Complexes, tau: float, most: int, rate: float, reorthogonalise: bool
    ) -> "_Krylov":
        u, passes = self._vectors, self._passes
        alphas: list[float] = []
        norms = [passes.copy(x, u[0])]
        reorthogonalise &= self._hermitian and self._size <= _REORTHOGONALISED
        log_bound, enough = 0.0, math.log(max(rate * tau, _EPSILON))
        for j in range(most):
            norm = norms[j] or 1.0
            alpha = apply(u[j], u[j + 1]) / norm / norm
            beta = passes.orthogonalise(u, j, 1 / norm, alpha / norm, norm / norms[j - 1] if j else 0.0)
            if reorthogonalise and j >= 8:
                u[j + 1] -= (u[: j + 1] @ u[j + 1].conj() / np.square(norms)).conj() @ u[: j + 1]
                beta = math.sqrt(np.vdot(u[j + 1], u[j + 1]).real)
            if not math.isfinite(beta):
                raise RunError("the state is no longer finite: the potential overflows where the basis lives")
            alphas.append(alpha)
            norms.append(beta)
            log_bound += math.log(tau * beta / (j + 1)) if tau * beta else -math.inf
            if log_bound <= enough:
                break
            if j >= 20 and j % (j // 20 * 6) == 2:
                krylov = _Krylov(alphas, norms)
                if krylov.truncation(tau) <= math.exp(enough):
                    return krylov
        return _Krylov(alphas, norms, math.exp(log_bound) if log_bound <= enough else None)


class _Krylov:
    def __init__(self, alphas: list[float], norms: list[float], converged: float | None = None) -> None:
        self.betas, self._norms, self._converged = norms[1:], np.array(norms[:-1]), converged
        size = len(alphas)
        # The mean energy is a common phase; without it, small energies keep their digits.
        self._mean = alphas[0]
        matrix = np.zeros((size, size))
        matrix.flat[:: size + 1] = np.subtract(alphas, self._mean)
        matrix.flat[size :: size + 1] = self.betas[:-1]
        self._energies, self._modes = np.linalg.eigh(matrix)

    def coefficients(self, tau: float) -> Complexes:
        phases = np.exp(-1j * tau * self._energies) * (self._modes[0] * np.exp(-1j * tau * self._mean))
        return self._modes @ phases * (self._norms[0] / self._norms if self._norms[0] else 0.0)

    def truncation(self, tau: float) -> float:
        if self._converged is not None:
            return self._converged
        size = len(self.betas)
        log_bound = float(np.log(np.multiply(self.betas, tau / np.arange(1, size + 1))).sum())
        weights = self._modes[0] * self._modes[-1]
        bounds = [math.exp(min(log_bound, 1.0)), self.betas[-1] * tau * float(abs(weights).sum())]
        # The upper sum of the integral, where few enough points resolve its integrand.
        points = int(size + tau * (self._energies[-1] - self._energies[0]))
        if points <= 1024:
            heights = abs(np.exp(-1j * np.outer(np.linspace(0, tau, points + 1), self._energies)) @ weights)
            bounds.append(self.betas[-1] * tau * float(np.maximum(heights[1:], heights[:-1]).mean()))
        return min(bounds)

    def error(self, tau: float) -> float:
        rounding = _EPSILON * (2 + tau * (abs(self._mean) + self.betas[0]))
        return (self.truncation(tau) + rounding) * float(self._norms[0])

    def longest(self, tau: float, rate: float, shortest: float) -> float:
        """The longest stage up to τ whose error is within `rate` times its length."""

        def fits(length: float) -> bool:
            return self.truncation(length) <= max(rate * length, _EPSILON)

        if tau <= shortest or self._converged is not None or fits(tau):
            return tau
        good, bad = shortest, tau
        while bad > 1.03 * good:
            middle = math.sqrt(good * bad)
            good, bad = (middle, bad) if fits(middle) else (good, middle)
        return good


def norm(x: Complexes | Reals) -> float:
    return math.sqrt(np.vdot(x, x).real)
