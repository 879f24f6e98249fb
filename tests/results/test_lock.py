import pytest

from hgsolve.results.storage.lock import claim, is_being_written
from hgsolve.runtime.errors import InputError


def test_a_second_writer_is_refused_under_any_name(path):
    alias = path.with_name("alias.h5")
    alias.symlink_to(path)
    with claim(path):
        assert is_being_written(alias)
        with pytest.raises(InputError, match="another hgsolve"), claim(alias):
            pass
        assert is_being_written(path)
    assert not is_being_written(path)


def test_a_claim_that_writes_nothing_leaves_nothing(tmp_path):
    with claim(tmp_path / "new" / "folders" / "out.h5"):
        assert (tmp_path / "new" / "folders").is_dir()
    assert not list(tmp_path.iterdir())


def test_a_place_that_cannot_hold_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for place in (tmp_path, tmp_path / "file" / "out.h5", tmp_path / ("x" * 300)):
        with pytest.raises(InputError, match="--output"), claim(place):
            pass
