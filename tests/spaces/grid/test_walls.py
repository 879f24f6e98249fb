"""Steep walls, which must not drive the grid, and cusps, which count only where the state feels them."""

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

import hgsolve
from hgsolve.spaces.grid.splitting import _phases


def test_the_phases_are_those_of_the_exponential():
    angles = np.append(np.random.default_rng(1).normal(0, 1e3, 1000), np.pi * np.arange(-4, 5))
    assert _phases(angles) == pytest.approx(np.exp(1j * angles), abs=1e-15)


def test_a_collision_with_a_steep_wall_keeps_its_grid_small(cases):
    """The packet is past its turning point, where each finer grid once asked for the next."""
    spec = yaml.safe_load((cases / "measure/h-h2.yaml").read_text())
    del spec["observable_tolerance"]
    units = {"energy": "hartree", "time": "au"}
    found = hgsolve.run(spec | {"units": units, "t_end": 800, "tolerance": 0.03, "output": {"every": 100}})
    assert found["basis_size"].max() < 6000
    assert found["energy"] == pytest.approx(found["energy"][0], abs=1e-6)


def test_a_cusp_that_the_state_reaches_later_is_felt():
    """In the coordinates (x ± y)/√2 the problem has one axis with a kink, beside a ground state."""
    keys = {"t_end": 2, "basis": "grid", "output": {"every": 1}}
    start = {"position": [2.5, -2.5], "width": 1}
    pair = {"dimension": 2, "potential": "(x^2 + y^2)/2 + abs(x - y)/sqrt(2)", "initial": start}
    alone = {"dimension": 1, "potential": "x^2/2 + abs(x) + 1/2", "initial": {"position": 2.5 * 2**0.5}}
    found, known = (
        hgsolve.run(keys | pair | {"tolerance": 0.03}),
        hgsolve.run(keys | alone | {"tolerance": 1e-4}),
    )
    assert (abs(found["autocorrelation"] - known["autocorrelation"]) <= found["error_estimate"] + 1e-4).all()
    assert found["position"][:, 0] == pytest.approx(known["position"][:, 0] / 2**0.5, abs=5e-3)


@pytest.mark.long
def test_collinear_hydrogen_exchange(cases):
    """The probabilities are those of a run three times as long, on a fixed grid. Resonances outlast t_end."""
    with pytest.warns(UserWarning, match="still on its way|no unit of time") as caught:
        found = hgsolve.run(cases / "measure/h-h2.yaml")
    assert any("still on its way" in str(each.message) for each in caught)
    assert found["absorbed"][-1, 1] == pytest.approx(0.677, abs=1e-3)
    assert found["error_absorbed"].max() <= 1e-2
    reacted, errors = (
        found[name][:, 1] for name in ("scattering_probability", "error_scattering_probability")
    )
    assert reacted[[0, 4, 20, 32]] == pytest.approx([0.934, 0.894, 0.719, 0.466], abs=0.02)
    assert abs(reacted[18] - 0.862) <= errors[18]


def _square_well(depth, half_width, level):
    """The energy of a level, from the matching of its phases."""

    def mismatch(k):
        return k * half_width + np.arcsin(k / np.sqrt(2 * depth)) - (level + 1) * np.pi / 2

    return brentq(mismatch, 0, np.sqrt(2 * depth), xtol=1e-14) ** 2 / 2 - depth


@pytest.mark.parametrize(
    ("depth", "half_width", "levels", "wanted"), [(10, 1, 3, 1e-5), (100, 0.005, 1, 1e-3)]
)
def test_every_bound_level_of_a_square_well_although_the_guards_are_unbound(
    depth, half_width, levels, wanted
):
    exact = [_square_well(depth, half_width, n) for n in range(levels)]
    spec = {"dimension": 1, "potential": f"-{depth}*step({half_width} - abs(x - 0.123))"}
    result = hgsolve.eigen(spec | {"energy_tolerance": wanted}, levels=levels)
    assert (abs(result.energies - exact) <= result["errors"]).all() and result["errors"].max() <= wanted


@pytest.mark.parametrize("depths", [(2, 2.1), (2.1, 2)])
def test_two_square_wells_far_apart_both_have_their_level(depths):
    exact = sorted(_square_well(depth, 1, 0) for depth in depths)
    potential = f"-{depths[0]}*step(1 - abs(x)) - {depths[1]}*step(1 - abs(x - 300))"
    result = hgsolve.eigen({"dimension": 1, "potential": potential, "energy_tolerance": 1e-4}, levels=2)
    assert (abs(result.energies - exact) <= result["errors"]).all() and result["errors"].max() <= 1e-4


def test_a_start_from_the_only_level_of_a_shallow_square_well():
    spec = {"dimension": 1, "potential": "-0.05*step(1 - abs(x))", "initial": {"type": "eigenstate"}}
    result = hgsolve.run(spec | {"t_end": 1, "output": {"every": 1}, "tolerance": 1e-2})
    turned = np.exp(-1j * _square_well(0.05, 1, 0))
    assert abs(result.autocorrelation[-1] - turned) <= 2 * result.error_estimate[-1] <= 2e-2
