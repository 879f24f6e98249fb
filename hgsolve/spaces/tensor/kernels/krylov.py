"""The exponential of one site's operator in a Krylov space, and the orthonormal rows of a core.

A sweep takes thousands of exponentials of short vectors, so the whole iteration is compiled. The Krylov
vectors lie one after the other in `basis`, and `projected` is the tridiagonal matrix.
"""

import math

import numpy as np

from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers
from hgsolve.runtime.jit import inlined, kernel
from hgsolve.runtime.simd import LANES
from hgsolve.spaces.tensor.kernels.product import product

_TAYLOR_REACH = 3.0  # the norm of one Taylor step's exponent; a longer step would lose digits
_KEPT = 0.5  # a row that keeps this share of its norm in a pass of Gram–Schmidt needs no other
_TINY = 1e-140  # a row below this holds nothing, and its square would underflow


@inlined
def _dot(x: Complexes, first: int, second: int, size: int) -> complex:
    """Of the two vectors that begin at these places of x, the first conjugated."""
    straight = crossed = simd.zeros()
    for k in range(0, size, LANES):
        a, b = simd.load_first(x, first + k, size - k), simd.load_first(x, second + k, size - k)
        straight, crossed = (
            simd.add_products(straight, a, b),
            simd.add_products(crossed, a, simd.swap_parts(b)),
        )
    real, imaginary = simd.sum_lanes(straight), simd.sum_lanes(crossed)
    return complex(real.real + real.imag, imaginary.real - imaginary.imag)


@inlined
def _add(y: Complexes, target: int, z: complex, x: Complexes, source: int, size: int) -> None:
    for k in range(0, size, LANES):
        pack = simd.load_at_least(x, source + k, size - k)
        total = simd.add_scaled(simd.load_at_least(y, target + k, size - k), z.real, pack)
        simd.store_first(y, target + k, size - k, simd.add_scaled(total, z.imag, simd.times_i(pack)))


@kernel
def normalise(x: Complexes, first: int, size: int) -> float:
    """Scale the vector that begins at this place of x. Returns the norm that it had."""
    norm = math.sqrt(_dot(x, first, first, size).real)
    for k in range(0, size if norm > _TINY else 0, LANES):
        pack = simd.load_at_least(x, first + k, size - k)
        simd.store_first(x, first + k, size - k, simd.add_scaled(simd.zeros(), 1 / norm, pack))
    return norm


@kernel
def orthonormalise(rows: Complexes, count: int) -> Complexes:
    """Make the `count` rows of a flat matrix orthonormal, in place, and return T with old = T · new.

    Each row is changed only by those before it. One that depends on them is replaced by a generic vector,
    and by zero once the space is full.
    """
    size, triangle = len(rows) // count, np.zeros((count, count), np.complex128)
    for row in range(count):
        weight = normalise(rows, row * size, size)
        norm, tries = weight, 0
        while True:
            if norm <= _TINY or tries % 4 == 3:
                for k in range(size):
                    rows[row * size + k] = math.sin((k + 1.0) ** 2 * (row + tries + 1))
                weight = 0.0
            for earlier in range(row):
                overlap = _dot(rows, earlier * size, row * size, size)
                _add(rows, row * size, -overlap, rows, earlier * size, size)
                triangle[row, earlier] += weight * overlap
            if row >= size:
                rows[row * size : (row + 1) * size], weight = 0.0, 0.0
                break
            norm = normalise(rows, row * size, size)
            weight, tries = weight * norm, tries + 1
            if not norm <= _KEPT:  # also for NaN
                break
        triangle[row, row] = weight
    return triangle


@kernel
def append(basis: Complexes, size: int, projected: Complexes, step: int) -> float:
    """Make the vector after number `step`, which is its image, the next of the basis. Returns its norm."""
    image = (step + 1) * size
    for earlier in range(max(step - 1, 0), step + 1):
        projected[earlier, step] = _dot(basis, earlier * size, image, size)
        _add(basis, image, -projected[earlier, step], basis, earlier * size, size)
    norm = normalise(basis, image, size)
    projected[step + 1, step] = norm
    return norm


@kernel
def combine(
    out: Complexes,
    norm: float,
    basis: Complexes,
    projected: Complexes,
    steps: int,
    tau: float,
) -> None:
    """out = norm · basis · exp(−i tau projected) e₁, by Taylor's series about the first vector's energy."""
    shift, reach = projected[0, 0].real, 0.0
    for k in range(steps):
        reach = max(reach, abs(projected[k, k] - shift) + 2 * projected[k + 1, k].real)
    parts = 1 + int(min(1e6, abs(tau) * reach / _TAYLOR_REACH))
    total, term = np.zeros(steps, np.complex128), np.zeros(steps, np.complex128)
    image = np.zeros(steps, np.complex128)
    total[0] = complex(math.cos(tau * shift), -math.sin(tau * shift))
    for _ in range(parts):
        for k in range(steps):
            term[k] = total[k]
        order, size = 1, 1.0
        while size > 1e-34:
            factor, size = complex(0.0, -tau / (parts * order)), 0.0
            for k in range(steps):
                entry = -shift * term[k]
                for j in range(max(k - 1, 0), min(k + 2, steps)):
                    entry += projected[k, j] * term[j]
                image[k] = factor * entry
            for k in range(steps):
                term[k] = image[k]
                total[k] += image[k]
                size += image[k].real ** 2 + image[k].imag ** 2
            order += 1
    for k in range(len(out)):
        out[k] = 0
    for k in range(steps):
        _add(out, 0, norm * total[k], basis, k * len(out), len(out))


@kernel
def iterate(
    basis: Complexes, projected: Complexes, tau: float, tolerance: float,
    shape: tuple[int, int, int], left: Complexes, right: Complexes, starts: Integers, sources: Integers,
    values: Complexes, scratch: Complexes,
) -> tuple[float, int, float]:  # fmt: skip
    """Build the Krylov space of the first vector. Returns its norm, the dimension m, and the error.

    The exponential's error is at most β₁ ⋯ β_m |tau|^m / m! (Jawecki, Auzinger and Koch, BIT 60, 2020).
    """
    size, steps, error = shape[0] * shape[1] * shape[2], 0, 1.0
    norm = normalise(basis, steps, size)
    while steps < len(projected) - 1 and error > tolerance:
        x, y = basis[steps * size : (steps + 1) * size], basis[(steps + 1) * size : (steps + 2) * size]
        product(y, x, shape, left, right, starts, sources, values, scratch, 0, shape[0])
        error *= append(basis, size, projected, steps) * abs(tau) / (steps + 1)
        steps += 1
    return norm, steps, error
