"""From the rows of a table to the curves of a plot, and to the comparison with the paper."""

from collections.abc import Iterable, Mapping, Sequence

from hgsolve.studies.report import Column, Row, Series, Style

PAPER_COLUMNS = Column("paper", format=".3e"), Column("ratio", "ours/paper", ".3f")


def beside_paper(error: float, paper: float | None, prefix: str = "") -> Row:
    """The keys `paper` and `ratio`, only where the paper prints a figure."""
    return {} if paper is None else {f"{prefix}paper": paper, f"{prefix}ratio": error / paper}


def agreement(rows: Iterable[Row], key: str, name: str) -> list[str]:
    """A note on the range of the ratios under `key`, in each reading."""
    groups = grouped((row for row in rows if key in row), ["reading"])
    ranges = [
        f"{reading} {min(row[key] for row in group):.3g} to {max(row[key] for row in group):.3g}"
        for reading, group in groups.items()
    ]
    return [f"ours/paper, {name}: {'; '.join(ranges)}."] if ranges else []


def having(rows: Iterable[Row], **values: object) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row[key] == value for key, value in values.items())]


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    """The rows grouped by these keys, under labels such as "N = 2, K = 10"."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(row[key] if isinstance(row[key], str) else f"{key} = {row[key]:g}" for key in keys)
        groups.setdefault(label, []).append(row)
    return groups


def curves(rows: Iterable[Row], by: Sequence[str], x: str, styles: Mapping[str, Style]) -> list[Series]:
    """A colour for each value of the keys `by`, and in it a series for each key of `styles`."""
    series = []
    for colour, (label, group) in enumerate(grouped(rows, by).items()):
        group = sorted(group, key=lambda row: row[x])
        for number, (key, style) in enumerate(styles.items()):
            points = [row[x] for row in group], [row.get(key) for row in group]
            series.append(Series("" if number else label, *points, style, colour))
    return series


def crosses_legend(rows: Iterable[Row]) -> str:
    """The words that explain the crosses in a plot, if any row has a figure of the paper."""
    return ", ×: paper" if any("paper" in row for row in rows) else ""
