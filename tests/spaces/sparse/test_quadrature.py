"""Coupled terms by quadrature, on any index set, against the assembled matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.hermite import hermgauss

import hgsolve
from hgsolve.model.operators.model import Model
from hgsolve.model.spec import load_spec
from hgsolve.model.spec.problem import Slot
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.spaces.sparse.discretisation import product_of
from hgsolve.spaces.sparse.quadrature.margin import QuadratureMargin

ROWS = 30
NODES, WEIGHTS = hermgauss(90)
VALUES = HERMITE.values(NODES, ROWS) * np.sqrt(WEIGHTS * np.exp(NODES**2))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_product_and_the_residual_of_a_pair_term(seed):
    random = np.random.default_rng(seed)
    index_set = IndexSet.from_members(random.geometric(0.4, (40, 4)).clip(1, 7) - 1)
    spec = load_spec({"dimension": 4, "potential": "exp(-(x1 - x3 - 0.3)^2/8)", "K": 1})
    model = Model(spec.problem, spec.numerics, Frame.at_rest(spec.problem.axes, np.zeros(4), np.ones(4)))
    family = product_of(
        model.operator_terms({Slot(0, 0): spec.problem.potential[0, 0]}, index_set.sizes), index_set, 1
    )
    x, members = random.normal(size=2 * index_set.size).view(complex), tuple(index_set.multi_index.T)
    full, image = np.zeros((ROWS, 7, ROWS, 7), complex), np.empty_like(x)
    full[members] = x
    potential = np.exp(-((NODES[:, None] - NODES - 0.3) ** 2) / 8)
    at_nodes = (
        np.einsum("ap,abcd->pbcd", VALUES, full).transpose(0, 1, 3, 2) @ VALUES * potential[:, None, None]
    )
    exact = np.einsum("ip,pbdk->ibkd", VALUES, at_nodes @ VALUES.T)
    family.bind(np.ones(1))(x, image)
    assert image == pytest.approx(exact[members], abs=1e-11)
    exact[members] = 0
    survey = QuadratureMargin(family, family.terms, np.ones(4)).survey(x, np.ones(1), 50)
    assert survey.squares.sum() == pytest.approx(np.vdot(exact, exact).real, rel=1e-9)
    assert tuple(survey.members[0]) == np.unravel_index(abs(exact).argmax(), exact.shape)


def test_terms_whose_residuals_are_in_phase_are_not_taken_for_independent():
    """Each of the eight pairs is nearly a function of the first axis alone."""
    spec = {"dimension": 9, "K": 1, "t_end": 1e-3, "output": {"every": 1e-3}}
    trap = "sum(x[l]^2/2, l, 1, N)"
    pairs = hgsolve.run(spec | {"potential": f"{trap} + sum(sech(x1 + 1e-4*x[l]), l, 2, N)"})
    single = hgsolve.run(spec | {"potential": f"{trap} + 8*sech(x1)"})
    assert pairs.error_basis[-1] == pytest.approx(single.error_basis[-1], rel=0.1)


def test_the_levels_of_a_pair_in_a_trap():
    """The centre of mass parts from the distance."""
    pair = {"dimension": 2, "potential": "(x^2 + y^2)/2 + 1/sqrt((x - y)^2 + 1)", "energy_tolerance": 1e-6}
    distance = hgsolve.eigen(
        pair | {"dimension": 1, "potential": "x^2/2 + 1/sqrt(2*x^2 + 1)", "energy_tolerance": 1e-9}, 2
    )
    found = hgsolve.eigen(pair | {"basis": "fixed"}, 2)
    assert (abs(found.energies - 0.5 - distance.energies) <= found.errors).all()
