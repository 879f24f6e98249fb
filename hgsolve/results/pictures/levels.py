"""The wave functions of one axis, each drawn at its level in the potential."""

import numpy as np
from matplotlib.axes import Axes

from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.request import Request
from hgsolve.results.pictures.screens import draw_potential
from hgsolve.results.pictures.selection import select
from hgsolve.results.pictures.views import Potential, Views
from hgsolve.results.storage.result import Result

_MOST_LEVELS = 20
_HEIGHT = 0.42  # of the usual gap between levels


def draw_in_potential(panel: Axes, result: Result, potential: Potential | None, axis: int = 0) -> None:
    """Draw each level at its energy.

    With more axes or electronic states, a level shows as its reduced density.
    """
    views = Views(result, Request(density=axis + 1), select(result, None, None, _MOST_LEVELS))
    (x,), energies = views.grids, result.energies[: len(views.chosen)]
    is_plain = result.header.dimension == result.header.states == 1
    surfaces = potential([axis], [x], result.wave(level=0), None) if potential else None
    gaps = np.diff(
        energies, prepend=np.nanmin(surfaces) if surfaces is not None and is_plain else energies[0]
    )
    gap = float(np.median(gaps[gaps > 0.05 * gaps.max()])) if gaps.max() > 0 else 1.0
    for level, (energy, view) in enumerate(zip(energies, views.each(), strict=True)):
        curve = result.wave(level=level).on([x])[0].real if is_plain else view.values
        curve = energy + _HEIGHT * gap * curve / (abs(curve).max() or 1.0)
        panel.fill_between(x, energy, curve, color=f"C{level % 10}", alpha=0.25, linewidth=0)
        panel.plot(x, curve, color=f"C{level % 10}", linewidth=1)
    low = energies[0] - gap
    if surfaces is not None:
        draw_potential(panel, x, surfaces)
        low = min(low, max(np.nanmin(surfaces), energies[0] - 3 * (np.ptp(energies) + gap)) - 0.1 * gap)
    title = "wave functions" if is_plain else "densities"
    panel.set(title=title, xlabel=f"x{axis + 1}", xlim=(x[0], x[-1]), ylim=(low, energies[-1] + gap))
    panel.set_ylabel(canvas.labelled("energy", result.header.energy_unit))
