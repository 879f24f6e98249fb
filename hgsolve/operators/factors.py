"""The Galerkin matrices of one axis, in its reference coordinate y."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from hgsolve.basis.axes import Axis
from hgsolve.operators.terms import Factor
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.machine import require_memory

_NOISE = 4e-15  # of an entry, relative to the norm of its column
_FIRST_POINTS = 1024  # enough to notice a feature a hundredth as wide as the ground state
_PANEL_POINTS, _PANEL_WIDTH = 48, 16  # Gauss's nodes in place of so many even ones
_MOST_SAMPLES = 2**23  # functions times points


def power_factor(axis: int, kind: Axis, size: int, power: int) -> Factor:
    """y^power, exact where the axis has a closed form."""
    if (entries := kind.power(size, power)) is None:
        return function_factor(axis, kind, size, lambda y: y**power)
    return Factor.from_entries(axis, size, *entries)


def kinetic_factor(axis: int, kind: Axis, size: int) -> Factor:
    """Minus the Laplacian: −d²/dy², or the squared angular momentum."""
    return Factor.from_entries(axis, size, *kind.kinetic(size, _rows(size)))


def function_factor(
    axis: int,
    kind: Axis,
    size: int,
    function: Callable[[Reals], Reals],
    degree: int | None = None,
    edges: tuple[float, ...] = (),
    trusted: tuple[float, float] | None = None,
    least_rows: int = 0,
) -> Factor:
    """A function of y, by quadrature that is refined until it settles, or once if it is of a known degree.

    With `edges`, which are its jumps, kinks and narrow features, the quadrature is on panels that end there.
    Outside the range `trusted`, all of f ψ counts as leaving the basis.
    """
    rows = max(_rows(size), least_rows)
    # Rounded up, so that the degrees of one series share their nodes.
    points = kind.least_points(rows + (2 ** (degree.bit_length()) if degree else 0))
    if degree is None:
        points = max(points, _FIRST_POINTS)
    require_memory(
        100.0 * rows * points, f"a term that is no polynomial on {size:,} functions", "Lower K.", "K"
    )
    coarse = _integrals(kind, size, rows, function, points, edges)[0]
    for refinement in itertools.chain([1.25 if edges else 2.0], itertools.repeat(2.0)):
        points = int(points * refinement)
        matrix, images, values, y = _integrals(kind, size, rows, function, points, edges)
        norms, change = np.linalg.norm(images, axis=1), np.linalg.norm(matrix - coarse, axis=0)
        if degree is not None or (change <= 100 * _NOISE * norms).all() or 2 * points * rows > _MOST_SAMPLES:
            break
        coarse = matrix
    matrix[:size] = (matrix[:size] + matrix[:size].T) / 2
    rest: Reals = images - matrix.T @ values
    if trusted is not None:
        # The rest is large in each column and small for a state,
        # so it gets rows with the same norm for any state.
        doubted = images[:, (y < trusted[0]) | (y > trusted[1])]
        stand_ins = np.linalg.qr(np.hstack([rest, doubted]).T, mode="r")
        matrix, rest = np.vstack([matrix, stand_ins]), _NOISE / 40 * images
    tail = np.linalg.norm(rest, axis=1)
    # An error that falls only as 1/points is as large as the change at a doubling.
    # The ends show a growth that outruns φ.
    misfit = 2 * change / (refinement - 1) + (abs(images[:, 0]) + abs(images[:, -1])) * kind.endless
    factor = replace(Factor.from_dense(axis, matrix), tail=tail, misfit=misfit)
    noise = _NOISE if trusted is None else _NOISE / 100
    floor = noise * np.concatenate([norms, np.full(len(matrix) - size, np.inf)])
    return factor.without(abs(factor.values) <= np.minimum(floor[factor.rows], floor[factor.columns]))


def column_norms(kind: Axis, size: int, function: Callable[[Reals], Reals]) -> Reals:
    """‖f φ_k‖ for k < size, roughly."""
    y, values = _weighted_values(kind, _rows(size), 2 * kind.least_points(_rows(size)))
    return np.sqrt(np.square(values[:size] * function(y)).sum(axis=1))


def _rows(size: int) -> int:
    return size + size // 2 + 32


def _integrals(
    kind: Axis,
    size: int,
    rows: int,
    function: Callable[[Reals], Reals],
    points: int,
    edges: tuple[float, ...],
) -> tuple[Reals, Reals, Reals, Reals]:
    y, values = _weighted_values(kind, rows, points, edges)
    images = values[:size] * function(y)
    return values @ images.T, images, values, y


@lru_cache(maxsize=6)
def _weighted_values(
    kind: Axis, rows: int, points: int, edges: tuple[float, ...] = ()
) -> tuple[Reals, Reals]:
    y, weights = kind.quadrature(rows, points)
    if edges:
        reach, (nodes, shares) = kind.far_extent(rows), leggauss(_PANEL_POINTS)
        ends = np.union1d(
            y[_PANEL_WIDTH // 2 :: _PANEL_WIDTH], np.clip([-reach, reach, *edges], -reach, reach)
        )
        halves = np.diff(ends)[:, None] / 2
        y, weights = (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * shares).ravel()
        weights = weights * kind.volume(y)
    values = kind.values(y, rows) * np.sqrt(weights)
    values[abs(values) < 1e-150] = 0  # subnormal products are slow
    return y, values
