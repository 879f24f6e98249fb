"""The problems of the suite, read from their data file."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import yaml

from hgsolve.runtime.errors import InputError


@dataclass(frozen=True)
class Case:
    """One entry of cases.yaml, which explains the fields."""

    name: str
    spec: dict[str, Any]
    grid: list[tuple[float, float, int]]
    exact: str | None = None
    stops: Sequence[float] = ()
    poor: dict[str, dict[str, Any]] | None = None


def load_cases(names: Sequence[str] = ()) -> list[Case]:
    """The cases of these names; all of them if none is named."""
    entries = yaml.safe_load(files(__package__).joinpath("cases.yaml").read_text(encoding="utf-8"))
    for name in names:
        if name not in entries:
            raise InputError(f"the suite has no case `{name}`", f"Its cases are: {', '.join(entries)}.")
    return [Case(name, **entries[name]) for name in names or entries]
