"""Crossings and extrema of a function of one variable, in many brackets at once, to rounding."""

import math
from collections.abc import Callable

import numpy as np

from hgsolve.runtime.arrays import Reals

Function = Callable[[Reals], Reals]

_BITS = 64


def _subdivided(low: Reals, high: Reals, pieces: int) -> Reals:
    points = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, pieces + 1)
    points[:, -1] = high
    return points


def _pieces(brackets: int) -> int:
    """A call of the function costs as much as a thousand points, so few brackets are cut finely."""
    return min(max(1024 // brackets, 4), 256)


def crossings(
    function: Function, low: Reals, high: Reals, level: Reals | float = 0.0, slack: float = 0.0
) -> Reals:
    """In each bracket, whose ends lie on both sides of `level`, the point where the function passes it.

    The function may miss the level by less than `slack` there.
    """
    if not len(low):
        return low
    rows, pieces = np.arange(len(low)), _pieces(len(low))
    for _ in range(math.ceil(_BITS / math.log2(pieces))):
        points = _subdivided(low, high, pieces)
        excess = function(points) - np.reshape(level, (-1, 1))
        above = excess >= 0
        after = np.maximum(np.argmax(above != above[:, :1], axis=1), 1)
        low, high = points[rows, after - 1], points[rows, after]
        if slack and np.all(abs(excess[rows, after] - excess[rows, after - 1]) < slack):
            break
    return np.where(abs(excess[rows, after - 1]) < abs(excess[rows, after]), low, high)


def zeros(function: Function, grid: Reals) -> Reals:
    """Where the function changes sign between neighbours of the grid."""
    values = function(grid)
    defined = ~np.isnan(values)
    grid, above = grid[defined], values[defined] >= 0
    changes = np.flatnonzero(above[1:] != above[:-1])
    return crossings(function, grid[changes], grid[changes + 1])


def extrema(function: Function, grid: Reals) -> Reals:
    """The maxima and minima inside the grid that its samples show."""
    # A turn within the first or the last cell shows only beside a sample very near the end.
    grid = np.union1d(grid, [grid[0] + 1e-6 * (grid[1] - grid[0]), grid[-1] - 1e-6 * (grid[-1] - grid[-2])])
    slopes = np.sign(np.diff(function(grid)))
    cells = np.flatnonzero(abs(slopes) == 1)
    turns = np.flatnonzero(slopes[cells[1:]] != slopes[cells[:-1]])
    if not len(turns):
        return grid[:0]
    low, best, high = grid[cells[turns]], grid[cells[turns] + 1], grid[cells[turns + 1] + 1]
    direction = slopes[cells[turns], None]
    rows, half = np.arange(len(low)), _pieces(len(low)) // 2
    for _ in range(math.ceil(_BITS / math.log2(half))):
        points = np.hstack([_subdivided(low, best, half)[:, :-1], _subdivided(best, high, half)])
        heights = np.nan_to_num(direction * function(points), nan=-np.inf, neginf=-np.inf, posinf=np.inf)
        # The best point so far stays among the samples, so a peak narrower than a piece is never lost.
        top = np.where(heights[:, half] == heights.max(axis=1), half, heights.argmax(axis=1))
        low, best, high = (points[rows, np.clip(top + side, 0, 2 * half)] for side in (-1, 0, 1))
    return best
