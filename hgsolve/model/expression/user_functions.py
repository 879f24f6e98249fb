"""A function that the user supplies, as a table or as code, and that expressions call by its name."""

from abc import ABC, abstractmethod
from pathlib import Path

from hgsolve.runtime.arrays import Array, Reals


class UserFunction(ABC):
    """A function of real arguments. Two are equal only if they are one object.

    `fingerprint` changes when its source does.
    """

    arity: int | None = None  # code does not say how many arguments it takes
    smoothness: int | None = None  # the degree of a table's pieces: 0 jumps at the samples, and 1 has kinks
    outside = "error"
    real = True  # only the start may be complex
    available = True  # False for code that may not run
    is_called = False  # by any expression of the spec
    files: tuple[Path, ...] = ()  # those that it was read from

    def __init__(self, name: str, fingerprint: str) -> None:
        self.name, self.fingerprint = name, fingerprint

    @property
    def description(self) -> str:
        """All that a resumed run must share of it."""
        return f"{self.fingerprint} {self.smoothness} {self.outside}"

    @abstractmethod
    def __call__(self, *arguments: Reals) -> Array:
        """The values at points given as flat arrays of one length; nan where it is not defined."""

    def check_domain(self, *arguments: Reals) -> None:  # noqa: B027 (only a table knows its domain)
        """Raise an InputError that names a point at which the function is not defined, if there is one."""
