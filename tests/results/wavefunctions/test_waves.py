"""The three kinds of wavefunction against one another, and against closed forms."""

import itertools
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.numerics.basis.axes import KINDS
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import grid_axis
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import ELECTRONIC, TrainWave

ENDS = {"line": (-11.0, 12.0), "walls": (1.0, 3.5), "ring": (-1.0, 2.0), "polar": (0.0, np.pi)}
seeds = st.integers(0, 10**6)


def noise(random, *shape):
    return random.normal(size=(*shape, 2)).view(complex)[..., 0]


def frame_of(kinds, shift=0.0):
    center = [0.3 + shift if kind == "line" else sum(ENDS[kind]) / 2 for kind in kinds]
    scale = [1.1 + shift if kind == "line" else 2 / np.ptp(ENDS[kind]) for kind in kinds]
    return Frame.at_rest(tuple(KINDS[kind] for kind in kinds), center, scale)


def random_train(random, frame, states, size=3):
    order = random.permutation([*range(len(frame.axes)), *[ELECTRONIC] * (states > 1)]).tolist()
    ranks = [1, *[2] * (len(order) - 1), 1]
    sizes = [states if axis == ELECTRONIC else size for axis in order]
    cores = [noise(random, ranks[site], n, ranks[site + 1]) / 3 for site, n in enumerate(sizes)]
    return TrainWave(frame, order, cores)


def listed(train, random):
    """The same function, with every coefficient multiplied out and in a random order."""
    full = reduce(lambda a, b: np.tensordot(a, b, 1), train.cores)[0, ..., 0].transpose(
        np.argsort(train.order)
    )
    full = full if train.states > 1 else full[None]
    members = random.permutation(list(itertools.product(*map(range, full.shape[1:]))))
    return SparseWave(train.frame, members, full[:, *members.T])


def sampled(wave, kinds):
    axes = tuple(grid_axis(kind, *ENDS[kind], 70 if kind == "line" else 8) for kind in kinds)
    points = np.stack(np.meshgrid(*(axis.points for axis in axes), indexing="ij"), axis=-1)
    return GridWave(axes, wave.at(points.reshape(-1, len(axes))).reshape(-1, *points.shape[:-1]))


@given(seeds, st.lists(st.sampled_from(["line", "ring", "polar"]), min_size=1, max_size=3), st.integers(1, 2))
def test_all_kinds_give_the_same_answers(seed, kinds, states):
    random = np.random.default_rng(seed)
    kinds = [kind if kind not in kinds[:axis] else "ring" for axis, kind in enumerate(kinds)]
    train, other = (random_train(random, frame_of(kinds), states) for _ in range(2))
    sparse, theirs = listed(train, random), listed(other, random)
    points = np.column_stack([random.uniform(0, 3, 5) for _ in kinds])
    axes = random.permutation(len(kinds))[:2].tolist()
    grids = [np.linspace(0, 2, 4 + axis) for axis in axes]
    own, their = (wave.coefficients[:, np.lexsort(wave.multi_index.T)] for wave in (sparse, theirs))
    for wave in (train, sparse, sampled(sparse, kinds)):
        assert wave.at(points) == pytest.approx(sparse.at(points), abs=1e-11)
        assert wave.norm() == pytest.approx(np.linalg.norm(own))
        assert wave.occupations(axes[0]).sum() == pytest.approx(np.linalg.norm(own) ** 2)
        for state in (None, states - 1):
            expected = sparse.density(axes, grids, state)
            assert wave.density(axes, grids, state) == pytest.approx(expected, abs=1e-8)
        found = wave.coefficients_in(sparse.frame, sparse.multi_index)
        assert found == pytest.approx(sparse.coefficients, abs=1e-11)
        for second in (other, theirs):
            assert wave.overlap(second) == pytest.approx(np.vdot(own, their), abs=1e-11)
            assert wave.distance(second) == pytest.approx(np.linalg.norm(own - their))


@given(st.sampled_from(list(ENDS)), st.integers(1, 40))
def test_a_grid_interpolates_with_orthonormal_functions(kind, size):
    axis = grid_axis(kind, *ENDS[kind], size)
    lower = axis.from_waves(np.eye(size, dtype=complex)[:, : size - (kind == "walls")], 0)  # see SineAxis
    assert axis.evaluation(axis.points)(lower) * np.sqrt(axis.weights)[:, None] == pytest.approx(
        lower, abs=1e-12
    )
    x, weights = axis.quadrature(*axis.support, 2 * axis.degree)
    gram = axis.summation(x)(weights[:, None] * axis.values(x).T)
    assert gram == pytest.approx(np.eye(size), abs=1e-12)


def test_a_grid_between_walls_holds_sines_and_is_zero_outside():
    axis, x = grid_axis("walls", 1, 3, 9), np.linspace(0, 4, 41)
    wave = GridWave((axis,), np.sin(4 * np.pi * (axis.points - 1))[None])
    exact = np.where(abs(x - 2) < 1, np.sin(4 * np.pi * (x - 1)), 0)
    assert wave.at(x[:, None])[0] == pytest.approx(exact, abs=1e-13)
    assert wave.occupations(0) == pytest.approx(np.eye(9)[7])


def test_a_fast_packet_on_a_long_grid_meets_its_moving_frame():
    axis = grid_axis("line", -700, 900, 2**14)
    frame = Frame((KINDS["line"],), *np.array([[20.0], [0.5], [21.0], [0.1]]), phase=0.7)
    moving, d = SparseWave(frame, np.zeros((1, 1), dtype=int), np.ones((1, 1))), axis.points - 20
    exact = (4 * np.pi) ** -0.25 * np.exp(-(d**2) / 8 + 1j * (0.7 + 21 * d + 0.05 * d**2))
    assert GridWave((axis,), exact[None]).distance(moving) < 1e-10


def test_shifted_gaussians_overlap_as_the_closed_form_says():
    ground = np.zeros((1, 30), dtype=int), np.ones((1, 1))
    frames = [Frame.at_rest((KINDS["line"],) * 30, np.full(30, x), np.ones(30)) for x in (0, 0.2)]
    train = TrainWave(frames[1], list(range(30)), [np.ones((1, 1, 1))] * 30)
    for wave in (SparseWave(frames[1], *ground), train):
        assert SparseWave(frames[0], *ground).overlap(wave) == pytest.approx(np.exp(-0.3))
        assert wave.distance(SparseWave(frames[0], *ground)) == pytest.approx(np.sqrt(2 - 2 * np.exp(-0.3)))


@pytest.mark.parametrize("size", [1e-3, 1e-7, 1e-10])
def test_a_small_part_that_the_other_basis_cannot_hold_is_measured(size):
    ring = frame_of(["ring"])
    smooth = SparseWave(ring, np.array([[1]]), np.ones((1, 1)))
    rough = SparseWave(ring, np.array([[1], [30]]), np.array([[1, size]]))
    assert sampled(smooth, ["ring"]).distance(rough) == pytest.approx(size, rel=1e-3)
