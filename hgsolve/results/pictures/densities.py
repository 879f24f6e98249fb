"""The reduced density of one or two axes: over time, at one time, for levels, or as an animation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.selection import Selection, select
from hgsolve.results.storage.result import Result
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.functions import FrameFunctions
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

# For some axes, their grids, a state that fixes the others and a time: V of each electronic state there.
Potential = Callable[[Sequence[int], Sequence[Reals], Wavefunction, float | None], Reals]

_MOST_TIMES_IN_A_MAP = 400
_MOST_FRAMES = 120
_MOST_PANELS = {"run": 6, "eigen": 12}
_MOST_STATES_TO_SIZE_A_GRID = 60
_UNSEEN = 2e-4  # of the probability, on each side
_POINTS = {1: (400, 3000), 2: (140, 400)}  # the least and the most an axis, by the number of axes
_SMALL, _SPECK = 1 / 5, 1 / 40  # shares of its path: still pictures follow such a packet, and films too
_GREY, _CONTOURS = "0.45", 9  # of the potential
_GAMMA = 0.6  # of the colour scale, which lets faint parts show


class Densities:
    """Those of the chosen states. `grids` holds them all."""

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
        self._result, self._axes, self._state, self.chosen = result, axes, state, chosen
        self.names = [f"x{axis + 1}" for axis in axes]
        spans = self._spans([chosen[i] for i in canvas.evenly(len(chosen), _MOST_STATES_TO_SIZE_A_GRID)])
        self.grids = _grids(spans)
        # The part of its whole range that a state takes up, on the axis where that is least.
        self.share = min(np.median(s[:, 1] - s[:, 0]) / np.ptp(s[:, :2]) for s in spans)

    def each(self, following: bool = False) -> Iterator[tuple[list[Reals], Reals]]:
        """Grids and density. When `following`, each state has grids of its own."""
        for selection in self.chosen:
            grids = _grids(self._spans([selection])) if following else self.grids
            wave = self._result.wave(selection.time, selection.level)
            yield grids, wave.density(self._axes, grids, self._state)

    def surfaces(self, potential: Potential | None, selection: Selection, grids: list[Reals]) -> Reals | None:
        if potential is None:
            return None
        surfaces = potential(
            self._axes, grids, self._result.wave(selection.time, selection.level), selection.time
        )
        return surfaces if self._state is None else surfaces[self._state : self._state + 1]

    def _spans(self, selections: list[Selection]) -> Reals:
        """(axis, selection, 3)."""
        waves = (self._result.wave(selection.time, selection.level) for selection in selections)
        spans = [[_span(wave, axis) for axis in self._axes] for wave in waves]
        return np.swapaxes(spans, 0, 1)


def _grids(spans: Reals) -> list[Reals]:
    lows, highs, spacings = spans[..., 0].min(axis=1), spans[..., 1].max(axis=1), spans[..., 2].min(axis=1)
    counts = np.clip((highs - lows) / spacings, *_POINTS[len(spans)]).astype(int)
    return [np.linspace(*grid) for grid in zip(lows, highs, counts, strict=True)]


def _span(wave: Wavefunction, axis: int) -> tuple[float, float, float]:
    """From where to where one state lives on the axis, and a spacing that resolves it."""
    weights = np.cumsum(wave.occupations(axis))
    size = int(np.searchsorted(weights, (1 - _UNSEEN**2) * weights[-1])) + 2
    basis = wave.bases[axis]
    low, high = replace(basis, size=size).support if isinstance(basis, FrameFunctions) else basis.support
    x = np.linspace(low, high, 4 * size + 100)
    if basis.kind == "line":
        below = np.cumsum(wave.density([axis], [x]))
        first, last = np.searchsorted(below, np.array([_UNSEEN, 1 - _UNSEEN]) * below[-1])
        x = x[max(first - 1, 0) : last + 2]
    return x[0], x[-1], min((high - low) / (4 * size), (x[-1] - x[0]) / 12)


def density_picture(
    result: Result,
    axes: Sequence[int],
    state: int | None,
    time: float | None,
    level: int | None,
    potential: Potential | None = None,
) -> Figure:
    chosen = select(result, time, level, _MOST_PANELS[result.kind])
    if len(axes) == 1 and result.kind == "run" and len(chosen) > 3:
        figure, (panel,) = canvas.panels(1, _title(result, state), (5, 2.7))
        figure.colorbar(draw_map(panel, result, axes[0], state), ax=panel, label="density")
        if potential:  # beside the map, along the same axis
            x, wave = np.linspace(*panel.get_ylim(), _POINTS[1][0]), result.wave(chosen[0].time)
            side = panel.inset_axes((-0.3, 0, 0.18, 1), sharey=panel)
            surfaces = potential(axes, [x], wave, chosen[0].time)
            side.plot(surfaces.T, x, color=_GREY)
            side.set(xlabel="V at first", xlim=_range(surfaces))
            side.tick_params(labelleft=False)
        return figure
    densities = Densities(result, axes, state, chosen)
    figure, panels = canvas.panels(len(chosen), _title(result, state), (3.7, 2.9))
    views = densities.each(following=densities.share < _SMALL)
    for panel, selection, (grids, density) in zip(panels, chosen, views, strict=True):
        _draw(panel, densities.names, density.max())(
            grids, density, densities.surfaces(potential, selection, grids)
        )
        panel.set_title(selection.label)
    return figure


def density_frames(
    result: Result, axes: Sequence[int], state: int | None, potential: Potential | None = None
) -> Iterator[Figure]:
    """One figure, redrawn for each snapshot or level."""
    densities = Densities(result, axes, state, select(result, None, None, _MOST_FRAMES))
    views = list(densities.each(following=densities.share < _SPECK))
    figure, (panel,) = canvas.panels(1, _title(result, state), (3.7, 2.9))
    show = _draw(panel, densities.names, max(density.max() for _, density in views))
    for selection, view in zip(densities.chosen, views, strict=True):
        show(*view, densities.surfaces(potential, selection, view[0]))
        panel.set_title(selection.label)
        yield figure


def _draw(panel: Axes, names: list[str], top: float) -> Callable[[list[Reals], Reals, Reals | None], None]:
    """Prepares the panel for densities up to `top`, and returns what puts one into it."""
    top = top or 1.0
    if len(names) == 1:
        panel.set(xlabel=names[0], ylabel="density", ylim=(0, 1.05 * top))
        (curve,) = panel.plot([], [])
    else:
        panel.set(xlabel=names[0], ylabel=names[1])
        norm = PowerNorm(_GAMMA, 0, top)
        image = panel.imshow([[0]], origin="lower", aspect="auto", norm=norm, interpolation="bilinear")
        panel.figure.colorbar(image, ax=panel, label="density")

    behind: list[Artist] = []

    def show(grids: list[Reals], density: Reals, surfaces: Reals | None) -> None:
        x, y, limits = grids[0], grids[-1], None
        while behind:
            limits = behind[-1].get_ylim() if isinstance(behind[-1], Axes) else None  # a film keeps its scale
            behind.pop().remove()
        if surfaces is not None and np.isfinite(surfaces).any() and density.ndim == 1:
            behind.append(twin := panel.twinx())
            draw_potential(twin, x, surfaces)
            twin.set_ylim(limits or _range(surfaces))
            twin.set_ylabel("potential", color=_GREY)
            twin.spines["right"].set_visible(True)
        elif surfaces is not None and np.nan_to_num(np.ptp(surfaces[0])) > 0:
            levels = np.linspace(*_range(surfaces[:1]), _CONTOURS + 2)[1:-1]
            behind.append(
                panel.contour(x, y, surfaces[0].T, levels, colors="white", linewidths=0.5, alpha=0.45)
            )
        if density.ndim == 1:
            curve.set_data(x, density)
            panel.set_xlim(x[0], x[-1])
        else:
            image.set(data=density.T, extent=(x[0], x[-1], y[0], y[-1]))

    return show


def draw_potential(panel: Axes, x: Reals, surfaces: Reals) -> None:
    panel.plot(x, surfaces.T, color=_GREY, linewidth=1.1, zorder=1)


def _range(surfaces: Reals) -> tuple[float, float]:
    """A steep wall must not flatten all else. A narrow barrier is shown whole, since it ends."""
    finite = surfaces[np.isfinite(surfaces)]
    if not finite.size:
        return 0.0, 1.0
    low, high = finite.min(), finite.max()
    ends = np.concatenate([np.take(surfaces, [0, -1], axis).ravel() for axis in range(1, surfaces.ndim)])
    if (surfaces.ndim == 2 and high in ends) or (
        surfaces.ndim > 2 and np.median(finite) - low > 0.01 * (high - low)
    ):
        high = (
            min(high, low + 4 * (np.quantile(finite, 0.6) - low)) if np.quantile(finite, 0.6) > low else high
        )
    margin = 0.04 * (high - low) or 1.0
    return float(low - margin), float(high + margin)


def _title(result: Result, state: int | None) -> str:
    return canvas.title_of(result) + ("" if state is None else f", state {state + 1}")


def draw_map(panel: Axes, result: Result, axis: int, state: int | None = None) -> QuadMesh:
    """The density of one axis over time."""
    densities = Densities(result, [axis], state, select(result, None, None, _MOST_TIMES_IN_A_MAP))
    times = np.array([selection.time for selection in densities.chosen])
    (x,), values = densities.grids, np.array([density for _, density in densities.each()])
    norm = PowerNorm(_GAMMA, 0, values.max() or 1.0)
    mesh = panel.pcolormesh(times, x, values.T, norm=norm, shading="nearest", rasterized=True)
    if densities.share < _SPECK:
        panel.plot(result.time, result.position[:, axis] / result.norm**2, "c", label="mean position")
        canvas.legend(panel)
    label = canvas.labelled("time", result.header.time_unit)
    panel.set(xlabel=label, ylabel=densities.names[0], xlim=(min(times), max(times)), ylim=(x[0], x[-1]))
    return mesh
