"""`hgsolve.hamiltonian` against matrices assembled from SciPy's polynomials and Gauss rules."""

import itertools
import math
import re
from functools import reduce

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.sparse.linalg import expm_multiply
from scipy.special import eval_hermite, eval_jacobi, factorial, roots_hermite, roots_legendre

import hgsolve

T = 0.7
SETS = {
    "hyperbolic": {"K": 11},
    "total degree": {"K": 6, "index_set": "total_degree"},
    "full": {"K": 4, "index_set": "full"},
    "weights": {"K": 7, "index_set": {"type": "total_degree", "weights": [1, 2.5]}},
    "caps": {"K": 15, "index_set": {"caps": [1, 9]}},
    "one function": {"K": 0},
}
POTENTIALS = {
    "polynomial": ("x^2/2 + 0.1*(x - y)^4 - x*y^3*sin(t) + 3", lambda x, y: (
        x**2 / 2 + 0.1 * (x - y) ** 4 - x * y**3 * np.sin(T) + 3
    )),
    "one axis": ("x^2*cos(x) + y*exp(-y^2/3)*t + sin(x)*cos(x/2)*y", lambda x, y: (
        x**2 * np.cos(x) + y * np.exp(-(y**2) / 3) * T + np.sin(x) * np.cos(x / 2) * y
    )),
    "coupled": ("x*cos(x*y/8)*exp(-y^2/20) + cos(x - y)", lambda x, y: (
        x * np.cos(x * y / 8) * np.exp(-(y**2) / 20) + np.cos(x - y)
    )),
    "x with t": ("x*y*exp(-(x - t)^2/6)*cos(x*t) + sin(y - 2*t)", lambda x, y: (
        x * y * np.exp(-((x - T) ** 2) / 6) * np.cos(x * T) + np.sin(y - 2 * T)
    )),
}  # fmt: skip


def hermite(size, S=1.0, center=0.0):
    """Nodes, and the functions and their slopes there, times the roots of the weights."""
    y, weights = roots_hermite(100)
    k = np.arange(size)[:, None]
    scale = np.sqrt(weights / (2.0**k * factorial(k) * math.sqrt(math.pi)))
    slopes = 2 * k * eval_hermite(np.maximum(k - 1, 0), y) - y * eval_hermite(k, y)
    return center + y / S, eval_hermite(k, y) * scale, S * slopes * scale


def walled(size, start, stop):
    y, weights = roots_legendre(60)
    k, half = np.arange(size)[:, None], (stop - start) / 2
    values = (1 - y**2) * eval_jacobi(k, 2, 2, y)
    slopes = (1 - y**2) * (k + 5) / 2 * (k > 0) * eval_jacobi(np.maximum(k - 1, 0), 3, 3, y)
    slopes -= 2 * y * eval_jacobi(k, 2, 2, y)
    scale = np.sqrt(weights / (values**2 @ weights)[:, None])
    return start + half * (1 + y), values * scale, slopes * scale / half


def assembled(members, axes, potential, kinetic=(0.5, 0.5)):
    (x, f, df), (y, g, dg) = axes
    pairs = [np.einsum("jp,kp->jkp", values, values) for values in (f, g)]
    values = np.broadcast_to(potential(x[:, None], y), (len(x), len(y)))
    matrix = np.einsum("jkp,pq,mnq->jmkn", pairs[0], values, pairs[1], optimize=True)
    matrix += kinetic[0] * np.einsum("jk,mn->jmkn", df @ df.T, np.eye(len(g)))
    matrix += kinetic[1] * np.einsum("jk,mn->jmkn", np.eye(len(f)), dg @ dg.T)
    return matrix[*members.T][:, *members.T]


def assert_is(operator, matrix):
    assert abs(operator @ np.eye(operator.shape[0]) - matrix).max() < 1e-12 * abs(matrix).max()


@pytest.mark.parametrize("name", POTENTIALS)
@pytest.mark.parametrize("kind", [*SETS, "file"])
def test_every_kind_of_term_on_every_kind_of_set(tmp_path, kind, name):
    text, potential = POTENTIALS[name]
    tops = [(9, 0), (3, 2), (1, 5), (0, 6)]
    members = {(j, k) for top in tops for j, k in np.ndindex(top[0] + 1, top[1] + 1)}
    np.savetxt(tmp_path / "set.txt", sorted(members, reverse=True), "%d")
    numerics = SETS.get(kind, {"index_set": {"type": "file", "path": str(tmp_path / "set.txt")}})
    problem = {"dimension": 2, "potential": text, "hbar": 0.8, "mass": [2, 0.5]}
    H = hgsolve.hamiltonian(problem | {"S": [1.3, 1.1], "center": [0.4, -1]} | numerics, T)
    axes = hermite(16, 1.3, 0.4), hermite(16, 1.1, -1)
    assert_is(H, assembled(H.multi_index, axes, potential, (0.16, 0.64)))


@pytest.mark.parametrize("name", POTENTIALS)
@pytest.mark.parametrize("walls", [{"x1": [-1, 2]}, {"x1": [-1, 2], "x2": [0.5, 1.5]}], ids=["one", "two"])
def test_between_walls(name, walls):
    text, potential = POTENTIALS[name]
    H = hgsolve.hamiltonian({"dimension": 2, "potential": text, "walls": walls, "K": 9}, T)
    axes = [walled(10, *walls[axis]) if axis in walls else hermite(10) for axis in ("x1", "x2")]
    assert_is(H, assembled(H.multi_index, axes, potential))


def test_electronic_states_with_shared_and_own_terms():
    rows = [
        ["x^2/2 + cos(y) + y", "x*sin(t)", "0"],
        ["x*sin(t)", "x^2/2 + cos(y) - y", "cos(x*y/8)"],
        ["0", "cos(x*y/8)", "x^2/2 + 2*cos(y) + 1"],
    ]
    entries = {
        (0, 0): lambda x, y: x**2 / 2 + np.cos(y) + y,
        (1, 1): lambda x, y: x**2 / 2 + np.cos(y) - y,
        (2, 2): lambda x, y: x**2 / 2 + 2 * np.cos(y) + 1,
        (0, 1): lambda x, y: x * np.sin(T),
        (1, 2): lambda x, y: np.cos(x * y / 8),
        (0, 2): lambda x, y: 0.0,
    }
    H = hgsolve.hamiltonian({"dimension": 2, "states": 3, "potential": rows, "K": 7}, T)

    def block(a, b):
        return assembled(H.multi_index, [hermite(8)] * 2, entries[min(a, b), max(a, b)], [(a == b) / 2] * 2)

    assert_is(H, np.block([[block(a, b) for b in range(3)] for a in range(3)]))


def test_the_solvers_own_set_is_that_of_the_state():
    spec = {
        "dimension": 2,
        "potential": "x^4/9 + x*y/2 + y^2",
        "initial": {"position": [1, 0]},
        "tolerance": 1e-3,
    }
    H = hgsolve.hamiltonian(spec)
    axes = [hermite(H.multi_index.max() + 1, *place) for place in zip(H.S, H.center, strict=True)]
    assert_is(H, assembled(H.multi_index, axes, lambda x, y: x**4 / 9 + x * y / 2 + y**2))


def test_a_given_R_and_L_give_that_interpolant_and_leave_polynomials_exact():
    spec = {"dimension": 2, "potential": "x^8/100 + exp(y/3)*x", "K": 9, "R": [2, 5], "L": [3, 7]}
    H = hgsolve.hamiltonian(spec | {"center": [0, 1]})
    fit = chebyshev.Chebyshev.interpolate(lambda y: np.exp(y / 3), 5, [-6, 8])
    axes = hermite(10), hermite(10, center=1)
    assert_is(H, assembled(H.multi_index, axes, lambda x, y: x**8 / 100 + fit(y) * x))


@pytest.mark.parametrize("R_set", ["full", "hyperbolic"])
def test_R_set_holds_the_degrees_that_it_names(R_set):
    """The potential is T_2 T_3 in disguise, and (1 + 2)(1 + 3) ≤ R + 1 first holds at R = 11."""
    spec = {"dimension": 2, "K": 5, "L": 6, "R_set": R_set}
    spec["potential"] = "log(exp((2*(x/6)^2 - 1)*(4*(y/6)^3 - y/2)) + 1e-300)"

    def error(R):
        H = hgsolve.hamiltonian(spec | {"R": R})
        exact = assembled(H.multi_index, [hermite(6)] * 2, lambda x, y: (x**2 / 18 - 1) * (y**3 / 54 - y / 2))
        return abs(H @ np.eye(H.shape[0]) - exact).max()

    least = {"full": 3, "hyperbolic": 11}[R_set]
    assert error(least) < 1e-12
    assert error(least - 1) > 1e-3


def test_the_support_warning_names_the_axis_and_an_L_that_meets_it(cli, tmp_path):
    spec = tmp_path / "short.yaml"
    spec.write_text("dimension: 2\nK: 17\nS: 2\npotential: x^4 + cos(y)\nR: 20\nL: 3\nt_end: 0.01\n")
    for command in ("check", "run"):
        (warning,) = (
            text for text in cli(command, spec, "--json").json["warnings"] if "support condition" in text
        )
        assert "x2" in warning and "x1" not in warning
    L = float(re.search(r"L = ([\d.]+)", warning)[1])
    assert pytest.approx((math.sqrt(2 * 18) + 1) / 2, abs=2e-3) == L
    assert not any(
        "support condition" in text
        for text in cli("check", spec, "--json", "--set", f"L={L}").json["warnings"]
    )


def test_twenty_coupled_torsions():
    """cos(a − b) is the real part of exp(ia) exp(−ib), so each entry is a product over axes."""
    H = hgsolve.hamiltonian({"dimension": 20, "potential": "sum(1 - cos(x[l] - x[l+1]), l, 1, N-1)", "K": 5})
    x, values, slopes = hermite(6)
    wave, k = values * np.exp(1j * x) @ values.T, H.multi_index
    differs = k[:, None] != k

    def entries(factors):
        untouched = ~np.delete(differs, list(factors), axis=2).any(axis=2)
        return reduce(np.multiply, (f[np.ix_(k[:, l], k[:, l])] for l, f in factors.items()), untouched)

    matrix = 19 * np.eye(len(k)) + sum(entries({l: slopes @ slopes.T / 2}) for l in range(20))
    matrix -= sum(entries({l: wave, m: wave.conj()}).real for l, m in itertools.pairwise(range(20)))
    vector = np.random.default_rng(0).normal(size=2 * len(k)).view(complex)
    assert H @ vector == pytest.approx(matrix @ vector, abs=3e-11)


def test_scipy_propagates_with_it_as_run_does():
    spec = {"dimension": 2, "potential": "(x^2 + y^2)/2 + cos(x - y)", "initial": {"position": 0.5}, "K": 30}
    H, result = hgsolve.hamiltonian(spec), hgsolve.run(spec)
    np.testing.assert_array_equal(H.multi_index, result.multi_index)
    final = expm_multiply(-1j * H, result.coefficients[0], traceA=0)
    assert final == pytest.approx(result.coefficients[-1], abs=1e-8)


@pytest.mark.parametrize(
    ("keys", "t", "words"),
    [({"basis": "moving"}, 0, "basis: fixed"), ({"potential": "x*sqrt(2 - t)"}, 3, "t = 3")],
)
def test_what_has_no_hamiltonian_is_refused(keys, t, words):
    with pytest.raises(ValueError, match=words):
        hgsolve.hamiltonian({"dimension": 1, "potential": "x^2", "K": 4} | keys, t)


def test_the_adjoint_with_an_absorber():
    spec = {"dimension": 1, "potential": "x^2/2 + x*t", "K": 4, "absorbers": {"a": "x^2"}}
    operator = hgsolve.hamiltonian(spec, 0.3)
    matrix = operator @ np.eye(5)
    assert matrix[0, 0] == pytest.approx(0.5 - 0.5j)
    assert operator.H @ np.eye(5) == pytest.approx(matrix.conj().T)


def test_identical_particles_are_refused():
    spec = {"dimension": 2, "potential": "x^2 + y^2", "K": 4, "identical": {"bosons": ["x1", "x2"]}}
    with pytest.raises(ValueError, match="every exchange symmetry"):
        hgsolve.hamiltonian(spec)
