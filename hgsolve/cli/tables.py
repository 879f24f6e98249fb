"""How the commands that run studies print a report, save it and plot it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from hgsolve.cli import display
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.inputs import protect_inputs
from hgsolve.studies.report import Column, Report, Row

OutputFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also save the tables as HDF5.")
]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw the plots: .png, .pdf or .svg.")
]


@dataclass(frozen=True)
class Delivery:
    """Where a report goes. Make it before the study, as it refuses files that could not be written."""

    json: bool = False
    output: Path | None = None
    plot: Path | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        from hgsolve.results.analysis.export import PICTURES, check_target

        if self.output and self.plot and self.output.resolve() == self.plot.resolve():
            raise InputError(f"--output and --plot both name {self.output}", "Give each its own file.")
        if self.plot:
            check_target(self.plot, PICTURES)
        if self.output:
            check_target(self.output)
        if self.output and self.output.exists() and not self.overwrite:
            raise InputError(f"{self.output} exists", "Pass --overwrite to replace it, or name another file.")

    def protect(self, inputs: list[Path]) -> None:
        protect_inputs(inputs, [self.output, self.plot], "Name another file.")

    def deliver(self, report: Report) -> None:
        from hgsolve.studies import export

        # Tables come before the files, so that a full disk does not cost the answer.
        if not self.json:
            _print_tables(report)
        if self.output:
            _save(self.output, export.as_hdf5(report))
        if self.plot:
            _save(self.plot, export.as_picture(report, self.plot.suffix[1:].lower()))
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


def _save(path: Path, content: bytes) -> None:
    from hgsolve.results.analysis.export import save

    save(path, content)
    display.log(f"wrote {path}")
