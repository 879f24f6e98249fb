"""Pictures of the state on one or two axes: over time, at some times, for levels, or as an animation."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from hgsolve.results.pictures import canvas, colours, screens
from hgsolve.results.pictures.request import Request
from hgsolve.results.pictures.selection import Selection, select
from hgsolve.results.pictures.views import Potential, Views
from hgsolve.results.storage.result import Result
from hgsolve.runtime.errors import InputError

_MOST_TIMES_IN_A_MAP, _MOST_POINTS_IN_A_MAP = 400, 1200
_MOST_FRAMES, _MOST_POINTS_IN_A_FRAME = 120, {1: 3000, 2: 280}
_MOST_PANELS = {"run": 6, "eigen": 12}
_SMALL, _SPECK = 1 / 5, 1 / 40  # shares of its path: still pictures follow such a packet, and films too


def density_picture(result: Result, request: Request, potential: Potential | None = None) -> Figure:
    """A map over time for one axis of a run, and else a panel for each of some times or levels."""
    chosen = select(result, request.time, request.level, _MOST_PANELS[result.kind])
    if _directions(result, request) == 1 and result.kind == "run" and len(chosen) > 3:
        figure, (panel,) = canvas.panels(1, "", (5, 2.7))
        views = draw_map(panel, result, request, labelled=True)
        figure.suptitle(canvas.literal(views.title))
        if behind := views.potential_at(potential, views.chosen[0], views.grids):
            (x,), surfaces = behind  # beside the map, along the same axis
            side = panel.inset_axes((-0.22, 0, 0.18, 1), sharey=panel)
            side.plot(surfaces.T, x, color=screens.GREY)
            side.set(xlabel="V at first", xlim=screens.range_of(surfaces), ylabel=panel.get_ylabel())
            panel.tick_params(labelleft=False)
            panel.yaxis.label.set_visible(False)
            # An inset moves with its panel, so one pass of the layout leaves its label half outside.
            ConstrainedLayoutEngine().execute(figure)
        return figure
    views = _views(result, request, chosen)
    figure, panels = canvas.panels(len(chosen), views.title, screens.panel_size(views))
    for panel, view in zip(panels, views.each(views.share < _SMALL, potential), strict=True):
        screen = screens.Curve if len(view.grids) == 1 else screens.Image
        screen(panel, views, colours.top_of(view.values, request)).show(view)
        panel.set_title(view.label)
    return figure


def density_frames(
    result: Result, request: Request, potential: Potential | None = None
) -> Iterator[tuple[Figure, Sequence[Artist] | None]]:
    """One figure, redrawn for each snapshot or level, and what changes in it. None stands for everything."""
    directions = _directions(result, request)
    views = _views(
        result, request, select(result, None, None, _MOST_FRAMES), _MOST_POINTS_IN_A_FRAME[directions]
    )
    following = views.share < _SPECK
    figure, (panel,) = canvas.panels(1, views.title, screens.panel_size(views))
    screen: screens.Curve | screens.Image
    frames = views.each(following, potential)
    if directions == 1:
        held = list(frames)
        screen = screens.Curve(panel, views, max(colours.top_of(view.values, request) for view in held))
        frames = iter(held)
    else:
        screen = screens.Image(panel, views, None)
    for view in frames:
        screen.show(view)
        is_relative = isinstance(screen, screens.Image) and screen.is_relative
        panel.set_title(
            view.label + f", largest value {colours.top_of(view.values, request):.3g}" * is_relative, y=1
        )
        canvas.adjust(figure, request)
        yield figure, None if following else [*screen.moving, panel.title]


def draw_map(panel: Axes, result: Result, request: Request, labelled: bool = False) -> Views:
    """One axis over time, with its colour bar."""
    chosen = select(result, None, None, _MOST_TIMES_IN_A_MAP, request.xlim)
    views = Views(result, request, chosen, [request.ylim], _MOST_POINTS_IN_A_MAP)
    times = np.array([selection.time for selection in chosen])
    (x,), values = views.grids, np.array([view.values for view in views.each()])
    scale = colours.Colours(request, colours.top_of(values, request))
    panel.pcolormesh(
        times, x, scale.of(values.T), norm=scale.norm, cmap=scale.cmap, shading="nearest", rasterized=True
    )
    scale.add_bar(panel, views.quantity * labelled)
    if views.share < _SPECK:
        name = "position" if request.momentum is None else "momentum"
        panel.plot(result.time, result[name][:, views.axes[0]] / result.norm**2, "c", label=f"mean {name}")
        canvas.legend(panel)
    label = canvas.labelled("time", result.header.time_unit)
    panel.set(xlabel=label, ylabel=views.names[0], xlim=(min(times), max(times)), ylim=(x[0], x[-1]))
    return views


def _directions(result: Result, request: Request) -> int:
    count = len(request.axes(result.header.dimension)) + (request.wigner is not None)
    if request.polar and count == 1:
        raise InputError("--polar needs two axes, a radius and an angle", "Such as --density 1,2.")
    return count


def _views(result: Result, request: Request, chosen: list[Selection], most_points: int = 3000) -> Views:
    """The limits of a polar picture are not those of its axes."""
    kinds = [result.header.axes[axis].name for axis in request.axes(result.header.dimension)]
    may_be_polar = request.polar or (request.polar is None and len(kinds) == 2 and "polar" in kinds)
    limits = [request.xlim, request.ylim][: _directions(result, request)]
    return Views(result, request, chosen, [None, None] if may_be_polar else limits, most_points)
