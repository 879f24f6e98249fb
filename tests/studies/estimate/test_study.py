"""The suite of problems with known answers, and the first of the random ones.

The slowest cases that are not in the smooth group need HGSOLVE_LONG_TESTS=1.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import pytest

from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.estimate.cases import BASES, load_cases
from hgsolve.studies.estimate.random_cases import random_case
from hgsolve.studies.estimate.reference import reference_of
from hgsolve.studies.estimate.study import estimate_study, observed_rows
from hgsolve.studies.estimate.trial import trial

CASES = {case.name: case for case in load_cases()}
SMOOTH = {case.name for case in load_cases(["smooth"])}
LONG = {
    "square-barrier",
    "tully-3",
    "atom-in-laser",
    "gaussian-pair",
    "double-slit",
    "helium",
    "coulomb-three",
    "magnetic-dot",
    "chain-100",
    "graded-chain-40",
    "bath-30",
    "closed-chain-24",
    "dephasing-100",
    "pendulums-5",
}
POOR = [(name, flaw) for name, case in CASES.items() for flaw in case.poor or ()]


@cache
def reference(name):
    return reference_of(CASES[name])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in CASES]
)
def test_the_estimate_lies_between_the_true_error_and_the_tolerance(name):
    case = CASES[name]
    for basis, tolerance in product(case.bases, case.tolerances):
        row = trial(case, BASES[basis] | {"tolerance": tolerance}, reference(name))
        assert row["verdict"] == "holds", (basis, row)
        assert row["reference_error"] < (2e-11 if name in SMOOTH else tolerance / 3)


@pytest.mark.parametrize(
    "seed",
    [0, 3, 5, 6, 8, 79, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2, 4, 7, 9, 10, 11, 30, 124))],
)
def test_a_random_problem_is_never_wrong_in_silence(seed):
    plain, _, observed = estimate_study(Monitor(), [random_case(seed)]).tables
    assert plain.rows and observed.rows
    for row in (*plain.rows, *observed.rows):
        assert row["verdict"] in ("holds", "TOLERANCE NOT MET"), row


# In each of the quick ones, two rungs once shared an error.
ERRATIC = {
    "conical-intersection",
    "sampled-drive",
    "fast-drive",
    "passing-bump",
    "moving-torsion",
    "tilted-box",
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (n not in ERRATIC)) for n in CASES]
)
def test_the_error_of_an_observable_lies_between_the_true_one_and_its_tolerance(name):
    rows = observed_rows(CASES[name], reference(name), CASES[name].observable_tolerances)
    assert rows and all(row["verdict"] == "holds" for row in rows), rows


def test_a_wrong_dataset_is_caught():
    case, known = CASES["far-well"], reference("far-well")
    heavier = replace(case, spec=case.spec | {"mass": 1.0001})
    assert observed_rows(heavier, known, [1e-6])[0]["verdict"] == "ESTIMATE TOO LOW"
    assert trial(heavier, {"tolerance": 1e-6}, known, ["momentum"])["verdict"] == "WRONG: momentum"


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
    report = estimate_study(Monitor(), [CASES["free-spreading"]], [1e-3, 1e-4])
    adaptive, poor, observed = report.tables
    assert [row["dataset"] for row in observed.rows] == ["position", "autocorrelation"] * 2
    assert [row["tolerance"] for row in adaptive.rows] == [1e-3, 1e-4]
    assert [row["flaw"] for row in poor.rows] == ["K"]
    assert "holds in 2 of 2 runs" in adaptive.notes[0]
    assert [len(series.x) for series in report.plots[0].series[:2]] == [2, 1]
