"""The two failures that a user is told about in words, without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The spec, a file or an argument is wrong, and nothing was written (exit status 2).

    Code that does not know the spec's file names the dotted `key`; `Spec.locating` adds file and line.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        key: str | None = None,
        file: str | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.key, self.file, self.line = cause, remedy, key, file, line

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        message = ": ".join(part for part in (place, self.key, self.cause) if part)
        return f"{message}\n{self.remedy}" if self.remedy else message


class FunctionError(InputError):
    """A table or the user's code has no value where one is needed. The rows written so far are kept."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Name `key` in an InputError that is raised inside and names none."""
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise


class RunError(RuntimeError):
    """The work failed on the way; rows written so far are kept (exit status 1)."""
