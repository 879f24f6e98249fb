"""Files of format 2 must open and resume in every release. See make.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import hgsolve

RUNS = ["grid", "train", "angles"]


@pytest.fixture(autouse=True)
def copies(cli, tmp_path):
    shutil.copytree(Path(__file__).parent, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", [*RUNS, *(f"{name}-levels" for name in RUNS)])
def test_it_opens_whole(cli, name):
    result = hgsolve.load(f"{name}.h5")
    assert result.attributes["format_version"] == 2
    assert result.status == ("interrupted" if name in RUNS else "complete")
    with xarray.open_dataset(f"{name}.h5", engine="h5netcdf") as data:
        assert set(result.datasets) == set(data.variables)
        for dataset, variable in data.variables.items():
            np.testing.assert_array_equal(result[dataset], variable)
    assert abs(result.wave().overlap(result.wave())) == pytest.approx(1, abs=0.02)
    assert cli("show", f"{name}.h5").status == 0


@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes(cli, name):
    """A later release may step otherwise, so the two runs agree only within their estimates."""
    before = hgsolve.load(f"{name}.h5")
    assert cli("run", f"{name}.yaml", "-o", f"{name}.h5", "--resume").status == 0
    assert cli("run", f"{name}.yaml", "-o", "fresh.h5").status == 0
    resumed, fresh = hgsolve.load(f"{name}.h5"), hgsolve.load("fresh.h5")
    assert 0 < len(before) < len(resumed) == len(fresh)
    assert np.array_equal(resumed.autocorrelation[: len(before)], before.autocorrelation)
    assert (
        resumed.wave().distance(fresh.wave()) <= resumed.error_estimate[-1] + fresh.error_estimate[-1] < 0.02
    )


@pytest.mark.parametrize(("name", "spec"), [("grid", "angles"), ("angles", "angles"), ("train", "train")])
def test_the_levels_are_those_of_a_new_search(name, spec):
    stored, fresh = hgsolve.load(f"{name}-levels.h5"), hgsolve.eigen(f"{spec}.yaml", 2)
    assert (abs(stored.energies - fresh.energies) <= stored.errors + fresh.errors).all()
    overlaps = [stored.wave().overlap(fresh.wave(level=level)) for level in (0, 1)]  # they may be degenerate
    assert sum(abs(overlap) ** 2 for overlap in overlaps) == pytest.approx(1, abs=0.04)
