"""The block Davidson method against dense diagonalisation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from hgsolve.numerics.eigenpairs import all_eigenpairs, lowest_eigenpairs
from hgsolve.numerics.hermitian import Hermitian


def operator_of(matrix, sectors=(slice(None),)):
    def apply(x, out):
        out[:] = matrix @ x.real + 1j * (matrix @ x.imag)

    return Hermitian(apply, matrix.diagonal().real, not np.iscomplexobj(matrix), sectors)


def banded(size, seed, real=True):
    first, second = np.triu(np.tril(np.random.default_rng(seed).standard_normal((2, size, size)), 4))
    matrix = first if real else first + 1j * second
    return matrix + matrix.conj().T + np.diag(np.arange(size, dtype=float))


def search(operator, count, tolerance, starts=None, **options):
    generator = np.random.default_rng(1)
    shapes = [(starts or count, len(operator.diagonal[positions])) for positions in operator.sectors]
    blocks = [generator.standard_normal(shape) for shape in shapes]
    return lowest_eigenpairs(operator, count, blocks, lambda values: np.full(count, tolerance), **options)


def assert_are_lowest(pairs, matrix, count, unit=1.0):
    vectors = pairs.vectors
    np.testing.assert_allclose(pairs.values, np.linalg.eigvalsh(matrix)[:count], atol=1e-11 * unit, rtol=0)
    np.testing.assert_allclose(vectors.conj() @ vectors.T, np.eye(count), atol=1e-12)
    true = np.linalg.norm(vectors @ matrix.T - pairs.values[:, None] * vectors, axis=1)
    np.testing.assert_allclose(pairs.residuals, true, atol=1e-12 * unit, rtol=0)
    assert pairs.residuals.max() <= 1e-9 * unit


@settings(max_examples=15)
@given(
    st.integers(1, 12),
    st.integers(1, 4),
    st.sampled_from([1e-20, 1, 1e6]),
    st.integers(0, 999),
    st.booleans(),
)
def test_every_copy_of_an_eigenvalue_is_found_at_any_magnitude(count, copies, unit, seed, real):
    matrix = unit * np.kron(np.eye(copies), banded(60, seed, real))
    assert_are_lowest(search(operator_of(matrix), count, 1e-9 * unit), matrix, count, unit)


@settings(max_examples=15)
@given(st.integers(1, 14), st.integers(0, 999), st.booleans())
def test_sectors_of_any_size_share_out_the_levels_whatever_they_start_with(count, seed, real):
    sizes, generator = [70, 1, 40, 3], np.random.default_rng(seed)
    blocks = [banded(size, seed + size, real) + generator.uniform(-9, 9) * np.eye(size) for size in sizes]
    order = generator.permutation(sum(sizes))
    matrix = block_diag(*blocks)[np.ix_(order, order)]
    operator = operator_of(matrix, np.split(np.argsort(order), np.cumsum(sizes)[:-1]))
    assert_are_lowest(search(operator, count, 1e-9, starts=1), matrix, count)
    assert_are_lowest(all_eigenpairs(operator, count), matrix, count)


def test_sectors_share_their_products():
    matrix = block_diag(*(banded(80, seed) for seed in range(4)))
    whole = search(operator_of(matrix), 16, 1e-9)
    split = search(operator_of(matrix, np.split(np.arange(320), 4)), 16, 1e-9, starts=5)
    assert split.values == pytest.approx(whole.values, abs=1e-11)
    assert split.products < 0.5 * whole.products


def test_a_diagonal_matrix_does_not_stall_its_own_preconditioner():
    assert search(operator_of(np.diag(np.arange(200.0))), 5, 1e-10).values == pytest.approx(
        range(5), abs=1e-12
    )


def test_a_better_preconditioner_saves_products():
    matrix = banded(400, 3)
    energies, vectors = np.linalg.eigh(matrix)

    def exact(sector, residuals, values, gaps):
        return residuals @ vectors / np.maximum(energies - values[:, None], gaps[:, None]) @ vectors.T

    plain, helped = (search(operator_of(matrix), 6, 1e-9, precondition=choice) for choice in (None, exact))
    assert helped.values == pytest.approx(plain.values, abs=1e-11)
    assert helped.products < 0.8 * plain.products


def test_an_impossible_tolerance_ends_at_rounding():
    assert search(operator_of(banded(150, 0)), 4, 0.0).residuals.max() < 1e-11


def test_each_iteration_is_reported_with_pairs_that_only_fall():
    seen = []
    search(operator_of(banded(150, 0)), 4, 1e-9, report=lambda unsettled, pairs: seen.append(pairs().values))
    assert len(seen) > 3
    assert np.diff(seen, axis=0).max() < 1e-12
