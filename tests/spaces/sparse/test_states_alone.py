"""`dimension: 0`, against small matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

import hgsolve
from hgsolve.runtime.errors import InputError

CHAIN = {"states": 6, "potential": "sum(ketbra(l, l + 1) + ketbra(l + 1, l), l, 1, 5) + 0.3*ketbra(2, 2)"}
MATRIX = np.eye(6, k=1) + np.eye(6, k=-1) + np.diag([0, 0.3, 0, 0, 0, 0])


def test_a_chain_of_sites_follows_its_matrix():
    result = hgsolve.run(CHAIN | {"t_end": 7, "output": {"every": 1, "adiabatic": True}})
    exact = np.array([expm(-1j * t * MATRIX)[:, 0] for t in result.time])
    assert abs(result.populations - abs(exact) ** 2).max() < 1e-8
    assert abs(result.autocorrelation - exact[:, 0]).max() < 1e-8
    assert abs(result.adiabatic_populations - np.linalg.eigh(MATRIX)[1][0] ** 2).max() < 1e-8


def test_a_circular_drive_gives_rabi_oscillations():
    potential = [[0.5, "0.1*exp(-1j*t)"], ["0.1*exp(1j*t)", -0.5]]
    result = hgsolve.run({"states": 2, "potential": potential, "t_end": 20, "tolerance": 1e-6})
    assert abs(result.populations[:, 1] - np.sin(0.1 * result.time) ** 2).max() < 1e-6


def test_the_levels_are_those_of_the_matrix():
    assert np.allclose(hgsolve.eigen(CHAIN, levels=6).energies, np.linalg.eigvalsh(MATRIX), atol=1e-13)
    with pytest.raises(InputError, match="6 states"):
        hgsolve.eigen(CHAIN, levels=7)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"K": 3}, "axes"), ({"initial": {"position": 1}}, "axes"), ({"observables": {"a": "x1"}}, "dimension")],
)
def test_what_belongs_to_axes_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        hgsolve.run(CHAIN | keys)


def test_the_commands_take_it(cli, tmp_path):
    (tmp_path / "qubit.yaml").write_text("states: 2\npotential: [[0, 1], [1, 0]]\n")
    for words in ("check qubit.yaml", "run qubit.yaml", "show runs/qubit.h5", "plot runs/qubit.h5 -o a.png"):
        assert cli(*words.split()).status == 0
