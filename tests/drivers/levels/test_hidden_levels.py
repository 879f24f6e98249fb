"""Levels that no residual leads to, in every space: hard inputs, and seeded ones against dense matrices."""

import numpy as np
import pytest

from hgsolve.drivers.levels import lowest_levels
from hgsolve.jobs.eigen import find_levels
from hgsolve.model.placement.wells import landscape
from hgsolve.model.spec import load_spec
from hgsolve.runtime.errors import InputError
from hgsolve.studies.estimate.level_cases import BASES, KINDS, LevelCase, level_case, random_level_case
from hgsolve.studies.estimate.levels import level_trial

EVERY_BASIS = pytest.mark.parametrize("basis", BASES)


@pytest.fixture
def case(cases, tmp_path):
    def find(name, levels, *settings):
        spec = load_spec(cases / f"{name}.yaml", settings, purpose="eigen")
        report = find_levels(spec, levels, tmp_path / "levels.h5", overwrite=True)
        return report, *np.array([(level.energy, level.error) for level in report.levels]).T

    return find


@pytest.mark.parametrize(
    ("name", "exact", "digits", "bases"),
    [
        ("ring-flux", [0.045], 1e-12, BASES),
        ("coupling-well", [-3.46423], 5e-6, BASES),
        ("landau", [0.5] * 3, 1e-12, BASES),
        (
            "train-missed-overtone",
            10.35 + np.array([0, 0.3, 0.6, 0.9, 1, 1.2, 1.3]),
            1e-12,
            ("fixed", "tensor"),
        ),
        ("train-one-state", [2.7, 3.0], 2e-4, ("tensor",)),
        ("train-wrong-well", [5.743], 5e-4, ("fixed", "tensor")),
    ],
)
def test_a_hard_input_gives_its_stated_levels(case, name, exact, digits, bases):
    for basis in bases:
        report, energies, errors = case(f"levels/{name}", len(exact), f"basis={basis}")
        assert report.shortfall is None
        assert (abs(energies - exact) <= errors + digits).all()


@pytest.mark.parametrize(
    ("name", "exact", "basis"),
    [
        ("critical-pole", [-2, -2 / 9, -2 / 25], "grid"),
        ("critical-pole", [-2, -2 / 9, -2 / 25], "tensor"),
        pytest.param("critical-pole", [-2, -2 / 9, -2 / 25], "fixed", marks=pytest.mark.long),
        *(("flux-disc", [7.733337, 12.187139, 17.350776], basis) for basis in BASES),
    ],
)
def test_a_pole_ends_with_errors_that_hold(case, name, exact, basis):
    report, energies, errors = case(f"levels/{name}", 3, f"basis={basis}")
    assert (abs(energies - exact) <= errors + 1e-6).all()
    assert errors.max() <= 1e-3 or "too slowly" in report.shortfall


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["basis=fixed", "max_rank=null"],
        ["basis=grid", "max_rank=null", "K=null", "points=48", "box={x1: [-9, 9], x2: [-7, 7]}"],
    ],
)
def test_every_space_marks_spurious_levels(case, settings):
    report, energies, _ = case("levels/unbounded", 3, *settings)
    assert energies.max() < 0
    assert all(level.spurious for level in report.levels)
    assert "spurious" in report.warnings[0]


@EVERY_BASIS
def test_cartesian_hydrogen_is_sent_to_spherical_coordinates(case, basis):
    with pytest.raises(InputError, match="not finite at x1 = 0") as refusal:
        case("atoms/hydrogen-cartesian", 5, f"basis={basis}")
    assert "polar: [x2]" in refusal.value.remedy


@pytest.mark.parametrize("seed", range(len(KINDS) * len(BASES)))
def test_a_random_case_holds(seed):
    assert level_trial(random_level_case(seed))["verdict"] == "holds"


@pytest.mark.parametrize(
    "drawn",
    [
        ("conserved", "grid", 64),
        ("flux", "grid", 112),
        ("flux", "fixed", 117),
        ("coupling", "tensor", 176),
        ("flux", "grid", 262),
        ("coupling", "grid", 571),
    ],
)
def test_a_case_that_once_showed_a_fault_holds(drawn):
    assert level_trial(level_case(*drawn))["verdict"] == "holds"


def _ring(fold, barrier, flux):
    m = np.arange(-150, 151)
    return np.linalg.eigvalsh(np.diag((m - flux) ** 2) + barrier / 2 * (abs(m[:, None] - m) == fold))


@pytest.mark.parametrize(
    ("fold", "barrier", "flux", "spectators", "levels"),
    [(6, 200, 0, 0, 1), (12, 288, 0, 0, 5), (1, 0, 25.3, 0, 4), (1, 0, 10.3, 11, 4)],
)
def test_a_train_finds_every_angular_momentum_of_a_ring(search, fold, barrier, flux, spectators, levels):
    others = range(2, 2 + spectators)
    report, energies, errors = search(
        levels,
        dimension=1 + spectators,
        periodic={"x1": ["-pi", "pi"]},
        kinetic=f"(p1 - {flux})^2" + "".join(f" + p{n}^2/2" for n in others),
        potential=f"{barrier}*cos({fold}*x1)" + "".join(f" + 25*x{n}^2/2" for n in others),
        basis="tensor",
        energy_tolerance=1e-6,
    )
    assert report.shortfall is None
    assert (abs(energies - 2.5 * spectators - _ring(fold, barrier, flux)[:levels]) <= errors + 1e-9).all()


def test_a_train_finds_a_high_angular_momentum_below_many_equal_levels(search):
    kinetic = "((p1 + 2*x2)^2 + (p2 - 2*x1)^2)/2 + sum(p[l]^2/2, l, 3, N)"
    keys = {"dimension": 10, "potential": "sum(x[l]^2/2, l, 1, N)", "energy_tolerance": 1e-4}
    _, energies, errors = search(5, kinetic=kinetic, **keys)
    assert (abs(energies - 4 - 5**0.5 - (5**0.5 - 2) * np.arange(5)) <= errors + 1e-10).all()


@pytest.mark.parametrize("softest", [0.97, 0.49])
def test_a_train_finds_a_mode_that_spreads_over_many_sites(search, softest):
    """Quanta hop along six axes and keep their number. The mode or its overtone is just below six others."""
    hop = (3 - softest) / (2 * np.cos(np.pi / 7))
    form = "sum(Q[l]^2/2, l, 1, 6) + sum(3*Q[l]^2/2, l, 7, 12) - HOP*sum(Q[l]*Q[l+1], l, 7, 11)"
    kinetic, potential = (form.replace("Q", name).replace("HOP", str(hop)) for name in "px")
    keys = {"dimension": 12, "basis": "tensor", "energy_tolerance": 1e-5, "S": 1}
    _, energies, errors = search(3, kinetic=kinetic, potential=potential, **keys)
    assert (abs(energies - 12 - np.sort([0, softest, 2 * softest, 1])[:3]) <= errors + 1e-10).all()


def test_the_study_sees_a_level_that_is_missed():
    spec = {"dimension": 1, "potential": "x^2/2", "basis": "fixed", "energy_tolerance": 1e-4}
    assert level_trial(LevelCase("wrong", spec, np.array([0.2, 0.5])))["verdict"] == "LEVEL MISSED"


def test_the_well_that_many_axes_reach_together_is_found():
    """Moving one axis, or any few, only climbs."""
    potential = "sum(x[l]^2*(x[l] - 4)^2/8 - 0.05*x[l], l, 1, N) + sum((x[l] - x[l+1])^2, l, 1, N-1)"
    problem = load_spec(
        {"dimension": 16, "potential": potential, "energy_tolerance": 1}, purpose="eigen"
    ).problem
    assert landscape(problem).wells[0].position == pytest.approx(4.01, abs=0.02)


@EVERY_BASIS
def test_all_eigenfunctions_are_within_their_distances(grid, basis):
    x, energies, exact = grid(lambda x: x**4 - 3 * x**2 + 0.2 * x, -9, 9, 400)
    spec = load_spec({"dimension": 1, "potential": "x^4 - 3*x^2 + 0.2*x", "tolerance": 1e-6, "basis": basis})
    found = lowest_levels(basis, spec.problem, spec.numerics, 4, distance=1e-6)
    assert (abs(found.energies - energies[:4]) <= found.errors + 1e-10).all()
    for wave, function, distance in zip(found.waves, exact, found.distances, strict=False):
        psi = wave.at(x[:, None])[0]
        true = min(np.linalg.norm(psi - sign * function) for sign in (1, -1)) * np.sqrt(x[1] - x[0])
        assert true - 1e-10 <= distance <= 1e-6
