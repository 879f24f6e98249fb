"""Published levels of real force fields, read where they lie."""

import numpy as np
import pytest


def field(shared, name, unit="cm-1"):
    return {"force_field": str(shared / "reference" / name / "force-field.txt"), "units": {"energy": unit}}


def listed(shared, name, file="levels.txt"):
    """Row 0 is the zero-point energy, and the others are counted from it."""
    levels = np.loadtxt(shared / "reference" / name / file, ndmin=2)[:, 1]
    return levels + levels[0] * (np.arange(len(levels)) > 0)


def test_water(search, shared):
    energies = search(1, **field(shared, "water", "hartree"), K=8, index_set="full")[1]
    assert energies == pytest.approx(listed(shared, "water"), abs=1e-15)


def test_chlorine_dioxide_in_its_listed_basis(search, shared):
    energies = search(20, **field(shared, "clo2"), K=25, index_set="total_degree")[1]
    assert energies == pytest.approx(listed(shared, "clo2"), abs=1e-8)


def test_chlorine_dioxide_to_a_tolerance(search, shared):
    _, energies, errors = search(20, **field(shared, "clo2"), energy_tolerance=1e-4)
    assert errors.max() <= 1e-4
    assert (abs(energies - listed(shared, "clo2")) <= errors + 1e-8).all()


def test_acetonitrile_in_its_listed_basis(search, shared):
    energies = search(3, **field(shared, "ch3cn"), K=7, index_set="total_degree")[1]
    assert energies == pytest.approx(listed(shared, "ch3cn", "levels-total-quanta-7.txt")[:3], abs=1e-8)


def test_levels_that_a_smaller_basis_lacks_do_not_blur_those_below(search, shared):
    _, energies, errors = search(22, **field(shared, "ch3cn"), K=6, index_set="total_degree")
    true = energies - listed(shared, "ch3cn")[:22]
    assert (true < errors).all()
    assert (errors < 20 * true)[:7].all()


def test_acetonitrile_to_a_tolerance(search, shared):
    _, energies, errors = search(7, **field(shared, "ch3cn"), energy_tolerance=0.5)
    assert errors.max() <= 0.5
    assert (abs(energies - listed(shared, "ch3cn")[:7]) <= errors + 0.005).all()
