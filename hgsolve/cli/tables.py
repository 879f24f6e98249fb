"""How the commands that run studies print a report, save it and plot it."""

import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from hgsolve.cli import display
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.studies.report import Column, Report, Row

OutputFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also save the tables as HDF5.")
]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw the plots: .png, .pdf or .svg.")
]

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


@dataclass(frozen=True)
class Delivery:
    """Where a report goes. Make it before the study, as it refuses files that could not be written."""

    json: bool = False
    output: Path | None = None
    plot: Path | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.plot and self.plot.suffix.lower() not in _PICTURES:
            raise InputError(f"{self.plot} names no kind of picture", f"End it in {', '.join(_PICTURES)}.")
        if self.output and self.plot and self.output.resolve() == self.plot.resolve():
            raise InputError(f"--output and --plot both name {self.output}", "Give each its own file.")
        for path in (self.output, self.plot):
            if path:
                _require_writable(path)
        if self.output and self.output.exists() and not self.overwrite:
            raise InputError(f"{self.output} exists", "Pass --overwrite to replace it, or name another file.")

    def deliver(self, report: Report) -> None:
        from hgsolve.studies import export

        # Tables come before the files, so that a full disk does not cost the answer.
        if not self.json:
            _print_tables(report)
        if self.output:
            _replace(self.output, export.as_hdf5(report))
        if self.plot:
            _replace(self.plot, export.as_picture(report, self.plot.suffix[1:].lower()))
        if self.json:
            files = {key: path for key, path in (("output", self.output), ("plot", self.plot)) if path}
            display.print_json(_sections(report) | report.facts | files)


def _sections(report: Report) -> dict[str, Any]:
    sections: dict[str, list[Row]] = {"rows": []}
    for table in report.tables:
        rows = [{"study": table.name, **record} for record in table.records()]
        sections.setdefault(table.section, []).extend(rows)
    return sections | {"notes": {table.name: list(table.notes) for table in report.tables if table.notes}}


def _print_tables(report: Report) -> None:
    for number, table in enumerate(table for table in report.tables if table.shown and table.rows):
        if number:
            display.print_text()
        columns = [c for c in table.columns if any(row.get(c.key) is not None for row in table.rows)]
        cells = [[_cell(row, column) for column in columns] for row in table.rows]
        display.print_table([column.heading or column.key for column in columns], cells, table.title)
        for note in table.notes:
            display.print_text(note)


def _cell(row: Row, column: Column) -> str:
    value = row.get(column.key)
    if value is None:
        return "-"
    return value if isinstance(value, str) else format(value, column.format)


def _require_writable(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device", "Name a file.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: {folder} is no writable folder", "Name another file.")


def _replace(path: Path, content: bytes) -> None:
    """By a rename, so that a failed write leaves an earlier file whole."""
    target = path.resolve()
    draft = target.with_name(f".hgsolve-{secrets.token_hex(6)}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise RunError(f"{path} could not be written: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)
    display.log(f"wrote {path}")
