"""Initial states between walls, and the frame that fits a state."""

from collections.abc import Mapping, Sequence

import numpy as np

from hgsolve.model.initial.profile import Profile, Spread
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.errors import InputError

Intervals = Mapping[int, tuple[float, float]]  # of each axis that has ends

NEGLIGIBLE_AT_WALL = 1e-2  # of the largest amplitude; what is less only shows in error_initial


def wall_error(axis: int, wall: float, height: float) -> InputError:
    """The error for a start that has the share `height` of its largest amplitude at a wall."""
    cause = (
        f"the initial state does not vanish at the wall x{axis + 1} = {wall:g}, or lies beyond it: "
        f"it has {100 * height:.3g} % of its largest amplitude there"
    )
    return InputError(cause, "Move the state between the walls, make it narrower, or move the walls apart.")


def check_walls(marginal: Profile, axis: int, walls: tuple[float, float]) -> None:
    """Refuse a start that does not vanish at the walls of this axis."""
    heights = marginal.height_at(walls)
    if heights.max() > NEGLIGIBLE_AT_WALL:
        raise wall_error(axis, walls[int(np.argmax(heights))], heights.max())


def fitted_frame(spreads: Sequence[Spread], kinds: Sequence[Axis], intervals: Intervals) -> Frame:
    """The frame whose function 0 has a state's moments; an axis with ends is placed by those alone."""
    columns = [
        (sum(intervals[axis]) / 2, 2 / (intervals[axis][1] - intervals[axis][0]), 0.0, 0.0)
        if axis in intervals
        else (spread.position, spread.scale(True), spread.wavenumber, spread.chirp)
        for axis, spread in enumerate(spreads)
    ]
    return Frame(tuple(kinds), *np.array(columns).T.copy())
