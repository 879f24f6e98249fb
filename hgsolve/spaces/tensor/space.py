"""The tensor train as a space for the stepping loop. Its states are lists of right-orthogonal cores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hgsolve.model.accuracy import DEFAULT_TOLERANCE, WORTHLESS
from hgsolve.model.operators.adiabatic import adiabatic_populations
from hgsolve.model.operators.model import Model
from hgsolve.model.timeline import between
from hgsolve.results.wavefunctions import cores as algebra
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import FunctionError, InputError, RunError
from hgsolve.spaces.space import CannotGrow, RecordedSpace, Refined, Sample, Shortage
from hgsolve.spaces.tensor import growth, rows, train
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
_CHECK = (
    "Expectation values are often far better than this bound on the whole state. To check them, run again "
    "with half or twice the rank, and give both results to `hgsolve compare`"
)


@dataclass
class History:
    """What outlasts one set of ranks and sizes."""

    order: Sequence[int]
    start: Start | None  # None in a resumed run
    initial: Sequence[Complexes]
    limits: growth.Limits
    stuck: str | None = None  # why the ranks can grow no more, if not by max_rank


class TrainSpace(RecordedSpace):
    """`cores` are any train of its ranks and sizes.

    `like` is the space before, whose terms may still serve.
    """

    def __init__(
        self,
        model: Model,
        history: History,
        ranks: list[int],
        sizes: list[int],
        like: "TrainSpace | None" = None,
    ) -> None:
        self._model, self._history, self.ranks, self.sizes = model, history, ranks, sizes
        if like is not None and like._terms.holds(sizes):
            self._terms: Terms = like._terms
            self.operator: TrainOperator = like.operator.resized(sizes)
        else:
            self._terms = Terms.of_hamiltonian(model, history.order, sizes)
            self.operator = TrainOperator.of(self._terms.sites, sizes)
        self._like = like and like.sizes == sizes and like.__dict__.get("_observables")
        self.size = int(np.array([1, *ranks]) * sizes @ [*ranks, 1])
        self.may_grow = model.numerics.tolerance is not None
        self.timeline = model.timeline_for(by_axis(sizes, history.order))
        self.warnings: list[str] = []
        if history.start:
            self.applied_norm, self.source_energy = history.start.applied_norm, history.start.source_energy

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

    def project_start(self) -> tuple[train.Train, float]:
        """Its bonds are widened a doubling at a time, so that each doubling sees the directions
        of the last.
        """
        start = self._history.start
        assert start is not None
        cores = train.with_sizes(start.cores, self.sizes)
        while (ranks := train.ranks(cores)) != self.ranks:
            doubled = train.feasible(np.minimum(2 * np.array(ranks) + 1, self.ranks).tolist(), self.sizes)
            cores = widened(cores, self.operator, self._terms.largest_weights, doubled)
        return cores, start.error

    def sample(self, x: train.Train, t: float) -> Sample:
        weights, hbar = self._terms.at(t), self._model.problem.hbar
        found = residual(x, self.operator, weights)
        if not math.isfinite(found.energy.real):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        left_out, approximation = self._terms.defects(found.centres, weights)
        return Sample(
            t,
            found.energy.real,
            found.spread,
            (found.norm + left_out) / hbar,
            approximation / hbar,
            0.0,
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

    def least_step_error(self, sample: Sample) -> float:
        return _STEPS_SHARE * sample.basis_rate

    def refined(self, shortage: Shortage) -> Refined | None:
        (worst, sample), history, model = shortage.worst, self._history, self._model
        if shortage.left < -WORTHLESS:
            history.limits = history.limits.once_lost(model.numerics)
        found = sample.details or self.sample(worst, sample.t).details
        found = located(found, self.operator, self._terms.at(sample.t))
        while True:
            ranks, sizes = growth.grown(
                worst, found, shortage.allowed_rate * model.problem.hbar, history.limits
            )
            if (ranks, sizes) == (self.ranks, self.sizes):
                return None
            if not (
                reason := growth.why_too_large(ranks, sizes, self.operator.channels, model.numerics.max_size)
            ):
                break
            if history.stuck and history.limits.rank <= min(
                r for r, old in zip([*ranks, 1], [*self.ranks, 0], strict=True) if r > old
            ):
                raise CannotGrow(reason)
            # The widest bonds stay as they are, and narrower ones may still catch up.
            history.stuck = reason
            history.limits = replace(
                history.limits, rank=min(max(self.ranks, default=1), history.limits.rank - 1)
            )
        try:
            space = TrainSpace(model, history, ranks, sizes, self)
        except InputError as error:
            if isinstance(error, FunctionError):
                raise
            raise CannotGrow(f"in a larger one, {error.key or 'the problem'}: {error.cause}") from error
        cores = train.with_sizes(shortage.resumed.x, sizes)
        if ranks != self.ranks:
            cores = widened(cores, space.operator, space._terms.at(sample.t), ranks)
        return Refined(space, cores)

    def describe(self) -> str:
        return f"rank {max(self.ranks, default=1)} with up to {max(self.sizes)} functions"

    def measure(self, x: train.Train, t: float, sample: Sample, is_own: bool) -> dict[str, Any]:
        model, history = self._model, self._history
        found: Residual = (is_own and sample.details) or residual(
            x, self.operator, self._terms.at(t), with_ranks=False
        )
        spread = sample.spread if is_own else math.hypot(found.spread, sample.basis_rate * model.problem.hbar)
        values: dict[str, Any] = {
            "energy": sample.energy if is_own else found.energy.real,
            "energy_spread": spread,
        }
        values |= rows.means(found.centres, history.order, model.path.start, model.problem.hbar)
        for name, observable in self._observables.items():
            values[name] = float(observable.matrix(x[0][None], x[1:], t)[0, 0].real)
            error = observable.terms.defects(found.centres, observable.terms.at(t))[1]
            warning = (
                f"the observable `{name}` is not smooth enough to be interpolated well, and may be "
                "less accurate than ψ"
            )
            if (
                error > (model.numerics.tolerance or 1e-6) * max(abs(values[name]), 1.0)
                and warning not in self.warnings
            ):
                self.warnings.append(warning)
        if model.problem.adiabatic:
            values["adiabatic_populations"] = adiabatic_populations(model.problem, self.snapshot(x, t), t)
        shared = [core[:, : first.shape[1]] for core, first in zip(x, history.initial, strict=True)]
        return values | {
            "autocorrelation": algebra.inner(history.initial, shared),
            "rank": np.array(self.ranks or [1]),
        }

    @cached_property
    def _observables(self) -> dict[str, Observable]:
        names, order = self._model.problem.observables, self._history.order
        return self._like or {name: Observable(self._model, name, order, self.sizes) for name in names}

    def snapshot(self, x: train.Train, t: float) -> TrainWave:
        return TrainWave(self._model.path.start, self._history.order, x)

    def encode(self, x: train.Train, t: float) -> dict[str, Any]:
        history = self._history
        return {
            "initial": np.concatenate([core.ravel() for core in history.initial]),
            "initial_shapes": [list(core.shape) for core in history.initial],
            "stuck": history.stuck and [history.stuck, history.limits.rank],
            "limits": growth.room(self._model.numerics),
        }

    def has_more_room(self, saved: Mapping[str, Any]) -> bool:
        return bool(saved["limits"] != growth.room(self._model.numerics))

    def remedies(self) -> dict[str, str]:
        limits, causes = self._history.limits, []
        if max(self.ranks, default=0) >= limits.rank:
            causes.append(
                f"the ranks stopped growing, because {self._history.stuck}"
                if self._history.stuck
                else "a larger max_rank shrinks it"
            )
        if any(
            size >= most
            for size, most in zip(
                by_axis(self.sizes, self._history.order),
                by_axis(limits.sizes, self._history.order),
                strict=True,
            )
        ):
            causes.append(
                f"a K above {max(self.sizes) - 1} may shrink it"
                if causes
                else "a larger K shrinks it, or larger index_set.caps"
            )
        clauses = {"error_initial": "a larger K or max_rank shrinks it"} if causes else {}
        if (start := self._history.start) and start.obstacle:
            stopped = f"the initial eigenstate stopped growing, because {start.obstacle}"
            clauses = dict.fromkeys(("error_initial", "error_basis"), stopped)
        return clauses | ({"error_basis": f"{', and '.join(causes)}. {_CHECK}"} if causes else {})
