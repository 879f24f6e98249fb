"""What real runs and level searches store, against closed forms and published data."""

import numpy as np
import pytest
import xarray

import hgsolve

X = np.linspace(-3, 3, 25)
COHERENT = {
    "dimension": 1,
    "hbar": 0.5,
    "potential": "x^2/2",
    "initial": {"type": "gaussian", "position": 1, "momentum": 0.5, "width": 0.5**0.5},
    "t_end": 2,
    "tolerance": 1e-7,
    "output": {"every": 0.5},
}


def coherent(t, hbar=0.5):
    q, p = np.cos(t) + 0.5 * np.sin(t), 0.5 * np.cos(t) - np.sin(t)
    phase = (p * (X - q) + (p * q - 0.5) / 2) / hbar - t / 2
    return (np.pi * hbar) ** -0.25 * np.exp(-((X - q) ** 2) / (2 * hbar) + 1j * phase)


def assert_xarray_agrees(result):
    with xarray.open_dataset(result.path, engine="h5netcdf") as data:
        assert set(data.variables) == set(result.datasets)
        for name, variable in data.variables.items():
            np.testing.assert_array_equal(variable, result[name])
            assert variable.attrs["units"] and variable.attrs["long_name"]


@pytest.mark.parametrize("change", [{}, {"S": 1.2, "center": 0.4}, {"basis": "moving"}, {"t_end": -2}])
def test_psi_of_a_coherent_state(change):
    result = hgsolve.run(COHERENT | change)
    for t in result.snapshot:
        assert result.psi(X, t) == pytest.approx(coherent(t), abs=1e-6)
    assert_xarray_agrees(result)


@pytest.mark.parametrize("first, second", [("fixed", "moving"), ("moving", "fixed"), ("moving", "moving")])
def test_a_start_from_an_earlier_result_keeps_its_phase(path, first, second):
    hgsolve.run(COHERENT | {"basis": first}, path)
    initial = {"type": "file", "path": str(path), "time": 1.5}
    result = hgsolve.run(COHERENT | {"basis": second, "initial": initial, "t_start": 1.5, "t_end": 3})
    assert result.psi(X) == pytest.approx(coherent(3), abs=1e-6)


def test_psi_of_levels_between_walls_and_a_start_from_one(path):
    box = {"dimension": 2, "walls": {"x1": [1, 3]}, "potential": "y^2/4", "K": 16, "index_set": "full"}
    levels, points = hgsolve.eigen(box, 2, path), np.column_stack([X + 1, X[::-1] / 3 + 0.2])
    x, y, omega = *points.T, 0.5**0.5
    exact = np.where(abs(x - 2) < 1, np.cos(np.pi * (x - 2) / 2), 0) * y * np.exp(-omega * y**2 / 2)
    exact *= (4 * omega**3 / np.pi) ** 0.25
    assert abs(levels.psi(points, level=1)) == pytest.approx(abs(exact), abs=1e-6)
    assert_xarray_agrees(levels)

    result = hgsolve.run(box | {"initial": {"type": "file", "path": str(path), "level": 1}, "t_end": 0.1})
    turn = np.exp(-0.1j * (np.pi**2 / 8 + 1.5 * omega))
    assert result.psi(points) == pytest.approx(turn * levels.psi(points, level=1), abs=1e-6)


def test_psi_on_two_states_is_a_rabi_oscillation():
    potential = [["x^2/2", 0.3], [0.3, "x^2/2"]]
    result = hgsolve.run({"dimension": 1, "states": 2, "potential": potential, "K": 4, "t_end": 2})
    ground = np.pi**-0.25 * np.exp(-(X**2) / 2 - 1j)
    assert result.psi(X) == pytest.approx(np.outer([np.cos(0.6), -1j * np.sin(0.6)], ground), abs=1e-7)
    assert_xarray_agrees(result)


def test_the_populations_of_pyrazine_with_four_modes(shared):
    folder = shared / "reference/pyrazine-4mode"
    result = hgsolve.run(
        {
            "units": {"energy": "eV", "time": "fs"},
            "force_field": str(folder / "force-field.txt"),
            "states": 2,
            "initial": {"type": "gaussian", "state": 2},
            "t_end": 60,
            "tolerance": 0.1,
            "output": {"every": 2, "coefficients": "last"},
        }
    )
    published = np.loadtxt(folder / "populations.txt")[:121:4]
    assert np.array_equal(result.time, published[:, 0])
    assert abs(result.populations - published[:, 1:]).max() < 2e-3
    assert_xarray_agrees(result)
