"""Hermite coefficients for the file, of a run with `basis: fixed` that steps on a grid."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Expansion, Extents
from hgsolve.results.wavefunctions.functions import AxisMap
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.spaces.space import Stored

RESERVED = 0.1  # of the tolerance: a snapshot's share, and that of each move of the basis
_SNAPSHOT_SHARE, _MOVE_SHARE, _MOST_MOVES = 0.055, 0.015, 3
# The basis moves if it needs so many functions, and this many times those of the best one on an axis.
_MANY, _WASTEFUL = 600, 2.5
_FORESIGHT = 6.0  # the most by which a state that spreads is taken to go on doing so


class HermiteOutput:
    """A file has one S and one centre. If they come to suit the state badly, all its snapshots are moved."""

    def __init__(
        self, problem: Problem, numerics: Numerics, frame: Frame, saved: Mapping[str, Any] | None = None
    ) -> None:
        self._problem, self._tolerance = problem, numerics.tolerance or 1e-8
        self.expansion = Expansion(frame, saved["held"].astype(bool) if saved else None)
        may_move = numerics.S is None and numerics.center is None
        self._moves: int = saved["moves"] if saved else _MOST_MOVES * may_move
        self._extents = Extents(*np.array(saved["extents"])) if saved and saved["extents"] else None

    def encode(self) -> dict[str, Any]:
        extents = self._extents and np.array(self._extents).tolist()
        return {"held": self.expansion.held.astype(np.int8), "moves": self._moves, "extents": extents}

    def stored(self, wave: GridWave, t: float) -> Stored:
        accuracy = _SNAPSHOT_SHARE * self._tolerance
        if self._extents and (found := self.expansion.if_enough(wave, accuracy)):
            return Stored(*found)
        extents, conversion = self.expansion.extents(wave, accuracy), None
        self._extents = extents.joined(self._extents or extents)
        if self._moves and (frame := self._better_frame(self._extents, wave.axes, t)):
            self.expansion, self._moves = Expansion(frame), self._moves - 1
            conversion = self._conversion(wave.axes)
        return Stored(*self.expansion.grown(wave, accuracy, extents), conversion)

    def _better_frame(self, extents: Extents, axes: tuple[GridAxis, ...], t: float) -> Frame | None:
        present, best = (extents.functions_in(frame) for frame in (self.expansion.frame, extents.frame(axes)))
        if present.prod() < _MANY or (present < _WASTEFUL * best).all():
            return None
        # If it is the reach that outgrew the basis, go half the way to what the end of the run would need.
        frame, elapsed = self.expansion.frame, abs(t - self._problem.t_start)
        spreads = (extents.high - extents.low) * frame.scale > 2 * extents.wavenumber / frame.scale
        stretch = np.where(
            spreads, min(math.sqrt(self._problem.duration / elapsed), _FORESIGHT) if elapsed else 1.0, 1.0
        )
        low, high = (frame.center + stretch * (end - frame.center) for end in extents[:2])
        return Extents(
            np.minimum(low, extents.low), np.maximum(high, extents.high), extents.wavenumber
        ).frame(axes)

    def _conversion(self, axes: tuple[GridAxis, ...]) -> Callable[[Wavefunction], tuple[Wavefunction, float]]:
        """By way of the present grid. That holds every earlier state, so what it drops is error."""
        maps: dict[tuple[int, ...], list[AxisMap]] = {}

        def moved(wave: Wavefunction) -> tuple[Wavefunction, float]:
            if (sizes := tuple(basis.size for basis in wave.bases)) not in maps:
                maps.clear()
                maps[sizes] = wave.projections(axes)
            return self.expansion.fitted(
                GridWave.of(axes, wave.mapped(maps[sizes])), _MOVE_SHARE * self._tolerance
            )

        return moved
