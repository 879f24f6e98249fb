"""Sums with thousands of Hermite functions at thousands of points, without a table of their values."""

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.jit import kernel

_POINTS = 256  # at a time, so that they stay in the cache
_RESCALE = 16  # steps of the recurrence, within which it cannot overflow


def over_points(y: Reals, size: int, block: Array) -> Complexes:
    """Σ_j φ_k(y_j) block[j] for k < size, as (size, columns)."""
    sums = np.zeros((block.shape[1], size), complex)
    for column, out in zip(block.T, sums, strict=True):
        _run(y, np.array([column.real, column.imag]), out, True)
    return sums.T


def over_functions(y: Reals, block: Array) -> Complexes:
    """Σ_k φ_k(y_j) block[k], as (points, columns)."""
    sums = np.zeros((block.shape[1], 2, len(y)))
    for column, out in zip(block.T, sums, strict=True):
        _run(y, out, np.array(column, complex), False)
    return (sums[:, 0] + 1j * sums[:, 1]).T


def _run(y: Reals, by_point: Reals, by_function: Complexes, to_functions: bool) -> None:
    work = np.empty((4, _POINTS))
    for first in range(0, len(y), _POINTS):
        real, imaginary = by_point[:, first : first + _POINTS]
        _recur(y[first : first + _POINTS], real, imaginary, by_function, to_functions, work)


@kernel
def _recur(
    y: Reals, real: Reals, imaginary: Reals, by_function: Complexes, to_functions: bool, work: Reals
) -> None:
    """φ_k is `current` times exp(`exponent`), since φ_0 may underflow where a later one is large."""
    previous, current, exponent, scale = work[0], work[1], work[2], work[3]
    for j in range(len(y)):
        previous[j], current[j], exponent[j] = 0.0, 1.0, -0.5 * y[j] * y[j] - 0.25 * np.log(np.pi)
    for k in range(len(by_function)):
        if k % _RESCALE == 0:
            for j in range(len(y)):
                largest = max(abs(current[j]), abs(previous[j]))
                if k == 0 or largest > 1e100:
                    previous[j], current[j] = previous[j] / largest, current[j] / largest
                    exponent[j] += np.log(largest)
                    scale[j] = (
                        np.exp(exponent[j]) if exponent[j] > -500 else 0.0
                    )  # subnormal numbers are slow
        up, down = np.sqrt(2 / (k + 1)), np.sqrt(k / (k + 1))
        first, second = by_function[k].real, by_function[k].imag
        if to_functions:
            for j in range(len(y)):
                value = current[j]
                first += value * scale[j] * real[j]
                second += value * scale[j] * imaginary[j]
                current[j], previous[j] = up * y[j] * value - down * previous[j], value
            by_function[k] = complex(first, second)
        else:
            for j in range(len(y)):
                value = current[j]
                real[j] += value * scale[j] * first
                imaginary[j] += value * scale[j] * second
                current[j], previous[j] = up * y[j] * value - down * previous[j], value
