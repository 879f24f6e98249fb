"""Identical particles on the grid and in the sparse basis, against oscillators in closed form."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hgsolve
from hgsolve.model.spec import load_spec
from hgsolve.numerics.exchange import Orbits, Species
from hgsolve.runtime.errors import InputError

BASES = pytest.mark.parametrize("basis", ["fixed", "grid"])
TRAP = "sum(x[l]^2/2, l, 1, N) + 0.05*sum(sum((x[l] - x[k])^2, k, l + 1, N), l, 1, N)"
PAIR = {"dimension": 2, "potential": TRAP, "identical": {"fermions": ["x1", "x2"]}, "tolerance": 1e-6}


def assert_levels(spec, exact):
    found = hgsolve.eigen(spec, len(exact))
    assert (abs(found.energies - np.array(exact)) <= found.errors + 1e-12).all(), (
        found.energies,
        found.errors,
    )
    assert found.errors.max() <= spec["energy_tolerance"]


@pytest.mark.parametrize("kind", ["bosons", "fermions"])
@pytest.mark.parametrize(
    ("count", "basis"),
    [(2, "fixed"), (2, "grid"), (3, "grid"), (4, "fixed"), pytest.param(6, "fixed", marks=pytest.mark.long)],
)
def test_the_levels_of_particles_in_a_trap(kind, count, basis):
    inner = np.sqrt(1 + 0.1 * count)
    ground = 0.5 + inner * (count**2 - 1 if kind == "fermions" else count - 1) / 2
    spec = {"dimension": count, "potential": TRAP, "identical": {kind: [f"x{n + 1}" for n in range(count)]}}
    assert_levels(spec | {"basis": basis, "energy_tolerance": 1e-4}, ground + np.array([0, 1, 2, 2 * inner]))


def test_particles_with_two_axes_each():
    spec = {"dimension": 4, "potential": "(x1^2 + x3^2)/2 + 1.125*(x2^2 + x4^2)", "energy_tolerance": 1e-6}
    assert_levels(spec | {"identical": {"fermions": [["x1", "x2"], ["x3", "x4"]]}}, [3.5, 4, 4.5, 5, 5])


@BASES
def test_fermions_on_a_ring(basis):
    ring = {"periodic": {"x1": [0, "2*pi"], "x2": [0, "2*pi"]}, "potential": 0, "energy_tolerance": 1e-6}
    assert_levels(PAIR | ring | {"basis": basis}, [0.5, 0.5, 1, 2, 2])


def test_a_given_basis_has_only_levels_of_the_symmetry():
    found = hgsolve.eigen(PAIR | {"K": 60}, 2)
    assert found.energies == pytest.approx(1.5 * np.sqrt(1.2) + np.array([0.5, 1.5]), abs=1e-6)


@BASES
@pytest.mark.parametrize(("kind", "sign"), [("bosons", 1), ("fermions", -1)])
def test_the_start_is_projected_and_keeps_its_symmetry(basis, kind, sign):
    spec = PAIR | {"potential": "(x1^2 + x2^2)/2", "identical": {kind: ["x1", "x2"]}, "basis": basis}
    result = hgsolve.run(spec | {"initial": {"position": [0.5, 2]}, "t_end": 2})
    x, turn = np.linspace(-8, 8, 81), np.exp(-2j)
    a, b = (np.exp(-(x**2) / 2 + q * x * turn - q**2 * (1 + turn**2) / 4 - 1j) for q in (0.5, 2))
    exact = np.outer(a, b) + sign * np.outer(b, a)
    psi = result.wave().on([x, x])[0]
    assert np.linalg.norm(0.2 * psi - exact / np.linalg.norm(exact)) <= result.error_estimate[-1] <= 1e-6
    assert psi == pytest.approx(sign * psi.T, abs=1e-13)


@BASES
def test_a_ladder_of_runs_keeps_the_symmetry(basis):
    spec = PAIR | {"dimension": 3, "identical": {"bosons": ["x1", "x2", "x3"]}, "basis": basis}
    spec |= {"tolerance": None, "observable_tolerance": {"position": 1e-3}}
    result = hgsolve.run(spec | {"initial": {"position": [0, 0.5, 1]}, "output": {"every": 0.5}})
    assert result.position[-1] == pytest.approx([0.5 * np.cos(1)] * 3, abs=1e-3)
    assert np.ptp(result.position[-1]) < 1e-12


@BASES
def test_an_eigenstate_as_the_start_has_the_symmetry(basis):
    result = hgsolve.run(PAIR | {"initial": {"type": "eigenstate"}, "basis": basis, "t_end": 0.2})
    assert result.energy[-1] == pytest.approx(0.5 + 1.5 * np.sqrt(1.2))


@BASES
def test_a_start_without_the_symmetry_is_refused(basis):
    with pytest.raises(InputError, match="nothing of it is left"):
        hgsolve.run(PAIR | {"basis": basis})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "x1^2 + 1.0001*x2^2"}, "the potential changes"),
        ({"potential": "x1^2 + x2^2 + exp(-50*(x1 - 6)^2)"}, "the potential changes"),
        ({"mass": [1, 2]}, "the kinetic energy changes"),
        ({"absorbers": {"out": "step(x1 - 5)"}}, "absorbers changes"),
        ({"potential": "x1^2 + x2^2 + x1*delta(t)"}, "a kick changes"),
        ({"walls": {"x1": [-3, 3]}}, "the same for both"),
        ({"basis": "grid", "points": [32, 48]}, "the same for both"),
        ({"basis": "tensor"}, "basis: fixed"),
        ({"basis": "moving"}, "basis: fixed"),
        ({"identical": {"fermions": ["x1", "x1"]}}, "twice"),
        ({"identical": {"fermions": ["x1", "x3"]}}, "is no axis"),
        ({"identical": {"fermions": ["x1"]}}, "2 to 6"),
        ({"identical": {"anyons": ["x1", "x2"]}}, "`bosons` or `fermions`"),
    ],
)
def test_what_tells_the_particles_apart_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_spec(PAIR | keys)


@settings(max_examples=20)
@given(st.integers(2, 4), st.integers(4, 6), st.sampled_from([1, -1]))
def test_the_projection_is_the_signed_mean_of_all_permutations(count, size, sign):
    x = np.random.default_rng(0).standard_normal([size] * count)
    orders = list(permutations(range(count)))
    mean = sum(sign ** (np.linalg.det(np.eye(count)[list(o)]) < 0) * x.transpose(o) for o in orders) / len(
        orders
    )
    orbits = Orbits(
        [Species(tuple((n,) for n in range(count)), sign)], np.indices(x.shape).reshape(count, -1)
    )
    assert orbits.projected(x) == pytest.approx(mean)


def test_fermions_that_start_almost_in_one_place():
    """What is left of them is their ground state, whose ⟨x²⟩ is 1."""
    spec = PAIR | {"potential": "(x^2 + y^2)/2", "initial": {"position": [1e-3, -1e-3]}}
    assert hgsolve.run(spec | {"observables": {"a": "x^2"}}).a == pytest.approx(1, abs=1e-5)
