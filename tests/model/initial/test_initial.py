"""Initial states against closed forms, and against the functions that they stand for."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammainc

from hgsolve.drivers.start import computed_start
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import load_spec
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.results.wavefunctions.members import evaluate_state
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.sparse.start import start_in


def prepared(initial, dimension=1, frame=None, **keys):
    spec = load_spec({"dimension": dimension, "potential": "x1^2/2", "K": 10, "initial": initial, **keys})
    frame = frame or choose_frame(spec.problem, spec.numerics)
    return start_in(
        spec.problem, spec.numerics, frame, computed_start(spec.problem, spec.numerics, Monitor())
    ), frame


def formula(psi):
    return {"type": "expression", "psi": psi}


def full(K, dimension=1):
    return IndexSet.of_type("full", K, dimension)


def sampled(state, frame, index_set, points):
    coefficients, loss = state.project(index_set)
    return evaluate_state(frame, index_set.multi_index, coefficients, np.asarray(points, float))[0], loss


def travelling(center, scale, wavenumber, chirp, phase):
    return Frame((HERMITE,) * len(center), *map(np.array, (center, scale, wavenumber, chirp)), phase)


@pytest.mark.parametrize(("dimension", "position", "K"), [(1, 6, 9), (1, 40, 1000), (5, 1, 22), (12, 0.1, 7)])
def test_a_coherent_state_loses_a_poisson_tail(dimension, position, K):
    state, _ = prepared({"type": "gaussian", "position": position}, dimension)
    coefficients, loss = state.project(IndexSet.of_type("total_degree", K, dimension))
    assert loss == pytest.approx(math.sqrt(gammainc(K + 1, dimension * position**2 / 2)), rel=1e-9)
    assert np.sum(abs(coefficients) ** 2) + loss**2 == pytest.approx(1, abs=1e-13)


@settings(max_examples=20)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(0.6, 1.6), st.floats(-1, 1), st.floats(-0.5, 0.5))
def test_the_closed_form_and_quadrature_give_the_same_gaussian_in_any_frame(q, p, w, wavenumber, chirp):
    frame = travelling([0.3], [1.2], [wavenumber], [chirp], 0.7)
    closed, _ = prepared(
        {"type": "gaussian", "position": q, "momentum": p, "width": w}, frame=frame, hbar=0.5
    )
    typed, _ = prepared(formula(f"exp(-(x - ({q}))^2/(2*{w}^2) + 2j*({p})*(x - ({q})))"), frame=frame)
    for ours, theirs in zip(closed.project(full(25)), typed.project(full(25)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-13, rtol=0)
    x = q + np.linspace(-2, 2, 5)
    exact = (np.pi * w * w) ** -0.25 * np.exp(-((x - q) ** 2) / (2 * w * w) + 2j * p * (x - q))
    np.testing.assert_allclose(sampled(closed, frame, full(400), x[:, None])[0], exact, atol=1e-11)


@pytest.mark.parametrize(
    ("psi", "exact", "squared_norm"),
    [
        ("(x + 1j*y)*exp(-(x^2 + y^2)/2)", lambda x, y: (x + 1j * y) * np.exp(-(x * x + y * y) / 2), np.pi),
        (
            "exp(-x^2 - y^2 + x*y + 1j*x)",
            lambda x, y: np.exp(-x * x - y * y + x * y + 1j * x),
            np.pi / 3**0.5,
        ),
        (
            "exp(-(x - 2)^2 - y^2) - exp(-x^2 - (y - 2)^2)",
            lambda x, y: np.exp(-((x - 2) ** 2) - y * y) - np.exp(-x * x - (y - 2) ** 2),
            np.pi * (1 - np.exp(-4)),
        ),
        ("-3*cosh(x)*exp(-x^2)*exp(-y^2)", lambda x, y: -np.cosh(x) * np.exp(-x * x - y * y), 2.0803),
    ],
)
def test_a_formula_is_normalised_and_keeps_its_phase(psi, exact, squared_norm):
    points = np.random.default_rng(0).normal(size=(9, 2))
    values, loss = sampled(*prepared(formula(psi), 2), full(90, 2), points)
    np.testing.assert_allclose(values, exact(*points.T) / math.sqrt(squared_norm), rtol=1e-4, atol=1e-12)
    ratios = values / exact(*points.T)
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-8)
    assert loss < 1e-12


def test_a_small_loss_of_an_entangled_state_is_its_missing_coefficients():
    state, _ = prepared(formula("exp(-(x^2 + y^2 + z^2)/2 + 0.1*x*z)*(1 + y*x)"), 3)
    small, large = IndexSet.of_type("total_degree", 16, 3), full(40, 3)
    missing = state.project(large)[0][0][small.find(large.multi_index) < 0]
    assert 1e-12 < np.linalg.norm(missing) < 1e-8
    assert state.project(small)[1] == pytest.approx(np.linalg.norm(missing), abs=2e-13)


@pytest.mark.parametrize(
    ("psi", "overlap"),
    [
        ("step(x + 1) - step(x - 1)", math.pi**0.25 * math.erf(0.5**0.5)),
        ("exp(-abs(x))", math.pi**0.25 * math.sqrt(2 * math.e) * math.erfc(0.5**0.5)),
        ("1/(1 + x^2)", math.pi**0.25 * math.sqrt(2 * math.e) * math.erfc(0.5**0.5)),
        ("exp(-x^2/2) + 100*exp(-(x - 300)^2/2e-8)", 0.5**0.5),
        ("x^40*exp(-x^2/2)", math.gamma(20.5) / math.sqrt(math.gamma(40.5) * math.pi**0.5)),
    ],
)
def test_jumps_kinks_slow_tails_and_distant_spikes_count_in_full(psi, overlap):
    coefficients, loss = prepared(formula(psi))[0].project(full(0))
    assert coefficients[0, 0] == pytest.approx(overlap, abs=1e-9)
    assert loss == pytest.approx(math.sqrt(1 - overlap**2), abs=1e-9)


def test_a_formula_in_si_units_is_found():
    state, _ = prepared(formula("exp(-(x - 3e-10)^2/2e-22)"), S=1e11, center=2.9e-10)
    assert state.project(full(12))[1] == pytest.approx(math.sqrt(gammainc(13, 0.5)), rel=1e-6)


def test_walls_and_open_axes_mix():
    state, frame = prepared(formula("sin(pi*(x - 1)/2)*exp(-y^2/2)"), 2, walls={"x1": [1, 3]})
    values, loss = sampled(state, frame, full(20, 2), [[1.5, 1.0]])
    assert values[0] == pytest.approx(0.5**0.5 * np.pi**-0.25 * math.exp(-0.5), abs=1e-13)
    assert loss < 1e-13


@pytest.mark.parametrize(
    ("initial", "keys", "words"),
    [
        (formula("x^2"), {}, "cannot be normalised"),
        (formula("sin(x)"), {}, "cannot be normalised"),
        (formula("exp(x^2)"), {}, "cannot be normalised"),
        (formula("1/sqrt(1 + abs(x))"), {}, "cannot be normalised"),
        (formula("exp(-x^2)/x"), {}, "infinite at x1 = 0"),
        (formula("exp(-x^2)/(x - 0.3)"), {}, "infinite at x1 = 0.3"),
        (formula("sqrt(x)*exp(-x^2)"), {}, "not defined"),
        (formula("exp(-x^2)"), {"dimension": 2}, "along x2"),
        (formula("exp(-(x - y)^2)"), {"dimension": 2}, "decay"),
        (formula("exp(-x^2) - exp(-x^2)"), {}, "zero"),
        (formula("cos(x)"), {"walls": {"x1": [0, 1]}}, "does not vanish at the wall x1 = 0"),
        (formula("exp(-x^2 - y^2 - x*y)"), {"dimension": 2, "walls": {"x1": [-9, 1]}}, "wall x1 = 1"),
        ({"type": "gaussian", "position": 0.7}, {"walls": {"x1": [-9, 1]}}, "wall x1 = 1"),
        ({"type": "gaussian", "position": 70}, {"walls": {"x1": [0, 1]}}, "outside|between"),
        ({"type": "hermite", "k": [0], "apply": "1/x"}, {}, "infinite at x1 = 0"),
        ({"type": "hermite", "k": [0], "apply": "x - x"}, {}, "zero"),
        ({"type": "hermite", "k": [0], "apply": "log(x)"}, {}, "not finite"),
    ],
)
def test_what_is_no_state_is_refused_in_words(initial, keys, words):
    with pytest.raises(InputError, match=words):
        prepared(initial, **keys)


@pytest.mark.parametrize("operator", ["x + 2*y^2", "exp(1j*x)*abs(y - 0.2)", "sin(x*y/3) + 1"])
def test_apply_on_a_list_agrees_with_apply_on_a_formula(operator):
    keys = {"center": [0.5, -1], "states": 2, "potential": [["x^2", 0], [0, "y^2"]]}
    listed, _ = prepared({"type": "hermite", "k": [0, 0], "apply": operator, "state": 2}, 2, **keys)
    typed, _ = prepared({"type": "gaussian", "position": [0.5, -1], "apply": operator, "state": 2}, 2, **keys)
    (ours, our_loss), (theirs, their_loss) = listed.project(full(12, 2)), typed.project(full(12, 2))
    assert not ours[0].any()
    np.testing.assert_allclose(ours, theirs, atol=1e-12)
    assert their_loss - 1e-12 <= our_loss <= 1.1 * their_loss + 1e-11


def test_a_dipole_on_forty_axes_excites_each_alike():
    state, _ = prepared({"type": "gaussian", "apply": "sum(x[l], l, 1, N)"}, 40, K=1)
    index_set = IndexSet.of_type("total_degree", 1, 40)
    coefficients, loss = state.project(index_set)
    np.testing.assert_allclose(coefficients[0], index_set.multi_index.sum(axis=1) / 40**0.5, atol=1e-13)
    assert loss < 1e-12


def test_decay_is_normalised_on_the_set():
    state, _ = prepared({"type": "decay", "beta": 2}, K=2)
    coefficients, loss = state.project(full(2))
    np.testing.assert_allclose(coefficients[0], np.array([4, 4, 1]) / math.sqrt(33))
    assert loss == 0


def test_a_list_is_the_same_function_in_another_frame():
    generator = np.random.default_rng(2)
    rows = IndexSet.of_type("hyperbolic", 7, 2).multi_index
    coefficients = generator.normal(size=(1, len(rows))) + 1j * generator.normal(size=(1, len(rows)))
    source = travelling([0.5, 0], [1.1, 1], [1.0, 0], [0.2, 0], 0.4)
    target = travelling([0, -0.4], [1, 0.8], [0, 0.5], [0, -0.1], -1.0)
    points = generator.normal(size=(8, 2))
    carried = ListedState(source, rows, coefficients).carried_to(target, 1e-13)
    values, loss = sampled(carried, target, full(90, 2), points)
    np.testing.assert_allclose(values, evaluate_state(source, rows, coefficients, points)[0], atol=1e-11)
    assert loss < 1e-11


@pytest.mark.parametrize(
    "initial", [{"type": "gaussian", "position": [2, 0, 0.5]}, formula("(x + y*z)*exp(-x^2 - y^2/2 - z^2/3)")]
)
@pytest.mark.parametrize("budget", [1e-2, 1e-10])
def test_members_meet_the_budget_without_waste(initial, budget):
    state, _ = prepared(initial, 3)
    index_set = IndexSet.from_members(state.members(budget, 10**6))
    assert budget / 10 < state.project(index_set)[1] <= budget
    assert index_set.size // 4 < IndexSet.from_members(state.members(budget, index_set.size // 2)).size
    assert IndexSet.from_members(state.members(budget, index_set.size // 2)).size <= index_set.size // 2
