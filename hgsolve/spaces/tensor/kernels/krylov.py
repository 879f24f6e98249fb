"""The work of a sweep on one site: exponentials in a Krylov space, and the orthonormal rows of a core.

A sweep takes thousands of exponentials of short vectors, so the whole iteration is compiled. The Krylov
vectors lie one after the other in `basis`, and `projected` is the tridiagonal matrix.
"""

import math

import numpy as np

from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers
from hgsolve.runtime.jit import inlined, kernel
from hgsolve.runtime.simd import LANES
from hgsolve.spaces.tensor.kernels.product import extend, multiply, product

MOST_STEPS = 30  # of Lanczos; an exponential that needs more is taken in parts
_LEAST_ERROR = 1e-16  # of an exponential, which is about its rounding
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
def _combine(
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
def allowance(tolerance: float, rest: float, fixed: int) -> float:
    """The error that an exponential may make, of which the share `rest` is still to be taken."""
    return max(0.0 if fixed else tolerance * rest, _LEAST_ERROR)


@kernel
def conclude(
    x: Complexes, norm: float, basis: Complexes, projected: Complexes, steps: int, tau: float, error: float,
    allowed: float, fixed: int,
) -> float:  # fmt: skip
    """Move x by the share of tau that the Krylov space allows, and return that share."""
    if not error < math.inf:
        return 1.0
    part = 1.0 if fixed or error <= allowed else (allowed / error) ** (1 / (steps - 1))
    _combine(x, norm, basis, projected, steps, part * tau)
    return part


@kernel
def evolve(
    x: Complexes, tau: float, tolerance: float, fixed: int,
    shape: tuple[int, int, int], left: Complexes, right: Complexes, starts: Integers, sources: Integers,
    values: Complexes, basis: Complexes, scratch: Complexes,
) -> tuple[float, int]:  # fmt: skip
    """x ← exp(−i tau H) x, in `fixed` Lanczos steps unless that is 0. Returns the error and the products.

    After m steps, the error relative to ‖x‖ is at most β₁ ⋯ β_m |tau|^m / m! (Jawecki, Auzinger and Koch,
    BIT 60, 2020).
    """
    size, most, rest, total, products = len(x), fixed if fixed else MOST_STEPS, 1.0, 0.0, np.int64(0)
    projected = np.empty((most + 1, most), np.complex128)
    while rest:
        for k in range(size):
            basis[k] = x[k]
        steps, error, allowed = np.int64(0), 1.0, allowance(tolerance, rest, fixed)
        norm = normalise(basis, steps, size)
        while steps < most and (error > allowed or not steps):
            vector = basis[steps * size : (steps + 1) * size]
            image = basis[(steps + 1) * size : (steps + 2) * size]
            product(image, vector, shape, left, right, starts, sources, values, scratch, 0, shape[0])
            error *= append(basis, size, projected, steps) * abs(tau) * rest / (steps + 1)
            steps += 1
        part = conclude(x, norm, basis, projected, steps, tau * rest, error, allowed, fixed)
        rest, total, products = rest * (1 - part), total + error * part**steps, products + steps
    return total, int(products)


@kernel
def mirror(core: Complexes) -> Complexes:
    """A copy with the two bonds exchanged."""
    rank, functions, columns = core.shape
    out = np.empty((columns, functions, rank), np.complex128)
    for b in range(columns):
        for s in range(functions):
            for a in range(rank):
                out[b, s, a] = core[a, s, b]
    return out


@kernel
def hand_on(
    centre: Complexes, following: Complexes, tau: float, tolerance: float, fixed: int,
    left: Complexes, right: Complexes, starts: Integers, sources: Integers, values: Complexes,
    basis: Complexes, scratch: Complexes,
) -> tuple[Complexes, Complexes, Complexes, float, int]:  # fmt: skip
    """Split a centre, move the bond back by tau, and join it to the following core.

    Returns the orthogonal core, mirrored, the environment past it, the next centre, and what `evolve` does.
    """
    rank, channels, rows = centre.shape[2], len(starts), mirror(centre)
    bond = mirror(orthonormalise(rows.ravel(), rank).reshape(rank, 1, rank)).ravel()
    past = np.empty((channels, rank, rank), np.complex128)
    extend(past.ravel(), mirror(rows), left.ravel(), starts, sources, values, scratch)
    # A bond is a site with one function, which every channel passes unchanged.
    lines, numbers = np.empty((channels, 2), np.int64), np.empty(channels, np.int64)
    ones = np.empty(channels, np.complex128)
    for w in range(channels):
        lines[w, 0], lines[w, 1], numbers[w], ones[w] = w, w + 1, w, 1.0
    shape = rank, np.int64(1), rank
    error, products = evolve(
        bond, -tau, tolerance, fixed, shape, past.ravel(), right.ravel(), lines, numbers, ones, basis, scratch
    )
    joined, width = np.empty(following.shape, np.complex128), following.size // rank
    at, sizes = (0, width), (rank, rank, width)
    multiply(joined.ravel(), at, bond, (0, rank, 1), following.ravel(), at, sizes, rank < 0)
    return rows, past, joined, error, products
