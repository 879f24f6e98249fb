"""`hgsolve eigen` on a grid."""

from typing import Any

import numpy as np

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Expansion, Extents
from hgsolve.runtime.arrays import Array, leading_position
from hgsolve.spaces.grid import saved
from hgsolve.spaces.grid.levels import GridLevels, GridSolver
from hgsolve.spaces.grid.rows import Observable
from hgsolve.spaces.level_search import Levels, Pause, SavedSearch

_BULK = 1e-4  # of a level's norm may lie outside the region that places the Hermite functions
_ACCURACY = 1e-9, 1e-4  # of their coefficients: the tightest and the loosest


class GridSearch:
    """A `LevelSearch`. It resumes by solving its last grid again, which is a fraction of all the work."""

    def __init__(self, problem: Problem, numerics: Numerics, count: int, earlier: SavedSearch | None) -> None:
        self._problem, self._numerics, self._count = problem, numerics, count
        self._solver = GridSolver(problem, numerics, count, lambda detail: None)
        self._grid = saved.read_grid(earlier.state, problem) if earlier else self._solver.first_grid()
        self._found: GridLevels | None = None

    @property
    def products(self) -> int:
        return self._solver.products

    def run(self, pause: Pause) -> None:
        self._solver.pause = pause
        for found in self._solver.refinements(self._grid, self._numerics.energy_tolerance):
            self._found, self._grid = found, found.grid
            for vector in found.vectors.reshape(len(found.vectors), -1):
                leading = vector[leading_position(vector)]
                vector *= abs(leading) / leading
            pause(f"{found.grid.size:,} points, largest error {found.errors[: self._count].max():.1e}")

    def levels(self) -> Levels | None:
        if (found := self._found) is None:
            return None
        asked = slice(self._count)
        energies, residuals, errors = found.energies[asked], found.residuals[asked], found.errors[asked]
        return Levels(
            energies,
            residuals,
            errors,
            np.zeros(self._count, bool),
            self._waves(found),
            self._solver.obstacle,
        )

    def _waves(self, found: GridLevels) -> list[Wavefunction]:
        """For `basis: fixed`, coefficients that lose less energy than the levels' errors allow."""
        waves = [found.grid.wave(vector) for vector in found.vectors[: self._count]]
        if self._numerics.basis == "grid":
            return list(waves)
        share = (self._numerics.energy_tolerance or 0.0) / found.grid.highest_energy(self._problem.kinetic)
        accuracy = float(np.clip(0.1 * np.sqrt(share), *_ACCURACY))
        extents = Extents.of(waves[0], _BULK)
        for wave in waves[1:]:
            extents = extents.joined(Extents.of(wave, _BULK))
        expansion = Expansion(extents.frame(found.grid.axes))
        for wave in reversed(waves):
            expansion.fitted(wave, accuracy)
        return [expansion.of(wave).normalised() for wave in waves]

    def encode(self) -> dict[str, Any]:
        return saved.encode_grid(self._grid)

    def matrix(self, observable: str) -> Array:
        assert self._found is not None
        problem = self._problem
        operator = Observable(
            problem.observables[observable], problem.hbar, self._grid, np.array([problem.t_start])
        )
        vectors = [operator.refined(vector.astype(complex)) for vector in self._found.vectors[: self._count]]
        images = (operator.apply(vector, problem.t_start) for vector in vectors)
        matrix = np.array([[np.vdot(bra, image) for bra in vectors] for image in images]).T
        return matrix.real if abs(matrix.imag).max() <= 1e-12 * abs(matrix).max() else matrix
