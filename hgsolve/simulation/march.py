"""The stepping loop: steps, samples of the residual between them, and a basis that grows when it must."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from hgsolve.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import InputError
from hgsolve.simulation.budget import Budget
from hgsolve.simulation.growth import CannotGrow, larger_set
from hgsolve.simulation.hopeless import Attempt
from hgsolve.simulation.schedule import pieces
from hgsolve.simulation.sets import may_grow
from hgsolve.simulation.stage import Sample, Stage
from hgsolve.solvers.stepping import Control, Step, Work

_STEPS_PER_SAMPLE = {True: 6, False: 32}  # at most, by whether h is adaptive
_MOST_EXTRA_SAMPLES = 64  # within one fixed step
_OVERDRAFT = 3.0  # an interval may cost this many times its allowance before it is taken again


@dataclass(frozen=True, eq=False)
class Point:
    """A state with all that is needed to go on from it."""

    t: float
    x: Complexes
    errors: dict[str, float]  # basis and potential are counted up to `sampled`
    sampled: float
    sample: Sample
    control: Control = field(default_factory=Control)
    steps: int = 0
    unsampled_steps: int = 0
    variation: float = 0.0  # of the weights since the sample


class March:
    """`settled` is the last point that will not be taken back, and so the one for a checkpoint."""

    def __init__(self, stage: Stage, point: Point, budget: Budget, work: Work) -> None:
        self.stage, self.point, self.settled, self.budget, self.work = stage, point, point, budget, work
        self.attempts: list[Attempt] = []
        self.stunted: str | None = None  # why the basis stopped growing
        self.sampling_seconds = 0.0
        self._spec, self._timeline = stage.model.spec, stage.model.timeline
        self._growing = may_grow(self._spec)

    @property
    def growing(self) -> bool:
        return self._growing and self.stunted is None

    def advance(self, row: float) -> None:
        """One step toward the next row. The point may instead go back to `settled`, on a larger basis."""
        point, h = self.point, self._spec.numerics.h
        interval = self.stage.sampling_interval(point.sampled, point.sample)
        stop = self._timeline.next_break(point.t, row)
        step = self._step(stop, interval)
        errors = point.errors | {
            "error_time": point.errors["error_time"] + step.time_error,
            "error_lanczos": point.errors["error_lanczos"] + step.lanczos_error,
        }
        moved = replace(
            point, t=step.end, x=step.state, errors=errors, control=step.control, steps=point.steps + 1,
            unsampled_steps=point.unsampled_steps + 1, variation=point.variation + step.variation,
        )  # fmt: skip
        elapsed, coming = abs(moved.t - point.sampled), h or min(step.control.h, abs(step.end - point.t))
        if not (
            moved.t == stop
            or elapsed + coming > 1.3 * interval
            or moved.variation >= 0.8
            or moved.unsampled_steps >= _STEPS_PER_SAMPLE[h is None or self.growing]
            or (h is None and elapsed > 8 * coming)
        ):
            self.point = moved
            self.settled = self.settled if self.growing else moved
            return
        began = time.perf_counter()
        moved = self._sampled(moved, interval, step.variation)
        self.sampling_seconds += time.perf_counter() - began
        self._settle(moved)

    def _step(self, stop: float, interval: float) -> Step:
        point, stepper, h = self.point, self.stage.stepper, self._spec.numerics.h
        allowed, pace = self.budget.for_steps(point.t, point.errors), self.stage.pace(point.t)
        if h is not None:
            # Counted from the start, so that rounding does not pile up.
            start = self._spec.problem.t_start
            end = start + math.copysign(h * (math.floor(abs(point.t - start) / h + 1e-6) + 1), stop - point.t)
            end = stop if abs(stop - start) <= abs(end - start) + 1e-6 * h else end
            return stepper.fixed(point.x, point.t, end, point.control, allowed, pace)
        parts = pieces(stop - point.t, interval)
        limit = stop if parts == 1 else point.t + (stop - point.t) / parts
        return stepper.adaptive(point.x, point.t, limit, point.control, allowed, pace)

    def _sampled(self, moved: Point, interval: float, variation: float) -> Point:
        """Each rate is integrated by the larger of its values at the two ends of the interval."""
        t, before = moved.t, self.point
        sample = arriving = self.stage.sample(moved.x, t)
        if self._timeline.breaks_at(t):
            nudge = math.copysign(max(1e-9 * abs(t - before.t), 16 * math.ulp(t)), t - before.t)
            arriving = self.stage.sample(moved.x, t - nudge)
            if t != self._spec.problem.t_end:
                sample = self.stage.sample(moved.x, t + nudge)._replace(energy=sample.energy)
        samples = [moved.sample, arriving]
        if self._spec.numerics.h is not None:
            samples += self._within_step(
                before, t, math.floor(max(abs(t - before.t) / (1.5 * interval), variation))
            )
        elapsed = abs(t - moved.sampled)
        errors = moved.errors | {
            "error_basis": moved.errors["error_basis"] + elapsed * max(s.basis_rate for s in samples),
            "error_potential": moved.errors["error_potential"]
            + elapsed * max(s.potential_rate for s in samples),
        }
        return replace(moved, errors=errors, sampled=t, sample=sample, unsampled_steps=0, variation=0.0)

    def _within_step(self, before: Point, end: float, count: int) -> list[Sample]:
        """A long fixed step may leave the basis and come back, unseen by its ends."""
        times = np.linspace(before.t, end, min(2 * count, _MOST_EXTRA_SAMPLES) + 2).tolist()
        x, samples = before.x, []
        for t, later in zip(times[:-2], times[1:-1], strict=True):
            x = self.stage.stepper.plain(x, t, later, 1e-10 / abs(end - before.t)).state
            samples.append(self.stage.sample(x, later))
        return samples

    def _settle(self, moved: Point) -> None:
        if self.growing:
            settled = self.settled
            allowed, left = self.budget.for_basis(settled.t, settled.errors), self.budget.left(settled.errors)
            fair = allowed * abs(moved.t - settled.t)
            cost = moved.errors["error_basis"] - settled.errors["error_basis"]
            if cost > max(fair, min(max(_OVERDRAFT * fair, 0.02 * left), 0.7 * left)) and self.grow(
                moved, settled
            ):
                return
        self.point = self.settled = moved

    def grow_ahead(self) -> bool:
        """At a sample, enlarge the basis if its residual is above what the rest of the run allows."""
        point = self.point
        if not self.growing or point.unsampled_steps:
            return False
        return point.sample.basis_rate > self.budget.for_basis(point.t, point.errors) and self.grow(
            point, point
        )

    def grow(self, seen: Point, resumed: Point) -> bool:
        """Give `resumed` the functions that `seen` lacks."""
        allowed, old = self.budget.for_basis(resumed.t, resumed.errors), self.stage.index_set
        attempt = Attempt(resumed.t, max(old.sizes), seen.sample.basis_rate / allowed, seen.sample.energy)
        self.attempts.append(attempt)
        try:
            stage = Stage(
                self.stage.model, larger_set(self.stage, seen.x, seen.t, allowed, self.attempts), self.work
            )
            x = embedded(resumed.x, old, stage.index_set)
            sample = stage.sample(x, resumed.t)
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
