import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.basis.index_set import IndexSet
from hgsolve.operators.assembled import quadrature_matrix
from hgsolve.operators.insertion import Insertion

WIDTHS = np.array([5.0, 6.0, 7.5])
triples = st.tuples(*[st.integers(0, 5)] * 3)


def sparse_degrees(row):
    return tuple((axis, int(degree)) for axis, degree in enumerate(row) if degree)


def inserted_matrix(index_set, series):
    insertion = Insertion(index_set, list(series), WIDTHS)
    columns = np.zeros((index_set.size, index_set.size), dtype=complex)
    for unit, column in zip(np.eye(index_set.size) * (1 + 2j), columns, strict=True):
        insertion.add_product(np.array(list(series.values())), unit, column)
    return columns.T / (1 + 2j)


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
    expected = 0 * identity
    for degrees, alpha in series.items():
        term = identity
        for axis, degree in degrees:
            raises = (k[:, None] - k[None] == np.eye(3)[axis]).all(axis=2) * np.sqrt(k[:, [axis]] / 2)
            x = (raises + raises.T) / WIDTHS[axis]
            previous, term = term, x @ term
            for _ in range(degree - 1):
                previous, term = term, 2 * x @ term - previous
        expected += alpha * term
    np.testing.assert_allclose(inserted_matrix(index_set, series), expected, rtol=0, atol=1e-13)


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
