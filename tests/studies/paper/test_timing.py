"""What the timing table holds. No test looks at how long something took."""

import pytest

from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench import clock
from hgsolve.studies.paper import timing
from hgsolve.studies.paper.printed import Entry, printed


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(clock, "_SHORTEST_SAMPLE", 0)
    monkeypatch.setattr(timing, "_ROUNDS", 1)
    monkeypatch.setattr(timing, "_LARGER", {2: (300, 600)})


def test_the_papers_rows_and_larger_ones(cli, tmp_path):
    rows = cli("bench", "--paper", "--json", "--plot", "cost.png").json["rows"]
    timings = {Entry(row["N"], row["K"]): row for row in rows if row["study"] == "paper_timing"}
    assert {entry: row["paper"] for entry, row in timings.items() if "paper" in row} == printed("speedup")
    assert timings[Entry(3, 75)]["size"] == 1000 and Entry(2, 600) in timings
    assert all(row["speedup"] == row["assembled"] / row["insertion"] for row in timings.values())
    fits = {row["N"]: row for row in rows if row["study"] == "paper_exponents"}
    assert (fits[2]["smallest"], fits[2]["largest"]) == (1771, timings[Entry(2, 600)]["size"])
    assert (tmp_path / "cost.png").stat().st_size > 10_000


def test_a_cell_says_why_it_has_no_time(monkeypatch):
    monkeypatch.setenv("HGSOLVE_MEMORY", "100M")
    monkeypatch.setattr(timing, "_LARGER", {2: (3000, 10**6)})
    monkeypatch.setattr(timing, "_LONGEST_ASSEMBLY", 0)
    rows = {
        row["K"]: row for row in timing.timing_study(False, Monitor()).tables[0].records() if row["N"] == 2
    }
    assert rows[60]["assembled"] is None and "extrapolated" in rows[60]["assembled_note"]
    assert rows[3000]["assembled_note"].startswith("needs") and rows[3000]["insertion"] > 0
    assert rows[10**6]["insertion_note"].startswith("needs") and "speedup" not in rows[10**6]
