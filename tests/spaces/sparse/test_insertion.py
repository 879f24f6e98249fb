"""`product: insertion` in `run` and `hamiltonian`."""

import numpy as np
import pytest
import yaml
from scipy.special import roots_hermite

import hgsolve
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import load_spec
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.spaces.sparse.insertion import insertion_family
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.reference import reference_of
from hgsolve.studies.estimate.trial import trial

INSERTION = {"product": "insertion", "R": 8, "L": 10}
COUPLED = {"dimension": 2, "potential": "(x^2 + y^2)/2 + x^2*y/20 - sin(t)^2*x/5", "K": 15} | INSERTION


def dense(operator):
    return operator @ np.eye(operator.shape[0])


@pytest.mark.parametrize(("R_set", "R"), [("full", 14), ("hyperbolic", 200)])
def test_on_the_full_set_it_is_the_potential_at_the_gauss_hermite_nodes(R_set, R):
    mass, S, center, hbar = np.array([2.0, 0.5]), np.array([1.3, 0.8]), np.array([0.4, -1.0]), 0.7
    spec = {
        "dimension": 2,
        "potential": "x^2 + y^2/4 + cos((x - 2*y + t)/9)",
        "hbar": hbar,
        "mass": list(mass),
    }
    spec |= INSERTION | {"K": 5, "index_set": "full", "S": list(S), "center": list(center), "L": 5}
    operator = hgsolve.hamiltonian(spec | {"R": R, "R_set": R_set}, t=0.3)
    k, nodes = operator.multi_index, roots_hermite(6)[0]
    values = HERMITE.values(nodes, 6)
    values /= np.linalg.norm(values, axis=0)
    at_nodes = values[k[:, 0]][:, k[:, 0]] * values[k[:, 1]][:, k[:, 1]]
    x, y = (center + nodes[k] / S).T
    spacing = hbar**2 / mass * S**2
    rest = x**2 + y**2 / 4 + np.cos((x - 2 * y + 0.3) / 9) - nodes[k] ** 2 @ spacing / 2
    expected = np.diag((k + 0.5) @ spacing) + at_nodes * rest @ at_nodes.T
    np.testing.assert_allclose(dense(operator), expected, rtol=0, atol=1e-10)


def test_on_a_reduced_set_it_is_exact_only_inside_and_not_symmetric():
    operator = hgsolve.hamiltonian(COUPLED, t=1)
    inserted, exact = dense(operator), dense(hgsolve.hamiltonian(COUPLED | {"product": "galerkin"}, t=1))
    inside = (operator.multi_index + np.array([3, 2])).prod(axis=1) <= 16
    np.testing.assert_allclose(inserted[:, inside], exact[:, inside], rtol=0, atol=1e-12)
    assert inside.sum() > 5 and abs(inserted - inserted.T).max() > 1e-2

    spec, index_set = load_spec(COUPLED), IndexSet.of_type("hyperbolic", 15, 2)
    family = insertion_family(
        spec.problem, spec.numerics, index_set, choose_frame(spec.problem, spec.numerics), adjoint=True
    )
    x, out = np.exp(1j * np.arange(family.size)), np.empty(family.size, complex)
    family.bind(family.weights(np.ones(1))[0])(x, out)
    np.testing.assert_allclose(out, inserted.conj().T @ x, rtol=0, atol=1e-12)


@pytest.fixture(scope="module")
def driven():
    potential = "(x^2 + y^2)/2 + cos((x - y)/3)/2 + (x^4 + y^4)/200 - sin(t)^2*x/5"
    spec = {"dimension": 2, "potential": potential, "initial": {"type": "gaussian", "position": [1, 0]}}
    case = Case("driven", spec, [(-9, 9, 48)] * 2)
    return case, reference_of(case)


@pytest.mark.parametrize(
    "numerics",
    [
        {"K": 40, "R": 2},  # the exact product keeps the quartic terms, whatever R is
        {"K": 18, "index_set": "total_degree", "R_set": "hyperbolic", "h": 0.05, "m": 9},
        {"K": 30, "R": 14, "h": 0.1, "m": 5, "integrator": "gauss", "S": 1.1, "center": 0.2},
        {"tolerance": 1e-5, "R": 16, "L": 12},
    ],
)
def test_the_estimate_covers_the_true_error(driven, numerics):
    case, reference = driven
    row = trial(case, INSERTION | numerics, reference)
    assert row["verdict"] == "holds" and 1 < row["ratio"] < 40


def test_run_warns_once_and_its_estimate_has_the_insertions_own_error(cli, tmp_path):
    spec = COUPLED | {"initial": {"type": "decay", "beta": 3}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(spec))
    outcome = cli("run", "mine.yaml", "-o", "inserted.h5", "--json")
    assert outcome.status == 0 and outcome.stderr.count("not Hermitian") == 1
    assert sum("not Hermitian" in warning for warning in outcome.json["warnings"]) == 1
    assert "Hermitian" not in cli("run", "mine.yaml", "-o", "exact.h5", "--set", "product=galerkin").stderr
    inserted, exact = (hgsolve.load(tmp_path / name) for name in ("inserted.h5", "exact.h5"))
    distance = np.linalg.norm(inserted.coefficients[-1] - exact.coefficients[-1])
    assert 1e-4 < distance < inserted.error_potential[-1] < 5 * distance
    assert exact.error_potential[-1] < 1e-12 and abs(inserted.norm[-1] - 1) > 1e-7


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"R": None}, "needs `R`"),
        ({"states": 2, "potential": [["x^2", "y"], ["y", "x^2"]]}, "one electronic state"),
        ({"walls": {"x1": [-3, 3]}}, "walls"),
        ({"basis": "moving"}, "basis"),
        ({"potential": "abs(x)", "R": 100, "L": 1}, "Raise L to 7"),
    ],
)
def test_what_it_cannot_do_is_refused(cli, tmp_path, changes, cause):
    spec = {key: value for key, value in (COUPLED | changes).items() if value is not None}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(spec))
    outcome = cli("run", "mine.yaml", "-o", "result.h5")
    assert outcome.status == 2 and cause in outcome.stderr and "mine.yaml:" in outcome.stderr
    assert not (tmp_path / "result.h5").exists()
