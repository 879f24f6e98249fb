"""The error of a step across corners."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from hgsolve.numerics.corners import smoothed

H, V = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


@given(st.integers(0, 1000), st.sampled_from([0.05, -0.3, 2.0]), st.sampled_from([5, 20, 50]))
def test_the_error_is_a_bound(seed, end, pieces):
    corners = np.linspace(0, end, pieces + 1)
    values = np.random.default_rng(seed).normal(size=pieces + 1)

    def weights(times):
        return np.column_stack([np.ones(len(times)), np.interp(times / end, corners / end, values)])

    def propagator(weights):
        """By a Magnus scheme of order 4, in 100 steps that end on the corners."""
        h, result = end / 100, np.eye(2)
        first, second = (weights(h * (np.arange(100) + 0.5 + s / 12**0.5)) for s in (-1, 1))
        a, b = (-1j * h * np.tensordot(w, [H, V], 1) for w in (first, second))
        for step in expm((a + b) / 2 + (b @ a - a @ b) * 3**0.5 / 12):
            result = step @ result
        return result

    smooth = smoothed(weights, np.ones(2), 0.0, end, corners[1:-1])
    assert np.linalg.norm(propagator(weights) - propagator(smooth.weights), 2) < smooth.error
