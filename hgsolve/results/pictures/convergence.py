"""The error of runs against the key in which they differ, beside their estimates."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hgsolve.results.analysis.comparison import Comparison, is_finer_if_smaller
from hgsolve.results.pictures import canvas
from hgsolve.results.storage.layout import ERROR_PARTS

_DECADES = 4  # below the smallest estimate, a part is left out


def convergence_picture(rows: Sequence[Comparison], key: str | None, title: str) -> Figure:
    """The figure of `hgsolve compare`: each run's distance from the last, and its estimate."""
    figure, (panel,) = canvas.panels(1, title)
    x = np.array([row.value for row in rows] if key else range(len(rows)), dtype=float)
    errors, estimates = (
        np.array([getattr(row, name) for row in rows], float) for name in ("error", "error_estimate")
    )
    panel.plot(
        x[:-1],
        errors[:-1],
        "o-",
        color="black",
        linewidth=2,
        label="distance to the finest" if key else "distance to the last",
    )
    panel.plot(x, estimates, "s-", color="grey", label="estimate")
    for number, name in enumerate(ERROR_PARTS):
        parts = np.array([row.error_parts.get(name, 0.0) for row in rows])
        if parts.max() > estimates.min() * 10.0**-_DECADES:
            panel.plot(x, parts, ".--", color=f"C{number}", linewidth=1, label=name)
    for row, place in zip(rows, x, strict=True):
        if row.order is not None and row.error:
            text = f"order {row.order:.2f}" if row.rate is None else f"rate {row.rate:.2g}"
            panel.annotate(
                text, (place, row.error), xytext=(6, -12), textcoords="offset points", fontsize="small"
            )
    if (np.concatenate([errors, estimates]) > 0).any():
        panel.set_yscale("log", nonpositive="mask")
    if key and is_finer_if_smaller(key):
        panel.set_xscale("log")
    panel.set_xticks(
        x, [f"{place:g}" for place in x] if key else [canvas.literal(row.output.name) for row in rows]
    )
    panel.xaxis.set_minor_locator(NullLocator())
    panel.set(xlabel=canvas.literal(key or ""), ylabel="error")
    canvas.legend(panel)
    return figure
