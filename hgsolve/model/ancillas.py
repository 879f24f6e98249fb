"""A mixed start as one wavefunction on more axes.

With the levels ψ_m, E_m and the weights w_m of a Gibbs state, Ψ = Σ_m √w_m ψ_m ⊗ |m⟩ has the same expectation
values. The number m is the function of a further axis, an ancilla, whose energy is −E_m. So the overlap of Ψ
with its start is the thermal autocorrelation (Takahashi and Umezawa's thermofield dynamics). Axes that the
start does not couple have an ancilla each, and then dozens of them cost no more than their sum.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import ZERO, Coordinate, Expr, add, substitute
from hgsolve.model.spec.problem import Ancilla, Numerics, Problem, Slot
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.runtime.arrays import marginal

_PER_AXIS = {"S": 1.0, "center": 0.0, "L": 1.0}


def with_ancillas(
    problem: Problem, numerics: Numerics, ancillas: Sequence[Ancilla]
) -> tuple[Problem, Numerics]:
    """The problem on its own axes and these. On a grid, the one ancilla gives `Problem.copies` instead."""
    if not (count := len(ancillas)):
        return problem, numerics
    if numerics.basis == "grid":
        return replace(problem, ancillas=tuple(ancillas)), numerics
    larger = replace(
        problem,
        dimension=problem.dimension + count,
        kinetic=np.pad(problem.kinetic, (0, count)),
        axes=problem.axes + (HERMITE,) * count,
        ancillas=tuple(ancillas),
        bare=problem,
    )
    padded: dict[str, Any] = {
        key: np.append(given, [value] * count)
        for key, value in _PER_AXIS.items()
        if (given := getattr(numerics, key)) is not None
    }
    return larger, replace(numerics, K=None, R=numerics.R and (*numerics.R, *[0] * count), **padded)


def mean_of_levels(problem: Problem, wave: Wavefunction) -> float:
    """Σ_m E_m ‖the part of the wave with this m‖², over all its ancillas."""
    if problem.ancillas and isinstance(wave, GridWave):  # as the start has it, with the copies first
        return float(problem.ancillas[0].energies @ marginal(abs(wave.coefficients) ** 2, 0))
    total = 0.0
    for axis, ancilla in enumerate(problem.ancillas, problem.system.dimension):
        weights = wave.occupations(axis)[: len(ancilla.energies)]
        total += float(weights @ ancilla.energies[: len(weights)])
    return total


def independent_parts(problem: Problem) -> list[tuple[tuple[int, ...], Problem]]:
    """H as a sum of problems on different axes, with the axes of each."""
    if problem.states > 1 or problem.identical:
        return [(tuple(range(problem.dimension)), problem)]
    terms = [(None, term) for term in summands(problem.potential.get((0, 0), ZERO))]
    slots = [(slot, term) for slot, function in problem.momenta.items() for term in summands(function)]
    groups = {axis: frozenset([axis]) for axis in range(problem.dimension)}
    for slot, term in [*terms, *slots]:
        joined = frozenset().union(*(groups[axis] for axis in (*term.axes, *(slot.momenta if slot else ()))))
        groups |= dict.fromkeys(joined, joined)
    parts = [tuple(sorted(group)) for group in dict.fromkeys(groups.values())]
    if len(parts) == 1:
        return [(parts[0], problem)]
    return [(axes, _restricted(problem, axes, [*terms, *slots])) for axes in parts]


def _restricted(
    problem: Problem, axes: tuple[int, ...], terms: Sequence[tuple[Slot | None, Expr]]
) -> Problem:
    """The terms on these axes. A constant goes with the first axis."""
    renamed, initial = {axis: Coordinate(new) for new, axis in enumerate(axes)}, problem.initial
    sums: dict[Slot | None, list[Expr]] = {None: []}
    for slot, term in terms:
        if min([*term.axes, *(slot.momenta if slot else ())], default=0) in axes:
            own = slot and slot._replace(momenta=tuple(map(axes.index, slot.momenta)))
            sums.setdefault(own, []).append(substitute(term, renamed))
    chosen = list(axes)
    return replace(
        problem,
        dimension=len(axes),
        kinetic=problem.kinetic[chosen],
        potential={(0, 0): add(*sums[None])},
        momenta={slot: add(*each) for slot, each in sums.items() if slot},
        axes=tuple(problem.axes[axis] for axis in axes),
        intervals={axes.index(axis): ends for axis, ends in problem.intervals.items() if axis in axes},
        initial=replace(
            initial,
            position=initial.position[chosen],
            momentum=initial.momentum[chosen],
            width=initial.width[chosen],
            k=(0,) * len(axes),
        ),
    )
