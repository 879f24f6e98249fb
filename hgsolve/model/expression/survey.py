"""Where a function that is known only by its values does something narrow: a table, or code.

A stretch of samples is smooth if one polynomial fits it to rounding, and is halved otherwise. So the halving
ends on panels about as wide as the features, and on the shortest ones around a jump or a kink.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from hgsolve.runtime.arrays import Array, Integers, Reals

# From the numbers of some lines, and points on each as (lines, points), the function's values there.
Lines = Callable[[Integers, Reals], Array]

_DEGREE, _TREND = 15, 3  # of the fit, and of what counts as a feature's background
_CELLS = 32  # of the shortest panel
_MARGIN = 2  # samples that a fit takes from each neighbour, so that a kink between two panels shows
_ROUNDING = 2e-13  # of a panel's largest value
_NOTHING = 1e-20  # a tail below this is not followed
_MOST_LOCATED = 2**15
_SHARP = 64  # what is still rough on panels this much shorter than the samples' spacing is a jump or a kink


class Rough(NamedTuple):
    """Panels on which no polynomial fits, by the numbers of their samples."""

    line: Integers
    first: Integers
    last: Integers
    peak: Integers  # where the fit is worst
    misfit: Reals
    height: Reals  # above the background
    size: Reals  # of the largest value
    noisy: Array  # rough throughout, as rounded or measured values are, and so seen by any sampling
    shortest: Array  # not noisy, and too short to be halved
    innermost: Array  # not noisy, and without a rough half

    def where(self, kept: Array) -> "Rough":
        """Some of the panels."""
        return Rough._make(field[kept] for field in self)


def survey(values: Array, points: Reals | None = None) -> Rough:
    """The rough panels of all lengths. `values` is (lines, samples), at ascending `points` or even ones."""
    values = _plain(values)
    lines, count = values.shape
    floor = _NOTHING * min(float(abs(values).max()), 1.0)
    line: Integers = np.arange(lines)
    first, last = np.zeros(lines, int), np.full(lines, count - 1)
    levels: list[Rough] = []
    parents = line[:0]
    while len(line):
        length = min(int((last - first).max()) + 1 + 2 * _MARGIN, count)
        start = np.clip(first - _MARGIN, 0, count - length)
        window = start[:, None] + np.arange(length)
        fit = _fit(values[line[:, None], window], None if points is None else points[window], floor)
        short = last - first <= _CELLS
        smooth, noisy = fit.smooth, fit.noisy & ~short
        if points is not None:  # a polynomial passes through any few samples that lie far apart
            even = np.diff(points[window]).max(axis=1) * _DEGREE < points[last] - points[first]
            smooth, noisy = smooth & even, noisy & even
        flags = noisy, short, ~noisy
        level = Rough(line, first, last, start + fit.peak, fit.misfit, fit.height, fit.size, *flags)
        if levels:
            levels[-1].innermost[parents[~smooth]] = False
        levels.append(level := level.where(~smooth))
        parents = np.tile(halved := np.flatnonzero(~level.noisy & ~level.shortest), 2)
        line, middle = level.line[parents], (level.first + level.last)[halved] // 2
        first, last = np.append(level.first[halved], middle), np.append(middle, level.last[halved])
    return Rough._make(map(np.concatenate, zip(*levels, strict=True)))


def located(function: Lines, points: Reals, rough: Rough) -> tuple[Reals, Reals]:
    """Follow the shortest panels of a survey at even `points` further, with new values.

    It gives points on what proves smooth in the end, and each line's jumps and kinks, to rounding.
    """
    rough = rough.where(rough.shortest)
    rough = rough.where(np.argsort(-rough.misfit)[:_MOST_LOCATED])
    found = [np.zeros((3, 0)), *(ended for ended, _, _ in _halvings(function, points, rough))]
    _, place, widths = _narrowest(np.hstack(found))
    sharp = widths * _SHARP < points[1] - points[0]
    return place[~sharp], np.array([*map(_round_number, place[sharp], widths[sharp] / 8)])


def rough_lengths(function: Lines, points: Reals, rough: Rough) -> Reals:
    """For each panel, the length of the shortest rough one within it. It is 0 at a jump or a kink."""
    lengths, followed = points[rough.last] - points[rough.first], np.flatnonzero(rough.shortest)
    for _, going, length in _halvings(function, points, rough.where(followed)):
        is_sharp = length * _SHARP < points[1] - points[0]
        lengths[followed[going]] = 0.0 if is_sharp else length
        if is_sharp:
            break
    return lengths


def _halvings(function: Lines, points: Reals, rough: Rough) -> Iterator[tuple[Reals, Integers, float]]:
    """For each halving of the shortest panels, with new values: (line, place, length) of those that have no
    rough half, the numbers of the panels that still hold a rough one, and its length.
    """
    line, low, floor = rough.line, points[rough.first], _ROUNDING * rough.size
    peak, width, origin = points[rough.peak], _CELLS * (points[1] - points[0]), np.arange(len(line))
    shares = np.arange(-_MARGIN, _CELLS + _MARGIN + 1) / _CELLS
    rounding = np.spacing(abs(points[[0, -1]]).max())
    while len(line):
        width /= 2
        halves, lows = np.tile(np.arange(len(line)), 2), np.append(low, low + width)
        x = np.clip(lows[:, None] + width * shares, points[0], points[-1])
        # Beyond an end the values are held, which is no kink of the function.
        x = np.where((x[:, :1] == points[0]), points[0] + width * (shares - shares[0]), x)
        x = np.where((x[:, -1:] == points[-1]), points[-1] + width * (shares - shares[-1]), x)
        values = _plain(function(line[halves], x))
        slopes = np.median(abs(np.diff(values)), axis=1) * _CELLS / width
        fit = _fit(values, None, floor[halves] + 8 * rounding * slopes)
        going = ~(fit.smooth | fit.noisy) & (width > _CELLS * rounding / 4)
        going[np.flatnonzero(going)[2 * _MOST_LOCATED :]] = False
        ended = ~going.reshape(2, -1).any(axis=0)
        origin = origin[halves][going]
        yield np.stack([line[ended], peak[ended], np.full(ended.sum(), 2 * width)]), origin, width
        line, low, floor = line[halves][going], lows[going], floor[halves][going]
        peak = x[going, fit.peak[going]]


def _narrowest(found: Reals) -> Reals:
    """Of (line, place, width): those that are not merely beside a narrower one, or found twice."""
    line, place, width = found = found[:, np.lexsort(found[1::-1])]
    near = (np.diff(line) == 0) & (np.diff(place) <= 2 * np.maximum(width[1:], width[:-1]))
    dropped = np.zeros(len(line), bool)
    dropped[1:] = near & (width[1:] >= width[:-1])
    dropped[:-1] |= near & (width[1:] < width[:-1])
    return found[:, ~dropped]


def _round_number(x: float, slack: float) -> float:
    """A jump at t = 2 then falls on the row at t = 2, and not a rounding error beside it."""
    short = round(x, -int(np.ceil(np.log10(100 * slack))))
    return short if abs(short - x) <= slack else x


class _Fit(NamedTuple):
    peak: Integers
    misfit: Reals
    height: Reals
    size: Reals
    smooth: Array
    noisy: Array


def _fit(values: Reals, points: Reals | None, floor: Reals | float) -> _Fit:
    """Fit a polynomial to each row by least squares, and judge what is left."""
    size, values = abs(values).max(axis=1), values - values.mean(axis=1, keepdims=True)
    if points is None:
        basis = _even_basis(values.shape[1])
        series = values @ basis
        rest, bump = (values - series[:, :n] @ basis[:, :n].T for n in (_DEGREE + 1, _TREND + 1))
    else:
        basis = _basis(2 * (points - points[:, :1]) / np.ptp(points, axis=1, keepdims=True) - 1)
        series = values[:, None] @ basis
        rest, bump = (values - (series[..., :n] @ basis[..., :n].mT)[:, 0] for n in (_DEGREE + 1, _TREND + 1))
    misfit = abs(rest).max(axis=1)
    smooth, noisy = misfit <= _ROUNDING * size + floor, np.zeros(len(values), bool)
    if values.shape[1] > _CELLS:
        # White noise has sixth differences of some 20 σ, and strays up to 5 σ.
        noisy[~smooth] = 2 * misfit[~smooth] < np.median(abs(np.diff(rest[~smooth], 6)), axis=1)
    return _Fit(abs(rest).argmax(axis=1), misfit, np.ptp(bump, axis=1), size, smooth, noisy)


def _basis(points: Reals) -> Reals:
    return np.linalg.qr(chebvander(points, _DEGREE))[0]


@lru_cache(maxsize=32)
def _even_basis(count: int) -> Reals:
    return _basis(np.linspace(-1, 1, count))


def _plain(values: Array) -> Reals:
    """Real and finite. Where the function ceases to be defined, it jumps."""
    values = values.real + values.imag if np.iscomplexobj(values) else values
    return np.where(abs(values) < 1e150, values, 0.0)
