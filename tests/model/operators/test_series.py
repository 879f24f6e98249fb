import numpy as np
import pytest
from scipy.special import jv

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.parse import parse
from hgsolve.model.operators.chebyshev import Interpolation
from hgsolve.model.operators.series import ChebyshevSeries
from hgsolve.runtime.errors import InputError

MIXED = "2 + sin(t)*x1^2*x3 + x2^7 + cos(x1 - x2)*x3 + exp(-(x3 - t)^2) + t/(3 + x1*x3/4)"


@pytest.mark.parametrize("hyperbolic", [False, True])
def test_term_by_term_gives_the_interpolant_of_the_whole(hyperbolic):
    potential, L = parse(MIXED, 3), np.array([1.0, 1.5, 2.0])
    series = ChebyshevSeries(potential, (5, 5, 5), L, hyperbolic)
    whole = Interpolation((5, 5, 5), hyperbolic)
    for t in (-0.4, 0.9):
        expected = whole.coefficients(evaluate(potential, dict(enumerate((whole.nodes * L).T)), t))
        alpha = series.at(t)
        found = [alpha.pop(tuple((l, r) for l, r in enumerate(row) if r), 0.0) for row in whole.degrees]
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
        assert not alpha


def test_a_sum_over_thirty_axes_has_the_bessel_coefficients_of_its_terms():
    potential = parse("1e-30*sum(1 - cos(x[l]/16), l, 1, N)", 30)
    alpha = ChebyshevSeries(potential, [8] * 30, np.full(30, 16.0), False).at(0.0)
    assert len(alpha) == 1 + 30 * 4
    assert alpha[((29, 2),)] * 1e30 == pytest.approx(2 * jv(2, 1.0), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1/x1", "node x1 = 0"), ("sqrt(x2)", "node x2 = -"), ("sqrt(1 + sum(x[l]^2, l, 1, N))", r"3\.87e\+08")],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        ChebyshevSeries(parse(text, 9), [8] * 9, np.ones(9), False)
