"""The stepping loop: steps, samples of the residual between them, and a basis that grows when it must."""

import math
import time
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from hgsolve.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.simulation.budget import Budget
from hgsolve.simulation.growth import CannotGrow, larger_set
from hgsolve.simulation.hopeless import Attempt, why_too_stiff
from hgsolve.simulation.schedule import pieces
from hgsolve.simulation.sets import may_grow
from hgsolve.simulation.stage import Sample, Stage
from hgsolve.simulation.timeline import between
from hgsolve.solvers.lanczos import norm
from hgsolve.solvers.stepping import Control, Step, Work

_STEPS_PER_SAMPLE = {True: 6, False: 32}  # at most, by whether h is adaptive or the basis may grow
_MOST_EXTRA_SAMPLES = 64  # within one fixed step
_CRAWL, _MOST_CRAWLING = 1e-11, 5000  # a step as a share of the run, and how many such in a row
_STEEP, _FILTER_SHARE = (
    5.0,
    0.15,
)  # the noise gain from which to filter, and the most it may cost of what is left
_WORTHLESS = 2.0  # no two states are further apart, so an estimate beyond this needs no care
_OVERDRAFT = 3.0  # an interval may cost this many times its allowance before it is taken again

Seen = tuple[Complexes, Sample]


@dataclass(frozen=True, eq=False)
class Point:
    """A state with all that is needed to go on from it."""

    t: float
    x: Complexes
    errors: dict[str, float]  # basis and potential are counted up to the sample
    sample: Sample  # the last one
    control: Control = field(default_factory=Control)
    steps: int = 0
    unsampled_steps: int = 0
    filtered: float | None = None  # when the highest energies were last taken out


class March:
    """`settled` is the last point that will not be taken back, and so the one for a checkpoint."""

    def __init__(self, stage: Stage, point: Point, budget: Budget, work: Work) -> None:
        self.stage, self.point, self.settled, self.budget, self.work = stage, point, point, budget, work
        self.attempts: list[Attempt] = []
        self.stunted: str | None = None  # why the basis stopped growing
        self.sampling_seconds = 0.0
        self._spec, self._timeline = stage.model.spec, stage.model.timeline
        self._growing, self._crawling = may_grow(self._spec), 0

    @property
    def growing(self) -> bool:
        return self._growing and self.stunted is None

    def advance(self, row: float) -> None:
        """One step toward the next row. The point may instead go back to `settled`, on a larger basis."""
        point, interval = self.point, self.stage.sampling_interval(self.point.sample)
        if sum(point.errors.values()) > _WORTHLESS:
            interval = math.inf
        stop = self._timeline.next_break(point.t, row)
        step, errors = self._step(stop, interval), dict(point.errors)
        self._watch_progress(step.end)
        errors["error_time"] += step.time_error
        errors["error_lanczos"] += step.lanczos_error
        counts = point.steps + 1, point.unsampled_steps + 1, point.filtered
        moved = Point(step.end, step.state, errors, point.sample, step.control, *counts)
        if moved.t != stop and not self._sample_is_due(moved, interval):
            self.point, self.settled = moved, self.settled if self.growing else moved
            return
        began = time.perf_counter()
        moved, worst = self._sampled(moved, interval)
        self.sampling_seconds += time.perf_counter() - began
        if not (
            self.growing
            and self._too_costly(moved, worst[1])
            and self._relieve(worst, self.settled, repeated=True)
        ):
            self.point = self.settled = moved

    def grow_ahead(self, may_filter: bool = True) -> bool:
        """At a sample, enlarge the basis if its residual is above what the rest of the run allows."""
        point = self.point
        if not self.growing or point.unsampled_steps:
            return False
        lacking = point.sample.basis_rate > self.budget.for_basis(point.t, point.errors)
        return lacking and (self._relieve if may_filter else self._grow)(
            (point.x, point.sample), point, False
        )

    def _watch_progress(self, t: float) -> None:
        problem = self._spec.problem
        crawls = abs(t - self.point.t) < _CRAWL * abs(problem.t_end - problem.t_start)
        self._crawling = self._crawling + 1 if crawls and self._spec.numerics.h is None else 0
        if self._crawling > _MOST_CRAWLING:
            raise RunError(
                f"the steps shrink to nothing at t = {t:.9g}: the potential is not smooth in time there"
            )

    def _step(self, stop: float, interval: float) -> Step:
        point, stepper, h = self.point, self.stage.stepper, self._spec.numerics.h
        allowed, pace = self.budget.for_steps(point.t, point.errors), self.stage.pace(point.t)
        if allowed.lanczos:
            allowed = allowed._replace(lanczos=allowed.lanczos / self.stage.noise_gain(point.sample))
        if h is not None:
            # Counted from the start, so that rounding does not pile up.
            start = self._spec.problem.t_start
            end = start + math.copysign(h * (math.floor(abs(point.t - start) / h + 1e-6) + 1), stop - point.t)
            end = stop if abs(stop - start) <= abs(end - start) + 1e-6 * h else end
            return stepper.fixed(point.x, point.t, end, point.control, allowed, pace)
        parts = pieces(stop - point.t, interval)
        limit = stop if parts == 1 else point.t + (stop - point.t) / parts
        return stepper.adaptive(point.x, point.t, limit, point.control, allowed, pace)

    def _sample_is_due(self, moved: Point, interval: float) -> bool:
        """Intervals are kept short around a pulse, or its height would be charged for all their length."""
        h, last = self._spec.numerics.h, moved.t - self.point.t
        elapsed, coming = abs(moved.t - moved.sample.t), h or min(moved.control.h, abs(last))
        return (
            elapsed + coming > 1.3 * interval
            or moved.unsampled_steps >= _STEPS_PER_SAMPLE[h is None or self.growing]
            or (h is None and elapsed > 8 * coming)
            or len(between(self._timeline.points, self.point.t, moved.t + 1.01 * last)) > 0
        )

    def _sampled(self, moved: Point, interval: float) -> tuple[Point, Seen]:
        """Each rate is integrated by the largest of its samples in the interval."""
        stage, t, before = self.stage, moved.t, self.point
        sample = arriving = stage.sample(moved.x, t)
        if self._timeline.breaks_at(t):
            nudge = math.copysign(max(1e-9 * abs(t - before.t), 16 * math.ulp(t)), t - before.t)
            arriving = stage.sample(moved.x, t - nudge)
            if t != self._spec.problem.t_end:
                sample = stage.sample(moved.x, t + nudge)._replace(energy=sample.energy)
        seen = [(moved.x, arriving)]
        if (crest := stage.crest(moved.sample.t, t)) is not None:
            seen.append((moved.x, stage.sample(moved.x, crest)))
        if self._spec.numerics.h is not None and (count := int(abs(t - before.t) / (1.5 * interval))):
            seen.append(self._worst_within_step(before, t, min(2 * count, _MOST_EXTRA_SAMPLES)))
        samples = [moved.sample, *(sample for _, sample in seen)]
        errors, elapsed = dict(moved.errors), abs(t - moved.sample.t)
        errors["error_potential"] += elapsed * max(s.potential_rate for s in samples)
        errors["error_basis"] += elapsed * max(s.basis_rate for s in samples)
        errors["error_basis"] = max(errors["error_basis"], *(2 * s.unresolved for s in samples))
        worst = max(seen, key=lambda pair: pair[1].basis_rate)
        return replace(moved, errors=errors, sample=sample, unsampled_steps=0), worst

    def _worst_within_step(self, before: Point, end: float, count: int) -> Seen:
        """A long fixed step may leave the basis and come back, unseen by its ends."""
        x, worst = before.x, (before.x, before.sample)
        for t, later in pairwise(np.linspace(before.t, end, count + 2)[:-1].tolist()):
            x = self.stage.stepper.plain(x, t, later, 1e-10 / abs(end - before.t)).state
            sample = self.stage.sample(x, later)
            worst = max(worst, (x, sample), key=lambda pair: pair[1].basis_rate + pair[1].potential_rate)
        return worst

    def _too_costly(self, moved: Point, worst: Sample) -> bool:
        settled = self.settled
        fair = self.budget.for_basis(settled.t, settled.errors) * abs(moved.t - settled.t)
        cost, left = worst.basis_rate * abs(moved.t - settled.t), self.budget.left(settled.errors)
        return cost > max(fair, min(max(_OVERDRAFT * fair, 0.02 * left), 0.7 * left))

    def _relieve(self, seen: Seen, resumed: Point, repeated: bool) -> bool:
        return self._filter(seen, resumed) or self._grow(seen, resumed, repeated)

    def _filter(self, seen: Seen, resumed: Point) -> bool:
        """Drop a trace of very high energy, at the price of its norm, if that brings the residual down.

        Where V is steep, such a trace leaves a larger residual with every function that is added for it.
        """
        stage, (x, sample) = self.stage, seen
        allowed, left = self.budget.for_basis(resumed.t, resumed.errors), self.budget.left(resumed.errors)
        most = _FILTER_SHARE * left
        if resumed.filtered is not None:
            most = min(most, max(allowed * abs(resumed.t - resumed.filtered) / 2, most / 8))
        if (
            most <= 0
            or stage.noise_gain(sample) < _STEEP
            or (x is not resumed.x and resumed.filtered == resumed.t)
        ):
            return False
        losses, lasting = [most / 64, most / 8, most], abs(self._spec.problem.t_end - resumed.t)
        calmed = list(stage.low_passed(x, sample.t, losses))
        rates = [stage.sample(calmer, sample.t).basis_rate for calmer in calmed]
        best = min(range(len(losses)), key=lambda n: rates[n] * lasting + losses[n])
        profit = (sample.basis_rate - rates[best]) * lasting - norm(x - calmed[best])
        if profit <= 0 or rates[best] > (0.7 * sample.basis_rate if x is resumed.x else allowed):
            return False
        calmer = (
            calmed[best]
            if x is resumed.x
            else next(stage.low_passed(resumed.x, resumed.sample.t, [losses[best]]))
        )
        errors = resumed.errors | {"error_basis": resumed.errors["error_basis"] + norm(resumed.x - calmer)}
        sample = stage.sample(calmer, resumed.sample.t)
        self.point = self.settled = replace(
            resumed, x=calmer, errors=errors, sample=sample, filtered=resumed.t
        )
        return True

    def _grow(self, seen: Seen, resumed: Point, repeated: bool) -> bool:
        """Give `resumed` the functions that the state in `seen` lacks."""
        allowed, old = self.budget.for_basis(resumed.t, resumed.errors), self.stage.index_set
        x, sample = seen
        self.attempts.append(
            Attempt(
                resumed.t,
                max(old.sizes),
                sample.basis_rate,
                sample.basis_rate / allowed,
                sample.energy,
                repeated,
            )
        )
        try:
            stage = Stage(
                self.stage.model, larger_set(self.stage, x, sample, allowed, self.attempts), self.work
            )
            if reason := why_too_stiff(self.stage, stage):
                raise CannotGrow(reason)
            x = embedded(resumed.x, old, stage.index_set)
            sample = stage.sample(x, resumed.sample.t)
        except CannotGrow as reason:
            self.stunted = str(reason)
        except InputError as error:
            self.stunted = f"in a larger one, {error.key or 'the problem'}: {error.cause}"
        else:
            self.stage = stage
            self.point = self.settled = replace(resumed, x=x, sample=sample)
        return self.stunted is None


def embedded(x: Complexes, old: IndexSet, new: IndexSet) -> Complexes:
    coefficients = x.reshape(-1, old.size)
    larger = np.zeros((len(coefficients), new.size), complex)
    larger[:, new.positions_of(old)] = coefficients
    return larger.ravel()
