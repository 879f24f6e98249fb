"""`hgsolve spectrum`: the peaks and the curve of an autocorrelation, of any dataset, or of levels."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hgsolve.cli import display, options
from hgsolve.runtime.errors import InputError

if TYPE_CHECKING:
    from hgsolve.cli.spectra import Listing

_PEAKS_IN_A_TABLE = 20


def command(
    path: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A run, or levels with a dipole.", show_default=False)
    ],
    dataset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The power spectrum of this dataset, as in position[1]."),
    ] = None,
    fundamental: Annotated[
        float | None,
        typer.Option(metavar="ENERGY", help="With --dataset: give harmonic orders of this energy."),
    ] = None,
    window: Annotated[
        Literal["hann", "cosine", "blackman", "gaussian", "none"] | None,
        typer.Option(
            case_sensitive=False,
            help="From narrow lines to low side lobes: none, cosine, hann (the default), blackman, gaussian.",
        ),
    ] = None,
    damping: Annotated[
        float | None,
        typer.Option(
            metavar="TIME", help="Multiply by exp(-t/TIME): Lorentzian lines of full width 2 hbar/TIME."
        ),
    ] = None,
    zero: Annotated[
        float | None,
        typer.Option(metavar="ENERGY", help="Also give energies from this one, such as the ground level."),
    ] = None,
    source_energy: Annotated[
        float | None,
        typer.Option(metavar="ENERGY", help="The start's energy before `apply`, if not an `eigenstate`."),
    ] = None,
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
    min_weight: Annotated[
        float | None,
        typer.Option(metavar="W", help="Leave out weaker peaks. By default 1e-4, or 1e-12 with --dataset."),
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save the curve: .csv, .png, .pdf or .svg. Repeatable."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the spectrum of a run's initial state, from its autocorrelation, or that of a dataset.

    Where H is constant, a peak stands at a level, and its weight is that level's share of the state.
    Levels closer than the resolution merge into one peak; a longer run separates them.
    After `initial.apply` a peak has an absolute strength too. Levels with a dipole give a stick spectrum.
    """
    from hgsolve.cli import spectra
    from hgsolve.results.analysis import export
    from hgsolve.results.analysis.sources import protect_sources
    from hgsolve.results.storage.result import load

    for name, value in (("--damping", damping), ("--min-weight", min_weight), ("--fundamental", fundamental)):
        if value is not None and not value > 0:
            raise InputError(f"{name} must be above zero, not {value:g}")
    for name, value in (("--zero", zero), ("--source-energy", source_energy), ("--fundamental", fundamental)):
        if not math.isfinite(value or 0.0):
            raise InputError(f"{name} must be finite, not {value}")
    if fundamental and dataset is None:
        raise InputError("--fundamental needs --dataset", "Name one, as in --dataset position.")
    options.refuse_together(dataset=dataset, source_energy=source_energy is not None)
    options.refuse_together(fundamental=fundamental, zero=zero)
    for output in outputs or ():
        export.check_target(output, (".csv", *export.PICTURES))
    protect_sources([path], outputs or ())

    result = load(path)
    wishes = spectra.Wishes(window, damping, zero, limits, min_weight)
    if dataset is not None:
        listing = spectra.of_dataset(result, wishes, dataset, fundamental)
    elif result.kind == "eigen":
        listing = spectra.of_levels(result, wishes)
    else:
        listing = spectra.of_autocorrelation(result, wishes, source_energy)
    unit = result.header.energy_unit
    for warning in listing.warnings:
        display.warn(warning)
    if not as_json:
        _print(listing, peaks or _PEAKS_IN_A_TABLE, unit)
    for output in outputs or ():
        _save(listing, output)
        display.log(f"wrote {output}")
    if as_json:
        rows = list(zip(*listing.peaks.values(), strict=True))[:peaks]
        found = [dict(zip(listing.peaks, row, strict=True)) for row in rows]
        display.print_json({"peaks": found, **listing.facts, "unit": unit, "warnings": listing.warnings})


def _print(listing: "Listing", most: int, unit: str) -> None:
    resolution = listing.facts.get("resolution")
    digits = 4 - math.floor(math.log10(resolution)) if resolution else None
    energy = "z#.8g" if digits is None else f"z.{max(digits, 0)}f" if digits < 12 else ".7e"
    styles = {"level": "d", "energy": energy, "from_zero": energy, "order": ".2f", "weight": "#.4g"}
    styles |= {"error_strength": ".1e", "error_intensity": ".1e"}
    headings = {
        "energy": display.labelled("energy", unit),
        "from_zero": "from zero",
        "intensity": "intensity/(km/mol)",
    }
    columns = [
        [format(value, styles.get(name, "z#.5g")) for value in values[:most]]
        for name, values in listing.peaks.items()
    ]
    display.print_table([headings.get(name, name) for name in listing.peaks], zip(*columns, strict=True))
    display.print_text()
    weights = listing.peaks["weight"]
    more = f"; --peaks {len(weights)} lists all" if len(weights) > most else ""
    fields = {"peaks": f"{len(weights)}, of weight {weights.sum():.4f} together{more}"}
    if resolution:
        fields["resolution"] = display.with_unit(f"{resolution:.3g}", unit) + " (full width at half height)"
        fields["range"] = display.with_unit("{:.6g} to {:.6g}".format(*listing.facts["range"]), unit)
    if (error := listing.facts.get("error")) is not None:
        fields["error"] = (
            f"at most {error:.1e} in the curve, whose top is {listing.curve['intensity'].max():.3g}"
        )
    display.print_fields(fields)


def _save(listing: "Listing", output: Path) -> None:
    from hgsolve.results.analysis import export

    if output.suffix.lower() == ".csv":
        rows = zip(*(column.tolist() for column in listing.curve.values()), strict=True)
        export.save(output, export.csv_text(list(listing.curve), rows).encode())
        return
    from hgsolve.results.pictures import canvas, energies

    with canvas.drawing():
        canvas.save_picture(listing.picture(energies), output)
