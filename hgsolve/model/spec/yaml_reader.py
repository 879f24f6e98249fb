"""YAML text to a Document.

It works on the parser's events, since PyYAML's own loaders take `no` for false, 010 for 8 and 1e-4 for text,
keep only the last of two equal keys, and recurse without a limit.
"""

import math
import re
from pathlib import Path
from typing import Any

import yaml

from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.document import Document, Place, dotted
from hgsolve.model.spec.yaml_faults import QUOTE_IT, explain, split_in_brackets
from hgsolve.runtime.errors import InputError

MAX_BYTES = 1_000_000
MAX_NESTING = 16
MAX_VALUES = 200_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_HARMLESS_TAGS = (None, *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map")))


def scalar(text: str) -> Any:
    """What an unquoted value stands for. What is no plain number stays text, to be parsed later."""
    if text in ("null", "Null", "NULL", "~"):
        return None
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return text[1:-1] if re.fullmatch("[“”„‘’][^“”„‘’]*[“”‘’]", text) else text


def read_document(text: str, file: str | None, folder: Path) -> Document:
    """The spec in a YAML text, with the line of each key. Its paths start from `folder`."""
    reader = _Reader(text, Document({}, folder, file))
    data = reader.read()
    if not isinstance(data, dict):
        found = "a list with `-`" if isinstance(data, list) else quoted(data)
        cause = f"a spec has lines of `key: value`, not {found}" if data else "the spec is empty"
        raise InputError(cause, "`hgsolve init` writes an example.", file=file, line=1)
    reader.document.data = data
    return reader.document


def read_value(text: str) -> Any:
    """One value, as typed after --set. An expression needs no quotes there."""
    if text.startswith(("[", "{", "'", '"')):
        return _Reader(text, Document({}, Path())).read()
    return scalar(text)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Reader:
    def __init__(self, text: str, document: Document) -> None:
        # YAML allows a tab in few places. Only as indentation is its meaning in doubt.
        self.source = [
            re.sub(r"(?<=\S)\s*\t\s*", " ", line.strip() if line.lstrip()[:1] in "#" else line.rstrip())
            if "\t" in line
            else line
            for line in text.split("\n")
        ]
        self.document = document
        self.events = yaml.parse("\n".join(self.source), Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def fault(self, event: Any, cause: str, remedy: str = "", place: Place = ()) -> InputError:
        line = _line(event)
        return InputError(cause, remedy, key=dotted(place) or None, file=self.document.file, line=line)

    def read(self) -> Any:
        data = None
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    value = self.value(next(self.events), ())
                    if data and value:
                        raise self.fault(event, "a second YAML document starts here", "Remove the `---`.")
                    data = data or value
        except (yaml.YAMLError, UnicodeError) as error:
            raise explain(error, self.source, self.document.file) from None
        return data

    def value(self, event: Any, place: Place) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(event, f"`*{event.anchor}` is an alias with no anchor", QUOTE_IT, place)
            value, size = self.anchors[event.anchor]
            self.add_values(event, size)
            return value
        if event.tag not in _HARMLESS_TAGS:
            cause = f"a spec takes no YAML tag, such as {quoted(event.tag)}"
            raise self.fault(event, cause, "Give the plain value, and start a comment with `#`.", place)
        if len(place) > MAX_NESTING:
            raise self.fault(event, f"the spec is nested more than {MAX_NESTING} deep")
        before = self.count
        self.add_values(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(place, bool(event.flow_style))
        else:
            value = self.mapping(place, event.flow_style)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def add_values(self, event: Any, count: int) -> None:
        self.count += count
        if self.count > MAX_VALUES:
            cause = (
                f"the spec has {self.count:,} values so far, with its aliases; the limit is {MAX_VALUES:,}"
            )
            raise self.fault(event, cause)

    def scalar(self, event: Any, place: Place) -> Any:
        first, last = event.start_mark.line, event.end_mark.line
        value = event.value if event.style else scalar(event.value)
        if last > first:
            lines = [self.source[first][event.start_mark.column :], *self.source[first + 1 : last + 1]]
            if event.style in (">", "|"):
                # To YAML a comment in a block is text, and `>` would fold the next line into it.
                lines = ["", *(re.sub(r"(^|\s)#.*", "", line) for line in lines[1:])]
                if "#" in value:
                    body = lines[1:] if event.end_mark.column else lines[1:-1]
                    value = "".join(f"{line.strip()}\n" for line in body if line.strip())
            self.document.spans[place] = first + 1, lines
        return value

    def check_split(self, last: Any, event: Any, place: Place, *, in_list: bool) -> None:
        if split := split_in_brackets(last, event, in_list=in_list):
            raise self.fault(last, *split, place)

    def sequence(self, place: Place, in_brackets: bool) -> list[Any]:
        entries: list[Any] = []
        last = None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if in_brackets:
                self.check_split(last, event, place, in_list=True)
            self.document.lines[*place, len(entries)] = _line(event)
            entries.append(self.value(event, (*place, len(entries))))
            last = event
        return entries

    def mapping(self, place: Place, in_braces: bool) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        last, last_place = None, place
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fault(event, "a key must be a plain name", "Write `key: value`.", place)
            if in_braces:
                self.check_split(last, event, last_place, in_list=False)
            key, line = event.value.strip(), _line(event)
            last_place = (*place, key)
            if key in entries:
                cause = f"given twice, on lines {self.document.lines[last_place]} and {line}"
                raise self.fault(event, cause, "Keep one of them.", last_place)
            self.document.lines[last_place] = line
            last = next(self.events)
            entries[key] = self.value(last, last_place)
            if entries[key] == "" and (glued := re.fullmatch(r"([\w.]+)(?::|\s*=\s*|\s+)(.+)", key)):
                raise self.fault(
                    event, f"{quoted(key)} has no value", f"Did you mean `{glued[1]}: {glued[2]}`?"
                )
        return entries
