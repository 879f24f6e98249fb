"""The sizes and settings of every section, read from their data file."""

from importlib.resources import files
from typing import Any

import yaml

Entry = dict[str, Any]


def load_settings(section: str, full: bool) -> list[Entry]:
    """The entries of one section of settings.yaml. Those marked `long` come only with `full`."""
    text = files(__package__).joinpath("settings.yaml").read_text(encoding="utf-8")
    return [entry for entry in yaml.safe_load(text)[section] if not entry.pop("long", False) or full]
