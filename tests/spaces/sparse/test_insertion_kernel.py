import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.spaces.sparse.kernels.insertion import Insertion
from hgsolve.studies.assembled import galerkin_matrix, quadrature_matrix

WIDTHS = np.array([5.0, 6.0, 7.5])
triples = st.tuples(*[st.integers(0, 5)] * 3)


def sparse_degrees(row):
    return tuple((axis, int(degree)) for axis, degree in enumerate(row) if degree)


def inserted_matrix(index_set, series):
    apply = Insertion(index_set, list(series), WIDTHS).bind(list(series.values()), np.zeros(index_set.size))
    columns = np.zeros((index_set.size, index_set.size), dtype=complex)
    for unit, column in zip(np.eye(index_set.size) * (1 + 2j), columns, strict=True):
        apply(unit, column)
    return columns.T / (1 + 2j)


def pseudocode(coordinates, degrees, v):
    """One term of the paper's Algorithm 1."""
    for axis, degree in degrees:
        previous, v = v, coordinates[axis] @ v
        for _ in range(degree - 1):
            previous, v = v, 2 * coordinates[axis] @ v - previous
    return v


def random_series(kind, R):
    degrees = IndexSet.of_type(kind, R, 3).multi_index
    return dict(
        zip(map(sparse_degrees, degrees), np.random.default_rng(1).normal(size=len(degrees)), strict=True)
    )


@given(
    st.lists(triples, min_size=1, max_size=3),
    st.dictionaries(triples.map(sparse_degrees), st.floats(-2, 2), max_size=6),
)
def test_it_is_the_papers_pseudocode_with_dense_matrices(corners, series):
    index_set = IndexSet.from_members(np.array(corners))
    k, identity = index_set.multi_index, np.eye(index_set.size)
    raising = [(k[:, None] - k == np.eye(3)[l]).all(axis=2) * np.sqrt(k[:, [l]] / 2) for l in range(3)]
    coordinates = [(matrix + matrix.T) / width for matrix, width in zip(raising, WIDTHS, strict=True)]
    terms = (alpha * pseudocode(coordinates, degrees, identity) for degrees, alpha in series.items())
    expected = sum(terms, 0 * identity)
    np.testing.assert_allclose(inserted_matrix(index_set, series), expected, rtol=0, atol=1e-13)


def test_a_large_set_with_lines_longer_than_a_chunk():
    index_set, widths = IndexSet.of_type("hyperbolic", 400, 3), 6 * WIDTHS
    series, (x, diagonal) = (
        random_series("full", 3),
        np.random.default_rng(2).normal(size=(2, index_set.size)),
    )
    x, out = x * np.exp(1j * diagonal), np.empty(index_set.size, dtype=complex)
    coordinates = [galerkin_matrix(index_set, {((axis, 1),): 1 / widths[axis]}) for axis in range(3)]
    expected = diagonal * x
    for degrees, alpha in series.items():
        expected += alpha * pseudocode(coordinates, degrees, x)
    overlap = Insertion(index_set, list(series), widths).bind(list(series.values()), diagonal)(x, out)
    np.testing.assert_allclose(out, expected, rtol=0, atol=1e-12)
    assert overlap == pytest.approx(np.vdot(x, expected).real)


@pytest.mark.parametrize(("R_set", "R"), [("full", 4), ("hyperbolic", 11)])
def test_lemma_1_insertion_is_quadrature_on_the_full_set(R_set, R):
    index_set, series = IndexSet.of_type("full", 6, 3), random_series(R_set, R)
    by_quadrature = quadrature_matrix(index_set, series, WIDTHS).toarray()
    np.testing.assert_allclose(inserted_matrix(index_set, series), by_quadrature, rtol=0, atol=1e-13)


@pytest.mark.parametrize("kind", ["hyperbolic", "total_degree"])
def test_lemma_1_and_symmetry_fail_on_a_reduced_set(kind):
    index_set, series = IndexSet.of_type(kind, 8, 3), random_series("full", 3)
    inserted = inserted_matrix(index_set, series)
    assert abs(inserted - quadrature_matrix(index_set, series, WIDTHS).toarray()).max() > 1e-2
    assert abs(inserted - inserted.T).max() > 1e-2
