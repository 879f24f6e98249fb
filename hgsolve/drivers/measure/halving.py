"""Half the time span, where only the autocorrelation is wanted.

If H is constant and symmetric, as a real one with absorbers is, and the start is real, then
C(2t) = ∫ ψ(t)² dx (Engel, Chem. Phys. Lett. 189, 76, 1992).
"""

from collections.abc import Mapping

import numpy as np

from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.runtime.arrays import Array

DOUBLED = "_doubled"  # the column of the half run that holds C(2t); no observable's name begins so
_CONSERVED = ("norm", "energy", "energy_spread")


def may_halve(problem: Problem, numerics: Numerics) -> bool:
    """Whether the identity holds, and the spec asks for nothing that needs the second half."""
    initial, functions = problem.initial, (*problem.potential.values(), *problem.absorbers.values())
    asks_more = (
        problem.observables or problem.adiabatic or problem.level_populations or problem.energies is not None
    )
    if problem.is_mixed or problem.kicks or problem.absorbing_operators:
        return False
    if set(numerics.observable_tolerance) != {"autocorrelation"} or numerics.tolerance or asks_more:
        return False
    has_real_functions = numerics.basis != "moving" and all(
        axis.name in ("line", "walls", "ring", "polar") for axis in problem.axes
    )
    is_symmetric = not any(f.timed for f in functions) and _is_real(problem.momenta)
    starts_real = not (initial.type == "file" or initial.momentum.any() or initial.amplitudes.imag.any())
    starts_real &= (initial.psi is None or initial.psi.real) and _is_real(initial.apply or {})
    starts_real &= initial.surface is None or _is_real(initial.surface.momenta)
    return has_real_functions and is_symmetric and starts_real and problem.duration > 0


def _is_real(operator: Operator) -> bool:
    return all(f.real and not f.timed and len(slot.momenta) != 1 for slot, f in operator.items())


def whole_rows(half: Mapping[str, Array], times: Array, is_conservative: bool) -> dict[str, Array]:
    """The rows at `times`, from a run whose rows come twice as often. What it did not reach is NaN."""
    reached = min(
        (len(times) + 1) // 2,
        int(np.count_nonzero(abs(times - times[0]) <= abs(half["time"][-1] - times[0]) * (1 + 1e-12))),
    )
    rows = {}
    for name, column in half.items():
        if name in ("error_estimate", *ERROR_PARTS):
            rows[name] = 2 * column
        elif column.dtype.kind == "i" or (name in _CONSERVED and is_conservative):
            rows[name] = column
        elif name != DOUBLED:
            rows[name] = np.full_like(column, np.nan)
            rows[name][:reached] = column[: 2 * reached : 2]
    first = half[DOUBLED][0]
    return rows | {"time": times, "autocorrelation": half[DOUBLED] * abs(first) / first}
