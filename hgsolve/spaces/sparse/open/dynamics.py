"""The equation of an open system on one index set: its integrator, and what the set lacks.

A member outside the set, which the residual r feeds and which is damped at the rate Γ, takes |r|²/Γ from the
squared norm, and changes ρ by about as much. Within a run of the length T, Γ counts as at least ħ/T. The
rate of error is the root of that sum over T, which for Γ = 0 is the residual's norm, as for a wavefunction.
"""

import math
from functools import cached_property, partial

import numpy as np

from hgsolve.model.operators.defects import DefectNorm, defects_of
from hgsolve.model.operators.model import approximation_error
from hgsolve.model.operators.terms import group_norms
from hgsolve.model.timeline import between
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.exponential_rk import ExponentialRungeKutta
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.space import Cost, Sample
from hgsolve.spaces.sparse.dynamics import FUNCTIONS
from hgsolve.spaces.sparse.kernels.margin import Margin, Survey
from hgsolve.spaces.sparse.kernels.product import SumOfProducts
from hgsolve.spaces.sparse.leverage import Leverage, raisings_of
from hgsolve.spaces.sparse.open.generator import Generator
from hgsolve.spaces.sparse.open.reduced import Reduced, Trace

_EXPLODED = 1e6  # a norm of the hierarchy


class OpenDynamics:
    """G on one index set. Its parts are built when first used."""

    def __init__(self, generator: Generator, index_set: IndexSet) -> None:
        self.generator, self.index_set, self._model = generator, index_set, generator.equation.model
        self._problem = problem = self._model.problem
        self._resolution = problem.hbar / (problem.duration or 1.0)
        self.timeline = self._model.timeline_for(generator.sizes)
        self.members = index_set.multi_index
        self.reduced = Reduced(generator.equation, self.members)

    @cached_property
    def _family(self) -> SumOfProducts:
        generator = self.generator
        return SumOfProducts(self.index_set, generator.equation.states, generator.terms, generator.weights)

    @cached_property
    def _margin(self) -> Margin:
        return Margin(self._family, self.generator.terms)

    @cached_property
    def _leverage(self) -> Leverage:
        raisings = raisings_of(self._problem, self._model.numerics)
        return Leverage(self.index_set, raisings, self._resolution, self.generator.equation.modes)

    @cached_property
    def _norms(self) -> Reals:
        return group_norms(self.generator.terms, self.generator.groups)

    @cached_property
    def integrator(self) -> ExponentialRungeKutta:
        return ExponentialRungeKutta(
            self._family,
            self.generator.diagonal(self.members).ravel(),
            self._problem.hbar,
            self._resolution,
            self._norms,
            partial(between, self.timeline.probes),
            self._absorption if self._problem.absorbers else None,
        )

    @cached_property
    def energy(self) -> Trace:
        """The trace with the system's own H, without the couplings to the baths."""
        return self.reduced.trace_with(self.generator.hamiltonian)

    @cached_property
    def _absorbers(self) -> list[Trace]:
        """The trace with each absorber W."""
        model, like, sizes = self._model, self.generator.assembly, self.generator.sizes
        assemblies = (model.absorber_terms(name, like, sizes) for name in self._problem.absorbers)
        operators = map(self.generator.pieces_of, assemblies)
        return [
            self.reduced.trace_with([p._replace(matrix=1j * p.matrix) for p in each]) for each in operators
        ]

    def _absorption(self, x: Complexes, t: float) -> Reals:
        return np.array([trace.by_state(x, t) for trace in self._absorbers]) * (2 / self._problem.hbar)

    @cached_property
    def _defects(self) -> list[DefectNorm]:
        """What the terms miss of H."""
        assembly, sizes = self.generator.assembly, self.generator.sizes
        found = approximation_error(assembly, sizes), DefectNorm(defects_of(assembly.terms, "tail"), sizes)
        return list(filter(None, found))

    def _survey(self, x: Complexes, t: float, most: int) -> Survey:
        weights = self.generator.weights(np.array([t]))[0]
        return self._margin.survey(x, weights, most, np.zeros(2), self._resolution)

    def sample(self, x: Complexes, t: float) -> Sample:
        if not norm(x) < _EXPLODED:
            raise RunError(
                f"the hierarchy has turned unstable by t = {t:.6g}, as it can where a bath is strong, slow "
                "and cold at once. A shorter run, a weaker coupling or a higher temperature would avoid that"
            )
        hbar = self._problem.hbar
        missed = sum(fit.error for fit in self.generator.equation.fits) * self._resolution / hbar
        rate = math.sqrt(self._survey(x, t, 0).totals.sum() * self._resolution) / hbar
        rate += self._leverage.residual(x) / hbar
        if self._defects:
            occupations = self.generator.equation.turns.occupations(
                self.reduced.occupations(x, self.generator.sizes)
            )
            weights = self.generator.assembly.weights()(np.array([t]))[0]
            missed += sum(defect(occupations, weights) for defect in self._defects) / hbar
        return Sample(t, self.energy(x, t), 0.0, rate, missed, 0.0, {FUNCTIONS: Cost(rate, 0.0)})

    def lacking(self, x: Complexes, t: float) -> tuple[Integers, Reals, float]:
        """The members that x lacks most, their shares of (ħ · the rate of error)², and the sum of all such.

        A member is listed once for each pair of states on which it is lacking.
        """
        repeats = min(self.generator.equation.states, 2 * self._problem.states)
        survey = self._survey(x, t, (most := self.index_set.size // 2 + 64) * repeats)
        scores, total = survey.scores * self._resolution, float(survey.totals.sum()) * self._resolution
        return self._leverage.added_to((survey.members, scores, total), x, most)

    def peak_time(self, first: float, last: float) -> float | None:
        """The time between these two at which G strays furthest from what it is at both, if it does."""
        if self.generator.groups == 1:
            return None
        return self.timeline.peak_time(self.generator.weights, self._norms, first, last)
