"""The levels of H(t_start) on the index sets of one frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.model.accuracy import POTENTIAL_SHARE
from hgsolve.model.operators.model import Model
from hgsolve.model.placement.packets import packet_of
from hgsolve.model.placement.wells import Well, tamer_walls
from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.numerics.subspace import norms
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import Demand, Elements, Exhausted, LevelSpace, SavedSearch, Wanted, mixtures
from hgsolve.spaces.sparse.discretisation import observable_on
from hgsolve.spaces.sparse.levels import sets
from hgsolve.spaces.sparse.levels.diagonalise import diagonalise
from hgsolve.spaces.sparse.levels.estimate import with_errors
from hgsolve.spaces.sparse.levels.growth import Growth
from hgsolve.spaces.sparse.levels.hamiltonian import SetHamiltonian
from hgsolve.spaces.sparse.levels.solution import SetSolution, gap_of
from hgsolve.spaces.sparse.sets import given_set

_PRECISION = 1e-9  # of a residual in a given set, in units of the gap
_FIRST_ERROR = 1e-6  # that a level is taken to have before its first estimate, in the same units
_MOST_FALL = 4.0  # by which an error is expected to fall from one set to the next
_SOLVER_SHARE = 0.02  # of a level's error may be the eigensolver's, in a growing set
_GUARD_RESIDUAL = 0.03  # of a guard's height above the levels asked for, which shows that it stays there
_CHEAP_NUMBERS = 500_000  # in a block, up to which a grown set is solved as exactly as a given one
_CHEAP_LENGTH = 10_000  # coefficients up to which a given set is checked in a larger one
_POLISHING = 80  # iterations; within a cluster that is wider than the block, residuals hardly fall
_FIRST_GROWTH = 1.5  # of the step that puts the first estimate to a test


class SparseLevels(LevelSpace[SetSolution]):
    """The `LevelSpace` of `basis: fixed` and `basis: moving`.

    Its checkpoint has the arrays `shown.*` of the solution in the datasets. While a given set is being
    solved, it has the solution on the smaller set inside that as `inner.*`.
    """

    def __init__(
        self, problem: Problem, numerics: Numerics, frame: Frame, wanted: Wanted, saved: SavedSearch | None
    ) -> None:
        self.problem, self.wanted, self.center, self.widths = problem, wanted, frame.center, 1 / frame.scale
        self._model, self._frame = Model(problem, numerics, frame, at=problem.t_start), frame
        self._given, self._growth = given_set(problem, numerics), Growth(self._model, wanted)
        self.gap, self.may_grow = gap_of(self._model), self._given is None
        self._latest: SetHamiltonian | None = None
        self._finished: SetSolution | None = None  # on the last set of a stopped search, or the inner one
        if saved:
            shown = SetSolution.decode(
                "shown", saved.state, frame, [w.coefficients.ravel() for w in saved.waves]
            )
            self.draft, self._finished = (lambda: shown) if self._given else None, shown
            if np.isnan(shown.shifts).all():
                has_inner = "inner.vectors" in saved.state
                self._finished = SetSolution.decode("inner", saved.state, frame, []) if has_inner else None

    def first(self) -> SetSolution:
        """A smaller set inside a given one comes first: it gives a good start, and tests the estimate."""
        finished, given = self._finished, self._given
        if given is None:
            self._finished = None
            return finished or self._solved(*self._growth.first(), None)
        if finished and finished.size == given.size:
            return finished
        block = self._growth.block_in_given(given)
        if not self.draft and (inner := sets.interior(given)) and self._growth.room_in(inner):
            self._finished = solved = self._solved(inner, block, None)
            self.draft = (lambda: solved) if len(solved.energies) >= self.wanted.levels else None
        start = self.draft() if self.draft else self._finished
        block = min(block, self._growth.room_in(given))
        pairs = self._pairs(given, block, lambda values: _PRECISION * self.gap, start, drafting=True)
        return self._with_errors(given, pairs, self._finished)

    def enlarged(self, solution: SetSolution, demand: Demand) -> SetSolution:
        packets = [packet_of(well, self._frame) for well in demand.wells]
        urgency = demand.urgency(self.wanted.levels) ** 1.5
        newcomers = self._growth.newcomers(solution, packets)
        larger = self._growth.next_set(solution, newcomers, demand.factor, self._chooser(solution, urgency))
        block = self._growth.block_after(solution) + len(packets)
        return self._solved(larger, block, solution, demand.excess, newcomers, packets)

    def challenged(self, solution: SetSolution) -> SetSolution | None:
        """Each level's leading functions get one more quantum. Every solution has fresh starts."""
        growth, block = self._growth, len(solution.energies)
        urgency = 1.0 * ((np.arange(block) <= self.wanted.levels) & ~solution.spurious)
        if not self.may_grow:
            is_cheap = solution.vectors.shape[1] <= _CHEAP_LENGTH
            larger = growth.around_given(solution, self._chooser(solution, urgency)) if is_cheap else None
            return self._solved(larger, block, solution) if larger else None
        newcomers, is_tested = growth.newcomers(solution, []), solution.is_tested
        if is_tested and not len(newcomers):
            return None
        try:
            chooser = None if is_tested else self._chooser(solution, urgency)
            larger = growth.next_set(solution, newcomers, 1.0 if is_tested else _FIRST_GROWTH, chooser)
        except Exhausted:
            if len(newcomers):
                raise
            return None
        return self._solved(larger, growth.block_after(solution), solution, newcomers=newcomers)

    def polished(self, solution: SetSolution) -> SetSolution:
        levels, cheap = self.wanted.levels, solution.vectors.size <= _CHEAP_NUMBERS
        residual = max(_PRECISION * self.gap, 0.0 if cheap else self.wanted.as_energy(self.gap))
        if solution.residuals[:levels].max() <= residual:
            return solution
        self._latest = self._latest if cheap else None  # which frees its margin
        pairs = self._pairs(
            solution.index_set,
            len(solution.energies),
            lambda values: residual,
            solution,
            most_iterations=_POLISHING,
        )
        if (solution.energies - pairs.values <= solution.errors)[:levels].all():
            return replace(solution, energies=pairs.values, vectors=pairs.vectors, residuals=pairs.residuals)
        return self._with_errors(solution.index_set, pairs, None)  # a level had been overlooked

    def loss(self, solution: SetSolution, well: Well) -> float:
        held = packet_of(well, self._frame).coefficients_in(self._frame, solution.members)
        return float(np.sqrt(max(1 - np.linalg.norm(held) ** 2, 0.0)))

    def elements(self, solution: SetSolution, operator: Operator) -> Elements:
        product, approximation = observable_on(self._model, operator, solution.index_set)
        weights = product.weights(np.array([self.problem.t_start]))[0]
        vectors = solution.vectors[: self.wanted.levels]
        is_real = product.real and np.isrealobj(vectors)
        hermitian = Hermitian(product.bind(weights), np.zeros(product.size), is_real)
        images: Array = np.empty(vectors.shape, hermitian.dtype)
        hermitian.multiply([vectors], [images])
        x = mixtures(vectors)[0]
        doubt = product.quadrature_error(x, weights)
        if approximation:
            wave = replace(solution.wave(0), coefficients=x.reshape(-1, solution.size))
            doubt += approximation([*map(wave.occupations, range(wave.dimension))], weights)
        return Elements.of(vectors.conj() @ images.T, norms(images), doubt * len(vectors) ** 0.5)

    def encode(self, solution: SetSolution) -> dict[str, Any]:
        state = {"center": self._frame.center, "scale": self._frame.scale}
        if self._finished and np.isnan(solution.shifts).all():
            state |= self._finished.encode("inner", 0)
        return state | solution.encode("shown", self.wanted.levels)

    def warnings(self, solution: SetSolution) -> list[str]:
        model, sizes = self._model, solution.index_set.sizes
        return [] if model.numerics.L is None else model.support_warnings(model.assemble(sizes), sizes)

    def _chooser(self, solution: SetSolution, urgency: Reals) -> Callable[[int], Integers]:
        """It gives about so many functions outside the set, best first."""
        detail = f"{solution.describe()}, choosing more"
        return lambda most: sets.candidates(
            solution, self._on(solution.index_set), urgency, most, lambda: self.pause(detail)
        )

    def _on(self, index_set: IndexSet) -> SetHamiltonian:
        if self._latest is None or self._latest.index_set is not index_set:
            self._latest = None  # so that two are never in memory
            numerics = self._model.numerics
            if self.may_grow or numerics.tolerance or numerics.energy_tolerance:
                self._model.accuracy = POTENTIAL_SHARE * self.wanted.as_energy(self.gap)
            self._latest = SetHamiltonian(self._model, index_set)
        return self._latest

    def _solved(
        self,
        index_set: IndexSet,
        block: int,
        earlier: SetSolution | None,
        excess: Reals | float = 1.0,
        newcomers: Integers | None = None,
        packets: Sequence[TrainWave] = (),
    ) -> SetSolution:
        """The lowest `block` levels, as exactly as their errors need. `earlier` is on a subset."""
        block = min(block, self._growth.room_in(index_set))
        errors = np.full(block, _FIRST_ERROR * self.gap)
        if earlier is not None:
            expected = earlier.truncation / np.clip(excess, 1, _MOST_FALL)
            errors[: len(expected)] = np.minimum(expected[:block], self.gap)

        def residuals(values: Reals) -> Reals:
            return np.sqrt(_SOLVER_SHARE * errors * np.maximum(values[-1] - values, self.gap))

        pairs = self._pairs(index_set, block, residuals, earlier, newcomers, packets)
        return self._with_errors(index_set, pairs, earlier)

    def _pairs(
        self,
        index_set: IndexSet,
        block: int,
        residuals: Callable[[Reals], Reals | float],
        start: SetSolution | None,
        newcomers: Integers | None = None,
        packets: Sequence[TrainWave] = (),
        drafting: bool = False,
        most_iterations: float = np.inf,
    ) -> Eigenpairs:
        levels = self.wanted.levels

        def tolerances(values: Reals) -> Reals:
            return np.maximum(residuals(values), _GUARD_RESIDUAL * (values - values[:levels][-1]))

        def report(unsettled: int, pairs: Callable[[], Eigenpairs]) -> None:
            if drafting:
                self.draft = lambda: SetSolution.without_errors(self._frame, index_set, pairs())
            self.pause(f"{index_set.size:,} functions, {unsettled} of {block} levels unsettled")

        pairs = diagonalise(
            self._on(index_set), block, tolerances, start, newcomers, packets, report, most_iterations
        )
        self.products += pairs.products
        if (pairs.residuals > np.maximum(10 * tolerances(pairs.values), self.gap))[:levels].any():
            cause = "the potential is so large at the edge of the basis that rounding drowns the levels"
            if walls := tamer_walls(self.problem, self.center):
                cause = "the potential is so large near a wall that rounding drowns the levels"
                raise InputError(
                    cause, f"Move the wall to where ψ has died out: `walls: {walls}`.", key="walls"
                )
            raise InputError(cause, "Lower K, or raise S, or move center.", key="potential")
        if drafting:
            self.draft = lambda: SetSolution.without_errors(self._frame, index_set, pairs)
        return pairs

    def _with_errors(
        self, index_set: IndexSet, pairs: Eigenpairs, earlier: SetSolution | None
    ) -> SetSolution:
        detail = f"{index_set.size:,} functions, estimating errors"
        return with_errors(self._on(index_set), pairs, earlier, lambda: self.pause(detail))
