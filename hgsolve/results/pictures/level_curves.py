"""The levels of a sweep against its key: bands, Stark maps, correlation diagrams."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgsolve.results.pictures import canvas
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_MOST_PANELS = 16
_MOST_MARKED_POINTS = 60
_VISIBLE = 0.004  # of the span of energies: a shorter error bar would lie under its marker


class Point(NamedTuple):
    """One combination. What is not yet known is NaN, and a spurious level has an infinite error."""

    values: Mapping[str, Any]
    energies: Reals
    errors: Reals


def levels_against_key(title: str, points: Sequence[Point], unit: str) -> Figure:
    """The levels against the numeric key with the most values, with a panel for each choice of the rest."""
    energies, errors = np.array([point.energies for point in points]), np.array([p.errors for p in points])
    if np.isnan(energies).all():
        remedy = "`hgsolve show` tells how far each is."
        raise InputError("no run of this sweep has levels yet", remedy, file=title)
    columns = {key: [point.values[key] for point in points] for key in points[0].values} or {"run": [1]}
    across = max(columns, key=lambda key: (_are_numbers(columns[key]), len(set(map(str, columns[key])))))
    groups = defaultdict(list)
    for n, point in enumerate(points):
        groups[", ".join(f"{_name(k)} = {v}" for k, v in point.values.items() if k != across)].append(n)
    shown = [list(groups)[n] for n in canvas.evenly(len(groups), _MOST_PANELS)]
    if len(shown) < len(groups):
        title += f" ({len(shown)} of {len(groups)} panels)"

    figure, panels = canvas.panels(len(shown), title)
    colours = canvas.colours(energies.shape[1])
    least_bar = _VISIBLE * (np.nanmax(energies) - np.nanmin(energies))
    for panel, label in zip(panels, shown, strict=True):
        rows = groups[label]
        if _are_numbers(columns[across]):
            rows.sort(key=columns[across].__getitem__)
            x = np.array([columns[across][n] for n in rows], float)
            if x[0] > 0 and x[-1] > 100 * x[0] and np.median(x) < x[-1] / 10:
                panel.set_xscale("log")
        else:
            x = np.arange(len(rows), dtype=float)
            panel.set_xticks(x, [canvas.literal(str(columns[across][n])) for n in rows])
        for level, colour in enumerate(colours):
            _draw(panel, x, energies[rows, level], errors[rows, level], least_bar, colour)
        panel.sharey(panels[0])
        panel.set(title=canvas.literal(label), xlabel=canvas.literal(_name(across)))
        panel.set_ylabel(canvas.labelled("energy", unit))
    handles = [
        Line2D([], [], color=colours[level], label=f"level {level}")
        for level in sorted(canvas.named(len(colours)), reverse=True)
    ]
    if np.isinf(errors).any():
        handles.append(
            Line2D([], [], color="black", marker="x", linestyle="", label="spurious or not converged")
        )
    figure.legend(handles=handles, loc="outside right center")
    return figure


def _draw(panel: Axes, x: Reals, energies: Reals, errors: Reals, least_bar: float, colour: Any) -> None:
    """A level whose error has no bound is a cross beside the curve."""
    unbounded = np.isinf(errors)
    marker = "o" if len(x) <= _MOST_MARKED_POINTS else ""
    panel.plot(x, np.where(unbounded, np.nan, energies), color=colour, marker=marker, markersize=2.5)
    panel.plot(x[unbounded], energies[unbounded], "x", color=colour)
    if (barred := (errors > least_bar) & ~unbounded).any():
        panel.errorbar(
            x[barred], energies[barred], errors[barred], fmt="none", color=colour, capsize=2, lw=0.8
        )


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def _name(key: str) -> str:
    return key.removeprefix("parameters.")
