"""A spec as plain data that remembers where each part was written."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hgsolve.model.expression.wording import ExpressionError
from hgsolve.runtime.errors import InputError

# The way to a value: keys of mappings, and positions in lists from 0.
Place = tuple[str | int, ...]


def dotted(place: Place) -> str:
    """The key as users write it, with list entries from 1."""
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in place)


def place_of(key: str) -> Place:
    """The place of a dotted key. A number in it counts a list's entries from 1."""
    return tuple(int(p) - 1 if p.isdecimal() and len(p) < 10 else p for p in key.split("."))


@dataclass
class Document:
    """`data` holds only dicts, lists, text, numbers and None, and callables where code may stand.

    Paths in it are relative to `folder`. `spans` has the first line and the source lines of each value
    that runs over several. `origins` names what set a value, where the file did not.
    """

    data: dict[str, Any]
    folder: Path
    file: str | None = None
    lines: dict[Place, int] = field(default_factory=dict)
    spans: dict[Place, tuple[int, list[str]]] = field(default_factory=dict)
    origins: dict[Place, str] = field(default_factory=dict)

    def error(self, key: str | Place, cause: str, remedy: str = "") -> InputError:
        return self.located(InputError(cause, remedy), key)

    def located(self, error: InputError, key: str | Place) -> InputError:
        """Fill in the key, file and line of an error, unless it lies in another file."""
        if error.file:
            return error
        place = place_of(key) if isinstance(key, str) else key
        error.key, error.file = dotted(place) or None, self.file
        for outer in (place[:length] for length in range(len(place), 0, -1)):
            if outer in self.origins:
                error.file = f"{self.file} ({self.origins[outer]})" if self.file else self.origins[outer]
                break
            if outer in self.lines:
                error.line = self._line_within(place, error) or self.lines[outer]
                break
        return error

    def note(self, key: str, text: str) -> str:
        """A warning, with its place."""
        return str(self.error(key, text))

    def _line_within(self, place: Place, error: InputError) -> int | None:
        if place not in self.spans or not isinstance(error, ExpressionError):
            return None
        value: Any = self.data
        for part in place:
            value = value[part]
        # YAML changes only the white space of such a value, so the other characters can be counted.
        before = len("".join(value[: error.offset].split()))
        first, source = self.spans[place]
        line = first
        for number, text in enumerate(source, first):
            if before >= 0 and text.strip():
                line = number
            before -= len("".join(text.split()))
        return line
