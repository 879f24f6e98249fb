"""Arnoldi's exponential against the dense one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from hgsolve.numerics.arnoldi import Arnoldi


@given(st.integers(0, 10**6), st.integers(1, 80), st.floats(0.01, 5), st.sampled_from([1e-3, 1e-9]))
def test_the_error_is_within_its_bound_and_the_absorber_has_the_rest(seed, size, tau, tolerance):
    random = np.random.default_rng(seed)
    matrix, absorber = random.normal(size=(size, size)), 5 * random.random(size) ** 4
    matrix, x = matrix + matrix.T - 1j * np.diag(absorber), random.normal(size=size) + 0j
    x /= np.linalg.norm(x)
    found = Arnoldi(size).exponential(
        lambda v, out: np.matmul(matrix, v, out=out),
        x,
        tau,
        None,
        tolerance,
        lambda v: 2 * absorber @ abs(v) ** 2,
    )
    assert (
        np.linalg.norm(found.state - expm(-1j * tau * matrix) @ x) <= found.error + 1e-13 <= 1.01 * tolerance
    )
    assert np.linalg.norm(found.state) ** 2 + found.absorbed == pytest.approx(1, abs=3 * tolerance)
