"""The error budget."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.drivers.propagate.budget import Accuracy, Budget


def errors(basis=0.0, time=0.0):
    return {"error_basis": basis, "error_time": time, "error_lanczos": 0.0}


@given(st.floats(1e-10, 1e-1), st.floats(0.1, 1e4), st.sampled_from([1, -1]))
def test_a_run_that_spends_all_that_it_may_meets_the_tolerance(tolerance, duration, direction):
    budget, spent, length = Budget(Accuracy(tolerance), 0.0, direction * duration), 0.0, duration / 200
    for step in range(200):
        t, so_far = direction * step * length, errors(spent)
        spent += length * (budget.for_basis(t, so_far) + sum(budget.for_steps(t, so_far, lambda: 1.0)))
    assert 0.7 * tolerance < spent <= tolerance


def test_what_one_part_leaves_goes_to_the_others():
    budget = Budget(Accuracy(1e-4), 0.0, 10.0)
    assert budget.for_basis(5.0, errors()) == pytest.approx(2 * budget.for_basis(0.0, errors()))
    assert budget.for_basis(5.0, errors(time=4e-5)) == budget.for_basis(5.0, errors(basis=4e-5))


def test_a_lost_tolerance_asks_for_no_steps_far_better_than_the_rest():
    budget = Budget(Accuracy(1e-10), 0.0, 1.0)
    assert budget.for_steps(0.5, errors(1e-4), lambda: 1.0).time > 1e-6


def test_without_a_tolerance_the_basis_does_not_draw_on_the_steps():
    budget = Budget(Accuracy(), 0.0, 1.0)
    assert budget.for_steps(0.5, errors(0.3), lambda: 1.0) == budget.for_steps(0.5, errors(), lambda: 1.0)


def test_fixed_steps_with_a_fixed_m_leave_lanczos_alone():
    assert Budget(Accuracy(1e-3, h=0.1, m=5), 0.0, 1.0).for_steps(0.0, errors(), lambda: 1.0).lanczos == 0


def test_an_interval_may_overdraw_but_not_ruin_the_pool():
    budget = Budget(Accuracy(1.0), 0.0, 1.0)
    assert budget.for_basis(0.0, errors()) * 0.01 < budget.for_interval(0.0, 0.01, errors()) < 0.1
    assert budget.for_interval(0.0, 0.5, errors()) < budget.left(errors())
