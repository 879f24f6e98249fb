"""Grids, trains and sparse sets that change between snapshots, through the writers and back."""

import numpy as np
import pytest
import xarray

from hgsolve.numerics.basis.axes import HERMITE, RING
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage.checkpoint import read_checkpoint
from hgsolve.results.storage.levels import write_levels
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import grid_axis
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import ELECTRONIC, TrainWave
from hgsolve.runtime.errors import InputError
from tests.results import samples

FRAME = Frame.at_rest((HERMITE, RING), [0.5, 1.0], [1.2, 1.0])
POINTS = np.array([[0.1, 0.2], [-1.0, 1.7], [0.9, 0.4]])


def noise(row, *shape):
    return np.random.default_rng(row).normal(size=(*shape, 2)).view(complex)[..., 0]


def grid(row, states):
    axes = grid_axis("line", -3 - row, 3, 4 + row % 3), grid_axis("ring", 0, 2, 3 + row % 2)
    return GridWave(axes, noise(row, states, axes[0].size, axes[1].size))


def train(row, states):
    order = [row % 2, *[ELECTRONIC] * (states > 1), 1 - row % 2]
    ranks = [1, *[1 + row % 3] * (len(order) - 1), 1]
    sizes = [states if axis == ELECTRONIC else 3 + row // 4 for axis in order]
    return TrainWave(FRAME, order, [noise(row, ranks[i], n, ranks[i + 1]) for i, n in enumerate(sizes)])


def sparse(row, states):
    members = np.random.default_rng(row).permutation(samples.members(0, 12 + row))[:10]
    return SparseWave(FRAME, members, noise(row, states, 10))


spaces = pytest.mark.parametrize("make", [grid, train, sparse])
states = pytest.mark.parametrize("states", [1, 2])


def header(states):
    return samples.header(states=states, axes=FRAME.axes, absorbers=("left", "right"), applied_norm=0.25)


def advance(writer, make, rows, states):
    for row in rows:
        extra = {"absorbed": np.full((2, states), row).squeeze(), "rank": [row]}
        writer.add_row(
            samples.values(row, states=states, **extra), None if row % 4 == 3 else make(row, states)
        )


def assert_holds(path, make, rows, states):
    result = load(path)
    for row in rows:
        if row % 4 != 3:
            assert result.wave(row / 4).at(POINTS) == pytest.approx(make(row, states).at(POINTS), abs=1e-13)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert result.status == "running" or set(data.variables) == set(result.datasets)
        for name, variable in data.variables.items():
            np.testing.assert_array_equal(variable, result[name])
        assert data.absorbed.dims == ("time", "absorber", "state")[: 1 + states]
        assert data["rank"].dims == ("time", "bond") and data["rank"].dtype.kind == "i"
        assert [data.attrs[name] for name in ("format_version", "absorbers")] == [3, "left right"]
        assert data.attrs["applied_norm"] == 0.25


@spaces
@states
def test_a_run_is_written_fails_and_resumes(path, either_way, make, states):
    writer = TrajectoryWriter.start(path, header(states), make(0, states))
    advance(writer, make, range(8), states)
    writer.checkpoint(make(7, states), {"row": 7})
    assert_holds(path, make, range(8), states)
    advance(writer, make, range(8, 11), states)
    writer.abandon("a test")
    assert_holds(path, make, range(11), states)

    checkpoint = read_checkpoint(path)
    assert checkpoint.state == {"row": 7}
    assert checkpoint.wave.at(POINTS) == pytest.approx(make(7, states).at(POINTS), abs=1e-13)
    writer = TrajectoryWriter.resume(
        path, samples.header(states=states, axes=FRAME.axes, absorbers=("left", "right"))
    )
    advance(writer, make, range(8, 14), states)
    writer.finish("complete", make(13, states), {}, {})
    assert_holds(path, make, range(14), states)
    assert read_checkpoint(path).wave.at(POINTS) == pytest.approx(make(13, states).at(POINTS), abs=1e-13)


def test_xarray_finds_the_values_of_a_grid_with_their_coordinates(path):
    writer = TrajectoryWriter.start(path, header(1), grid(0, 1))
    advance(writer, grid, range(3), 1)
    writer.finish("complete", grid(2, 1), {}, {})
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        first = data.wavefunction.isel(snapshot=0)
        first = first.isel(point1=first.x1.notnull().values, point2=first.x2.notnull().values)
        assert np.array_equal(first, grid(0, 1).values[0])
        assert np.array_equal(first.x1, [-3, -1.5, 0, 1.5])
    with pytest.raises(InputError, match=r"result\.psi"):
        load(path).state()


@spaces
@states
def test_levels_are_written_with_their_matrices(path, make, states):
    waves, matrix = [make(level, states) for level in range(3)], noise(0, 3, 3)
    write_levels(path, header(states), "complete", waves, {"energies": np.arange(3), "ω": matrix}, {}, {})
    for level, wave in enumerate(waves):
        assert load(path).wave(level=level).at(POINTS) == pytest.approx(wave.at(POINTS), abs=1e-13)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert data["ω"].dims == ("level", "level2") and np.array_equal(data["ω"], matrix)


def test_an_observable_may_have_the_name_of_a_later_dataset(path):
    writer = TrajectoryWriter.start(path, samples.header(observables=("rank", "absorbed")), samples.wave(0))
    writer.add_row(samples.values(0, rank=0.5, absorbed=0.25), None)
    writer.finish("complete", samples.wave(0), {}, {})
    result = load(path)
    assert (result.rank, result.absorbed, result.attributes["format_version"]) == (0.5, 0.25, 3)
