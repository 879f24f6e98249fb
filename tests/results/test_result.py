import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_hermite, factorial

from hgsolve.model.spec import load_spec
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage.layout import DESCRIPTIONS
from hgsolve.results.storage.result import Result, load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions import members as wavefunction
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.errors import InputError
from tests.results import samples


def moving_frame(random, dimension):
    center, wavenumber, chirp = random.normal(size=(3, dimension))
    return Frame((HERMITE,) * dimension, center, random.uniform(0.8, 1.5, dimension), wavenumber, chirp, 0.7)


def random_state(random, dimension, states=2):
    members = random.permutation(np.unique(random.integers(0, 5, (40, dimension)), axis=0))
    return members, random.normal(size=(states, len(members), 2)).view(complex)[..., 0]


def term_by_term(frame, members, coefficients, points):
    d, k = (points - frame.center)[:, None], members[None]
    y = frame.scale * d
    hermite = eval_hermite(k, y) * np.exp(-(y**2) / 2) / np.sqrt(2.0**k * factorial(k) * np.sqrt(np.pi))
    factors = np.sqrt(frame.scale) * hermite * np.exp(1j * (frame.wavenumber * d + frame.chirp * d**2 / 2))
    return np.exp(1j * frame.phase) * coefficients @ factors.prod(axis=2).T


@given(st.integers(1, 5), st.integers(0, 2**32), st.sampled_from([1, 7, 1000]))
def test_psi_is_the_sum_of_its_terms_however_it_is_cut(dimension, seed, at_once):
    random = np.random.default_rng(seed)
    state = moving_frame(random, dimension), *random_state(random, dimension)
    points = random.normal(size=(6, dimension))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wavefunction, "_FUNCTIONS_AT_ONCE", at_once)
        patch.setattr(wavefunction, "_VALUES_AT_ONCE", 100)
        assert np.allclose(
            wavefunction.evaluate_state(*state, points), term_by_term(*state, points), atol=1e-13
        )


def test_psi_needs_far_less_memory_than_functions_times_points():
    members = np.indices((40, 40, 40)).reshape(3, -1).T
    arguments = samples.frame(3), members, np.ones((1, len(members)), dtype=complex), np.zeros((2000, 3))
    tracemalloc.start()
    wavefunction.evaluate_state(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * len(members) * 2000 / 20


def test_each_snapshot_of_a_moving_basis_has_its_own_frame(path):
    random = np.random.default_rng(1)
    members, coefficients = random_state(random, 2, states=1)
    frames = [moving_frame(random, 2) for _ in range(5)]
    writer = TrajectoryWriter.start(
        path, samples.header(moving=True), SparseWave(frames[0], members, coefficients)
    )
    for row, frame in enumerate(frames):
        writer.add_row(
            samples.values(row, time=-0.1 * row, basis=frame),
            None if row % 2 else SparseWave(frame, members, coefficients),
        )
    writer.finish("complete", SparseWave(frame, members, coefficients), {}, {})
    result, points = load(path), random.normal(size=(5, 2))
    assert np.allclose(result.psi(points), term_by_term(frames[4], members, coefficients, points)[0])
    assert np.allclose(result.psi(points, -0.2), term_by_term(frames[2], members, coefficients, points)[0])
    with pytest.raises(InputError, match=r"nearest is at t = -0\.2"):
        result.psi(points, -0.25)
    with pytest.raises(InputError, match=r"shape \(n, 2\)"):
        result.psi(points.T)


@pytest.mark.parametrize("axes", [(1,), (2, 0)])
def test_the_reduced_density_is_the_integral_over_the_other_axes(axes):
    random = np.random.default_rng(2)
    frame, (members, coefficients) = moving_frame(random, 3), random_state(random, 3)
    grids = [
        center + np.linspace(-8, 8, 51) / scale
        for center, scale in zip(frame.center, frame.scale, strict=True)
    ]
    points = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1).reshape(-1, 3)
    full = (abs(wavefunction.evaluate_state(frame, members, coefficients, points)) ** 2).sum(axis=0)
    others = [axis for axis in range(3) if axis not in axes]
    cell = np.prod([grids[axis][1] - grids[axis][0] for axis in others])
    expected = np.einsum(full.reshape(51, 51, 51), [0, 1, 2], axes) * cell
    density = SparseWave(frame, members, coefficients).density(axes, [grids[axis] for axis in axes])
    assert np.allclose(density, expected, atol=1e-9)


def test_a_result_outlives_its_file_and_crosses_to_other_processes(path):
    samples.write(path, 4)
    first, second = load(path), pickle.loads(pickle.dumps(load(path)))
    path.unlink()
    samples.assert_rows_are_right(first, 4)
    samples.assert_rows_are_right(second, 4)
    assert not hasattr(first, "populations")


def test_no_observable_can_hide_a_dataset_or_an_attribute(path):
    samples.write(path, 1)
    taken = {*DESCRIPTIONS, *vars(Result), *vars(load(path))}
    taken -= {"wave", "density", "momentum_density", "wigner", "plot"}  # old specs may use these names
    for name in sorted(name for name in taken if not name.startswith("_")):
        with pytest.raises(InputError, match=name):
            load_spec({"dimension": 1, "K": 2, "potential": "x^2", "observables": {name: "x"}})
