"""What a sparse run remembers, and its entries in a checkpoint, named and ordered as in format 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.spaces.sparse.growth_limits import Attempt
from hgsolve.spaces.sparse.sets import size_limit

_FRAME = ("center", "scale", "wavenumber", "chirp", "phase")
_ATTEMPT = ("t", "order", "rate", "excess", "energy", "repeated")
_NO_STATE: Complexes = np.zeros((0, 0), complex)


@dataclass
class History:
    """What outlasts one index set."""

    initial: Complexes = field(default_factory=_NO_STATE.copy)  # (states, members)
    initial_positions: Integers | None = None  # of those members in the present set; None if it is theirs
    attempts: list[Attempt] = field(default_factory=list)
    filtered_at: float | None = None  # when the highest energies were last taken out
    quanta: Reals | None = None  # in the first row, and at their highest
    warned_of_support: bool = False
    moving_start: Callable[[Frame, IndexSet], Complexes] | None = None  # the start in any later basis

    def note_growth(self, positions: Integers) -> None:
        """The present set's functions have these positions in the next one."""
        self.initial_positions = (
            positions if self.initial_positions is None else positions[self.initial_positions]
        )

    def note_quanta(self, quanta: Reals) -> None:
        first, highest = (quanta, quanta) if self.quanta is None else self.quanta
        self.quanta = np.array([first, np.maximum(highest, quanta)])


def encode(model: Model, index_set: IndexSet, history: History) -> dict[str, Any]:
    problem, numerics = model.problem, model.numerics
    assert history.quanta is not None
    saved = {
        "attempts": [[getattr(attempt, name) for name in _ATTEMPT] for attempt in history.attempts],
        "filtered": history.filtered_at,
        "size_limit": size_limit(problem, numerics),
        "max_size": numerics.max_size,
        "quanta": history.quanta.tolist(),
        "start": [np.asarray(getattr(model.path.start, name)).tolist() for name in _FRAME],
        "left": index_set.left,
        "right": index_set.right,
        "lengths": index_set.lengths,
    }
    if index_set.slots is not None:
        saved["slots"] = index_set.slots
    # In a given set, a state that is cheap to project again need not double the checkpoint.
    if numerics.may_grow or problem.initial.type in ("eigenstate", "file"):
        saved["initial"] = history.initial
    if history.initial_positions is not None:
        saved["initial_positions"] = history.initial_positions
    return saved


def read_start_frame(saved: Mapping[str, Any], axes: tuple[Axis, ...]) -> Frame:
    center, scale, wavenumber, chirp, phase = saved["start"]
    return Frame(axes, np.array(center), np.array(scale), np.array(wavenumber), np.array(chirp), phase)


def read_set(saved: Mapping[str, Any]) -> IndexSet:
    return IndexSet(saved["left"], saved["right"], saved["lengths"], saved.get("slots"))


def read_history(saved: Mapping[str, Any], index_set: IndexSet, columns: Integers) -> History:
    """`columns` are the file's functions. In the first release's files, those of the start come first."""
    initial, positions = saved.get("initial", _NO_STATE), saved.get("initial_positions")
    if saved.get("reordered"):
        positions = index_set.find(columns[: initial.shape[1]])
    return History(
        initial=initial,
        initial_positions=positions,
        attempts=[Attempt(**dict(zip(_ATTEMPT, attempt, strict=True))) for attempt in saved["attempts"]],
        filtered_at=saved["filtered"] if "filtered" in saved else saved["counts"][2],
        quanta=np.array(saved["quanta"]),
        warned_of_support=any("support condition" in warning for warning in saved["warnings"]),
    )


def frame_distance(first: Frame, second: Frame, index_set: IndexSet) -> float:
    """About how far apart the same coefficients are in two close frames.

    A moving basis's path is computed anew for a later t_end, or on another machine, and rounds differently.
    """
    extent, scale = np.sqrt(2.0 * np.array(index_set.sizes)), first.scale
    center, width, wavenumber, chirp, phase = (abs(getattr(first, n) - getattr(second, n)) for n in _FRAME)
    shifts = center * (abs(first.wavenumber) + extent * (scale + abs(first.chirp) / scale))
    shifts += wavenumber * extent / scale
    return float(phase + (shifts + extent**2 * (width / scale + chirp / scale**2)).sum())
