"""The Hamiltonian of a spec, on any index set."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.expression.separate import Term as Separated
from hgsolve.expression.separate import separate
from hgsolve.expression.singularities import TIME, find_singularity
from hgsolve.expression.tree import Expr, shift
from hgsolve.operators.assembly import Assembly
from hgsolve.operators.defects import DefectNorm, defects_of, margin_entries, thinned
from hgsolve.operators.expansions import Expander, Expansion, Interpolating
from hgsolve.operators.paths import MovingPath, Path
from hgsolve.operators.plateaus import find_plateaus
from hgsolve.operators.terms import ELECTRONIC, Factor, Monomial, Term
from hgsolve.propagation.budget import POTENTIAL_SHARE
from hgsolve.propagation.timeline import Timeline
from hgsolve.runtime.arrays import Reals, totals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import memory_limit
from hgsolve.sparse.kernels.margin import Margin
from hgsolve.sparse.kernels.product import Family
from hgsolve.sparse.sets import may_grow
from hgsolve.spec import Spec

_CHEAP_MARGIN_ENTRIES, _MOST_MARGIN_ENTRIES = 1e6, 2e7
_BYTES_PER_ENTRY = 80


class Model:
    """With `at`, it is good for that one time, and the basis stands still."""

    def __init__(self, spec: Spec, frame: Frame, at: float | None = None) -> None:
        self.spec, problem, numerics = spec, spec.problem, spec.numerics
        self.timeline = Timeline(problem)
        with spec.locating():
            moving = numerics.basis == "moving" and at is None
            self.path = MovingPath(frame, problem, self.timeline) if moving else Path(frame)
        self.steady = not moving and not any(entry.timed for entry in problem.potential.values())
        self._levels_walls = at is None and not moving and may_grow(spec)
        duration = abs(problem.t_end - problem.t_start)
        energies = [numerics.tolerance * problem.hbar / duration] if numerics.tolerance and duration else []
        energies += [numerics.energy_tolerance] if numerics.energy_tolerance else []
        self.accuracy = POTENTIAL_SHARE * min(energies, default=0.0)
        self.interpolating = Interpolating(numerics.R, numerics.L, numerics.R_set, numerics.tolerance)
        with spec.locating("potential"):
            self._separated = self._separate_potential()
        envelopes = {term.time for term, _ in self._separated if term.time is not None}
        self.times = self.timeline.samples(envelopes) if at is None else np.array([at])

    def _separate(self, expr: Expr, electronic: Monomial = ()) -> list[tuple[Separated, Monomial]]:
        """About the basis's centre, so that a well far from the origin cancels nothing."""
        shifted = shift(expr, self.path.origin) if self.path.origin.any() else expr
        return [(term, electronic) for term in separate(shifted)]

    def _separate_potential(self) -> list[tuple[Separated, Monomial]]:
        """A term that every electronic state has alike needs no electronic factor."""
        states = self.spec.problem.states
        entries = {pair: self._separate(entry) for pair, entry in self.spec.problem.potential.items()}
        diagonal = [[term for term, _ in entries.get((a, a), [])] for a in range(states)]
        common = set(diagonal[0]).intersection(*diagonal[1:])
        separated: list[tuple[Separated, Monomial]] = [(term, ()) for term in diagonal[0] if term in common]
        for (a, b), terms in entries.items():
            matrix = np.zeros((states, states))
            matrix[a, b] = matrix[b, a] = 1
            electronic = (Factor.from_dense(ELECTRONIC, matrix),)
            separated += [(term, electronic) for term, _ in terms if a != b or term not in common]
        return separated

    def _check_domain(self, separated: Sequence[tuple[Separated, Monomial]], sizes: Sequence[int]) -> None:
        start, problem = self.path.start, self.spec.problem
        # ψ vanishes on a wall, so V need not be finite there.
        extents = [
            kind.extent(n) * (1 if kind.endless else 1 - 1e-9)
            for kind, n in zip(start.axes, sizes, strict=True)
        ]
        reach, t = extents / start.scale, float(self.times[0])
        span = t if self.path.moving or len(self.times) == 1 else (problem.t_start, problem.t_end)
        for factor in dict.fromkeys(factor for term, _ in separated for factor in term.factors):
            point = find_singularity(
                factor, {axis: (-reach[axis], reach[axis]) for axis in factor.axes}, span
            )
            if point is not None:
                when = [f"t = {point.pop(TIME):.6g}"] if TIME in point else []
                x = {
                    a: round((d + start.center[a]) / reach[a], 9) * reach[a] + 0
                    for a, d in sorted(point.items())
                }
                where = ", ".join([*(f"x{axis + 1} = {value:.6g}" for axis, value in x.items()), *when])
                raise InputError(
                    f"it is complex or not finite at {where}, where the basis lives",
                    "Smooth it there, or keep the basis away: "
                    "with `walls`, or `center`, `S` and a smaller K.",
                )

    def assemble(self, sizes: Sequence[int]) -> Assembly:
        """The Hamiltonian, as the moving frame sees it, for the first `sizes` functions of each axis."""
        with self.spec.locating("potential"):
            self._check_domain(self._separated, sizes)
            kinetic, start = self.spec.problem.kinetic, self.path.start
            plateaus = find_plateaus(self._separated, start, sizes, kinetic) if self._levels_walls else None
            expander = Expander(self.path, sizes, self.times, self.interpolating, plateaus)
            assembly = Assembly(expander, self.times, self.accuracy)
            self._add_kinetic_energy(assembly)
            assembly.add_expression(self._separated)
            return _finite(assembly)

    def _add_kinetic_energy(self, assembly: Assembly) -> None:
        kinetic, path, expander = self.spec.problem.kinetic, self.path, assembly.expander
        axes = range(len(kinetic))
        if not isinstance(path, MovingPath):
            for axis in axes:
                stiffness = kinetic[axis] * path.start.scale[axis] ** 2
                assembly.add(stiffness, None, [Expansion.of(expander.kinetic(axis))])
            return

        def varying(times: Reals) -> Reals:
            constant, potentials = path.inertia(times)
            return np.column_stack(
                [kinetic / path.placement(times)[1] ** 2, constant, *potentials.swapaxes(0, 1)]
            )

        monomials: list[Monomial] = [*((expander.kinetic(axis),) for axis in axes), ()]
        monomials += [expander.monomial(axis, power) for power in (1, 2) for axis in axes]
        largest = abs(varying(self.times)).max(axis=0)
        assembly.add(1.0, None, [Expansion(monomials, largest, (1.0, ()), varying)])

    def on(self, index_set: IndexSet) -> "Discretisation":
        return Discretisation(self, index_set)

    def observable(self, name: str, index_set: IndexSet) -> tuple[Family, DefectNorm]:
        assembly = self.observable_terms(name, index_set.sizes)
        family = Family(index_set, self.spec.problem.states, assembly.terms, assembly.weights())
        return family, _misfit(assembly, index_set.sizes)

    def observable_terms(self, name: str, sizes: Sequence[int]) -> Assembly:
        with self.spec.locating(f"observables.{name}"):
            separated = self._separate(self.spec.problem.observables[name])
            self._check_domain(separated, sizes)
            assembly = Assembly(Expander(self.path, sizes, self.times, Interpolating()), self.times, 0.0)
            assembly.add_expression(separated)
            return _finite(assembly)

    def support_warnings(self, assembly: Assembly, sizes: Sequence[int]) -> list[str]:
        """The paper's support condition, on each axis whose box was given and is used."""
        frame, L = self.path.start, self.spec.numerics.L
        boxed = range(len(sizes)) if self.spec.numerics.product == "insertion" else assembly.expander.boxes
        needed = {axis: frame.axes[axis].extent(sizes[axis]) / frame.scale[axis] for axis in boxed}
        short = [a for a in sorted(needed) if L is not None and not frame.walled[a] and L[a] < needed[a]]
        if not short:
            return []
        names = ", ".join(f"x{axis + 1}" for axis in short)
        least = max(needed[axis] for axis in short)
        unit = 10 ** (math.floor(math.log10(least)) - 3)
        enough = math.ceil(least / unit) * unit
        return [
            f"the support condition S·L ≥ √(2(K + 1)) + 1 fails on {names}: the basis reaches past "
            f"the box, where the Chebyshev polynomial grows fast. L = {enough:.4g} meets it"
        ]


def _misfit(assembly: Assembly, sizes: Sequence[int]) -> DefectNorm:
    return DefectNorm([*assembly.defects, *defects_of(assembly.terms, "misfit")], sizes)


def _finite(assembly: Assembly) -> Assembly:
    with np.errstate(over="ignore", invalid="ignore"):
        largest = {f: float(f.norms.max()) for f in {f for t in assembly.terms for f in t.factors}}
        sizes = [t.coefficient * math.prod(largest[f] for f in t.factors) for t in assembly.terms]
    if not (np.abs(sizes) < 1e140).all():
        cause = "it is too large for double precision where the basis lives"
        raise InputError(cause, "Lower the powers or K, or raise S, so that the basis is narrower.")
    return assembly


class Discretisation:
    """A model on one index set. Its parts are built when first used."""

    def __init__(self, model: Model, index_set: IndexSet) -> None:
        self.index_set, self._walls = index_set, model.spec.problem.walls
        self.assembly = assembly = model.assemble(index_set.sizes)
        self.warnings = model.support_warnings(assembly, index_set.sizes)
        weights = assembly.weights()
        self.largest_weights = abs(weights(model.times)).max(axis=0)
        self._threshold = model.accuracy / (10 * len(assembly.terms))
        self._spec, self._weights, self._terms = model.spec, weights, assembly.terms
        if model.accuracy:
            self._terms = thinned(self._terms, self.largest_weights, self._threshold)

    @cached_property
    def family(self) -> Family:
        with self._spec.locating():
            return Family(self.index_set, self._spec.problem.states, self._terms, self._weights)

    @cached_property
    def group_norms(self) -> Reals:
        """About the norm of each group's operator on this set."""
        terms = self._terms
        sizes = [
            abs(term.coefficient) * math.prod(2 * factor.norms.max() for factor in term.factors)
            for term in terms
        ]
        return totals([term.group for term in terms], sizes, len(self.largest_weights))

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
        return Margin(self.family, self._margin_terms)

    @cached_property
    def margin_of_potential(self) -> Margin:
        """Without the kinetic energy between walls, which a run judges by its modes."""
        stiff = {self.assembly.expander.kinetic(axis) for axis in self._walls}
        terms = [term for term in self._margin_terms if stiff.isdisjoint(term.factors)]
        return Margin(self.family, terms) if stiff else self.margin

    @cached_property
    def left_out(self) -> DefectNorm:
        """Of H ψ, what neither the product nor the margin holds."""
        return DefectNorm(defects_of(self._margin_terms, "tail"), self.index_set.sizes)

    @cached_property
    def misfit(self) -> DefectNorm:
        """‖(V − its approximation) ψ‖."""
        return _misfit(self.assembly, self.index_set.sizes)
