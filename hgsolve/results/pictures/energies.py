"""Pictures along the energy: levels, and a spectrum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from hgsolve.results.analysis.harmonics import PowerSpectrum
from hgsolve.results.analysis.intensities import Transitions
from hgsolve.results.analysis.spectrum import Spectrum
from hgsolve.results.pictures import canvas
from hgsolve.results.pictures.levels import draw_in_potential
from hgsolve.results.pictures.views import Potential
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_MOST_NAMED_PEAKS = 12
_ONE_STICK = 1e-4  # of the highest excitation
_DECADES = 14  # of a power spectrum
_VISIBLE = 3e-3  # of the highest peak


def levels_picture(
    result: Result, potential: Potential | None = None, lines: Transitions | None = None
) -> Figure:
    """The figure of a level search: the levels, their errors, and any transitions from the lowest."""
    if result.kind != "eigen" or not len(result):
        raise InputError(
            "this result holds no levels", "`hgsolve eigen` computes them.", file=str(result.path)
        )
    unit, levels, spurious = result.header.energy_unit, result.level, result.spurious.astype(bool)
    in_potential = result.header.dimension == 1
    figure, (*first, ladder, accuracy) = canvas.panels(
        2 + in_potential + bool(lines), canvas.title_of(result), (5, 4)
    )
    if in_potential:
        draw_in_potential(first[0], result, potential)
    if lines:
        _draw_sticks(first[-1], lines.only(lines.energies > 0), unit)
    for wanted, colour, label in ((~spurious, "C0", "level"), (spurious, "C3", "spurious")):
        if wanted.any():
            ends = levels[wanted] - 0.45, levels[wanted] + 0.45
            ladder.hlines(result.energies[wanted], *ends, color=colour, linewidth=2, label=label)
    if spurious.any():
        canvas.legend(ladder)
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
    canvas.legend(accuracy)
    for panel in (ladder, accuracy):
        panel.set_xlabel("level")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def sticks_picture(result: Result, lines: Transitions, limits: tuple[float, float] | None) -> Figure:
    """The lines of absorption, at the energies given."""
    figure, (panel,) = canvas.panels(1, canvas.title_of(result), (5, 2.6))
    _draw_sticks(panel, lines, result.header.energy_unit)
    if limits and np.isfinite(limits).all():
        panel.set_xlim(limits)
    return figure


def _draw_sticks(panel: Axes, lines: Transitions, unit: str) -> None:
    """Copies of a level add up to one stick."""
    heights = lines.strengths if lines.intensities is None else lines.intensities
    energies, heights = np.sort(lines.energies), heights[np.argsort(lines.energies)]
    firsts = np.flatnonzero(np.diff(energies, prepend=-np.inf) > _ONE_STICK * abs(energies).max(initial=0.0))
    energies, heights = energies[firsts], np.add.reduceat(heights, firsts) if len(firsts) else heights
    panel.vlines(energies, 0, heights, linewidth=2)
    panel.plot(energies, 0 * energies, "|", color="grey", clip_on=False)
    top = heights.max(initial=0.0) or 1.0
    _name_peaks(
        panel,
        energies[np.argsort(-heights)],
        np.sort(heights)[::-1],
        top,
        np.ptp(np.append(energies, 0)),
        ".5g",
    )
    label = "squared transition moment" if lines.intensities is None else "intensity / (km/mol)"
    panel.set(
        title="absorption", xlabel=canvas.labelled("excitation", unit), ylabel=label, ylim=(0, 1.28 * top)
    )


def _name_peaks(panel: Axes, energies: Reals, heights: Reals, top: float, width: float, style: str) -> None:
    """The strongest come first, and leave no room for a close neighbour."""
    named: list[float] = []
    for energy, height in zip(energies[:_MOST_NAMED_PEAKS], heights, strict=False):
        if height > _VISIBLE * top and all(abs(energy - other) > 0.02 * width for other in named):
            named.append(energy)
            place = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "va": "bottom"}
            panel.annotate(format(energy, style), (energy, height), rotation=90, fontsize="small", **place)  # type: ignore[arg-type]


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
    if spectrum.error is None:
        panel.fill_between(energies, intensities, alpha=0.2, linewidth=0)
    else:
        canvas.band(panel, energies, intensities, np.full(len(energies), spectrum.error), "C0")

    digits, peaks = max(0, 2 - int(np.floor(np.log10(spectrum.resolution)))), spectrum.peak_energies - zero
    style = f"z.{digits}f" if digits < 9 else ".5g"
    _name_peaks(panel, peaks, np.interp(peaks, energies, intensities), top, high - low, style)
    quantity = f"energy − {zero:.10g}" if zero else "energy"
    unit = result.header.energy_unit
    panel.set_xlabel(canvas.labelled(f"({quantity})" if zero and unit != "1" else quantity, unit))
    panel.set(
        ylabel="weight per unit of energy", xlim=(low, high), ylim=(min(0, intensities.min()), 1.28 * top)
    )
    return figure


def power_picture(
    result: Result,
    spectrum: PowerSpectrum,
    dataset: str,
    fundamental: float | None,
    zero: float,
    cropped: bool,
) -> Figure:
    """The figure of a power spectrum.

    On a logarithmic scale, against the order where there is a fundamental. It ends with the peaks.
    """
    figure, (panel,) = canvas.panels(1, canvas.title_of(result), (5, 2.6))
    unit, power = fundamental or 1.0, spectrum.intensities
    x, top = (spectrum.energies - zero) / unit, power.max()
    panel.plot(x, power, linewidth=1)
    end = x[-1]
    if not cropped and len(spectrum.peak_energies):
        end = min(end, (1.25 * spectrum.peak_energies.max() + 10 * spectrum.resolution - zero) / unit)
    bottom = max(np.quantile(power[x <= end], 0.02) / 10, top * 10.0**-_DECADES)
    if (errors := spectrum.errors) is not None:
        canvas.band(panel, x, power, errors, "C0")
    label = canvas.labelled(f"ħω − {zero:.10g}" if zero else "ħω", result.header.energy_unit)
    panel.set(xlabel="harmonic order" if fundamental else label, ylabel=f"power of {canvas.literal(dataset)}")
    panel.set(yscale="log", xlim=(x[0], end), ylim=(bottom, 5 * top))
    if fundamental and end - x[0] > 2:  # odd orders, which are all that a symmetric system emits
        panel.xaxis.set_major_locator(MultipleLocator(2 * np.ceil((end - x[0]) / 36), offset=1))
        panel.grid(axis="x", alpha=0.3)
    return figure
