"""Wigner's function of one axis's reduced density matrix ρ(x, x′) = Σ f(x) conj f(x′):

    W(x, p) = 1/(πħ) ∫ ρ(x + y, x − y) exp(−2ipy/ħ) dy.

The functions f are `orbitals`, rows of coefficients. `density.orbitals_of_matrix` makes them from any density
matrix. On a ring of length L, y runs from −L/4 to L/4, so that W adds up to both densities there too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hgsolve.results.wavefunctions.density import density_of_rows, extent
from hgsolve.results.wavefunctions.functions import AxisFunctions, FrameFunctions
from hgsolve.results.wavefunctions.momentum import MomentumFunctions, require_momentum
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.machine import require_memory

_SMOOTH_ENOUGH = 1e-10  # where so much may be left out, the kinks of ψ at walls need no rule of their own
_VALUES_AT_ONCE = 1 << 19
_NODES, _RUN = 20, 256  # of a panel of Gauss's rule, and even points that share their plane waves
_BYTES_A_POINT = 600  # with the interpolation to it


def wigner(
    basis: AxisFunctions, orbitals: Array, x: Reals, p: Reals, hbar: float, neglect: float = 1e-24
) -> Reals:
    """W as (x, p). Tails that hold the share `neglect` of the probability are left out."""
    require_momentum(basis)
    if basis.kind == "ring" or (basis.kind == "walls" and neglect < _SMOOTH_ENOUGH):
        return _by_quadrature(basis, orbitals, x, p / hbar) / hbar
    tilts = np.zeros(len(x))
    if isinstance(basis, FrameFunctions):  # a chirp only shears W, and can make its band very wide
        center, _, _, chirp = basis.placement
        basis = replace(basis, frame=replace(basis.frame, chirp=0 * basis.frame.chirp))
        tilts = chirp * (x - center)
    (low, high), band = (_window(each, orbitals, neglect) for each in (basis, MomentumFunctions(basis, 1.0)))
    inside = (band[0] <= p / hbar - tilts[:, None]) & (p / hbar - tilts[:, None] <= band[1])
    inside &= ((low < x) & (x < high))[:, None]
    rows, columns, values = inside.any(axis=1), inside.any(axis=0), np.zeros(inside.shape)
    values[np.ix_(rows, columns)] = _by_shifts(
        basis, orbitals, x[rows], tilts[rows], p[columns] / hbar, (low, high), band
    )
    return values * inside / hbar


def _window(basis: AxisFunctions, orbitals: Array, neglect: float) -> tuple[float, float]:
    return extent(lambda x: density_of_rows(orbitals, [basis], [x]), basis, neglect)


def _by_shifts(
    basis: AxisFunctions,
    orbitals: Array,
    x: Reals,
    tilts: Reals,
    k: Reals,
    ends: tuple[float, float],
    band: tuple[float, float],
) -> Reals:
    """On a line, the trapezoidal rule is exact at twice the sampling rate of the band of wavenumbers.

    One FFT then gives an orbital at all the points x + y. At each x, W is taken at k − tilt.
    """
    from scipy.fft import fft, fftfreq, ifft, next_fast_len

    (low, high), carrier = ends, (band[0] + band[1]) / 2
    needed = int((high - low) * (band[1] - band[0]) / np.pi) + 8
    require_memory(_BYTES_A_POINT * needed * len(orbitals), "Wigner's function", "Choose an earlier time.")
    size = next_fast_len(needed)
    spacing, j = (high - low) / size, np.arange(size // 2)
    offsets = spacing * np.arange(size)
    waves = fft(basis.evaluation(low + offsets)(orbitals.T).T * np.exp(-1j * carrier * offsets))
    values, step = np.empty((len(x), len(k))), max(1, _VALUES_AT_ONCE // size)
    transform = _transform(spacing * j, _RUN, k - carrier)
    for first in range(0, len(x), step):
        at = x[first : first + step, None]
        shifts = np.exp(2j * np.pi * fftfreq(size, spacing) * (at - low))
        products = np.zeros((len(at), len(j)), dtype=complex)
        for wave in waves:
            shifted = ifft(shifts * wave, overwrite_x=True)
            products += shifted[:, : len(j)] * shifted[:, -j].conj()
        products *= np.where(j, spacing, spacing / 2) * (spacing * j <= np.minimum(at - low, high - at))
        products *= np.exp(2j * spacing * j * tilts[first : first + step, None])
        values[first : first + step] = transform(products)
    return values


def _by_quadrature(basis: AxisFunctions, orbitals: Array, x: Reals, k: Reals) -> Reals:
    """Where the axis ends, so does the integral, with a kink. Gauss's rule takes each x up to there."""
    low, high = basis.support
    longest = (high - low) / (4 if basis.kind == "ring" else 2)
    degree = (2 * basis.degree / (high - low) + abs(k).max(initial=0.0)) * longest
    require_memory(int(_BYTES_A_POINT * degree), "Wigner's function at such momenta", "Ask for lower ones.")
    # Whole panels are the same for every x. Only the last, short one is its own.
    panels = int(degree / 12) + 1
    width, (nodes, weights) = longest / panels, np.polynomial.legendre.leggauss(_NODES)
    nodes, weights = (nodes + 1) / 2, weights / 2
    common = width * (np.arange(panels)[:, None] + nodes).ravel()
    transform = _transform(common, _NODES, k)
    reach = np.full(len(x), longest) if basis.kind == "ring" else np.maximum(np.minimum(x - low, high - x), 0)
    values, step = np.empty((len(x), len(k))), max(1, _VALUES_AT_ONCE // (8 * max(len(common), 2 * len(k))))
    for first in range(0, len(x), step):
        at, rest = x[first : first + step, None], reach[first : first + step, None]
        whole = np.floor(rest / width) * width
        own = whole + (rest - whole) * nodes
        y = np.hstack([np.broadcast_to(common, (len(at), len(common))), own])
        products = (
            np.hstack([width * np.tile(weights, panels) * (common < whole), (rest - whole) * weights]) + 0j
        )
        used = products != 0
        ahead, behind = (basis.evaluation((at + sign * y)[used])(orbitals.T) for sign in (1, -1))
        products[used] *= np.einsum("pf,pf->p", ahead, behind.conj())
        last = np.einsum("xy,xyk->xk", products[:, len(common) :], np.exp(-2j * own[..., None] * k))
        values[first : first + step] = transform(products[:, : len(common)]) + 2 / np.pi * last.real
    return values


def _transform(y: Reals, period: int, k: Reals) -> Callable[[Complexes], Reals]:
    """From weighted products (x, y) to their sum over y ≥ 0 and its mirror image.

    The spacings of y repeat with `period`, so a few plane waves serve for all.
    """
    within, starts = (np.exp(-2j * np.outer(part, k)) for part in (y[:period], y[::period] - y[0]))

    def summed(products: Complexes) -> Reals:
        values = np.zeros((len(products), len(k)))
        for number, start in enumerate(starts):
            part = products[:, number * period : (number + 1) * period]
            values += (part @ within[: part.shape[1]] * start).real
        return 2 / np.pi * values

    return summed
