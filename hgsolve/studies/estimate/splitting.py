"""The script that a physicist would write: a Fourier grid, and a fourth-order splitting in six stages.

The splitting is SRKN₆ᵇ of Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313.
"""

import numpy as np
from scipy import fft

from hgsolve.runtime.arrays import Array, Complexes
from hgsolve.runtime.threads import thread_count
from hgsolve.studies.estimate.hamiltonian import GridHamiltonian

_B = (0.0829844064174052, 0.396309801498368, -0.0390563049223486)
_A = (0.245298957184271, 0.604872665711080)
KICKS = (*_B, 1 - 2 * sum(_B), *_B[::-1])
DRIFTS = (*_A, 0.5 - sum(_A), 0.5 - sum(_A), *_A[::-1])
_THREADED_FROM = 20_000  # points


def split_steps(
    hamiltonian: GridHamiltonian, state: Complexes, t: float, end: float, steps: int
) -> Complexes:
    """What changes in time must be the same on every electronic state."""
    h, axes = (end - t) / steps, tuple(range(1, state.ndim))
    workers = thread_count() if state.size >= _THREADED_FROM else 1
    drifts = {a: np.exp(-1j * a * h * hamiltonian.kinetic_of_waves()) for a in DRIFTS}
    kicks = {b: _exponential(hamiltonian.steady, -1j * b * h) for b in {*KICKS, 2 * KICKS[0]}}

    def kicked(state: Complexes, b: float, t: float) -> Complexes:
        state = kicks[b][0] * state if len(state) == 1 else (kicks[b] * state).sum(axis=1)
        if hamiltonian.timed:
            state *= np.exp(-1j * b * h * hamiltonian.varying(t)[0, 0])
        return state

    state = kicked(state, KICKS[0], t)
    for step in range(1, steps + 1):
        # The last kick of a step and the first of the next are one.
        for a, b in zip(DRIFTS, (*KICKS[1:-1], KICKS[0] * (1 if step == steps else 2)), strict=True):
            state = fft.fftn(state, axes=axes, overwrite_x=True, workers=workers)
            state *= drifts[a]
            t += a * h
            state = kicked(fft.ifftn(state, axes=axes, overwrite_x=True, workers=workers), b, t)
    return state


def _exponential(matrix: Array, factor: complex) -> Complexes:
    """Of a matrix over the electronic states, at each point."""
    if len(matrix) == 1:
        return np.exp(factor * matrix)
    values, vectors = np.linalg.eigh(np.moveaxis(matrix, (0, 1), (-2, -1)))
    return np.einsum("...an,...n,...bn->ab...", vectors, np.exp(factor * values), vectors).copy()
