"""exp(−iτH) x for an H with absorbers, by Arnoldi's method.

Such an H never raises a norm, so the error after m steps is at most β_1 ⋯ β_m τ^m / m! ‖x‖, as in Lanczos'
method (Jawecki, Auzinger and Koch, BIT 60, 2020).
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from hgsolve.numerics.integrator import Advance
from hgsolve.numerics.lanczos import EPSILON, Absorption, Apply, Lanczos, most_vectors, norm, overflow
from hgsolve.runtime.arrays import Complexes, Reals

_MOST_VECTORS = 32  # each is made orthogonal to all before it
_LEAST_NODES, _MOST_NODES = 5, 200  # in time, for what the absorbers take
_gauss = cache(np.polynomial.legendre.leggauss)


class Arnoldi(Lanczos):
    """The exponential of an H that is not Hermitian, with the interface of `Lanczos`."""

    def exponential(
        self, apply: Apply, x: Complexes, tau: float, steps: int | None = None, tolerance: float = 0.0,
        absorption: Absorption | None = None, stops: Sequence[float] = (),
    ) -> Advance:  # fmt: skip
        """It passes no `stops`."""
        from scipy.linalg import expm

        most = min(steps or min(most_vectors(len(x)), _MOST_VECTORS), len(x))
        rate = math.inf if steps and not tolerance else max(tolerance, EPSILON) / abs(tau or 1.0)
        left, error, products = tau, 0.0, 0
        absorbed: Reals | float = 0.0
        while left and (size := norm(x)):
            basis, matrix, log_bound = _krylov(apply, x / size, most, abs(left), 0.0 if steps else rate)
            m, length = len(basis), abs(left)
            if m > 1 and log_bound + (m - 1) * math.log(length) > math.log(rate):
                length = math.exp((math.log(rate) - log_bound) / (m - 1))
            stage = left if length == abs(left) else math.copysign(length, tau)
            turns = length * np.linalg.norm(matrix - matrix[0, 0].real * np.eye(m), 2)
            count = min(_LEAST_NODES + int(turns), _MOST_NODES)
            nodes, weights = _gauss(count) if absorption else (np.zeros(0), np.zeros(0))
            times = np.append((1 + nodes) / 2, 1.0) * stage
            *passed, last = size * expm(-1j * times[:, None, None] * matrix)[:, :, 0]
            if absorption:
                absorbed = absorbed + np.tensordot(
                    weights * stage / 2, [absorption(c @ basis) for c in passed], 1
                )
            error += size * (math.exp(min(log_bound + m * math.log(length), 1.0)) + EPSILON * m)
            x, left, products = last @ basis, left - stage, products + m
        return Advance(x, error, products, absorbed)


def _krylov(
    apply: Apply, first: Complexes, most: int, tau: float, rate: float
) -> tuple[Complexes, Complexes, float]:
    """Orthonormal rows, H among them, and the log of β_1 ⋯ β_m / m!."""
    basis, matrix = np.empty((most + 1, len(first)), complex), np.zeros((most + 1, most), complex)
    basis[0], log_bound = first, 0.0
    for m in range(1, most + 1):
        apply(basis[m - 1], basis[m])
        for _ in range(2):
            overlaps = (basis[:m] @ basis[m].conj()).conj()
            basis[m] -= overlaps @ basis[:m]
            matrix[:m, m - 1] += overlaps
        if not math.isfinite(beta := norm(basis[m])):
            raise overflow()
        log_bound += math.log(max(beta, 1e-300) / m)
        if beta <= EPSILON * abs(matrix[m - 1, m - 1]) or (
            rate and log_bound + (m - 1) * math.log(tau) <= math.log(rate)
        ):
            break
        matrix[m, m - 1] = beta
        basis[m] /= beta
    return basis[:m], matrix[:m, :m], log_bound
