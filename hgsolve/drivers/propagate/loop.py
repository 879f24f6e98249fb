"""The one stepping loop: step, sample the residual, then accept, or refine the space and try again."""

import math
import time
from dataclasses import replace

from hgsolve.drivers.propagate.budget import Allowance, Budget
from hgsolve.drivers.propagate.growth import Growth, enlarged
from hgsolve.drivers.propagate.kicks import Kicks
from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.drivers.propagate.sampling import sample_is_due, sampled
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.drivers.propagate.step_control import StepControl, Work
from hgsolve.numerics.integrator import CrossesBreaks
from hgsolve.spaces.space import WAITING_ROWS, SampledState, Shortage, Space

_PRODUCTS_PER_SAMPLE = 2  # one inside the space, and one out of it
_LEAST_CROSSED = 5  # times the way to the next break, in a step that crosses it


class Propagator:
    """Carries a state from row to row.

    `settled` is the last state that will not be taken back, and so the one for a checkpoint.
    """

    def __init__(
        self,
        space: Space,
        state: RunState,
        budget: Budget,
        schedule: Schedule,
        work: Work,
        last_row: float,
    ) -> None:
        self.space, self.state, self.settled = space, state, state
        self.budget, self.schedule, self.work = budget, schedule, work
        self.last_row, self._kicks = last_row, Kicks(space.problem)
        self._rows: list[RunState] = []  # since `settled`
        self._steps = StepControl(budget.accuracy.m, abs(schedule.end - schedule.start), work)

    @classmethod
    def start(cls, space: Space, budget: Budget, schedule: Schedule) -> "Propagator":
        """A propagator at t_start, in a space that is large enough to begin with.

        The initial state is projected anew on each space that is tried.
        """
        self = cls(
            space, _first_state(space, schedule.start, Growth()), budget, schedule, Work(), schedule.start
        )
        while self._refines_start():
            self.state = self.settled = _first_state(self.space, schedule.start, self.state.growth)
        self.settled = self.state
        return self

    def _refines_start(self) -> bool:
        allowed_tail = self.budget.for_tail(self.state.errors, self.space.tail_share)
        lacks = self._rate_is_too_high() or self.state.sample.tail > allowed_tail
        may_grow = self.growing and self.schedule.end != self.schedule.start
        if lacks and may_grow and self._refine(self.state.sampled, allowed_tail, unspent=0.0):
            return True
        return not self._take_kicks(None, allowed_tail, unspent=0.0)

    def _take_kicks(self, since: float | None, allowed_tail: float, unspent: float) -> bool:
        """Apply the kicks that the state has reached. False if the run has gone back, in a better space."""
        if not (operators := self._kicks.reached(since, self.state.t)):
            return True
        kicked, worst = self._kicks.applied(operators, self.space, self.state)
        if self.growing and worst.sample.tail > allowed_tail and self._refine(worst, allowed_tail, unspent):
            return False
        self.state = replace(kicked, growth=self.state.growth.after(self.space, [worst.sample]))
        return True

    @property
    def growing(self) -> bool:
        return self.state.growth.may_grow(self.space)

    def advance(self) -> list[RunState]:
        """One step, and the rows that are now final. The state may instead go back, in a better space."""
        before, unspent = self.state, self.budget.left(self.settled.errors)
        # A tail that is already paid for costs nothing more.
        allowed_tail = max(
            self.budget.for_tail(self.settled.errors, self.space.tail_share), self.settled.tail_paid
        )
        if self._rate_is_too_high() and self._refine(before.sampled, allowed_tail, unspent):
            return []
        interval = (
            self.space.sampling_interval(before.sample) if self.budget.is_telling(before.errors) else math.inf
        )
        rows = self._rows_ahead()
        stop = self._next_stop(before, self._kicks.next_stop(before.t, rows[-1]))
        self.state, reached = self._stepped(before, stop, interval, rows)
        self._rows += reached
        if self._kicks.reached(before.t, self.state.t) or self._sample_is_due(before, stop, interval):
            worst = self._sample(before, interval)
            if self._interval_cost_too_much(worst, allowed_tail) and self._refine(
                worst, allowed_tail, unspent
            ):
                return []
        if not self._take_kicks(before.t, allowed_tail, unspent):
            return []
        awaits_sample = self.state.unsampled_steps and (self.growing or self._rows)
        return [] if awaits_sample else self._settle()

    @property
    def _rows_may_wait(self) -> bool:
        """With adaptive steps and a tolerance, a row waits for the next sample that is due anyway."""
        return self.budget.accuracy.h is None and self.budget.accuracy.tolerance is not None

    def _rows_ahead(self) -> list[float]:
        """The times of the rows that the next step may reach."""
        rows = [self.schedule.row_after(self._rows[-1].t if self._rows else self.last_row)]
        room = (
            WAITING_ROWS - len(self._rows) if self._rows_may_wait and self.space.integrator.passes_rows else 1
        )
        while len(rows) < room and rows[-1] != self.schedule.end:
            rows.append(self.schedule.row_after(rows[-1]))
        return rows

    def _settle(self) -> list[RunState]:
        """Make the state final. The rows that waited for its sample get its errors."""
        rows, self._rows, self.settled = self._rows, [], self.state
        self.last_row = rows[-1].t if rows else self.last_row
        return [self.state if row.t == self.state.t else row.answered_by(self.state) for row in rows]

    def _sample_is_due(self, before: RunState, stop: float, interval: float) -> bool:
        space, t = self.space, self.state.t
        may_wait = self._rows_may_wait and len(self._rows) < WAITING_ROWS and t != self.schedule.end
        if t == stop and (not may_wait or space.timeline.has_own_break_at(t)):
            return True
        return sample_is_due(space, before, self.state, interval, self.budget.accuracy.h, self.growing)

    def charge(self, **parts: float) -> None:
        """Add errors to a state that is settled, as in `charge(basis=1e-9)`."""
        self.state = self.settled = self.settled.charged(**parts)

    def grow_again(self) -> None:
        """Try the barred parts anew. Unsampled steps are charged first, in their own space."""
        if self.state.unsampled_steps:
            self._sample(self.state, math.inf)
        self.state = self.settled = replace(self.state, growth=replace(self.state.growth, barred={}))

    def _allowance(self, state: RunState) -> Allowance:
        return self.budget.for_steps(
            state.t,
            state.errors,
            lambda: self.space.noise_gain(state.sample),
            self.space.least_step_error(state.sample, state.growth.lost),
        )

    def _next_stop(self, state: RunState, row: float) -> float:
        """The next break before the row. Among those of a long table, a later one if that costs little."""
        timeline, integrator, t = self.space.timeline, self.space.integrator, state.t
        stop = timeline.next_break(t, row)
        if not timeline.has_many_breaks or self.budget.accuracy.h or stop == row:
            return stop
        # It is tried after each sample, and for as long as the steps since then have mostly crossed.
        is_worth_a_try = abs(t - state.sample.t) >= 2 * state.unsampled_steps * abs(stop - t)
        if is_worth_a_try and isinstance(integrator, CrossesBreaks):
            reach = max(state.control.h, _LEAST_CROSSED * abs(stop - t))
            end = timeline.next_break(t + math.copysign(reach, row - t), row) if reach < abs(row - t) else row
            if 4 * integrator.error_of_crossing(t, end) < self._allowance(state).time * abs(end - t):
                return end
        return stop

    def _stepped(
        self, state: RunState, stop: float, interval: float, rows: list[float]
    ) -> tuple[RunState, list[RunState]]:
        """The state after one step, and those at the rows that it reached."""
        allowed = self._allowance(state)
        is_alike = self.budget.accuracy.steps is not None and state.unsampled_steps > 0
        origin = (
            self.space.integrator,
            state.x,
            state.t,
            self.schedule.step_limit(state.t, stop, interval),
            state.control,
        )
        step = (
            self._steps.fixed(*origin, allowed)
            if self.budget.accuracy.h
            else self._steps.adaptive(*origin, allowed, rows, is_alike)
        )
        moved = replace(
            state.charged(time=step.time_error, lanczos=step.advance.error),
            t=step.end,
            x=self.space.symmetrised(step.advance.state),
            control=step.control,
            steps=state.steps + 1,
            unsampled_steps=state.unsampled_steps + 1,
            absorbed=state.absorbed + step.advance.absorbed,
        )
        passed = [
            replace(moved, t=t, x=self.space.symmetrised(x))
            for t, x in zip(rows, step.advance.passed, strict=False)
        ]
        return moved, [*passed, moved] if moved.t in rows else passed

    def _sample(self, before: RunState, interval: float) -> SampledState:
        """Charges the steps since the last sample. Returns the sample that lacks most."""
        began = time.perf_counter()
        self.state, seen = sampled(self.space, before, self.state, interval, self.schedule.end)
        self.work.estimate_seconds += time.perf_counter() - began
        self.work.products += _PRODUCTS_PER_SAMPLE * len(seen)
        elapsed = abs(self.state.t - self.settled.t)
        return max(seen, key=lambda one: one.sample.basis_rate * elapsed + one.sample.tail)

    def _rate_is_too_high(self) -> bool:
        """Whether the residual, where it was just sampled, is above what the rest of the run allows."""
        state = self.state
        if not self.growing or state.unsampled_steps:
            return False
        return state.sample.basis_rate > self.budget.for_basis(state.t, state.errors)

    def _interval_cost_too_much(self, worst: SampledState, allowed_tail: float) -> bool:
        settled, length = self.settled, abs(self.state.t - self.settled.t)
        return self.growing and (
            worst.sample.basis_rate * length > self.budget.for_interval(settled.t, length, settled.errors)
            or worst.sample.tail > allowed_tail
        )

    def _refine(self, worst: SampledState, allowed_tail: float, unspent: float) -> bool:
        """Go on from `settled` in a space that has what `worst` lacks. False if there is none."""
        settled = self.settled
        rate = self.budget.for_basis(settled.t, settled.errors)
        shortage = Shortage(worst, settled.sampled, rate, allowed_tail, unspent)
        refined, growth = enlarged(self.space, settled.growth, shortage)
        self.settled = settled = replace(settled, growth=growth)
        if refined is None:
            self.state = replace(self.state, growth=growth.after(self.space, [worst.sample]))
            return False
        self.space, x, loss, carried = refined
        self.state = self.settled = settled.in_space(x, self.space.sample(x, settled.sample.t), loss, carried)
        self._rows = []
        return True


def _first_state(space: Space, t: float, growth: Growth) -> RunState:
    x, loss = space.project_start()
    sample = space.sample(x, t)
    return replace(RunState.first(x, sample, loss), growth=growth.after(space, [sample]))
