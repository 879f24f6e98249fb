"""The times of the rows, and which of them keep the state."""

import math
from dataclasses import dataclass

from hgsolve.spec import Spec

MOST_ROWS = 100_000_000
_USUAL_ROWS = 100
_SLACK = 1e-9  # of an interval; a row or a step that would end this close to the next stop ends there


@dataclass(frozen=True)
class Schedule:
    start: float
    end: float
    every: float
    coefficients: str | int

    @classmethod
    def of(cls, spec: Spec, every: float | None = None) -> "Schedule":
        """`every` is that of the run which this one continues."""
        start, end, h = spec.problem.t_start, spec.problem.t_end, spec.numerics.h
        duration = abs(end - start)
        resolution = 1e3 * math.ulp(max(abs(start), abs(end)))
        if h is not None and duration and h < resolution:
            cause = f"a step of {h:g} is lost in the rounding of times near {max(abs(start), abs(end)):g}"
            raise spec.error("h", cause, "Raise h, or leave it out.")
        usual = duration / _USUAL_ROWS if h is None else h * max(round(duration / h / _USUAL_ROWS), 1)
        every = every or spec.output.every or max(usual, resolution)
        if duration > MOST_ROWS * every or (duration and every < resolution):
            cause = (
                f"this gives {duration / every:.3g} rows; at most {MOST_ROWS:,} distinct ones are possible"
            )
            raise spec.error("output.every", cause, "Raise it.")
        return cls(start, end, every, spec.output.coefficients)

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

    def keeps(self, row: int, last: bool) -> bool:
        if self.coefficients in ("all", "none", "last"):
            return self.coefficients == "all" or (last and self.coefficients == "last")
        return last or row % int(self.coefficients) == 0


def pieces(interval: float, length: float) -> int:
    """How many pieces of at most this length cover the interval, rounding aside."""
    return max(math.ceil(abs(interval) / length * (1 - 4e-16) - _SLACK), 1)
