"""States whose coefficients are known in closed form, axis by axis."""

import cmath
import math

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Complexes, Integers, Reals


def gaussian_series(
    frame: Frame, axis: int, position: float, wavenumber: float, width: float, size: int
) -> Complexes:
    """The first `size` coefficients of a Gaussian on an axis without walls, and then the norm of the rest.

    In the frame's coordinate it is exp(−a y²/2 + b y + c), which ∂ + a y − b annihilates. In ladder
    operators that reads (1 + a) √(k + 1) c_{k+1} = √2 b c_k + (1 − a) √k c_{k−1}.
    """
    scale = float(frame.scale[axis])
    shift, ratio = float(position - frame.center[axis]) / width, width * scale
    a = complex(1 / ratio**2, frame.chirp[axis] / scale**2)
    pull, kick = shift / ratio, float(wavenumber - frame.wavenumber[axis]) / scale
    b = complex(pull, kick)
    exponent = (2j * pull * kick - kick**2 - shift**2 * complex(1, a.imag)) / (2 + 2 * a)
    exponent -= 1j * shift * wavenumber * width
    # The magnitude is carried apart, as c_0 underflows for a packet far from the centre.
    previous, current = 0j, cmath.sqrt(2 / (ratio * (1 + a))) * cmath.exp(1j * exponent.imag)
    series: list[complex] = []
    logarithm, held, rest = exponent.real, 0.0, 0.0
    while True:
        k = len(series)
        if k == size and held < 0.9999:
            return np.array([*series, math.sqrt(1 - held)])
        series.append(current * math.exp(logarithm))
        if k < size:
            held += abs(series[k]) ** 2
        else:
            rest += abs(series[k]) ** 2
            if k > size and abs(series[k]) ** 2 + abs(series[k - 1]) ** 2 <= 1e-18 * rest + 1e-60:
                return np.array([*series[:size], math.sqrt(rest)]) / math.sqrt(held + rest)
        following = (math.sqrt(2) * b * current + (1 - a) * math.sqrt(k) * previous) / (1 + a)
        previous, current = current, following / math.sqrt(k + 1)
        if (largest := abs(current)) > 1e20:
            previous, current = previous / largest, current / largest
            logarithm += math.log(largest)


def decay_series(beta: float, size: int) -> Reals:
    """max(k, 1)^−β for k < size and then the norm of the rest, normalised over all k. Needs β > ½."""
    from scipy.special import zeta

    series = np.append(np.maximum(np.arange(size), 1.0) ** -beta, np.sqrt(zeta(2 * beta, size)))
    return series / np.linalg.norm(series)


def decay_on(multi_index: Integers, beta: float) -> Reals:
    """Π max(k_l, 1)^−β, normalised on the set."""
    logarithm = np.zeros(len(multi_index))
    for k in multi_index.T:
        logarithm -= beta * np.log(np.maximum(k, 1), dtype=np.float64)
    coefficients = np.exp(logarithm - logarithm.max())
    return coefficients / np.linalg.norm(coefficients)
