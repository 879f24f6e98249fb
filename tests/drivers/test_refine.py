"""The estimate from a ladder, on sequences whose limit is known."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.drivers.refine import Dataset, Fineness, Rung, estimate, next_fineness

TIMES = np.linspace(0, 10, 41)


def climbed(errors, parts):
    """The last estimate and all rungs, for runs that miss cos t by these errors."""
    rungs, earlier = [], None
    for error, reached in zip(errors, (Fineness(*each) for each in parts), strict=True):
        values = np.cos(TIMES) + error
        found = estimate("a", Dataset(values, 2.0, 0.0, False), earlier, reached, reached, rungs)
        rungs.append(Rung(reached, reached, 1.0, 1e-12, {"a": found.difference}, {"a": found.errors.max()}))
        earlier = values
    return found.errors, rungs


@given(stride=st.floats(2, 30), power=st.floats(0.4, 3), turn=st.floats(0, 3))
def test_a_power_law_is_covered_also_where_curves_cross(stride, power, turn):
    bounds = 0.5 / stride ** np.arange(3)
    errors = [bound**power * np.sin(TIMES + turn * n) for n, bound in enumerate(bounds)]
    estimates, _ = climbed(errors, [(bound, 0, 0, 0) for bound in bounds])
    assert (abs(errors[-1]) <= estimates).all() and estimates.max() < 10 * abs(errors[0]).max()


def test_two_rungs_tell_nothing():
    assert np.isinf(climbed([1e-3, 1e-6], [(0.1, 0, 0, 0), (0.01, 0, 0, 0)])[0]).all()


def test_a_rung_that_is_good_by_accident_is_not_believed():
    assert (climbed([3e-3, 2e-6, 2e-6], [(0.6, 0, 0, 0), (0.05, 0, 0, 0), (2.5e-3, 0, 0, 0)])[0] > 2e-6).all()


@given(part=st.integers(1, 3))
def test_a_part_that_all_rungs_share_is_charged_and_then_tightened(part):
    parts = [np.array([bound, 0, 0, 0]) + 1e-4 * np.eye(4)[part] for bound in (1e-2, 1e-3, 1e-4)]
    estimates, rungs = climbed([2e-4 + bounds[0] ** 2 for bounds in parts], parts)
    assert (estimates > 2e-4).all()
    assert next_fineness(rungs, {"a": 1e-6}, None)[part] < 0.5e-4


def test_a_further_run_that_improves_hides_no_space_that_stays():
    estimates, _ = climbed([1e-7] * 3, [(1e-7, 0, 0, 0, further) for further in (1e-2, 1e-3, 1e-4)])
    assert (estimates >= 1e-7).all()


def test_steps_that_were_not_asked_to_shrink_are_charged_although_their_estimate_falls():
    """Noise from a coarse grid had inflated it."""
    rungs, earlier = [], None
    for space, time in ((0.1, 1e-4), (1e-3, 1e-7), (1e-5, 2e-9)):
        values, asked = np.cos(TIMES) + 2e-9, Fineness(space, 0, 1e-4, 0)
        reached = asked._replace(time=time)
        found = estimate("a", Dataset(values, 2.0, 0.0, False), earlier, asked, reached, rungs)
        rungs.append(Rung(asked, reached, 1.0, 1e-12, {"a": found.difference}, {"a": found.errors.max()}))
        earlier = values
    assert (found.errors >= 2e-9).all()
