"""Functions that obey u φ_k = b_{k+1} φ_{k+1} + a_k φ_k + b_k φ_{k−1}.

Each `b` holds b_1, b_2, and so on. Without `a`, all a_k are 0.
"""

import numpy as np

from hgsolve.numerics.basis.axes.axis import Entries
from hgsolve.runtime.arrays import Reals


def values(u: Reals, b: Reals, log_ground: Reals, a: Reals | None = None) -> Reals:
    """φ_k(u) for k < len(b). The recurrence carries its own exponent, as φ_0 may underflow first."""
    result = np.empty((len(b), u.size))
    exponent = log_ground
    previous, current = np.zeros_like(u), np.ones_like(u)
    scale = np.exp(exponent)
    for k in range(len(b)):
        np.multiply(current, scale, out=result[k])
        v = u if a is None else u - a[k]
        previous, current = current, (v * current - (b[k - 1] if k else 0.0) * previous) / b[k]
        if k % 8 == 7:
            largest = np.maximum(np.maximum(abs(current), abs(previous)), 1.0)
            previous, current = previous / largest, current / largest
            exponent = exponent + np.log(largest)
            scale = np.exp(exponent)
    return result


def slopes(u: Reals, b: Reals, functions: Reals, ground_slope: Reals, a: Reals | None = None) -> Reals:
    """dφ_k/du for each of the `functions`, from the derivative of the recurrence."""
    result = np.empty_like(functions)
    previous, current = np.zeros_like(u), ground_slope
    for k, function in enumerate(functions):
        result[k] = current
        v = u if a is None else u - a[k]
        previous, current = current, (function + v * current - (b[k - 1] if k else 0.0) * previous) / b[k]
    return result


def nodes(b: Reals, a: Reals | None = None) -> Reals:
    """The zeros of the function of order len(b) + 1."""
    return np.linalg.eigvalsh(np.diag(b, -1) + (0.0 if a is None else np.diag(a)))


def jacobi(size: int, lower: float, upper: float) -> tuple[Reals, Reals]:
    """a and b of the polynomials that are orthonormal under (1 + u)^lower (1 − u)^upper (DLMF 18.9.2)."""
    k, total = np.arange(1.0, size + 1), lower + upper
    s = 2 * k + total
    a = (lower - upper) * np.append(1 / (total + 2), total / (s * (s + 2))[:-1])
    ratio = np.append(1.0, (k + total)[1:] / (s - 1)[1:])
    return a, 2 / s * np.sqrt(k * (k + lower) * (k + upper) * ratio / (s + 1))


def of_measure(size: int, u: Reals, weights: Reals) -> Reals:
    """b of the polynomials that are orthonormal under an even quadrature, by Stieltjes' procedure."""
    b, previous, current = np.zeros(size + 1), 0 * u, np.sqrt(weights / weights.sum())
    for k in range(size):
        following = u * current - b[k] * previous
        b[k + 1] = np.linalg.norm(following)
        previous, current = current, following / b[k + 1]
    return b[1:]


def first_power(b: Reals) -> Entries:
    """The entries of u below the diagonal."""
    return np.arange(1, len(b) + 1), np.arange(len(b)), b


def power(b: Reals, size: int, power: int) -> Entries:
    """The first `size` columns of u^power, which need size + power couplings."""
    rows = np.arange(size) + np.arange(-power, power + 1)[:, None]
    coupling = np.concatenate([[0.0], b])[np.maximum(rows, 0)]
    bands = np.zeros(rows.shape)
    bands[power] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(power):
            previous, bands = bands, np.zeros(rows.shape)
            bands[1:] = coupling[1:] * previous[:-1]
            bands[:-1] += coupling[1:] * previous[1:]
    band, column = np.nonzero(bands)
    return rows[band, column], column, bands[band, column]
