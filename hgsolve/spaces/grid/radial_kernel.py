"""The compiled product with a radius's modes, of which each wave of the other axes has its own."""

import numpy as np

from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.jit import inlined, kernel


@kernel
def through_modes(
    modes: Reals, kinds: Integers, x: Complexes, factors: Complexes, there: bool, back: bool, out: Complexes
) -> None:
    """Each line x[i, :, j] goes to the rows of modes[kinds[i, j]], gets its factors, and goes back."""
    size = x.shape[1]
    line, amplitudes = np.zeros((2, size + 3)), np.zeros((2, size + 3))
    for i in range(x.shape[0]):
        for j in range(x.shape[2]):
            given, result = line if there else amplitudes, line if back else amplitudes
            for n in range(size):
                given[0, n], given[1, n] = x[i, n, j].real, x[i, n, j].imag
            if there:
                _to_modes(modes[kinds[i, j]], line, amplitudes)
            for k in range(size):
                amplitude = complex(amplitudes[0, k], amplitudes[1, k]) * factors[i, k, j]
                amplitudes[0, k], amplitudes[1, k] = amplitude.real, amplitude.imag
            amplitudes[:, size:] = 0.0
            if back:
                line[:] = 0.0
                _from_modes(modes[kinds[i, j]], amplitudes, line)
            for n in range(size):
                out[i, n, j] = complex(result[0, n], result[1, n])


@inlined
def _to_modes(modes: Reals, line: Reals, amplitudes: Reals) -> None:
    """Four at a time, so that the line is read less often. Past the end, the last one is repeated."""
    last, real, imaginary = len(modes) - 1, line[0], line[1]
    for k in range(0, len(modes), 4):
        a, b, c, d = modes[k], modes[min(k + 1, last)], modes[min(k + 2, last)], modes[min(k + 3, last)]
        ar = ai = br = bi = cr = ci = dr = di = 0.0
        for n in range(len(modes)):
            u, v = real[n], imaginary[n]
            ar, ai, br, bi = ar + a[n] * u, ai + a[n] * v, br + b[n] * u, bi + b[n] * v
            cr, ci, dr, di = cr + c[n] * u, ci + c[n] * v, dr + d[n] * u, di + d[n] * v
        amplitudes[0, k], amplitudes[0, k + 1], amplitudes[0, k + 2], amplitudes[0, k + 3] = ar, br, cr, dr
        amplitudes[1, k], amplitudes[1, k + 1], amplitudes[1, k + 2], amplitudes[1, k + 3] = ai, bi, ci, di


@inlined
def _from_modes(modes: Reals, amplitudes: Reals, line: Reals) -> None:
    last, real, imaginary = len(modes) - 1, line[0], line[1]
    for k in range(0, len(modes), 4):
        a, b, c, d = modes[k], modes[min(k + 1, last)], modes[min(k + 2, last)], modes[min(k + 3, last)]
        ar, br, cr, dr = amplitudes[0, k], amplitudes[0, k + 1], amplitudes[0, k + 2], amplitudes[0, k + 3]
        ai, bi, ci, di = amplitudes[1, k], amplitudes[1, k + 1], amplitudes[1, k + 2], amplitudes[1, k + 3]
        for n in range(len(modes)):
            p, q, r, s = a[n], b[n], c[n], d[n]
            real[n] += p * ar + q * br + r * cr + s * dr
            imaginary[n] += p * ai + q * bi + r * ci + s * di
