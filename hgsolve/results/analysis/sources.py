"""The files that a stored result was computed from, which nothing made of that result may replace."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from hgsolve.results.storage.files import real_path
from hgsolve.results.storage.result import load
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.inputs import protect_inputs


def protect_sources(
    paths: Iterable[Path], outputs: Iterable[Path | None], remedy: str = "Choose another --output."
) -> None:
    """Refuse an output that is one of these results or sweeps, or a file that one of their runs read."""
    existing = [output for output in outputs if output and real_path(output).is_file()]
    if not existing:
        return
    read = [file for path in paths for file in _files_behind(path)]
    # A result does not name its spec, and a table may have been moved or copied with it.
    names = {file.name for file in read}
    # Code may load data of its own, which it then names.
    code = [file.read_bytes() for file in set(read) if file.suffix == ".py" and os.access(file, os.R_OK)]
    names |= {
        os.fsdecode(name) for text in code for name in re.findall(rb"[\"'/]([^\"'/\n]+)(?=[\"'])", text)
    }
    targets = map(real_path, existing)
    read += [file for file in targets if file.name in names or file.suffix.lower() in (".yaml", ".yml")]
    protect_inputs(read, existing, remedy)


def _files_behind(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield from path.glob("*.json")
        for file in (*path.glob("*.h5"), *path.glob("*/*.yaml")):
            yield from _files_behind(file)
        return
    yield path
    with suppress(InputError, OSError, yaml.YAMLError):  # the command reports a damaged file itself
        yield from _named(yaml.safe_load(path.read_bytes() if path.suffix == ".yaml" else load(path).spec))


def _named(value: Any) -> Iterator[Path]:
    """A stored spec has every path absolute, and code as FILE:NAME. No formula begins with a slash."""
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from _named(
                entry.rpartition(":")[0] if key == "python" and isinstance(entry, str) else entry
            )
    elif isinstance(value, str) and value.startswith("/"):
        yield Path(value)
