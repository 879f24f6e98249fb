import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray

from hgsolve.results.storage import trajectory
from hgsolve.results.storage.checkpoint import read_checkpoint
from hgsolve.results.storage.files import parts_folder
from hgsolve.results.storage.layout import DESCRIPTIONS
from hgsolve.results.storage.levels import write_levels
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.errors import InputError
from tests.results import samples


@pytest.mark.parametrize("states", [1, 2])
@pytest.mark.parametrize("status", ["complete", "interrupted"])
def test_a_result_is_one_file_that_xarray_opens(path, either_way, states, status):
    samples.write(path, 13, states, status)
    assert list(path.parent.iterdir()) == [path]
    result = load(path)
    samples.assert_rows_are_right(result, 13, states)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert (data.attrs["status"], data.attrs["format_version"], data.attrs["steps"]) == (status, 3, 13)
        assert data.coefficients.dims == ("snapshot", *["state"][: states - 1], "basis")
        assert data.position.dims == ("time", "axis")
        assert set(data.variables) == set(result.datasets) <= {*DESCRIPTIONS, "axis_kind", "ω"}
        for name, variable in data.variables.items():
            assert np.array_equal(variable, result[name])
            assert variable.attrs["units"] and variable.attrs["long_name"]


def test_a_running_result_has_every_row_up_to_its_checkpoint(path, either_way):
    writer = samples.write(path, 13, status="running")
    early = load(path)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        samples.advance(writer, 13, 30)
        writer.finish("complete", samples.wave(29), samples.state(29), {})
        assert data.attrs["status"] == "running"
        assert np.array_equal(data.energy, np.arange(11) ** 2)
    samples.assert_rows_are_right(early, 11)  # although its parts have been joined since


@pytest.mark.parametrize("status, reached", [("running", 10), ("interrupted", 12), ("complete", 12)])
def test_resuming_gives_the_unbroken_result(path, either_way, status, reached):
    samples.write(path, 13, 2, status)
    checkpoint = read_checkpoint(path)
    assert (checkpoint.kind, checkpoint.status, checkpoint.header) == (
        "run",
        status,
        samples.header(states=2),
    )
    np.testing.assert_equal(checkpoint.state, samples.state(reached))
    assert np.array_equal(checkpoint.wave.coefficients, samples.vector(reached, 2))
    writer = TrajectoryWriter.resume(path, checkpoint.header)
    samples.advance(writer, reached + 1, 24, 2)
    writer.finish("complete", samples.wave(23, 2), samples.state(23), {})
    samples.assert_rows_are_right(load(path), 24, 2)
    assert list(path.parent.iterdir()) == [path]
    assert len(load(path).attributes["history"].splitlines()) == 2


def test_a_large_interrupted_run_keeps_its_parts(path, in_parts, monkeypatch, tmp_path):
    monkeypatch.setattr(trajectory, "UNFINISHED_JOIN_BYTES", 0)
    samples.write(path, 13, status="interrupted")
    samples.assert_rows_are_right(load(path), 13)
    shutil.rmtree(parts_folder(path))
    assert len(load(path).energy) == 13
    with pytest.raises(InputError, match=r"out\.h5\.parts"):
        read_checkpoint(path)


def test_a_failed_run_keeps_its_rows_and_resumes_from_its_checkpoint(path, either_way):
    samples.write(path, 14, status="running").abandon("the state is not finite")
    assert (load(path).status, load(path).attributes["failure"]) == ("failed", "the state is not finite")
    samples.assert_rows_are_right(load(path), 14)
    checkpoint = read_checkpoint(path)
    np.testing.assert_equal(checkpoint.state, samples.state(10))
    assert len(checkpoint.wave.multi_index) == samples.columns(10)
    writer = TrajectoryWriter.resume(path, checkpoint.header)
    samples.advance(writer, 11, 16)
    samples.assert_rows_are_right(load(path), 16)


@pytest.mark.parametrize("extending", [False, True])
def test_a_whole_result_outlives_a_successor_that_fails_before_its_checkpoint(path, either_way, extending):
    samples.write(path, 12)
    before = path.read_bytes()
    if extending:
        writer = TrajectoryWriter.resume(path, samples.header())
        writer.drop_last_snapshot()
    else:
        writer = TrajectoryWriter.start(path, samples.header(), samples.wave(11))
    samples.advance(writer, 12, 20, checkpoint_every=100)
    writer.abandon("early")
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_the_last_snapshot_can_be_dropped(path, either_way):
    samples.write(path, 7)
    writer = TrajectoryWriter.resume(path, samples.header())
    writer.drop_last_snapshot()
    samples.advance(writer, 7, 9)
    writer.finish("complete", samples.wave(8), samples.state(8), {})
    assert list(load(path).snapshot * 4) == [0, 1, 2, 3, 4, 5, 7, 8]
    assert np.array_equal(load(path).state(7 / 4)[2], samples.vector(7))


def test_a_run_without_snapshots_still_has_its_state(path):
    writer = TrajectoryWriter.start(path, samples.header(), samples.wave(0))
    writer.add_row(samples.values(0), None)
    writer.finish("complete", samples.wave(0), samples.state(0), {})
    np.testing.assert_equal(read_checkpoint(path).state, samples.state(0))
    assert load(path).coefficients.shape == (0, 20)
    xarray.open_dataset(path, engine="h5netcdf").close()
    with pytest.raises(InputError, match=r"output\.coefficients"):
        load(path).psi([[0, 0]])


def test_large_snapshots_are_neither_held_in_memory_nor_stored_twice(path):
    vector = np.ones((1, 1_100_000), dtype=complex)
    wave = SparseWave(
        samples.frame(1), np.arange(vector.size, dtype=np.int32)[:, None], vector.reshape(1, -1)
    )
    writer = TrajectoryWriter.start(path, samples.header(1), wave)
    tracemalloc.start()
    for row in range(2):
        writer.add_row(samples.values(row, 1), wave)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    writer.finish("complete", wave, {}, {})
    assert peak < vector.nbytes / 4
    assert path.stat().st_size < 2.3 * vector.nbytes


def test_the_job_is_recorded(path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "4711")
    samples.write(path, 1)
    attributes = load(path).attributes
    assert attributes["job_id"] == "4711"
    assert attributes["host"] and attributes["threads"] >= 1
    assert f"numpy {np.__version__}" in attributes["versions"]


@pytest.mark.parametrize("name", ["energy", "multi_index", "coefficients", "checkpoint"])
def test_one_wrong_bit_is_named(path, name):
    samples.write(path, 8)
    with h5py.File(path) as hdf:
        offset = hdf[name].id.get_offset()
    data = bytearray(path.read_bytes())
    data[offset + 9] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"out.h5: this result is damaged.*{name}"):
        read_checkpoint(path)


def test_foreign_cut_and_newer_files_are_named(path):
    assert read_checkpoint(path) is None
    samples.write(path, 3)
    whole = path.read_bytes()
    for content in (b"", b"dimension: 2\n", whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="no hgsolve result"):
            read_checkpoint(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as hdf:
        hdf.attrs["format_version"] = 4
    with pytest.raises(InputError, match="Upgrade"):
        load(path)
    h5py.File(path, "w").close()
    with pytest.raises(InputError, match="no hgsolve result"):
        load(path)


@pytest.mark.parametrize("count", [1, 3])
def test_levels_are_written_from_real_vectors(path, count):
    vectors = np.random.default_rng(0).normal(size=(20, count)).T[:, None]
    values = {"energies": np.arange(count) + 0.5, "residuals": np.zeros(count), "spurious": [False] * count}
    waves = [SparseWave(samples.frame(), samples.members(0, 20), v.reshape(1, -1)) for v in vectors]
    write_levels(path, samples.header(), "running", waves, values, {"round": 2}, {})
    assert (read_checkpoint(path).kind, read_checkpoint(path).state) == ("eigen", {"round": 2})
    assert np.array_equal(load(path).coefficients, vectors[:, 0])
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert data.coefficients.dims == ("level", "basis")
        assert np.array_equal(data.energies, values["energies"])
