"""The folder of a sweep: its list of runs, and where each run's files are."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hgsolve.results.storage.files import draft_of, replacing
from hgsolve.runtime.errors import InputError

MANIFEST = "sweep.json"
SPECS = "specs"
LOGS = "logs"
SCRIPTS = "slurm-[0-9]*.sh"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class SweepRun:
    """One combination. Its number stays the same when values join or leave the sweep."""

    folder: Path
    number: int
    values: dict[str, Any]  # by dotted key

    @property
    def name(self) -> str:
        return f"run-{self.number:04d}"

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.values.items())

    @property
    def spec(self) -> Path:
        return self.folder / SPECS / f"{self.name}.yaml"

    @property
    def result(self) -> Path:
        """Absent until the run has begun."""
        return self.folder / f"{self.name}.h5"

    @property
    def log(self) -> Path:
        return self.folder / LOGS / f"{self.name}.log"

    @property
    def report(self) -> Path:
        """What the latest attempt printed with --json."""
        return self.folder / LOGS / f"{self.name}.json"

    @property
    def files(self) -> tuple[Path, ...]:
        return self.result, self.report, self.log, self.spec

    def failure(self) -> str | None:
        """Why the latest attempt failed, if it did. A run can fail before it has a result."""
        try:
            return str(json.loads(self.report.read_bytes())["error"])
        except (OSError, ValueError, KeyError, TypeError):
            return None


@dataclass(frozen=True)
class Sweep:
    """The runs of a sweep, one for each combination of its keys' values."""

    folder: Path
    name: str
    keys: tuple[str, ...]
    runs: tuple[SweepRun, ...]
    retired: tuple[SweepRun, ...] = ()  # combinations that have left the sweep; their results stay
    levels: int | None = None  # how many each run finds, in a sweep of level searches


def read_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """The sweep that `hgsolve sweep` laid out in `folder`."""
    folder = Path(folder)
    manifest = folder / MANIFEST
    if not manifest.is_file():
        remedy = "Name a result file, or a folder that `hgsolve sweep` wrote."
        raise InputError(f"this is not the folder of a sweep: it has no {MANIFEST}", remedy, file=str(folder))
    try:
        stored = json.loads(manifest.read_bytes())
        version = stored["format_version"]
        if version == FORMAT_VERSION:
            keys = tuple(map(str, stored["keys"]))
            runs, retired = (
                tuple(
                    SweepRun(folder, int(run["number"]), {key: run["values"][key] for key in keys})
                    for run in part
                )
                for part in (stored["runs"], stored["retired"])
            )
            levels = int(stored["levels"]) if "levels" in stored else None
            return Sweep(folder, str(stored["name"]), keys, runs, retired, levels)
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        remedy = "Delete this file and run the sweep again; the results beside it are kept."
        raise InputError(f"the list of runs cannot be read ({error})", remedy, file=str(manifest)) from None
    raise InputError(f"format_version {version} is unknown here", "Upgrade hgsolve.", file=str(manifest))


def write_sweep(sweep: Sweep) -> None:
    """Replace the sweep's list of runs in its folder."""
    stored: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": sweep.name, "keys": sweep.keys}
    stored |= {"levels": sweep.levels} if sweep.levels else {}
    for part, runs in (("runs", sweep.runs), ("retired", sweep.retired)):
        stored[part] = [{"number": run.number, "values": run.values} for run in runs]
    replace_text(sweep.folder / MANIFEST, json.dumps(stored, indent=1) + "\n")


def replace_text(path: Path, text: str) -> None:
    """A job that reads the file meanwhile sees the old text or the new, never a part."""
    with replacing(path, draft_of(path)) as file:
        file.write(text.encode(errors="surrogateescape"))
