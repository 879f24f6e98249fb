"""The writer alone, under kills and failed writes. test_kills.py does the like to whole runs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from hgsolve.results.storage import snapshots
from hgsolve.results.storage.checkpoint import read_checkpoint
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.errors import RunError
from tests.results import mishaps, samples

ROWS = 9


def carry_out(path, overwrite=False):
    """What a run does with --resume, or with --overwrite."""
    with claim(path):
        checkpoint = None if overwrite else read_checkpoint(path)
        if checkpoint and checkpoint.status == "complete":
            return
        if checkpoint and checkpoint.state:
            writer, first = TrajectoryWriter.resume(path, samples.header()), checkpoint.state["row"] + 1
        else:
            writer, first = TrajectoryWriter.start(path, samples.header(), samples.wave(0)), 0
        try:
            samples.advance(writer, first, ROWS)
            writer.finish("complete", samples.wave(ROWS - 1), samples.state(ROWS - 1), {})
        except RunError as error:
            writer.abandon(str(error))
            raise


def assert_can_be_finished(path):
    """Returns the rows that there were."""
    rows = len(load(path)) if path.exists() else 0
    if rows:
        samples.assert_rows_are_right(load(path), rows)
    carry_out(path)
    assert load(path).status == "complete"
    samples.assert_rows_are_right(load(path), ROWS)
    assert list(path.parent.iterdir()) == [path]
    return rows


def test_a_kill_before_any_file_operation_loses_no_checkpoint(path, tmp_path_factory, either_way):
    remains = mishaps.remains_of_every_kill(path.parent, lambda: carry_out(path))
    folder = tmp_path_factory.mktemp("kills")
    rows = [
        assert_can_be_finished(mishaps.lay_out(files, folder / str(number)) / path.name)
        for number, files in enumerate(remains)
    ]
    assert rows == sorted(rows)
    assert set(rows) == {0, 1, 6, ROWS}


def test_a_kill_while_overwriting_leaves_the_old_run_or_the_new(path, tmp_path_factory, in_parts):
    samples.write(path, 6, states=2, status="running")
    remains = mishaps.remains_of_every_kill(path.parent, lambda: carry_out(path, overwrite=True))
    folder, states = tmp_path_factory.mktemp("kills"), []
    for number, files in enumerate(remains):
        result = load(mishaps.lay_out(files, folder / str(number)) / path.name)
        states.append(result.header.states)
        samples.assert_rows_are_right(result, len(result), states[-1])
    assert [key for key, _ in itertools.groupby(states)] == [2, 1]


def test_any_write_may_fail(tmp_path, in_parts):
    for number in itertools.count():
        path = tmp_path / str(number) / "out.h5"
        try:
            with mishaps.disk_full_at(number) as raised:
                carry_out(path)
        except RunError as error:
            assert "No space left" in str(error) and "--resume" in str(error)
        if not raised:
            break
        assert_can_be_finished(path)
    assert number > 30


def test_the_disk_holds_the_snapshots_about_once(path, monkeypatch):
    monkeypatch.setattr(snapshots, "MEMORY_BYTES", 100_000)
    monkeypatch.setattr(snapshots, "LEAST_PART_BYTES", 100_000)
    vector, used = np.ones((1, 10_000), dtype=complex), []

    def measure(_):
        used.append(sum(512 * file.stat().st_blocks for file in path.parent.rglob("*")))

    with mishaps.before_each_file_operation(measure):
        wave = SparseWave(samples.frame(), samples.members(0, vector.size), vector.reshape(1, -1))
        writer = TrajectoryWriter.start(path, samples.header(), wave)
        for row in range(40):
            writer.add_row(samples.values(row), wave)
            if row % 15 == 0:
                writer.checkpoint(replace(wave, coefficients=2 * wave.coefficients), {})
        writer.finish("complete", wave, {}, {})
    assert max(used) == pytest.approx(path.stat().st_size, rel=0.15)
