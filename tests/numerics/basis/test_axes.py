"""Every kind of axis against Gauss–Legendre quadrature and finite differences."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.special import eval_legendre

from hgsolve.numerics.basis.axes import KINDS, POLAR, RING
from hgsolve.numerics.basis.frame import Frame

pytestmark = pytest.mark.parametrize("size", [1, 2, 7, 24])
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
RULE = leggauss(300)


def rule(kind, size):
    y, weights = (part * kind.far_extent(size) for part in RULE)
    return y, weights * kind.volume(y)


def dense(entries, rows, columns):
    matrix = np.zeros((rows, columns))
    inside = entries[0] < rows
    matrix[entries[0][inside], entries[1][inside]] = entries[2][inside]
    return matrix


@every_kind
def test_the_functions_are_orthonormal_under_each_rule(kind, size):
    for y, weights in (rule(kind, size), kind.gauss(size), kind.quadrature(size, kind.least_points(size))):
        values = kind.values(y, size)
        assert (values * weights) @ values.T == pytest.approx(np.eye(size), abs=1e-12)


@every_kind
def test_slopes_are_the_derivatives(kind, size):
    y, step = np.linspace(-0.95, 0.9, 11), 1e-6
    differences = (kind.values(y + step, size) - kind.values(y - step, size)) / (2 * step)
    assert kind.slopes(y, size) == pytest.approx(differences, abs=1e-6)


@every_kind
def test_matrices_are_the_integrals(kind, size):
    rows = size + 3
    y, weights = rule(kind, rows)
    values, slopes = kind.values(y, rows), kind.slopes(y, rows)

    def integrals(left, right):
        return (left * weights) @ right[:size].T

    close = {"abs": 1e-11 * size**2}
    assert dense(kind.kinetic(size, rows), rows, size) == pytest.approx(
        integrals(slopes, slopes), rel=1e-10, **close
    )
    position, derivative = integrals(values, y * values)[:size], integrals(values, slopes)
    assert dense(kind.position(size), size, size) == pytest.approx(np.tril(position), **close)
    current = np.tril(derivative[:size] - derivative[:size].T) / 2
    assert dense(kind.derivative(size), size, size) == pytest.approx(current, **close)
    if (entries := kind.all_of_derivative(size)) is not None:
        assert dense(entries, rows, size) == pytest.approx(derivative, **close)
    if (entries := kind.power(size, 3)) is not None:
        assert dense(entries, rows, size) == pytest.approx(integrals(values, y**3 * values), **close)


def test_a_frame_gives_the_textbook_functions(size):
    frame = Frame.at_rest((RING, POLAR), [0, np.pi / 2], [1 / np.pi, 2 / np.pi])
    x, k = np.linspace(0, np.pi, 9), size - 1
    on_ring = (np.cos if k % 2 else np.sin)((k + 1) // 2 * x) if k else np.full(9, 0.5**0.5)
    assert frame.values(0, x, size)[k] == pytest.approx(on_ring / np.pi**0.5)
    assert frame.values(1, x, size)[k] == pytest.approx((k + 0.5) ** 0.5 * eval_legendre(k, np.cos(x)))
    assert frame.volume(1, x) == pytest.approx(np.sin(x))
