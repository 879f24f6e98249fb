"""Chebyshev interpolation on [−1, 1]^d, with a full or a hyperbolic set of degrees.

Degree R on an axis means the R + 1 nodes of the first kind. Either set takes one node a degree.
"""

import math
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from hgsolve.numerics.basis.index_set import IndexSet, count_members
from hgsolve.numerics.basis.neighbours import fibre_order
from hgsolve.runtime.arrays import Array, Integers, Reals

_CHUNK_ENTRIES = 2**20


class Interpolation:
    """The polynomial Σ_g coefficients[g] Π_l T_{degrees[g, l]}(y_l) through values at `nodes`.

    The full set has r_l ≤ R_l, in C order; the hyperbolic one also has Π(1 + r_l) ≤ max R + 1.
    """

    def __init__(self, degrees: tuple[int, ...], hyperbolic: bool) -> None:
        self._shape = tuple(int(degree) + 1 for degree in degrees)
        # With one varying axis the two sets are the same, and the cosine transform is the better route.
        self._sparse = hyperbolic and sum(count > 1 for count in self._shape) > 1
        self.degrees: Integers
        if self._sparse:
            index_set = IndexSet.of_type("hyperbolic", max(degrees), len(degrees), caps=tuple(degrees))
            self.degrees = index_set.multi_index
            self._fibres = [_fibres(index_set, axis) for axis in range(len(degrees))]
            axis_nodes = [_leja_factors(count)[0] for count in self._shape]
        else:
            self.degrees = np.indices(self._shape, dtype=np.int32).reshape(len(degrees), -1).T
            axis_nodes = [_first_kind_nodes(count) for count in self._shape]
        self.nodes: Reals = np.stack([y[r] for y, r in zip(axis_nodes, self.degrees.T, strict=True)], axis=1)

    @staticmethod
    def count(degrees: tuple[int, ...], hyperbolic: bool) -> float:
        """The number of nodes, and of degrees, without building either."""
        if hyperbolic:
            return count_members("hyperbolic", max(degrees), len(degrees), caps=tuple(degrees))
        return math.prod(degree + 1.0 for degree in degrees)

    def coefficients(self, values: Array) -> Array:
        """From values at the nodes, (..., M), to coefficients, (..., G)."""
        values = np.asarray(values)
        return self._sparse_transform(values) if self._sparse else self._cosine_transform(values)

    def evaluate(self, coefficients: Array, points: Reals) -> Array:
        """Polynomials with `coefficients`, (..., G), at `points`, (P, d), inside the box or outside."""
        coefficients, points = np.asarray(coefficients), np.asarray(points, dtype=float)
        result = np.empty((*coefficients.shape[:-1], len(points)), dtype=np.result_type(coefficients, float))
        chunk = max(1, _CHUNK_ENTRIES // len(self.degrees))
        contract = self._contract_sparse if self._sparse else self._contract_full
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(points), chunk):
                columns = points[start : start + chunk].T
                tables = [chebvander(y, count - 1) for y, count in zip(columns, self._shape, strict=True)]
                for which in np.ndindex(coefficients.shape[:-1]):
                    result[which][start : start + chunk] = contract(coefficients[which], tables)
        return result

    @cached_property
    def _normalisation(self) -> Reals:
        return 0.5 ** (self.degrees == 0).sum(axis=1) / len(self.degrees)

    def _cosine_transform(self, values: Array) -> Array:
        """By NumPy's FFT, as the import of scipy.fft would be a fifth of a small run."""
        if np.iscomplexobj(values):
            return self._cosine_transform(values.real) + 1j * self._cosine_transform(values.imag)
        grid = values.reshape(values.shape[:-1] + self._shape)
        for count in reversed(self._shape):
            shifts = 2 * np.exp(-0.5j * np.pi * np.arange(count) / count)
            grid = (np.fft.rfft(grid, 2 * count)[..., :count] * shifts).real
            grid = np.moveaxis(grid, -1, -len(self._shape))
        return grid.reshape(values.shape) * self._normalisation

    def _sparse_transform(self, values: Array) -> Array:
        """On a downward-closed set the Vandermonde matrix is (⊗L)(⊗U), each factor cut to the set.

        A cut triangular factor is inverted by the leading block of its inverse, fibre by fibre.
        """
        result = values.astype(np.result_type(values, float))
        for triangle in (1, 2):
            for count, groups in zip(self._shape, self._fibres, strict=True):
                inverse = _leja_factors(count)[triangle]
                for fibres in groups:
                    length = fibres.shape[1]
                    result[..., fibres] = result[..., fibres] @ inverse[:length, :length].T
        return result

    def _contract_full(self, coefficients: Array, tables: list[Reals]) -> Array:
        partial = tables[0] @ coefficients.reshape(self._shape[0], -1)
        for table in tables[1:]:
            partial = np.einsum("pr,prs->ps", table, partial.reshape(*table.shape, -1))
        return partial[:, 0]

    def _contract_sparse(self, coefficients: Array, tables: list[Reals]) -> Array:
        products = np.ones((len(self.degrees), len(tables[0])))
        for table, degree in zip(tables, self.degrees.T, strict=True):
            varying = np.flatnonzero(degree)
            products[varying] *= table.T[degree[varying]]
        return coefficients @ products


def _first_kind_nodes(count: int) -> Reals:
    """cos(π (j + ½)/count), written as a sine so that it is exactly odd."""
    return np.sin(np.pi * np.arange(count - 1, -count, -2) / (2 * count))


@cache
def _leja_factors(count: int) -> tuple[Reals, Reals, Reals]:
    """The nodes in Leja order from the middle one, and L⁻¹ and U⁻¹ of their Vandermonde matrix LU."""
    from scipy.linalg import lu, solve_triangular

    nodes = _first_kind_nodes(count)
    nodes = nodes[np.argsort(abs(nodes), kind="stable")]
    # Partial pivoting finds the Leja order. The bias, not rounding, decides between mirror images.
    bias = 1 - 1e-9 * np.arange(count)
    rows, lower, upper = lu(bias[:, None] * chebvander(nodes, count - 1), p_indices=True)
    order = np.argsort(rows)
    lower_inverse = solve_triangular(lower, np.diag(bias[order]), lower=True)
    return nodes[order], lower_inverse, solve_triangular(upper, np.eye(count))


def _fibres(index_set: IndexSet, axis: int) -> list[Integers]:
    """The lines of two or more members along `axis`, as one (fibres, length) array for each length."""
    members = index_set.multi_index
    order = fibre_order(index_set, members, axis)
    starts = np.flatnonzero(members[order, axis] == 0)
    lengths = np.diff(starts, append=len(order))
    return [order[starts[lengths == length, None] + np.arange(length)] for length in set(lengths) - {1}]
