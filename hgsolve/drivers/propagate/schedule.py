"""The schedule: the times of the rows and of fixed steps, and which rows keep the state."""

import math
from dataclasses import dataclass

from hgsolve.runtime.errors import InputError

MOST_ROWS = 100_000_000
_USUAL_ROWS = 100
_RESOLUTION = 1e3  # units in the last place of t, between two rows or steps
_STEP_SLACK = 1e-6  # of a fixed step; one that would end this close to the next stop ends there
_SLACK = 1e-9  # of an interval; a row or a step that would end this close to the next stop ends there


@dataclass(frozen=True)
class Schedule:
    """Rows `every` so often from `start` to `end`, and steps of the length `h` if that is fixed."""

    start: float
    end: float
    every: float
    coefficients: str | int = "all"
    h: float | None = None

    @classmethod
    def of(
        cls, start: float, end: float, h: float | None, every: float | None, coefficients: str | int
    ) -> "Schedule":
        """From the spec's keys, with the usual number of rows where `every` is not given."""
        duration = abs(end - start)
        resolution = _RESOLUTION * math.ulp(max(abs(start), abs(end)))
        if h is not None and duration and h < resolution:
            cause = f"a step of {h:g} is lost in the rounding of times near {max(abs(start), abs(end)):g}"
            raise InputError(cause, "Raise h, or leave it out.", key="h")
        usual = duration / _USUAL_ROWS if h is None else h * max(round(duration / h / _USUAL_ROWS), 1)
        every = every or max(usual, resolution)
        if duration > MOST_ROWS * every or (duration and every < resolution):
            cause = (
                f"this gives {duration / every:.3g} rows; at most {MOST_ROWS:,} distinct ones are possible"
            )
            raise InputError(cause, "Raise it.", key="output.every")
        return cls(start, end, every, coefficients, h)

    @property
    def rows(self) -> int:
        return 1 if self.end == self.start else 1 + pieces(self.end - self.start, self.every)

    @property
    def snapshots(self) -> int:
        if self.coefficients in ("none", "last"):
            return int(self.coefficients == "last")
        return 1 + -(-(self.rows - 1) // (1 if self.coefficients == "all" else int(self.coefficients)))

    def row_after(self, t: float) -> float:
        number = math.floor(abs(t - self.start) / self.every) - 1
        while True:
            number += 1
            if number >= self.rows - 1:
                return self.end
            row = self.start + math.copysign(number * self.every, self.end - self.start)
            if abs(row - self.start) > abs(t - self.start) + _SLACK * self.every:
                return row

    def step_limit(self, t: float, stop: float, interval: float) -> float:
        """Where a fixed step from t ends. An adaptive one ends there at the latest, within `interval`."""
        if self.h is None:
            parts = pieces(stop - t, interval)
            return stop if parts == 1 else t + (stop - t) / parts
        # Counted from the start, so that rounding does not pile up.
        number = math.floor(abs(t - self.start) / self.h + _STEP_SLACK) + 1
        end = self.start + math.copysign(self.h * number, stop - t)
        return stop if abs(stop - self.start) <= abs(end - self.start) + _STEP_SLACK * self.h else end

    def keeps(self, row: int, last: bool) -> bool:
        if self.coefficients in ("all", "none", "last"):
            return self.coefficients == "all" or (last and self.coefficients == "last")
        return last or row % int(self.coefficients) == 0


def pieces(interval: float, length: float) -> int:
    """How many pieces of at most this length cover the interval, rounding aside."""
    return max(math.ceil(abs(interval) / length * (1 - 4e-16) - _SLACK), 1)
