"""Assembled sparse matrices in the Hermite basis: the reference and baseline of the matrix-free products.

Nothing here shares code with the kernels of the exact product. Coordinates count from the basis's centre.
"""

import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import sparse

from hgsolve.model.operators.series import Degrees
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.neighbours import neighbours
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.machine import require_memory

Bands = dict[int, Reals]  # a symmetric matrix of one axis: bands[d][k] is entry (k, k + d), for d ≥ 0
_Path = tuple[tuple[int, int], ...]  # unit steps (direction, axis) from a row's multi-index to a column's


def galerkin_matrix(
    index_set: IndexSet,
    monomials: Mapping[Degrees, float],
    kinetic: Reals | None = None,
    scale: Reals | None = None,
) -> sparse.csr_array:
    """The exact matrix of Σ c Π x_l^p − Σ kinetic_l ∂²/∂x_l², in the basis with the scales S = `scale`."""
    scales = np.ones(index_set.dimension) if scale is None else scale

    @cache
    def power(axis: int, exponent: int) -> Bands:
        size = index_set.sizes[axis]
        x = _coordinate(size + exponent) / scales[axis]
        return _leading_bands(reduce(operator.matmul, [x] * exponent), size, exponent)

    terms = _products(monomials, power)
    for axis, factor in enumerate(() if kinetic is None else kinetic):
        k = np.arange(index_set.sizes[axis])
        curvature = {0: k + 0.5, 2: -np.sqrt((k + 1.0) * (k + 2.0)) / 2}
        terms.append((factor * scales[axis] ** 2, {axis: curvature}))
    return _assemble(index_set, terms)


def chebyshev_matrix(index_set: IndexSet, series: Mapping[Degrees, float], widths: Reals) -> sparse.csr_array:
    """The exact matrix of Σ α_r Π T_{r_l}(y_l/width_l): the paper's W_pol, with width = S·L."""
    bands = {
        (axis, degree): _leading_bands(matrix, index_set.sizes[axis], degree)
        for axis, degree, matrix in chebyshev_factors(index_set, series, widths)
    }
    return _assemble(index_set, _products(series, lambda axis, degree: bands[axis, degree]))


def chebyshev_factors(
    index_set: IndexSet, terms: Iterable[Degrees], widths: Reals
) -> Iterator[tuple[int, int, sparse.csr_array]]:
    """Each axis and degree of the terms, with the exact matrix of T_degree(y/width) on that axis."""
    wanted = {pair for term in terms for pair in term}
    for axis, highest in dict(sorted(wanted)).items():
        size = index_set.sizes[axis]
        x = _coordinate(size + highest) / widths[axis]
        previous, current = x, sparse.eye_array(size + highest, format="csr")  # T_−1 is T_1
        for degree in range(1, highest + 1):
            previous, current = current, 2 * x @ current - previous
            if (axis, degree) in wanted:
                yield axis, degree, current[:size, :size]


def quadrature_matrix(
    index_set: IndexSet, series: Mapping[Degrees, float], widths: Reals
) -> sparse.csr_array:
    """The same by Gauss–Hermite quadrature with as many nodes as an axis has functions: W_pol^GH(K).

    The rule is exact outside the bands of the exact matrix, so only those are computed.
    """
    from scipy.special import roots_hermite

    @cache
    def rule(size: int) -> tuple[Reals, Reals]:
        nodes = roots_hermite(size)[0]
        values = HERMITE.values(nodes, size)
        values /= np.sqrt(np.einsum("km,km->m", values, values))  # √ω_m φ_k(ξ_m), by Christoffel's formula
        return nodes, values

    @cache
    def polynomial(size: int, width: float, degree: int) -> Bands:
        nodes, values = rule(size)
        weighted = values * chebvander(nodes / width, degree)[:, degree]
        offsets = range(degree % 2, min(degree + 1, size), 2)
        return {d: np.einsum("km,km->k", weighted[: size - d], values[d:]) for d in offsets}

    terms = _products(series, lambda axis, degree: polynomial(index_set.sizes[axis], widths[axis], degree))
    return _assemble(index_set, terms)


def _coordinate(size: int) -> sparse.csr_array:
    couplings = np.sqrt(np.arange(1, size) / 2)
    return sparse.diags_array([couplings, couplings], offsets=[-1, 1], format="csr")


def _leading_bands(matrix: sparse.csr_array, size: int, degree: int) -> Bands:
    return {d: matrix.diagonal(d)[: size - d] for d in range(degree % 2, min(degree + 1, size), 2)}


def _products(
    polynomial: Mapping[Degrees, float], factor: Callable[[int, int], Bands]
) -> list[tuple[float, dict[int, Bands]]]:
    return [
        (coefficient, {axis: factor(axis, degree) for axis, degree in degrees})
        for degrees, coefficient in polynomial.items()
        if coefficient
    ]


def _assemble(index_set: IndexSet, terms: Iterable[tuple[float, dict[int, Bands]]]) -> sparse.csr_array:
    """Σ c ⊗ M_l cut to the set, one multi-dimensional diagonal at a time, straight into CSR arrays."""
    diagonals: dict[_Path, list[tuple[float, list[tuple[int, Reals]]]]] = defaultdict(list)
    for coefficient, factors in terms:
        for choice in itertools.product(*(_both_sides(axis, bands) for axis, bands in factors.items())):
            path = tuple(sorted(step for steps, _ in choice for step in steps))
            diagonals[path].append((coefficient, [entries for _, entries in choice]))

    size, members = index_set.size, index_set.multi_index
    coupled = {axis for path in diagonals for _, axis in path}
    ladders = {axis: neighbours(index_set, members, axis) for axis in coupled}
    counts = np.zeros(size + 1, dtype=np.int64)
    for _, rows, _ in _walk(size, ladders, diagonals):
        counts[1:][rows] += 1
    entries = int(counts.sum())
    require_memory(12.0 * entries, f"a matrix of {entries:,} entries", "Choose a smaller basis.")

    starts = counts.cumsum(dtype=np.int32 if entries < 2**31 else np.int64)
    data, indices, free = (
        np.empty(entries),
        np.empty(entries, dtype=starts.dtype),
        starts[:-1].astype(np.intp),
    )
    quanta = np.ascontiguousarray(members.T)
    for path, rows, columns in _walk(size, ladders, diagonals):
        axes = {axis for _, factors in diagonals[path] for axis, _ in factors}
        k = {axis: quanta[axis][rows].astype(np.intp) for axis in axes}
        slots = free[rows]
        data[slots] = sum(
            math.prod((band[k[axis]] for axis, band in factors), start=coefficient)
            for coefficient, factors in diagonals[path]
        )
        indices[slots], free[rows] = columns, slots + 1
    matrix = sparse.csr_array((data, indices, starts), shape=(size, size))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _both_sides(axis: int, bands: Bands) -> list[tuple[_Path, tuple[int, Reals]]]:
    """Every band above and below the diagonal: its steps, and its entries by the row's k."""
    above = [(((1, axis),) * d, (axis, band)) for d, band in bands.items()]
    return above + [(((-1, axis),) * d, (axis, np.pad(band, (d, 0)))) for d, band in bands.items() if d]


def _walk(
    size: int, ladders: dict[int, tuple[Integers, Integers]], paths: Iterable[_Path]
) -> Iterator[tuple[_Path, Integers, Integers]]:
    """The rows from which each path ends in the set, and where. Paths that begin alike share their steps.

    A path lowers before it raises, so in a downward-closed set it is inside throughout if its ends are.
    """
    trail: list[tuple[_Path, Integers, Integers]] = [((), np.arange(size), np.arange(size))]
    for path in sorted(paths):
        while trail[-1][0] != path[: len(trail) - 1]:
            trail.pop()
        for direction, axis in path[len(trail) - 1 :]:
            done, rows, columns = trail[-1]
            columns = ladders[axis][direction > 0][columns]
            inside = np.flatnonzero(columns < size)
            trail.append(((*done, (direction, axis)), rows[inside], columns[inside]))
        if len(trail[-1][1]):
            yield trail[-1]
