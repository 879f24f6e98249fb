"""`hgsolve import`: from other programs' files to a spec. The solver knows nothing of these formats."""

from pathlib import Path

from hgsolve.converters import gaussian, mctdh, vhci
from hgsolve.converters.model import Model
from hgsolve.model.spec.text import read_text
from hgsolve.runtime.errors import InputError

MAX_BYTES = 500_000_000
# Each has NAME, recognises(text) and read(lines). Gaussian is last: any file's comment may name it.
FORMATS = {"mctdh": mctdh, "vhci": vhci, "gaussian": gaussian}


def read_model(path: Path) -> tuple[str, Model]:
    """The format's name, and what the file says."""
    text = read_text(path, "file to import", MAX_BYTES)
    for name, reader in FORMATS.items():
        if reader.recognises(text):
            try:
                return name, reader.read(text.split("\n"))
            except InputError as error:
                raise InputError(error.cause, error.remedy, file=str(path), line=error.line) from None
    known = ", ".join(reader.NAME for reader in FORMATS.values())
    raise InputError("its format is not recognised", f"`import` reads: {known}.", file=str(path))
