"""What a study hands to its command: tables and plots, as plain data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Row = dict[str, Any]
Style = Literal["line", "dashed", "dotted", "curve", "points", "crosses", "pluses", "guide"]


@dataclass(frozen=True)
class Column:
    """One column of a table, and how it is shown."""

    key: str  # in the rows, in JSON and in HDF5
    heading: str = ""  # on the screen; the key by default
    format: str = ""  # of a number, such as ".3e"; none for text


@dataclass(frozen=True)
class Table:
    """Rows under named columns.

    A cell may be absent or None. Text in a column that has a format says why the number is missing.
    """

    name: str  # each row's `study` in JSON, and the group in HDF5; unique in a report
    title: str
    columns: Sequence[Column]  # what the screen shows; JSON and HDF5 get every key of the rows
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    section: str = "rows"  # the list of the JSON object that these rows join
    shown: bool = True  # False for rows too many for the screen

    def records(self) -> list[Row]:
        """The rows for programs: the reason for a missing number moves to `<key>_note`."""
        numeric = [column.key for column in self.columns if column.format]
        records = [dict(row) for row in self.rows]
        for record in records:
            for key in numeric:
                if isinstance(record.get(key), str):
                    record[key], record[f"{key}_note"] = None, record[key]
        return records


@dataclass(frozen=True)
class Series:
    """One curve of a plot."""

    label: str  # empty for no entry in the legend
    x: Sequence[float]
    y: Sequence[float | None]
    style: Style = "line"
    colour: int | None = None  # series with the same number share a colour


@dataclass(frozen=True)
class Plot:
    """Curves on common axes."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    slopes: Sequence[tuple[float, str]] = ()  # exponent and label of each reference line, on log axes
    log_x: bool = True
    log_y: bool = True


@dataclass(frozen=True)
class Map:
    """Sizes of values on a lattice of integers, in a logarithmic colour scale."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[int]
    y: Sequence[int]
    values: Sequence[float]
    limits: tuple[float, float]


@dataclass
class Report:
    """The tables, plots and single facts of a study."""

    tables: list[Table] = field(default_factory=list)
    plots: list[Plot | Map] = field(default_factory=list)
    facts: dict[str, str | int | float] = field(default_factory=dict)  # keys in JSON, attributes in HDF5

    @classmethod
    def joined(cls, reports: Iterable["Report"]) -> "Report":
        whole = cls()
        for report in reports:
            whole.tables += report.tables
            whole.plots += report.plots
            whole.facts |= report.facts
        return whole


def fitted_exponent(x: Sequence[float], y: Sequence[float]) -> float | None:
    """The least-squares p of y ≈ C x^p; None without two distinct positive points."""
    import numpy as np

    points = [(a, b) for a, b in zip(x, y, strict=True) if a > 0 and b > 0]
    if len({a for a, _ in points}) < 2:
        return None
    logarithms = np.log(points)
    return float(np.polyfit(logarithms[:, 0], logarithms[:, 1], deg=1)[0])
