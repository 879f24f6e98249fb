"""The sparse space of an open system: ρ and its hierarchy on one index set, which grows with the residual."""

import math
from collections.abc import Collection
from functools import cached_property, partial
from typing import Any

import numpy as np

from hgsolve.model.expression.tree import ONE, Coordinate
from hgsolve.model.operators.pieces import Matrices, matrices_of
from hgsolve.model.spec.problem import Operator, Problem, Slot
from hgsolve.numerics.basis.extension import balanced
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.integrator import Integrator
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.machine import memory_limit, program_memory
from hgsolve.runtime.simd import LANES
from hgsolve.spaces.space import (
    WAITING_ROWS,
    Expectation,
    Moments,
    Obstacle,
    Part,
    Proposal,
    RecordedSpace,
    Refined,
    Sample,
    Shortage,
    refuse,
)
from hgsolve.spaces.sparse.dynamics import FUNCTIONS
from hgsolve.spaces.sparse.growth import with_lacking
from hgsolve.spaces.sparse.open.dynamics import OpenDynamics
from hgsolve.spaces.sparse.open.generator import Equation, Generator
from hgsolve.spaces.sparse.open.reduced import Trace
from hgsolve.spaces.sparse.open.sets import lacking_in, squared, squared_size
from hgsolve.spaces.sparse.open.start import Purified, on_set

_VECTORS = WAITING_ROWS + 11  # the slopes and stages of a step, its halves, a checkpoint
_MARGIN_BYTES = 150  # for each member and each axis of a mode
_SAMPLES = 20  # in a run, at least
_CHEAP_ENTRIES = 1000
_LONGEST_AXIS = 600
_SNAPSHOT_SHARE = 0.03  # of the tightest tolerance may be missing from a snapshot


def memory_needed(equation: Equation, size: float) -> float:
    """The bytes that a run on so many members needs."""
    return size * (16 * _VECTORS * equation.states + _MARGIN_BYTES * (equation.modes + 2 * equation.axes + 2))


def generator_for(equation: Equation, base: IndexSet, present: Generator | None = None) -> Generator:
    """A generator whose factors reach past the set: the `present` one, if its factors do."""
    depths, own = np.split(np.array(base.sizes, int), [equation.modes])
    if present and (own + 2 <= present.sizes).all() and (depths <= present.depth).all():
        return present
    return Generator(
        equation, equation.turns.sizes((own + own // 4 + 6).tolist()), 2 * int(depths.max(initial=0)) + 30
    )


class OpenSpace(RecordedSpace):
    """The density matrix and its hierarchy, with the set `base` for both the ket and the bra.

    `start` is ρ at t_start, and `start_error` its error.
    """

    parts, has_bound = (FUNCTIONS,), False
    hidden_share = 0.04  # a weak bath gets its first quanta only from about there

    def __init__(
        self, problem: Problem, generator: Generator, base: IndexSet, start: Purified, start_error: float
    ) -> None:
        self._generator, self._base, self.equation = generator, base, generator.equation
        self._start, self._start_error, self._model = start, start_error, generator.equation.model
        self._index_set = squared(self.equation, base)
        self._dynamics = OpenDynamics(generator, self._index_set)
        self.problem, self.numerics, self.size = problem, self._model.numerics, self._index_set.size
        self.timeline, self.limits = self._dynamics.timeline, {}
        self._loss = _SNAPSHOT_SHARE * min(self.numerics.observable_tolerance.values(), default=0.0)
        self._traces: dict[object, Trace] = {}
        self._decomposed: tuple[Complexes, Reals, Complexes] | None = None

    def describe(self) -> str:
        return f"{self.size * self.equation.states:,} entries of ρ"

    @property
    def integrator(self) -> Integrator:
        return self._dynamics.integrator

    def project_start(self) -> tuple[Complexes, float]:
        x, loss = on_set(self._start, self.equation, self._dynamics.members)
        return x, loss + self._start_error

    def sample(self, x: Complexes, t: float) -> Sample:
        return self._dynamics.sample(x, t)

    def sampling_interval(self, sample: Sample) -> float:
        return self.problem.duration / _SAMPLES or math.inf

    def peak_time(self, first: float, last: float) -> float | None:
        return self._dynamics.peak_time(first, last)

    def proposal(self, shortage: Shortage, barred: Collection[Part]) -> Proposal:
        (x, sample), equation, base = shortage.worst, self.equation, self._base
        room = 0.6 * (memory_limit() - program_memory())  # while a set grows, the old one is still in memory
        limit = min(self.numerics.max_size or 2**62, int(room / memory_needed(equation, 1)))
        members, scores, total = self._dynamics.lacking(x, sample.t)
        members, scores = lacking_in(equation, base, members, scores)
        if not len(members):
            return Proposal(self.parts, partial(refuse, Obstacle("rounding")))
        larger = with_lacking(
            base,
            (members, scores, total),
            (shortage.allowed_rate * self.problem.hbar) ** 2,
            sample.basis_rate * self.sampling_interval(sample),
            int(base.size * (limit / self.size) ** (0.5 if equation.axes else 1)),
            _CHEAP_ENTRIES * base.size // (self.size * equation.states * (1 + 3 * equation.axes)),
            equation.modes,
        )
        if larger is None:
            return Proposal(self.parts, partial(refuse, Obstacle("rounding")), limit + 1, math.inf)
        if max(larger.sizes) > _LONGEST_AXIS and self.numerics.max_size is None:
            return Proposal(self.parts, partial(refuse, Obstacle("long", f"{_LONGEST_AXIS}")))
        if not equation.turns.hold(larger.sizes[equation.modes :]):
            return Proposal(self.parts, partial(refuse, Obstacle("levels")))
        # Rows of few states alone would leave the kernel's panels half empty.
        if not equation.modes or (self._index_set is base and equation.states < LANES):
            larger = balanced(larger, limit)
        size = squared_size(equation, larger)
        return Proposal(
            self.parts, partial(self._on, larger, shortage.resumed.x), size, memory_needed(equation, size)
        )

    def _on(self, larger: IndexSet, x: Complexes) -> Refined:
        generator = generator_for(self.equation, larger, self._generator)
        space = OpenSpace(self.problem, generator, larger, self._start, self._start_error)
        space.applied_norm, space.source_energy = self.applied_norm, self.source_energy
        return Refined(space, space._index_set.embedded(x, self._index_set))

    def moments(self, x: Complexes, t: float, sample: Sample, is_own: bool) -> Moments:
        populations = self.density_matrix(x, t).diagonal().real
        position, momentum = (
            np.array([self._trace(each)(x, t) for each in kind]) for kind in self._coordinates
        )
        energy, (weights, vectors) = self._dynamics.energy(x, t), self._eigenpairs(x)
        parts = vectors.reshape(-1, len(weights))
        deviations = self._hamiltonian(t) @ parts - energy / (populations.sum() or 1.0) * parts
        spread = max(float((abs(deviations) ** 2).sum(axis=0) @ weights), 0.0) ** 0.5
        return Moments(energy, spread, populations, position, momentum)

    @cached_property
    def _hamiltonian(self) -> Matrices:
        return matrices_of(self._generator.hamiltonian, self._dynamics.reduced.functions, self.problem.states)

    @cached_property
    def _coordinates(self) -> tuple[list[Operator], list[Operator]]:
        """Each x and each p. A polar angle has no momentum."""
        states, axes = range(self.problem.states), list(enumerate(self._model.problem.axes))
        return (
            [{Slot(a, a): Coordinate(axis) for a in states} for axis, _ in axes],
            [{Slot(a, a, (axis,)): ONE for a in states if kind.name != "polar"} for axis, kind in axes],
        )

    def _trace(self, operator: Operator) -> Trace:
        if (key := tuple(operator.items())) not in self._traces:
            self._traces[key] = self._dynamics.reduced.trace_with(self._generator.pieces(operator))
        return self._traces[key]

    def expectation(self, operator: Operator, x: Complexes, t: float) -> Expectation:
        return Expectation(self._trace(operator)(x, t), 0.0)

    def density_matrix(self, x: Complexes, t: float) -> Complexes:
        return self._dynamics.reduced.on_states(x)

    def negativity(self, x: Complexes) -> float:
        return max(-float(self._eigenpairs(x)[0][-1]), 0.0)

    def overlap_with_start(self, x: Complexes, t: float) -> complex:
        """The autocorrelation of system and baths together. Only a spec that asks for it has its block."""
        equation = self.equation
        positions, start = self._averaged_start
        own = x.reshape(self.problem.states, equation.bra_states, -1)[:, -1, positions]
        turn = equation.centre * (t - self.problem.t_start) / self.problem.hbar
        return complex(np.vdot(start, own) * np.exp(-1j * turn))

    @cached_property
    def _averaged_start(self) -> tuple[Any, Complexes]:
        start = self.project_start()[0].reshape(self.problem.states, -1, self.size)[:, -1]
        (positions,) = np.nonzero(start.any(axis=0))
        return positions, start[:, positions]

    def _eigenpairs(self, x: Complexes) -> tuple[Reals, Complexes]:
        if self._decomposed is None or self._decomposed[0] is not x:
            rank = np.count_nonzero(abs(self._decomposed[1]) > self._loss / 30) if self._decomposed else 8
            self._decomposed = x, *self._dynamics.reduced.eigenpairs(x, self._loss, int(rank))
        return self._decomposed[1:]

    def snapshot(self, x: Complexes, t: float) -> SparseWave:
        """ρ as the wavefunction Σ_m √w_m |ψ_m⟩|m⟩, without the weights that are negligible or negative."""
        weights, vectors = self._eigenpairs(x)
        count = max(int(np.count_nonzero(weights > self._loss / len(weights))), 1)
        parts = vectors[:, :, :count] * np.sqrt(abs(weights[:count]))
        functions, parts = self.equation.turns.vectors(
            self._dynamics.reduced.functions, parts, self._loss / 10, True
        )
        labels = np.repeat(np.arange(count, dtype=functions.dtype), len(functions))
        members = np.column_stack([np.tile(functions, (count, 1)), labels])
        frame = self._model.path.start.with_ancillas(1)
        return SparseWave(frame, members, parts.swapaxes(1, 2).reshape(len(parts), -1))

    def encode(self, x: Complexes) -> dict[str, Any]:
        base, equation, frame = self._base, self.equation, self._model.path.start
        saved = {name: getattr(base, name) for name in ("left", "right", "lengths", "slots")}
        saved |= {"hierarchy": x, "start_functions": self._start.functions, "start_parts": self._start.parts}
        saved |= {"frame_center": frame.center.tolist(), "frame_scale": frame.scale.tolist()}
        saved |= {"references": equation.references, "centre": equation.centre}
        saved |= {"factor_sizes": [*self._generator.sizes, self._generator.depth]}
        saved |= {f"levels{axis}": matrix for axis, matrix in equation.turns.matrices.items()}
        for number, fit in enumerate(equation.fits):
            saved[f"bath{number}"] = fit.numbers()
        return saved
