"""Whole runs under kills and on a full disk.

The longer check: HGSOLVE_KILLS=200 pytest tests/results/test_kills.py -k random -s
"""

import errno
import multiprocessing
import os
import random
import resource
import shutil
import time

import numpy as np
import pytest

from hgsolve.cli import main
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from tests.results import mishaps

# Adaptive steps, a basis that grows, and a checkpoint after every step.
SPEC = """
dimension: 2
potential: (x^2 + y^2)/2 + 0.1*x*y - x*sin(t)
t_end: 4.5
tolerance: 1e-2
output: {every: 1.5, checkpoint_seconds: 1e-9}
"""


@pytest.fixture
def run(tmp_path):
    """`run(folder)` gives the words of a command that brings folder/out.h5 to its end."""
    spec = tmp_path / "spec.yaml"
    spec.write_text(SPEC)
    return lambda folder, *more: ["run", str(spec), "-o", str(folder / "out.h5"), "--resume", "-q", *more]


def assert_begins_like(path, whole):
    """Returns the number of rows."""
    if not path.exists():
        return 0
    with load(path) as result:
        for name, shape in result.datasets.items():
            expected = whole[name][tuple(map(slice, shape))]
            found = result[name]
            if name == "multi_index" and result.status != "complete":
                # The functions that only the checkpoint has get their places with the next snapshot.
                used = np.flatnonzero(result.coefficients.any(axis=0)).max() + 1
                found, expected = found[:used], expected[:used]
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12, err_msg=name)
        assert len(result.snapshot) == len(result)
        return len(result)


def assert_equals(folder, whole):
    assert [file.name for file in folder.iterdir()] == ["out.h5"]
    assert (load(folder / "out.h5").status, load(folder / "out.h5").datasets) == ("complete", whole.datasets)
    assert_begins_like(folder / "out.h5", whole)


@pytest.mark.parametrize("extending", [False, True], ids=["new", "extending"])
def test_a_kill_before_each_file_operation(cli, run, tmp_path, in_parts, extending):
    folder, more = tmp_path / "unbroken", ["--set", "t_end=6"] * extending
    folder.mkdir()
    if extending:
        assert cli(*run(folder)).status == 0
    remains = mishaps.remains_of_every_kill(folder, lambda: cli(*run(folder, *more)))
    whole, rows = load(folder / "out.h5"), []
    assert extending or whole.basis_size[-1] > whole.basis_size[0]
    assert any(name.suffix == ".part" for files in remains for name in files)
    for number, files in enumerate(remains):
        killed = mishaps.lay_out(files, tmp_path / str(number))
        rows.append(assert_begins_like(killed / "out.h5", whole))
        assert not rows[-1] or cli("show", killed / "out.h5").status == 0
        assert cli(*run(killed, *more)).status == 0
        assert_equals(killed, whole)
    assert rows == sorted(rows)
    assert set(rows) == ({4, 5} if extending else {0, 1, 2, 3, 4})


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kills_at_random_moments(run, tmp_path, either_way, monkeypatch):
    """Each run is killed and resumed until it ends. A fork spares every process the imports."""
    processes, dice = multiprocessing.get_context("fork"), random.Random(0)
    wanted, more = int(os.environ.get("HGSOLVE_KILLS", 6)) // 2, ["--set", "output.every=0.45"]
    saved, checkpoint = processes.RawValue("i"), TrajectoryWriter.checkpoint

    def checkpoint_and_tell(writer, wave, state):
        checkpoint(writer, wave, state)
        saved.value = state["rows"]

    monkeypatch.setattr(TrajectoryWriter, "checkpoint", checkpoint_and_tell)
    assert main(run(tmp_path / "unbroken", *more)) == 0
    began = time.perf_counter()
    assert main(run(tmp_path / "warm", *more)) == 0
    seconds, whole = time.perf_counter() - began, load(tmp_path / "unbroken/out.h5")

    folder, rows, saved.value = tmp_path / "killed", [], 0
    while len(rows) < wanted:
        process = processes.Process(target=lambda: os._exit(main(run(folder, *more))))
        process.start()
        process.join(dice.uniform(0, 0.8 * seconds))
        process.kill()
        process.join()
        if process.exitcode < 0:
            rows.append(assert_begins_like(folder / "out.h5", whole))
            assert rows[-1] >= saved.value
        else:
            assert process.exitcode == 0
            assert_equals(folder, whole)
            shutil.rmtree(folder)
            saved.value = 0
    assert main(run(folder, *more)) == 0
    assert_equals(folder, whole)
    print(f"\n{len(rows)} kills; how many left 0, 1, 2, ... rows: {np.bincount(rows).tolist()}")


@pytest.mark.parametrize("share", [0.1, 0.97])
def test_a_limit_on_file_size_is_status_1_and_resume_finishes(cli, run, tmp_path, either_way, share):
    more = ["--set", "output.every=0.45"]
    cli(*run(tmp_path / "unbroken", *more))
    whole, limits = load(tmp_path / "unbroken/out.h5"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * whole.path.stat().st_size), limits[1]))
    try:
        outcome = cli(*run(tmp_path / "full", *more))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome.status == 1
    assert all(words in outcome.stderr for words in ("out.h5", "disk full", "--resume"))
    assert (assert_begins_like(tmp_path / "full/out.h5", whole) > 3) == (share > 0.5)
    assert cli(*run(tmp_path / "full", *more)).status == 0
    assert_equals(tmp_path / "full", whole)


@pytest.mark.parametrize("code, number", [(errno.ENOSPC, 0), (errno.EDQUOT, 7), (errno.ENOSPC, 20)])
def test_a_full_disk_or_quota_is_status_1_and_resume_finishes(cli, run, tmp_path, code, number):
    cli(*run(tmp_path / "unbroken"))
    with mishaps.disk_full_at(number, code):
        outcome = cli(*run(tmp_path / "full"))
    assert outcome.status == 1
    assert os.strerror(code) in outcome.stderr and "--resume" in outcome.stderr
    assert cli(*run(tmp_path / "full")).status == 0
    assert_equals(tmp_path / "full", load(tmp_path / "unbroken/out.h5"))
