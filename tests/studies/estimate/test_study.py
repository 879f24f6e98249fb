"""The quick part of the suite. HGSOLVE_LONG_TESTS=1 runs all of it."""

import os
from dataclasses import replace
from functools import cache

import pytest

from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.estimate.cases import load_cases
from hgsolve.studies.estimate.reference import reference_of
from hgsolve.studies.estimate.study import TOLERANCES, estimate_study
from hgsolve.studies.estimate.trial import trial

CASES = {case.name: case for case in load_cases()}
QUICK = [
    ("far-well", 1e-9),
    ("resonant-drive", 1e-6),
    ("unequal-axes", 1e-3),
    ("double-well", 1e-6),
    ("morse", 1e-9),
    ("gaussian-barrier", 1e-3),
    ("late-short-pulse", 1e-6),
    ("square-pulse", 1e-6),
    ("passing-bump", 1e-3),
    ("small-hbar", 1e-6),
    ("moving-resonant-drive", 1e-6),
    ("box-beats", 1e-6),
    ("pumped-states", 1e-6),
    ("soft-repulsion", 1e-3),
]
POOR = [(name, flaw) for name, case in CASES.items() for flaw in case.poor or () if name != "driven-chain"]
if os.environ.get("HGSOLVE_LONG_TESTS"):
    QUICK = [(name, tolerance) for name in CASES for tolerance in TOLERANCES]
    POOR = [(name, flaw) for name, case in CASES.items() for flaw in case.poor or ()]


@cache
def reference(name):
    return reference_of(CASES[name])


@pytest.mark.parametrize(("name", "tolerance"), QUICK)
def test_the_estimate_lies_between_the_true_error_and_the_tolerance(name, tolerance):
    row = trial(CASES[name], {"tolerance": tolerance}, reference(name))
    assert row["verdict"] == "holds", row
    assert row["reference_error"] < 2e-11


@pytest.mark.parametrize(("name", "flaw"), POOR)
def test_a_poor_run_confesses(name, flaw):
    row = trial(CASES[name], CASES[name].poor[flaw], reference(name))
    assert 1e-6 < row["error"] <= row["estimate"], row
    remedy = {"K": "larger K", "h": "smaller h", "m": "larger m", "R": "larger R", "box": "larger L"}
    assert remedy.get(flaw, "the largest part is") in row["advice"], row


def test_a_wrong_answer_is_caught():
    case = CASES["far-well"]
    later = replace(case, spec=case.spec | {"t_end": 5.001})
    assert trial(later, {"tolerance": 1e-6}, reference("far-well"))["verdict"] == "ESTIMATE TOO LOW"


def test_a_tolerance_that_is_missed_is_caught():
    row = trial(CASES["free-spreading"], {"tolerance": 1e-6, "max_size": 16}, reference("free-spreading"))
    assert row["verdict"] == "TOLERANCE NOT MET"


def test_the_true_error_counts_what_lies_outside_the_reference_grid():
    """The run is of a packet far from the exact state, so their distance is √2."""
    case = CASES["squeezed-backward"]
    far = {"potential": "(x - 40)^2/2", "initial": {"type": "gaussian", "position": 40}}
    row = trial(replace(case, spec=case.spec | far), {"tolerance": 1e-6}, reference(case.name))
    assert row["error"] == pytest.approx(2**0.5, abs=1e-5)


def test_the_study_has_a_row_and_a_point_for_each_run():
    report = estimate_study(Monitor(), ["free-spreading"], [1e-3, 1e-4])
    adaptive, poor = report.tables
    assert [row["tolerance"] for row in adaptive.rows] == [1e-3, 1e-4]
    assert [row["flaw"] for row in poor.rows] == ["K"]
    assert "holds in 2 of 2 runs" in adaptive.notes[0]
    assert [len(series.x) for series in report.plots[0].series[:3]] == [1, 1, 1]
