"""`hgsolve spectrum`: the peaks and the curve that a run's autocorrelation gives."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hgsolve.cli import display, options
from hgsolve.runtime.errors import InputError

if TYPE_CHECKING:
    from hgsolve.results.analysis.spectrum import Spectrum
    from hgsolve.results.storage.result import Result

_PEAKS_IN_A_TABLE = 20


def command(
    path: Annotated[Path, typer.Argument(metavar="RESULT", help="The result of a run.", show_default=False)],
    window: Annotated[
        Literal["hann", "cosine", "blackman", "gaussian", "none"],
        typer.Option(
            case_sensitive=False,
            help="From sharp lines to quiet flanks: none, cosine, hann, blackman, gaussian.",
        ),
    ] = "hann",
    damping: Annotated[
        float | None,
        typer.Option(
            metavar="TIME", help="Multiply by exp(-t/TIME): Lorentzian lines of full width 2 hbar/TIME."
        ),
    ] = None,
    zero: Annotated[
        float,
        typer.Option(metavar="ENERGY", help="Also give energies from this one, such as the ground level."),
    ] = 0.0,
    limits: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="Keep only these energies, counted from --zero."),
    ] = None,
    peaks: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help=f"List the N strongest. By default {_PEAKS_IN_A_TABLE}, and all in JSON."
        ),
    ] = None,
    min_weight: Annotated[float, typer.Option(metavar="W", help="Leave out weaker peaks.")] = 1e-4,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save the curve: .csv, .png, .pdf or .svg. Repeatable."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the spectrum of a run's initial state, from its autocorrelation.

    Where H is constant, a peak stands at a level, and its weight is that level's share of the state.
    Levels closer than the resolution merge into one peak; a longer run parts them.
    """
    from hgsolve.results.analysis import export
    from hgsolve.results.analysis.spectrum import spectrum_of
    from hgsolve.results.storage.result import load

    for name, value in (("--damping", damping), ("--min-weight", min_weight)):
        if value is not None and not value > 0:
            raise InputError(f"{name} must be above zero, not {value:g}")
    if not math.isfinite(zero):
        raise InputError(f"--zero must be finite, not {zero}")
    for output in outputs or ():
        export.check_target(output, (".csv", *export.PICTURES))

    result = load(path)
    spectrum = spectrum_of(result, window, damping, min_weight)
    if limits:
        spectrum = _cropped(spectrum, *limits, zero)
    for warning in spectrum.warnings:
        display.warn(warning)
    if not as_json:
        _print_peaks(spectrum, peaks or _PEAKS_IN_A_TABLE, zero, result.header.energy_unit)
    for output in outputs or ():
        _save(result, spectrum, output, zero, cropped=bool(limits))
        display.log(f"wrote {output}")
    if as_json:
        found = zip(spectrum.peak_energies[:peaks], spectrum.peak_weights, strict=False)
        display.print_json(
            {
                "peaks": [{"energy": energy, "weight": weight} for energy, weight in found],
                "resolution": spectrum.resolution,
                "range": spectrum.energies[[0, -1]],
                "unit": result.header.energy_unit,
                "warnings": spectrum.warnings,
            }
        )


def _cropped(spectrum: "Spectrum", low: float, high: float, zero: float) -> "Spectrum":
    curve, peaks = (
        (low <= e - zero) & (e - zero <= high) for e in (spectrum.energies, spectrum.peak_energies)
    )
    if curve.sum() < 2:
        first, last = spectrum.energies[[0, -1]] - zero
        raise InputError(
            f"--range {low:g} {high:g} holds nothing", f"The spectrum goes from {first:g} to {last:g}."
        )
    return replace(
        spectrum,
        energies=spectrum.energies[curve],
        intensities=spectrum.intensities[curve],
        peak_energies=spectrum.peak_energies[peaks],
        peak_weights=spectrum.peak_weights[peaks],
    )


def _print_peaks(spectrum: "Spectrum", most: int, zero: float, unit: str) -> None:
    digits = 4 - math.floor(math.log10(spectrum.resolution))
    style = f"z.{max(digits, 0)}f" if digits < 12 else ".7e"
    columns = [display.labelled("energy", unit), *(["from zero"] if zero else []), "weight"]
    rows = [
        [f"{energy:{style}}", *([f"{energy - zero:{style}}"] if zero else []), f"{weight:#.4g}"]
        for energy, weight in zip(spectrum.peak_energies[:most], spectrum.peak_weights, strict=False)
    ]
    display.print_table(columns, rows)
    display.print_text()
    found = len(spectrum.peak_weights)
    more = f"; --peaks {found} lists all" if found > most else ""
    resolution = display.with_unit(f"{spectrum.resolution:.3g}", unit)
    fields = {
        "peaks": f"{found}, of weight {spectrum.peak_weights.sum():.4f} together{more}",
        "resolution": f"{resolution} (full width at half height)",
        "range": display.with_unit(f"{spectrum.energies[0]:.6g} to {spectrum.energies[-1]:.6g}", unit),
    }
    display.print_fields(fields)


def _save(result: "Result", spectrum: "Spectrum", output: Path, zero: float, cropped: bool) -> None:
    from hgsolve.results.analysis import export

    if output.suffix.lower() == ".csv":
        columns = {"energy": spectrum.energies, "intensity": spectrum.intensities}
        if zero:
            columns["from_zero"] = spectrum.energies - zero
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        export.save(output, export.csv_text(list(columns), rows).encode())
        return
    from hgsolve.results.pictures import canvas, energies

    with canvas.drawing():
        canvas.save_picture(energies.spectrum_picture(result, spectrum, zero, cropped), output)
