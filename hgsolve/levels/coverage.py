"""Whether a set reaches every well that could hold one of the levels."""

from collections.abc import Iterator, Sequence

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.initial.factored import FactoredState
from hgsolve.initial.profile import Profile
from hgsolve.initial.series import gaussian_series
from hgsolve.initial.tensors import Train
from hgsolve.levels.stage import Stage
from hgsolve.placement.wells import Well
from hgsolve.runtime.arrays import Array, Reals

_INHABITED = 0.3  # of a packet's weight, in the span of the block
_HIGHEST_ORDER = 2048


def neglected(
    wells: Sequence[Well], frame: Frame, stage: Stage, levels: int, loss: float
) -> Iterator[tuple[Well, FactoredState]]:
    """The low wells that no level lives in, and of whose packet the set loses more than `loss`."""
    for well in wells:
        central = (abs(well.cuts.point - frame.center) * frame.scale < 0.1).all()  # φ_0 lives there
        if well.quanta.any() and not central and well.lowest < stage.energies[levels - 1]:
            packet = _packet(well, frame)
            coefficients, lost = packet.project(stage.index_set)
            overlaps = stage.vectors.reshape(-1, stage.index_set.size) @ coefficients[0].real
            if lost > loss and overlaps @ overlaps < min(_INHABITED, lost):
                yield well, packet


def _packet(well: Well, frame: Frame) -> FactoredState:
    def series(axis: int, size: int) -> Array:
        position, width = float(well.cuts.point[axis]), float(well.widths[axis])
        if np.isnan(width):
            return np.eye(1, size + 1)[0]
        kind = frame.axes[axis]
        if kind.endless:
            return gaussian_series(frame, axis, position, 0.0, width, size)
        ends = frame.center[axis] + np.array([-1, 1]) / frame.scale[axis]

        def bump(x: Reals) -> Reals:
            """A Gaussian times φ_0, which vanishes at the ends if ψ must."""
            return frame.values(axis, x, 1).real * np.exp(-(((x - position) / width) ** 2) / 2)

        edges = np.unique(np.clip(position + width * np.linspace(-8, 8, 5), *ends))
        coefficients = Profile(bump, edges).expand(frame, axis, size)[:, 0]
        return coefficients / np.linalg.norm(coefficients)

    def train(sizes: Sequence[int]) -> Train:
        return {axis: series(axis, size)[None, :, None] for axis, size in enumerate(sizes)}

    return FactoredState(train, len(frame.axes), (0, 1), largest_order=_HIGHEST_ORDER)
