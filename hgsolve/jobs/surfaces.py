"""What a result's stored spec tells about H, for pictures and spectra. No code of the user's runs for it."""

from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import ZERO
from hgsolve.model.spec import load_spec
from hgsolve.model.spec.problem import dipoles_among
from hgsolve.results.analysis.intensities import Transitions, transitions
from hgsolve.results.storage.result import Result
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_POINTS = 400  # on which the mean of an axis that is not shown is taken


def depends_on_time(stored_spec: str) -> bool | None:
    """Whether H depends on time. None where the spec needs files that are gone."""
    try:
        return load_spec(stored_spec, purpose="any").problem.is_driven
    except InputError:
        return None


def transitions_of(result: Result) -> Transitions | None:
    """The transitions from a result's lowest level, if some of its observables are the dipole."""
    dipoles = dipoles_among(filter(result.__contains__, result.header.observables))
    return transitions(result, dipoles) if dipoles else None


def potential_of(
    stored_spec: str,
) -> Callable[[Sequence[int], Sequence[Reals], Wavefunction, float | None], Reals] | None:
    """V as a function for pictures. None where the spec needs code, or files that are gone."""
    try:
        spec = load_spec(stored_spec, purpose="any")
    except InputError:
        return None
    problem = spec.problem

    def surfaces(axes: Sequence[int], grids: Sequence[Reals], wave: Wavefunction, t: float | None) -> Reals:
        """The diabatic ones, as (states, …) on the grids, with the other axes at the
        state's mean position.
        """
        x: dict[int, Reals | float] = dict(zip(axes, np.ix_(*grids), strict=True))
        for axis in set(range(problem.dimension)) - set(axes):
            points = np.linspace(*wave.bases[axis].support, _POINTS)
            density = wave.density([axis], [points]) * wave.bases[axis].volume(points)
            x[axis] = float(density @ points / (density.sum() or 1.0))
        values = (
            evaluate(problem.potential.get((a, a), ZERO), x, problem.t_start if t is None else t)
            for a in range(problem.states)
        )
        return np.array(
            [np.broadcast_to(np.where(np.isfinite(v), v, np.nan), [len(g) for g in grids]) for v in values]
        )

    return None if spec.needs_code else surfaces
