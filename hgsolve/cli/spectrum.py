"""`hgsolve spectrum`: the peaks and the curve that a run's autocorrelation gives."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hgsolve.cli import display, levels, options
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.inputs import protect_inputs

if TYPE_CHECKING:
    from hgsolve.results.analysis.intensities import Transitions
    from hgsolve.results.analysis.spectrum import Spectrum
    from hgsolve.results.storage.result import Result

_PEAKS_IN_A_TABLE = 20


def command(
    path: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A run, or levels with a dipole.", show_default=False)
    ],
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
    After `initial.apply` a peak has an absolute strength too. Levels with a dipole give a stick spectrum.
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

    protect_inputs([path], outputs or ())
    result = load(path)
    if result.kind == "eigen" and (lines := levels.transitions_of(result)):
        return _sticks(result, lines, outputs or [], as_json)
    spectrum = spectrum_of(result, window, damping, min_weight)
    if limits:
        spectrum = _cropped(spectrum, *limits, zero)
    for warning in spectrum.warnings:
        display.warn(warning)
    absolute = _absolute(result, spectrum, zero)
    if not as_json:
        _print_peaks(spectrum, absolute, peaks or _PEAKS_IN_A_TABLE, zero, result.header.energy_unit)
    for output in outputs or ():
        _save(result, spectrum, output, zero, cropped=bool(limits))
        display.log(f"wrote {output}")
    if as_json:
        columns = {"energy": spectrum.peak_energies, "weight": spectrum.peak_weights, **absolute}
        display.print_json(
            {
                "peaks": [
                    dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
                ][:peaks],
                "applied_norm": result.header.applied_norm,
                "resolution": spectrum.resolution,
                "range": spectrum.energies[[0, -1]],
                "unit": result.header.energy_unit,
                "warnings": spectrum.warnings,
            }
        )


def _absolute(result: "Result", spectrum: "Spectrum", zero: float) -> dict[str, Any]:
    """After `apply`: each peak's |⟨n|A|start⟩|², and its intensity from the level that A acted on."""
    from hgsolve.results.analysis.intensities import in_km_per_mol

    if not math.isfinite(norm := result.header.applied_norm or math.nan):
        return {}
    strengths, lower = spectrum.peak_weights * norm**2, zero or result.header.source_energy
    intensities = in_km_per_mol(result, spectrum.peak_energies - (lower or 0.0), strengths)
    if intensities is not None and lower is None:
        display.warn("for intensities in km/mol, give the energy of the state before `apply` as --zero")
    return {"strength": strengths} | (
        {} if intensities is None or lower is None else {"intensity": intensities}
    )


def _sticks(result: "Result", lines: "Transitions", outputs: list[Path], as_json: bool) -> None:
    from hgsolve.results.analysis import export

    columns = {
        "level": result.level,
        "energy": result.energies,
        "from_zero": lines.energies,
        "strength": lines.strengths,
    }
    columns |= {} if lines.intensities is None else {"intensity": lines.intensities}
    rows = list(zip(*(column[1:].tolist() for column in columns.values()), strict=True))
    if not as_json:
        levels.print_observables(result)
    for output in outputs:
        if output.suffix.lower() == ".csv":
            export.save(output, export.csv_text(list(columns), rows).encode())
        else:
            from hgsolve.results.pictures import canvas, energies

            with canvas.drawing():
                canvas.save_picture(energies.sticks_picture(result, lines), output)
        display.log(f"wrote {output}")
    if as_json:
        peaks = [dict(zip(columns, row, strict=True)) for row in rows]
        display.print_json({"peaks": peaks, "unit": result.header.energy_unit, "warnings": []})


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


def _print_peaks(spectrum: "Spectrum", absolute: dict[str, Any], most: int, zero: float, unit: str) -> None:
    digits = 4 - math.floor(math.log10(spectrum.resolution))
    style = f"z.{max(digits, 0)}f" if digits < 12 else ".7e"
    columns = [display.labelled("energy", unit), *(["from zero"] if zero else []), "weight"]
    rows = [
        [f"{energy:{style}}", *([f"{energy - zero:{style}}"] if zero else []), f"{weight:#.4g}"]
        for energy, weight in zip(spectrum.peak_energies[:most], spectrum.peak_weights, strict=False)
    ]
    for name, values in absolute.items():
        columns.append("intensity/(km/mol)" if name == "intensity" else name)
        rows = [[*row, f"{value:z#.5g}"] for row, value in zip(rows, values, strict=False)]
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
