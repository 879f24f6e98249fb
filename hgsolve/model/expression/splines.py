"""The cubic spline through a table, held back where it would invent a well or a peak.

A spline rings beside a steep wall or a wide gap. A cubic piece is monotonic if the slopes at its ends lie
between 0 and three times its secant (Fritsch and Carlson, 1980). Where the samples turn, the bounds widen
as far as neighbouring second and third differences agree, so that a smooth extremum keeps its accuracy.
Where the samples resolve the curve, the bounds also take in the slope that they show.
A slope outside these bounds is replaced, and the spline is solved again between such samples.
"""

import numpy as np

from hgsolve.runtime.arrays import Array, Reals

_ROUNDS = 4  # of solving again; what is then still out of bounds is only replaced
_WRAPPED = 32  # samples from the other end of a period: an end's influence falls to a quarter with each
_BLOCK = 1 << 18  # values that are worked on at a time


def spline(points: Reals, values: Reals, degree: int, periodic: bool) -> tuple[Reals, Reals, int]:
    """The knots, the coefficients and the degree of a B-spline along the first index of `values`."""
    from scipy.interpolate import make_interp_spline

    if periodic and degree > 1:
        turns, index = np.divmod(np.arange(-_WRAPPED, len(points) + _WRAPPED), len(points) - 1)
        points, values = points[index] + turns * (points[-1] - points[0]), values[index]
    plain = make_interp_spline(points, values, min(degree, len(points) - 1))
    if plain.k < 2:
        return plain.t, plain.c, plain.k
    lines, slopes = (each.reshape(len(points), -1).T for each in (values, plain(points, 1)))
    blocks = (np.array_split(each, min(1 + each.size // _BLOCK, len(each))) for each in (lines, slopes))
    held = np.vstack([_held(points, *block) for block in zip(*blocks, strict=True)])
    if np.array_equal(held, slopes):
        return plain.t, plain.c, plain.k
    # With double knots, the coefficients are the pieces' Bézier points, whose range the curve never leaves.
    thirds = np.diff(points, prepend=points[0], append=points[-1]) / 3
    pairs = np.stack([lines - held * thirds[:-1], lines + held * thirds[1:]], axis=2)
    knots = np.pad(np.repeat(points, 2), 2, mode="edge")
    return knots, pairs.reshape(len(lines), -1).T.reshape(-1, *values.shape[1:]), 3


def _held(points: Reals, values: Reals, slopes: Reals) -> Reals:
    """The slopes within their bounds, as (lines, samples)."""
    gaps = np.diff(points)
    secants = np.diff(values) / gaps
    low, high = _bounds(points, secants)
    slack = 1e-13 * abs(values) / np.append(gaps[0], gaps)
    before, after = _windows(secants, 1, 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        harmonic = np.where(before * after > 0, 2 * before * after / (before + after), 0.0)
    fixed = np.zeros(values.shape, bool)
    for remaining in reversed(range(_ROUNDS + 1)):
        if not (outside := (slopes < low - slack) | (slopes > high + slack)).any():
            break
        slopes, fixed = np.where(outside, harmonic, slopes), fixed | outside
        slopes = _solved(gaps, secants, slopes, fixed) if remaining else slopes
    return slopes


def _bounds(points: Reals, secants: Reals) -> tuple[Reals, Reals]:
    around = _windows(secants, 2, 4)
    turns = (around.min(axis=0) < 0) & (around.max(axis=0) > 0)
    before, after = _windows(np.diff(points)[None], 1, 2)
    gap = np.where(abs(around[1]) < abs(around[2]), before, after)
    differences, play = secants, np.zeros(gap.shape)
    for order in range(2, min(4, len(points))):
        differences = np.diff(differences) / (points[order:] - points[:-order])
        near = _windows(differences, order, order + 1)
        even = _least(near) ** 2 / np.maximum(abs(near).max(axis=0), 1e-300)
        play += turns * 3 * (order - 1) * even * gap ** (order - 1)
    limit = 3 * _least(around[1:3])
    low, high = np.minimum(limit, 0) - play, np.maximum(limit, 0) + play
    if len(points) < 5:
        return low, high
    slopes, doubts = _resolved_slopes(points, secants)
    return np.fmin(low, slopes - doubts), np.fmax(high, slopes + doubts)


def _resolved_slopes(points: Reals, secants: Reals) -> tuple[Reals, Reals]:
    """That of the quartic through the five nearest samples, and how far a spline's may differ from it.

    It is NaN beside a plateau, and unless the fourth differences nearby are below the second, as they are
    from seven samples a period on.
    """
    differences, first = [secants], np.clip(np.arange(len(points)) - 2, 0, len(points) - 5)
    for order in (2, 3, 4):
        differences.append(np.diff(differences[-1]) / (points[order:] - points[:-order]))
    slopes, product, derivative = np.zeros(len(points)), np.ones(len(points)), np.zeros(len(points))
    for n, difference in enumerate(differences):  # Newton's form
        way = points - points[first + n]
        product, derivative = product * way, derivative * way + product
        slopes = slopes + difference[:, first] * derivative
    gaps = _windows(np.diff(points)[None], 0, 4).max(axis=0)
    sizes = 2 * differences[1][:, 1:-1], 24 * differences[3] * gaps**2
    bends, ripples = (_windows(abs(size), 1, 3).max(axis=0) for size in sizes)
    is_flat = _windows(abs(_windows(secants, 1, 2)).max(axis=0), 0, 5).min(axis=0) == 0
    is_resolved, offset = ((ripples <= bends) & ~is_flat)[:, first], abs(np.arange(len(points)) - first - 2)
    return np.where(is_resolved, slopes, np.nan), (ripples * gaps)[:, first] * (0.1 + 0.3 * offset)


def _windows(array: Reals, padding: int, count: int) -> Reals:
    """`count` neighbouring entries for each sample. Beyond the ends, the outermost is repeated."""
    padded = np.pad(array, [(0, 0), (padding, padding)], mode="edge")
    return np.stack([padded[:, n : padded.shape[1] - count + 1 + n] for n in range(count)])


def _least(arrays: Reals) -> Reals:
    """The one nearest to zero, or zero if their signs differ."""
    return np.maximum(arrays.min(axis=0), 0) + np.minimum(arrays.max(axis=0), 0)


def _solved(gaps: Reals, secants: Reals, slopes: Reals, fixed: Array) -> Reals:
    """The slopes for a continuous curvature, but at the ends and the `fixed` samples, where they stay."""
    from scipy.linalg import solve_banded

    free, share = ~fixed[:, 1:-1], gaps[1:] / (gaps[1:] + gaps[:-1])
    bands, right = np.zeros((3, *slopes.shape)), 2 * slopes
    bands[0, :, 2:], bands[1], bands[2, :, :-2] = free * (1 - share), 2, free * share
    right[:, 1:-1][free] = 3 * (share * secants[:, :-1] + (1 - share) * secants[:, 1:])[free]
    return solve_banded((1, 1), bands.reshape(3, -1), right.ravel()).reshape(slopes.shape)
