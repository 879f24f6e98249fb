import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

from hgsolve.model.operators.chebyshev import Interpolation


def vandermonde(degrees, points):
    return np.prod(np.cos(degrees[None] * np.arccos(points[:, None] + 0j)), axis=2).real


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(0, 7), min_size=1, max_size=3).map(tuple), st.booleans())
def test_a_polynomial_of_the_set_is_recovered_and_evaluated(degrees, hyperbolic):
    interpolation = Interpolation(degrees, hyperbolic)
    box = itertools.product(*(range(degree + 1) for degree in degrees))
    wanted = [r for r in box if not hyperbolic or math.prod(1 + entry for entry in r) <= max(degrees) + 1]
    assert sorted(map(tuple, interpolation.degrees)) == wanted
    assert Interpolation.count(degrees, hyperbolic) == len(wanted) == len(interpolation.nodes)

    random = np.random.default_rng(0)
    coefficients = random.normal(size=(2, len(wanted))) + 1j * random.normal(size=(2, len(wanted)))
    values = coefficients @ vandermonde(interpolation.degrees, interpolation.nodes).T
    np.testing.assert_allclose(interpolation.coefficients(values), coefficients, atol=1e-12)

    points = random.uniform(-1.5, 1.5, size=(9, len(degrees)))
    expected = vandermonde(interpolation.degrees, points) @ coefficients[0]
    np.testing.assert_allclose(interpolation.evaluate(coefficients[0], points), expected, rtol=1e-9)


@pytest.mark.parametrize("hyperbolic", [False, True])
def test_one_axis_matches_numpy(hyperbolic):
    interpolation = Interpolation((8,), hyperbolic)
    coefficients = interpolation.coefficients(np.exp(interpolation.nodes[:, 0]))
    np.testing.assert_allclose(coefficients, chebyshev.chebinterpolate(np.exp, 8), atol=1e-14)


@pytest.mark.parametrize(("dimension", "degree", "error"), [(2, 400, 1e-12), (20, 15, 1e-4)])
def test_a_sparse_grid_converges_at_high_degree_and_in_many_dimensions(dimension, degree, error):
    def function(y):
        return np.exp(y.sum(axis=1) / (2 * dimension))

    interpolation = Interpolation((degree,) * dimension, hyperbolic=True)
    coefficients = interpolation.coefficients(function(interpolation.nodes))
    points = np.random.default_rng(1).uniform(-1, 1, size=(600, dimension))
    assert abs(interpolation.evaluate(coefficients, points) - function(points)).max() < error
