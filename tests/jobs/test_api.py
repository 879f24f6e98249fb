"""Where `hgsolve.run` puts its result, and how it warns and fails."""

import gc
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml

import hgsolve

SWING = {"dimension": 1, "potential": "x^2/2", "initial": {"position": 1}, "K": 16, "output": {"every": 0.5}}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """`files()` lists all that was written, temporary files included."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*"))


def test_a_mappings_result_lasts_as_long_as_it_is_held(files):
    result = hgsolve.run(SWING)
    position = result.position
    assert result.path.is_file()
    del result
    gc.collect()
    assert files() == []
    assert position[:, 0] == pytest.approx(np.cos([0, 0.5, 1]))


def test_a_spec_file_run_again_takes_the_next_free_name(files):
    Path("swing.yaml").write_text(yaml.safe_dump(SWING))
    for flags in ({}, {}, {"resume": True}, {"overwrite": True}):
        assert hgsolve.run("swing.yaml", **flags).status == "complete"
    assert files() == ["runs", "runs/swing-2.h5", "runs/swing.h5", "swing.yaml"]


@pytest.mark.parametrize("named_in_spec", [False, True])
def test_a_named_result_is_replaced_or_extended_only_when_asked(named_in_spec):
    def run(t_end, **flags):
        if named_in_spec:
            return hgsolve.run(SWING | {"t_end": t_end, "output": {"file": "a/b.h5"}}, **flags)
        return hgsolve.run(SWING | {"t_end": t_end}, Path("a/b.h5"), **flags)

    run(1)
    before = Path("a/b.h5").read_bytes()
    for flags, words in (({}, "exists"), ({"overwrite": True, "resume": True}, "exclude")):
        with pytest.raises(ValueError, match=words):
            run(2, **flags)
    assert Path("a/b.h5").read_bytes() == before
    assert run(2, resume=True).position[-1, 0] == pytest.approx(np.cos(2))
    assert run(0.5, overwrite=True).time[-1] == hgsolve.load("a/b.h5").time[-1] == 0.5


@pytest.mark.parametrize("keys", [{"t_ned": 2}, {"initial": {"position": 30}}, {"potential": "log(x)"}])
@pytest.mark.parametrize("output", [None, "result.h5"])
def test_bad_input_is_a_value_error_and_leaves_nothing(files, keys, output):
    with pytest.raises(ValueError, match=next(iter(keys))):
        hgsolve.run(SWING | keys, output)
    assert files() == []


def test_warnings_point_at_the_caller_and_nothing_is_printed(capsys):
    with pytest.warns(UserWarning) as caught:
        result = hgsolve.run(SWING | {"K": 3, "tolerance": 1e-6})
    assert "error_initial" in str(caught[0].message)
    assert str(caught[-1].message).startswith("tolerance not met")
    assert {warning.filename for warning in caught} == {__file__}
    assert result.status == "complete"
    assert capsys.readouterr() == ("", "")


def test_a_good_run_neither_warns_nor_changes_its_mapping():
    spec = yaml.safe_load(yaml.safe_dump(SWING))
    with warnings.catch_warnings(action="error"):
        hgsolve.run(spec)
    assert spec == SWING
