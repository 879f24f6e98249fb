"""Operators on a space so small that the interpreter would take longer than their products.

They are assembled, and a whole Lanczos exponential is then one compiled call.
"""

import cmath
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hgsolve.numerics.integrator import Advance
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.runtime.jit import inlined, kernel

MOST_ENTRIES = 1 << 18  # of all the groups' matrices, with their zeros
_TURN, _MOST_STAGES = 2.0, 100  # radians over which Taylor's series loses no digit, and how many such
_MOST_VECTORS, _EPSILON = 64, 2.0**-52


class SmallMatrix:
    """A Hermitian matrix by rows. A call is a product, and returns ⟨x, H x⟩."""

    def __init__(self, starts: Integers, columns: Integers, values: Array) -> None:
        self._rows = starts, columns, values

    def __call__(self, x: Complexes, out: Complexes) -> float:
        return _multiply(*self._rows, x, out)

    def exponential(self, x: Complexes, tau: float, tolerance: float) -> Advance | None:
        """exp(−iτH) x, or None where H is too stiff for one short recurrence."""
        out = np.empty(len(x), complex)
        error, products = _exponential(*self._rows, x, tau, max(tolerance, _EPSILON), out)
        return Advance(out, error, products) if products else None


class SmallOperators:
    """Σ_g w_g H_g for any weights, from the products of each H_g with the unit vectors."""

    def __init__(
        self,
        bind: Callable[[Reals], Callable[[Complexes, Complexes], float]],
        weights: Callable[[Reals], Reals],
        size: int,
        groups: int,
    ) -> None:
        self._bind, self.weights, self.size, self._groups = bind, weights, size, groups

    @cached_property
    def _rows(self) -> tuple[Integers, Integers, Array]:
        images, units = (
            np.empty((self._groups, self.size, self.size), complex),
            np.eye(self.size, dtype=complex),
        )
        for group, one in zip(images, np.eye(self._groups), strict=True):
            apply = self._bind(one)
            for unit, image in zip(units, group, strict=True):
                apply(unit, image)
        rows, columns = np.nonzero(images.any(axis=0).T)
        values, starts = images[:, columns, rows], np.searchsorted(rows, np.arange(self.size + 1))
        values = np.ascontiguousarray(values if values.imag.any() else values.real)
        return starts.astype(np.uint32), columns.astype(np.uint32), values

    def bind(self, weights: Reals) -> SmallMatrix:
        starts, columns, values = self._rows
        return SmallMatrix(starts, columns, weights @ values)


@inlined
def _product(starts: Integers, columns: Integers, values: Array, x: Complexes, out: Complexes) -> float:
    overlap = 0.0
    for row in range(len(x)):
        real = imaginary = 0.0
        for entry in range(starts[row], starts[row + 1]):
            value, other = values[entry], x[columns[entry]]
            real += value.real * other.real
            imaginary += value.real * other.imag
            if value.imag:  # decided at compilation for a real matrix
                real -= value.imag * other.imag
                imaginary += value.imag * other.real
        out[row] = complex(real, imaginary)
        overlap += x[row].real * real + x[row].imag * imaginary
    return overlap


@kernel
def _multiply(starts: Integers, columns: Integers, values: Array, x: Complexes, out: Complexes) -> float:
    return _product(starts, columns, values, x, out)


@inlined
def _normalise(x: Complexes) -> float:
    total = 0.0
    for value in x:
        total += value.real**2 + value.imag**2
    norm = math.sqrt(total)
    factor = 1 / norm if norm else 0.0
    for n in range(len(x)):
        x[n] = complex(factor * x[n].real, factor * x[n].imag)
    return norm


@kernel
def _exponential(
    starts: Integers,
    columns: Integers,
    values: Array,
    x: Complexes,
    tau: float,
    enough: float,
    out: Complexes,
) -> tuple[float, int]:
    """The recurrence, until the bound β_1 ⋯ β_m τ^m / m! is low enough."""
    u = np.empty((_MOST_VECTORS + 1, len(x)), np.complex128)
    alphas, betas = np.zeros(_MOST_VECTORS), np.zeros(_MOST_VECTORS + 1)
    for n in range(len(x)):
        u[0, n] = x[n]
    norm, bound, m = _normalise(u[0]), 1.0, 0
    for j in range(_MOST_VECTORS):
        new, current, previous = u[j + 1], u[j], u[max(j - 1, 0)]
        alphas[j] = _product(starts, columns, values, current, new)
        for n in range(len(x)):
            new[n] -= alphas[j] * current[n] + betas[j] * previous[n]
        m = j + 1
        betas[m] = _normalise(new)
        bound *= betas[m] * abs(tau) / m
        if bound <= enough:
            break
    if not bound <= enough:
        return 0.0, 0
    energy, betas[m] = abs(alphas[0]) + betas[1], 0.0
    coefficients = np.zeros((3, m + 2), np.complex128)
    stages = _first_column(alphas[:m], betas, tau, coefficients)
    if not stages:
        return 0.0, 0
    for n in range(len(x)):
        out[n] = 0
    for j in range(m):
        coefficient = norm * coefficients[0, j + 1]
        for n in range(len(x)):
            out[n] += coefficient * u[j, n]
    return (bound + _EPSILON * (2 * stages + abs(tau) * energy)) * norm, m


@inlined
def _first_column(alphas: Reals, betas: Reals, tau: float, work: Complexes) -> int:
    """That of exp(−iτT) for the tridiagonal T, by Taylor's series in short stages, into work[0, 1:].

    Returns their number, or 0 if they would be too many.
    """
    low, high, m = math.inf, -math.inf, len(alphas)
    for j in range(m):
        reach = betas[j] + betas[j + 1]
        low, high = min(low, alphas[j] - reach), max(high, alphas[j] + reach)
    if not (high - low) / 2 * abs(tau) < _TURN * _MOST_STAGES:
        return 0
    middle, stages = (low + high) / 2, int((high - low) / 2 * abs(tau) / _TURN) + 1
    total, term, following = work[0], work[1], work[2]
    total[1] = cmath.exp(-1j * tau * middle)
    for _ in range(stages):
        for j in range(m + 2):
            term[j] = total[j]
        for power in range(1, 30):
            factor, size = tau / stages / power, 0.0
            for j in range(m):
                image = (alphas[j] - middle) * term[j + 1] + betas[j] * term[j] + betas[j + 1] * term[j + 2]
                following[j + 1] = complex(factor * image.imag, -factor * image.real)
                total[j + 1] += following[j + 1]
                size += abs(image.real) + abs(image.imag)
            term, following = following, term
            if size * abs(factor) < 1e-17:
                break
    return stages
