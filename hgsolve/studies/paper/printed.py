"""The figures that the paper prints, read from printed.csv."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Entry(NamedTuple):
    """Where a figure stands in the paper's tables. What a table does not vary keeps its default."""

    N: int
    K: float
    beta: float = 0.0
    m: int = 0
    scheme: str = ""
    h: float = 0.0


@cache
def printed(quantity: str) -> dict[Entry, float]:
    """The paper's figures for one quantity, in the order of the file."""
    lines = files(__package__).joinpath("printed.csv").read_text(encoding="utf-8").splitlines()
    return {
        Entry(
            int(row["N"]),
            int(row["K"]),
            float(row["beta"] or 0),
            int(row["m"] or 0),
            row["scheme"],
            1 / int(row["1/h"]) if row["1/h"] else 0.0,
        ): float(row["value"])
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        if row["quantity"] == quantity
    }
