"""The Galerkin matrices of one axis, in its reference coordinate y."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from hgsolve.model.operators.terms import Factor, Form, Sampled
from hgsolve.numerics.basis.axes import Axis, Entries
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.machine import require_memory

_NOISE = 4e-15  # of an entry, relative to the norm of its column
_ROUNDED = 1e-4  # a change below this share that no longer halves comes from the rounding of a table
_TELLING = 1e-8  # a rest above this share would charge a state for a barrier that it has not reached
_FIRST_POINTS = 1024  # enough to notice a feature a hundredth as wide as the ground state
_PANEL_POINTS, _PANEL_WIDTH = 48, 16  # Gauss's nodes in place of so many even ones
_MANY_EDGES, _SHORT_POINTS = 200, 6  # as a table has; and the nodes on a panel between two close ones
_MOST_SAMPLES = 2**23  # functions times points
_UNSEEN_ROWS = 2.0  # the norm of all rows past the kept ones, over that of their first few
_SHARES = {Form.CURRENT: (0.5, -0.5), Form.GRADIENT: (-1.0, -1.0), Form.STIFFNESS: (1.0,)}  # of f D and Dᵀ f


def power_factor(axis: int, kind: Axis, size: int, power: int) -> Factor:
    """y^power, exact where the axis has a closed form."""
    if (entries := kind.power(size, power)) is None:
        return function_factor(axis, kind, size, lambda y: y**power)
    return replace(Factor.from_entries(axis, size, *entries), source=power)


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
    rows, source = max(_rows(size), least_rows), Sampled(function, degree, edges, least_rows)

    def integrals(points: int) -> tuple[Reals, ...]:
        y, values, _ = _weighted_values(kind, rows, points, edges)
        images = values[:size] * function(y)
        return values @ images.T, np.linalg.norm(images, axis=1), images, values, y

    error, (matrix, norms, images, values, y) = _refined(integrals, kind, size, rows, source)
    matrix[:size] = (matrix[:size] + matrix[:size].T) / 2
    rest: Reals = images - matrix.T @ values
    stands_in = trusted is not None or (degree is None and np.linalg.norm(rest) > _TELLING * norms.max())
    if stands_in:
        # The rest is large in each column and small for a state,
        # so it gets rows with the same norm for any state.
        doubted = images[:, (y < trusted[0]) | (y > trusted[1])] if trusted else images[:, :0]
        stand_ins = np.linalg.qr(np.hstack([rest, doubted]).T, mode="r")
        matrix, rest = np.vstack([matrix, stand_ins]), _NOISE / 40 * images
    tail = np.linalg.norm(rest, axis=1)
    # The ends show a growth that outruns φ.
    misfit = error + (abs(images[:, 0]) + abs(images[:, -1])) * kind.endless
    factor = replace(Factor.from_dense(axis, matrix), tail=tail, misfit=misfit, source=source)
    return _without_noise(factor, (_NOISE / 100 if stands_in else _NOISE) * norms)


def derivative_factor(axis: int, kind: Axis, size: int, source: Sampled | int, form: Form) -> Factor:
    """A function, or a power of y, beside d/dy. Integration by parts spares the function's own derivative."""
    if not isinstance(source, Sampled):
        if source == 0 and form is Form.STIFFNESS:
            return kinetic_factor(axis, kind, size)
        if (exact := _banded(kind, size, source, form)) is not None:
            return Factor.from_entries(axis, size, *exact)
        source = Sampled(np.polynomial.Polynomial.basis(source), source)
    function, rows = source.function, max(_rows(size), source.least_rows)
    further = rows // 4  # rows that are computed only to show how much lies beyond the others

    def integrals(points: int) -> tuple[Reals, ...]:
        y, values, roots = _weighted_values(kind, rows + further, points, source.edges)
        slopes, f = kind.slopes(y, rows + further) * roots, function(y)
        if form is Form.STIFFNESS:
            parts = [slopes @ (f * slopes[:size]).T]
        else:
            parts = [values @ (f * slopes[:size]).T, slopes @ (f * values[:size]).T]
        matrix = sum(share * part for share, part in zip(_SHARES[form], parts, strict=True))
        return np.asarray(matrix), np.linalg.norm(parts, axis=1).sum(axis=0)

    misfit, (matrix, norms) = _refined(integrals, kind, size, rows + further, source)
    matrix[:size] = (matrix[:size] + (-1 if form is Form.CURRENT else 1) * matrix[:size].T) / 2
    slow = kind.slow_series(rows, further).T
    stand_ins = np.linalg.lstsq(slow, matrix[rows:])[0]
    tail = _UNSEEN_ROWS * np.linalg.norm(matrix[rows:] - slow @ stand_ins, axis=0)
    factor = Factor.from_dense(axis, np.vstack([matrix[:rows], stand_ins]))
    return _without_noise(replace(factor, tail=tail, misfit=misfit), _NOISE * norms)


def _banded(kind: Axis, size: int, power: int, form: Form) -> Entries | None:
    """y^power in a form with d/dy, where the axis has both as bands."""
    from scipy.sparse import coo_array

    if form is Form.GRADIENT:
        lower = kind.power(size, max(power - 1, 0))
        return None if lower is None else (lower[0], lower[1], power * lower[2])
    wide, same = size + power + 2, np.arange(size + power + 2)
    bands = kind.all_of_derivative(wide), kind.power(wide, power) if power else (same, same, np.ones(wide))
    if bands[0] is None or bands[1] is None:
        return None
    D, f = (coo_array((v, (j, k)), shape=(2 * wide, wide)).tocsr()[:wide] for j, k, v in filter(None, bands))
    entries = (-D @ f @ D if form is Form.STIFFNESS else (f @ D + D @ f) / 2)[:, :size].tocoo()
    return entries.row.astype(int), entries.col.astype(int), entries.data


def _refined(
    integrals: Callable[[int], tuple[Reals, ...]], kind: Axis, size: int, rows: int, source: Sampled
) -> tuple[Reals, tuple[Reals, ...]]:
    """The error of each column, and integrals(points) once it has settled: a matrix, its columns' norms, …"""
    degree = source.degree
    # Rounded up, so that the degrees of one series share their nodes.
    points = kind.least_points(rows + (2 ** (degree.bit_length()) if degree else 0))
    if degree is None:
        points = max(points, _FIRST_POINTS)
    require_memory(
        100.0 * rows * points, f"a term that is no polynomial on {size:,} functions", "Lower K.", "K"
    )
    coarse, refinement = integrals(points)[0], 1.25 if source.edges else 2.0
    before = np.inf
    while True:
        points = int(points * refinement)
        matrix, norms, *_ = fine = integrals(points)
        change = np.linalg.norm(matrix - coarse, axis=0)
        is_noise = before / 2 < change.max() and (change <= _ROUNDED * norms).all()
        settled = is_noise or (change <= 100 * _NOISE * norms).all()
        if degree is not None or settled or 2 * points * rows > _MOST_SAMPLES:
            # An error that falls only as 1/points is as large as the change at a doubling.
            return 2 * change / (refinement - 1), fine
        coarse, refinement, before = matrix, 2.0, change.max()


def _without_noise(factor: Factor, noise: Reals) -> Factor:
    """An entry goes only together with its mirror image."""
    mirrored = np.append(noise, np.inf)[np.minimum(factor.rows, factor.size)]
    return factor.without(abs(factor.values) <= np.minimum(mirrored, noise[factor.columns]))


def column_norms(kind: Axis, size: int, function: Callable[[Reals], Reals]) -> Reals:
    """‖f φ_k‖ for k < size, roughly."""
    y, values, _ = _weighted_values(kind, _rows(size), 2 * kind.least_points(_rows(size)))
    return np.sqrt(np.square(values[:size] * function(y)).sum(axis=1))


def _rows(size: int) -> int:
    return size + size // 2 + 32


@lru_cache(maxsize=6)
def _weighted_values(
    kind: Axis, rows: int, points: int, edges: tuple[float, ...] = ()
) -> tuple[Reals, Reals, Reals]:
    """The nodes, the functions times the roots of the weights, and those roots."""
    y, weights = kind.quadrature(rows, points)
    if edges:
        reach, spacing = kind.far_extent(rows), abs(np.diff(y)).min()
        ends = np.union1d(
            y[_PANEL_WIDTH // 2 :: _PANEL_WIDTH], np.clip([-reach, reach, *edges], -reach, reach)
        )
        short = (np.diff(ends) < spacing) & (len(edges) > _MANY_EDGES)
        y, weights = np.hstack([_gauss(ends, ~short, _PANEL_POINTS), _gauss(ends, short, _SHORT_POINTS)])
        order = np.argsort(y)
        y, weights = y[order], weights[order] * kind.volume(y[order])
    values = kind.values(y, rows) * np.sqrt(weights)
    values[abs(values) < 1e-150] = 0  # subnormal products are slow
    return y, values, np.sqrt(weights)


def _gauss(ends: Reals, chosen: Array, count: int) -> Reals:
    """The nodes and the weights on some of the panels between `ends`."""
    (nodes, shares), halves = leggauss(count), np.diff(ends)[chosen, None] / 2
    return np.array([(ends[:-1][chosen, None] + halves * (1 + nodes)).ravel(), (halves * shares).ravel()])
