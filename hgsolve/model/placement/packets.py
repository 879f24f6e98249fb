"""The Gaussian packet at the bottom of a well, with which a level search seeds its space."""

import numpy as np

from hgsolve.model.initial.profile import Profile
from hgsolve.model.initial.series import gaussian_series
from hgsolve.model.placement.wells import Well
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.train import ELECTRONIC, TrainWave
from hgsolve.runtime.arrays import Array, Reals

_LOSS = 0.01  # of its norm, on each axis
_HIGHEST_ORDER = 2048


def packet_of(well: Well, frame: Frame | None = None) -> TrainWave:
    """A product of one function of each axis, in the functions of a frame or else in those of the well.

    Its norm is below 1 where the frame is too far off to hold it.
    """
    frame = frame or _own_frame(well)
    cores = {ELECTRONIC: well.amplitudes} if len(well.amplitudes) > 1 else {}
    for axis in range(len(frame.axes)):
        size = 8
        while True:
            series = _series(well, frame, axis, size)
            tails = np.cumsum(abs(series[::-1]) ** 2)[::-1]
            if tails[size] <= _LOSS**2 or size >= _HIGHEST_ORDER:
                break
            size *= 2
        cores[axis] = series[: min(np.count_nonzero(tails > _LOSS**2), size)]
    return TrainWave(frame, list(cores), [core[None, :, None].astype(complex) for core in cores.values()])


def _own_frame(well: Well) -> Frame:
    problem = well.problem
    center, scale = well.position.copy(), 1 / np.nan_to_num(well.widths, nan=1.0)
    wavenumbers = well.wavenumbers.copy()
    for axis, (low, high) in problem.intervals.items():
        center[axis], scale[axis], wavenumbers[axis] = (low + high) / 2, 2 / (high - low), 0.0
    return Frame(problem.axes, center, scale, wavenumbers, np.zeros_like(center))


def _series(well: Well, frame: Frame, axis: int, size: int) -> Array:
    """`size` coefficients, and then one or more that hold the rest of the norm 1."""
    kind, center, scale = frame.axes[axis], frame.center[axis], frame.scale[axis]
    position, wavenumber, width = (float(a[axis]) for a in (well.position, well.wavenumbers, well.widths))
    if np.isnan(width):  # nothing confines the axis
        position, width = center, (1 if kind.endless else 1e3) / scale
    if kind.endless:
        return gaussian_series(frame, axis, position, wavenumber, width, size)
    if kind.hard_ends:  # on which a pole may leave a well without any width
        width = max(width, 1e-3 / scale)
    if kind.periodic:
        wavenumber = np.pi * scale * round(wavenumber / (np.pi * scale))
    lowest = Profile.of_basis(frame, axis, 1)  # which vanishes at the ends if ψ must

    def bump(x: Reals) -> Array:
        d = (x - position + 1 / scale) % (2 / scale) - 1 / scale if kind.periodic else x - position
        return lowest.functions(x) * np.exp(1j * wavenumber * x - (d / width) ** 2 / 2)

    ends = center + np.array([-1, 1]) / scale
    waves = np.linspace(ends[0], ends[1], int(abs(wavenumber) / scale) + 2)
    edges = np.union1d(waves, np.clip(position + width * np.linspace(-8, 8, 5), *ends))
    series = Profile(bump, edges).expand(frame, axis, size)[:, 0]
    return series / np.linalg.norm(series)
