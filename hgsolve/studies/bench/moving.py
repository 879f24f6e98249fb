"""The moving basis beside a split-operator grid, on the torsional potential at small ħ."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hgsolve.results.storage.result import load
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.bench.clock import interleaved
from hgsolve.studies.bench.peers.split_operator import SplitOperator
from hgsolve.studies.bench.runs import final_state_only, scratch_result, timed_run
from hgsolve.studies.bench.settings import Entry
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.grid import Grid, OpenAxis
from hgsolve.studies.estimate.reference import GridReference, solve_on_grid
from hgsolve.studies.report import Column, Report, Row, Table

_START = (1.0, 0.0)


def moving_section(entries: list[Entry], monitor: Monitor) -> Report:
    """The table of the moving basis's and the grid's cost and error at each ħ."""
    rows = []
    for entry in entries:
        monitor.progress(None, f"moving basis: ħ = {entry['hbar']:g}")
        rows += _rows(entry)
    columns = (
        Column("hbar", "ħ", "g"),
        Column("solver"),
        Column("size", format=",d"),
        Column("steps", format=",d"),
        Column("error", "error in L²", ".1e"),
        Column("seconds", format=".3g"),
        Column("slowdown", "time ÷ moving basis", ".3g"),
        Column("note"),
    )
    notes = [
        "A fitted grid has the smallest box found for each axis; a square one has the first axis's on both."
    ]
    title = "The moving basis beside split-operator grids: Σ 1 − cos x_l on two axes, from (1, 0)"
    return Report([Table("moving", title, columns, rows, notes)])


def _rows(entry: Entry) -> list[Row]:
    reference = _reference(entry)
    spec = final_state_only(_torsion(entry, _START) | {"basis": "moving", "tolerance": entry["tolerance"]})
    with scratch_result() as output:
        rows = {"moving basis": timed_run(spec, output) | {"error": reference.distance(load(output))}}
        tasks: dict[str, Callable[[], Any]] = {"moving basis": partial(timed_run, spec, output)}
        for name, settings in entry["grids"].items():
            grid = Grid(tuple(OpenAxis(*axis) for axis in settings["axes"]))
            tasks[name] = partial(_split_operator, entry, grid, settings["steps"])
            error = grid.norm(tasks[name]() - reference.grid.interpolate(reference.values, grid))
            rows[name] = {"size": math.prod(grid.shape), "steps": settings["steps"], "error": error}
        seconds = interleaved(tasks, rounds=3)
    return [
        {"hbar": entry["hbar"], "solver": name, **row}
        | {"seconds": seconds[name], "slowdown": seconds[name] / seconds["moving basis"]}
        for name, row in rows.items()
    ]


def _torsion(entry: Entry, position: tuple[float, ...]) -> Entry:
    return {
        "dimension": len(position),
        "hbar": entry["hbar"],
        "potential": "sum(1 - cos(x[l]), l, 1, N)",
        "initial": {"type": "gaussian", "position": list(position), "width": math.sqrt(entry["hbar"])},
        "t_end": entry["t_end"],
    }


def _reference(entry: Entry) -> GridReference:
    """The axes do not couple, so the answer is the product of two on one axis."""
    first, second = (
        solve_on_grid(Case("torsion", _torsion(entry, (position,)), [axis]))
        for position, axis in zip(_START, entry["reference"], strict=True)
    )
    values = np.multiply.outer(first.values, second.values[0])
    return GridReference(Grid(first.grid.axes + second.grid.axes), values, first.error + second.error)


def _split_operator(entry: Entry, grid: Grid, steps: int) -> Complexes:
    hbar = entry["hbar"]
    axes: list[Reals] = [axis.nodes for axis in grid.axes]
    potential = np.add.outer(*(1 - np.cos(x) for x in axes))
    factors = [np.exp(-((x - q) ** 2) / (2 * hbar)) for x, q in zip(axes, _START, strict=True)]
    start = np.multiply.outer(*factors) / math.sqrt(math.pi * hbar)
    return SplitOperator(axes, potential, entry["t_end"] / steps, hbar).propagate(start, steps)[None]
