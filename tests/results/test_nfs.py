"""On NFS, reading an open file that another machine has replaced or removed fails with ESTALE."""

import errno
import io
import os
from pathlib import Path

import numpy as np
import pytest

from hgsolve.results.storage import source
from hgsolve.results.storage.result import load
from hgsolve.runtime.errors import InputError
from tests.results import samples


@pytest.fixture
def nfs(monkeypatch):
    """Files behave so. An errno that is put into the list fails one read."""
    faults, plain_open = [], Path.open

    class Remote(io.FileIO):
        def check(self):
            if code := faults.pop(0) if faults else not os.fstat(self.fileno()).st_nlink and errno.ESTALE:
                raise OSError(code, os.strerror(code))

        def read(self, *size):
            self.check()
            return super().read(*size)

        def readinto(self, buffer):
            self.check()
            return super().readinto(buffer)

    def open_file(path, mode="r", *rest, **named):
        return Remote(path) if mode == "rb" else plain_open(path, mode, *rest, **named)

    monkeypatch.setattr(Path, "open", open_file)
    monkeypatch.setattr(source, "_SMALL_FILE", 0)
    return faults


@pytest.mark.parametrize("finished", [False, True])
def test_a_loaded_result_outlives_the_next_checkpoint(path, either_way, nfs, finished):
    writer = samples.write(path, 11, status="running")
    result = load(path)
    samples.advance(writer, 11, 21)
    if finished:
        writer.finish("complete", samples.wave(20), samples.state(20), {})
    samples.assert_rows_are_right(result, 11)
    assert np.array_equal(result.state()[2], samples.vector(10))


@pytest.mark.parametrize("small", [0, 1 << 30])
def test_a_replacement_at_any_read_is_survived(path, nfs, monkeypatch, small):
    samples.write(path, 6, status="running")
    monkeypatch.setattr(source, "_SMALL_FILE", small)
    for reads in range(0, 120, 3):
        nfs[:] = [0] * reads + [errno.ESTALE]
        samples.assert_rows_are_right(load(path), 6)


def test_another_run_in_its_place_and_a_failing_disk_are_not_called_damage(path, nfs):
    samples.write(path, 6)
    result = load(path)
    nfs.append(errno.EIO)
    with pytest.raises(InputError, match="cannot read it") as failure:
        result["energy"]
    samples.write(path, 3, states=2)
    with pytest.raises(InputError, match="not damaged") as replacement:
        result["energy"]
    assert "--overwrite" not in f"{failure.value} {replacement.value}"
