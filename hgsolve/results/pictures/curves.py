"""Datasets against time or energy: the overview of one run, and the runs of a sweep laid over each other."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hgsolve.results.analysis.table import error_of, named_columns, quantities, with_errors
from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.densities import draw_map
from hgsolve.results.pictures.request import Request
from hgsolve.results.storage.layout import ERROR_PARTS, unit_of
from hgsolve.results.storage.packing import PACKINGS
from hgsolve.results.storage.result import Result, dimensions_of
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError

_MOST_OBSERVABLES = 9  # in an overview; --dataset reaches the others
_MOST_OVERLAID_AXES = 2
_LEAST_SNAPSHOTS_IN_A_MAP, _MOST_COEFFICIENTS_IN_A_MAP = 10, 5_000_000  # an overview must be quick
_NAMES_IN_A_LINE = 4
_FEW_POINTS = 12  # are marked
_ERROR_DECADES, _LOG_DECADES = 8, 12
_CONSERVED = 1e-7  # a relative change below this is drawn as none


class _Curve(NamedTuple):
    x: Array
    values: Array
    errors: Array | None = None


def overview(result: Result, names: Sequence[str] = (), log: bool = False) -> Figure:
    """A panel for each dataset of `names`, or for those that say most."""
    if result.kind != "run" or not len(result):
        raise InputError("this result has no rows over time", file=str(result.path))
    mapped = not names and _is_worth_a_map(result)
    names = names or _telling(result, mapped)
    curves = [_curves(result, name) for name in names]
    figure, panels = canvas.panels(mapped + len(names), canvas.title_of(result))
    if mapped:
        _draw_density(panels.pop(0), result, log)
    for axes, name, family in zip(panels, names, curves, strict=True):
        if name == "error_estimate":
            _draw_errors(axes, result)
        else:
            colours, named = canvas.colours(len(family)), canvas.named(len(family))
            for number, (label, curve) in enumerate(family.items()):
                _draw(axes, curve, color=colours[number], label=label if number in named else "")
        _dress(axes, result, name, log)
        if len(family) > 1:
            canvas.legend(axes, _NAMES_IN_A_LINE if max(map(len, family)) < 10 else 2)
    return figure


def overlay(
    title: str, runs: Iterable[tuple[str, Result]], names: Sequence[str] = (), log: bool = False
) -> Figure:
    """A panel for each quantity, and in it a curve for each labelled run."""
    labels: list[str] = []
    families: dict[tuple[str, str], list[tuple[int, _Curve]]] = {}
    owners: dict[str, Result] = {}
    for label, result in runs:
        for name in names or _telling(result):
            owners[name] = result
            family = list(_curves(result, name).items())
            for part, curve in family[: _MOST_OVERLAID_AXES if name == "position" and not names else None]:
                key = name, part if result.header.dimension > 1 or len(family) > 1 else ""
                families.setdefault(key, []).append((len(labels), curve))
        labels.append(label)
    if not labels:
        raise InputError(
            "no run of this sweep has rows yet", "`hgsolve show` tells how far each is.", file=title
        )

    figure, panels = canvas.panels(len(families), title)
    colours = canvas.colours(len(labels))
    for axes, ((name, part), curves) in zip(panels, families.items(), strict=True):
        for number, curve in curves:
            _draw(axes, curve, color=colours[number])
        _dress(axes, owners[name], name, log, part)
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
    if not result.header.dimension:
        return False
    return shape[0] >= _LEAST_SNAPSHOTS_IN_A_MAP and math.prod(shape) <= _MOST_COEFFICIENTS_IN_A_MAP


def _draw_density(axes: Axes, result: Result, log: bool) -> None:
    """Of the first axis along which the packet moves about as far as along any."""
    axes.set_title("density")
    try:
        travel = np.ptp(result.position, axis=0) + 1e-6 * np.ptp(
            result.wave().bases[0].support
        )  # rounding is no motion
        draw_map(axes, result, Request(density=int(np.argmax(travel >= travel.max() / 2)) + 1, log=log))
    except InputError as error:  # the rows are good without the snapshots
        axes.set_axis_off()
        axes.text(0, 0.5, textwrap.fill(error.cause, 45).replace("$", r"\$"), fontsize="small")


def _telling(result: Result, other_panels: int = 0) -> list[str]:
    """The quantities that the spec asked for, and then those that every run has."""
    always = ["position", "autocorrelation", "energy"]
    unwanted = {"norm", "momentum", *result.header.observables[_MOST_OBSERVABLES:]} - {*with_errors(result)}
    names = [
        name
        for name in sorted(quantities(result), key=result.header.observables.__contains__)
        if name not in (*always, *unwanted) and dimensions_of(result, name)[0] != "level"
    ]
    held = {*quantities(result), "basis_size"}
    names += [*filter(held.__contains__, always), "error_estimate"]
    if (count := len(names) + other_panels) in (4, 5, 7, 8):  # fill the last line of panels
        names += [name for name in ("basis_size", "momentum") if name in held - {*names}][: -count % 3]
    elif np.ptp(result.basis_size) and count > 9:
        names.append("basis_size")
    return names


def _curves(result: Result, text: str) -> dict[str, _Curve]:
    """A dataset's curves by label, or the one curve of a column such as position[2].

    A whole complex dataset is drawn by its absolute values.
    """
    name, columns = named_columns(result, text)
    along, *others = dimensions_of(result, name)
    if text != name:
        return {
            label.partition(".")[2] * (len(columns) > 1): _Curve(result[along], *column)
            for label, column in columns.items()
        }
    values, errors, curves = result[name], error_of(result, name), {}
    if name == "absorbed" and "state" in others:
        values, errors, others = (
            values.sum(axis=2),
            None if errors is None else errors.sum(axis=2),
            others[:1],
        )
    values = abs(values) if values.dtype.kind == "c" else values
    for index in np.ndindex(values.shape[1:]):
        if others[-1:] != ["state2"] or index[-2] <= index[-1]:  # a density matrix is Hermitian
            label = ", ".join(_entry(result, name, *each) for each in zip(others, index, strict=True))
            curves[label] = _Curve(
                result[along], values[:, *index], None if errors is None else errors[:, *index]
            )
    return curves


def _entry(result: Result, name: str, dimension: str, number: int) -> str:
    if dimension == "absorber":
        return canvas.literal(result.header.absorbers[number])
    word = {"state2": "", "state": "surface" if name == "adiabatic_populations" else "state"}.get(
        dimension, dimension
    )
    return f"{word} {number + (dimension != 'level')}".strip()


def _draw(axes: Axes, curve: _Curve, **style: Any) -> None:
    axes.plot(curve.x, curve.values, marker="o" if len(curve.x) < _FEW_POINTS else "", markersize=4, **style)
    if curve.errors is not None:
        canvas.band(axes, curve.x, curve.values, curve.errors, style["color"])


def _draw_errors(axes: Axes, result: Result) -> None:
    _draw(axes, _Curve(result.time, result.error_estimate), color="black", linewidth=2.2, label="estimate")
    for number, name in enumerate(ERROR_PARTS):
        if result[name].max() > result.error_estimate.max() * 10.0**-_ERROR_DECADES:
            _draw(
                axes, _Curve(result.time, result[name]), color=f"C{number}", label=name.removeprefix("error_")
            )
    if result.header.tolerance:
        axes.axhline(result.header.tolerance, color="grey", linestyle=":", label="tolerance")
    canvas.legend(axes, _NAMES_IN_A_LINE)


def _dress(axes: Axes, result: Result, text: str, log: bool, part: str = "") -> None:
    header, name = result.header, named_columns(result, text)[0]
    title = f"|{name}|" if text == name and result[name].dtype.kind == "c" else text
    title = canvas.labelled(canvas.literal(title), unit_of(header, name))
    along = "time" if dimensions_of(result, name)[0] == "time" else "energy"
    axes.set(
        title=f"{title}, {part}" if part else title, xlabel=canvas.labelled(along, unit_of(header, along))
    )
    axes.margins(x=0)
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    values = values[np.isfinite(values)]
    if name.startswith("error_") and (positive := values[values > 0]).size:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(positive.min(), positive.max() * 10.0**-_ERROR_DECADES) / 3, 3 * positive.max())
    elif log and values.size and values.min() >= -_CONSERVED * values.max() and values.max() > 0:
        axes.set_yscale("log")
        axes.set_ylim(max(values[values > 0].min(), values.max() * 10.0**-_LOG_DECADES) / 3, 3 * values.max())
    elif name == "basis_size":
        axes.set_ylim(0, 1.05 * values.max())
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    elif values.size and 0 < np.ptp(values) < _CONSERVED * abs(values).max():
        axes.set_ylim(np.sort(values[0] * np.array([0.95, 1.05])).tolist())
