"""The kicks of a run. Each acts when the run reaches its time, so a row at that time comes after it."""

import math
from collections.abc import Sequence

import numpy as np

from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.model.expression.tree import negative
from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.spaces.space import Cost, Part, SampledState, Space

_SLACK = 64  # units in the last place of the run's times: a row so near a kick is meant to be on it


class Kicks:
    """The kicks between t_start and t_end, in the run's order. Backward in time, each is undone."""

    def __init__(self, problem: Problem) -> None:
        self._sign = -1 if problem.t_end < problem.t_start else 1
        self._slack = _SLACK * math.ulp(max(abs(problem.t_start), abs(problem.t_end)))
        first, last = self._sign * problem.t_start - self._slack, self._sign * problem.t_end + self._slack
        times = [t for t in problem.kicks if first <= self._sign * t <= last][:: self._sign]
        self._times, self._operators = self._sign * np.array(times), [problem.kicks[t] for t in times]
        if self._sign < 0:
            self._operators = [{slot: negative(f) for slot, f in kick.items()} for kick in self._operators]

    def _done_at(self, t: float | None) -> int:
        return 0 if t is None else int(self._times.searchsorted(self._sign * t + self._slack, side="right"))

    def reached(self, since: float | None, t: float) -> Sequence[Operator]:
        """The kicks on the way from one time to another; from None, also one at t_start."""
        return self._operators[self._done_at(since) : self._done_at(t)]

    def next_stop(self, t: float, end: float) -> float:
        """The first kick on the way from t to `end`, or else `end`."""
        ahead = self._times[self._done_at(t) :]
        return (
            self._sign * float(ahead[0]) if len(ahead) and ahead[0] < self._sign * end - self._slack else end
        )

    def applied(
        self, operators: Sequence[Operator], space: Space, state: RunState
    ) -> tuple[RunState, SampledState]:
        """The state after these kicks, and what it shows the space to lack.

        There the kicks' error counts as a tail, once for each kick that is still to come.
        """
        x, errors, to_come = state.x, dict[Part, float](), len(self._times) - self._done_at(state.t) + 1
        for operator in operators:
            x, own = space.kicked(x, operator)
            errors |= {part: errors.get(part, 0.0) + error for part, error in own.items()}
        sample, loss = space.sample(x, state.sample.t), sum(errors.values())
        costs = {
            part: Cost(0.0, tail + to_come * errors.get(part, 0.0))
            for part, (_, tail) in sample.costs.items()
        }
        lacking = sample._replace(tail=sample.tail + to_come * loss, costs=costs)
        carried = min(sample.tail, state.sample.tail)
        return state.in_space(x, sample, loss, carried), SampledState(x, lacking)
