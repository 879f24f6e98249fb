"""The reduced density of one or two axes: over time, at one time, for levels, or as an animation."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from hgsolve.basis.frame import Frame
from hgsolve.results.density import ReducedDensity, quanta_weights
from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.selection import Selection, select
from hgsolve.results.result import Result
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.errors import InputError

_MOST_TIMES_IN_A_MAP = 400
_MOST_FRAMES = 120
_MOST_PANELS = {"run": 6, "eigen": 12}
_MOST_STATES_TO_SIZE_A_GRID = 60
_UNSEEN = 2e-4  # of the probability, on each side
_POINTS = {1: (400, 3000), 2: (140, 400)}  # the least and the most an axis, by the number of axes
_GAMMA = 0.6  # of the colour scale, which lets faint parts show


class _Densities:
    """Those of the chosen states, on one grid that holds them all."""

    def __init__(
        self, result: Result, axes: Sequence[int], state: int | None, chosen: list[Selection]
    ) -> None:
        header = result.header
        if not 1 <= len(set(axes)) == len(axes) <= 2 or not all(
            0 <= axis < header.dimension for axis in axes
        ):
            cause = f"--density takes one axis or two different ones, from 1 to {header.dimension}"
            raise InputError(cause, "Such as --density 1, or --density 1,2.")
        if state is not None and not 0 <= state < header.states:
            raise InputError(f"--state must be from 1 to {header.states}")
        self._result, self._reduced, self.chosen = result, ReducedDensity(result.multi_index, axes), chosen
        self._states = slice(None) if state is None else slice(state, state + 1)
        self.names = [f"x{axis + 1}" for axis in axes]
        self.title = canvas.title_of(result) + ("" if state is None else f", state {state + 1}")
        self.grids = [self._grid(axis, *_POINTS[len(axes)]) for axis in axes]

    def __iter__(self) -> Iterator[Reals]:
        for selection in self.chosen:
            frame, _, coefficients = self._result.state(selection.time, selection.level)
            yield self._reduced.on(frame, coefficients[self._states], self.grids)

    def _grid(self, axis: int, least: int, most: int) -> Reals:
        marginal = ReducedDensity(self._result.multi_index, [axis])
        samples = (self.chosen[i] for i in canvas.evenly(len(self.chosen), _MOST_STATES_TO_SIZE_A_GRID))
        spans = np.array([_span(marginal, axis, *self._result.state(s.time, s.level)) for s in samples])
        low, high = spans[:, 0].min(), spans[:, 1].max()
        return np.linspace(low, high, int(np.clip((high - low) / spans[:, 2].min(), least, most)))


def _span(
    marginal: ReducedDensity, axis: int, frame: Frame, multi_index: Integers, coefficients: Complexes
) -> tuple[float, float, float]:
    """From where to where one state lives on the axis, and a spacing that resolves it."""
    weights = np.cumsum(quanta_weights(multi_index, coefficients, axis))
    size = int(np.searchsorted(weights, (1 - _UNSEEN**2) * weights[-1])) + 2
    reach = frame.axes[axis].extent(size) / frame.scale[axis]
    x = frame.center[axis] + np.linspace(-reach, reach, 4 * size + 100)
    if not frame.walled[axis]:
        below = np.cumsum(marginal.on(frame, coefficients, [x]))
        first, last = np.searchsorted(below, np.array([_UNSEEN, 1 - _UNSEEN]) * below[-1])
        x = x[max(first - 1, 0) : last + 2]
    return x[0], x[-1], min(reach / (2 * size), (x[-1] - x[0]) / 12)


def density_picture(
    result: Result, axes: Sequence[int], state: int | None, time: float | None, level: int | None
) -> Figure:
    over_time = len(axes) == 1 and result.kind == "run"
    chosen = select(result, time, level, _MOST_TIMES_IN_A_MAP if over_time else _MOST_PANELS[result.kind])
    densities = _Densities(result, axes, state, chosen)
    if over_time and len(chosen) > 3:
        return _map_over_time(densities, result.header.time_unit)
    figure, panels = canvas.panels(len(chosen), densities.title, (3.7, 2.9))
    for panel, selection, density in zip(panels, chosen, densities, strict=True):
        _draw(panel, densities, density, density.max())
        panel.set_title(selection.label)
    return figure


def density_frames(result: Result, axes: Sequence[int], state: int | None) -> Iterator[Figure]:
    """One figure, redrawn for each snapshot or level."""
    densities = _Densities(result, axes, state, select(result, None, None, _MOST_FRAMES))
    frames = [density.astype(np.float32) for density in densities]
    top = max(density.max() for density in frames)
    figure, (panel,) = canvas.panels(1, densities.title, (3.7, 2.9))
    drawn = _draw(panel, densities, frames[0], top)
    for selection, density in zip(densities.chosen, frames, strict=True):
        if density.ndim == 1:
            drawn.set_ydata(density)
        else:
            drawn.set_data(density.T)
        panel.set_title(selection.label)
        yield figure


def _draw(panel: Axes, densities: _Densities, density: Reals, top: float) -> Any:
    x, top = densities.grids[0], top or 1.0
    if density.ndim == 1:
        panel.set(xlabel=densities.names[0], ylabel="density", xlim=(x[0], x[-1]), ylim=(0, 1.05 * top))
        return panel.plot(x, density)[0]
    y = densities.grids[1]
    panel.set(xlabel=densities.names[0], ylabel=densities.names[1])
    extent, norm = (x[0], x[-1], y[0], y[-1]), PowerNorm(_GAMMA, 0, top)
    image = panel.imshow(
        density.T, origin="lower", extent=extent, aspect="auto", norm=norm, interpolation="bilinear"
    )
    panel.figure.colorbar(image, ax=panel, label="density")
    return image


def _map_over_time(densities: _Densities, time_unit: str) -> Figure:
    figure, (panel,) = canvas.panels(1, densities.title, (5, 2.7))
    times, values = np.array([selection.time for selection in densities.chosen]), np.array(list(densities))
    norm = PowerNorm(_GAMMA, 0, values.max() or 1.0)
    mesh = panel.pcolormesh(
        times, densities.grids[0], values.T, norm=norm, shading="nearest", rasterized=True
    )
    panel.set(
        xlabel=canvas.labelled("time", time_unit), ylabel=densities.names[0], xlim=(min(times), max(times))
    )
    figure.colorbar(mesh, ax=panel, label="density")
    return figure
