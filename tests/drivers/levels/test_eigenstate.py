"""`initial: {type: eigenstate}` against a sine grid and closed forms."""

import numpy as np
import pytest

from hgsolve.drivers.start import computed_start
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import load_spec
from hgsolve.results.wavefunctions.members import evaluate_state
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.sparse.start import start_in


class Listener(Monitor):
    def __init__(self):
        self.warnings = []

    def warn(self, message):
        self.warnings.append(message)


def start(level=0, apply=None, **keys):
    initial = {"type": "eigenstate", "level": level} | ({"apply": apply} if apply else {})
    spec, listener = load_spec({"dimension": 1, "initial": initial, **keys}), Listener()
    computed, frame = (
        computed_start(spec.problem, spec.numerics, listener),
        choose_frame(spec.problem, spec.numerics),
    )
    return start_in(spec.problem, spec.numerics, frame, computed), listener.warnings


def distance(state, x, exact):
    psi = evaluate_state(state.frame, state.rows, state.coefficients, x[:, None])
    return min(np.linalg.norm(psi - sign * exact) for sign in (1, -1)) * np.sqrt(x[1] - x[0])


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize(
    "basis",
    [{"K": 14}, {"K": 50}, {"tolerance": 1e-3}, {"tolerance": 1e-8}, {"tolerance": 1e-5, "basis": "moving"}],
)
def test_the_error_is_the_distance_to_the_exact_eigenfunction(grid, level, basis):
    x, _, exact = grid(lambda x: x**4 + x, -9, 9, 400)
    state, warnings = start(level, potential="x^4 + x*cos(t)", **basis)
    true = distance(state, x, exact[level])
    assert not warnings
    assert true - 1e-11 <= state.error <= min(30 * true + 1e-11, basis.get("tolerance", 1))


def test_a_given_basis_gets_the_eigenvector_of_its_own_matrix():
    lowering = np.diag(np.sqrt(np.arange(1, 20)), 1)
    x, p = (lowering + lowering.T) / np.sqrt(2), (lowering - lowering.T) / np.sqrt(2)
    vector = np.linalg.eigh((np.linalg.matrix_power(x, 4) - p @ p / 2)[:9, :9])[1][:, 1]
    state, _ = start(1, potential="x^4", K=8)
    assert abs(state.coefficients[0] @ vector[state.rows[:, 0]]) == pytest.approx(1, abs=1e-14)


def test_a_dipole_acts_on_it(grid):
    x, _, exact = grid(lambda x: x**4, -9, 9, 400)
    state, _ = start(apply="x", potential="x^4", tolerance=1e-6)
    excited = x * exact[0] / np.linalg.norm(x * exact[0]) / np.sqrt(x[1] - x[0])
    assert distance(state, x, excited) <= state.error <= 1e-6


def test_it_spans_the_electronic_states():
    x = np.linspace(-9, 9, 400)
    state, _ = start(states=2, potential=[["x^2/2", "0.2 + x"], ["0.2 + x", "x^2/2"]], tolerance=1e-6)
    exact = np.outer([1, -1], np.exp(-((x - 1) ** 2) / 2)) / (4 * np.pi) ** 0.25
    assert distance(state, x, exact) <= state.error + 1e-12 <= 1e-6


def test_a_degenerate_level_is_named():
    state, warnings = start(2, dimension=2, potential="x^4 + y^4", tolerance=1e-4)
    assert "levels 1 to 2" in warnings[0]
    assert state.error < 1e-4


def test_a_narrow_doublet_is_resolved(grid):
    x, _, exact = grid(lambda x: (x**2 - 4) ** 2, -7, 7)
    state, warnings = start(1, potential="(x^2 - 4)^2", tolerance=1e-3)
    assert not warnings
    assert distance(state, x, exact[1]) <= state.error + 1e-7 <= 1e-3


def test_a_periodic_potential_starts_in_the_nearest_well():
    state, warnings = start(potential="1 - cos(x)", hbar=0.01, tolerance=1e-6)
    assert "wells without end" in warnings[0]
    assert state.frame.center == pytest.approx([0])
    assert len(state.rows) < 40


@pytest.mark.parametrize(
    ("level", "keys", "cause"),
    [(5, {"K": 4}, "level 5 is asked for"), (0, {"K": 200}, "level 0 is spurious")],
)
def test_a_level_that_is_not_there_is_refused(level, keys, cause):
    with pytest.raises(InputError, match=cause):
        start(level, potential="x^2/2 - 0.05*x^3", **keys)
