"""The populations of levels and the distributions in energy, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray
import yaml
from scipy.integrate import quad

import hgsolve
from hgsolve.jobs.run import propagate
from hgsolve.model.spec import load_spec
from hgsolve.runtime.monitor import Monitor

BASES = pytest.mark.parametrize("basis", ["fixed", "moving", "grid", "tensor"])
# A constant force from t = 0 on leaves a coherent state with 2 F² sin²(t/2) quanta.
PUSHED = {"dimension": 1, "potential": "x^2/2 - 0.8*x*step(t - 1e-9)", "t_end": 2}
ECKART = {
    "dimension": 1,
    "potential": "sech(x)^2",
    "absorbers": {"left": "(step(-x - 20)*(x + 20)/25)^2", "right": "(step(x - 20)*(x - 20)/25)^2"},
    "initial": {"position": -11, "momentum": 1.5, "width": 2},
    "t_end": 70,
    "output": {"energies": {"from": 0.8, "to": 1.6, "count": 5}, "every": 10},
}


def poisson(mean, count):
    return np.array([np.exp(-mean) * mean**n / math.factorial(n) for n in range(count)]).T


def gaussian(x, sigma):
    return np.exp(-((x / sigma) ** 2) / 2) / (sigma * (2 * np.pi) ** 0.5)


def transmission(energy):
    wave = np.sinh(np.pi * np.sqrt(2 * energy)) ** 2
    return wave / (wave + np.cosh(np.pi * 7**0.5 / 2) ** 2)


@BASES
def test_the_levels_of_a_pushed_oscillator(basis):
    found = hgsolve.run(
        PUSHED | {"basis": basis, "tolerance": 1e-5, "output": {"level_populations": 4, "every": 0.5}}
    )
    assert (abs(found.level_energies - [0.5, 1.5, 2.5, 3.5]) <= found.error_level_energies + 1e-12).all()
    assert found.level_populations == pytest.approx(poisson(1.28 * np.sin(found.time / 2) ** 2, 4), abs=2e-5)


@BASES
def test_the_energies_of_a_coherent_state(basis):
    """In the shifted well, the start has 0.32 quanta, and the levels lie 0.32 lower."""
    output = {"energies": {"from": -1, "to": 3, "count": 17}, "every": 1}
    found = hgsolve.run(PUSHED | {"basis": basis, "tolerance": 1e-4, "output": output})
    exact = gaussian(found.energy_grid[:, None] - np.arange(12) - 0.18, 0.25) @ poisson(0.32, 12)
    assert (abs(found.energy_density - exact) <= found.error_energy_density).all()
    assert found.error_energy_density.max() < 1e-3


def test_the_energies_after_a_kick():
    """The momentum 2 is 2 quanta. The further run that gives the density must not repeat the kick."""
    spec = {"dimension": 1, "potential": "x^2/2 + 2*x*delta(t - 0.5)", "tolerance": 1e-4}
    found = hgsolve.run(spec | {"output": {"energies": {"from": 0, "to": 10, "count": 41}}})
    exact = gaussian(found.energy_grid[:, None] - np.arange(20) - 0.5, 0.25) @ poisson(2, 20)
    assert (abs(found.energy_density - exact) <= found.error_energy_density).all()
    assert found.error_energy_density.max() < 1e-3


@pytest.mark.parametrize("far", [18, 20, 21, 40])
def test_a_weak_level_far_away_leaves_no_ghost(far):
    spec = {"states": 2, "potential": [[0.5, 0], [0, far]], "initial": {"state": [1, 0.03]}}
    output = {"energies": {"from": -1, "to": 3, "count": 21}}
    found = hgsolve.run(spec | {"output": output, "observable_tolerance": {"energy_density": 1e-5}})
    exact = gaussian(found.energy_grid - 0.5, 0.2) / (1 + 0.03**2)
    assert (abs(found.energy_density - exact) <= found.error_energy_density).all()


def test_a_continuum_is_not_made_discrete_by_the_box():
    spec = {"dimension": 1, "hbar": 0.5, "potential": 0, "initial": {"momentum": 1}, "t_end": 0.1}
    output = {"energies": {"from": 0.2, "to": 1, "count": 17}}
    found = hgsolve.run(spec | {"output": output, "observable_tolerance": {"energy_density": 1e-4}})
    exact = [
        quad(lambda p, e=e: gaussian(p - 1, 0.5 / 2**0.5) * gaussian(e - p * p / 2, 0.05), -3, 3, limit=200)[
            0
        ]
        for e in found.energy_grid
    ]
    assert (abs(found.energy_density - exact) <= found.error_energy_density).all()
    assert found.error_energy_density.max() <= 1e-4


def test_eckarts_barrier_from_one_packet(tmp_path):
    found = hgsolve.run(ECKART | {"tolerance": 1e-2}, tmp_path / "out.h5")
    exact = transmission(found.energy_grid)
    assert found.scattering_probability == pytest.approx(np.column_stack([1 - exact, exact]), abs=1e-3)
    assert len(found.time) == 8
    with xarray.open_dataset(found.path, engine="h5netcdf") as data:
        assert data.error_scattering_probability.dims == ("energy_grid", "absorber")


def test_a_packet_that_is_still_on_its_way_shows_in_the_error(cli):
    spec = ECKART | {"t_end": 30, "observable_tolerance": {"scattering_probability": 1e-2}}
    Path("spec.yaml").write_text(yaml.safe_dump(spec))
    outcome = cli("run", "spec.yaml", "-o", "out.h5")
    assert outcome.status == 3 and "still on its way" in outcome.stderr
    found = hgsolve.load("out.h5")
    errors = abs(found.scattering_probability[:, 1] - transmission(found.energy_grid))
    assert errors.max() > 0.1 and (errors <= found.error_scattering_probability[:, 1]).all()


def test_a_narrow_resonance_that_has_not_decayed_shows_in_the_error():
    """By the stationary equation, all gets through at the middle energy, and nothing beside it."""
    spec = ECKART | {
        "potential": "12*exp(-4*(x - 1.5)^2) + 12*exp(-4*(x + 1.5)^2)",
        "t_end": 100,
        "output": {"energies": {"from": 0.8633244, "to": 1.2633244, "count": 3}, "every": 10},
    }
    found = hgsolve.run(spec | {"tolerance": 1e-2})
    errors = found.error_scattering_probability[:, 1]
    assert (abs(found.scattering_probability[:, 1] - [0, 1, 0]) <= errors + 1e-6).all()
    assert errors[[0, 2]].max() < 0.1


def test_each_electronic_state_has_its_share():
    """The two surfaces are the same and not coupled, so each keeps its share of the start."""
    spec = ECKART | {"states": 2, "potential": [["sech(x)^2", 0], [0, "sech(x)^2"]], "tolerance": 0.1}
    found = hgsolve.run(spec | {"initial": ECKART["initial"] | {"state": [3, 4]}})
    exact = np.outer(transmission(found.energy_grid), [9 / 25, 16 / 25])
    assert found.scattering_probability[:, 1] == pytest.approx(exact, abs=2e-3)


class StopHalfway(Monitor):
    reached = 0.0

    def progress(self, fraction, detail):
        self.reached = fraction or self.reached

    def stop_requested(self):
        return self.reached > 0.4


def test_all_of_them_survive_a_stop(tmp_path):
    well = {"potential": "sech(x)^2 - 3*sech(x - 3)^2", "tolerance": 0.1}
    spec = ECKART | well | {"output": ECKART["output"] | {"level_populations": 1}}
    assert propagate(load_spec(spec), tmp_path / "a.h5", monitor=StopHalfway()).status == "interrupted"
    resumed, whole = hgsolve.run(spec, tmp_path / "a.h5", resume=True), hgsolve.run(spec)
    for name in ("time", "level_populations", "energy_density", "scattering_probability"):
        assert resumed[name] == pytest.approx(whole[name], abs=1e-9), name


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (
            {"dimension": 1, "potential": "-sech(x)^2", "output": {"level_populations": 3}},
            ["level 1", "fewer"],
        ),
        (ECKART | {"output": {"energies": {"from": 50, "to": 60, "count": 3}}}, ["holds none", "momentum"]),
    ],
)
def test_what_does_not_exist_is_refused(cli, spec, words):
    Path("spec.yaml").write_text(yaml.safe_dump(spec | {"tolerance": 1e-3}))
    outcome = cli("run", "spec.yaml")
    assert outcome.status == 2 and all(word in outcome.stderr for word in ("spec.yaml", *words))


@pytest.mark.parametrize(
    ("name", "dataset", "index", "stated"),
    [
        ("transmon", "level_populations", (50,), [0.505918, 0.486652, 0.007414]),
        ("photoelectrons", "energy_density", ([10, 50],), [0.06766, 9.07e-6]),
        pytest.param(
            "double-barrier",
            "scattering_probability",
            (slice(None), 1),
            [0.090325, 0.374191, 0.984917, 0.580169, 0.481940, 0.554657],
            marks=pytest.mark.long,
        ),
    ],
)
def test_the_cases_give_their_values(cases, tmp_path, name, dataset, index, stated):
    found = hgsolve.run(cases / "measure" / f"{name}.yaml", tmp_path / "out.h5")
    allowed = found.header.observable_tolerance[dataset]
    assert found[dataset][index] == pytest.approx(stated, abs=allowed)
