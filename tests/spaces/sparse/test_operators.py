"""Operators with momenta on every kind of axis, against integrals of explicit functions on a product grid."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import ONE, Constant, Coordinate, Time, add, call, multiply, power
from hgsolve.model.operators.model import Model
from hgsolve.model.spec import load_spec
from hgsolve.model.spec.problem import Slot
from hgsolve.numerics.basis.axes import HERMITE, POLAR, RING, WALL
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.spaces.sparse.discretisation import Discretisation, product_of
from hgsolve.spaces.sparse.kernels.margin import Margin
from hgsolve.spaces.sparse.quadrature.margin import QuadratureMargin
from hgsolve.spaces.sparse.quadrature.product import QuadratureProduct

HBAR, TIME = 0.7, 0.4
PLACES = {HERMITE: (0.3, 1.4), WALL: (0.5, 0.8), RING: (0.0, 1 / np.pi), POLAR: (np.pi / 2, 2 / np.pi)}
X, Y = Coordinate(0), Coordinate(1)
FUNCTIONS = {
    "1": ONE,
    "x^2 y": multiply(power(X, Constant(2)), Y),
    "cos x exp(sin y) sin t": multiply(call("cos", X), call("exp", call("sin", Y)), call("sin", Time())),
    "exp(cos x cos y / 4)": call("exp", multiply(Constant(0.25), call("cos", X), call("cos", Y))),
}
RULE = leggauss(260)


def model_on(kinds, states=1, **changes):
    spec = load_spec({"dimension": 2, "hbar": HBAR, "potential": "0", "K": 1, "t_end": 1})
    problem = replace(spec.problem, axes=kinds, states=states, **changes)
    frame = Frame.at_rest(kinds, *zip(*map(PLACES.get, kinds), strict=True))
    return Model(problem, spec.numerics, frame, at=TIME)


def image_of(operator, kinds, coefficients, rows):
    """⟨φ|operator|ψ⟩ for the first `rows` functions of both axes."""
    points, tables = [], []
    for kind in kinds:
        center, scale = PLACES[kind]
        y, weights = (part * kind.far_extent(rows) for part in RULE)
        roots = np.sqrt(weights * kind.volume(y))
        points.append(center + y / scale)
        tables.append([kind.values(y, rows) * roots, -1j * HBAR * scale * kind.slopes(y, rows) * roots])
    image = np.zeros((len(coefficients), rows, rows), complex)
    for (row, column, momenta), expr in operator.items():
        f, c = evaluate(expr, {0: points[0][:, None], 1: points[1]}, TIME), coefficients[column]
        sides = (*momenta, None, None)[:2]
        for left, right in (sides, sides[::-1]):
            bra, ket = ([tables[axis][side == axis] for axis in (0, 1)] for side in (left, right))
            psi = ket[0][: c.shape[0]].T @ c @ ket[1][: c.shape[1]]
            image[row] += bra[0].conj() @ (f * psi) @ bra[1].conj().T / 2
    return image


def compare(operator, kinds, states=1):
    """The product's image inside the set, and the reference's. Returns the squared residuals of both."""
    index_set, rng = IndexSet.of_type("total_degree", 6, 2), np.random.default_rng(0)
    family = product_of(model_on(kinds, states).operator_terms(operator, index_set.sizes), index_set, states)
    x, weights = rng.normal(size=2 * family.size).view(complex), family.weights(np.array([TIME]))[0]
    inside, coefficients = (slice(None), *index_set.multi_index.T), np.zeros((states, 7, 7), complex)
    coefficients[inside] = x.reshape(states, -1)
    expected, image = image_of(operator, kinds, coefficients, 42), np.empty_like(x)
    family.bind(weights)(x, image)
    assert image == pytest.approx(expected[inside].ravel(), abs=1e-9 * abs(expected).max())
    expected[inside] = 0
    coupled = isinstance(family, QuadratureProduct)
    margin = QuadratureMargin(family, family.terms, np.ones(2)) if coupled else Margin(family, family.terms)
    return margin.residuals(x, weights).sum(), (abs(expected) ** 2).sum()


@pytest.mark.parametrize("momenta", [(), (0,), (1, 1), (0, 1)], ids=str)
@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("kinds", [(HERMITE, HERMITE), (RING, WALL), (WALL, RING)], ids=str)
def test_a_function_beside_momenta(kinds, name, momenta):
    residual, expected = compare({Slot(0, 0, momenta): FUNCTIONS[name]}, kinds)
    if RING not in kinds or "x^2" not in name:  # a power jumps where a ring closes
        assert residual == pytest.approx(expected, rel=0.1 if WALL in kinds else 1e-6, abs=1e-18)


def test_an_angular_momentum_with_a_moment_of_inertia():
    operator = {Slot(0, 0, (1, 1)): power(add(X, Constant(2)), Constant(-2)), Slot(0, 0): call("cos", Y)}
    residual, expected = compare(operator, (WALL, POLAR))
    assert residual == pytest.approx(expected, rel=1e-6)


def test_a_matrix_over_the_states_may_be_complex_and_not_hermitian():
    twisted = add(X, multiply(Constant(1j), Y))
    operator = {Slot(0, 1): twisted, Slot(2, 1, (1,)): twisted, Slot(1, 0): X, Slot(2, 2, (0, 1)): ONE}
    operator |= {Slot(state, state, (0,)): Y for state in range(3)}
    residual, expected = compare(operator, (HERMITE, HERMITE), states=3)
    assert residual == pytest.approx(expected)


def test_the_absorbers_take_what_the_norm_loses():
    absorbers = {"a": power(X, Constant(2)), "b": multiply(call("step", Y), Y, Time())}
    index_set = IndexSet.of_type("hyperbolic", 12, 2)
    discretisation = Discretisation(model_on((HERMITE, WALL), 2, absorbers=absorbers), index_set)
    family = discretisation.family
    x = np.random.default_rng(1).normal(size=2 * family.size).view(complex)
    image, rates = np.empty_like(x), discretisation.absorption(np.array([TIME]), np.ones(1))(x)
    family.bind(family.weights(np.array([TIME]))[0])(x, image)
    assert rates.sum() == pytest.approx(-2 * np.vdot(x, image).imag)
    coefficients = np.zeros((2, 13, 13), complex)
    coefficients[:, *index_set.multi_index.T] = x.reshape(2, -1)
    for state, part in enumerate(coefficients):
        expected = np.vdot(part, image_of({Slot(0, 0): absorbers["a"]}, (HERMITE, WALL), [part], 13))
        assert rates[0, state] == pytest.approx(2 * expected.real)


def test_a_real_hamiltonian_with_momenta_keeps_the_real_kernel():
    index_set = IndexSet.of_type("full", 2, 2)
    crossed, magnetic = (model_on((HERMITE, RING), momenta={Slot(0, 0, p): X}) for p in ((0, 1), (1,)))
    assert Discretisation(crossed, index_set).family.real
    assert not Discretisation(magnetic, index_set).family.real
