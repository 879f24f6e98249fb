"""The guard that keeps a command from replacing or deleting a file that it reads."""

import os
from collections.abc import Iterable
from pathlib import Path

from hgsolve.runtime.errors import InputError


def protect_inputs(
    inputs: Iterable[Path | None], outputs: Iterable[Path | None], remedy: str = "Choose another --output."
) -> None:
    """Refuse if one of the files to be written or deleted is an input, under any of its names.

    Call it before anything is written. None stands for a file that was not given.
    """
    read = {identity: path for path in inputs if path and (identity := _identity(path))}
    for output in outputs:
        if output and (identity := _identity(output)) and (source := read.get(identity)):
            name = "" if os.path.abspath(source) == os.path.abspath(output) else f", {source}"  # noqa: PTH100
            raise InputError(
                f"the command would replace or delete its own input{name}", remedy, file=str(output)
            )


def _identity(path: Path) -> tuple[int, int] | None:
    """The same through symbolic and hard links. Writers also resolve `missing/../name`, which stat cannot."""
    try:
        found = Path(os.path.realpath(path)).stat()
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino
