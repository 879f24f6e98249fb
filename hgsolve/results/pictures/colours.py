"""How the values of a state become colours: a density, a signed value, or a phase."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm, SymLogNorm

from hgsolve.results.pictures.request import Request
from hgsolve.runtime.arrays import Array, Reals

DECADES = 8  # of a density on a logarithmic scale; an amplitude has half as many
_GAMMA = 0.6  # of the linear scale, which lets faint parts show
_PHASES = matplotlib.colormaps["hsv"]


def heights(values: Array, request: Request) -> Reals:
    """The real numbers that stand for a view's values."""
    return abs(values) ** 2 if request.phase else values.real


def top_of(values: Array, request: Request) -> float:
    """The upper end of a scale for these values."""
    return float(np.nanmax(abs(values)) ** (2 if request.phase else 1)) or 1.0


def linear_below(top: float) -> float:
    """Where a logarithmic scale of both signs turns linear: at a power of ten, so that no ticks collide."""
    return float(10.0 ** np.round(np.log10(top) - DECADES / 2))


def hues(values: Array) -> Reals:
    """The phases as RGBA. A positive number is red, and a negative one cyan."""
    return _PHASES(np.angle(values) / (2 * np.pi) % 1)


def _beside(panel: Axes, gap: float = 0.03) -> Axes:
    """The axes of a colour bar, as high as the panel whatever its aspect."""
    return panel.inset_axes((1 + gap, 0, 0.04, 1))


def add_phase_bar(panel: Axes, gap: float = 0.03) -> None:
    """The key to `hues`, beside the panel."""
    bar = panel.figure.colorbar(
        ScalarMappable(Normalize(0, 2), _PHASES), cax=_beside(panel, gap), label="phase"
    )
    bar.set_ticks([0, 0.5, 1, 1.5, 2], labels=["0", "π/2", "π", "3π/2", "2π"])


class Colours:
    """A scale up to `top`, or between the request's own limits. With a phase, it gives the brightness."""

    def __init__(self, request: Request, top: float) -> None:
        self._request = request
        self.cmap = "RdBu_r" if request.is_signed else "magma"
        self.norm: Normalize
        if request.is_signed:
            low, high = request.clim or (-top, top)
            linear = linear_below(max(-low, high))
            self.norm = SymLogNorm(linear, vmin=low, vmax=high) if request.log else Normalize(low, high)
        elif request.log:
            self.norm = LogNorm(*request.clim or (top * 10.0**-DECADES, top))
        else:
            self.norm = PowerNorm(_GAMMA, *request.clim or (0, top))

    def of(self, values: Array) -> Reals:
        """What an image with this norm and colour map takes. NaN is left blank."""
        levels = heights(values, self._request)
        if not self._request.is_signed:
            levels = np.maximum(levels, self.norm.vmin or 0.0)
        if not self._request.phase:
            return levels
        colours = hues(values)
        brightness = self.norm(np.nan_to_num(levels, nan=1.0).ravel()).data
        colours[..., :3] *= np.clip(brightness, 0, 1).reshape(*levels.shape, 1)
        return colours

    def add_bar(self, panel: Axes, label: str) -> None:
        """The key, beside the panel."""
        if self._request.phase:
            add_phase_bar(panel)
        else:
            panel.figure.colorbar(ScalarMappable(self.norm, self.cmap), cax=_beside(panel), label=label)
