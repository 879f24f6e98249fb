"""What a valid spec says, in numbers and trees. Axes and electronic states count from 0 here."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from hgsolve.model.expression.tree import Expr
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.exchange import Species
from hgsolve.runtime.arrays import Complexes, Integers, Reals


class Slot(NamedTuple):
    """Where a function f stands in an operator: in the entry |row⟩⟨column|, beside no, one or two momenta.

    With p = −iħ ∂/∂x, the momenta (j,) mean (f p_j + p_j f)/2, and (i, j) mean (p_i f p_j + p_j f p_i)/2.
    """

    row: int
    column: int
    momenta: tuple[int, ...] = ()  # ascending


# Both triangles are listed. A polar axis l occurs only as (l, l), beside an f that is free of x_l.
Operator = dict[Slot, Expr]

_DIPOLE = re.compile(r"dipole.*|(mu|μ)(_.*|[xyzabc0-9])?", re.IGNORECASE)


def dipoles_among(names: Iterable[str]) -> tuple[str, ...]:
    """The observables whose names make them the components of the dipole."""
    return tuple(filter(_DIPOLE.fullmatch, names))


def plain_function(operator: Operator, states: int) -> Expr | None:
    """The f of an operator that multiplies every electronic state by one function f, or else None."""
    function = operator.get(Slot(0, 0))
    return function if operator == {Slot(state, state): function for state in range(states)} else None


@dataclass(frozen=True)
class Units:
    """Labels for results and plots."""

    energy: str = "1"
    time: str = "1"
    length: str = "1"
    dipole: str | None = None


class Bath(NamedTuple):
    """One entry of `baths`. Each of its `couplings` A has a harmonic bath to itself: H gains A ⊗ B."""

    couplings: tuple[Operator, ...]
    density: Expr  # J, in which t stands for the energy w
    thermal_energy: float  # k_B T


class Ancilla(NamedTuple):
    """An axis whose functions number the levels of a thermal start on some `axes`."""

    axes: tuple[int, ...]
    energies: Reals


@dataclass(frozen=True, eq=False)
class Initial:
    """The state at t_start. What its type does not use holds the default. `psi` and `apply` are free of t.

    `amplitudes` has one entry for each electronic state and the norm 1, and `state` is its largest.
    `surface` is the problem of one state whose levels are meant, where that is not the run's own.
    """

    type: str
    state: int
    amplitudes: Complexes
    apply: Operator | None
    position: Reals
    momentum: Reals
    width: Reals
    k: tuple[int, ...]
    beta: float
    psi: Expr | None
    level: int | None
    path: Path | None
    time: float | None
    surface: "Problem | None" = None
    thermal_energy: float = 0.0  # k_B T


@dataclass(frozen=True, eq=False)
class Problem:
    """The equation iħ ∂ψ/∂t = H ψ and its start, with no word on how it is solved.

    H = −Σ_l kinetic[l] ∂²/∂x_l² + potential + momenta − i Σ absorbers.

    `potential` has the entries (a, b) of V with a ≤ b; one that is absent is zero. A force field is part of
    it, with its ½ ω x². `normal_modes` says that kinetic = ω/2, in dimensionless coordinates.
    V is real. `momenta` holds the terms with momenta, and i times the imaginary parts of couplings.
    """

    dimension: int
    states: int
    hbar: float
    t_start: float
    t_end: float
    kinetic: Reals
    potential: dict[tuple[int, int], Expr]
    normal_modes: bool
    from_force_field: bool
    axes: tuple[Axis, ...]
    intervals: dict[int, tuple[float, float]]  # of each axis that is not endless
    observables: dict[str, Operator]
    initial: Initial
    units: Units
    momenta: Operator = field(default_factory=dict)
    absorbers: dict[str, Expr] = field(default_factory=dict)
    # Those that are no one function on every state. Each has its name in `absorbers` too, with a W of 0.
    absorbing_operators: dict[str, Operator] = field(default_factory=dict)
    inverted: tuple[int, ...] = ()  # the axes on which `momenta` turns the kinetic energy negative
    adiabatic: bool = False  # whether the populations of the adiabatic surfaces are among what is measured
    level_populations: int = 0  # the number of levels whose populations are measured
    energies: Reals | None = None  # at which distributions are taken
    kicks: dict[float, Operator] = field(default_factory=dict)  # by ascending t₀, each A of A δ(t − t₀)
    identical: tuple[Species, ...] = ()
    lindblad: dict[str, Operator] = field(default_factory=dict)
    baths: dict[str, Bath] = field(default_factory=dict)
    ancillas: tuple[Ancilla, ...] = ()  # the last axes, once a thermal start is known (see model/ancillas.py)
    bare: "Problem | None" = None  # and the problem without them

    def isolated(self) -> "Problem":
        """The problem of the Hermitian H alone: without absorbers, kicks, jump operators and baths."""
        return replace(self, absorbers={}, absorbing_operators={}, kicks={}, lindblad={}, baths={})

    def of_start(self) -> "Problem":
        """The problem whose levels an eigenstate or a thermal start is made of."""
        return self.initial.surface or self.isolated()

    def absorber(self, name: str) -> Operator:
        """The operator W of one absorber, whether it is a plain function or not."""
        plain = {Slot(state, state): self.absorbers[name] for state in range(self.states)}
        return self.absorbing_operators.get(name, plain)

    @property
    def functions(self) -> list[Expr]:
        """All the functions that H is made of, with those of its absorbers."""
        absorbing = (function for name in self.absorbers for function in set(self.absorber(name).values()))
        return [*self.potential.values(), *self.momenta.values(), *absorbing]

    @property
    def system(self) -> "Problem":
        """The problem without any ancillas."""
        return self.bare or self

    @property
    def copies(self) -> int:
        """The number of wavefunctions that a grid steps side by side: the levels of a thermal start, or 1."""
        return len(self.ancillas[0].energies) if self.ancillas and not self.bare else 1

    @property
    def is_driven(self) -> bool:
        """Whether H depends on time, in its absorbers or by a kick too."""
        return bool(self.kicks) or any(f.timed for f in self.functions)

    @property
    def is_open(self) -> bool:
        """Whether the equation is one for ρ."""
        return bool(self.lindblad or self.baths)

    @property
    def is_mixed(self) -> bool:
        """Whether the state is no single wavefunction."""
        return self.is_open or self.initial.type == "thermal"

    @property
    def surroundings(self) -> list[Operator]:
        """The jump operators, and the baths' couplings."""
        return [*self.lindblad.values(), *(each for bath in self.baths.values() for each in bath.couplings)]

    @property
    def scatters(self) -> bool:
        """Whether the probabilities of scattering are among what is measured."""
        return self.energies is not None and bool(self.absorbers) and not self.is_driven

    @property
    def distributions(self) -> list[str]:
        """The names of the run's datasets against energy."""
        return ["energy_density"] * (self.energies is not None) + ["scattering_probability"] * self.scatters

    @property
    def datasets(self) -> list[str]:
        """The names of the run's datasets that hold physics, and so may have a tolerance."""
        optional = {
            "populations": self.states > 1,
            "density_matrix": self.states > 1 and self.is_mixed,
            "adiabatic_populations": self.adiabatic,
            "absorbed": self.absorbers,
            "level_energies": self.level_populations,
            "level_populations": self.level_populations,
        }
        always = "norm", "energy", *("position", "momentum") * (self.dimension > 0), "autocorrelation"
        return [
            *self.observables,
            *(name for name in optional if optional[name]),
            *always,
            *self.distributions,
        ]

    @property
    def duration(self) -> float:
        return abs(self.t_end - self.t_start)


@dataclass(frozen=True, eq=False)
class IndexSetChoice:
    """`members` holds the downward-closed set of type `file`, one multi-index a row."""

    type: str
    weights: tuple[float, ...] | None = None
    caps: tuple[int, ...] | None = None
    members: Integers | None = None


@dataclass(frozen=True, eq=False)
class Numerics:
    """How the problem is discretised. None leaves the choice to the solver."""

    K: float | None
    index_set: IndexSetChoice | None
    S: Reals | None
    center: Reals | None
    L: Reals | None
    R: tuple[int, ...] | None
    R_set: str | None
    product: str
    basis: str
    integrator: str | None
    h: float | None
    m: int | None
    tolerance: float | None
    energy_tolerance: float | None
    max_size: int | None
    box: dict[int, tuple[float, float]] = field(default_factory=dict)
    points: tuple[int, ...] | None = None
    max_rank: int | None = None
    chooses_basis: bool = False  # the spec leaves `basis` to the solver, and `fixed` only stands in for it
    observable_tolerance: dict[str, float] = field(default_factory=dict)  # by dataset
    misfit: float = 0.3  # the most by which the fits of the baths may change ρ

    @property
    def likely_tolerance(self) -> float | None:
        """About the tolerance on ψ that a run will need. An expectation value errs by about its square."""
        wanted = [min(most**0.5, 0.3) for most in self.observable_tolerance.values()]
        return min([*wanted, self.tolerance] if self.tolerance else wanted, default=None)

    @property
    def may_grow(self) -> bool:
        """Whether the solver chooses the index set."""
        return self.K is None and (self.index_set is None or self.index_set.members is None)


@dataclass(frozen=True)
class Output:
    """The settings under `output`: the result's path, its rows, its snapshots and its checkpoints."""

    file: Path | None
    every: float | None
    coefficients: str | int  # as in the spec, or `some` for about as many as a run has rows by default
    checkpoint_seconds: float | None
