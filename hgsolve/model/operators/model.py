"""The Hamiltonian as terms, for any number of functions on each axis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hgsolve.model.accuracy import POTENTIAL_SHARE
from hgsolve.model.expression.evaluate import check_tables
from hgsolve.model.expression.separate import SeparatedTerm
from hgsolve.model.expression.singularities import TIME, find_singularity
from hgsolve.model.operators.absorbing import probing_set, require_absorbing
from hgsolve.model.operators.assembly import Assembly
from hgsolve.model.operators.defects import DefectNorm, defects_of
from hgsolve.model.operators.entries import Separated, separate_operator, symmetric_operator
from hgsolve.model.operators.expansions import Expander, Expansion, Interpolating
from hgsolve.model.operators.momenta import Momenta
from hgsolve.model.operators.paths import MovingPath, Path
from hgsolve.model.operators.plateaus import find_plateaus
from hgsolve.model.operators.quadrature import by_quadrature
from hgsolve.model.operators.terms import Factor, Monomial, Term
from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError, blaming

_TAME_DEGREE = 40  # a Chebyshev polynomial up to this stays finite wherever a basis lives
_LEAST_WATCHED = 32  # functions on an axis, whose region is searched for pulses and obstacles


class Model:
    """H in the functions of one frame, from which its terms are assembled for any number of them.

    With `at`, it is good for that one time, and the basis stands still.
    """

    def __init__(self, problem: Problem, numerics: Numerics, frame: Frame, at: float | None = None) -> None:
        self.problem, self.numerics = problem, numerics
        self._timeline = Timeline(problem)
        moving = numerics.basis == "moving" and at is None
        self.path = MovingPath(frame, problem, self._timeline) if moving else Path(frame)
        self._timelines: dict[tuple[int, ...], Timeline] = {}
        self.timeline = self.timeline_for([1] * problem.dimension)
        self.steady = not moving and not any(entry.timed for entry in problem.functions)
        self._levels_walls = at is None and not moving and numerics.may_grow
        # A given R or L asks for the paper's Chebyshev series, and a train or a ρ can take nothing else.
        wants_series = (
            numerics.R is not None
            or numerics.L is not None
            or numerics.R_set
            or numerics.product != "galerkin"
        )
        self._takes_quadrature = not (moving or wants_series or numerics.basis == "tensor" or problem.is_open)
        duration = abs(problem.t_end - problem.t_start)
        energies = [numerics.tolerance * problem.hbar / duration] if numerics.tolerance and duration else []
        energies += [numerics.energy_tolerance] if numerics.energy_tolerance else []
        self.accuracy = POTENTIAL_SHARE * min(energies, default=0.0)
        self.interpolating = Interpolating(numerics.R, numerics.L, numerics.R_set, numerics.tolerance)
        with blaming("potential"):
            self._separated = self._separate(symmetric_operator(problem.potential)).get((), [])
        with blaming("kinetic"):
            self._momenta = self._separate(problem.momenta)
        self._absorbers = {name: self._separate_absorber(name) for name in problem.absorbers}
        parts = (
            self._separated,
            *self._momenta.values(),
            *(s for w in self._absorbers.values() for s in w.values()),
        )
        envelopes = {term.time for part in parts for term, _ in part if term.time is not None}
        self.times = self.timeline.samples(envelopes) if at is None else np.array([at])
        for name in problem.absorbers.keys() & problem.absorbing_operators:
            self._check_absorber(name)

    @property
    def quanta(self) -> Reals:
        """The lowest excitation of each axis, in the oscillator or the box that its functions suit."""
        frame = self.path.start
        return self.problem.kinetic * frame.scale**2 * [kind.first_excitation for kind in frame.axes]

    def timeline_for(self, sizes: Sequence[int]) -> Timeline:
        """With all that happens where the first `sizes` functions of each axis live."""
        # Rounded up, so that a growing set seldom needs a new search.
        rounded = tuple(max(1 << (size - 1).bit_length(), _LEAST_WATCHED) for size in sizes)
        if rounded not in self._timelines:
            self._timelines[rounded] = self.path.watch(self._timeline, rounded)
        return self._timelines[rounded]

    def _separate(self, operator: Operator) -> dict[tuple[int, ...], Separated]:
        return separate_operator(operator, self.problem.states, self.path.origin)

    def _separate_absorber(self, name: str) -> dict[tuple[int, ...], Separated]:
        """Its part −iW of H."""
        with blaming(f"absorbers.{name}"):
            parts = self._separate(self.problem.absorber(name))
        return {
            momenta: [
                (replace(term, coefficient=-1j * term.coefficient), states) for term, states in separated
            ]
            for momenta, separated in parts.items()
        }

    def _check_absorber(self, name: str) -> None:
        probed = probing_set(self.problem.system.dimension, self.problem.states)
        sizes = [*probed.sizes, *[1] * len(self.problem.ancillas)]
        with blaming(f"absorbers.{name}"):
            assembly = self.absorber_terms(name, self.operator_terms({}, sizes), sizes)
            require_absorbing(assembly, probed, self.problem.states, self.times)

    def _check_domain(
        self, separated: Sequence[tuple[SeparatedTerm, Monomial]], sizes: Sequence[int]
    ) -> None:
        start, problem = self.path.start, self.problem
        extents = [kind.regular_extent(n) for kind, n in zip(start.axes, sizes, strict=True)]
        reach, t = extents / start.scale, float(self.times[0])
        span = t if self.path.moving or len(self.times) == 1 else (problem.t_start, problem.t_end)
        for factor in dict.fromkeys(factor for term, _ in separated for factor in term.factors):
            point = find_singularity(
                factor, {axis: (-reach[axis], reach[axis]) for axis in factor.axes}, span
            )
            if point is not None:
                check_tables(factor, point, point.get(TIME, t))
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
        with blaming("potential"):
            kinetic, start = self.problem.kinetic, self.path.start
            plateaus = find_plateaus(self._separated, start, sizes, kinetic) if self._levels_walls else None
            expander = Expander(self.path, sizes, self.times, self.interpolating, plateaus)
            assembly = Assembly(expander, self.times, self.accuracy, Momenta(start, sizes, self.problem.hbar))
            self._add_kinetic_energy(assembly, sizes)
            _require_finite(assembly.terms, {})
            self._add(assembly, {(): self._separated}, sizes, self._takes_quadrature)
        with blaming("kinetic"):
            self._add(assembly, self._momenta, sizes)
        for name, parts in self._absorbers.items():
            with blaming(f"absorbers.{name}"):
                self._add(assembly, parts, sizes)
        return assembly

    def _add(
        self,
        assembly: Assembly,
        parts: dict[tuple[int, ...], Separated],
        sizes: Sequence[int],
        quadrature: bool = False,
    ) -> None:
        first = len(assembly.terms)
        for momenta, separated in parts.items():
            self._check_domain(separated, sizes)
            if quadrature and not momenta:
                coupled, separated = by_quadrature(separated, sizes)
                assembly.add_by_quadrature(coupled, self.path.start, sizes)
            assembly.add_expression(separated, momenta)
        _require_finite(assembly.terms[first:], assembly.expander.degrees if self.numerics.R else {})

    def _add_kinetic_energy(self, assembly: Assembly, sizes: Sequence[int]) -> None:
        kinetic, path, expander = self.problem.kinetic, self.path, assembly.expander
        axes = range(len(kinetic))
        if not isinstance(path, MovingPath):
            own = len(kinetic) - len(self.problem.ancillas)
            for axis, ancilla in enumerate(self.problem.ancillas, own):
                energies = np.pad(ancilla.energies, (0, sizes[axis]), "edge")[: sizes[axis]]
                assembly.add(-1.0, None, [Expansion.of(Factor.from_dense(axis, np.diag(energies)))])
            for axis in range(own):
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

    def operator_terms(self, operator: Operator, sizes: Sequence[int]) -> Assembly:
        """Any operator, Hermitian or not, as exactly as the basis allows."""
        expander = Expander(self.path, sizes, self.times, Interpolating())
        assembly = Assembly(expander, self.times, 0.0, Momenta(self.path.start, sizes, self.problem.hbar))
        self._add(assembly, self._separate(operator), sizes, self._takes_quadrature)
        return assembly

    def absorber_terms(self, name: str, like: Assembly, sizes: Sequence[int]) -> Assembly:
        """The part −iW that one absorber has in `like`, an assembly of the Hamiltonian."""
        assembly = Assembly(like.expander, self.times, self.accuracy, like.momenta)
        self._add(assembly, self._absorbers[name], sizes)
        return assembly

    def support_warnings(self, assembly: Assembly, sizes: Sequence[int]) -> list[str]:
        """The paper's support condition, on each axis whose box was given and is used."""
        frame, L = self.path.start, self.numerics.L
        boxed = range(len(sizes)) if self.numerics.product == "insertion" else assembly.expander.boxes
        needed = {axis: frame.axes[axis].extent(sizes[axis]) / frame.scale[axis] for axis in boxed}
        short = [a for a in sorted(needed) if L is not None and frame.axes[a].endless and L[a] < needed[a]]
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


def approximation_error(assembly: Assembly, sizes: Sequence[int]) -> DefectNorm:
    """‖(the operator − its terms) ψ‖, from the occupations of ψ."""
    return DefectNorm([*assembly.defects, *defects_of(assembly.terms, "misfit")], sizes)


def _require_finite(terms: Sequence[Term], degrees: Mapping[int, int]) -> None:
    """`degrees` are those of the series, by axis, where the spec gives them."""
    with np.errstate(over="ignore", invalid="ignore"):
        largest = {f: float(f.norms.max()) for f in {f for t in terms for f in t.factors}}
        sizes = [t.coefficient * math.prod(largest[f] for f in t.factors) for t in terms]
    if (np.abs(sizes) < 1e140).all():
        return
    if max(degrees.values(), default=0) > _TAME_DEGREE:
        cause = f"a series of degree {max(degrees.values()):,} overflows where the basis reaches past the box"
        raise InputError(cause, "Lower R, or leave it out.", key="R")
    cause = "it is too large for double precision where the basis lives"
    raise InputError(cause, "Lower the powers or K, or raise S, so that the basis is narrower.")
