"""The Hamiltonian and the observables as trains of operators, for a number of functions on each site."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.operators.assembly import Assembly
from hgsolve.model.operators.defects import DefectNorm, defects_of, thinned
from hgsolve.model.operators.model import Model, approximation_error
from hgsolve.model.operators.terms import ELECTRONIC, group_norms
from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.numerics import trains
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import blaming
from hgsolve.spaces.tensor import gauges
from hgsolve.spaces.tensor.channels import link_terms
from hgsolve.spaces.tensor.local import Workspace
from hgsolve.spaces.tensor.operator import TrainOperator
from hgsolve.spaces.tensor.ordering import order_of
from hgsolve.spaces.tensor.suits import refusals

FEW_FUNCTIONS = 4  # functions on each axis, which are enough to weigh the couplings
_ROOM = 2  # times the functions that polynomial terms are made for, so that they are seldom made again


def refuse_what_no_train_takes(problem: Problem) -> None:
    """Raises an InputError with the cause."""
    if refusal := next(refusals(problem), None):
        raise refusal


def site_order(model: Model) -> list[int]:
    """The axes in the order of the sites. An ancilla follows the last of its own axes."""
    problem, own = model.problem, model.problem.system.dimension
    assembly = model.assemble([FEW_FUNCTIONS] * problem.dimension)
    weights = abs(assembly.weights()(model.times)).max(axis=0)
    terms = [term for term in assembly.terms if all(factor.axis < own for factor in term.factors)]
    order = order_of(terms, weights, model.quanta[:own], problem.states)
    for axis, ancilla in enumerate(problem.ancillas, own):
        order.insert(max(map(order.index, ancilla.axes)) + 1, axis)
    return order


def by_axis(values: Sequence[int], order: Sequence[int]) -> list[int]:
    """One value for each axis, from one for each site."""
    return [value for axis, value in sorted(zip(order, values, strict=True)) if axis != ELECTRONIC]


class Terms:
    """An assembly as links between sites. It serves any number of functions up to its `capacity`, by site."""

    def __init__(
        self, assembly: Assembly, model: Model, order: Sequence[int], capacity: Sequence[int]
    ) -> None:
        self.order, self.capacity, self.weights = order, capacity, assembly.weights()
        self.largest_weights, terms = abs(self.weights(model.times)).max(axis=0), assembly.terms
        if assembly.accuracy:
            terms = thinned(terms, self.largest_weights, assembly.accuracy / (10 * len(terms)))
        with blaming("potential"):
            self.sites = link_terms(terms, order)
        self.norms = group_norms(terms, len(self.largest_weights))
        self._left_out = DefectNorm(defects_of(terms, "tail"), by_axis(capacity, order))
        self._approximation = approximation_error(assembly, by_axis(capacity, order))

    @classmethod
    def of_hamiltonian(cls, model: Model, order: Sequence[int], sizes: Sequence[int]) -> "Terms":
        problem = model.problem
        is_exact = not problem.intervals and all(
            map(is_polynomial, (*problem.potential.values(), *problem.momenta.values()))
        )
        capacity = [
            _ROOM * max(size, FEW_FUNCTIONS) if is_exact and axis != ELECTRONIC else size
            for axis, size in zip(order, sizes, strict=True)
        ]
        return cls(model.assemble(by_axis(capacity, order)), model, order, capacity)

    @property
    def is_exact(self) -> bool:
        """Whether no function in it is approximated."""
        return not self._approximation

    def holds(self, sizes: Sequence[int]) -> bool:
        return all(size <= most for size, most in zip(sizes, self.capacity, strict=True))

    def at(self, t: float) -> Reals:
        return self.weights(np.array([t]))[0]

    def defects(self, centres: Sequence[Complexes], weights: Reals) -> tuple[float, float]:
        """Of the operator times ψ: what its tables leave out, and the error of
        its functions' approximation.
        """
        if not (self._left_out or self._approximation):
            return 0.0, 0.0
        sites = (site for site in np.argsort(self.order) if self.order[site] != ELECTRONIC)
        occupations = [
            np.pad(p := gauges.occupations(centres[n]), (0, self.capacity[n] - len(p))) for n in sites
        ]
        return self._left_out(occupations, weights), self._approximation(occupations, weights)


class Observable:
    """One operator on trains with these sizes."""

    def __init__(self, model: Model, operator: Operator, order: Sequence[int], sizes: Sequence[int]) -> None:
        self.terms = Terms(model.operator_terms(operator, by_axis(sizes, order)), model, order, sizes)
        self._sizes, self._workspace = sizes, Workspace()

    @cached_property
    def operator(self) -> TrainOperator:
        return TrainOperator.of(self.terms.sites, self._sizes)

    def matrix(self, firsts: Complexes, rest: trains.Train, t: float) -> Complexes:
        """⟨i|A|j⟩ of right-orthogonal trains that differ only in their first cores."""
        weights, operator = self.terms.at(t), self.operator
        right = self._workspace.environments([firsts[0], *rest], operator.backward, weights)[-1]
        images = self._workspace.first_images(firsts, right, operator.forward[0].table.at(weights))
        return firsts.reshape(len(firsts), -1).conj() @ images.T
