"""The spectrum of the initial state, from the autocorrelation C of a run:

    σ(E) = 1/(2πħ) ∫ g(t) C(t) exp(iEt/ħ) dt,      −T ≤ t ≤ T,   C(−t) = conj C(t).

For a constant H it has a line of area |⟨E_n|ψ₀⟩|² at each level. g is the window times the damping.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hgsolve.results.analysis.peaks import MOST_PEAKS, find_peaks, line_width, transform
from hgsolve.results.analysis.table import error_of
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.errors import InputError

# Of t/T.
WINDOWS: dict[str, Callable[[Reals], Reals]] = {
    "hann": lambda s: np.cos(np.pi * s / 2) ** 2,
    "cosine": lambda s: np.cos(np.pi * s / 2),
    "blackman": lambda s: 0.42 + 0.5 * np.cos(np.pi * s) + 0.08 * np.cos(2 * np.pi * s),
    "gaussian": lambda s: np.exp(-8 * s * s),
    "none": np.ones_like,
}

LEAST_ROWS = 8
_LEAST_WEIGHT = 1e-4  # weaker lines hardly disturb the fit of others
_GUESSED_SPREAD_SLACK = 2.0
_RESOLVED = 0.98  # of the weight; a peak of merged lines is lower than their sum
_HARMLESS_FOLDING, _TAILS_OF_A_DRIVEN_RUN = 1e-4, 1e-2
_LEAK_IN_A_ROW = 0.03
_DECAYED = 0.1


@dataclass(frozen=True)
class Spectrum:
    """The spectrum of a run's start, and its peaks."""

    energies: Reals  # absolute, ascending
    intensities: Reals  # per unit of energy; the area is ‖ψ₀‖²
    peak_energies: Reals  # strongest first
    peak_weights: Reals
    resolution: float  # the full width at half height of a sharp line
    warnings: list[str]
    mean: float  # ⟨H⟩ at the start
    aliased: bool  # whether lines have folded in from outside `energies`
    error: float | None  # of σ at any energy, from the autocorrelation's own error


def spectrum_of(
    result: Result,
    window: str = "hann",
    damping: float | None = None,
    least_weight: float = _LEAST_WEIGHT,
    driven: bool = False,
) -> Spectrum:
    """The curve and its lines. `damping` is the time τ of a factor exp(−|t|/τ).

    `driven` says that H depends on time, which the energy does not show beside an absorber.
    """
    if result.kind != "run":
        raise InputError(
            "this result holds levels",
            "A spectrum needs the result of a run, or levels with an observable named `dipole`.",
            file=str(result.path),
        )
    if "autocorrelation" not in result:
        remedy = "Run again with `observable_tolerance: {autocorrelation: 1e-3}`, or choose a --dataset."
        cause = "a run of an open system has an autocorrelation only if that has a tolerance"
        raise InputError(cause, remedy, file=str(result.path))
    warnings: list[str] = []
    step, rows = even_rows(result, warnings)
    autocorrelation = result.autocorrelation[rows]
    if not np.isfinite([*autocorrelation, result.energy[0], result.energy_spread[0]]).all():
        raise InputError("the autocorrelation or the energy is not finite", file=str(result.path))
    if result.time[1] < result.time[0]:
        autocorrelation = autocorrelation.conj()
    t = np.arange(len(autocorrelation))
    unit = result.header.hbar / step  # the energy that turns by one radian a row

    # Rows fix an energy only modulo 2π·unit. The run's own ⟨H⟩ and spread say which band is meant.
    mean, spread = result.energy[0] / result.norm[0] ** 2, result.energy_spread[0] / result.norm[0]
    mean -= result.header.thermal_energy
    signal = autocorrelation * np.exp(1j * mean / unit * t)
    # The spread is a guess in a moving basis, and counts what lies outside a basis that is far too small.
    exact = (
        not (result.header.moving or result.header.ancillas) and not result.error_basis[1] > _LEAK_IN_A_ROW
    )
    offset, folded = _best_band(signal, spread / unit if exact else None)
    signal *= np.exp(1j * offset * t)
    centre = mean + offset * unit

    weighting = WINDOWS[window](t / t[-1]) * np.exp(-t * step / (damping or np.inf))
    curve = np.fft.fftshift(transform(signal, weighting)) / (2 * np.pi * unit)
    energies = centre + 2 * np.pi * unit * np.fft.fftshift(np.fft.fftfreq(len(curve)))
    frequencies, weights = find_peaks(signal, weighting, min(least_weight, _LEAST_WEIGHT))
    resolution = line_width(weighting) * unit

    if not (result.header.absorbers or result.header.ancillas):
        driven = driven or np.ptp(result.energy / result.norm**2) > 0.01 * resolution
    # A guessed spread still gives away a spectrum that is far too narrow.
    seen = np.sqrt(np.average((energies - mean) ** 2, weights=abs(curve)))
    too_narrow = result.header.moving and spread > _GUESSED_SPREAD_SLACK * seen
    if aliased := bool(too_narrow or folded > (_TAILS_OF_A_DRIVEN_RUN if driven else _HARMLESS_FOLDING)):
        finer = min(step / 2, np.pi * result.header.hbar / (6 * spread)) if spread else step / 2
        warnings.append(
            f"the rows are too far apart for the energies present: they cover {energies[0]:.6g} to "
            f"{energies[-1]:.6g}, and lines from outside fold into that range (aliasing), so peaks may stand "
            f"at wrong energies. Run again with output.every: {finer:.2g} or less"
        )
    if len(weights) == MOST_PEAKS:
        warnings.append(f"only the {MOST_PEAKS} strongest peaks were looked for")
    elif (share := weights.sum() / signal[0].real) < _RESOLVED and not driven:
        # Levels come back into phase. What has decayed for good is a continuum, or as dense as one.
        has_decayed = abs(signal[len(signal) // 2 :]).max() < _DECAYED * abs(signal[0])
        warnings.append(
            "the autocorrelation has decayed, so this is a continuum: read the curve (--output), and not the "
            "peaks. A longer run changes it only if the packet comes back"
            if has_decayed
            else f"the peaks hold only {share:.0%} of the weight: lines overlap, or part of the spectrum is "
            "a continuum, so a peak need not stand at a level. A later t_end, or less damping, parts bound "
            "levels"
        )
    if driven:
        warnings.append(
            "the energy changes during this run: if H depends on time, the peaks are not its levels"
        )
    warnings += doubts(result, "autocorrelation")
    error = None
    if (errors := error_of(result, "autocorrelation")) is not None:
        inside = weighting > 0
        error = float((np.where(t, 2, 1) * weighting)[inside] @ errors[rows][inside]) / (2 * np.pi * unit)
    wanted = weights >= least_weight
    peaks = centre + _principal(frequencies[wanted]) * unit, weights[wanted]
    return Spectrum(energies, curve, *peaks, resolution, warnings, mean, aliased, error)


def _principal(angle: Reals) -> Reals:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def even_rows(result: Result, warnings: list[str]) -> tuple[float, Integers]:
    """The step, and the rows at its multiples: not a short last step, or an extended run's former end."""
    if len(result) >= LEAST_ROWS:
        elapsed = abs(result.time - result.time[0])
        steps = elapsed / np.median(np.diff(elapsed[:101]))
        rows = np.flatnonzero(abs(steps - np.round(steps)) < 1e-6 + 1e-9 * steps)
        rows = rows[np.unique(np.round(steps[rows]), return_index=True)[1]]
        rows = rows[np.round(steps[rows]) == np.arange(len(rows))]
        if len(rows) >= LEAST_ROWS:
            if steps[-1] > len(rows) + 0.5:
                warnings.append(f"the rows are evenly spaced only up to t = {result.time[rows[-1]]:.6g}")
            return elapsed[rows[-1]] / (len(rows) - 1), rows
    raise InputError(
        f"a spectrum needs at least {LEAST_ROWS} evenly spaced rows, and there are {len(result)} in all",
        "Run for longer, or with a smaller output.every.",
        file=str(result.path),
    )


def _best_band(signal: Complexes, spread: float | None) -> tuple[float, float]:
    """The middle of the band of 2π that holds the lines (of mean 0), and the weight it misses.

    A line from outside folds towards the middle. That moves the mean by a multiple of 2π times its weight,
    and always lowers the second moment about the middle, so comparing both with the true ones shows it.
    Where the true `spread` is unknown, the weight at the band's ends stands in for the second moment.
    """
    blur = 5.5 / (len(signal) - 1)
    density = transform(signal, np.exp(-0.5 * (blur * np.arange(len(signal))) ** 2))
    density /= density.sum()
    frequencies = 2 * np.pi * np.arange(len(density)) / len(density)

    def folded(middle: float) -> float:
        distance = _principal(frequencies - middle)
        first = density @ distance + middle
        if spread is None:
            second = density[abs(distance) > 15 / 16 * np.pi].sum()
        else:
            second = (spread**2 + middle**2 + blur**2 - density @ distance**2) / (2 * np.pi) ** 2
        return float(max(abs(first) / (2 * np.pi), second))

    # A spectrum mostly has its long tail upwards, so the middle is sought from the mean up, and then down.
    middles = np.pi / 16 * np.array([*range(16), *range(-1, -16, -1)])
    misses = np.array([folded(middle) for middle in middles])
    best = int(np.argmax(misses <= max(misses.min(), 1e-6)))
    return float(middles[best]), float(misses[best])


def doubts(result: Result, name: str) -> list[str]:
    """Warnings about the run, for a spectrum of its dataset `name`."""
    found = []
    if result.status != "complete":
        found.append(
            f"the run is not complete ({result.status}); its rows up to t = {result.time[-1]:.6g} are used"
        )
    errors = error_of(result, name)
    error = result.error_estimate[-1] if errors is None else errors.max() / abs(result[name]).max()
    if error > 0.1:
        which = "the run's error estimate" if errors is None else f"the relative error estimate of `{name}`"
        found.append(
            f"{which} is {error:.2g}, so peaks may be off; "
            "compare with a run in a larger basis or with a smaller tolerance"
        )
    return found
