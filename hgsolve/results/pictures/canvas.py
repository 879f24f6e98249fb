"""The look that all pictures share, and their way into a file."""

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from hgsolve.results.analysis import export
from hgsolve.results.pictures.request import Request
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_STYLE: dict[str, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "figure.titlesize": "medium",
    "image.cmap": "magma",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}
_LONGEST_LABEL = 70
_BELOW_THE_LABELS = 0.42  # inches
_MILLISECONDS_A_FRAME = 80

MOST_NAMED_CURVES = 10  # as many as there are distinct colours


@contextmanager
def drawing() -> Iterator[None]:
    """Pictures are made and saved inside this, so that a user's matplotlibrc cannot break them."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        image = io.BytesIO()
        with drawing():
            self.savefig(image, format="png")
        return image.getvalue()


def panels(count: int, title: str, size: tuple[float, float] = (4.2, 3.1)) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, each of `size` inches."""
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    if count == 1:
        size = 1.6 * size[0], 1.45 * size[1]
    figure = _Picture(figsize=(columns * size[0], rows * size[1] + 0.3), dpi=110, layout="constrained")
    figure.suptitle(literal(title))
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def adjust(figure: Figure, request: Request) -> None:
    """Sets the user's title, and the limits of the panels whose axes are labelled as the first one's."""
    if request.title is not None:
        figure.suptitle(request.title.replace("$", r"\$"), wrap=True)
    first = figure.axes[0]
    for panel in figure.axes:
        if panel.get_xlabel() == first.get_xlabel() and request.xlim:
            panel.set_xlim(request.xlim)
        if (panel.get_xlabel(), panel.get_ylabel()) == (
            first.get_xlabel(),
            first.get_ylabel(),
        ) and request.ylim:
            if panel.get_yscale() == "log" and request.ylim[0] <= 0:
                raise InputError(
                    "on a logarithmic scale, --ylim must be above zero", "Such as --ylim 1e-8 1."
                )
            panel.set_ylim(request.ylim)


def legend(panel: Axes, columns: int = 3) -> None:
    """Below the panel, where it covers no curve."""
    below = ScaledTranslation(0, -_BELOW_THE_LABELS, panel.figure.dpi_scale_trans)
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": panel.transAxes + below,
    }
    panel.legend(ncols=columns, handlelength=1.4, columnspacing=1, borderpad=0, **place)


def band(panel: Axes, x: Reals, values: Reals, errors: Reals, colour: Any) -> None:
    """A curve's error, as a shade. One that is infinite shades the panel's whole height."""
    known = np.isfinite(errors)
    style: dict[str, Any] = {"color": colour, "alpha": 0.25, "linewidth": 0}
    panel.fill_between(x, *(values + sign * np.where(known, errors, np.nan) for sign in (-1, 1)), **style)
    if (unknown := ~known & np.isfinite(values)).any():
        panel.fill_between(x, 0, 1, where=unknown.tolist(), transform=panel.get_xaxis_transform(), **style)


def title_of(result: Result) -> str:
    """The result's file name, with its status unless it is complete."""
    return result.path.name + ("" if result.status == "complete" else f" ({result.status})")


def literal(text: str) -> str:
    """A user's text, which must not be read as a formula."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 :]}"
    return text.replace("$", r"\$")


def labelled(quantity: str, unit: str) -> str:
    """An axis label: the quantity over its unit, if it has one."""
    if unit == "1":
        return quantity
    return f"{quantity} / ({_pretty(unit)})" if " " in unit else f"{quantity} / {_pretty(unit)}"


def with_unit(number: str, unit: str) -> str:
    """The number followed by its unit, if it has one."""
    return number if unit == "1" else f"{number} {_pretty(unit)}"


def _pretty(unit: str) -> str:
    return unit.replace("cm-1", "cm⁻¹")


def colours(count: int) -> list[Any]:
    """Distinct while they are few, and beyond that a scale that follows their order."""
    if count <= MOST_NAMED_CURVES:
        return [f"C{number}" for number in range(count)]
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.92, count)))


def named(count: int) -> set[int]:
    """The curves that a legend names: all of a few, or evenly chosen ones that explain the scale."""
    return set(evenly(count, MOST_NAMED_CURVES if count <= MOST_NAMED_CURVES else 5))


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of range(count), with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round()).astype(int).tolist()


def save_picture(figure: Figure, path: Path) -> None:
    """Save the figure whole or not at all, in the format that the path's suffix names."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower())
    export.save(path, image.getvalue())


def save_animation(frames: Iterable[tuple[Figure, Sequence[Artist] | None]], path: Path) -> Figure:
    """Saves a GIF of one figure, and returns that. A frame names what changes, or None if all may."""
    from PIL import Image

    images, background = [], None
    for figure, moving in frames:
        if background is None:
            figure.set_dpi(80)
            surface = FigureCanvasAgg(figure)
            surface.draw()
            figure.set_layout_engine("none")  # or the axes would jitter
        if background is None or moving is None:
            for artist in moving or ():
                artist.set_visible(False)
            surface.draw()
            background = surface.copy_from_bbox(figure.bbox)
            for artist in moving or ():
                artist.set_visible(True)
        surface.restore_region(background)
        for artist in moving or ():
            figure.draw_artist(artist)
        images.append(Image.fromarray(np.asarray(surface.buffer_rgba())[..., :3].copy()))
    # One palette for all is quick, and keeps the colours from flickering.
    sample = np.vstack([np.asarray(images[n])[::2, ::2] for n in evenly(len(images), 6)])
    palette = Image.fromarray(sample).quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    entries = np.reshape(first.getpalette() or [], (-1, 3))
    entries[np.asarray(first)[0, 0]] = 255  # Pillow rounds the paper to a light grey
    for image in (first, *rest):
        image.putpalette(entries.ravel().tolist())
    gif = io.BytesIO()
    first.save(
        gif, "GIF", save_all=True, append_images=rest, duration=_MILLISECONDS_A_FRAME, loop=0, optimize=False
    )
    export.save(path, gif.getvalue())
    return figure
