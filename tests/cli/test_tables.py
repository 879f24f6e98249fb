import json
import os

import numpy as np
import pytest
import xarray

from hgsolve.cli.tables import Delivery
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.studies.report import Column, Map, Plot, Report, Series, Table, fitted_exponent

COLUMNS = [Column("K"), Column("seconds", "time", ".1e"), Column("paper", format=".1e")]
ROWS = [{"K": 10, "seconds": 0.25, "met": True}, {"K": 20, "seconds": "too large", "met": False}]
SERIES = [Series("$ours^", [1, 2, 4], [1.0, None, 0.0]), Series("paper", [1, 2, 4], [1, 4, 16], "crosses")]
REPORT = Report(
    [
        Table("speed", "Speed", COLUMNS, ROWS, ["A note."]),
        Table("fit", "", [], [{"p": 1.0}], (), "fits", False),
    ],
    [
        Plot("curves", "x", "y", SERIES, [(2, "x²")]),
        Plot("all zero", "x", "y", [Series("zero", [1], [0.0])]),
        Map("map", "k1", "k2", [0, 1, 0], [0, 0, 1], [0.0, 1e-3, -1.0], (1e-4, 1.0)),
    ],
    {"threads": 2},
)


def test_the_screen_shows_reasons_and_leaves_out_empty_columns(capsys):
    Delivery().deliver(REPORT)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines == ["Speed", "K time", "10 2.5e-01", "20 too large", "A note."]


def test_json_and_hdf5_hold_numbers_only_in_numeric_columns(tmp_path, capsys):
    path = tmp_path / "new" / "study.h5"
    Delivery(json=True, output=path).deliver(REPORT)
    answer = json.loads(capsys.readouterr().out)
    assert answer["rows"][1] == {
        "study": "speed",
        "K": 20,
        "seconds": None,
        "seconds_note": "too large",
        "met": False,
    }
    assert (answer["fits"], answer["threads"]) == ([{"study": "fit", "p": 1.0}], 2)
    with xarray.open_dataset(path, engine="h5netcdf", group="speed") as saved:
        np.testing.assert_array_equal(saved.seconds, [0.25, np.nan])
        assert list(saved.seconds_note.values) == ["", "too large"]


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_pictures_take_gaps_zeros_and_any_text(tmp_path, name, start):
    Delivery(plot=tmp_path / name).deliver(REPORT)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"output": "old.h5"}, "exists"),
        ({"output": "."}, "folder"),
        ({"output": "old.h5/new.h5"}, "no writable folder"),
        ({"plot": "old.h5"}, "End it in .png"),
        ({"output": "a.png", "plot": "a.png"}, "both name"),
    ],
)
def test_bad_destinations_are_refused_before_the_study(tmp_path, files, cause):
    (tmp_path / "old.h5").write_text("earlier")
    with pytest.raises(InputError, match=cause):
        Delivery(**{key: tmp_path / name for key, name in files.items()})


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "old.h5"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RunError, match="No space"):
        Delivery(output=path, overwrite=True).deliver(REPORT)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_the_fitted_exponent_skips_zeros():
    assert fitted_exponent([1, 2, 4, 8], [3, 12, 48, 0]) == pytest.approx(2)
    assert fitted_exponent([2, 2], [1, 3]) is None
