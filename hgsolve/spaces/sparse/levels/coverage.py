"""Whether a set reaches every well that could hold one of the levels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from hgsolve.model.initial.factored import FactoredState
from hgsolve.model.initial.profile import Profile
from hgsolve.model.initial.series import gaussian_series
from hgsolve.model.initial.tensors import Train
from hgsolve.model.placement.wells import Well, landscape
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.spaces.sparse.levels.solution import Solution

_INHABITED = 0.3  # of a packet's weight, in the span of the block
_DOUBTFUL_LOSS = 0.3  # of a well's packet, from which the last set is said not to reach it
_HIGHEST_ORDER = 2048


def neglected(
    wells: Sequence[Well], frame: Frame, solution: Solution, levels: int, loss: float
) -> Iterator[tuple[Well, FactoredState]]:
    """The low wells that no level lives in, and of whose packet the set loses more than `loss`."""
    for well in wells:
        central = (abs(well.cuts.point - frame.center) * frame.scale < 0.1).all()  # φ_0 lives there
        if well.quanta.any() and not central and well.lowest < solution.energies[levels - 1]:
            packet = _packet(well, frame)
            coefficients, lost = packet.project(solution.index_set)
            overlaps = solution.vectors.reshape(-1, solution.index_set.size) @ coefficients[0].real
            if lost > loss and np.linalg.norm(overlaps) ** 2 < min(_INHABITED, lost):
                yield well, packet


def with_wells_in_mind(
    problem: Problem, frame: Frame, solution: Solution, levels: int
) -> tuple[Solution, list[str]]:
    """With errors that the wells bound from above and from below, and doubts that a level is missing."""
    terrain, doubts, truncation, angles = landscape(problem), [], solution.truncation, solution.angles
    if terrain.wells[0].quanta.any():  # no level lies below the bottom of the deepest well
        heights = solution.energies - terrain.wells[0].bottom
        truncation = np.where(heights > 0, np.minimum(truncation, heights), truncation)
    for well, _ in islice(neglected(terrain.wells, frame, solution, levels, _DOUBTFUL_LOSS), 1):
        place = ", ".join(f"{value:.5g}" for value in well.rounded_place)
        doubts.append(
            f"the basis does not reach the well at x = ({place}), which may hold lower levels. "
            "Change center and S, or enlarge the basis"
        )
        drops = solution.energies - well.lowest
        truncation, angles = np.maximum(truncation, drops), angles + (drops > 0)
    if terrain.periodic:
        doubts.append("the potential has equally deep wells without end; only those in the basis count here")
    return replace(solution, truncation=truncation, angles=angles), doubts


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
            return Profile.of_basis(frame, axis, 1).functions(x).real * np.exp(
                -(((x - position) / width) ** 2) / 2
            )

        edges = np.unique(np.clip(position + width * np.linspace(-8, 8, 5), *ends))
        coefficients = Profile(bump, edges).expand(frame, axis, size)[:, 0]
        return coefficients / np.linalg.norm(coefficients)

    def train(sizes: Sequence[int]) -> Train:
        return {axis: series(axis, size)[None, :, None] for axis, size in enumerate(sizes)}

    return FactoredState(train, len(frame.axes), np.ones(1), largest_order=_HIGHEST_ORDER)
