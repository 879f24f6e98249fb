"""The power spectrum of a dataset d of a run, as for the harmonics that a driven atom emits:

    P(E) = |∫ g(t) (d(t) − mean) exp(iEt/ħ) dt|²,      E ≥ 0,

summed over the dataset's columns. The window g spans the run, and is 1 in its middle.
"""

from dataclasses import dataclass

import numpy as np

from hgsolve.results.analysis.peaks import padded_size, true_maxima
from hgsolve.results.analysis.spectrum import WINDOWS, doubts, even_rows, spectrum_of
from hgsolve.results.analysis.table import named_columns
from hgsolve.results.storage.result import Result, dimensions_of
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

# Amplitudes at the highest energies of the rows, as shares of the strongest: what lies beyond is as large.
_FOLDED, _FAINTLY_FOLDED = 1e-3, 1e-5
_STAYS, _HIGHEST_LOBE = 0.3, 0.03  # of a line's height under that window; of the strongest line's
_ROUNDING = 1e-12  # of the dataset's size


@dataclass(frozen=True)
class PowerSpectrum:
    """The power spectrum of a dataset, and its peaks."""

    energies: Reals  # from 0 to πħ over the spacing of the rows
    intensities: Reals  # P
    amplitude_error: float | None  # of √P at any energy, from the dataset's own error
    peak_energies: Reals  # strongest first
    peak_amplitudes: Reals  # A for a line A cos(Et/ħ + φ)
    peak_weights: Reals  # each line's share of the variance
    resolution: float  # the full width at half height of a sharp line
    warnings: list[str]

    @property
    def errors(self) -> Reals | None:
        """The errors of P, if the dataset has its own."""
        if (error := self.amplitude_error) is None:
            return None
        return error * (2 * np.sqrt(self.intensities) + error)


def power_spectrum(
    result: Result,
    dataset: str,
    window: str = "hann",
    damping: float | None = None,
    least_weight: float = 1e-12,
    fundamental: float | None = None,
    driven: bool = False,
) -> PowerSpectrum:
    """The power spectrum of a dataset, or of one column, as position[2].

    Rows that are too far apart for it are refused.
    """
    name, columns = named_columns(result, dataset)
    if dimensions_of(result, name)[0] != "time":
        raise InputError(
            f"`{name}` is no dataset over time", "`hgsolve plot` draws it.", file=str(result.path)
        )
    warnings: list[str] = []
    step, rows = even_rows(result, warnings)
    data = np.array([values[rows] for values, _ in columns.values()], dtype=float)
    if not np.isfinite(data).all():
        raise InputError(f"`{dataset}` is not finite in every row", file=str(result.path))
    errors = [error[rows] for _, error in columns.values() if error is not None]
    unit, t = result.header.hbar / step, np.arange(len(rows))  # `unit` turns by one radian a row
    noise = _ROUNDING * abs(data).max()
    if np.ptp(data, axis=1).max() <= noise:
        raise InputError(
            f"`{dataset}` is constant, so it has no spectrum", "Name another.", file=str(result.path)
        )

    weighting = WINDOWS[window](abs(2 * t / t[-1] - 1)) * np.exp(-t * step / (damping or np.inf))
    heights, shape = _amplitudes(data, weighting), abs(np.fft.fft(weighting, padded_size(len(t))))
    uncertain = _error_of_amplitudes(errors, weighting) if errors else None
    energies = 2 * np.pi * unit * np.arange(len(heights) // 2 + 1) / len(heights)
    warnings += _check_rows(result, dataset, data, errors, step, fundamental, driven)

    places = true_maxima(heights, shape / shape[0], noise * shape[0]).astype(int)
    places = places[(places > 0) & (places < len(energies) - 1) & (heights[places] > (uncertain or 0.0))]
    # Lines too close to resolve have side lobes beyond those of their peak. A quieter window loses them.
    quiet = weighting * WINDOWS[window](abs(2 * t / t[-1] - 1))
    stays = _amplitudes(data, quiet)[places] / quiet.sum() > _STAYS * heights[places] / shape[0]
    places = places[stays | (heights[places] > _HIGHEST_LOBE * heights.max())]
    before, top, after = (heights[places + n] for n in (-1, 0, 1))
    shift = (after - before) / (2 * (2 * top - before - after))  # to the top of the parabola
    amplitudes = 2 * (top + shift * (after - before) / 4) / shape[0]
    variance = (_centred(data, weighting) ** 2 @ weighting).sum() / shape[0]
    weights = amplitudes**2 / 2 / variance
    wanted = np.argsort(-weights)[: np.count_nonzero(weights >= least_weight)]
    below = max(1, int(np.argmax(shape**2 < shape[0] ** 2 / 2)))
    half = np.interp(shape[0] / np.sqrt(2), shape[[below, below - 1]], energies[[below, below - 1]])
    return PowerSpectrum(
        energies,
        (step * heights[: len(energies)]) ** 2,
        None if uncertain is None else step * uncertain,
        ((places + shift) * energies[1])[wanted],
        amplitudes[wanted],
        weights[wanted],
        2 * float(half),
        warnings + doubts(result, name),
    )


def _centred(data: Reals, weighting: Reals) -> Reals:
    return data - (data @ weighting / weighting.sum())[:, None]


def _amplitudes(data: Reals, weighting: Reals) -> Reals:
    """√P in units of the rows' spacing, round the whole circle of frequencies."""
    size = padded_size(len(weighting))
    return np.sqrt(sum(abs(np.fft.fft(line * weighting, size)) ** 2 for line in _centred(data, weighting)))


def _error_of_amplitudes(errors: list[Reals], weighting: Reals) -> float:
    """Taking out the mean never lengthens the error, in the norm that the window gives."""
    inside = weighting > 0
    return float(np.sqrt(weighting.sum() * (np.array(errors)[:, inside] ** 2 @ weighting[inside]).sum()))


def _check_rows(
    result: Result,
    dataset: str,
    data: Reals,
    errors: list[Reals],
    step: float,
    fundamental: float | None,
    driven: bool,
) -> list[str]:
    """Refuses rows into whose range higher energies have folded, and warns where they may have.

    A spectrum that goes on beyond the range is strong at its end. A single line can fold to anywhere, and
    only the energies in the state give it away: a dataset oscillates with their differences.
    """
    highest, count = np.pi * result.header.hbar / step, data.shape[1]
    weighting = np.kaiser(count, min(14, count / 4))  # whatever window is asked for, this one hardly leaks
    amplitudes = _amplitudes(data, weighting)
    amplitudes = amplitudes[: len(amplitudes) // 2 + 1]
    last = np.linspace(highest, 0, len(amplitudes)) <= max(highest / 8, 2 * (fundamental or 0.0))
    at_the_end = amplitudes[last].max() / (amplitudes.max() or 1.0)
    certain = possible = float(np.nan_to_num(np.median(result["energy_spread"] / result["norm"])))
    if not driven and not result.header.ancillas:
        levels = spectrum_of(result)
        certain = max(certain, float(np.ptp(levels.peak_energies[:2])) if len(levels.peak_energies) else 0.0)
        possible = max(
            2 * highest * levels.aliased, float(np.ptp(np.append(levels.peak_energies, levels.mean)))
        )
    needed = max(
        4 * highest * (at_the_end > _FAINTLY_FOLDED), 6 * certain, possible, 40 * (fundamental or 0.0)
    )
    remedy = (
        f"Run again with output.every: {np.pi * result.header.hbar / max(needed, 2 * highest):.2g} or less"
    )
    cause = f"too far apart for a spectrum of `{dataset}`: they reach only the energy {highest:.4g}"
    if at_the_end > _FOLDED or certain > highest:
        cause = f"the rows are {cause}, and higher ones fold into that range (aliasing)"
        raise InputError(cause, f"{remedy}.", file=str(result.path))
    is_noise = errors and amplitudes[last].max() < _error_of_amplitudes(errors, weighting)
    if possible > highest or (at_the_end > _FAINTLY_FOLDED and not is_noise):
        return [f"the rows may be {cause}, so weak peaks may have folded in from above (aliasing). {remedy}"]
    return []
