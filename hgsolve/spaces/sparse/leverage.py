"""The functions outside a set through which a dataset would feel an error in first order.

An error e changes ⟨A⟩ by 2 Re⟨Aψ|e⟩. That is of second order only while the set holds Aψ about as well as ψ.
Otherwise a weak field on an axis at rest would be left out of every rung of a ladder, and never show in their
differences. So in a ladder, what Aψ lacks counts as a residual.
"""

import math
from collections.abc import Iterator

import numpy as np

from hgsolve.model.expression.separate import separate
from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Integers, Reals, squares

_USUAL, _HIGHEST = 2, 4  # quanta that a function adds which is no polynomial; and that any is taken to add
_MOST_TOGETHER = 2  # axes of a term, beyond which each is raised alone
_OF_ANY_AXIS = {"adiabatic_populations", "level_populations", "energy_density", "scattering_probability"}

Raising = tuple[tuple[int, int], ...]  # axes, with the quanta that each gains


def raisings_of(problem: Problem, numerics: Numerics) -> list[Raising]:
    """The ways in which the datasets with a tolerance raise a function. None where the set is fixed."""
    wanted, most = (
        numerics.observable_tolerance if numerics.may_grow else {},
        dict[tuple[int, ...], Integers](),
    )
    terms = [
        term for name in wanted if name in problem.observables for term in _quanta(problem.observables[name])
    ]
    for names, quanta in (({"position", "momentum"}, 1), (_OF_ANY_AXIS, _USUAL)):
        terms += [{axis: quanta} for axis in range(problem.system.dimension) if names & wanted.keys()]
    for term in terms:
        for axes in [tuple(sorted(term))] if len(term) <= _MOST_TOGETHER else [(axis,) for axis in term]:
            own = [term[axis] if problem.axes[axis].endless else _USUAL for axis in axes]
            most[axes] = np.maximum(np.minimum(own, _HIGHEST), most.get(axes, 0))
    return [tuple(zip(axes, quanta.tolist(), strict=True)) for axes, quanta in most.items() if axes]


def _quanta(operator: Operator) -> Iterator[dict[int, int]]:
    """For each of its terms, about how many it adds on each axis."""
    for slot, function in operator.items():
        for term in separate(function):
            quanta = dict(term.powers) | {axis: _USUAL for factor in term.factors for axis in factor.axes}
            yield quanta | {axis: quanta.get(axis, 0) + slot.momenta.count(axis) for axis in slot.momenta}


class Leverage:
    """What these `raisings` lead to outside one set. The problem's axes begin at the set's axis `first`.

    A part of Aψ that stayed outside for the whole run would count in full, so it has the `energy` ħ/T.
    """

    def __init__(self, index_set: IndexSet, raisings: list[Raising], energy: float, first: int = 0) -> None:
        self._index_set, self._energy = index_set, energy
        self._shifts = np.zeros((len(raisings), index_set.dimension), np.int32)
        for shift, raising in zip(self._shifts, raisings, strict=True):
            for axis, quanta in raising:
                shift[first + axis] = quanta
        members = index_set.multi_index if raisings else self._shifts
        self._ways_out = np.zeros(len(members), np.int32)
        for shift in self._shifts:
            self._ways_out += index_set.find(members + shift) < 0

    def _weights(self, x: Complexes) -> Reals:
        return self._energy**2 * squares(x).reshape(-1, self._index_set.size).sum(axis=0)

    def residual(self, x: Complexes) -> float:
        """The norm of what leaves, as an energy."""
        return math.sqrt(self._weights(x) @ self._ways_out) if len(self._shifts) else 0.0

    def added_to(
        self, lacking: tuple[Integers, Reals, float], x: Complexes, most: int
    ) -> tuple[Integers, Reals, float]:
        """What x is `lacking`, as `Dynamics.lacking` gives it, with about `most` of these functions."""
        if not len(self._shifts):
            return lacking
        weights, (members, scores, total) = self._weights(x) * (self._ways_out > 0), lacking
        heaviest = np.argsort(-weights, kind="stable")[: min(most, np.count_nonzero(weights))]
        heaviest = heaviest[np.cumsum(self._ways_out[heaviest]) <= most + len(self._shifts)]
        raised = (self._index_set.multi_index[heaviest, None] + self._shifts).reshape(-1, members.shape[1])
        is_new = self._index_set.find(raised) < 0
        members = np.concatenate([members, raised[is_new]])
        scores = np.concatenate([scores, weights[heaviest].repeat(len(self._shifts))[is_new]])
        order = np.argsort(-scores, kind="stable")
        return members[order], scores[order], total + self.residual(x) ** 2
