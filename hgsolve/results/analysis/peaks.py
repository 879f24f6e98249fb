"""The lines of a windowed signal c(t) = Σ w exp(−iωt), given at t = 0, 1, 2, … with c(−t) = conj c(t)."""

import numpy as np

from hgsolve.runtime.arrays import Complexes, Reals

MOST_PEAKS = 500

_OVERSAMPLING = 16
_SIDELOBE_MARGIN = 2.0  # lines too close to resolve have side lobes beyond those of the one peak they form
_SWEEPS = 30


def transform(signal: Complexes | Reals, window: Reals) -> Reals:
    """Σ_t window(t) c(t) exp(iωt) over both signs of t, at ω = 2π·j/size: real, and periodic in ω."""
    return np.fft.hfft(np.conj(signal * window), padded_size(len(signal)))


def padded_size(rows: int) -> int:
    """The length of a transform that draws the lines of so many rows smoothly."""
    return 1 << int(np.ceil(np.log2(_OVERSAMPLING * rows)))


def find_peaks(signal: Complexes, window: Reals, least_weight: float) -> tuple[Reals, Reals]:
    """Frequencies, modulo 2π, and weights, strongest first. Side lobes of the window are left out."""
    shape = transform(np.ones(len(signal)), window)
    heights = transform(signal, window) / shape[0]
    places = true_maxima(heights, shape / shape[0], least_weight)
    frequencies, weights = _fit(signal, window, 2 * np.pi * places / len(heights), line_width(window) / 2)
    order = np.argsort(-weights, kind="stable")
    order = order[weights[order] >= least_weight]
    return frequencies[order], weights[order]


def line_width(window: Reals) -> float:
    """The full width at half height, in ω, that the window gives a sharp line."""
    shape = transform(np.ones(len(window)), window)
    below = int(np.argmax(shape < shape[0] / 2))
    if not below:
        return 2 * np.pi
    return float(
        4 * np.pi / len(shape) * np.interp(shape[0] / 2, shape[[below, below - 1]], [below, below - 1])
    )


def true_maxima(heights: Reals, shape: Reals, least_weight: float) -> Reals:
    """The maxima that the side lobes of stronger ones cannot explain."""
    size = len(heights)
    half = abs(shape[: size // 2 + 1])
    lobes = np.where((half > np.roll(half, 1)) & (np.arange(len(half)) > 0), half, 0.0)
    envelope = np.minimum(np.maximum.accumulate(half[::-1])[::-1], lobes.max())

    tops = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1)) & (heights > least_weight / 2)
    candidates = np.flatnonzero(tops)
    leakage = np.zeros(len(candidates))
    accepted: list[int] = []
    for index in np.argsort(-heights[candidates]):
        place = candidates[index]
        if heights[place] > _SIDELOBE_MARGIN * leakage[index] and len(accepted) < MOST_PEAKS:
            accepted.append(place)
            distance = abs(candidates - place)
            leakage += heights[place] * envelope[np.minimum(distance, size - distance)]
    return np.array(accepted, dtype=float)


def _fit(signal: Complexes, window: Reals, guesses: Reals, reach: float) -> tuple[Reals, Reals]:
    """Least squares, a line at a time: each moves to the top of what remains without the others."""
    t = np.arange(len(signal), dtype=float)
    measure = np.where(t > 0, window, window / 2)
    measure /= measure.sum()
    first, second = measure * t, measure * t * t
    frequencies, weights, rest = guesses.copy(), np.zeros(len(guesses)), signal.astype(complex)
    for _ in range(_SWEEPS):
        before = frequencies.copy(), weights.copy()
        for line, guess in enumerate(guesses):
            wave = np.exp(-1j * frequencies[line] * t)
            rest += weights[line] * wave
            turned = rest * wave.conj()
            if (curvature := second @ turned.real) > 0:
                newton = frequencies[line] - (first @ turned.imag) / curvature
                frequencies[line] = np.clip(newton, guess - reach, guess + reach)
                wave = np.exp(-1j * frequencies[line] * t)
            weights[line] = max(measure @ (rest * wave.conj()).real, 0.0)
            rest -= weights[line] * wave
        if np.allclose([frequencies / reach, weights], [before[0] / reach, before[1]], rtol=0, atol=1e-8):
            break
    return frequencies, weights
