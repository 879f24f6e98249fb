"""Results with known content, written without a solver."""

import numpy as np

from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.sparse import SparseWave


def header(dimension=2, states=1, **changes):
    fields = {
        "spec": "dimension: 2\n",
        "fingerprint": {"K": "4"},
        "axes": (HERMITE,) * dimension,
        "moving": False,
        "hbar": 1.0,
        "energy_unit": "1",
        "time_unit": "1",
        "observables": ("ω",),
        "tolerance": None,
    }
    return Header(states=states, **{**fields, **changes})


def frame(dimension=2):
    return Frame.at_rest((HERMITE,) * dimension, np.zeros(dimension), np.ones(dimension))


def values(row, dimension=2, states=1, **changes):
    content = {
        "time": row / 4,
        "norm": 1,
        "energy": row**2,
        "position": row + np.arange(dimension),
        "momentum": np.zeros(dimension),
        "autocorrelation": np.exp(-1j * row),
        "error_estimate": 5e-9 * row,
        **dict.fromkeys(ERROR_PARTS, 1e-9 * row),
        "energy_spread": 0.1,
        "basis_size": columns(row),
        "ω": -row,
    }
    if states > 1:
        content["populations"] = np.full(states, 1 / states)
    return {**content, **changes}


def columns(row):
    """The basis gains a function at every third row."""
    return 20 + row // 3


def members(first, stop):
    return np.stack(np.divmod(np.arange(first, stop), 5), axis=1)


def vector(row, states=1):
    return np.random.default_rng(row).normal(size=(states, columns(row), 2)).view(complex)[..., 0]


def wave(row, states=1):
    return SparseWave(frame(), members(0, columns(row)), vector(row, states))


def state(row):
    plain = {"row": row, "note": "ψ", "lists": [[np.int64(row), 0.1 * row], [np.inf, None, np.True_]]}
    return plain | {"steps": np.arange(3) * row}


def advance(writer, first, stop, states=1, checkpoint_every=5):
    for row in range(first, stop):
        writer.add_row(values(row, states=states), wave(row, states))
        if row % checkpoint_every == 0:
            writer.checkpoint(wave(row, states), state(row))


def write(path, rows, states=1, status="complete"):
    """With the status `running`, the writer is returned as a kill would leave it."""
    writer = TrajectoryWriter.start(path, header(states=states), wave(0, states))
    advance(writer, 0, rows, states)
    if status != "running":
        writer.finish(status, wave(rows - 1, states), state(rows - 1), {"steps": rows, "advice": "none"})
    return writer


def assert_rows_are_right(result, rows, states=1):
    assert len(result) == rows
    for name in values(0, states=states):
        assert np.array_equal(result[name], [values(row, states=states)[name] for row in range(rows)]), name
    next_row = result.status == "failed" and len(result.multi_index) == columns(rows)  # had begun
    assert np.array_equal(result.multi_index, members(0, columns(rows - 1 + next_row)))
    assert np.array_equal(result.snapshot, result.time)
    for row, stored in enumerate(result.coefficients.reshape(rows, states, -1)):
        assert np.array_equal(stored[:, : columns(row)], vector(row, states))
        assert not stored[:, columns(row) :].any()


def write_lines(path, energies, weights, times, hbar=1.0, moving=False):
    """A run whose initial state has these weights on levels of these energies."""
    mean = weights @ energies
    constant = {"energy": mean, "energy_spread": np.sqrt(weights @ (energies - mean) ** 2)}
    writer = TrajectoryWriter.start(path, header(hbar=hbar, moving=moving), wave(0))
    for time in times:
        overlap = weights @ np.exp(-1j * energies * (time - times[0]) / hbar)
        writer.add_row(values(0, time=time, autocorrelation=overlap, basis=frame(), **constant), None)
    writer.finish("complete", wave(0), {}, {})
