"""ketbra(i, j) in place of a matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgsolve
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.ketbras import matrix_of
from hgsolve.model.expression.parse import parse
from hgsolve.model.spec import load_spec

TWO = {"dimension": 1, "states": 2, "K": 30}
X = 0.7

LEAVES = st.one_of(
    st.tuples(st.integers(0, 2), st.integers(0, 2)).map(
        lambda ij: (f"ketbra({ij[0] + 1}, {ij[1] + 1})", np.outer(*np.eye(3)[list(ij)]))
    ),
    st.sampled_from([("sin(x)", np.sin(X)), ("2j", 2j), ("x", X)]).map(lambda f: (f[0], f[1] * np.eye(3))),
)


def combined(parts):
    return st.one_of(
        st.tuples(parts, parts).map(lambda p: (f"({p[0][0]} - {p[1][0]})", p[0][1] - p[1][1])),
        st.tuples(parts, parts).map(lambda p: (f"{p[0][0]}*{p[1][0]}", p[0][1] @ p[1][1])),
        st.tuples(parts, st.integers(0, 3)).map(
            lambda p: (f"({p[0][0]})^{p[1]}", np.linalg.matrix_power(p[0][1], p[1]))
        ),
    )


@given(st.recursive(LEAVES, combined, max_leaves=8))
def test_ketbras_multiply_as_matrices_do(case):
    text, expected = case
    found = np.zeros((3, 3), complex)
    for entry, expr in matrix_of(parse(text, 1, complex_allowed=True, ketbras_allowed=True), 3).items():
        found[entry] = evaluate(expr, {0: X})
    assert found == pytest.approx(expected)


def test_a_chain_of_sites_has_its_band():
    potential = "x^2/2 + 0.1*sum(ketbra(l, l+1) + ketbra(l+1, l), l, 1, 4)"
    levels = hgsolve.eigen(TWO | {"states": 5, "potential": potential}, 5)
    assert levels.energies == pytest.approx(0.5 - 0.2 * np.cos(np.pi * np.arange(1, 6) / 6))


def test_ketbras_in_parameters_observables_and_the_start_beside_momenta():
    parameters = {"up": "ketbra(2, 1)", "down": "ketbra(1, 2)", "sy": "1j*(up - down)"}
    common = TWO | {"t_end": 2, "tolerance": 1e-8}
    with_ketbras = common | {
        "parameters": parameters,
        "potential": "x^2/2 + 0.3*px*sy + up*down*x",
        "observables": {"o": "x*sy*px*sy + px*x"},
        "initial": {"apply": "x*up + 1"},
    }
    with_matrices = common | {
        "potential": [["x^2/2", "-0.3j*px"], ["0.3j*px", "x^2/2 + x"]],
        "observables": {"o": "x*px + px*x"},
        "initial": {"apply": [[1, 0], ["x", 1]]},
    }
    ours, theirs = hgsolve.run(with_ketbras), hgsolve.run(with_matrices)
    assert ours.wave().distance(theirs.wave()) < 1e-10
    assert ours.o == pytest.approx(theirs.o)


def test_a_coupling_of_zero_leaves_a_matrix():
    spec = load_spec(TWO | {"potential": "x^2 + 0*(ketbra(1, 2) + ketbra(2, 1))"})
    assert list(spec.problem.potential) == [(0, 0), (1, 1)]


@pytest.mark.parametrize(("name", "use"), [("ketbra", "ketbra"), ("ketbra(a, b)", "ketbra(1, 2)")])
def test_a_parameter_wins_over_the_built_in(name, use):
    spec = load_spec({"dimension": 1, "K": 1, "parameters": {name: 3}, "potential": f"{use}*x"})
    assert evaluate(spec.problem.potential[0, 0], {0: 2}) == 6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "sum(ketbra(l, l+1) + ketbra(l+1, l), l, 1, 2)"}, "needs the state 3"),
        ({"potential": "ketbra(0, 1)"}, "count from 1"),
        ({"potential": "ketbra(1.5, 1)"}, "whole number"),
        ({"potential": "ketbra(1)"}, "two states"),
        ({"potential": "x*ketbra(1, 2)"}, "not Hermitian"),
        ({"potential": "1j*ketbra(1, 1)"}, "not Hermitian"),
        ({"potential": "exp(ketbra(1, 1))"}, "inside a function"),
        ({"potential": "1/ketbra(1, 1)"}, "divided"),
        ({"potential": "(x*ketbra(1, 2) + ketbra(2, 1) + 1)^1000"}, "fewer products"),
        ({"potential": [["ketbra(1, 1)", 0], [0, 0]]}, "cannot stand here"),
        ({"kinetic": "px^2*ketbra(1, 1)"}, "cannot stand here"),
        ({"t_end": "ketbra(1, 1)"}, "cannot stand here"),
    ],
)
def test_a_misplaced_ketbra_is_refused(refusal, keys, words):
    error = refusal(TWO | {"potential": "ketbra(1, 1)"} | keys)
    assert words in f"{error.cause} {error.remedy}"
