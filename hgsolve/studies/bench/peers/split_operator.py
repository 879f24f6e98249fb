"""A periodic grid under the fast Fourier transform, with a fourth-order splitting in six stages."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy import fft

from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.threads import thread_count
from hgsolve.studies.bench.chain import Chain, drive
from hgsolve.studies.bench.peers import Answer, Solve
from hgsolve.studies.estimate.splitting import DRIFTS, KICKS


class SplitOperator:
    """Steps of length h for unit masses in the potential V(x) + force(t) x₁."""

    def __init__(
        self,
        axes: Sequence[Reals],
        potential: Reals,
        h: float,
        hbar: float = 1.0,
        force: Callable[[float], float] | None = None,
    ) -> None:
        self._h, self._hbar, self._force = h, hbar, force
        self._first_axis = np.ix_(*axes)[0]
        self._kicks = {b: np.exp(-1j * b * h / hbar * potential) for b in {*KICKS, 2 * KICKS[0]}}
        wavenumbers = [2 * np.pi * fft.fftfreq(x.size, x[1] - x[0]) for x in axes]
        self._drifts = {
            a: reduce(np.multiply.outer, [np.exp(-0.5j * a * h * hbar * k**2) for k in wavenumbers])
            for a in set(DRIFTS)
        }

    def propagate(self, psi: Complexes, steps: int) -> Complexes:
        psi, t, workers = psi.astype(complex), 0.0, thread_count()
        self._kick(psi, KICKS[0], t)
        for step in range(1, steps + 1):
            # The last kick of a step and the first of the next are one.
            kicks = (*KICKS[1:-1], KICKS[0] * (1 if step == steps else 2))
            for a, b in zip(DRIFTS, kicks, strict=True):
                psi = fft.fftn(psi, overwrite_x=True, workers=workers)
                psi *= self._drifts[a]
                psi = fft.ifftn(psi, overwrite_x=True, workers=workers)
                t += a * self._h
                self._kick(psi, b, t)
        return psi

    def _kick(self, psi: Complexes, b: float, t: float) -> None:
        psi *= self._kicks[b]
        if self._force:
            psi *= np.exp(-1j * b * self._h / self._hbar * self._force(t) * self._first_axis)


def prepare(chain: Chain, points: int | list[int], steps: int) -> Solve:
    """Each axis reaches as far in momentum as in position."""
    counts = [points] * chain.dimension if isinstance(points, int) else points
    axes = [(np.arange(n) - (n - 1) / 2) * math.sqrt(2 * math.pi / n) for n in counts]
    x = np.ix_(*axes)
    potential = reduce(np.add.outer, [axis**2 / 2 for axis in axes])
    for coefficient, powers in chain.anharmonic_terms():
        potential += coefficient * math.prod(x[l] ** power for l, power in powers.items())
    factors = [np.exp(-((axis - q) ** 2) / 2) for axis, q in zip(axes, chain.position, strict=True)]
    start = reduce(np.multiply.outer, [factor / np.linalg.norm(factor) for factor in factors])
    stepper = SplitOperator(axes, potential, chain.t_end / steps, force=drive)
    return lambda: Answer(complex(np.vdot(start, stepper.propagate(start, steps))), start.size)
