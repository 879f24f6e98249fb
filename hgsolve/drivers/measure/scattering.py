"""`scattering_probability`: the share of the start's component at each energy that each absorber takes.

With ψ_E = ∫ exp(iEt/ħ) ψ(t) dt, the absorber W takes ⟨ψ_E|W|ψ_E⟩/(πħ²) of the density at E (Jäckle and Meyer,
J. Chem. Phys. 105, 6778, 1996). The integral is summed during the run, and faded out toward its end, so that
what remains at other energies leaks nothing in.

Three things show a packet that is still on its way. A second sum, which is faded out earlier, gives other
shares. The absorbers together have taken less than the start's density, which the autocorrelation gives. And
what is left near an energy decays slowly, as in a resonance.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hgsolve.model.expression.tree import Constant, multiply
from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.space import RecordedSpace, Sample

_FADING = 0.15  # of the run; the earlier sum has ended where the later one begins to fade
_LEAST_DENSITY = 1e-3  # of that of a Gaussian with the start's spread, at its peak
_SAFETY = 1.5
_FAR_ENERGIES = 10.0  # spreads from the start's mean energy, beyond which it holds nothing to scatter


def stops_per_row(problem: Problem, first: Sample, every: float, accuracy: float) -> int:
    """How many states the sums need in the time `every` between two rows. `first` samples the start."""
    assert problem.energies is not None
    mean, spread = first.energy, first.spread
    if abs(problem.energies - mean).min() > _FAR_ENERGIES * spread:
        cause = f"the start holds none of these energies: its own are {mean:.6g} ± {spread:.3g}"
        raise InputError(cause, "Move them there, or give the start another momentum.", key="output.energies")
    # No energy at which the start has weight may be an alias of one that is asked for.
    width = abs(problem.energies - mean).max() + (4 + math.log(1 / min(accuracy, 0.3))) * spread
    return math.ceil(every * width / (2 * math.pi * problem.hbar))


class Scattering:
    """The Fourier sums ψ_E of one run. They are vectors of the space that they were last added to."""

    def __init__(self, space: RecordedSpace, spread: float, every: float, saved: Mapping[str, Any]) -> None:
        """`spread` is that of the start's energy, and `every` the time between two calls of `add`."""
        self._problem, self._space, self._spread, self._every = space.problem, space, spread, every
        assert space.problem.energies is not None
        self._energies = space.problem.energies
        self._sums: Complexes | None = saved.get("scattering_sums")  # (2, energies, coefficients)
        self._density: Complexes = saved.get("scattering_density", np.zeros(len(self._energies), complex))

    def add(self, space: RecordedSpace, x: Complexes, t: float) -> None:
        """Add the state at the next of the evenly spaced times."""
        elapsed = t - self._problem.t_start
        phases = (
            np.exp(1j * self._energies / self._problem.hbar * elapsed) * self._every / (1 if elapsed else 2)
        )
        left = (1 - elapsed / self._problem.duration) / _FADING
        weights = np.sin(np.pi / 2 * np.clip([left, left - 1], 0, 1)) ** 2
        sums = self._in(space) if self._sums is not None else np.zeros((2, len(phases), len(x)), complex)
        if left >= 2:  # both sums are still the same, and the second is copied once they part
            _add_outer(sums[0], phases, x)
        else:
            if not sums[1].any():
                sums[1] = sums[0]
            for own, weight in zip(sums, weights, strict=True):
                if weight:
                    _add_outer(own, weight * phases, x)
        self._sums, self._space = sums, space
        self._density = self._density + weights[0] * phases * space.overlap_with_start(x, t)

    def _in(self, space: RecordedSpace) -> Complexes:
        """The sums as vectors of this space, which may have grown since."""
        assert self._sums is not None
        if space is self._space:
            return self._sums
        moved = [space.taken_over(x, self._space) for x in self._sums.reshape(-1, self._sums.shape[-1])]
        return np.array(moved).reshape(2, len(self._energies), -1)

    def encode(self, space: RecordedSpace) -> dict[str, Any]:
        """The entries of a checkpoint in this space."""
        self._sums, self._space = self._in(space), space
        return {
            "scattering_sums": self._sums,
            "scattering_density": self._density,
            "first_spread": self._spread,
        }

    def probabilities(self, space: RecordedSpace, last: Sample) -> tuple[Reals, Reals, Reals]:
        """The probabilities, their errors and their gains, each as (energies, absorbers, states)."""
        problem = self._problem
        taken = np.array([[_taken(problem, space, x) for x in sums] for sums in self._in(space)])
        totals, density = taken.sum(axis=(2, 3)), self._density.real / (np.pi * problem.hbar)
        is_held = np.maximum(density, totals[0]) * self._spread * math.sqrt(2 * math.pi) > _LEAST_DENSITY
        # What has not arrived is left out of the shares, so they are taken of all that the start holds.
        whole = np.where(is_held, np.maximum(density, totals[0]), np.nan)[:, None, None]
        shares, earlier = taken / whole
        missing = abs(density - totals[0])[:, None, None] / whole
        trapped = np.sqrt(self._still_trapped(space, last)[:, None, None] / whole)
        changes = abs(shares - earlier).max(axis=(1, 2), keepdims=True)
        errors = np.minimum(_SAFETY * (np.maximum(changes, trapped * (2 + trapped)) + missing), 1.0)
        gains = 2 / np.sqrt(whole * self._spread) + 0 * shares
        return shares, np.nan_to_num(errors + 0 * shares, nan=np.inf), np.nan_to_num(gains, nan=np.inf)

    def _still_trapped(self, space: RecordedSpace, last: Sample) -> Reals:
        """The density that the rest of ψ_E would add, if what is left near E decayed as one resonance.

        The two sums differ by that remainder. Its complex energy z gives the rest of the integral, which is
        large on a narrow resonance however little is left in it.
        """
        problem, densities = self._problem, []
        for energy, later, earlier in zip(self._energies, *self._in(space), strict=True):
            left = (later - earlier) / (_FADING * problem.duration)
            moments, taken = (
                space.moments(left, problem.t_start, last, False),
                _taken(problem, space, left).sum(),
            )
            z = (moments.energy - 1j * np.pi * problem.hbar**2 * taken) / (moments.populations.sum() or 1.0)
            densities.append(taken * problem.hbar**2 / (abs(z - energy) ** 2 or 1.0))
        return np.maximum(densities, 0.0)


def _taken(problem: Problem, space: RecordedSpace, x: Complexes) -> Reals:
    """The density in energy that each absorber has taken from each electronic state."""

    def on_state(absorber: Operator, state: int) -> Operator:
        """(PW + WP)/2, with P the projector on the state."""
        shares = {slot: (slot.row == state) / 2 + (slot.column == state) / 2 for slot in absorber}
        return {slot: multiply(Constant(share), absorber[slot]) for slot, share in shares.items() if share}

    parts = (
        [on_state(problem.absorber(name), a) for a in range(problem.states)] for name in problem.absorbers
    )
    rates = [[space.expectation(w, x, problem.t_start).value if w else 0.0 for w in each] for each in parts]
    return np.array(rates) / (np.pi * problem.hbar**2)


def _add_outer(sums: Complexes, phases: Array, x: Complexes) -> None:
    from scipy.linalg.blas import zgeru

    zgeru(1.0, x, phases, a=sums.T, overwrite_a=True)
