"""The Schrödinger equation on one index set: its integrator, and the rates of its errors."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.model.timeline import between
from hgsolve.numerics.arnoldi import Arnoldi
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.lanczos import Lanczos, WholeSpace, norm, whole_space_products
from hgsolve.numerics.magnus import SCHEMES, MagnusLanczos, scheme_name
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.space import Cost, Part, Sample
from hgsolve.spaces.sparse.discretisation import Discretisation
from hgsolve.spaces.sparse.kernels.moments import Moments
from hgsolve.spaces.sparse.leverage import Leverage, raisings_of
from hgsolve.spaces.sparse.products import PRODUCTS
from hgsolve.spaces.sparse.wall_modes import WallModes

FUNCTIONS = Part("functions")  # the one part of a sparse basis

_STIFF = 2000  # products in a run, from which it may pay to diagonalise H
_OSCILLATOR_TURN, _PHASE_TURN = 0.7, 2.0  # radians between two samples


def integrator_of(problem: Problem, numerics: Numerics) -> str:
    """The name of the Magnus scheme: the spec's, or the one that suits its tolerance and step."""
    return scheme_name(numerics.integrator, numerics.tolerance, numerics.h, bool(problem.absorbers))


class Dynamics:
    """H on one index set. In a moving basis, its energies are those that the frame sees."""

    def __init__(self, model: Model, index_set: IndexSet) -> None:
        self.model, self.index_set, frame = model, index_set, model.path.start
        self._timeline = model.timeline_for(index_set.sizes)
        self.discretisation = Discretisation(model, index_set)
        self._product = PRODUCTS[model.numerics.product](model, self.discretisation)
        self.family = self.discretisation.family
        self.moments = Moments(self.family, frame.axes)
        self._lanczos = (Arnoldi if model.problem.absorbers else Lanczos)(
            self.family.size, self._product.hermitian
        )
        stiffness = model.problem.kinetic * frame.scale**2
        self._walls = [
            WallModes(index_set, l, stiffness[l]) for l, axis in enumerate(frame.axes) if axis.hard_ends
        ]
        problem = model.problem
        self._leverage = Leverage(
            index_set, raisings_of(problem, model.numerics), problem.hbar / (problem.duration or 1.0)
        )

    @cached_property
    def integrator(self) -> MagnusLanczos:
        return MagnusLanczos(
            self._product.operators,
            self._lanczos,
            SCHEMES[integrator_of(self.model.problem, self.model.numerics)],
            self.model.problem.hbar,
            self._product.norms,
            partial(between, self._timeline.probes),
            partial(_pace, self.model),
            self._constant if self.is_diagonalised else None,
            self._product.absorbers,
            partial(between, self._timeline.breaks) if self._timeline.has_many_breaks else None,
        )

    @cached_property
    def stiffness(self) -> float:
        """About the products that the whole run would take, from the range of H's diagonal."""
        problem, weights = self.model.problem, self.family.weights(self.model.times[:3])
        widest = max(float(np.ptp(self.family.diagonal(w))) for w in weights[: 1 if self.model.steady else 3])
        return widest * abs(problem.t_end - problem.t_start) / problem.hbar

    @property
    def is_diagonalised(self) -> bool:
        if not self.model.steady or not self._product.hermitian or self.model.numerics.m is not None:
            return False
        cost = whole_space_products(self.family.size)
        return cost < math.inf and self.stiffness > max(cost, _STIFF)

    @cached_property
    def _constant(self) -> WholeSpace:
        return WholeSpace(self.family.bind(np.ones(1)), self.family.size)

    def low_passed(self, x: Complexes, t: float, losses: Sequence[float]) -> Iterator[Complexes]:
        """For each loss, x without its highest energies. In a small basis the cut is sharp."""
        if self.is_diagonalised:
            return self._constant.low_passed(x, losses)
        apply, size = self.family.bind(self.family.weights(np.array([t]))[0]), self.family.size
        if whole_space_products(size) < self.stiffness / 8:
            return WholeSpace(apply, size).low_passed(x, losses)
        return self._lanczos.low_passed(apply, x, losses)

    def sample(self, x: Complexes, t: float) -> Sample:
        discretisation, hbar, times = self.discretisation, self.model.problem.hbar, np.array([t])
        weights, image = self.family.weights(times)[0], np.empty_like(x)
        energy = self.family.bind(weights)(x, image)
        if not math.isfinite(energy):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        outside, missed = math.sqrt(discretisation.margin_of_potential.residuals(x, weights).sum()), 0.0
        if discretisation.left_out or discretisation.misfit:
            occupations = self.moments.occupations(x)
            outside += discretisation.left_out(occupations, weights)
            missed += discretisation.misfit(occupations, weights)
        missed += self._product.deviation(x, t, image) + self.family.quadrature_error(x, weights)
        image -= energy / max(norm(x) ** 2, 1e-300) * x
        spread, unresolved = math.hypot(norm(image), outside), 0.0
        for wall in self._walls:
            squares, part = wall.defects(x, self._exchange(t, spread))
            outside, unresolved = outside + math.sqrt(squares.sum()), unresolved + part
        outside += self._leverage.residual(x)
        costs = {FUNCTIONS: Cost(outside / hbar, unresolved)}
        return Sample(t, energy, spread, outside / hbar, missed / hbar, unresolved, costs)

    def with_energy_of(self, x: Complexes, t: float, near: Sample) -> Sample:
        """A sample close by, with the energy of x and its spread. That takes no look at the margin."""
        image = np.empty_like(x)
        energy = self.family.bind(self.family.weights(np.array([t]))[0])(x, image)
        image -= energy / max(norm(x) ** 2, 1e-300) * x
        outside = max(near.basis_rate * self.model.problem.hbar - self._leverage.residual(x), 0.0)
        return near._replace(energy=energy, spread=math.hypot(norm(image), outside))

    def lacking(self, x: Complexes, sample: Sample) -> tuple[Integers, Reals, float]:
        """The functions that x lacks most, their squared residuals, and the sum of all such squares."""
        t, most = sample.t, self.index_set.size // 2 + 256
        weights = self.family.weights(np.array([t]))[0]
        survey = self.discretisation.margin_of_potential.survey(x, weights, most)
        between_walls = [wall.defects(x, self._exchange(t, sample.spread))[0] for wall in self._walls]
        # Rows that stand for all the rest of an axis ask for more of it, not for themselves.
        near = np.minimum(survey.members, 1.25 * np.array(self.index_set.sizes) + 8).astype(np.int32)
        members = np.concatenate([near, *(wall.next_functions for wall in self._walls)])
        scores = np.concatenate([survey.scores, *between_walls])
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
        total = float(survey.squares.sum() + sum(map(np.sum, between_walls)))
        return self._leverage.added_to((members[order], scores[order], total), x, most)

    def _exchange(self, t: float, spread: float) -> float:
        problem = self.model.problem
        return max(
            spread,
            problem.hbar * max(_pace(self.model, t), 2 / (abs(problem.t_end - problem.t_start) or math.inf)),
        )

    def peak_time(self, first: float, last: float) -> float | None:
        """The time between these two at which H strays furthest from what it is at both, if it does."""
        if self.model.steady:
            return None
        return self._timeline.peak_time(self.family.weights, self.discretisation.group_norms, first, last)

    def noise_gain(self, sample: Sample) -> float:
        """Lanczos' error settles in the highest functions, where it passes for this much more residual."""
        return max(self.noise_rate * self.sampling_interval(sample), 1.0)

    @cached_property
    def noise_rate(self) -> float:
        """The basis rate of a state that is all noise."""
        noise = np.random.default_rng(0).standard_normal(2 * self.family.size).view(complex)
        squares = self.discretisation.margin_of_potential.residuals(
            noise, self.discretisation.largest_weights
        ).sum()
        walls = sum(wall.noise_residual for wall in self._walls)
        return (math.sqrt(squares) / norm(noise) + walls) / self.model.problem.hbar

    def sampling_interval(self, sample: Sample) -> float:
        """Within this time, neither the basis's oscillators nor the state's own phases turn far."""
        own_pace = sample.spread / self.model.problem.hbar
        pace = max(_pace(self.model, sample.t) / _OSCILLATOR_TURN, own_pace / _PHASE_TURN)
        return 1 / pace if pace else self.model.problem.duration


def _pace(model: Model, t: float) -> float:
    """The highest frequency of the basis's oscillators."""
    return float(
        (2 * model.problem.kinetic * model.path.frame(t).scale ** 2).max(initial=0) / model.problem.hbar
    )
