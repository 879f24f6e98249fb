"""The block Davidson method against dense diagonalisation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgsolve.solvers.eigenpairs import Core, all_eigenpairs, lowest_eigenpairs


def product_with(matrix):
    def apply(x, out):
        out.real, out.imag = matrix @ x.real, matrix @ x.imag

    return apply


def banded(size, seed):
    generator = np.random.default_rng(seed)
    matrix = np.triu(np.tril(generator.standard_normal((size, size)), 4))
    return matrix + matrix.T + np.diag(np.arange(size, dtype=float))


def search(matrix, count, tolerance, **options):
    start = np.random.default_rng(1).standard_normal((count, len(matrix)))
    return lowest_eigenpairs(
        product_with(matrix),
        matrix.diagonal(),
        count,
        start,
        lambda values: np.full(count, tolerance),
        **options,
    )


@settings(max_examples=15)
@given(st.integers(1, 12), st.integers(1, 4), st.sampled_from([1e-20, 1.0, 1e6]), st.integers(0, 1000))
def test_every_copy_of_an_eigenvalue_is_found_at_any_magnitude(count, copies, unit, seed):
    matrix = unit * np.kron(np.eye(copies), banded(60, seed))
    pairs = search(matrix, count, 1e-9 * unit)
    assert pairs.residuals.max() <= 1e-9 * unit
    np.testing.assert_allclose(pairs.values, np.linalg.eigvalsh(matrix)[:count], atol=1e-11 * unit, rtol=0)
    np.testing.assert_allclose(pairs.vectors @ pairs.vectors.T, np.eye(count), atol=1e-12)
    true = np.linalg.norm(pairs.vectors @ matrix - pairs.values[:, None] * pairs.vectors, axis=1)
    np.testing.assert_allclose(pairs.residuals, true, atol=1e-12 * unit, rtol=0)


def test_a_diagonal_matrix_does_not_stall_its_own_preconditioner():
    assert search(np.diag(np.arange(200.0)), 5, 1e-10).values == pytest.approx(range(5), abs=1e-12)


def test_a_core_saves_products():
    matrix = banded(400, 3)
    values, vectors = np.linalg.eigh(matrix[:60, :60])
    plain, helped = (
        search(matrix, 6, 1e-9),
        search(matrix, 6, 1e-9, core=Core(np.arange(60), values, vectors.T)),
    )
    assert helped.values == pytest.approx(plain.values, abs=1e-11)
    assert helped.products < 0.8 * plain.products


def test_an_impossible_tolerance_ends_at_rounding():
    assert search(banded(150, 0), 4, 0.0).residuals.max() < 1e-11


def test_each_iteration_is_reported_with_pairs_that_only_fall():
    seen = []
    search(banded(150, 0), 4, 1e-9, report=lambda unsettled, pairs: seen.append(pairs().values))
    assert len(seen) > 3
    assert np.diff(seen, axis=0).max() < 1e-12


def test_the_dense_route_takes_an_odd_size():
    matrix = banded(31, 5)
    pairs = all_eigenpairs(product_with(matrix), 31, 31)
    assert pairs.values == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-12)
