"""A kick, exp(−iA/ħ), on a grid: exact at the points, and compared with the same on the finer grid."""

import math

import numpy as np

from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.numerics.hermitian import unitary
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Array, Complexes, Reals, squares
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.projection import sampled
from hgsolve.spaces.grid.residual import Residual

_SAFETY = 2.0  # where a state's waves fall off only as a power, more lies beyond the finer grid


class GridKick:
    """One A, for any state on one grid."""

    def __init__(self, operator: Operator, problem: Problem, grid: Grid, roughness: Roughness) -> None:
        self._grid, self._finer = grid, grid.finer
        self._own, self._fine = (_Factor(operator, problem, each, roughness) for each in (grid, self._finer))

    def applied(self, x: Complexes, residual: Residual) -> tuple[Complexes, Reals]:
        """The kicked state, and its error by the axis that is too coarse."""
        grid, finer = self._grid, self._finer
        fine, kicked = finer.from_waves(grid.padded(grid.to_waves(x), finer)), self._own.applied(x)
        missed = residual.faded(self._fine.applied(fine) - fine, finer)
        missed -= grid.padded(residual.faded(kicked - x, grid), finer)
        density = squares(fine).sum(axis=0)
        unseen = [math.sqrt((density * flaws).sum()) for flaws in self._fine.flaws]
        return kicked, _SAFETY * (norm(missed) * residual.shares(missed, 0.0) + unseen)


class _Factor:
    """exp(−iA/ħ) at the points. `flaws` has, by axis, the square of what they may miss of it near each."""

    def __init__(self, operator: Operator, problem: Problem, grid: Grid, roughness: Roughness) -> None:
        entries = {}
        self.flaws: list[Array] = [np.zeros(())] * len(grid.axes)
        for slot, f in operator.items():
            values, rest, _ = sampled(f, grid, 0.0, roughness.of(f, 1.0) if f.axes else None)
            phases = entries[slot] = np.where(finite := np.isfinite(values), values, 0.0) / problem.hbar
            for axis in f.axes:
                # A phase that turns by π from point to point may have the same alias on both grids.
                turns = abs(np.diff(phases, axis=axis, append=phases.take([-1], axis)))
                flaws = np.minimum(rest / problem.hbar, 1.0) ** 2 + (~finite | (turns > np.pi))
                self.flaws[axis] = np.maximum(self.flaws[axis], flaws)
        shape = np.broadcast_shapes([1] * len(grid.axes), *(phases.shape for phases in entries.values()))
        matrices = np.zeros((*shape, problem.states, problem.states), complex)
        for slot, phases in entries.items():
            matrices[..., slot.row, slot.column] = phases
        self._matrices = unitary(matrices)

    def applied(self, x: Complexes) -> Complexes:
        if self._matrices.shape[-1] == 1:  # also for the copies of a thermal start
            return self._matrices[..., 0, 0] * x
        return np.einsum("...ab,b...->a...", self._matrices, x)
