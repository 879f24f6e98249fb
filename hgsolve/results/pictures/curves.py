"""Rows against time: the overview of one run, and the runs of a sweep laid over each other."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hgsolve.results.analysis.table import flat_columns
from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.densities import draw_map
from hgsolve.results.storage.layout import ERROR_PARTS, unit_of
from hgsolve.results.storage.packing import PACKINGS
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError

_MOST_OBSERVABLES = 9  # in an overview; --dataset reaches the others
_MOST_OVERLAID_AXES = 2
_LEAST_SNAPSHOTS_IN_A_MAP, _MOST_COEFFICIENTS_IN_A_MAP = 10, 5_000_000  # an overview must be quick
_NAMES_IN_A_LINE = 4
_ERROR_DECADES = 8
_CONSERVED = 1e-7  # a relative change below this is drawn as none


def overview(result: Result, names: Sequence[str] = ()) -> Figure:
    """A panel for each dataset of `names`, or for those that say most."""
    if result.kind != "run" or not len(result):
        raise InputError("this result has no rows over time", file=str(result.path))
    mapped = not names and _is_worth_a_map(result)
    names = names or _telling(result, mapped)
    curves = [_curves(result, name) for name in names]
    figure, panels = canvas.panels(mapped + len(names), canvas.title_of(result))
    if mapped:
        _draw_density(panels.pop(0), result)
    for axes, name, family in zip(panels, names, curves, strict=True):
        if name == "error_estimate":
            _draw_errors(axes, result)
        else:
            colours, named = canvas.colours(len(family)), canvas.named(len(family))
            for number, (label, values) in enumerate(family.items()):
                _draw(
                    axes, result.time, values, color=colours[number], label=label if number in named else ""
                )
        _dress(axes, result, name)
        if len(family) > 1:
            canvas.legend(axes, _NAMES_IN_A_LINE)
    return figure


def overlay(title: str, runs: Iterable[tuple[str, Result]], names: Sequence[str] = ()) -> Figure:
    """A panel for each quantity, and in it a curve for each labelled run."""
    labels: list[str] = []
    quantities: dict[tuple[str, str], list[tuple[int, Array, Array]]] = {}
    for label, result in runs:
        for name in names or _telling(result):
            family = list(_curves(result, name).items())
            for part, values in family[: _MOST_OVERLAID_AXES if name == "position" and not names else None]:
                key = name, part if result.header.dimension > 1 or len(family) > 1 else ""
                quantities.setdefault(key, []).append((len(labels), result.time, values))
        labels.append(label)
    if not labels:
        raise InputError(
            "no run of this sweep has rows yet", "`hgsolve show` tells how far each is.", file=title
        )

    figure, panels = canvas.panels(len(quantities), title)
    colours = canvas.colours(len(labels))
    for axes, ((name, part), curves) in zip(panels, quantities.items(), strict=True):
        for number, times, values in curves:
            _draw(axes, times, values, color=colours[number])
        _dress(axes, result, name, part)
    handles = [
        Line2D([], [], color=colours[number], label=canvas.literal(labels[number]))
        for number in sorted(canvas.named(len(labels)))
    ]
    widest = max(len(str(handle.get_label())) for handle in handles) + 8
    columns = max(1, int(14 * figure.get_figwidth()) // widest)
    figure.set_figheight(figure.get_figheight() + 0.2 * np.ceil(len(handles) / columns))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    return figure


def _is_worth_a_map(result: Result) -> bool:
    shape = result.datasets[PACKINGS[result.header.space].dataset]
    return shape[0] >= _LEAST_SNAPSHOTS_IN_A_MAP and math.prod(shape) <= _MOST_COEFFICIENTS_IN_A_MAP


def _draw_density(axes: Axes, result: Result) -> None:
    """Of the first axis along which the packet moves about as far as along any."""
    axes.set_title("density")
    try:
        travel = np.ptp(result.position, axis=0) + 1e-6 * np.ptp(
            result.wave().bases[0].support
        )  # rounding is no motion
        mesh = draw_map(axes, result, int(np.argmax(travel >= travel.max() / 2)))
        axes.figure.colorbar(mesh, ax=axes)
    except InputError as error:  # the rows are good without the snapshots
        axes.set_axis_off()
        axes.text(0, 0.5, textwrap.fill(error.cause, 45).replace("$", r"\$"), fontsize="small")


def _telling(result: Result, other_panels: int = 0) -> list[str]:
    names = [
        "populations",
        "adiabatic_populations",
        "absorbed",
        *result.header.observables[:_MOST_OBSERVABLES],
        "position",
    ]
    names = [name for name in names if name in result] + ["autocorrelation", "energy", "error_estimate"]
    if (count := len(names) + other_panels) in (4, 5, 7, 8):  # fill the last line of panels
        names += ["basis_size", "momentum"][: -count % 3]
    elif np.ptp(result.basis_size) and count > 9:
        names.append("basis_size")
    return names


def _curves(result: Result, name: str) -> dict[str, Array]:
    """A dataset's curves by label, or the one curve of a column such as position[2]."""
    columns = flat_columns(result)
    if name in columns:
        return {"": columns[name]}
    known = sorted({column.partition("[")[0].partition(".")[0] for column in columns})
    if name not in known:
        close = get_close_matches(name, [*known, *columns], 1)
        remedy = f"Did you mean `{close[0]}`?" if close else f"It has {', '.join(known)}."
        raise InputError(f"this result has no dataset `{name}` over time", remedy, file=str(result.path))
    if result[name].ndim == 1:
        return {"": abs(result[name])}
    if name == "absorbed":
        taken = result[name].reshape(len(result), len(result.header.absorbers), -1).sum(axis=2)
        return dict(zip(map(canvas.literal, result.header.absorbers), taken.T, strict=True))
    pattern = {"populations": "state {}", "adiabatic_populations": "surface {}", "rank": "bond {}"}.get(
        name, "axis {}"
    )
    return {pattern.format(number): values for number, values in enumerate(result[name].T, 1)}


def _draw(axes: Axes, times: Array, values: Array, **style: object) -> None:
    axes.plot(times, values, marker="o" if len(times) < 4 else "", **style)  # type: ignore[arg-type]


def _draw_errors(axes: Axes, result: Result) -> None:
    _draw(axes, result.time, result.error_estimate, color="black", linewidth=2.2, label="estimate")
    for number, name in enumerate(ERROR_PARTS):
        if result[name].max() > result.error_estimate.max() * 10.0**-_ERROR_DECADES:
            _draw(axes, result.time, result[name], color=f"C{number}", label=name.removeprefix("error_"))
    if result.header.tolerance:
        axes.axhline(result.header.tolerance, color="grey", linestyle=":", label="tolerance")
    canvas.legend(axes, _NAMES_IN_A_LINE)


def _dress(axes: Axes, result: Result, name: str, part: str = "") -> None:
    header = result.header
    title = "|autocorrelation|" if name == "autocorrelation" else canvas.literal(name)
    title = canvas.labelled(title, unit_of(header, name.partition("[")[0]))
    axes.set(title=f"{title}, {part}" if part else title, xlabel=canvas.labelled("time", header.time_unit))
    axes.margins(x=0)
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    values = values[np.isfinite(values)]
    if name.startswith("error_") and (positive := values[values > 0]).size:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(positive.min(), positive.max() * 10.0**-_ERROR_DECADES) / 3, 3 * positive.max())
    elif name == "basis_size":
        axes.set_ylim(0, 1.05 * values.max())
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    elif values.size and 0 < np.ptp(values) < _CONSERVED * abs(values).max():
        axes.set_ylim(np.sort(values[0] * np.array([0.95, 1.05])).tolist())
