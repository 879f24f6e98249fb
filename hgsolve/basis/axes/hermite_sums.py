"""Sums over points with thousands of Hermite functions, without a table of their values."""

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.jit import kernel

_POINTS = 256  # at a time, so that they stay in the cache
_RESCALE = 16  # steps of the recurrence, within which it cannot overflow


def hermite_sums(y: Reals, size: int, block: Array) -> Complexes:
    """Σ_j φ_k(y_j) block[j] for k < size, as (size, columns)."""
    sums = np.zeros((block.shape[1], size), complex)
    for column, out in zip(block.T, sums, strict=True):
        for cut in (slice(first, first + _POINTS) for first in range(0, len(y), _POINTS)):
            _add(y[cut], column.real[cut].copy(), column.imag[cut].copy(), np.empty((5, len(y[cut]))), out)
    return sums.T


@kernel
def _add(y: Reals, real: Reals, imaginary: Reals, work: Reals, out: Complexes) -> None:
    """φ_k is `current` times exp(`exponent`), since φ_0 may underflow where a later one is large."""
    previous, current, exponent, scaled_real, scaled_imaginary = work[0], work[1], work[2], work[3], work[4]
    for j in range(len(y)):
        previous[j], current[j], exponent[j] = 0.0, 1.0, -0.5 * y[j] * y[j] - 0.25 * np.log(np.pi)
    for k in range(len(out)):
        if k % _RESCALE == 0:
            for j in range(len(y)):
                largest = max(abs(current[j]), abs(previous[j]))
                if k == 0 or largest > 1e100:
                    previous[j], current[j] = previous[j] / largest, current[j] / largest
                    exponent[j] += np.log(largest)
                    scale = np.exp(exponent[j]) if exponent[j] > -500 else 0.0  # subnormal numbers are slow
                    scaled_real[j], scaled_imaginary[j] = scale * real[j], scale * imaginary[j]
        up, down = np.sqrt(2 / (k + 1)), np.sqrt(k / (k + 1))
        first = second = 0.0
        for j in range(len(y)):
            value = current[j]
            first += value * scaled_real[j]
            second += value * scaled_imaginary[j]
            current[j], previous[j] = up * y[j] * value - down * previous[j], value
        out[k] += complex(first, second)
