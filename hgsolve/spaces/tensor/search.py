"""`hgsolve eigen` with tensor trains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array
from hgsolve.spaces.level_search import Levels, Pause, SavedSearch
from hgsolve.spaces.tensor import train
from hgsolve.spaces.tensor.hamiltonian import Observable
from hgsolve.spaces.tensor.levels import TrainLevels, TrainSolver

_SETTLED = 1e-9  # of the lowest quantum: the aim of a search that has no tolerance


class TrainSearch:
    """A `LevelSearch`."""

    def __init__(self, model: Model, order: Sequence[int], count: int, earlier: SavedSearch | None) -> None:
        self._model, self._order, self._count = model, order, count
        self._solver = TrainSolver(model, order, count, lambda detail: None)
        self._start = (
            (earlier.state["firsts"], list(earlier.waves[0].cores[1:]))
            if earlier
            else self._solver.first_guess()
        )
        self._found: TrainLevels | None = None

    @property
    def products(self) -> int:
        return self._solver.products

    def run(self, pause: Pause) -> None:
        self._solver.pause = pause
        tolerance = self._model.numerics.energy_tolerance or _SETTLED * self._model.quanta.min()
        firsts, rest = self._start
        for found in self._solver.rounds(
            firsts, rest, lambda levels: levels.errors[: self._count].max() / tolerance
        ):
            self._found = found
            rank = max(train.ranks(found.cores(0)), default=1)
            pause(f"rank {rank}, largest error {found.errors[: self._count].max():.1e}")

    def levels(self) -> Levels | None:
        if (found := self._found) is None:
            return None
        waves = [
            TrainWave(self._model.path.start, self._order, found.cores(level)) for level in range(self._count)
        ]
        energies, residuals, errors = (
            column[: self._count] for column in (found.energies, found.residuals, found.errors)
        )
        is_short = errors.max() > (self._model.numerics.energy_tolerance or np.inf)
        return Levels(
            energies,
            residuals,
            errors,
            np.zeros(self._count, bool),
            waves,
            self._solver.obstacle if is_short else None,
        )

    def encode(self) -> dict[str, Any]:
        assert self._found is not None
        return {"firsts": self._found.firsts}

    def matrix(self, observable: str) -> Array:
        found = self._found
        assert found is not None
        operator = Observable(
            self._model, self._model.problem.observables[observable], self._order, train.sizes(found.cores(0))
        )
        return operator.matrix(found.firsts[: self._count], found.rest, self._model.problem.t_start)
