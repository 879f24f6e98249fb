"""The overlaps of fixed wavefunctions with a state that changes, and the integral of a state's square."""

from collections.abc import Sequence

import numpy as np

from hgsolve.numerics import trains
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Complexes


class Bras:
    """Fixed wavefunctions, which are projected on a state's basis once for as long as that stays the same."""

    def __init__(self, waves: Sequence[Wavefunction]) -> None:
        self._waves = waves
        self._like: Wavefunction | None = None
        self._projected: Complexes = np.zeros(0, complex)

    def overlaps(self, wave: Wavefunction) -> Complexes:
        """⟨bra|wave⟩ for each."""
        if isinstance(wave, TrainWave):
            return np.array([bra.overlap(wave) for bra in self._waves])
        if not self._is_like(wave):
            self._like = wave
            self._projected = np.array([_in_basis_of(wave, bra).ravel() for bra in self._waves]).conj()
        return self._projected @ _in_basis_of(wave, wave).ravel()

    def _is_like(self, wave: Wavefunction) -> bool:
        if (like := self._like) is None or like.size != wave.size:
            return False
        if isinstance(wave, SparseWave) and isinstance(like, SparseWave):
            return (
                like.multi_index is wave.multi_index
                and like.frame.phase == wave.frame.phase
                and all(
                    own.shares_functions(other) for own, other in zip(like.bases, wave.bases, strict=True)
                )
            )
        return like.bases == wave.bases


def integral_of_square(wave: Wavefunction) -> complex:
    """∫ ψ², with no conjugate, for a basis of real functions."""
    if isinstance(wave, TrainWave):
        return trains.inner([core.conj() for core in wave.cores], wave.cores)
    coefficients = _in_basis_of(wave, wave).ravel()
    return complex(coefficients @ coefficients)


def _in_basis_of(like: Wavefunction, wave: Wavefunction) -> Complexes:
    if not isinstance(like, SparseWave):
        return wave.mapped(wave.projections(like.bases))
    return like.coefficients if wave is like else wave.coefficients_in(like.frame, like.multi_index)
