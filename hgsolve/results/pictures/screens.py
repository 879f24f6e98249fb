"""A panel that shows one view of the state after another: as a curve on one axis, or as an image on two."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path

from hgsolve.results.pictures import colours
from hgsolve.results.pictures.views import View, Views
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

GREY = "0.45"  # of the potential
_CONTOURS = 9
_LONGEST = 4  # the ratio of the sides, up to which two lengths are drawn to one scale
_PIXELS = 500  # along the diameter of a polar picture


class Curve:
    """A curve of values up to `top`, with the potential on a scale of its own, which the first view sets."""

    def __init__(self, panel: Axes, views: Views, top: float) -> None:
        self._panel, self._request = panel, (request := views.request)
        self._twin: Axes | None = None
        panel.set(xlabel=views.names[0], ylabel=views.quantity)
        if request.log and request.real:
            panel.set_yscale("symlog", linthresh=colours.linear_below(top))
        elif request.log:
            panel.set_yscale("log", nonpositive="clip")
        top *= 3 if request.log else 1.05
        panel.set_ylim(-top if request.real else top * 10.0**-colours.DECADES * request.log, top)
        style = {"drawstyle": "steps-mid"} if views.quanta[0] else {}
        (self._curve,) = panel.plot([], [], color="black" if request.phase else "C0", **style)  # type: ignore[arg-type]
        self.moving: list[Artist] = [self._curve]
        if request.real:
            self._envelope = panel.plot([], [], [], [], color="C0", linewidth=0.6, alpha=0.5)
            self.moving += self._envelope
        if request.phase:
            self._hues = panel.imshow([[0]], aspect="auto", transform=panel.transAxes, extent=(0, 1, 0, 1))
            self.moving.insert(0, self._hues)
            colours.add_phase_bar(panel, gap=0.25)  # beyond the potential's scale

    def show(self, view: View) -> None:
        panel, (x,), heights = self._panel, view.grids, colours.heights(view.values, self._request)
        self._curve.set_data(x, heights)
        panel.set_xlim(x[0], x[-1])
        if self._request.real:
            for line, sign in zip(self._envelope, (1, -1), strict=True):
                line.set_data(x, sign * abs(view.values))
        if self._request.phase:
            self._hues.set_data(colours.hues(view.values)[None])
            outline = np.column_stack([np.r_[x[0], x, x[-1]], np.maximum(np.r_[0, heights, 0], 1e-100)])
            self._hues.set_clip_path(Path(outline), panel.transData)
        if view.potential:
            (x,), surfaces = view.potential
            if self._twin is None:
                self._twin = panel.twinx()
                self._twin.set(ylim=range_of(surfaces), label="potential")
                self._twin.set_ylabel("potential", color=GREY)
                self._twin.spines["right"].set_visible(True)
                draw_potential(self._twin, x, surfaces)
                self.moving += self._twin.lines
            for line, surface in zip(self._twin.lines, surfaces, strict=True):
                line.set_data(x, surface)


class Image:
    """An image of values up to `top`, under the potential's contours.

    Without `top`, each has its own scale.
    """

    def __init__(self, panel: Axes, views: Views, top: float | None) -> None:
        self._panel, self._views, request = panel, views, views.request
        self.is_relative = top is None and not request.clim
        self._colours = colours.Colours(request, top or 1.0)
        self._image = panel.imshow(
            [[0]],
            origin="lower",
            norm=self._colours.norm,
            cmap=self._colours.cmap,
            interpolation="nearest" if any(views.quanta) else "bilinear",
        )
        self._colours.add_bar(panel, views.quantity + " / its largest value" * self.is_relative)
        self._angle, names = _angle_of(views), views.names
        if self._angle is not None:
            names = [f"{names[1 - self._angle]} {name} {names[self._angle]}" for name in ("cos", "sin")]
        panel.set(xlabel=names[0], ylabel=names[1])
        self.moving: list[Artist] = [self._image]
        self._contoured: Reals | None = None

    def show(self, view: View) -> None:
        views, panel = self._views, self._panel
        (x, y), values = self._placed(view.grids, view.values)
        if self.is_relative:
            values = values / (np.nanmax(abs(values)) or 1.0)
        dx, dy = np.array(views.quanta) / 2
        ends = x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy
        self._image.set(data=self._colours.of(values.T), extent=ends)
        panel.set(xlim=ends[:2], ylim=ends[2:])
        panel.set_aspect("equal" if _true_shape(views, view.grids) else "auto")
        if view.potential:
            self._contour(view.potential[0], view.potential[1][0])

    def _contour(self, grids: list[Reals], surface: Reals) -> None:
        if self._contoured is not None and np.array_equal(surface, self._contoured, equal_nan=True):
            return
        self._contoured = surface
        while len(self.moving) > 1:
            self.moving.pop().remove()
        if (finite := surface[np.isfinite(surface)]).size and np.ptp(finite) > 0:
            levels = np.linspace(*range_of(surface[None]), _CONTOURS + 2)[1:-1]
            (x, y), surface = self._placed(grids, surface)
            colour = "black" if self._views.request.is_signed else "white"
            self.moving.append(
                self._panel.contour(x, y, surface.T, levels, colors=colour, linewidths=0.5, alpha=0.45)
            )

    def _placed(self, grids: list[Reals], values: Array) -> tuple[list[Reals], Array]:
        """As they are; or, from a radius and an angle, on a Cartesian grid with NaN outside."""
        if self._angle is None:
            return grids, values
        from scipy.ndimage import map_coordinates

        radii, angles, request = grids[1 - self._angle], grids[self._angle], self._views.request
        lowest = 0 if self._views.kinds[self._angle] == "polar" else -radii[-1]
        limits = request.xlim or (-radii[-1], radii[-1]), request.ylim or (lowest, radii[-1])
        x, y = (np.linspace(low, high, _PIXELS) for low, high in limits)
        r, angle = np.hypot(x[:, None], y), angles[0] + (np.arctan2(y, x[:, None]) - angles[0]) % (2 * np.pi)
        places = [
            np.interp(v, g, np.arange(len(g)), np.nan, np.nan) for v, g in ((r, radii), (angle, angles))
        ]
        placed = map_coordinates(np.moveaxis(values, self._angle, 1), np.nan_to_num(places), order=1)
        return [x, y], np.where(np.isnan(places[0] + places[1]), np.nan, placed)


def panel_size(views: Views) -> tuple[float, float]:
    """The size of one panel in inches, with room for labels and a colour bar."""
    if len(views.grids) == 1:
        return (4.9 if views.request.phase else 3.7), 2.9
    shape = float(np.clip(_true_shape(views, views.grids) or 0.95, 0.4, 1.5))
    return 1.6 + 2.3 / shape**0.5, 0.8 + 2.3 * shape**0.5


def _true_shape(views: Views, grids: list[Reals]) -> float | None:
    """The height over the width, where both directions are drawn to one scale."""
    if (angle := _angle_of(views)) is not None:
        return 0.5 if views.kinds[angle] == "polar" else 1.0
    alike = len({"line" if kind == "walls" else kind for kind in views.kinds}) == 1
    shape = float(np.ptp(grids[1]) / np.ptp(grids[0]))
    return shape if alike and 1 / _LONGEST < shape < _LONGEST else None


def _angle_of(views: Views) -> int | None:
    """Which direction is the angle of a polar picture, if it is one. A ring is that only if asked."""
    polar, kinds = views.request.polar, views.kinds
    for angle in (0, 1):
        is_angle = kinds[angle] == "polar" or (polar and kinds[angle] == "ring")
        is_radius = kinds[1 - angle] in ("walls", "line") and views.grids[1 - angle][0] >= 0
        if is_angle and is_radius and polar is not False:
            return angle
    if polar:
        raise InputError("--polar needs a radius, which is never negative, and an angle", "Leave it out.")
    return None


def draw_potential(panel: Axes, x: Reals, surfaces: Reals) -> None:
    """V of each electronic state, behind all else."""
    panel.plot(x, surfaces.T, color=GREY, linewidth=1.1, zorder=1)


def range_of(surfaces: Reals) -> tuple[float, float]:
    """The part of V to show. A steep wall must not flatten all else. A narrow barrier is shown whole."""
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
