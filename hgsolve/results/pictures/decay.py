"""How fast the coefficients fall, which shows whether the basis suits the state."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hgsolve.numerics.trains import schmidt_values
from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.selection import select
from hgsolve.results.storage.result import Result
from hgsolve.results.wavefunctions.train import TrainWave

_ROUNDING = 1e-17


def decay_picture(result: Result, time: float | None, level: int | None) -> Figure:
    """The figure of `plot --coefficients`: their sizes in falling order, and the weights on each axis."""
    chosen = select(result, time, level, 5)
    figure, (by_rank, by_axis) = canvas.panels(2, canvas.title_of(result), (5, 3.6))
    for selection in chosen:
        wave = result.wave(selection.time, selection.level)
        if isinstance(wave, TrainWave):
            sizes = max(schmidt_values(wave.cores), key=len, default=np.ones(1))
        else:
            sizes = np.sort(abs(wave.coefficients), axis=None)[::-1]  # type: ignore[attr-defined]
        sizes = sizes[: max(1, np.count_nonzero(sizes > _ROUNDING))]  # a symmetry may empty half of them
        ranks = np.unique(np.geomspace(1, len(sizes), 2000).round().astype(int))
        by_rank.plot(ranks, sizes[ranks - 1], marker="." if len(sizes) < 60 else "", label=selection.label)
    title = "Schmidt values of the widest bond" if isinstance(wave, TrainWave) else "coefficients by size"
    by_rank.set(title=title, xlabel="rank", ylabel="|c|")
    canvas.legend(by_rank)

    dimension = result.header.dimension
    for axis, colour in enumerate(canvas.colours(dimension)):
        amplitudes = np.sqrt(wave.occupations(axis))
        (quanta,) = np.nonzero(amplitudes > _ROUNDING)  # parity empties every other one
        label = f"axis {axis + 1}" if axis in canvas.named(dimension) else ""
        by_axis.plot(quanta, amplitudes[quanta], ".-", markersize=4, color=colour, label=label)
    by_axis.set(
        title=f"by axis, {chosen[-1].label}", xlabel="quantum number k", ylabel="norm of the part with this k"
    )
    if dimension:
        canvas.legend(by_axis, 5)

    for panel in (by_rank, by_axis):
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        panel.set_yscale("log", nonpositive="mask")
        panel.set_ylim(max(min(panel.get_ylim()[0], 0.1), _ROUNDING), 2)
    return figure
