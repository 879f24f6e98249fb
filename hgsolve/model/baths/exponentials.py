"""A bath's correlation function as a few damped exponentials and white noise:

    C(t) ≈ Σ_k (noise_k + i response_k) exp(−rate_k t/ħ) + 2 ħ white δ(t).

To second order in the coupling, a misfit ΔF of C's transform at one of the system's transition energies
changes ρ at the rate |A|² |ΔF|/ħ. The fit is weighted with that, so it is close only where the system feels
it.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from hgsolve.model.baths.spectral import SpectralDensity
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.rational import ever_closer
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import blaming

_MOST_EXPONENTIALS = 60
_SAFETY = 3.0  # on the largest weighted misfit: under pure dephasing, ρ erred by up to 2.5 times that
_PATIENCE = 6  # further exponentials that bring no gain, after which the fit is at its floor


class Exponentials(NamedTuple):
    """The fit of one bath, in energies or their squares. `noise` belongs to Re C and `response` to Im C."""

    rates: Complexes
    noise: Complexes
    response: Complexes
    white: complex
    error: float  # about the most by which the misfit changes ρ within the run

    def numbers(self) -> Complexes:
        """All in one array, for a checkpoint."""
        return np.concatenate([self.rates, self.noise, self.response, [self.white, self.error]])

    @classmethod
    def of_numbers(cls, numbers: Complexes) -> "Exponentials":
        rates, noise, response = numbers[:-2].reshape(3, -1)
        return cls(rates, noise, response, complex(numbers[-2]), float(numbers[-1].real))


class Transitions(NamedTuple):
    """The transitions between the system's levels that a coupling A drives."""

    energies: Reals  # (from, to), not negative
    strengths: Reals  # |⟨to|A|from⟩|², times the weight of the level `from`
    width: float  # the energy by which drives, jumps and A's own dependence on t spread them

    @property
    def strength(self) -> float:
        """The largest weighted ⟨A²⟩ of a level."""
        return float(self.strengths.sum(axis=1).max())


def spectral_density(problem: Problem, name: str) -> SpectralDensity:
    """The J of one bath, as finely as the run resolves it. One that is not physical is refused."""
    bath = problem.baths[name]
    with blaming(f"baths.{name}.spectral_density"):
        return _shared(bath.density, bath.thermal_energy, problem.hbar / (problem.duration or 1.0))


_shared = lru_cache(maxsize=64)(SpectralDensity)  # each rung of a run asks for the same


def exponentials(baths: Sequence[tuple[SpectralDensity, Transitions]], allowed: float) -> list[Exponentials]:
    """For each bath, the fit with the fewest exponentials whose error is `allowed`, or else the best one."""
    # The baths themselves shift and widen the levels, each for all the others too.
    shift = max((min(J.reorganisation_energy * own.strength, J.extent) for J, own in baths), default=0.0)
    return [_fit(density, own, density.resolution + shift + own.width, allowed) for density, own in baths]


def _fit(density: SpectralDensity, transitions: Transitions, blur: float, allowed: float) -> Exponentials:
    unit, strength = density.resolution, transitions.strength
    energies = density.energies(float(transitions.energies.max()) + blur)
    weights = np.maximum(_felt(transitions, blur)(energies), strength / (1 + energies / unit)) / unit
    z, values = unit - 1j * energies, density.transforms(energies)
    best, misses = None, 0
    for rates, residues, constants, misfits in islice(
        ever_closer(z, values, weights), _MOST_EXPONENTIALS + 1
    ):
        misses, error = misses + 1, _SAFETY * float(misfits.max())
        if best is None or error < 0.9 * best.error:
            best, misses = Exponentials(rates, residues[0], residues[1], complex(*constants), error), 0
        if best.error <= allowed or misses > _PATIENCE:
            break
    assert best is not None
    return best


def _felt(transitions: Transitions, blur: float) -> Callable[[Reals], Reals]:
    """For each energy, the strength of the transitions that reach that high."""
    octaves = np.ceil(np.log2(1 + transitions.energies / blur)).astype(int)
    strengths = np.array(
        [np.bincount(o, s, octaves.max() + 1) for o, s in zip(octaves, transitions.strengths, strict=True)]
    )
    reaches = blur * 2.0 ** np.arange(octaves.max() + 1)
    return lambda energies: (strengths @ (1 / (1 + (energies / reaches[:, None]) ** 2))).max(axis=0)
