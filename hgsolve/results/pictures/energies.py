"""Pictures along the energy: levels, and a spectrum."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hgsolve.results.analysis.spectrum import Spectrum
from hgsolve.results.pictures import canvas
from hgsolve.results.storage.result import Result
from hgsolve.runtime.errors import InputError

_MOST_NAMED_PEAKS = 12
_VISIBLE = 3e-3  # of the highest peak


def levels_picture(result: Result) -> Figure:
    if result.kind != "eigen" or not len(result):
        raise InputError(
            "this result holds no levels", "`hgsolve eigen` computes them.", file=str(result.path)
        )
    unit, levels, spurious = result.header.energy_unit, result.level, result.spurious.astype(bool)
    figure, (ladder, accuracy) = canvas.panels(2, canvas.title_of(result), (5, 4))
    for wanted, colour, label in ((~spurious, "C0", "level"), (spurious, "C3", "spurious")):
        if wanted.any():
            ends = levels[wanted] - 0.45, levels[wanted] + 0.45
            ladder.hlines(result.energies[wanted], *ends, color=colour, linewidth=2, label=label)
    if spurious.any():
        ladder.legend()
    ground = result.energies[np.argmin(spurious)]
    excitation = ladder.secondary_yaxis("right", functions=(lambda e: e - ground, lambda e: e + ground))
    excitation.set_ylabel(canvas.labelled("excitation", unit))
    ladder.set(title="levels", ylabel=canvas.labelled("energy", unit))
    ladder.grid(axis="y", alpha=0.3)

    accuracy.plot(levels, result.errors, "o", markersize=4, label="estimated error")
    accuracy.plot(levels, result.residuals, "x", markersize=4, label="residual")
    if any((np.isfinite(values) & (values > 0)).any() for values in (result.errors, result.residuals)):
        accuracy.set_yscale("log", nonpositive="mask")
    accuracy.set(title="accuracy", ylabel=canvas.labelled("energy", unit))
    accuracy.legend(frameon=True)
    for panel in (ladder, accuracy):
        panel.set_xlabel("level")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def spectrum_picture(result: Result, spectrum: Spectrum, zero: float, cropped: bool) -> Figure:
    """Energies are shown from `zero`. Unless the curve was `cropped`, its empty ends are left out."""
    figure, (panel,) = canvas.panels(1, canvas.title_of(result), (5, 2.6))
    energies, intensities = spectrum.energies - zero, spectrum.intensities
    top = abs(intensities).max() or 1.0
    low, high = energies[[0, -1]]
    if not cropped:
        visible = energies[intensities >= _VISIBLE * intensities.max()]
        margin = 0.04 * np.ptp(visible) + 3 * spectrum.resolution
        low, high = max(low, visible[0] - margin), min(high, visible[-1] + margin)
    panel.plot(energies, intensities, linewidth=1)
    panel.fill_between(energies, intensities, alpha=0.2, linewidth=0)

    named: list[float] = []
    digits = max(0, 2 - int(np.floor(np.log10(spectrum.resolution))))
    for energy in spectrum.peak_energies[:_MOST_NAMED_PEAKS] - zero:
        height = np.interp(energy, energies, intensities)
        if height > _VISIBLE * top and all(abs(energy - other) > 0.02 * (high - low) for other in named):
            named.append(energy)
            text = f"{energy:z.{digits}f}" if digits < 9 else f"{energy:.5g}"
            place = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "va": "bottom"}
            panel.annotate(text, (energy, height), rotation=90, fontsize="small", **place)  # type: ignore[arg-type]
    quantity = f"energy − {zero:.10g}" if zero else "energy"
    unit = result.header.energy_unit
    panel.set_xlabel(canvas.labelled(f"({quantity})" if zero and unit != "1" else quantity, unit))
    panel.set(
        ylabel="weight per unit of energy", xlim=(low, high), ylim=(min(0, intensities.min()), 1.28 * top)
    )
    return figure
