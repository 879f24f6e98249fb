"""Fast transforms, and trigonometric interpolation at arbitrary points in the time of one.

The interpolation is the non-uniform FFT with a Gaussian kernel (Dutt and Rokhlin, SIAM J. Sci. Comput. 14,
1993): divide each wave by the kernel's transform, sum the waves on a finer grid, and smooth that with the
kernel.
"""

from typing import Any

import numpy as np

from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.threads import thread_count

# With these, the kernel's cut-off and its aliasing each cost about exp(−0.8 π · reach) = 5e-16.
_OVERSAMPLING = 3
_REACH = 14  # of the kernel on each side, in points of the finer grid
_SHARED_FROM = 20_000  # numbers; fewer are transformed sooner than a thread wakes


def transform(name: str, array: Array, **options: Any) -> Array:
    """One of scipy.fft's, unitary, and on all threads where that pays. Their number changes no result."""
    import scipy.fft

    workers = thread_count() if array.size >= _SHARED_FROM else 1
    return getattr(scipy.fft, name)(array, norm="ortho", workers=workers, **options)


class Interpolation:
    """From values at j/size, j < size, to the FFT's interpolant of period 1 at `turns`, times `factors`."""

    def __init__(self, size: int, turns: Reals, factors: Array) -> None:
        from scipy.fft import fftfreq, next_fast_len
        from scipy.sparse import csr_array

        self._size, self._fine = size, next_fast_len(_OVERSAMPLING * size)
        self._waves = np.round(fftfreq(size) * size).astype(int)
        variance = _REACH / (2 * np.pi - np.pi * size / self._fine)  # in points of the finer grid
        self._gain = np.exp(2 * variance * (np.pi * self._waves[:, None] / self._fine) ** 2) / size
        places = turns[:, None] % 1 * self._fine
        near = np.floor(places).astype(int) + np.arange(1 - _REACH, _REACH + 1)
        kernel = np.exp(-((places - near) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        starts = np.arange(len(turns) + 1) * 2 * _REACH
        self._smoothing = csr_array(
            (kernel.ravel(), near.ravel() % self._fine, starts), (len(turns), self._fine)
        )
        self._factors = factors[:, None]

    def forward(self, values: Array) -> Complexes:
        """From (size, n) to (turns, n)."""
        from scipy.fft import fft, ifft

        spectrum = np.zeros((self._fine, values.shape[1]), dtype=complex)
        spectrum[self._waves] = fft(values, axis=0) * self._gain
        return self._factors * (self._smoothing @ ifft(spectrum, axis=0, norm="forward", overwrite_x=True))

    def adjoint(self, values: Array) -> Complexes:
        """From (turns, n) to (size, n)."""
        from scipy.fft import fft, ifft

        spectrum = fft(self._smoothing.T @ (self._factors.conj() * values), axis=0)
        return ifft(spectrum[self._waves] * self._gain, axis=0, norm="forward")
