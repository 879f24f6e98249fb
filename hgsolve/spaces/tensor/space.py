"""The tensor train as a space for the stepping loop. Its states are lists of right-orthogonal cores."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from hgsolve.model.accuracy import DEFAULT_TOLERANCE, WORTHLESS
from hgsolve.model.operators.model import Model
from hgsolve.model.spec.problem import Operator
from hgsolve.model.timeline import between
from hgsolve.numerics import trains
from hgsolve.numerics.integrator import ROUNDING
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Complexes, Reals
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
    Resolution,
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
_STEPS_OF_A_DATASET = 0.1  # of its tolerance is about what a ladder comes to ask of the steps
_OSCILLATOR_TURN, _PHASE_TURN = 0.7, 2.0  # radians between two samples
# Of the residual: the steps need be no better, and at small Schmidt values cannot be.
_STEPS_SHARE, _STEPS_SHARE_ONCE_LOST = 0.05, 0.2
_WIDER = 2  # than the last rung: Schmidt values come in near pairs, so that one more may change little
_SUSPECT, _MOST_FULL = 64, 512  # functions on an axis: from which it is watched; and with full matrices


class TrainSpace(RecordedSpace):
    """The trains of these ranks and sizes, with their sites in `order`.

    `start` is None in a resumed run, and `initial` has its cores. `like` is the space before, whose terms
    may still serve.
    """

    def __init__(
        self,
        model: Model,
        order: Sequence[int],
        start: Start | None,
        initial: Sequence[Complexes],
        ranks: list[int],
        sizes: list[int],
        ceiling: growth.Ceiling,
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
        self._most, self._ceiling = growth.Limits.of(self.problem, self.numerics, order), ceiling
        self._highest_rank = min(self._most.rank, ceiling.rank)
        self._bonds = [Part("rank", bond) for bond in range(len(ranks))]
        self._sites = [Part("functions", axis) for axis in order]
        self.parts, self.limits = [*self._bonds, *self._sites], self._limits()
        if start:
            self.applied_norm, self.source_energy = start.applied_norm, start.source_energy

    def _limits(self) -> dict[Part, Obstacle]:
        numerics, most, is_fixed = self.numerics, self._most, self.numerics.tolerance is None
        key = "index_set.caps" if numerics.index_set else "K"
        limits = {
            part: Obstacle("key", key)
            for part, size, largest in zip(self._sites, self.sizes, most.sizes, strict=True)
            if is_fixed or size >= largest
        }
        widest = trains.feasible([int(min(most.rank, self.size + 1))] * len(self.ranks), most.sizes)
        for part, rank, largest in zip(self._bonds, self.ranks, widest, strict=True):
            if is_fixed or rank >= largest:  # a bond that is as wide as its sites allow lacks functions
                limits[part] = Obstacle("key", key if largest < most.rank else "max_rank")
        return limits

    def keeps_product(self, cores: trains.Train) -> bool:
        """Whether this is a product of one-axis states, which no term of H would entangle."""
        if max(trains.ranks(cores), default=1) > 1:
            return False
        found = residual(cores, self.operator, self._terms.largest_weights)
        return math.sqrt(found.ranks.sum()) <= ROUNDING * (abs(found.energy) + found.spread)

    def exceeding(self, wave: Wavefunction) -> "TrainSpace":
        """A train with more functions and higher ranks than the coarser run came to need."""
        if not isinstance(wave, TrainWave):
            return self
        had, needed = trains.ranks(wave.cores), dict(zip(wave.order, trains.sizes(wave.cores), strict=True))
        more = [needed[axis] + 1 for axis in self._order]
        sizes = np.maximum(self.sizes, np.minimum(more, self._most.sizes)).tolist()
        is_product = max([*had, *self.ranks], default=1) == 1  # as `keeps_product` has foreseen
        wider = np.minimum(np.add(had, _WIDER * (not is_product)), self._most.rank)
        ranks = trains.feasible(np.maximum(self.ranks, wider).astype(int).tolist(), sizes)
        return self._with(ranks, sizes, growth.Ceiling.above([*had, *self.ranks], [*needed.values()]))

    def _with(self, ranks: list[int], sizes: list[int], ceiling: growth.Ceiling) -> "TrainSpace":
        return TrainSpace(self._model, self._order, self._start, self._initial, ranks, sizes, ceiling, self)

    def coarseness_of(self, wave: Wavefunction) -> float:
        if not isinstance(wave, TrainWave) or max(self.ranks, default=0) < self._highest_rank:
            return 1.0
        return min(sum(rank**2 for rank in trains.ranks(wave.cores)) / sum(r**2 for r in self.ranks), 1.0)

    @cached_property
    def integrator(self) -> Sweeps:
        numerics, hbar = self._model.numerics, self._model.problem.hbar
        of_datasets = (_STEPS_OF_A_DATASET * each for each in numerics.observable_tolerance.values())
        tolerance = min([numerics.tolerance or DEFAULT_TOLERANCE, *of_datasets])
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
        """The start on these ranks.

        Each bond is doubled in turn, so it sees the last doubling's directions.
        """
        assert self._start is not None
        self._initial, error = self._start.within(self._order, self.sizes)
        cores = trains.with_sizes(self._initial, self.sizes)
        while (ranks := trains.ranks(cores)) != self.ranks:
            doubled = trains.feasible(np.minimum(2 * np.array(ranks) + 1, self.ranks).tolist(), self.sizes)
            cores = widened(cores, self.operator, self._terms.largest_weights, doubled)
        return cores, error

    def sample(self, x: trains.Train, t: float) -> Sample:
        weights, hbar = self._terms.at(t), self._model.problem.hbar
        found = residual(x, self.operator, weights)
        if not math.isfinite(found.energy.real):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        left_out, approximation = self._terms.defects(found.centres, weights)
        rates = np.sqrt([*found.ranks[:-1], *(part.sum() for part in found.functions)])
        rates[len(self.ranks) :] += left_out / len(self.sizes)
        return Sample(
            t,
            found.energy.real,
            found.spread,
            (found.norm + left_out) / hbar,
            approximation / hbar,
            0.0,
            {part: Cost(rate, 0.0) for part, rate in zip(self.parts, (rates / hbar).tolist(), strict=True)},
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
        """Datasets feel the steps' error in first order, and the residual in second."""
        if (whole := sample.basis_rate * self.problem.duration) > WORTHLESS:
            return _STEPS_SHARE_ONCE_LOST * self._ceiling.slack * sample.basis_rate
        share = min(_STEPS_SHARE, whole) if self.numerics.observable_tolerance else _STEPS_SHARE
        return share * sample.basis_rate

    def proposal(self, shortage: Shortage, barred: Collection[Part]) -> Proposal | None:
        worst, sample = shortage.worst
        found = sample.details or self.sample(worst, sample.t).details
        allowed, most = shortage.allowed_rate * self.problem.hbar, self._room(shortage, barred)
        ranks, sizes = growth.grown(worst, found, allowed, most, self._ceiling.slack)
        if ranks != self.ranks:
            found = located(found, self.operator, self._terms.at(sample.t))
            ranks, sizes = growth.grown(worst, found, allowed, most, self._ceiling.slack)
        sizes, resolution, reach = growth.reaching(self.sizes, sizes, found, most), None, None
        if (site := self._suspect(sizes)) is not None:  # it is judged alone, so that the others may go on
            ranks, sizes = self.ranks, [*self.sizes[:site], sizes[site], *self.sizes[site + 1 :]]
            resolution = self._resolution(site, sizes[site], math.sqrt(found.functions[site].sum()) / allowed)
            reach = self._reach(site)
        changes = zip(self.parts, [*ranks, *sizes], [*self.ranks, *self.sizes], strict=True)
        if not (parts := [part for part, new, old in changes if new != old]):
            return None
        memory = growth.memory_needed(ranks, sizes, self.operator.channels)
        build = partial(self._refined, ranks, sizes, shortage)
        return Proposal(parts, build, _entries(ranks, sizes), memory, resolution, reach)

    def _room(self, shortage: Shortage, barred: Collection[Part]) -> growth.Limits:
        rank, sizes = self._highest_rank, self._most.sizes
        if shortage.left < -WORTHLESS and not self._has_caps:
            sizes = [min(size, self._ceiling.functions) for size in sizes]
        if any(part in barred and part not in self.limits for part in self._bonds):
            rank = 0  # narrower bonds may not catch up either
        held = zip(self._sites, self.sizes, sizes, strict=True)
        return growth.Limits(rank, [own if part in barred else most for part, own, most in held])

    @property
    def _has_caps(self) -> bool:
        """Whether the spec says how many functions are worth their time."""
        return self.numerics.K is not None or bool(self.numerics.index_set and self.numerics.index_set.caps)

    def _suspect(self, sizes: list[int]) -> int | None:
        """The site that would grow although it has many functions: it may chase a jump or an escape."""
        growing = [site for site, size in enumerate(self.sizes) if _SUSPECT <= size < sizes[site]]
        return None if self._has_caps else max(growing, key=self.sizes.__getitem__, default=None)

    def _resolution(self, site: int, proposed: int, excess: float) -> Resolution:
        axis, size = self._order[site], self.sizes[site]
        is_smooth = self._terms.is_exact and not self.problem.axes[axis].hard_ends
        most = max(_MOST_FULL, 3 * self._initial[site].shape[1]) if not is_smooth else self._most.sizes[site]
        return Resolution(axis, size, proposed, most, excess, None if is_smooth else 1e-3)

    def _reach(self, site: int) -> tuple[Reals, Reals]:
        """The centre, and rays to where the highest functions live: on that site, and on all at once."""
        frame, sizes = self._model.path.start, by_axis(self.sizes, self._order)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (32, len(sizes)))
        signs[:2] = np.outer([-1, 1], np.arange(len(sizes)) == self._order[site])
        return frame.center, signs * np.sqrt(2.0 * np.array(sizes)) * frame.endless / frame.scale

    def _refined(self, ranks: list[int], sizes: list[int], shortage: Shortage) -> Refined:
        space = self._with(ranks, sizes, self._ceiling)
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
        } | ({"ceiling": list(self._ceiling)} if self._ceiling.rank < math.inf else {})


def _entries(ranks: list[int], sizes: list[int]) -> int:
    return int(np.array([1, *ranks]) * sizes @ [*ranks, 1])
