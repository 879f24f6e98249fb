"""A study's report as an HDF5 file and as a picture."""

import io
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hgsolve import __version__
from hgsolve.runtime.arrays import Array
from hgsolve.studies.report import Map, Plot, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linestyle": "-", "marker": "o", "markersize": 3.5},
    "dashed": {"linestyle": "--", "marker": "s", "markersize": 3},
    "dotted": {"linestyle": ":", "marker": "^", "markersize": 3},
    "curve": {"linestyle": "-", "linewidth": 1},
    "points": {"linestyle": "", "marker": "o", "markersize": 5},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 8},
    "pluses": {"linestyle": "", "marker": "+", "markersize": 10},
    "guide": {"linestyle": "--", "linewidth": 1, "color": "0.45"},
}


def as_hdf5(report: Report) -> bytes:
    """A group for each table and a dataset for each key. Missing numbers are NaN."""
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update({"kind": "study", "format_version": 1, "hgsolve_version": __version__})
        file.attrs.update(report.facts)
        for table in report.tables:
            group = file.create_group(table.name, track_order=True)
            group.attrs.update({"title": table.title, "notes": "\n".join(table.notes)})
            records = table.records()
            numbering = group.create_dataset("row", data=np.arange(1, len(records) + 1))
            numbering.make_scale("row")
            headings = {column.key: column.heading for column in table.columns}
            for key in dict.fromkeys(key for record in records for key in record):
                dataset = group.create_dataset(key, data=_as_array([record.get(key) for record in records]))
                dataset.dims[0].attach_scale(numbering)
                dataset.attrs["long_name"] = headings.get(key) or key
    return image.getvalue()


def _as_array(cells: list[Any]) -> Array:
    import h5py

    if any(isinstance(cell, str | list | tuple | dict) for cell in cells):
        return np.array(["" if cell is None else str(cell) for cell in cells], dtype=h5py.string_dtype())
    numbers = np.array([math.nan if cell is None else cell for cell in cells])
    return numbers.astype(np.int8) if numbers.dtype == bool else numbers  # xarray reads no booleans


def as_picture(report: Report, kind: str) -> bytes:
    """All plots side by side, in the format `kind`, such as png."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    count = max(len(report.plots), 1)
    columns = 2 if count in (2, 4) else min(count, 3)
    rows = math.ceil(count / columns)
    image = io.BytesIO()
    with rc_context({"text.parse_math": False, "font.size": 9, "axes.titlesize": "medium"}):
        figure = Figure(figsize=(5 * columns, 4.2 * rows), layout="constrained")
        if not report.plots:
            figure.text(0.5, 0.5, "This study has no plot.", ha="center")
        for number, plot in enumerate(report.plots, start=1):
            axes = figure.add_subplot(rows, columns, number)
            axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
            if isinstance(plot, Map):
                _draw_map(axes, plot)
            else:
                _draw_plot(axes, plot)
        figure.savefig(image, format=kind, dpi=130)
    return image.getvalue()


def _draw_plot(axes: "Axes", plot: Plot) -> None:
    drawn = []
    for number, series in enumerate(plot.series):
        points = np.array([series.x, series.y], dtype=float)
        visible = np.isfinite(points) & ((points > 0) | ~np.array([[plot.log_x], [plot.log_y]]))
        points = points[:, visible.all(axis=0)]
        if points.size:
            colour = f"C{number if series.colour is None else series.colour}"
            axes.plot(*points, label=series.label, **{"color": colour, **_STYLES[series.style]})
            drawn.append(points)
    if not drawn:
        axes.text(0.5, 0.5, "no value to show on these axes", ha="center", transform=axes.transAxes)
        return
    axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    x, y = np.concatenate(drawn, axis=1)
    if x.min() < x.max():
        for exponent, label in plot.slopes:
            _draw_slope(axes, x, y, exponent, label)
    _mark_log_axes(axes, plot, np.unique(x))
    axes.grid(alpha=0.25)
    if labels := axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize=7.5, ncols=1 + (len(labels) > 6), framealpha=0.7)


def _draw_slope(axes: "Axes", x: Array, y: Array, exponent: float, label: str) -> None:
    """A line just above the data, over the half of the range in which it is lowest."""
    middle = math.sqrt(x.min() * x.max())
    ends = np.array([middle, x.min() if exponent > 0 else x.max()])
    near = x <= middle if exponent > 0 else x >= middle
    heights = 2 * (y[near] * (middle / x[near]) ** exponent).max() * (ends / middle) ** exponent
    axes.plot(ends, heights, **_STYLES["guide"])
    axes.annotate(label, (middle, heights[0]), xytext=(3, 1), textcoords="offset points", color="0.3")


def _mark_log_axes(axes: "Axes", plot: Plot, x: Array) -> None:
    from matplotlib.ticker import NullFormatter

    for axis, logarithmic in ((axes.xaxis, plot.log_x), (axes.yaxis, plot.log_y)):
        if logarithmic:
            low, high = axis.get_view_interval()
            axis.set_major_formatter(_tick_label)
            axis.set_minor_formatter(_tick_label if high < 10 * low else NullFormatter())
    if plot.log_x and len(x) <= 6:
        axes.set_xticks(x)
        axes.set_xticks([], minor=True)


def _tick_label(value: float, position: float | None) -> str:
    if 2e-3 <= value < 1e5:
        return f"{value:.5g}"
    return np.format_float_scientific(value, precision=2, trim="-", exp_digits=1).replace("+", "")


def _draw_map(axes: "Axes", plot: Map) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import FuncFormatter

    lattice = np.full((max(plot.y) + 1, max(plot.x) + 1), np.nan)
    lattice[plot.y, plot.x] = np.maximum(np.abs(plot.values), plot.limits[0] / 2)
    colours = colormaps["viridis_r"].with_extremes(under="0.88")
    image = axes.imshow(lattice, origin="lower", cmap=colours, norm=LogNorm(*plot.limits))
    axes.locator_params(integer=True)
    axes.figure.colorbar(image, ax=axes, extend="min", format=FuncFormatter(_tick_label))
