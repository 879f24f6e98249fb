"""What a sparse run hands from one index set to the next, and its entries in a checkpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Integers

_FRAME = ("center", "scale", "wavenumber", "chirp", "phase")


@dataclass(frozen=True)
class Origin:
    """The state at t_start, as it was projected then."""

    coefficients: Complexes  # (states, members)
    order: int  # the most functions that it had on one axis
    positions: Integers | None = None  # of its members in the present set; None if it is theirs

    def after_growth(self, positions: Integers) -> "Origin":
        """The present set's functions have these positions in the next one."""
        return replace(self, positions=positions if self.positions is None else positions[self.positions])


def encode(model: Model, index_set: IndexSet, origin: Origin, filtered_at: float | None) -> dict[str, Any]:
    """The entries that the functions below read."""
    saved: dict[str, Any] = {
        "filtered": filtered_at,
        "first_order": origin.order,
        "start": [np.asarray(getattr(model.path.start, name)).tolist() for name in _FRAME],
        "left": index_set.left,
        "right": index_set.right,
        "lengths": index_set.lengths,
    }
    if index_set.slots is not None:
        saved["slots"] = index_set.slots
    # In a given set, a state that is cheap to project again need not double the checkpoint.
    if model.numerics.may_grow or model.problem.initial.type in ("eigenstate", "file"):
        saved["initial"] = origin.coefficients
    if origin.positions is not None:
        saved["initial_positions"] = origin.positions
    return saved


def read_start_frame(saved: Mapping[str, Any], axes: tuple[Axis, ...]) -> Frame:
    """The frame at t_start."""
    center, scale, wavenumber, chirp, phase = saved["start"]
    return Frame(axes, np.array(center), np.array(scale), np.array(wavenumber), np.array(chirp), phase)


def read_set(saved: Mapping[str, Any]) -> IndexSet:
    """The index set, in the order in which the run held it."""
    return IndexSet(saved["left"], saved["right"], saved["lengths"], saved.get("slots"))


def read_origin(
    saved: Mapping[str, Any], initial: Complexes, index_set: IndexSet, columns: Integers
) -> Origin:
    """The projected start. `columns` are the file's functions; in format 1, those of the start come first."""
    positions = saved.get("initial_positions")
    if saved.get("reordered"):
        positions = index_set.find(columns[: initial.shape[1]])
    return Origin(initial, saved.get("first_order", max(index_set.sizes, default=1)), positions)


def frame_distance(first: Frame, second: Frame, index_set: IndexSet) -> float:
    """About how far apart the same coefficients are in two close frames.

    A moving basis's path is computed anew for a later t_end, or on another machine, and rounds differently.
    """
    extent, scale = np.sqrt(2.0 * np.array(index_set.sizes)), first.scale
    center, width, wavenumber, chirp, phase = (abs(getattr(first, n) - getattr(second, n)) for n in _FRAME)
    shifts = center * (abs(first.wavenumber) + extent * (scale + abs(first.chirp) / scale))
    shifts += wavenumber * extent / scale
    return float(phase + (shifts + extent**2 * (width / scale + chirp / scale**2)).sum())
