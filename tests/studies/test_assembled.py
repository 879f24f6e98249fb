"""The assembled matrices against dense integrals of the basis functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.hermite import hermgauss, hermvander
from scipy.special import eval_chebyt, factorial

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.errors import InputError
from hgsolve.studies.assembled import chebyshev_matrix, galerkin_matrix, quadrature_matrix

SCALES = np.array([0.7, 1.0, 1.9])
triples = st.tuples(*[st.integers(0, 4)] * 3)
index_sets = st.lists(triples, min_size=1, max_size=4).map(lambda rows: IndexSet.from_members(np.array(rows)))
polynomials = st.dictionaries(
    triples.map(lambda r: tuple((axis, p) for axis, p in enumerate(r) if p)), st.floats(-2, 2), max_size=4
)


def integrated(index_set, polynomial, function, points):
    """Σ c Π_l ∫ φ_j function(l, r_l, y) φ_k, by numpy's Gauss–Hermite rule with points[l] nodes."""
    total = np.zeros((index_set.size, index_set.size))
    for degrees, coefficient in polynomial.items():
        term = coefficient
        for axis, k in enumerate(index_set.multi_index.T):
            y, w = hermgauss(points[axis])
            phi = hermvander(y, k.max())[:, k] / np.sqrt(2.0**k * factorial(k) * np.sqrt(np.pi))
            term = term * (phi.T * w * function(axis, dict(degrees).get(axis, 0), y) @ phi)
        total += term
    return total


def assert_matrix(matrix, expected):
    assert matrix.has_canonical_format
    np.testing.assert_allclose(matrix.toarray(), expected, rtol=0, atol=1e-12 * (1 + abs(expected).max()))


@given(index_sets, polynomials)
def test_monomials_are_exact(index_set, monomials):
    expected = integrated(index_set, monomials, lambda l, p, y: (y / SCALES[l]) ** p, [12] * 3)
    assert_matrix(galerkin_matrix(index_set, monomials, scale=SCALES), expected)


@given(index_sets, polynomials)
def test_chebyshev_series_with_the_exact_rule_and_with_the_papers(index_set, series):
    def chebyshev(axis, degree, y):
        return eval_chebyt(degree, y / (4 * SCALES[axis]))

    exact = integrated(index_set, series, chebyshev, [12] * 3)
    assert_matrix(chebyshev_matrix(index_set, series, 4 * SCALES), exact)
    by_quadrature = integrated(index_set, series, chebyshev, index_set.sizes)
    assert_matrix(quadrature_matrix(index_set, series, 4 * SCALES), by_quadrature)


def test_the_oscillator_that_fits_the_basis_is_diagonal():
    index_set = IndexSet.of_type("hyperbolic", 30, 3)
    kinetic = np.array([0.5, 2.0, 0.1])
    well = {((axis, 2),): kinetic[axis] * SCALES[axis] ** 4 for axis in range(3)}
    levels = (2 * index_set.multi_index + 1) @ (kinetic * SCALES**2)
    assert_matrix(galerkin_matrix(index_set, well, kinetic, SCALES), np.diag(levels))


def test_a_matrix_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setenv("HGSOLVE_MEMORY", "1M")
    with pytest.raises(InputError, match="entries"):
        galerkin_matrix(IndexSet.of_type("full", 100, 2), {((0, 4), (1, 4)): 1.0})
