"""The sparse space: coefficients on an index set, which grows where the residual is largest."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hgsolve.model.initial import InitialState
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.operators.adiabatic import adiabatic_populations
from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.integrator import Integrator
from hgsolve.numerics.lanczos import norm
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Complexes, Integers
from hgsolve.runtime.errors import FunctionError, InputError
from hgsolve.spaces.space import CannotGrow, RecordedSpace, Refined, Sample, Shortage
from hgsolve.spaces.sparse import advice, saved
from hgsolve.spaces.sparse.dynamics import Dynamics
from hgsolve.spaces.sparse.filtering import filtered
from hgsolve.spaces.sparse.growth import larger_set
from hgsolve.spaces.sparse.growth_limits import Attempt, why_too_stiff
from hgsolve.spaces.sparse.observables import Observable
from hgsolve.spaces.sparse.rows import measure, start_in_moving_frame
from hgsolve.spaces.sparse.sets import size_limit
from hgsolve.spaces.sparse.start import projected, start_warnings

_LOST_SHARE = 0.05  # of the basis's rate of error


class SparseSpace(RecordedSpace):
    """`history` is shared with the spaces before and after this one. `start` is None in a resumed run."""

    def __init__(
        self, model: Model, index_set: IndexSet, history: saved.History, start: InitialState | None
    ) -> None:
        self._model, self._index_set, self._history, self._start = model, index_set, history, start
        self._dynamics = Dynamics(model, index_set)
        self.size, self.may_grow, self.timeline = (
            index_set.size,
            model.numerics.may_grow,
            model.timeline_for(index_set.sizes),
        )
        if start:
            self.applied_norm, self.source_energy = start.applied_norm, start.source_energy
        limit = size_limit(model.problem, model.numerics)
        self._hints = advice.outgrowing(model.problem, model.numerics, self.size, limit)
        self.warnings: list[str] = list(self._hints)
        if not history.warned_of_support and self._dynamics.discretisation.warnings:
            history.warned_of_support = True
            self.warnings += self._dynamics.discretisation.warnings

    @property
    def integrator(self) -> Integrator:
        return self._dynamics.integrator

    def project_start(self) -> tuple[Complexes, float]:
        assert self._start is not None
        x, loss = projected(self._model.numerics, self._start, self._index_set)
        self._history.initial, self._history.initial_positions = x.reshape(-1, self.size), None
        self.warnings = [
            *start_warnings(self._model.numerics, loss),
            *self._dynamics.discretisation.warnings,
            *self._hints,
        ]
        return x, loss

    def sample(self, x: Complexes, t: float) -> Sample:
        return self._dynamics.sample(x, t)

    def sampling_interval(self, sample: Sample) -> float:
        return self._dynamics.sampling_interval(sample)

    def peak_time(self, first: float, last: float) -> float | None:
        return self._dynamics.peak_time(first, last)

    def noise_gain(self, sample: Sample) -> float:
        return self._dynamics.noise_gain(sample)

    def least_step_error(self, sample: Sample) -> float:
        """A moving basis that has lost its packet swings wildly, and exact steps would never end."""
        return _LOST_SHARE * sample.basis_rate if self._model.path.moving and self.may_grow else 0.0

    def refined(self, shortage: Shortage) -> Refined:
        history, resumed = self._history, shortage.resumed
        if (calmer := filtered(self._dynamics, shortage, history.filtered_at)) is not None:
            history.filtered_at = resumed.sample.t
            return Refined(self, calmer, norm(resumed.x - calmer), resumed.sample.tail)
        old = self._index_set
        history.attempts.append(Attempt.of(shortage, old))
        try:
            larger = larger_set(self._dynamics, shortage, history.attempts)
            space = SparseSpace(self._model, larger, history, self._start)
            if reason := why_too_stiff(self._dynamics, space._dynamics):
                raise CannotGrow(reason)
        except InputError as error:
            if isinstance(error, FunctionError):
                raise
            raise CannotGrow(f"in a larger one, {error.key or 'the problem'}: {error.cause}") from error
        history.note_growth(larger.positions_of(old))
        # What is unresolved between walls stays the same part of the state.
        return Refined(space, larger.embedded(resumed.x, old), carried=resumed.sample.tail)

    def measure(self, x: Complexes, t: float, sample: Sample, is_own: bool) -> dict[str, Any]:
        sample = sample if is_own else self._dynamics.with_energy_of(x, t, sample)
        values, occupations, quanta = measure(self._dynamics, x, t, sample)
        for observable in self._observables:
            values[observable.name], warning = observable.expectation(x, t, occupations)
            if warning and warning not in self.warnings:
                self.warnings.append(warning)
        if self._model.problem.adiabatic:
            values["adiabatic_populations"] = adiabatic_populations(
                self._model.problem, self.snapshot(x, t), t
            )
        values["autocorrelation"] = self._autocorrelation(x, t)
        self._history.note_quanta(quanta)
        return values

    @cached_property
    def _observables(self) -> list[Observable]:
        return [Observable(self._model, name, self._index_set) for name in self._model.problem.observables]

    def _autocorrelation(self, x: Complexes, t: float) -> complex:
        model, history = self._model, self._history
        initial, kept = history.initial, history.initial_positions
        positions = slice(None) if kept is None else kept
        if not model.path.moving or history.quanta is None:
            return complex(np.vdot(initial, x.reshape(-1, self.size)[:, positions]))
        if history.moving_start is None:
            start = ListedState(model.path.start, self._multi_index[positions], initial)
            history.moving_start = start_in_moving_frame(model.problem, model.numerics.tolerance, start)
        return complex(np.vdot(history.moving_start(model.path.frame(t), self._index_set), x))

    def snapshot(self, x: Complexes, t: float) -> SparseWave:
        return SparseWave(self._model.path.frame(t), self._multi_index, x.reshape(-1, self.size))

    @cached_property
    def _multi_index(self) -> Integers:
        return self._index_set.multi_index

    def encode(self, x: Complexes, t: float) -> dict[str, Any]:
        return saved.encode(self._model, self._index_set, self._history)

    def has_more_room(self, saved: Mapping[str, Any]) -> bool:
        """A max_size that is new counts too, as it overrules the solver's own reasons to stop."""
        problem, numerics = self._model.problem, self._model.numerics
        insists = numerics.max_size is not None and saved.get("max_size") is None
        return insists or size_limit(problem, numerics) > saved.get("size_limit", 0)

    def remedies(self) -> dict[str, str]:
        return advice.remedies(self._model.problem, self._model.numerics)

    def notes(self, errors: dict[str, float], stop_reason: str | None) -> list[str]:
        assert self._history.quanta is not None
        return advice.basis_notes(self._model.numerics, errors, self._history.quanta, stop_reason)
