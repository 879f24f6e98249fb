"""A grid's entries in a checkpoint."""

from collections.abc import Mapping
from typing import Any

from hgsolve.model.spec.problem import Problem
from hgsolve.results.wavefunctions.pole_axes import axis_with
from hgsolve.spaces.grid.grid import Grid


def encode_grid(grid: Grid, name: str = "grid") -> dict[str, Any]:
    """The entry `name`, which describes the grid."""
    axes = [[axis.lower, axis.upper, axis.size, axis.poles] for axis in grid.axes]
    return {
        name: {"axes": axes, "anchor": list(grid.anchor), "ceiling": grid.ceiling, "spheres": grid.spheres}
    }


def read_grid(saved: Mapping[str, Any], problem: Problem, name: str = "grid") -> Grid:
    """The grid that `encode_grid` has described."""
    entries = saved[name]
    axes = (axis_with(kind.name, *axis) for kind, axis in zip(problem.axes, entries["axes"], strict=True))
    spheres = tuple((polar, ring) for polar, ring in entries.get("spheres", ()))
    return Grid(tuple(axes), tuple(entries["anchor"]), entries["ceiling"], spheres)
