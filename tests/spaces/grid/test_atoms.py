"""Spheres, polar angles with an m, and poles on walls, against closed forms and assembled matrices."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import jv, lpmv, spherical_jn

import hgsolve
from hgsolve.model.spec import load_spec
from hgsolve.results.wavefunctions.grid_axes import grid_axis
from hgsolve.results.wavefunctions.pole_axes import axis_with
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.grid.grid import Grid

ANGLE = {"dimension": 1, "polar": ["x1"], "kinetic": "p1^2", "energy_tolerance": 1e-8}
SPHERE = ANGLE | {
    "dimension": 2,
    "periodic": {"x2": [0, "2*pi"]},
    "kinetic": "p1^2 + p2^2/sin(x1)^2",
    "potential": 0,
}
RADIUS = {"dimension": 1, "walls": {"x1": [0, 150]}, "energy_tolerance": 1e-8}
ATOM = RADIUS | {
    "dimension": 2,
    "walls": {"x1": [0, 50]},
    "polar": ["x2"],
    "kinetic": "p1^2/2 + p2^2/(2*x1^2)",
    "potential": "-1/x1",
}
SHELLS = [0, 2, 2, 2, 6, 6, 6, 6, 6]


def assert_levels(spec, exact, rounding=0.0):
    found = hgsolve.eigen(spec, len(exact))
    tolerance = load_spec(spec, purpose="eigen").numerics.energy_tolerance
    assert (abs(found.energies - np.array(exact)) <= found.errors + rounding).all(), (
        found.energies,
        found.errors,
    )
    assert found.errors.max() <= tolerance
    return found


@pytest.mark.parametrize(
    ("name", "exact", "rounding"),
    [
        ("atoms/sphere", SHELLS, 0),
        ("atoms/hydrogen", [-1 / 2] + [-1 / 8] * 4 + [-1 / 18] * 9, 1e-11),
        ("atoms/hydrogen-stark", [-0.50000225006, -0.1280858, -0.1220827], np.array([1e-11, 1e-7, 1e-7])),
        ("levels/critical-pole", [-2, -2 / 9, -2 / 25], 0),
        ("levels/flux-disc", [brentq(lambda k, n=n: jv(n, k), 2, 5) ** 2 for n in (0.25, 0.75, 1.25)], 0),
    ],
)
def test_the_levels_of_a_case(cases, name, exact, rounding):
    assert_levels(cases / f"{name}.yaml", exact, rounding)


@pytest.mark.parametrize(
    ("spec", "exact"),
    [
        (ANGLE | {"potential": "4/tan(x)^2"}, [2, 8, 16]),
        (ANGLE | {"potential": "1/(1 - cos(x)^2)", "hbar": 0.5}, [1.5, 3, 5]),
        (ANGLE | {"potential": "0.3^2/sin(x)^2"}, [0.3 * 1.3, 1.3 * 2.3]),
        (ANGLE | {"potential": "(2 - cos(x))^2/sin(x)^2 + 1"}, [6, 12, 20]),  # a symmetric top
        (SPHERE | {"kinetic": "p1^2 + (p2/sin(x1))^2"}, SHELLS),
        (SPHERE | {"kinetic": "3*(p1^2 + p2^2/tan(x1)^2) + 4*p2^2"}, [0, 6, 7, 7]),
        (SPHERE | {"potential": "0.1*p2"}, [0, 1.9, 2, 2.1]),
        (
            SPHERE | {"polar": ["x2"], "periodic": {"x1": ["-pi", "pi"]}, "kinetic": "p2^2 + p1^2/sin(x2)^2"},
            SHELLS,
        ),
        (SPHERE | {"states": 2, "potential": [[0, 0.3], [0.3, 0]]}, [-0.3, 0.3, 1.7, 1.7, 1.7]),
        (
            SPHERE
            | {
                "dimension": 3,
                "kinetic": "p1^2 + p2^2/sin(x1)^2 + p3^2/2",
                "potential": "0.32*x3^2",
                "energy_tolerance": 1e-5,
            },
            [0.4, 1.2, 2, 2.4],
        ),
        (RADIUS | {"potential": "-1/x + 3/x^2"}, [-1 / 18, -1 / 32]),
        (RADIUS | {"potential": "-1/x + 0.195/x^2"}, [-0.5 / 1.3**2, -0.5 / 2.3**2]),
        (RADIUS | {"potential": "-26/(3 - x)", "walls": {"x1": [-1, 3]}}, [-338, -84.5]),
        (RADIUS | {"potential": "-0.2/(exp(0.2*x) - 1)"}, [-0.405, -0.045]),  # Hulthén
        (RADIUS | {"potential": "1/sin(x)^2", "walls": {"x1": [0, "pi"]}}, [2, 4.5, 8]),
        (RADIUS | {"states": 2, "potential": [["-1/x", 0], [0, "-2/x + 1/x^2"]]}, [-0.5, -0.5, -2 / 9]),
        (
            ATOM | {"potential": 0, "walls": {"x1": [0, 1]}},
            [np.pi**2 / 2, brentq(lambda k: spherical_jn(1, k), 4, 5) ** 2 / 2],
        ),
        (
            ATOM | {"potential": "-1/x1 + 1/(2*x1^2*sin(x2)^2)", "walls": {"x1": [0, 90]}},
            [-1 / 8, -1 / 18, -1 / 18],
        ),
        (
            RADIUS | {"dimension": 2, "walls": {"x1": [0, 25], "x2": [0, 25]}, "potential": "-2/x1 - 2/x2"},
            [-4, -2.5, -2.5],
        ),
    ],
)
def test_levels_in_closed_form(spec, exact):
    assert_levels(spec, exact, 1e-10)


def test_a_square_well_beside_a_barrier():
    def mismatch(energy):  # of the logarithmic derivatives, for l = 1
        k, q = np.sqrt(2 * (energy + 20)), np.sqrt(-2 * energy)
        return k * spherical_jn(0, k) + q**2 / (1 + q) * spherical_jn(1, k)

    spec = RADIUS | {"walls": {"x1": [0, 6]}, "potential": "1/x^2 - 20*step(1 - x)", "energy_tolerance": 1e-3}
    assert_levels(spec, [brentq(mismatch, -16, -10)])


@pytest.mark.parametrize("direction", ["sin(x1)*cos(x2)", "(sin(x1)*sin(x2) + cos(x1))/sqrt(2)"])
def test_a_field_in_any_direction_has_the_levels_of_each_m(direction):
    along_z = (
        hgsolve.eigen(ANGLE | {"potential": f"{m * m}/sin(x)^2 - 6*cos(x)"}, 3).energies for m in range(-2, 3)
    )
    assert_levels(SPHERE | {"potential": f"-6*{direction}"}, np.sort(np.concatenate([*along_z]))[:6], 1e-8)


def test_observables_between_hydrogens_levels():
    observables = {
        "a": "1/x1",
        "b": "1/x1^2",
        "c": "p1^2",
        "d": "p2^2",
        "e": "step(x1 - 1)",
        "z": "x1*cos(x2)",
    }
    start = {"type": "expression", "psi": "x1*exp(-x1)"}
    run = hgsolve.run(ATOM | {"observables": observables, "initial": start, "tolerance": 1e-7, "t_end": 0.1})
    assert [run[name][-1] for name in "abcde"] == pytest.approx([1, 2, 1, 0, 5 * np.exp(-2)], abs=1e-6)
    assert run.position[-1] == pytest.approx([1.5, np.pi / 2])
    found = hgsolve.eigen(ATOM | {"observables": observables, "energy_tolerance": 1e-9}, 3)
    assert np.linalg.norm(found.z[0]) == pytest.approx(128 * np.sqrt(2) / 243, abs=1e-5)


def test_a_dipole_makes_a_p_wave_of_the_ground_state():
    start = {"type": "eigenstate", "apply": "x1*cos(x2)"}
    run = hgsolve.run(
        ATOM | {"initial": start, "observables": {"l": "p2^2"}, "tolerance": 1e-3, "t_end": 0.01}
    )
    assert (run.energy[0], run.l[0]) == pytest.approx((0, 2), abs=1e-3)


def test_the_rotor_with_m_in_a_pulse(cases):
    result = hgsolve.run(cases / "atoms" / "rotor-with-m.yaml")
    assert result.c2[-1] == pytest.approx(0.4780761, abs=1e-7) and result.error_estimate[-1] < 1e-3


def test_a_kick_along_x_turns_a_sphere_as_one_along_z_does(tmp_path):
    spec = SPHERE | {
        "potential": "-3*sin(x1)*cos(x2)*delta(t - 0.1)",
        "initial": {"type": "eigenstate"},
        "observables": {"l": "p1^2 + p2^2/sin(x1)^2"},
        "output": {"every": 0.1},
        "tolerance": 1e-7,
    }
    hgsolve.run(spec | {"t_end": 0.2}, tmp_path / "run.h5")
    result = hgsolve.run(spec | {"t_end": 0.5}, tmp_path / "run.h5", resume=True)
    l, (theta, phi) = np.arange(30), np.random.default_rng(0).uniform(0, np.pi, (2, 50)) * [[1], [2]]
    weights = (2 * l + 1) * 1j**l * spherical_jn(l, 3) * np.exp(-0.4j * l * (l + 1)) / np.sqrt(4 * np.pi)
    exact = weights @ lpmv(0, l[:, None], np.sin(theta) * np.cos(phi))
    assert result.psi(np.column_stack([theta, phi])) == pytest.approx(exact, abs=1e-6)
    assert result.l[-1] == pytest.approx(6)
    cosines, shares = np.polynomial.legendre.leggauss(40)
    assert result.density(1, np.arccos(cosines)) @ shares == pytest.approx(1)
    again = hgsolve.run(
        spec | {"initial": {"type": "file", "path": str(result.path)}, "t_start": 0.5, "t_end": 0.5 + np.pi}
    )
    assert again.wave().distance(result.wave()) < 1e-6  # a revival


@pytest.mark.parametrize("name", ["hydrogen-stark", "sphere"])
def test_new_axes_are_drawn_and_compared(cli, cases, name):
    for output in "ab":
        assert (
            cli("eigen", cases / "atoms" / f"{name}.yaml", "--levels", 1, "--output", f"{output}.h5").status
            == 0
        )
    assert cli("plot", "a.h5", "--density", "1,2", "--output", "a.png").status == 0
    assert cli("compare", "a.h5", "b.h5").status == 0


def test_two_states_of_an_atom_exchange_their_population():
    potential = [["-1/x1", "0.3*cos(t)"], ["0.3*cos(t)", "-1/x1"]]
    start = {"type": "expression", "psi": "x1*exp(-x1)"}
    result = hgsolve.run(ATOM | {"states": 2, "potential": potential, "initial": start, "tolerance": 1e-5})
    exact = abs(expm(-0.3j * np.sin(1) * np.array([[0, 1], [1, 0]]))[:, 0]) ** 2
    assert result.populations[-1] == pytest.approx(exact, abs=1e-5) and result.error_estimate[-1] < 1e-5


def test_given_points_take_a_start_at_the_pole(cases):
    spec = yaml.safe_load((cases / "numbers" / "advice-points.yaml").read_text())
    result = hgsolve.run(spec | {"t_end": 0.5, "points": [120, 6]})
    assert result.energy[0] == pytest.approx(-0.5, abs=1e-9)


@pytest.mark.long
def test_hydrogen_in_a_laser(cases):
    result = hgsolve.run(cases / "atoms" / "hydrogen-in-laser.yaml")
    assert (abs(result.zz[[300, -1]] - [-0.04845, 0.0123]) <= result.error_zz[[300, -1]] + 5e-5).all()
    assert result.error_zz.max() < 1e-3 and result.absorbed[-1] == pytest.approx(0.003707, abs=1e-5)


@pytest.mark.parametrize("command", [hgsolve.run, lambda spec: hgsolve.eigen(spec, 1)])
def test_cartesian_hydrogen_is_refused_with_a_spec_that_works(command):
    spec = {
        "dimension": 3,
        "mass": 2,
        "potential": "-1/sqrt(x^2 + y^2 + z^2)",
        "tolerance": 1e-3,
        "energy_tolerance": 1e-5,
    }
    with pytest.raises(InputError, match="spherical") as refusal:
        command(spec)
    keys = yaml.safe_load(refusal.value.remedy.partition("\n")[2])
    assert_levels(keys | {"energy_tolerance": 1e-5}, [-1] + [-0.25] * 4)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (RADIUS | {"potential": "-0.13/x^2"}, "no ground state"),
        (RADIUS | {"potential": "-1/x^3", "basis": "fixed"}, "no ground state"),
        (ANGLE | {"potential": "-0.1/sin(x)^2"}, "no ground state"),
        (ANGLE | {"potential": "(1 + t)/sin(x)^2"}, "For a fixed m"),
        (ATOM | {"potential": "-1/x1 + 1/sin(x2)^2"}, "For a fixed m"),
        (SPHERE | {"kinetic": "p1^2 + 2*p2^2/sin(x1)^2"}, "For a sphere"),
        (SPHERE | {"periodic": {"x2": [0, 5]}}, "For a sphere"),
        (SPHERE | {"potential": "1/sin(x1)^2"}, "For a sphere"),
        (SPHERE | {"basis": "tensor"}, "basis: grid"),
        (ANGLE | {"potential": "1/sin(x)^2", "K": 20}, "basis: grid"),
    ],
)
def test_a_pole_that_fits_no_functions_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        load_spec(spec, purpose="any")


@settings(max_examples=20)
@given(st.sampled_from(["walls", "polar"]), st.floats(0.5, 1.5), st.floats(0.5, 1.5), st.integers(2, 60))
def test_the_functions_of_a_pole_are_orthonormal(kind, lower, upper, size):
    axis = axis_with(kind, 0, np.pi, size, (lower, upper))
    x, weights = axis.quadrature(0, np.pi, 2 * axis.degree)
    assert axis.values(x) * weights @ axis.values(x).T == pytest.approx(np.eye(size), abs=1e-10)
    assert axis.values(axis.points) * np.sqrt(axis.weights) == pytest.approx(np.eye(size), abs=1e-10)


@settings(max_examples=15)
@given(st.integers(2, 30), st.integers(2, 30))
def test_a_spheres_snapshot_holds_any_state(polar, ring):
    axes = grid_axis("polar", 0, np.pi, polar), grid_axis("ring", 0, 2 * np.pi, ring)
    grid = Grid(axes, (1.0, 1.0), spheres=((0, 1),))
    x = np.random.default_rng(0).standard_normal((1, polar, 2 * ring)).view(complex)
    assert grid.held(grid.wave(x)) == pytest.approx(x, abs=1e-11)


@pytest.mark.parametrize(("m", "k"), [(1, 1), (1, -1), (2, 2)])
def test_a_symmetric_top_whose_pole_cancels_at_one_end(m, k):
    spec = {
        "dimension": 1,
        "polar": ["x1"],
        "kinetic": f"p1^2 + ({m} - ({k})*cos(x))^2/sin(x)^2",
        "potential": 0,
    }
    j = m + np.arange(3)
    assert hgsolve.eigen(spec | {"energy_tolerance": 1e-8}, 3).energies == pytest.approx(
        j * (j + 1) - k**2, abs=1e-8
    )


def test_a_function_of_the_azimuth_alone():
    spec = {
        "dimension": 2,
        "polar": ["x1"],
        "periodic": {"x2": [0, "2*pi"]},
        "kinetic": "p1^2 + p2^2/sin(x1)^2",
        "potential": 0,
        "initial": {"type": "expression", "psi": "1 + sin(x1)*cos(x2)"},
    }
    result = hgsolve.run(spec | {"observables": {"a": "cos(x2)"}, "tolerance": 1e-9})
    assert result.a == pytest.approx(3 * np.pi / 16 * np.cos(2 * result.time), abs=1e-8)
