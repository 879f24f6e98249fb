"""The times at which something happens in the potential, found before any step is taken."""

import copy
import math
from collections.abc import Callable, Iterable

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import Region, sudden_times, sudden_times_of_code
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.probes import is_code
from hgsolve.model.expression.tree import Expr, walk
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.magnus import NODES
from hgsolve.runtime.arrays import Reals

_EVEN_PROBES, _PROBES_OF_CODE = 2048, 1 << 15
_MANY_BREAKS = 500
_EVEN_SAMPLES = 32
_LANDMARK_SAMPLES = 64
_NEGLIGIBLE = 1e-13  # a phase, if a feature were to last for the whole run
_BETWEEN = np.array([1e-9, 1 - 1e-9, *NODES])  # just inside both ends, as a jump may be at either
_SHARES = np.sqrt([0.05, 0.3, 0.7])  # between two breaks; irrational, as a carrier has its zeros at fractions


class Timeline:
    """The times at which H does something sudden.

    `breaks` are jumps and kinks, on which a step must end. `points` show every pulse, however short.

    It knows the functions of t alone. A space adds what happens in its own region, by `within` or `along`.
    """

    def __init__(self, problem: Problem) -> None:
        self._start, self._end = problem.t_start, problem.t_end
        self._negligible = _NEGLIGIBLE * problem.hbar / (problem.duration or 1.0)
        self._entries = problem.functions
        self._entries += [entry for operator in problem.surroundings for entry in operator.values()]
        timed = [entry for entry in self._entries if entry.timed]
        found = [landmarks(entry, self._start, self._end) for entry in timed]
        self._own_points, self.breaks, samples = (
            np.unique(np.concatenate([[], *(marks[n] for marks in found)])) for n in range(3)
        )
        # Code may do anything at any time, so it is looked at as often as is cheap.
        has_code = any(is_code(node) and node.timed for entry in timed for node in walk(entry))
        even = self._spread(_PROBES_OF_CODE if has_code else _EVEN_PROBES if timed else 0)
        self.points = self._own_points
        self._landmarks = np.union1d(self.points, self.breaks)
        self.probes = self._own_probes = np.unique(np.concatenate([self.points, samples, even]))

    @property
    def has_many_breaks(self) -> bool:
        """As a long table has."""
        return len(self.breaks) > _MANY_BREAKS

    def within(self, low: Reals, high: Reals) -> "Timeline":
        """With the pulses whose time depends on x, anywhere between these corners of a box."""

        def region(times: Reals) -> tuple[Reals, Reals]:
            return np.tile(low, (len(times), 1)), np.tile(high, (len(times), 1))

        return self._with(region, np.array([self._start, self._end]), moving=False)

    def along(self, region: Region, edges: Reals) -> "Timeline":
        """With all that a moving region passes. It moves smoothly between the times `edges`."""
        return self._with(region, edges, moving=True)

    def _with(self, region: Region, edges: Reals, moving: bool) -> "Timeline":
        entries = [entry for entry in self._entries if moving or entry.timed]
        if not entries or self._start == self._end:
            return self
        found = [sudden_times(entry, region, np.sort(edges), self._negligible, moving) for entry in entries]
        fuller, span = copy.copy(self), (min(self._start, self._end), max(self._start, self._end))
        for entry in entries:
            for points, breaks in sudden_times_of_code(entry, region, *span, self._negligible, moving):
                found.append(points)
                fuller.breaks = np.union1d(fuller.breaks, between(breaks, *span))
        fuller.points = np.unique(np.concatenate([self._own_points, *found]))
        fuller.probes = np.union1d(self._own_probes, fuller.points)
        fuller._landmarks = np.union1d(fuller.points, fuller.breaks)
        return fuller

    def _spread(self, count: int) -> Reals:
        """One time in each of `count` equal parts, never in step with a periodic drive."""
        offsets = np.arange(1, count + 1) ** 2 * (math.sqrt(5) - 1) / 2 % 1
        shares = (np.arange(count) + offsets) / max(count, 1)
        return self._start + (self._end - self._start) * shares

    def samples(self, envelopes: Iterable[Expr]) -> Reals:
        """A few times that stand for the whole run, its start first. No envelope is small at all of them."""
        edges = np.concatenate([[min(self._start, self._end)], self.breaks, [max(self._start, self._end)]])
        special = np.concatenate([self.points, (edges[:-1] + np.outer(_SHARES, np.diff(edges))).ravel()])
        few = special[:: 1 + len(special) // _LANDMARK_SAMPLES]
        few = np.concatenate([[self._start, self._end], self._spread(_EVEN_SAMPLES), few])
        times, crests = np.concatenate([few, special, self.probes]), []
        for envelope in envelopes:
            heights = abs(evaluate(envelope, {}, times))
            if heights.max() > 2 * heights[: len(few)].max():
                crests.append(times[np.argmax(heights)])
        return np.concatenate([few, np.unique(crests)])

    def peak_time(
        self, weights: Callable[[Reals], Reals], norms: Reals, first: float, last: float
    ) -> float | None:
        """The time between these two at which Σ weights · norms strays furthest from both ends,
        if it does.
        """
        times = np.concatenate([first + (last - first) * _BETWEEN, between(self.probes, first, last)])
        values = weights(times)
        beyond = np.maximum(values - values[:2].max(axis=0), values[:2].min(axis=0) - values)
        strays = np.maximum(beyond - 1e-13 * abs(values), 0) @ norms
        return float(times[np.argmax(strays)]) if strays.any() else None

    def next_break(self, t: float, end: float) -> float:
        """The first break on the way from t to `end`, or else `end`, or t_end where that comes first."""
        return self._first(self.breaks, t, end)

    def room(self, t: float, length: float) -> float:
        """As much of a way from t, forward or back, as stays within the run and passes no break."""
        first, last = sorted((self._start, self._end))
        end = min(max(t + length, first), last)
        inside = between(self.breaks, t, end)
        return float(inside[0 if end > t else -1] if len(inside) else end) - t

    def has_own_break_at(self, t: float) -> bool:
        """One that deserves a look at the residual.

        Those of a long table do not, as `peak_time` sees them.
        """
        if self.has_many_breaks:
            return False
        after = int(self.breaks.searchsorted(t))
        return bool((abs(self.breaks[max(after - 1, 0) : after + 1] - t) <= 8e-16 * abs(t)).any())

    def next_landmark(self, t: float, end: float) -> float:
        return self._first(self._landmarks, t, end)

    def _first(self, times: Reals, t: float, end: float) -> float:
        end = min(end, self._end) if end > t else max(end, self._end)
        inside = between(times, t, end)
        return float(inside[0 if end > t else -1]) if len(inside) else end


def between(times: Reals, first: float, second: float) -> Reals:
    """Those of the ascending `times` that lie between the two by more than rounding."""
    slack = 4e-16 * max(abs(first), abs(second))
    low, high = min(first, second) + slack, max(first, second) - slack
    return times[times.searchsorted(low, side="right") : times.searchsorted(high)]
