"""exp(−iτH) x by the Lanczos method, with a bound on its error.

With T the tridiagonal matrix of m steps, the error is at most β_m ∫₀^τ |e_mᵀ exp(−isT) e_1| ds ‖x‖, and
that is at most β_1 ⋯ β_m τ^m / m! ‖x‖ (Jawecki, Auzinger and Koch, BIT 60, 2020).
Neither needs orthogonal vectors.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg import eigh_tridiagonal

from hgsolve.numerics import vectors
from hgsolve.numerics.integrator import Advance
from hgsolve.numerics.small_matrix import SmallMatrix
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import RunError

Apply = Callable[[Complexes, Complexes], float]
# For a state, the rates at which absorbers take probability from it, per unit of τ: 2⟨W⟩.
Absorption = Callable[[Complexes], Reals]

EPSILON = 2.0**-52
LARGEST_WHOLE_SPACE = 2500
_VECTOR_BYTES = 240e6
_MOST_STAGES = 100_000


def most_vectors(size: float) -> int:
    """Longer recurrences need fewer products in all, and more memory."""
    return int(min(max(_VECTOR_BYTES / (16 * size), 10), 64, size))


def whole_space_products(size: int) -> float:
    """The number of products that take as long as a `WholeSpace`."""
    return size + 2e-5 * size**3 / (1 + size / 1500) if size <= LARGEST_WHOLE_SPACE else math.inf


class WholeSpace:
    """The eigenvectors of a small H, so stiff that the recurrence would span the space many times over."""

    def __init__(self, apply: Apply, size: int, real: bool = False) -> None:
        """For a `real` H, what the product leaves in the imaginary part is rounding."""
        images: Array = np.empty((size, size), complex)
        for k, image in enumerate(images):
            apply(np.eye(1, size, k, dtype=complex)[0], image)
        if not np.isfinite(images).all():
            raise overflow()
        images = images.T if not real and images.imag.any() else images.real.T
        self._modes = np.linalg.eigh(images)[1]
        # Rayleigh quotients keep the digits of small energies; what is left of H shows the vectors' rounding.
        left = self._modes.conj().T @ (images @ self._modes)
        self._energies = left.diagonal().real.copy()
        left.flat[:: size + 1] = EPSILON * abs(self._energies)
        self._drifts = np.linalg.norm(left, axis=0)

    def exponential(self, x: Complexes, tau: float, stops: Sequence[float] = ()) -> Advance:
        amplitudes = _times(self._modes.T, x.conj()).conj()
        state, *passed = (
            _times(self._modes, np.exp(-1j * s * self._energies) * amplitudes) for s in (tau, *stops)
        )
        error = abs(tau) * norm(self._drifts * amplitudes) + EPSILON * math.sqrt(len(x))
        return Advance(state, error, 1, passed=passed)

    def low_passed(self, x: Complexes, losses: Sequence[float]) -> Iterator[Complexes]:
        amplitudes = _times(self._modes.T, x.conj()).conj()
        above = np.cumsum(abs(amplitudes[::-1]) ** 2)[::-1]
        for loss in losses:
            yield x - _times(self._modes, amplitudes * (above <= loss**2))


class Lanczos:
    """The Lanczos recurrence for vectors of one size. It keeps its vectors, unnormalised, between calls."""

    def __init__(self, size: int, hermitian: bool = True) -> None:
        self._size, self._hermitian = size, hermitian
        self._passes = vectors.Passes(size)

    def exponential(
        self, apply: Apply, x: Complexes, tau: float, steps: int | None = None, tolerance: float = 0.0,
        absorption: Absorption | None = None, stops: Sequence[float] = (),
    ) -> Advance:  # fmt: skip
        """With `steps` alone, exactly that many. A `tolerance` is met, in several stages if need be.

        The `stops` are values of τ on the way, whose states are `passed`. `absorption` is for `Arnoldi`.
        """
        fixed = steps is not None
        if (
            isinstance(apply, SmallMatrix)
            and not (fixed or stops)
            and (done := apply.exponential(x, tau, tolerance))
        ):
            return done
        most = steps or most_vectors(self._size if self._hermitian else max(self._size, 64))
        most = min(most, self._size) if self._hermitian else most
        rate = max(tolerance / abs(tau), 0.0) if tau else 0.0
        left, error, products = tau, 0.0, 0
        passed: list[Complexes] = []
        while True:
            ahead = [stop - (tau - left) for stop in stops[len(passed) :]]
            krylov = self._recurrence(apply, x, abs(left), most, 0.0 if fixed else rate)
            length, truncation = krylov.stage(abs(left), rate if tolerance or not fixed else math.inf)
            if length < (shortest := min(abs(tau) / (1000 if fixed else _MOST_STAGES), abs(left))):
                length, truncation = krylov.stage(shortest, math.inf)
            products += len(krylov.betas)
            if (
                not fixed
                and self._hermitian
                and (abs(left) / (length or 1) - 1) * most > whole_space_products(self._size)
            ):
                whole = WholeSpace(apply, self._size).exponential(x, left, ahead)
                return Advance(
                    whole.state, error + whole.error, products + self._size, 0.0, [*passed, *whole.passed]
                )
            stage = left if length == abs(left) else math.copysign(length, tau)
            passed += [self._passes.combine(krylov.coefficients(s)) for s in ahead if abs(s) <= length]
            x = self._passes.combine(krylov.coefficients(stage))
            error, left = error + krylov.error(length, truncation), left - stage
            if left == 0:
                return Advance(x, error, products, 0.0, passed)

    def low_passed(self, apply: Apply, x: Complexes, losses: Sequence[float]) -> Iterator[Complexes]:
        """For each loss, x without as many of its highest Ritz vectors as weigh about that much together."""
        krylov = self._recurrence(apply, x, math.inf, most_vectors(self._size), 0.0)
        for loss in losses:
            yield x - self._passes.combine(krylov.highest(loss))

    def _recurrence(self, apply: Apply, x: Complexes, tau: float, most: int, rate: float) -> "_Krylov":
        passes = self._passes
        u = passes.vectors(most + 1)
        alphas: list[float] = []
        norms = [passes.start(x)]
        log_bound, enough, log_tau = 0.0, math.log(max(rate and rate * tau, EPSILON)), math.log(tau or 1e-300)
        for j in range(most):
            norm = norms[j] or 1.0
            alpha = apply(u[j], u[j + 1]) / norm / norm
            beta = passes.orthogonalise(j, 1 / norm, alpha / norm, norm / norms[j - 1] if j else 0.0)
            if not math.isfinite(beta):
                raise overflow()
            alphas.append(alpha)
            norms.append(beta)
            log_bound += log_tau + math.log(beta / (j + 1)) if beta else -math.inf
            if log_bound <= enough:
                return _Krylov(alphas, norms, math.exp(log_bound))
            # The integral is the sharper bound, and worth its cost where it may save slow products.
            if log_bound < enough + 0.25 * j and self._size * j > 100_000 and j + 1 < most:
                krylov = _Krylov(alphas, norms)
                if krylov.stage(tau, rate)[0] == tau:
                    return krylov
        return _Krylov(alphas, norms)


class _Krylov:
    def __init__(self, alphas: list[float], norms: list[float], converged: float | None = None) -> None:
        self.betas, self._norms, self._converged = norms[1:], np.array(norms[:-1]), converged
        # The mean energy is a common phase; without it, small energies keep their digits.
        self._mean = alphas[0]
        self._energies, self._modes = eigh_tridiagonal(
            np.subtract(alphas, self._mean), self.betas[:-1], check_finite=False
        )

    def coefficients(self, tau: float) -> Complexes:
        phases = np.exp(-1j * tau * self._energies) * (self._modes[0] * np.exp(-1j * tau * self._mean))
        return self._modes @ phases * (self._norms[0] / self._norms if self._norms[0] else 0.0)

    def highest(self, loss: float) -> Complexes:
        weights = self._modes[0] * (np.cumsum(self._modes[0, ::-1] ** 2)[::-1] <= loss**2)
        return (self._modes @ weights * self._norms[0] / self._norms).astype(complex)

    def error(self, tau: float, truncation: float) -> float:
        return (truncation + EPSILON * (2 + tau * (abs(self._mean) + self.betas[0]))) * float(self._norms[0])

    def stage(self, tau: float, rate: float) -> tuple[float, float]:
        """The longest stage up to τ whose bound is within `rate` times its length, and that bound."""
        if self._converged is not None:
            return tau, self._converged
        size, weights = len(self.betas), self._modes[0] * self._modes[-1] * self.betas[-1]
        if (steepest := float(abs(weights).sum())) <= max(rate if rate < math.inf else 0.0, EPSILON / tau):
            return tau, steepest * tau
        # The upper sum of the integral, on points that resolve its integrand, as far as a stage can reach.
        width = float(self._energies[-1] - self._energies[0])
        reach = min(tau, 4 * size / (width or 1e-300))
        points = 16 + int(reach * width)
        lengths = np.arange(1, points + 1) * (reach / points)
        lengths[-1] = reach
        turns = np.broadcast_to(np.exp(-1j * lengths[0] * self._energies), (points, size))
        heights = abs(np.cumprod(turns, axis=0) @ weights)
        bounds = np.cumsum(np.maximum(heights, np.append(abs(weights.sum()), heights[:-1]))) * lengths[0]
        if reach < tau:
            lengths, bounds = (
                np.append(lengths, tau),
                np.append(bounds, bounds[-1] + steepest * (tau - reach)),
            )
        log_product = float(np.log(np.divide(self.betas, np.arange(1, size + 1))).sum())
        bounds = np.minimum(bounds, np.exp(np.minimum(log_product + size * np.log(lengths), 1.0)))
        if len(fitting := np.flatnonzero(bounds <= np.maximum(rate * lengths, EPSILON))):
            return float(lengths[fitting[-1]]), float(bounds[fitting[-1]])
        length = math.exp((math.log(max(rate * lengths[0], EPSILON)) - log_product) / size)
        length *= min(length / lengths[0], 1.0) ** (1 / max(size - 1, 1))
        return length, math.exp(log_product + size * math.log(length or 1e-300))


def _times(matrix: Array, x: Complexes) -> Complexes:
    """A real matrix is not made complex for this."""
    if np.iscomplexobj(matrix):
        return matrix @ x
    return (matrix @ x.view(float).reshape(-1, 2)).view(complex).ravel()


def overflow() -> RunError:
    """The error for a state that is no longer finite."""
    return RunError("the state is no longer finite: the potential overflows where the basis lives")


def norm(x: Complexes | Reals) -> float:
    """The Euclidean norm of an array of any shape."""
    return math.sqrt(np.vdot(x, x).real)
