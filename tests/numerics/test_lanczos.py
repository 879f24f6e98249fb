"""The exponential against SciPy's, and its bound against the true error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, norm

from hgsolve.numerics.lanczos import Lanczos, WholeSpace
from hgsolve.runtime.errors import RunError

SPECTRA = {
    "even": lambda rng, n: rng.uniform(-1, 1, n),
    "offset": lambda rng, n: 30 + rng.uniform(-1, 1, n),
    "graded": lambda rng, n: np.geomspace(1e-3, 20, n),
    "clusters": lambda rng, n: rng.integers(-1, 2, n) + 1e-6 * rng.normal(size=n),
}


def product_with(matrix):
    def apply(x, out):
        out[:] = matrix @ x
        return np.vdot(x, out).real

    return apply


@st.composite
def problems(draw):
    """A Hermitian matrix, a vector of any length, a time of either sign, and the exact answer."""
    rng, size = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from([1, 2, 7, 40, 90]))
    modes = np.linalg.qr(
        rng.normal(size=(size, size)) + draw(st.sampled_from([0, 1j])) * rng.random((size, size))
    )[0]
    matrix = modes * SPECTRA[draw(st.sampled_from(list(SPECTRA)))](rng, size) @ modes.conj().T
    x = modes @ (rng.normal(size=2 * size).view(complex) * draw(st.sampled_from([1, 0.5])) ** np.arange(size))
    x *= draw(st.sampled_from([1, 0.6])) / norm(x)
    tau = draw(st.sampled_from([-1, 1])) * 10 ** draw(st.floats(-3, 1.5))
    rounding = 4e-15 * (1 + abs(tau) * norm(matrix, 2))  # of the reference
    return product_with(matrix), x, tau, expm(-1j * tau * matrix) @ x, rounding


@given(problems(), st.sampled_from([1e-3, 1e-7, 1e-11]))
def test_a_tolerance_is_met_and_the_bound_is_above_the_error(problem, tolerance):
    apply, x, tau, exact, rounding = problem
    result = Lanczos(len(x)).exponential(apply, x, tau, tolerance=tolerance)
    assert norm(result.state - exact) - rounding <= result.error <= tolerance + 10 * rounding


@given(problems(), st.integers(1, 120))
def test_the_bound_of_a_fixed_number_of_steps_is_above_the_error(problem, steps):
    apply, x, tau, exact, rounding = problem
    result = Lanczos(len(x)).exponential(apply, x, tau, steps)
    assert norm(result.state - exact) - rounding <= result.error
    assert result.products <= min(steps, len(x))


@given(problems())
def test_the_whole_space_is_exact_to_rounding(problem):
    apply, x, tau, exact, rounding = problem
    result = WholeSpace(apply, len(x)).exponential(x, tau)
    assert norm(result.state - exact) - rounding <= result.error < 30 * rounding


@pytest.mark.parametrize("levels", [0, 1, 3])
@pytest.mark.parametrize("control", [{"steps": 20}, {"tolerance": 1e-12}])
def test_breakdown_ends_the_recurrence_with_the_exact_answer(levels, control):
    energies, x = np.arange(50.0), (np.arange(50) < levels) * (0.3 + 0.4j)
    result = Lanczos(50).exponential(product_with(np.diag(energies)), x, 2.0, **control)
    assert result.state == pytest.approx(np.exp(-2j * energies) * x, abs=1e-13)
    assert result.error < 1e-12


def test_more_steps_than_functions_are_exact():
    matrix, x = np.diag([1.0, 2, 3, 4], 1) + np.diag([1.0, 2, 3, 4], -1), np.eye(5, dtype=complex)[0]
    result = Lanczos(5).exponential(product_with(matrix), x, 40.0, steps=30)
    assert norm(result.state - expm(-40j * matrix) @ x) < 1e-12
    assert result.error < 1e-11


def test_the_bound_is_sharp_for_a_short_step():
    energies, x = np.linspace(-1, 1, 200), np.full(200, 200**-0.5, complex)
    result = Lanczos(200).exponential(product_with(np.diag(energies)), x, 0.5, steps=5)
    assert 1 <= result.error / norm(result.state - np.exp(-0.5j * energies) * x) < 1.5


def test_a_long_step_in_a_large_space_is_taken_in_stages():
    energies = np.linspace(0, 100, 3000)
    x = np.random.default_rng(0).normal(size=6000).view(complex) / 6000**0.5

    def apply(vector, out):
        return np.vdot(vector, np.multiply(energies, vector, out=out)).real

    result = Lanczos(3000).exponential(apply, x, -10.0, tolerance=1e-8)
    assert norm(result.state - np.exp(10j * energies) * x) <= result.error <= 1e-8
    assert 500 <= result.products < 1500  # no polynomial of a degree below τ times half the range will do


def test_an_overflow_is_an_error_and_no_result():
    with pytest.raises(RunError, match="finite"), np.errstate(all="ignore"):
        Lanczos(3).exponential(product_with(np.diag([1, 2, np.inf])), np.ones(3, complex), 1.0, steps=3)
