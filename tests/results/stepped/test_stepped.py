"""Files of 0.1.0 whose spec left the basis open, or had the key `stepping`. See make.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import hgsolve

FILES = sorted(path.name for path in Path(__file__).parent.glob("*.h5"))


@pytest.fixture(autouse=True)
def copies(cli, tmp_path):
    shutil.copytree(Path(__file__).parent, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", FILES)
def test_it_opens_whole(cli, name):
    result = hgsolve.load(name)
    with xarray.open_dataset(name, engine="h5netcdf") as data:
        for dataset, variable in data.variables.items():
            np.testing.assert_array_equal(result[dataset], variable)
    assert cli("show", name).status == 0


@pytest.mark.parametrize("name", ["line", "absorbed", "chain"])
def test_the_stored_spec_reruns_and_resumes(cli, name):
    Path("stored.yaml").write_text(cli("show", f"{name}.h5", "--spec").stdout)
    before = hgsolve.load(f"{name}.h5")
    assert cli("run", "stored.yaml", "-o", "fresh.h5").status == 0
    assert cli("run", "stored.yaml", "-o", f"{name}.h5", "--resume").status == 0
    resumed, fresh = hgsolve.load(f"{name}.h5"), hgsolve.load("fresh.h5")
    assert 1 < len(before) < len(resumed) == len(fresh)
    assert np.array_equal(resumed.autocorrelation[: len(before)], before.autocorrelation)
    for time in fresh.snapshot:
        allowed = resumed.error_estimate[-1] + fresh.error_estimate[-1]
        assert resumed.wave(time).distance(fresh.wave(time)) <= allowed


@pytest.mark.parametrize(("name", "later"), [("line", 3), ("line-complete", 4)])
def test_a_run_that_stepped_on_a_grid_goes_on_there(cli, name, later):
    before = hgsolve.load(f"{name}.h5")
    outcome = cli("run", "line.yaml", "-o", f"{name}.h5", "--resume", "--set", f"t_end={later}", "--json")
    resumed = hgsolve.load(f"{name}.h5")
    assert (outcome.json["basis"], resumed.time[-1], "wavefunction" in resumed) == ("grid", later, True)
    for row, time in enumerate(before.snapshot):
        gained = resumed.error_estimate[row] - before.error_estimate[row]
        assert resumed.wave(time).distance(before.wave(time)) <= gained + 1e-7 < 1e-4


def test_a_resumed_run_keeps_the_basis_that_was_chosen_then(cli):
    assert cli("run", "chain.yaml", "-o", "chain.h5", "--resume", "--json").json["basis"] == "fixed"
    assert cli("run", "chain.yaml", "-o", "fresh.h5", "--json").json["basis"] == "tensor"
    refused = cli("run", "chain.yaml", "-o", "fresh.h5", "--resume", "--set", "basis=fixed")
    assert refused.status == 2 and "basis was tensor and is fixed" in refused.stderr


def test_the_key_is_refused_with_the_upgrade_step(cli):
    refused = cli("run", "absorbed.yaml", "-o", "absorbed.h5", "--resume")
    assert refused.status == 2 and "`basis: fixed`" in refused.stderr
    Path("upgraded.yaml").write_text(Path("absorbed.yaml").read_text().replace("stepping:", "basis:"))
    assert cli("run", "upgraded.yaml", "-o", "absorbed.h5", "--resume").status == 0
