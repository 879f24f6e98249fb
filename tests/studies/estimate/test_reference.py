"""The suite's answers are right, and know how right."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.model.spec import load_spec
from hgsolve.runtime.errors import InputError
from hgsolve.studies.estimate.cases import load_cases
from hgsolve.studies.estimate.grid import Grid, OpenAxis, WalledAxis
from hgsolve.studies.estimate.reference import reference_of, solve_on_grid

CASES = load_cases()


@pytest.mark.parametrize(
    "case", [case for case in load_cases(["smooth"]) if case.exact], ids=lambda case: case.name
)
def test_the_grid_and_the_closed_form_agree(case):
    solved = solve_on_grid(case)
    assert solved.grid.norm(solved.values - reference_of(case).values) < 1e-11
    assert solved.error < 1e-11


@pytest.mark.parametrize("axis", [(-11, 11, 30), (-5, 5, 60)], ids=["too coarse", "too narrow"])
def test_a_poor_grid_shows_in_the_reference_error(axis):
    (case,) = load_cases(["resonant-drive"])
    poor = replace(case, grid=[axis])
    solved = solve_on_grid(poor)
    assert 1e-6 < solved.grid.norm(solved.values - reference_of(poor).values) < solved.error


def test_every_case_is_a_valid_spec_with_a_grid_for_each_axis():
    assert len(CASES) >= 20
    for case in CASES:
        for numerics in [{"tolerance": 1e-3}, *(case.poor or {}).values()]:
            assert (
                load_spec(case.spec | numerics, allow_code=True).problem.dimension == len(case.grid)
                or not case.grid
            )


def test_an_unknown_case_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"(?s)no case `mors`.*morse"):
        load_cases(["mors"])


@given(start=st.floats(-5, 5), length=st.floats(0.1, 20))
def test_a_walled_axis_has_the_levels_of_a_box(start, length):
    levels = np.linalg.eigvalsh(WalledAxis(start, start + length, 30).stiffness())[:5]
    np.testing.assert_allclose(levels, (np.pi * np.arange(1, 6) / length) ** 2, rtol=1e-10)


@given(position=st.floats(-1, 1), momentum=st.floats(-2, 2))
def test_interpolation_keeps_a_resolved_function(position, momentum):
    def values(grid):
        x, y = grid.coordinates.values()
        return (np.exp(-((x - position) ** 2) / 2 + 1j * momentum * x) * np.sin(np.pi * y))[None]

    coarse = Grid((OpenAxis(-9, 9, 64), WalledAxis(0, 1, 16)))
    fine = coarse.refined()
    assert fine.norm(coarse.interpolate(values(coarse), fine) - values(fine)) < 1e-12
    assert fine.norm(values(fine)) ** 2 == pytest.approx(np.sqrt(np.pi) / 2, rel=1e-12)
