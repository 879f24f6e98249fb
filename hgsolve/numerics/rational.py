"""Real rational functions with common poles that fit given values, by vector fitting.

Gustavsen and Semlyen, IEEE Trans. Power Delivery 14, 1052 (1999). With σ = 1 + Σ s_k/(z + γ_k), the fit of σ
f is linear, and the zeros of σ are better poles.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Reals

_ROUNDS = 12
_SETTLED = 0.03  # a change of the error, from one round to the next


class Rational(NamedTuple):
    """f_j(z) = constants[j] + Σ_k residues[j, k]/(z + rates[k]). Complex rates come in conjugate pairs."""

    rates: Complexes  # with real parts that are not negative
    residues: Complexes
    constants: Reals  # the first is not negative
    misfits: Reals  # the weighted error at each point


def ever_closer(z: Complexes, values: Complexes, weights: Reals) -> Iterator[Rational]:
    """Fits of `values` (functions, points), with 0, 1, 2, … poles.

    Each begins with a real pole more than the last. A narrow peak draws no real poles to itself, so a pair at
    the worst point of the fit before the last is tried too.
    """
    before, last = None, _with_rates(np.zeros(0, complex), z, values, weights)
    while True:
        yield last
        starts = [np.append(last.rates, 1.1 * abs(z[np.argmax(last.misfits)]))]
        if before and (worst := z[np.argmax(before.misfits)]).imag:
            starts.append(np.append(before.rates, worst.real + 1j * abs(worst.imag) * np.array([1, -1])))
        before, last = last, min((_settled(rates, z, values, weights) for rates in starts), key=_worst_misfit)


def _worst_misfit(fit: Rational) -> float:
    return float(fit.misfits.max())


def _settled(rates: Complexes, z: Complexes, values: Complexes, weights: Reals) -> Rational:
    """The best fit on the way, as these poles are moved again and again."""
    best = last = _with_rates(rates, z, values, weights)
    for _ in range(_ROUNDS):
        before, last = last, _with_rates(_relocated(last.rates, z, values, weights), z, values, weights)
        best = min(best, last, key=_worst_misfit)
        if abs(_worst_misfit(last) - _worst_misfit(before)) < _SETTLED * _worst_misfit(before):
            break
    return best


def _fractions(rates: Complexes, z: Complexes) -> Complexes:
    """A column for each rate, such that real coefficients give a real function."""
    own, mirror = 1 / (z[:, None] + rates), 1 / (z[:, None] + rates.conj())
    return np.where(rates.imag == 0, own, np.where(rates.imag > 0, own + mirror, 1j * (mirror - own)))


def _real(rows: Array) -> Reals:
    return np.concatenate([rows.real, rows.imag])


def _solved(matrix: Reals, right: Reals) -> Array:
    scales = np.linalg.norm(matrix, axis=0) + 1e-300
    return (np.linalg.lstsq(matrix / scales, right, rcond=1e-13)[0].T / scales).T


def _with_rates(rates: Complexes, z: Complexes, values: Complexes, weights: Reals) -> Rational:
    columns = np.column_stack([_fractions(rates, z), np.ones(len(z))])
    matrix, right = _real(columns * weights[:, None]), _real((values * weights).T)
    found = _solved(matrix, right)
    if found[-1, 0] < 0:
        found[:, 0] = np.append(_solved(matrix[:, :-1], right[:, 0]), 0.0)
    residues, first = found[:-1].astype(complex), np.flatnonzero(rates.imag > 0)
    residues[first] += 1j * found[first + 1]
    residues[first + 1] = residues[first].conj()
    return Rational(rates, residues.T, found[-1], weights * abs(columns @ found - values.T).sum(axis=1))


def _relocated(rates: Complexes, z: Complexes, values: Complexes, weights: Reals) -> Complexes:
    """The zeros of σ, mirrored into the stable half plane. A pair has its upper member first."""
    fractions = _fractions(rates, z) * weights[:, None]
    own = np.linalg.qr(_real(np.column_stack([fractions, weights])))[0]
    blocks = (_real(np.column_stack([fractions, weights]) * f[:, None]) for f in values)
    rest = np.vstack([block - own @ (own.T @ block) for block in blocks])
    shares = _solved(rest[:, :-1], -rest[:, -1])
    matrix, first, inputs = np.diag(rates.real), np.flatnonzero(rates.imag > 0), (rates.imag == 0) * 1.0
    matrix[first, first + 1], matrix[first + 1, first], inputs[first] = (
        rates[first].imag,
        -rates[first].imag,
        2,
    )
    zeros = np.linalg.eigvals(matrix + np.outer(inputs, shares))
    return abs(zeros.real) + 1j * zeros.imag
