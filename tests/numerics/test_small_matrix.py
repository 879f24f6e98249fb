"""The compiled exponential of a small matrix, against a dense one."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from hgsolve.numerics.lanczos import Lanczos
from hgsolve.numerics.small_matrix import SmallOperators


def operators_of(groups):
    def bind(weights):
        return lambda x, out: np.matmul(np.tensordot(weights, groups, 1), x, out=out)

    return SmallOperators(bind, None, groups.shape[1], len(groups))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    size=st.integers(1, 40),
    is_complex=st.booleans(),
    tau=st.sampled_from([-2.0, -0.1, 1e-6, 0.3, 1.5, 30.0]),
    tolerance=st.sampled_from([1e-3, 1e-8, 1e-13]),
    seed=st.integers(0, 1000),
)
def test_the_error_is_within_its_bound_and_that_within_the_tolerance(size, is_complex, tau, tolerance, seed):
    rng = np.random.default_rng(seed)
    groups = rng.standard_normal((2, size, size, 2)) @ [1, 1j if is_complex else 0]
    groups *= rng.random(groups.shape) < 0.4
    groups += groups.conj().swapaxes(1, 2) + 100 * np.eye(size)
    x = rng.standard_normal(2 * size).view(complex)
    x /= np.linalg.norm(x)
    step = Lanczos(size).exponential(operators_of(groups).bind(np.array([1, -0.5])), x, tau, None, tolerance)
    exact = expm(-1j * tau * (groups[0] - groups[1] / 2)) @ x
    assert np.linalg.norm(step.state - exact) <= step.error + 1e-13 * (1 + abs(tau))
    assert step.error <= tolerance + 1e-12 * (1 + abs(tau))


def test_a_stiff_matrix_is_left_to_the_general_method():
    matrix = operators_of(np.diag(np.arange(100.0) ** 4)[None]).bind(np.ones(1))
    assert matrix.exponential(np.full(100, 0.1 + 0j), 1.0, 1e-8) is None
