"""`output.level_populations`: the weight of a state in each of the lowest levels of H(t_start)."""

from dataclasses import replace

import numpy as np

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.mixture import weights_in
from hgsolve.results.wavefunctions.overlaps import Bras
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.choice import at_rest
from hgsolve.spaces.level_search import AT_FLOOR

_SHARE = 0.1  # of the populations' accuracy, for the error of a level's eigenfunction


class LevelPopulations:
    """The lowest levels, found once in the run's own kind of space.

    `doubts` has the most by which each level's own error may change its population.
    """

    def __init__(self, problem: Problem, numerics: Numerics, accuracy: float, monitor: Monitor) -> None:
        from hgsolve.drivers.levels import lowest_levels  # few runs need the level search

        key, count = "output.level_populations", problem.level_populations
        basis = at_rest(numerics.basis)
        numerics = replace(numerics, basis=basis, energy_tolerance=None, tolerance=accuracy)
        found = lowest_levels(basis, problem.isolated(), numerics, count, monitor, _SHARE * accuracy)
        is_lost = found.spurious | ~(found.distances < 0.5)
        if is_lost.any() or found.is_unbound:
            cause = (
                f"not all of these {count} levels were found: {found.obstacle or 'the basis is too small'}"
            )
            raise InputError(cause, "Ask for fewer levels, or for `output.energies`.", key=key)
        if found.obstacle not in (None, AT_FLOOR):
            monitor.warn(f"the search for the levels of {key} stopped early: {found.obstacle}")
        self.energies, self.errors, self.doubts = found.energies, found.errors, 2 * found.distances
        self._waves, self._bras = found.waves, Bras(found.waves)

    def of(self, wave: Wavefunction) -> Reals:
        """The weight of the wave in each level. A wave with ancillas is a mixed state."""
        if wave.dimension > self._waves[0].dimension:
            return weights_in(self._waves, wave)
        return np.abs(self._bras.overlaps(wave)) ** 2
