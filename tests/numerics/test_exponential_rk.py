"""The order of the exponential Runge–Kutta step, and the two fits that open systems rest on."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from hgsolve.numerics.exponential_rk import ExponentialRungeKutta
from hgsolve.numerics.low_rank import dominant_pairs
from hgsolve.numerics.rational import ever_closer


def _error(matrix, steps):
    operators = SimpleNamespace(bind=lambda weights: lambda x, out: np.matmul(matrix, x, out=out))
    integrator = ExponentialRungeKutta(operators, matrix.diagonal().copy(), 2.0, 1.0, np.ones(1), None)
    x = start = np.array([1, 1, 1, 1, 0j])  # the last entry begins empty, as a member of the hierarchy does
    for n in range(steps):
        x = integrator.step(x, n / steps, (n + 1) / steps, 0.0).state
    return np.linalg.norm(x - expm(-matrix / 2) @ start)


def test_its_order_is_four_and_stiff_damping_does_not_upset_it():
    couplings = np.random.default_rng(0).standard_normal((5, 5, 2)) @ [1, 1j]
    mild = couplings + np.diag([0, 1j, 2, 3 - 2j, 1])
    assert 14 < _error(mild, 16) / _error(mild, 32) < 18
    assert _error(mild + np.diag([0, 0, 0, 0, 1e5]), 16) < 1e-4


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.05, 1), st.floats(0.5, 5), st.floats(3, 30))
def test_a_rational_function_gives_back_its_poles(width, centre, fast):
    z, rates = (
        0.1 - 1j * np.sinh(np.linspace(0, 6, 200)),
        np.array([width + 1j * centre, width - 1j * centre, fast]),
    )
    values = np.array([[1 + 2j, 1 - 2j, 3], [1j, -1j, -1]]) @ (1 / (z + rates[:, None])) + 0.1
    [fit] = islice(ever_closer(z, values, np.ones(len(z))), 3, 4)
    assert abs(np.sort(fit.rates) - np.sort(rates)).max() < 1e-6
    assert abs(fit.constants - 0.1).max() < 1e-8


def test_the_dominant_pairs_leave_out_no_more_than_they_may():
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((120, 120, 2)) @ [1, 1j])[0]
    matrix = vectors * (-0.5) ** np.arange(120) @ vectors.conj().T
    values, found = dominant_pairs(matrix, 1e-5, 2)
    assert len(values) < 60
    assert np.linalg.norm(matrix - found * values @ found.conj().T) < 1e-5
