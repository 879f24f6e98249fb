"""Files of format 3 must open and resume in every release. See make.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import hgsolve

HERE = Path(__file__).parent
RUNS = ["scattering", "bath", "thermal", "rotor", "atom"]


@pytest.fixture(autouse=True)
def copies(cli, tmp_path):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", [*RUNS, *(f"{name}-complete" for name in RUNS), "atom-levels"])
def test_it_opens_whole(cli, name):
    result = hgsolve.load(f"{name}.h5")
    assert result.attributes["format_version"] == 3
    assert result.status == ("interrupted" if name in RUNS else "complete")
    with xarray.open_dataset(f"{name}.h5", engine="h5netcdf") as data:
        assert set(result.datasets) >= set(data.variables)
        for dataset, variable in data.variables.items():
            np.testing.assert_array_equal(result[dataset], variable)
    assert cli("show", f"{name}.h5").status == 0


@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes(cli, name):
    """A later release may step otherwise, so it agrees with the finished file only within the estimates."""
    assert cli("run", f"{name}.yaml", "-o", f"{name}.h5", "--resume").status == 0
    resumed, finished = hgsolve.load(f"{name}.h5"), hgsolve.load(f"{name}-complete.h5")
    assert len(resumed) == len(finished)
    if not (
        covered := [each for each in finished.datasets if f"error_{each}" in finished and each != "time"]
    ):
        allowed = resumed.error_estimate[-1] + finished.error_estimate[-1]
        assert resumed.wave().distance(finished.wave()) <= allowed < 0.02
    for each in covered:
        assert (
            abs(resumed[each] - finished[each]) <= resumed[f"error_{each}"] + finished[f"error_{each}"]
        ).all()


def test_the_levels_are_those_of_a_new_search():
    stored, fresh = hgsolve.load("atom-levels.h5"), hgsolve.eigen("atom.yaml", 2)
    assert (abs(stored.energies - fresh.energies) <= stored.errors + fresh.errors).all()
    assert abs(stored.wave().overlap(fresh.wave())) == pytest.approx(1, abs=1e-4)
