"""The stepping loop: it takes an interval again, on a larger basis, where that one lacked too much."""

import math
import time
from dataclasses import replace

from hgsolve.propagation.budget import Budget
from hgsolve.propagation.sampling import Point, Seen, sample_is_due, sampled
from hgsolve.propagation.schedule import pieces
from hgsolve.propagation.step_control import Step, Work
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.sparse.filtering import filtered
from hgsolve.sparse.growth import CannotGrow, larger_set
from hgsolve.sparse.growth_limits import Attempt, why_too_stiff
from hgsolve.sparse.space import Sample, Stage

_CRAWL, _MOST_CRAWLING = 1e-11, 5000  # a step as a share of the run, and how many such in a row
_WORTHLESS = 2.0  # no two states are further apart, so an estimate beyond this needs no care
_OVERDRAFT = 3.0  # an interval may cost this many times its allowance before it is taken again


class March:
    """`settled` is the last point that will not be taken back, and so the one for a checkpoint."""

    def __init__(self, stage: Stage, point: Point, budget: Budget, work: Work) -> None:
        self.stage, self.point, self.settled, self.budget, self.work = stage, point, point, budget, work
        self.attempts: list[Attempt] = []
        self.stunted: str | None = None  # why the basis stopped growing
        self.sampling_seconds = 0.0
        self._spec, self._timeline = stage.model, stage.model.timeline
        self._growing, self._crawling = self._spec.numerics.may_grow, 0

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
        if moved.t != stop and not sample_is_due(self.stage, point, moved, interval, self.growing):
            self.point, self.settled = moved, self.settled if self.growing else moved
            return
        began = time.perf_counter()
        moved, worst = sampled(self.stage, point, moved, interval)
        self.sampling_seconds += time.perf_counter() - began
        lacking = self.growing and self._too_costly(moved, worst[1])
        if not (
            lacking and (self._filter(worst, self.settled) or self._grow(worst, self.settled, repeated=True))
        ):
            self.point = self.settled = moved

    def grow_ahead(self, may_filter: bool = True) -> bool:
        """At a sample, enlarge the basis if its residual is above what the rest of the run allows."""
        point = self.point
        if not self.growing or point.unsampled_steps:
            return False
        if point.sample.basis_rate <= self.budget.for_basis(point.t, point.errors):
            return False
        seen = point.x, point.sample
        return (may_filter and self._filter(seen, point)) or self._grow(seen, point, repeated=False)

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
        allowed = self.budget.for_steps(point.t, point.errors, lambda: self.stage.noise_gain(point.sample))
        pace = self.stage.pace(point.t)
        if h is not None:
            # Counted from the start, so that rounding does not pile up.
            start = self._spec.problem.t_start
            end = start + math.copysign(h * (math.floor(abs(point.t - start) / h + 1e-6) + 1), stop - point.t)
            end = stop if abs(stop - start) <= abs(end - start) + 1e-6 * h else end
            return stepper.fixed(point.x, point.t, end, point.control, allowed, pace)
        parts = pieces(stop - point.t, interval)
        limit = stop if parts == 1 else point.t + (stop - point.t) / parts
        return stepper.adaptive(point.x, point.t, limit, point.control, allowed, pace)

    def _too_costly(self, moved: Point, worst: Sample) -> bool:
        settled = self.settled
        fair = self.budget.for_basis(settled.t, settled.errors) * abs(moved.t - settled.t)
        cost, left = worst.basis_rate * abs(moved.t - settled.t), self.budget.left(settled.errors)
        return cost > max(fair, min(max(_OVERDRAFT * fair, 0.02 * left), 0.7 * left))

    def _filter(self, seen: Seen, resumed: Point) -> bool:
        if (calmer := filtered(self.stage, self.budget, seen, resumed)) is not None:
            self.point = self.settled = calmer
        return calmer is not None

    def _grow(self, seen: Seen, resumed: Point, repeated: bool) -> bool:
        """Give `resumed` the functions that the state in `seen` lacks."""
        allowed, old = self.budget.for_basis(resumed.t, resumed.errors), self.stage.index_set
        x, sample = seen
        rate = sample.basis_rate
        self.attempts.append(
            Attempt(resumed.t, max(old.sizes), rate, rate / allowed, sample.energy, repeated)
        )
        try:
            larger = larger_set(self.stage, x, sample, allowed, self.attempts)
            stage = Stage(self.stage.model, larger, self.work)
            if stiff := why_too_stiff(self.stage, stage):
                raise CannotGrow(stiff)
            x = larger.embedded(resumed.x, old)
            sample = stage.sample(x, resumed.sample.t)
        except CannotGrow as reason:
            self.stunted = str(reason)
        except InputError as error:
            self.stunted = f"in a larger one, {error.key or 'the problem'}: {error.cause}"
        else:
            self.stage = stage
            self.point = self.settled = replace(resumed, x=x, sample=sample)
        return self.stunted is None
