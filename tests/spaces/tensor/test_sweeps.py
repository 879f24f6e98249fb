"""A train's steps, against the variational equation of motion with an assembled matrix."""

from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hgsolve.model.operators.factors import power_factor
from hgsolve.model.operators.terms import Term
from hgsolve.numerics import trains
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.spaces.tensor.channels import link_terms
from hgsolve.spaces.tensor.operator import TrainOperator
from hgsolve.spaces.tensor.sweeps import Sweeps

SITES, SIZE, END = 4, 3, 1.0
# The coefficient, whether it is driven, and the power of x on each site.
TERMS = [
    (0.7, 0, (2, 0, 0, 0)),
    (0.5, 0, (1, 1, 0, 0)),
    (-0.4, 0, (0, 2, 1, 0)),
    (0.3, 0, (1, 0, 0, 1)),
    (0.6, 0, (0, 0, 1, 2)),
    (0.5, 1, (0, 1, 0, 1)),
    (0.8, 1, (0, 0, 1, 0)),
]


def weights(times):
    return np.column_stack([np.ones(len(times)), np.cos(3 * times)])


def dense(cores):
    return reduce(lambda a, b: np.tensordot(a, b, 1), cores).ravel()


def random_train(rank, seed=1):
    random, bonds = (
        np.random.default_rng(seed),
        [1, *trains.feasible([rank] * (SITES - 1), [SIZE] * SITES), 1],
    )
    shapes = [(bonds[site], SIZE, bonds[site + 1], 2) for site in range(SITES)]
    cores = trains.compressed([random.normal(size=shape).view(complex)[..., 0] for shape in shapes], 0.0)[0]
    return [cores[0] / np.linalg.norm(cores[0]), *cores[1:]]


def sweeps(order):
    terms = [
        Term(c, group, tuple(power_factor(axis, HERMITE, SIZE, n) for axis, n in enumerate(powers) if n))
        for c, group, powers in TERMS
    ]
    operator = TrainOperator.of(link_terms(terms, range(SITES)), [SIZE] * SITES)
    return Sweeps(SimpleNamespace(weights=weights), operator, order, 1.0, 1.0, None)


def tangent_part(psi, image, ranks):
    """Σ left ⊗ 1 ⊗ right over the sites, less Σ left ⊗ right over the bonds."""
    lefts, rights = [np.ones((1, 1))], []
    for bond, rank in enumerate(ranks, 1):
        u, _, v = np.linalg.svd(psi.reshape(SIZE**bond, -1), full_matrices=False)
        lefts.append(u[:, :rank] @ u[:, :rank].conj().T)
        rights.append(v[:rank].conj().T @ v[:rank])

    def between(left, right):
        return np.einsum("ab,bsc,cd->asd", left, image.reshape(len(left), -1, len(right)), right).ravel()

    return sum(map(between, lefts, [*rights, np.ones((1, 1))])) - sum(map(between, lefts[1:], rights))


def exact(cores):
    lower = np.diag(np.sqrt(np.arange(1, SIZE + 2) / 2), 1)
    powers = [np.linalg.matrix_power(lower + lower.T, n)[:SIZE, :SIZE] for n in range(3)]
    matrices = np.zeros((2, SIZE**SITES, SIZE**SITES))
    for c, group, row in TERMS:
        matrices[group] += c * reduce(np.kron, [powers[n] for n in row])

    def slope(t, psi):
        return -1j * tangent_part(psi, weights(np.array([t]))[0] @ (matrices @ psi), trains.ranks(cores))

    return solve_ivp(slope, (0, END), dense(cores), "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def error(order, cores, steps, wanted):
    integrator = sweeps(order)
    for step in range(steps):
        cores = integrator.step(cores, END * step / steps, END * (step + 1) / steps, 1e-13).state
    return np.linalg.norm(dense(cores) - wanted)


@pytest.mark.parametrize(
    ("rank", "order", "measured"),
    [(2, 2, 2), (2, 4, 4), (2, 6, 6), (9, 2, 4), (9, 4, 4), (9, 6, 6)],
)
def test_the_measured_order(rank, order, measured):
    """Rank 9 holds every state. The splitting is then exact, and only the drive makes an error."""
    cores = random_train(rank)
    wanted = exact(cores)
    coarse, fine = (
        error(order, cores, steps, wanted) for steps in ((16, 32), (8, 16), (4, 8))[order // 2 - 1]
    )
    assert np.log2(coarse / fine) == pytest.approx(measured, abs=0.3)


@pytest.mark.parametrize("change", [1, 1e-3, 1e-5, 1e-7, 1e-12])
def test_the_distance_is_right_down_to_rounding(change):
    first = random_train(2)
    moved = [core + change * other for core, other in zip(first, random_train(2, seed=2), strict=True)]
    second = trains.compressed(moved, 0.0)[0]
    wanted = np.linalg.norm(dense(first) - dense(second))
    assert sweeps(2).distance(first, second) == pytest.approx(wanted, rel=1e-2, abs=0)
