"""Files of format 1 must open and resume in every release. See make.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import hgsolve

STATUS = {
    "complete": "complete",
    "grown": "interrupted",
    "moving": "interrupted",
    "killed": "running",
    "levels": "complete",
    "search": "interrupted",
}


@pytest.fixture(autouse=True)
def copies(cli, tmp_path):
    shutil.copytree(Path(__file__).parent, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", STATUS)
def test_it_opens_whole(cli, name):
    result = hgsolve.load(f"{name}.h5")
    assert (result.status, result.attributes["format_version"]) == (STATUS[name], 1)
    with xarray.open_dataset(f"{name}.h5", engine="h5netcdf") as data:
        assert set(result.datasets) - set(data.variables) == ({"coefficients"} if name == "killed" else set())
        for dataset, variable in data.variables.items():
            np.testing.assert_array_equal(result[dataset], variable)
    assert np.linalg.norm(result.coefficients[-1]) == pytest.approx(1, abs=1e-3)
    assert cli("show", f"{name}.h5").status == 0


@pytest.mark.parametrize("name", ["complete", "grown", "moving", "killed"])
def test_a_run_resumes(cli, name):
    """A later release may step otherwise, so the two runs agree only within their estimates."""
    before, later = hgsolve.load(f"{name}.h5"), ["--set", "t_end=2"] * (name == "complete")
    assert name != "grown" or before.basis_size[-1] > before.basis_size[0]
    assert cli("run", f"{name}.yaml", "-o", f"{name}.h5", "--resume", *later).status == 0
    assert cli("run", f"{name}.yaml", "-o", "fresh.h5", *later).status == 0
    resumed, fresh = hgsolve.load(f"{name}.h5"), hgsolve.load("fresh.h5")
    assert len(resumed.attributes["history"].splitlines()) == 2
    assert 1 < len(before) < len(resumed)
    assert np.array_equal(resumed.autocorrelation[: len(before)], before.autocorrelation)
    assert np.array_equal(resumed.time, fresh.time)

    allowed = resumed.error_estimate[-1] + fresh.error_estimate[-1]
    assert allowed < 0.02
    assert abs(resumed.autocorrelation - fresh.autocorrelation).max() <= allowed
    assert resumed.psi(fresh.position[-1]) == pytest.approx(fresh.psi(fresh.position[-1]), abs=3 * allowed)


@pytest.mark.parametrize("name", ["levels", "search"])
def test_a_level_search_resumes(cli, name):
    resumed = cli("eigen", "levels.yaml", "--levels", 3, "-o", f"{name}.h5", "--resume", "--json")
    fresh = cli("eigen", "levels.yaml", "--levels", 3, "-o", "fresh.h5", "--json")
    assert resumed.status == 0
    assert resumed.json["energies"] == pytest.approx(fresh.json["energies"], abs=2e-5)
