"""The tensor train as a space for the stepping loop. Its states are lists of right-orthogonal cores."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hgsolve.model.accuracy import DEFAULT_TOLERANCE, WORTHLESS
from hgsolve.model.operators.model import Model
from hgsolve.model.spec.problem import Operator
from hgsolve.model.timeline import between
from hgsolve.numerics import trains
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.space import (
    Cost,
    Expectation,
    Moments,
    Obstacle,
    Part,
    Proposal,
    RecordedSpace,
    Refined,
    Sample,
    Shortage,
)
from hgsolve.spaces.tensor import gauges, growth, rows
from hgsolve.spaces.tensor.hamiltonian import Observable, Terms, by_axis
from hgsolve.spaces.tensor.operator import TrainOperator
from hgsolve.spaces.tensor.residual import Residual, located, residual
from hgsolve.spaces.tensor.start import Start
from hgsolve.spaces.tensor.sweeps import Sweeps
from hgsolve.spaces.tensor.widening import widened

_ORDERS = {"magnus2": 2, "magnus4": 4, "cf4": 4, "cf6": 6}
_FOURTH_ORDER_FROM, _SIXTH_ORDER_FROM = 1e-5, 1e-9  # tolerances, below which longer steps outweigh their cost
_OSCILLATOR_TURN, _PHASE_TURN = 0.7, 2.0  # radians between two samples
_STEPS_SHARE = 0.05  # of the residual: the steps need be no better, and at small Schmidt values cannot be
_RANK, _FUNCTIONS = Part("rank"), Part("functions")


class TrainSpace(RecordedSpace):
    """The trains of these ranks and sizes, with their sites in `order`.

    `start` is None in a resumed run, and `initial` has its cores. `like` is the space before, whose terms
    may still serve.
    """

    parts = _RANK, _FUNCTIONS

    def __init__(
        self,
        model: Model,
        order: Sequence[int],
        start: Start | None,
        initial: Sequence[Complexes],
        ranks: list[int],
        sizes: list[int],
        like: "TrainSpace | None" = None,
    ) -> None:
        self._model, self._order, self._start, self._initial = model, order, start, initial
        self.problem, self.numerics, self.ranks, self.sizes = model.problem, model.numerics, ranks, sizes
        if like is not None and like._terms.holds(sizes):
            self._terms: Terms = like._terms
            self.operator: TrainOperator = like.operator.resized(sizes)
        else:
            self._terms = Terms.of_hamiltonian(model, order, sizes)
            self.operator = TrainOperator.of(self._terms.sites, sizes)
        self._observables: dict[object, Observable] = (
            like._observables if like and like.sizes == sizes else {}
        )
        self.size, self.timeline = _entries(ranks, sizes), model.timeline_for(by_axis(sizes, order))
        self._most = growth.Limits.of(self.problem, self.numerics, order)
        self.limits = self._limits()
        if start:
            self.applied_norm, self.source_energy = start.applied_norm, start.source_energy

    def _limits(self) -> dict[Part, Obstacle]:
        """A part is held once all that could be wider is as wide as the spec allows."""
        numerics, most, limits = self.numerics, self._most, {}
        if numerics.tolerance is None or all(np.greater_equal(self.sizes, most.sizes)):
            limits[_FUNCTIONS] = Obstacle("key", "index_set.caps" if numerics.index_set else "K")
        widest = numerics.max_rank and trains.feasible([numerics.max_rank] * len(self.ranks), most.sizes)
        if numerics.tolerance is None or self.ranks == widest:
            limits[_RANK] = Obstacle("key", "max_rank")
        return limits

    @cached_property
    def integrator(self) -> Sweeps:
        numerics, hbar = self._model.numerics, self._model.problem.hbar
        tolerance = numerics.tolerance or DEFAULT_TOLERANCE
        order = (
            4
            if numerics.h
            else 2 + 2 * (tolerance < _FOURTH_ORDER_FROM) + 2 * (tolerance < _SIXTH_ORDER_FROM)
        )
        probes = partial(between, self.timeline.probes)
        return Sweeps(
            self._terms,
            self.operator,
            _ORDERS.get(numerics.integrator or "", order),
            hbar,
            self._pace,
            probes,
        )

    @cached_property
    def _pace(self) -> float:
        return float(self._model.quanta.max()) / self._model.problem.hbar

    def project_start(self) -> tuple[trains.Train, float]:
        """Its bonds are widened a doubling at a time, so that each doubling sees the directions
        of the last.
        """
        start = self._start
        assert start is not None
        cores = trains.with_sizes(start.cores, self.sizes)
        while (ranks := trains.ranks(cores)) != self.ranks:
            doubled = trains.feasible(np.minimum(2 * np.array(ranks) + 1, self.ranks).tolist(), self.sizes)
            cores = widened(cores, self.operator, self._terms.largest_weights, doubled)
        return cores, start.error

    def sample(self, x: trains.Train, t: float) -> Sample:
        weights, hbar = self._terms.at(t), self._model.problem.hbar
        found = residual(x, self.operator, weights)
        if not math.isfinite(found.energy.real):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        left_out, approximation = self._terms.defects(found.centres, weights)
        functions = math.sqrt(sum(float(part.sum()) for part in found.functions)) + left_out
        return Sample(
            t,
            found.energy.real,
            found.spread,
            (found.norm + left_out) / hbar,
            approximation / hbar,
            0.0,
            {_RANK: Cost(math.sqrt(found.ranks.sum()) / hbar, 0.0), _FUNCTIONS: Cost(functions / hbar, 0.0)},
            found,
        )

    def sampling_interval(self, sample: Sample) -> float:
        """The residual is a sum over the sites, so it is each site's own phases that must not turn far."""
        own_pace = sample.spread / math.sqrt(len(self.sizes)) / self._model.problem.hbar
        return 1 / max(self._pace / _OSCILLATOR_TURN, own_pace / _PHASE_TURN)

    def peak_time(self, first: float, last: float) -> float | None:
        return (
            None
            if self._model.steady
            else self.timeline.peak_time(self._terms.weights, self._terms.norms, first, last)
        )

    def least_step_error(self, sample: Sample, lost: float) -> float:
        return _STEPS_SHARE * sample.basis_rate

    def proposal(self, shortage: Shortage, barred: Collection[Part]) -> Proposal | None:
        (worst, sample), most = shortage.worst, self._most
        if shortage.left < -WORTHLESS:
            most = most.once_lost(self.numerics)
        if _RANK in barred:  # narrower bonds may not catch up either
            most = replace(most, rank=0)
        if _FUNCTIONS in barred:
            most = replace(most, sizes=self.sizes)
        found = located(
            sample.details or self.sample(worst, sample.t).details, self.operator, self._terms.at(sample.t)
        )
        ranks, sizes = growth.grown(worst, found, shortage.allowed_rate * self.problem.hbar, most)
        if not (parts := [_RANK] * (ranks != self.ranks) + [_FUNCTIONS] * (sizes != self.sizes)):
            return None
        memory = growth.memory_needed(ranks, sizes, self.operator.channels)
        return Proposal(parts, partial(self._refined, ranks, sizes, shortage), _entries(ranks, sizes), memory)

    def _refined(self, ranks: list[int], sizes: list[int], shortage: Shortage) -> Refined:
        space = TrainSpace(self._model, self._order, self._start, self._initial, ranks, sizes, self)
        cores = trains.with_sizes(shortage.resumed.x, sizes)
        if ranks != self.ranks:
            cores = widened(cores, space.operator, space._terms.at(shortage.worst.sample.t), ranks)
        return Refined(space, cores)

    def describe(self) -> str:
        return f"rank {max(self.ranks, default=1)} with up to {max(self.sizes)} functions"

    def moments(self, x: trains.Train, t: float, sample: Sample, is_own: bool) -> Moments:
        hbar = self.problem.hbar
        found: Residual = (is_own and sample.details) or residual(
            x, self.operator, self._terms.at(t), with_ranks=False
        )
        spread = sample.spread if is_own else math.hypot(found.spread, sample.basis_rate * hbar)
        means = rows.means(found.centres, self._order, self._model.path.start, hbar)
        return Moments(sample.energy if is_own else found.energy.real, spread, *means)

    def expectation(self, operator: Operator, x: trains.Train, t: float) -> Expectation:
        if (key := tuple(operator.items())) not in self._observables:
            self._observables[key] = Observable(self._model, operator, self._order, self.sizes)
        observable, terms = self._observables[key], self._observables[key].terms
        doubt = 0.0 if terms.is_exact else terms.defects(gauges.centres(x), terms.at(t))[1]
        return Expectation(float(observable.matrix(x[0][None], x[1:], t)[0, 0].real), doubt)

    def overlap_with_start(self, x: trains.Train, t: float) -> complex:
        shared = [core[:, : first.shape[1]] for core, first in zip(x, self._initial, strict=True)]
        return trains.inner(self._initial, shared)

    def shape(self, t: float) -> dict[str, Any]:
        return {"rank": np.array(self.ranks or [1])}

    def snapshot(self, x: trains.Train, t: float) -> TrainWave:
        return TrainWave(self._model.path.start, self._order, x)

    def encode(self, x: trains.Train) -> dict[str, Any]:
        return {
            "initial": np.concatenate([core.ravel() for core in self._initial]),
            "initial_shapes": [list(core.shape) for core in self._initial],
        }


def _entries(ranks: list[int], sizes: list[int]) -> int:
    return int(np.array([1, *ranks]) * sizes @ [*ranks, 1])
