"""The sparse space: coefficients on an index set, which grows where the residual is largest."""

import copy
import math
from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import Any

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.initial import InitialState
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.operators.model import Model
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.hermitian import unitary
from hgsolve.numerics.integrator import Integrator
from hgsolve.numerics.lanczos import norm
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Complexes, Integers
from hgsolve.spaces.space import (
    Expectation,
    Moments,
    Obstacle,
    Part,
    Proposal,
    RecordedSpace,
    Refined,
    Sample,
    Shortage,
    refuse,
)
from hgsolve.spaces.sparse import limits, saved
from hgsolve.spaces.sparse.dynamics import FUNCTIONS, Dynamics
from hgsolve.spaces.sparse.exchange import orbits_of
from hgsolve.spaces.sparse.filtering import filtered
from hgsolve.spaces.sparse.growth import exceeding_set, larger_set
from hgsolve.spaces.sparse.observables import Observable
from hgsolve.spaces.sparse.rows import moments_of, quanta_of, start_in_moving_frame
from hgsolve.spaces.sparse.sets import size_limit
from hgsolve.spaces.sparse.start import projected, start_warnings

_LOST_SHARE = 0.05  # of the basis's rate of error
_FAR = 25.0  # quanta of displacement on one axis
_COMPACT = 0.25  # the quanta in a packet's shape, over those in its displacement
_SPLIT = 4.0  # quanta that a packet gains about a moving basis


class SparseSpace(RecordedSpace):
    """The Hermite functions, or those of other axes, on one index set.

    `start` is None in a resumed run, and `origin` until the start is projected. `filtered_at` is the time at
    which the highest energies were last taken out of the state.
    """

    parts = (FUNCTIONS,)

    def __init__(
        self,
        model: Model,
        index_set: IndexSet,
        start: InitialState | None,
        origin: saved.Origin | None = None,
        filtered_at: float | None = None,
    ) -> None:
        self._model, self._index_set, self._start = model, index_set, start
        self._origin, self._filtered_at = origin, filtered_at
        self._dynamics, self._observables = Dynamics(model, index_set), dict[object, Observable]()
        self.problem, self.numerics, self.size = model.problem, model.numerics, index_set.size
        self.timeline = model.timeline_for(index_set.sizes)
        self.limits = {FUNCTIONS: Obstacle("key", key)} if (key := self._fixing_key()) else {}
        if start:
            self.applied_norm, self.source_energy = start.applied_norm, start.source_energy
        self.warnings = self._dynamics.discretisation.warnings

    def _fixing_key(self) -> str | None:
        numerics, shape = self.numerics, self.numerics.index_set
        if not numerics.may_grow:
            return "K" if numerics.K is not None else "index_set"
        is_full = shape and shape.caps and self.size == math.prod(cap + 1 for cap in shape.caps)
        return "index_set.caps" if is_full else None

    @property
    def integrator(self) -> Integrator:
        return self._dynamics.integrator

    def project_start(self) -> tuple[Complexes, float]:
        assert self._start is not None
        x, loss = projected(self.numerics, self._start, self._index_set)
        self._origin = saved.Origin(x.reshape(-1, self.size), max(self._index_set.sizes, default=1))
        self.warnings = [*start_warnings(self.numerics, loss), *self._dynamics.discretisation.warnings]
        return x, loss

    def sample(self, x: Complexes, t: float) -> Sample:
        return self._dynamics.sample(x, t)

    def kicked(self, x: Complexes, operator: Operator) -> tuple[Complexes, dict[Part, float]]:
        """The kick as a matrix on the electronic states. Only a grid is given one that depends on x."""
        phases = np.zeros((self.problem.states,) * 2, complex)
        for slot, entry in operator.items():
            phases[slot.row, slot.column] = evaluate(entry, {}) / self.problem.hbar
        return (unitary(phases) @ x.reshape(-1, self.size)).ravel(), {}

    def symmetrised(self, x: Complexes) -> Complexes:
        identical = self.problem.identical
        return orbits_of(self._index_set, identical).projected(x) if identical else x

    def sampling_interval(self, sample: Sample) -> float:
        return self._dynamics.sampling_interval(sample)

    def peak_time(self, first: float, last: float) -> float | None:
        return self._dynamics.peak_time(first, last)

    def noise_gain(self, sample: Sample) -> float:
        return self._dynamics.noise_gain(sample)

    def least_step_error(self, sample: Sample, lost: float) -> float:
        """A moving basis that has lost its packet swings wildly, and exact steps would never end."""
        return _LOST_SHARE * sample.basis_rate if self._model.path.moving and self.numerics.may_grow else 0.0

    def proposal(self, shortage: Shortage, barred: Collection[Part]) -> Proposal:
        dynamics, (x, sample) = self._dynamics, shortage.worst
        if (calmer := filtered(dynamics, shortage, self._filtered_at)) is not None:
            return Proposal(self.parts, partial(self._calmed, calmer, shortage))
        members, scores, total = dynamics.lacking(x, sample)
        if not len(members) or limits.is_rounding(dynamics, sample.basis_rate):
            obstacle = Obstacle("rounding" if len(members) else "rough")
            return Proposal(self.parts, partial(refuse, obstacle))
        larger = larger_set(dynamics, shortage, members, scores, total)
        return Proposal(
            self.parts,
            partial(self._on, larger, shortage),
            size=larger.size if larger else size_limit(self.problem, self.numerics) + 1,
            memory=0.0 if larger else math.inf,
            resolution=limits.resolution_of(dynamics, members[0], shortage, self._projected.order),
            reach=limits.reach_of(dynamics, members[:16], sample.t),
        )

    def _calmed(self, calmer: Complexes, shortage: Shortage) -> Refined:
        (x, sample), space = shortage.resumed, copy.copy(self)
        space._filtered_at = sample.t
        return Refined(space, calmer, norm(x - calmer), sample.tail)

    def _on(self, larger: IndexSet | None, shortage: Shortage) -> Refined:
        assert larger is not None  # its size and memory are past the limits
        (x, sample), old = shortage.resumed, self._index_set
        origin = self._projected.after_growth(larger.positions_of(old))
        space = SparseSpace(self._model, larger, self._start, origin, self._filtered_at)
        if limits.is_too_stiff(self._dynamics, space._dynamics):
            refuse(Obstacle("stiff"))
        if self.warnings:  # those of a larger set say the same with other figures
            space.warnings = self.warnings
        # What is unresolved between walls stays the same part of the state.
        return Refined(space, larger.embedded(x, old), carried=sample.tail)

    @property
    def _projected(self) -> saved.Origin:
        assert self._origin is not None
        return self._origin

    def moments(self, x: Complexes, t: float, sample: Sample, is_own: bool) -> Moments:
        sample = sample if is_own else self._dynamics.with_energy_of(x, t, sample)
        return moments_of(self._dynamics, x, t, sample)

    def expectation(self, operator: Operator, x: Complexes, t: float) -> Expectation:
        if (key := tuple(operator.items())) not in self._observables:
            self._observables[key] = Observable(self._model, operator, self._index_set)
        return self._observables[key].expectation(x, t, partial(self._dynamics.moments.occupations, x))

    def overlap_with_start(self, x: Complexes, t: float) -> complex:
        if self._model.path.moving and t != self.problem.t_start:
            return complex(np.vdot(self._moving_start(self._model.path.frame(t), self._index_set), x))
        return complex(np.vdot(self._projected.coefficients, x.reshape(-1, self.size)[:, self._positions]))

    @property
    def _positions(self) -> Integers | slice:
        return slice(None) if self._projected.positions is None else self._projected.positions

    @cached_property
    def _first_state(self) -> ListedState:
        return ListedState(
            self._model.path.start, self._multi_index[self._positions], self._projected.coefficients
        )

    @cached_property
    def _moving_start(self) -> Callable[[Frame, IndexSet], Complexes]:
        return start_in_moving_frame(self.problem, self.numerics.tolerance, self._first_state)

    def taken_over(self, x: Complexes, earlier: RecordedSpace) -> Complexes:
        assert isinstance(earlier, SparseSpace)
        return self._index_set.embedded(x, earlier._index_set)

    def exceeding(self, wave: Wavefunction) -> "SparseSpace":
        if self.limits or not self.problem.dimension or not isinstance(wave, SparseWave):
            return self
        space = SparseSpace(self._model, exceeding_set(self._model, self._index_set, wave), self._start)
        return self if limits.is_too_stiff(self._dynamics, space._dynamics) else space

    def shape(self, t: float) -> dict[str, Any]:
        return {"basis": self._model.path.frame(t)} if self._model.path.moving else {}

    def snapshot(self, x: Complexes, t: float) -> SparseWave:
        return SparseWave(self._model.path.frame(t), self._multi_index, x.reshape(-1, self.size))

    @cached_property
    def _multi_index(self) -> Integers:
        return self._index_set.multi_index

    def encode(self, x: Complexes) -> dict[str, Any]:
        return saved.encode(self._model, self._index_set, self._projected, self._filtered_at)

    def better_basis(self, x: Complexes, t: float) -> str | None:
        quanta = quanta_of(self._dynamics, x)
        if self._model.path.moving:
            first = self._first_state
            gained = quanta - (abs(first.coefficients) ** 2).sum(axis=0) @ first.rows
            return "fixed" if gained.max() > _SPLIT else None
        displaced = (
            np.square(self._dynamics.moments.means(x)).sum(axis=0) / 2 * self._model.path.start.endless
        )
        return "moving" if ((displaced > _FAR) & (quanta < (1 + _COMPACT) * displaced)).any() else None
