"""A function that the user supplies, as a table or as code, and that expressions call by its name."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

import numpy as np

from hgsolve.runtime.arrays import Reals


class UserFunction(ABC):
    """A real function of real arguments. Two are equal only if they are one object.

    `fingerprint` changes when its source does.
    """

    arity: int | None = None  # code does not say how many arguments it takes
    samples: tuple[Reals, ...] = ()  # a table's ascending points, for each argument
    values: Reals  # and its values there
    smoothness: int | None = None  # the degree of a table's pieces: 0 jumps at the samples, and 1 has kinks
    outside = "error"
    available = True  # False for code that may not run
    is_called = False  # by any expression of the spec
    files: tuple[Path, ...] = ()  # those that it was read from

    def __init__(self, name: str, fingerprint: str) -> None:
        self.name, self.fingerprint = name, fingerprint

    @property
    def description(self) -> str:
        """All that a resumed run must share of it."""
        return f"{self.fingerprint} {self.smoothness} {self.outside}"

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The first and the last sample of each argument."""
        return tuple((float(points[0]), float(points[-1])) for points in self.samples)

    @cached_property
    def steps(self) -> list[tuple[float, float]]:
        """For each argument of a table, the least gap between two samples, and the steepest slope."""
        gaps = [np.diff(points) for points in self.samples]
        slopes = (abs(np.diff(np.moveaxis(self.values, n, -1))) / gap for n, gap in enumerate(gaps))
        return [(float(gap.min()), float(slope.max())) for gap, slope in zip(gaps, slopes, strict=True)]

    @abstractmethod
    def __call__(self, *arguments: Reals) -> Reals:
        """The values at points given as flat arrays of one length; nan where it is not defined."""

    def check_domain(self, *arguments: Reals) -> None:  # noqa: B027 (only a table knows its domain)
        """Raise an InputError that names a point at which the function is not defined, if there is one."""
