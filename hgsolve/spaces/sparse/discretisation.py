"""The Hamiltonian and the observables on one index set."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hgsolve.model.operators.assembly import Assembly
from hgsolve.model.operators.defects import DefectNorm, defects_of, margin_entries, thinned
from hgsolve.model.operators.model import Model, approximation_error
from hgsolve.model.operators.terms import Term, group_norms
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.machine import memory_limit
from hgsolve.spaces.sparse.kernels.margin import Margin
from hgsolve.spaces.sparse.kernels.product import SumOfProducts
from hgsolve.spaces.sparse.quadrature.margin import QuadratureMargin
from hgsolve.spaces.sparse.quadrature.product import QuadratureProduct

_CHEAP_MARGIN_ENTRIES, _MOST_MARGIN_ENTRIES = 1e6, 2e7
_BYTES_PER_ENTRY = 80


class Discretisation:
    """A model on one index set. Its parts are built when first used."""

    def __init__(self, model: Model, index_set: IndexSet) -> None:
        self.index_set = index_set
        self._walls = [axis for axis, kind in enumerate(model.problem.axes) if kind.hard_ends]
        self.assembly = assembly = model.assemble(index_set.sizes)
        self.warnings = model.support_warnings(assembly, index_set.sizes)
        weights = assembly.weights()
        self.largest_weights = abs(weights(model.times)).max(axis=0)
        self._threshold = model.accuracy / (10 * max(len(assembly.terms), 1))
        self._model, self._terms = model, assembly.terms
        if model.accuracy:
            self._terms = thinned(self._terms, self.largest_weights, self._threshold)

    @cached_property
    def family(self) -> SumOfProducts:
        return product_of(
            replace(self.assembly, terms=self._terms), self.index_set, self._model.problem.states
        )

    def absorption(self, times: Reals, mixture: Reals) -> Callable[[Complexes], Reals]:
        """For a state, 2⟨W⟩ of W = Σ_n mixture[n] W(times[n]), as (absorbers, states)."""
        problem = self._model.problem
        products = [family.bind(mixture @ family.weights(times)) for family in self._absorbers]

        def rates(x: Complexes) -> Reals:
            image, rows = np.empty_like(x), []
            for apply in products:
                apply(x, image)
                rows.append(list(map(np.vdot, *(each.reshape(problem.states, -1) for each in (x, image)))))
            return -2 * np.imag(rows)

        return rates

    @cached_property
    def _absorbers(self) -> list[SumOfProducts]:
        """Each −iW."""
        model, sizes = self._model, self.index_set.sizes
        assemblies = (model.absorber_terms(name, self.assembly, sizes) for name in model.problem.absorbers)
        return [product_of(assembly, self.index_set, model.problem.states) for assembly in assemblies]

    @cached_property
    def group_norms(self) -> Reals:
        """About the norm of each group's operator on this set."""
        norms = group_norms(self._terms, len(self.largest_weights))
        for term in self.assembly.quadrature:
            norms[term.group] += term.norm
        return norms

    @cached_property
    def _margin_terms(self) -> Sequence[Term]:
        """Wide factors are thinned until the margin is affordable; `left_out` answers for the rest."""
        terms: Sequence[Term] = self._terms
        if not any(factor.tail.any() for term in terms for factor in term.factors):
            return terms
        scale = float(self.group_norms @ self.largest_weights)
        threshold = max(self._threshold, 1e-17 * scale)
        harmless = 10 * self._threshold or 1e-7 * scale
        most = min(_MOST_MARGIN_ENTRIES, memory_limit() / (3 * _BYTES_PER_ENTRY))
        while (threshold := 10 * threshold) <= 1e-5 * scale:
            entries = margin_entries(terms, self.index_set) - 20 * self.index_set.size
            if entries <= (min(most, _CHEAP_MARGIN_ENTRIES) if threshold <= harmless else most):
                break
            terms = thinned(terms, self.largest_weights, threshold)
        return terms

    @property
    def margin_bytes(self) -> float:
        """About the most that its tables take, while they are built."""
        return _BYTES_PER_ENTRY * margin_entries(self._margin_terms, self.index_set)

    @cached_property
    def margin(self) -> Margin:
        return self._margin(self._margin_terms)

    def _margin(self, terms: Sequence[Term]) -> Margin:
        if isinstance(self.family, QuadratureProduct):
            return QuadratureMargin(self.family, terms, self._model.quanta)
        return Margin(self.family, terms)

    @cached_property
    def margin_of_potential(self) -> Margin:
        """Without the kinetic energy between walls, which a run judges by its modes."""
        stiff = {self.assembly.expander.kinetic(axis) for axis in self._walls}
        terms = [term for term in self._margin_terms if stiff.isdisjoint(term.factors)]
        return self._margin(terms) if stiff else self.margin

    @cached_property
    def left_out(self) -> DefectNorm:
        """Of H ψ, what neither the product nor the margin holds."""
        return DefectNorm(defects_of(self._margin_terms, "tail"), self.index_set.sizes)

    @cached_property
    def misfit(self) -> DefectNorm:
        """‖(V − its approximation) ψ‖."""
        return approximation_error(self.assembly, self.index_set.sizes)


def observable_on(model: Model, operator: Operator, index_set: IndexSet) -> tuple[SumOfProducts, DefectNorm]:
    """The observable's product, and the error of its approximation."""
    assembly = model.operator_terms(operator, index_set.sizes)
    return product_of(assembly, index_set, model.problem.states), approximation_error(
        assembly, index_set.sizes
    )


def product_of(assembly: Assembly, index_set: IndexSet, states: int) -> SumOfProducts:
    if assembly.quadrature:
        return QuadratureProduct(index_set, states, assembly.terms, assembly.weights(), assembly.quadrature)
    return SumOfProducts(index_set, states, assembly.terms, assembly.weights())
