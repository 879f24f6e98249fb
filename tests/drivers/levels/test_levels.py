"""Levels against closed forms and a sine grid. Each estimated error must hold the true one."""

import numpy as np
import pytest
from scipy.special import ai_zeros, airy

from hgsolve.results.storage.result import load
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import assuming_memory
from hgsolve.runtime.threads import set_threads

OSCILLATOR = np.arange(40) + 0.5
BOX = np.pi**2 / 2 * np.arange(1, 41) ** 2
QUARTICS = {"dimension": 3, "potential": "x^4 + y^4 + z^4"}


def sums(*ladders):
    total = np.zeros(1)
    for ladder in ladders:
        total = np.sort(np.add.outer(total, ladder[:40]).ravel())[:60]
    return total


def assert_holds(found, exact, tolerance):
    report, energies, errors = found
    assert report.shortfall is None
    assert not report.warnings
    assert errors.max() <= tolerance
    assert max(level.residual for level in report.levels) <= max(tolerance, 1e-8)
    assert (abs(energies - exact[: len(energies)]) <= errors + 2e-11).all()


@pytest.mark.parametrize("levels", range(1, 21))
def test_every_copy_of_a_degenerate_level_is_found(search, levels):
    spec = {"dimension": 3, "K": 24, "index_set": "total_degree", "S": 1.1, "potential": "(x^2+y^2+z^2)/2"}
    exact = np.repeat([1.5, 2.5, 3.5, 4.5], [1, 3, 6, 10])
    assert search(levels, **spec)[1] == pytest.approx(exact[:levels], abs=1e-9)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
def test_a_growing_basis_finds_every_symmetry_class(search, grid, tolerance):
    quartic = grid(lambda x: x**4, -6, 6)[1]
    assert_holds(search(17, **QUARTICS, energy_tolerance=tolerance), sums(*[quartic] * 3), tolerance)


def test_an_axis_that_nothing_couples_to_gets_all_its_levels(search, grid):
    found = search(30, dimension=2, potential="x^2/200 + 50*y^4", energy_tolerance=1e-6)
    assert_holds(found, sums(OSCILLATOR / 10, grid(lambda x: 50 * x**4, -4, 4)[1]), 1e-6)


def test_morse_levels_in_the_units_of_a_molecule(search):
    depth, mass = 0.1745, 918
    quanta = 1.028 * np.sqrt(2 * depth / mass) * OSCILLATOR
    potential = f"{depth} * (1 - exp(-1.028*(x - 1.4)))^2"
    found = search(10, dimension=1, potential=potential, mass=mass, energy_tolerance=1e-9)
    assert_holds(found, quanta - quanta**2 / (4 * depth), 1e-9)


def test_a_well_far_from_the_origin(search, grid):
    found = search(6, dimension=2, potential="(x - 1000)^4 + 2*(y + 50)^2", energy_tolerance=1e-8)
    assert_holds(found, sums(grid(lambda x: x**4, -6, 6)[1], 2 * OSCILLATOR), 1e-8)


def test_a_second_well_off_the_axes_is_found(search, grid):
    potential = "((x + y)^2/2 - 25)^2/16 + 0.1*(x + y)/sqrt(2) + 9*(x - y)^2/4"
    along = grid(lambda x: (x**2 - 25) ** 2 / 16 + 0.1 * x, -9, 9)[1]
    found = search(3, dimension=2, potential=potential, energy_tolerance=1e-4)
    assert_holds(found, sums(along, 3 * OSCILLATOR), 1e-4)


def test_a_given_basis_that_misses_a_well_says_so(search):
    report, energies, errors = search(1, dimension=1, K=30, center=-8, potential="(x^2 - 64)^2/256 - x/8")
    assert "does not reach the well at x = (8.06" in report.warnings[0]
    assert energies[0] - errors[0] < -0.29  # the ground state of the other well


def test_two_electronic_states(search):
    """The sum and the difference of the states are displaced oscillators."""
    potential = [["x^2/2", "0.3 + 0.5*x"], ["0.3 + 0.5*x", "x^2/2"]]
    found = search(7, dimension=1, states=2, potential=potential, energy_tolerance=1e-9)
    assert_holds(found, np.sort([OSCILLATOR + 0.3, OSCILLATOR - 0.3], axis=None) - 0.125, 1e-9)


def airy_levels():
    zeros = ai_zeros(10)[0]
    value, slope, _, _ = airy(zeros)
    return -(zeros - value / slope) / 2 ** (1 / 3)


@pytest.mark.parametrize("basis", [{"energy_tolerance": 1e-9}, {"K": 90}])
@pytest.mark.parametrize(("potential", "end", "exact"), [("0", 1, BOX), ("x", 30, airy_levels())])
def test_ten_levels_between_walls(search, basis, potential, end, exact):
    assert_holds(search(10, dimension=1, potential=potential, walls={"x1": [0, end]}, **basis), exact, 1e-9)


def test_a_potential_that_is_infinite_on_a_wall(search):
    found = search(4, dimension=1, potential="-1/x", walls={"x1": [0, 150]}, energy_tolerance=1e-9)
    assert_holds(found, -0.5 / np.arange(1, 5) ** 2, 1e-9)
    assert found[0].size < 200


@pytest.mark.parametrize("basis", [{"energy_tolerance": 1e-8}, {"K": 22, "index_set": "total_degree"}])
def test_walled_and_open_axes_mix(search, basis):
    found = search(6, dimension=3, potential="z^2/2", walls={"x1": [0, 2], "x2": [-1, 2]}, **basis)
    assert_holds(found, sums(BOX / 4, BOX / 9, OSCILLATOR), 1e-8)


@pytest.mark.parametrize("K", [12, 18, 24])
def test_the_estimate_in_a_given_basis_is_neither_low_nor_far_too_high(search, grid, K):
    _, energies, errors = search(4, **QUARTICS, K=K, S=1.3, index_set="total_degree")
    ratios = errors / (energies - sums(*[grid(lambda x: x**4, -6, 6)[1]] * 3)[:4])
    assert ratios.min() > 1
    assert ratios.max() < 10


def test_a_named_index_set_keeps_its_shape_as_it_grows(search, grid):
    found = search(4, **QUARTICS, index_set="full", energy_tolerance=1e-4)
    assert_holds(found, sums(*[grid(lambda x: x**4, -6, 6)[1]] * 3), 1e-4)
    members = load(found[0].output).multi_index
    assert len(members) == (members.max() + 1) ** 3


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"max_size": 200}, "max_size is 200"),
        ({"K": 8}, "the basis is given"),
        ({"index_set": {"type": "full", "caps": 5}}, "caps"),
    ],
)
def test_a_tolerance_that_is_not_met_is_reported(search, grid, keys, reason):
    report, energies, errors = search(2, **QUARTICS, energy_tolerance=1e-9, **keys)
    assert reason in report.shortfall
    assert report.size <= 216
    assert (energies - sums(*[grid(lambda x: x**4, -6, 6)[1]] * 3)[:2] < errors).all()


def test_memory_bounds_the_basis(search):
    with assuming_memory(4_000_000):
        assert "memory" in search(2, **QUARTICS, energy_tolerance=1e-9)[0].shortfall


def test_a_tolerance_below_rounding_ends(search):
    assert "rounding" in search(2, dimension=1, potential="x^4", energy_tolerance=1e-18)[0].shortfall


def test_levels_above_the_last_bound_one_are_called_unbound(search):
    report, energies, _ = search(3, dimension=1, potential="-3*sech(x)^2", energy_tolerance=1e-4)
    assert "level 2 seems unbound" in report.shortfall
    assert energies[:2] == pytest.approx([-2, -0.5], abs=1e-4)


def test_spurious_levels_are_told_from_genuine_ones(search):
    cubic = {"dimension": 1, "potential": "x^2/2 - 0.05*x^3"}
    small, genuine, _ = search(2, **cubic, K=30)
    report, energies, _ = search(12, **cubic, K=80)
    spurious = np.array([level.spurious for level in report.levels])
    assert not small.warnings
    assert "spurious" in report.warnings[0]
    assert spurious[0]
    assert energies[~spurious][:2] == pytest.approx(genuine, abs=1e-8)


def test_a_growing_basis_stops_before_spurious_levels(search):
    report, energies, _ = search(1, dimension=1, potential="x^2/2 - 0.09*x^3", energy_tolerance=1e-13)
    assert "unbounded below" in report.shortfall
    assert energies[0] == pytest.approx(0.5 - 11 / 8 * 0.09**2, abs=2e-3)


def test_a_poor_basis_is_not_called_spurious(search):
    report = search(3, dimension=1, potential="(x - 20)^2/2", K=30)[0]
    assert report.warnings
    assert not any(level.spurious for level in report.levels)


def test_a_potential_whose_rounding_drowns_the_levels_is_refused(search):
    with pytest.raises(InputError, match="rounding drowns"):
        search(2, dimension=1, potential="(1 - exp(-2*x))^2", K=200)


def test_the_potential_is_taken_at_t_start(search):
    found = search(2, dimension=1, potential="t^2*x^2/2", t_start=3, basis="moving", energy_tolerance=1e-9)
    assert_holds(found, 3 * OSCILLATOR, 1e-9)


def test_the_thread_count_changes_nothing(search):
    results = []
    for threads in (1, 2):
        set_threads(threads)
        results.append(load(search(4, **QUARTICS, K=30, index_set="total_degree")[0].output).coefficients)
    set_threads(None)
    np.testing.assert_array_equal(*results)
