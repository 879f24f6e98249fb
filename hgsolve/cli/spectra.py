"""The three kinds of spectrum, each as the peaks, the curve and the picture that `hgsolve spectrum` gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from hgsolve.jobs.surfaces import depends_on_time, transitions_of
from hgsolve.results.analysis.harmonics import power_spectrum
from hgsolve.results.analysis.intensities import in_km_per_mol
from hgsolve.results.analysis.spectrum import spectrum_of
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError


@dataclass(frozen=True)
class Wishes:
    """The options that the kinds share. None stands for one that was not given."""

    window: str | None
    damping: float | None
    zero: float | None
    limits: tuple[float, float] | None
    min_weight: float | None

    def within(self, energies: Reals, least: int = 0) -> Array:
        """Which of the energies lie in --range. Fewer than `least` are refused."""
        counted, (low, high) = energies - (self.zero or 0.0), self.limits or (-math.inf, math.inf)
        inside = (low <= counted) & (counted <= high)
        if self.limits and len(energies) and inside.sum() < least:
            remedy = f"The spectrum goes from {counted.min():g} to {counted.max():g}."
            raise InputError(f"--range {low:g} {high:g} holds nothing", remedy)
        return inside

    def from_zero(self, energies: Reals) -> dict[str, Reals]:
        """The column that --zero adds."""
        return {"from_zero": energies - self.zero} if self.zero else {}


@dataclass(frozen=True)
class Listing:
    """One spectrum, ready to be printed, saved or drawn."""

    peaks: dict[str, Array]  # columns, with the strongest peak first
    curve: dict[str, Array]  # the columns of CSV
    facts: dict[str, Any]
    warnings: list[str]
    picture: Callable[[ModuleType], Any]  # from pictures.energies, which is slow to import


def of_autocorrelation(result: Result, wishes: Wishes, source_energy: float | None) -> Listing:
    """The levels that a run's start holds. After `apply`, each has its strength, and maybe its intensity."""
    driven = depends_on_time(result.spec)
    whole = spectrum_of(
        result, wishes.window or "hann", wishes.damping, wishes.min_weight or 1e-4, bool(driven)
    )
    spectrum, warnings = _cropped(whole, wishes), list(whole.warnings)
    if driven is None and result.header.absorbers:
        warnings.append("a file of this run is gone, so it is unknown whether H depends on time")
    energies, weights = spectrum.peak_energies, spectrum.peak_weights
    peaks = {"energy": energies, **wishes.from_zero(energies), "weight": weights}
    if math.isfinite(norm := result.header.applied_norm or math.nan):
        peaks["strength"] = weights * norm**2
        lower = result.header.source_energy if source_energy is None else source_energy
        if (intensities := in_km_per_mol(result, energies - (lower or 0.0), peaks["strength"])) is not None:
            if lower is None:
                warnings.append(
                    "for intensities in km/mol, give the energy before `apply` as --source-energy"
                )
            else:
                peaks["intensity"] = intensities
    curve = {"energy": spectrum.energies, "intensity": spectrum.intensities}
    curve |= wishes.from_zero(spectrum.energies)
    if spectrum.error is not None:
        curve["error_intensity"] = np.full(len(spectrum.energies), spectrum.error)
    return Listing(
        peaks,
        curve,
        {"applied_norm": result.header.applied_norm, "error": spectrum.error, **_extent(spectrum)},
        warnings,
        lambda draw: draw.spectrum_picture(result, spectrum, wishes.zero or 0.0, bool(wishes.limits)),
    )


def of_dataset(result: Result, wishes: Wishes, dataset: str, fundamental: float | None) -> Listing:
    """The power spectrum of one dataset."""
    if result.kind != "run":
        raise InputError("this result holds levels", "--dataset needs a run.", file=str(result.path))
    driven = depends_on_time(result.spec) is not False
    whole = power_spectrum(
        result,
        dataset,
        wishes.window or "hann",
        wishes.damping,
        wishes.min_weight or 1e-12,
        fundamental,
        driven,
    )
    spectrum = _cropped(whole, wishes)

    def places(energies: Reals) -> dict[str, Reals]:
        return wishes.from_zero(energies) | ({"order": energies / fundamental} if fundamental else {})

    peaks = {"energy": spectrum.peak_energies, **places(spectrum.peak_energies)}
    peaks |= {"weight": spectrum.peak_weights, "amplitude": spectrum.peak_amplitudes}
    curve = {"energy": spectrum.energies, "intensity": spectrum.intensities, **places(spectrum.energies)}
    if (errors := spectrum.errors) is not None:
        curve["error_intensity"] = errors
    return Listing(
        peaks,
        curve,
        {"error": None if errors is None else errors.max(), **_extent(spectrum)},
        spectrum.warnings,
        lambda draw: draw.power_picture(
            result, spectrum, dataset, fundamental, wishes.zero or 0.0, bool(wishes.limits)
        ),
    )


def of_levels(result: Result, wishes: Wishes) -> Listing:
    """The sticks from the lowest level, from which energies count unless --zero names another."""
    if not (lines := transitions_of(result)):
        remedy = "A spectrum needs the result of a run, or levels with an observable named `dipole`."
        raise InputError("this result holds levels", remedy, file=str(result.path))
    energies = result["energies"]
    levels = np.flatnonzero(result["spurious"] == 0)[1:]
    weights = lines.strengths / (lines.strengths[levels].sum() or 1.0)
    if wishes.zero is not None:
        lines = lines._replace(energies=energies - wishes.zero)
    levels = levels[replace(wishes, zero=None).within(lines.energies[levels], 1)]
    levels = levels[weights[levels] >= (wishes.min_weight or 0.0)]
    columns = {"level": result["level"], "energy": energies, "from_zero": lines.energies}
    columns |= {"strength": lines.strengths} | (
        {} if lines.intensities is None else {"intensity": lines.intensities}
    )
    columns["weight"] = weights
    errors = {"error_strength": lines.strength_errors, "error_intensity": lines.intensity_errors}
    columns |= {name: column for name, column in errors.items() if column is not None}
    strongest = levels[np.argsort(-weights[levels], kind="stable")]
    idle = wishes.window or wishes.damping
    return Listing(
        {name: column[strongest] for name, column in columns.items()},
        {name: column[levels] for name, column in columns.items()},
        {},
        ["--window and --damping do nothing to the sticks of levels"] if idle else [],
        lambda draw: draw.sticks_picture(result, lines.only(levels), wishes.limits),
    )


def _cropped(spectrum: Any, wishes: Wishes) -> Any:
    """Either kind of spectrum, with its curve and its peaks cut to --range."""
    curve, peaks = wishes.within(spectrum.energies, 2), wishes.within(spectrum.peak_energies)
    of_peaks = {name: value[peaks] for name, value in vars(spectrum).items() if name.startswith("peak_")}
    return replace(
        spectrum, energies=spectrum.energies[curve], intensities=spectrum.intensities[curve], **of_peaks
    )


def _extent(spectrum: Any) -> dict[str, Any]:
    return {"resolution": spectrum.resolution, "range": spectrum.energies[[0, -1]]}
