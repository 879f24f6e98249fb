"""The matrices of observables between the levels, and their errors, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special

import hgsolve
from hgsolve.runtime.errors import InputError

EVERY_BASIS = pytest.mark.parametrize("basis", ["fixed", "grid", "tensor"])


@pytest.fixture
def matrices(tmp_path):
    def find(levels, observables, **keys):
        hgsolve.eigen(keys | {"observables": observables}, levels, tmp_path / "levels.h5", overwrite=True)
        with hgsolve.load(tmp_path / "levels.h5") as result:
            return {name: (result[name], result[f"error_{name}"]) for name in observables}

    return find


def _of_oscillator(function, points=(), count=3):
    n = np.arange(count)

    def integrand(x):
        psi = special.eval_hermite(n, x) * np.exp(-(x**2) / 2) / np.sqrt(2.0**n * special.factorial(n))
        return np.outer(psi, psi) * function(x) / np.pi**0.5

    return integrate.quad_vec(integrand, -9, 9, epsabs=1e-11, epsrel=1e-11, points=points)[0]


def _holds(found, exact, largest):
    """The signs of the levels are arbitrary."""
    values, errors = found
    assert (abs(abs(values) - abs(exact)) <= errors + 1e-10).all()
    assert (abs(values.diagonal() - exact.diagonal()) <= errors.diagonal() + 1e-10).all()
    assert errors.max() <= largest


@EVERY_BASIS
def test_rough_functions_of_an_oscillator(matrices, basis):
    cases = {
        "log(abs(x - 0.2))": _of_oscillator(lambda x: np.log(abs(x - 0.2) + 1e-300), [0.2]),
        "1/(x^2 + 0.001)": _of_oscillator(lambda x: 1 / (x**2 + 0.001), [0]),
        "1000*step(x - 0.7)*step(0.701 - x)": _of_oscillator(lambda x: 1e3 * (0.7 < x < 0.701), [0.7, 0.701]),
        **{f"cos({k}*x)": np.zeros((3, 3)) for k in (19, 25, 38)},
    }
    observables = {f"a{n}": text for n, text in enumerate(cases)}
    found = matrices(3, observables, dimension=1, potential="x^2/2", basis=basis, energy_tolerance=1e-10)
    for each, exact in zip(found.values(), cases.values(), strict=True):
        _holds(each, exact, 1e-5 * max(abs(exact).max(), 1))


def test_hydrogen(matrices):
    keys = {"dimension": 1, "walls": {"x1": [0, 90]}, "potential": "-1/x", "energy_tolerance": 1e-7}
    found = matrices(2, {"inside": "step(2 - x)", "square": "1/x^2"}, **keys)
    for name, exact in {"inside": [1 - 13 * np.exp(-4), 1 - 7 * np.exp(-2)], "square": [2, 1 / 4]}.items():
        values, errors = (each.diagonal() for each in found[name])
        assert (abs(values - exact) <= errors).all() and errors.max() < 1e-4


@EVERY_BASIS
def test_two_axes_and_two_electronic_states(matrices, basis):
    """The levels are the lowest on each state, and the first of x2 on the lower."""
    trap = "9*x1^2/2 + x2^2/2"
    keys = {"dimension": 2, "states": 2, "potential": [[trap, 0], [0, f"{trap} + 0.4"]], "basis": basis}
    pole = "log(abs(x2 - 0.2))"
    found = matrices(
        3, {"a": [[f"{pole} + p1^2", f"2*{pole}"], [f"2*{pole}", 0]]}, energy_tolerance=1e-9, **keys
    )
    (a, b), (_, c) = _of_oscillator(lambda x: np.log(abs(x - 0.2) + 1e-300), [0.2], 2)
    _holds(found["a"], np.array([[a + 1.5, 2 * a, b], [2 * a, 0, 2 * b], [b, 2 * b, c + 1.5]]), 1e-3)


def test_an_axis_in_the_middle_of_a_long_train(matrices):
    keys = {"dimension": 12, "potential": "sum(8*x[l]^2, l, 1, N) - 7.5*x7^2", "energy_tolerance": 1e-9}
    found = matrices(3, {"a": "log(abs(x7 - 0.2))"}, basis="tensor", **keys)
    _holds(found["a"], _of_oscillator(lambda x: np.log(abs(x - 0.2) + 1e-300), [0.2]), 1e-3)


@pytest.mark.parametrize("basis", ["fixed", "grid"])
def test_two_fermions(matrices, basis):
    keys = {"dimension": 2, "potential": "(x1^2 + x2^2)/2", "identical": {"fermions": [["x1"], ["x2"]]}}
    pole = "log(abs(x1 - 0.2)) + log(abs(x2 - 0.2))"
    found = matrices(2, {"a": pole}, basis=basis, energy_tolerance=1e-9, **keys)
    one = _of_oscillator(lambda x: np.log(abs(x - 0.2) + 1e-300), [0.2])
    _holds(found["a"], one[0, 0] * np.eye(2) + one[1:, 1:], 1e-3)


def test_a_cap_of_a_sphere(matrices):
    keys = {"dimension": 2, "polar": ["x1"], "periodic": {"x2": ["-pi", "pi"]}, "energy_tolerance": 1e-9}
    kinetic = "p1^2/2 + p2^2/(2*sin(x1)^2)"
    values, errors = matrices(4, {"cap": "step(1 - x1)"}, kinetic=kinetic, potential="0", **keys)["cap"]
    cap = (1 - np.cos(1)) / 2
    assert abs(values[0, 0] - cap) <= errors[0, 0] < 1e-5
    assert values[1:, 1:].trace() == pytest.approx(3 * cap, abs=1e-7)
    assert np.linalg.norm(values[0, 1:]) == pytest.approx(3**0.5 * np.sin(1) ** 2 / 4, abs=1e-7)


@EVERY_BASIS
def test_the_errors_hold_for_rough_levels(matrices, grid, basis):
    x, _, exact = grid(lambda x: x**4 - 2 * x**2 + 0.3 * x, -7, 7)
    keys = {"dimension": 1, "potential": "x^4 - 2*x^2 + 0.3*x", "energy_tolerance": 1e-2, "basis": basis}
    found = matrices(3, {"a": "x", "b": "x^4", "c": "tanh(2*x)"}, **keys)
    for each, values in zip(found.values(), (x, x**4, np.tanh(2 * x)), strict=True):
        _holds(each, exact[:3] * values @ exact[:3].T * (x[1] - x[0]), 1.0)


def test_a_refusal_names_the_observable(matrices):
    with pytest.raises(InputError) as refusal:
        matrices(1, {"flow": "p*log(abs(x - 0.2))*p"}, dimension=1, potential="x^2/2", K=8)
    assert refusal.value.key == "observables.flow"


def test_electronic_states_alone(matrices):
    found = matrices(2, {"a": [[1, 0], [0, -1]]}, dimension=0, states=2, potential=[[3, 4], [4, -3]])
    _holds(found["a"], np.array([[-0.6, 0.8], [0.8, 0.6]]), 1e-10)
