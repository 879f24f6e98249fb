"""Build a Document from Python values, and change one by dotted keys."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.document import Document, Place, dotted, place_of
from hgsolve.model.spec.values import is_range
from hgsolve.model.spec.yaml_reader import MAX_NESTING, MAX_VALUES, read_value
from hgsolve.runtime.errors import InputError

# A section that may be written as one word, and the key that the word then fills.
SHORT_FORMS = {"index_set": "type", "initial": "type", "force_field": "path", "units": "energy"}


def plain(value: Any, place: Place = ()) -> Any:
    """A copy in the types of a Document: arrays and tuples become lists, and paths text."""
    count = 0

    def copied(value: Any, place: Place) -> Any:
        nonlocal count
        count += 1
        if len(place) > MAX_NESTING or count > MAX_VALUES:
            raise InputError(f"a spec may be nested {MAX_NESTING} deep, and hold {MAX_VALUES:,} values")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping):
            for key in value:
                if not isinstance(key, str):
                    raise InputError(f"a key must be text, not {quoted(key)}", key=dotted(place) or None)
            return {str(key): copied(entry, (*place, key)) for key, entry in value.items()}
        if isinstance(value, list | tuple | range):
            return [copied(entry, (*place, i)) for i, entry in enumerate(value)]
        if isinstance(value, complex | bool):
            return str(value).lower()
        if callable(value) and place[:1] == ("functions",):
            return {"python": value} if len(place) == 2 else value
        if callable(value) and place == ("initial", "psi"):
            return value
        if value is None or type(value) in (str, int, float):
            return value
        cause = f"{quoted(value)} is no number, text, list or mapping"
        raise InputError(cause, 'Write an expression as text: "x^2/2".', key=dotted(place) or None)

    return copied(value, place)


def read_overrides(overrides: Sequence[str]) -> dict[str, Any]:
    """The values of --set dotted.key=value. Of two for one key, the later holds."""
    values: dict[str, Any] = {}
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not (key and equals):
            raise InputError(f"--set takes key=value, not {quoted(override)}", "For example: --set t_end=10")
        values.pop(key, None)
        try:
            values[key] = read_value(text)
        except InputError as error:
            raise InputError(error.cause, error.remedy, key=key, file="--set") from None
    return values


def with_values(document: Document, values: Mapping[str, Any], origin: str) -> Document:
    """A copy with these values. None takes a key out, and a key that is set is no longer swept."""
    copy = replace(
        document, data=plain(document.data), lines=dict(document.lines), origins=dict(document.origins)
    )
    for key, value in values.items():
        place = place_of(re.sub(r"\[([0-9]+)\]", r".\1", key))
        if place[0] == "sweep" and len(place) > 1:
            place = ("sweep", dotted(place[1:]))
        sweep = copy.data.get("sweep")
        swept = isinstance(sweep, dict) and sweep.pop(dotted(place), None) is not None
        line = copy.lines.get(("sweep", dotted(place))) if swept and origin == "sweep" else None
        copy.lines = {other: at for other, at in copy.lines.items() if other[: len(place)] != place}
        copy.origins = {other: by for other, by in copy.origins.items() if other[: len(place)] != place}
        copy.spans = {other: span for other, span in copy.spans.items() if other[: len(place)] != place}
        if line:
            copy.lines[place] = line
        else:
            copy.origins[place] = origin
        _put(copy, place, plain(value, place))
    return copy


def unfold(document: Document) -> Document:
    """Read `output.every: 1` as `output: {every: 1}`, and the reverse under `sweep`."""
    data = document.data = plain(document.data)
    for key in [key for key in data if "." in key]:
        place = place_of(key)
        if value_at(data, place) is not None:
            raise document.error((key,), f"given twice: here, and under `{place[0]}`", "Keep one of them.")
        if (key,) in document.lines:
            document.lines[place] = document.lines[(key,)]
        _put(document, place, data.pop(key))
    sweep = data.get("sweep")
    while isinstance(sweep, dict) and (
        nested := [key for key in sweep if isinstance(sweep[key], dict) and not is_range(sweep[key])]
    ):
        for inner, values in sweep.pop(nested[0]).items():
            key = f"{nested[0]}.{inner}"
            if key in sweep:
                raise document.error(("sweep", key), "given twice", "Keep one of them.")
            sweep[key] = values
            outer = "sweep", nested[0]
            if line := document.lines.get((*outer, inner)) or document.lines.get(outer):
                document.lines["sweep", key] = line
    return document


def value_at(data: Any, place: Place) -> Any:
    """The value at a place in nested mappings and lists, or None if there is none."""
    for part in place:
        if isinstance(data, list) and isinstance(part, int) and 0 <= part < len(data):
            data = data[part]
        else:
            data = data.get(part) if isinstance(data, dict) else None
    return data


def _put(document: Document, place: Place, value: Any) -> None:
    if len(place) > MAX_NESTING:
        raise document.error(place[:1], f"the key is nested more than {MAX_NESTING} deep")
    holder: Any = document.data
    for depth, part in enumerate(place):
        outer = dotted(place[:depth]) or "the spec"
        if isinstance(part, int):
            if not isinstance(holder, list):
                raise document.error(place, f"`{outer}` is no list here", f"Set all of it: {outer}=[…]")
            if not 0 <= part < len(holder):
                raise document.error(place, f"the entries of `{outer}` are 1 to {len(holder)}")
        elif not isinstance(holder, dict):
            raise document.error(place, f"`{outer}` has no keys under it", f"Set all of it: {outer}=…")
        if depth == len(place) - 1:
            holder[part] = value
            if value is None and isinstance(holder, dict):
                del holder[part]
            return
        if isinstance(part, str) and holder.get(part) in (None, ""):
            if value is None:
                return
            holder[part] = {}
        if depth == 0 and part in SHORT_FORMS and isinstance(holder[part], str):
            holder[part] = {SHORT_FORMS[str(part)]: holder[part]}
        holder = holder[part]
