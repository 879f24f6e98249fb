"""A train's operator and residual, against the assembled matrix."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import orth

from hgsolve.model.operators.factors import power_factor
from hgsolve.model.operators.terms import Term
from hgsolve.numerics import trains
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.spaces.tensor.channels import link_terms
from hgsolve.spaces.tensor.operator import TrainOperator
from hgsolve.spaces.tensor.residual import located, residual
from hgsolve.spaces.tensor.widening import widened

SITES, SIZE, ROWS = 4, 3, 5
POWERS = {(axis, n): power_factor(axis, HERMITE, SIZE, n) for axis in range(12) for n in (1, 2)}
LOWER = np.diag(np.sqrt(np.arange(1, ROWS + 2) / 2), 1)


def dense(cores, rows=ROWS):
    padded = [np.pad(core, ((0, 0), (0, rows - core.shape[1]), (0, 0))) for core in cores]
    return reduce(lambda a, b: np.tensordot(a, b, 1), padded).ravel()


def random_problem(seed):
    random = np.random.default_rng(seed)
    powers, weights = random.integers(0, 3, (6, SITES)), random.normal(size=6)
    terms = [
        Term(w, 0, tuple(POWERS[pair] for pair in enumerate(row) if pair[1]))
        for w, row in zip(weights, powers.tolist(), strict=True)
    ]
    matrices = [np.linalg.matrix_power(LOWER + LOWER.T, n)[:ROWS, :ROWS] for n in range(3)]
    matrix = sum(
        w * reduce(np.kron, [matrices[n] for n in row]) for w, row in zip(weights, powers, strict=True)
    )
    shapes = zip([1, 2, 2, 2], [SIZE] * SITES, [2, 2, 2, 1], strict=True)
    cores = trains.compressed(
        [random.normal(size=(*shape, 2)).view(complex)[..., 0] for shape in shapes], 0.0
    )[0]
    cores[0] /= np.linalg.norm(cores[0])
    return TrainOperator.of(link_terms(terms, range(SITES)), [SIZE] * SITES), matrix, cores


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_the_residual_is_what_the_tangent_space_lacks(seed):
    operator, matrix, cores = random_problem(seed)
    tangents = [
        dense([*cores[:site], unit.reshape(core.shape), *cores[site + 1 :]])
        for site, core in enumerate(cores)
        for unit in np.eye(core.size)
    ]
    basis, image = orth(np.array(tangents).T), matrix @ dense(cores)
    found = residual(cores, operator, np.ones(1))
    assert found.energy == pytest.approx(np.vdot(dense(cores), image))
    assert found.norm == pytest.approx(np.linalg.norm(image - basis @ (basis.conj().T @ image)))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_wider_bonds_keep_the_state_and_lower_the_residual(seed):
    operator, _, cores = random_problem(seed)
    wider = widened(cores, operator, np.ones(1), [3, 5, 3])
    assert dense(wider) == pytest.approx(dense(cores))
    assert residual(wider, operator, np.ones(1)).norm <= residual(cores, operator, np.ones(1)).norm + 1e-12


def test_a_far_coupling_asks_for_every_bond_between_its_ends():
    operator = TrainOperator.of(
        link_terms([Term(1.0, 0, (POWERS[1, 1], POWERS[4, 1]))], range(6)), [SIZE] * 6
    )
    cores = [np.eye(1, SIZE, dtype=complex)[..., None]] * 6
    found = located(residual(cores, operator, np.ones(1)), operator, np.ones(1))
    assert found.crossing == pytest.approx([0, 0.25, 0.25, 0.25, 0])


def test_couplings_that_fall_exponentially_need_one_channel():
    terms = [Term(0.5 ** (j - i), 0, (POWERS[i, 1], POWERS[j, 1])) for j in range(12) for i in range(j)]
    assert [site.after for site in link_terms(terms, range(12))] == [1] * 11 + [0]
