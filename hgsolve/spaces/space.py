"""What the stepping loop, and the job around it, need of a way to hold the state.

Every space is variational, so one bound covers them all (Lubich 2008, chapter II):

    ‖ψ_computed − ψ‖ ≤ the start's loss + (1/ħ) ∫ ‖the part of Hψ that the space cannot hold‖ dt.

A space may integrate part of that by parts. Then `Sample.tail` is the norm of the boundary term.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn

from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.integrator import Integrator, State
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.mixture import on_states
from hgsolve.runtime.arrays import Complexes, Reals

WAITING_ROWS = 6  # at most wait for a sample; each holds a state in memory


class Part(NamedTuple):
    """Something about a space that can be enlarged by itself."""

    name: str  # functions or rank; on a grid spacing, lower, upper or ceiling
    axis: int = 0


class Cost(NamedTuple):
    """One part's share of a sample's `basis_rate` and `tail`."""

    rate: float
    tail: float


class Obstacle(NamedTuple):
    """Why a part is not enlarged. `drivers/advice.py` has the words for each kind."""

    kind: str
    detail: str = ""


class CannotGrow(Exception):
    """A proposed space turned out to be of no use while it was built."""

    def __init__(self, obstacle: Obstacle) -> None:
        self.obstacle = obstacle


def refuse(obstacle: Obstacle) -> NoReturn:
    """Raise CannotGrow. It serves as the `build` of a proposal that is known to be of no use."""
    raise CannotGrow(obstacle)


class Sample(NamedTuple):
    """The energy of one state at one time, and the rates at which it gathers error."""

    t: float  # at which H is taken
    energy: float
    spread: float  # of the energy
    basis_rate: float  # the integrand of the bound; at its plainest, ‖(1 − P) H ψ‖ / ħ
    potential_rate: float = 0.0  # ‖(H − the operator that the steps use) ψ‖ / ħ
    # An end term of the bound, where that is integrated by parts. There are two ends, so it is charged where
    # a space takes over, and once more at its highest in that space.
    tail: float = 0.0
    costs: Mapping[Part, Cost] = MappingProxyType({})  # a checkpoint keeps neither these nor the details
    details: Any = None  # for the space's own use


class SampledState(NamedTuple):
    """A state together with its sample."""

    x: State
    sample: Sample


class Shortage(NamedTuple):
    """A space that lacks too much. The run goes on from `resumed`, which is `worst` or comes before it."""

    worst: SampledState
    resumed: SampledState
    allowed_rate: float  # for the basis, over the rest of the run
    allowed_tail: float
    left: float  # of the tolerance; 0 at the start, where the state is projected anew and must not be changed

    @property
    def repeated(self) -> bool:
        """Whether an interval is taken again."""
        return self.worst.x is not self.resumed.x


class Refined(NamedTuple):
    """A better space, and the resumed state in it."""

    space: "Space"
    x: State
    loss: float = 0.0  # by how much the state was changed on the way
    carried: float = 0.0  # the part of the tail that goes on unchanged, and so is not charged again


class Resolution(NamedTuple):
    """How finely a space resolves the axis that lacks most: in functions, or in points for a length."""

    axis: int
    present: float
    proposed: float
    most: float  # that is worth its time
    excess: float  # what the axis costs, over what is allowed
    power: float | None  # the least by which that falls, where it falls as a power; None where all is smooth
    least: float = 0.0  # below it, a trend says nothing yet


class Proposal(NamedTuple):
    """A larger space that is not built yet, and what is known of its price."""

    parts: Sequence[Part]  # those that would grow
    build: Callable[[], Refined]  # may raise CannotGrow
    size: int = 0
    memory: float = 0.0  # in bytes, while the present space is still held
    resolution: Resolution | None = None
    reach: tuple[Reals, Reals] | None = None  # a point, and rays from it to where the space would extend


class Moments(NamedTuple):
    """The expectation values that every row has. None of them is divided by the norm."""

    energy: float
    spread: float
    populations: Reals  # of the electronic states
    position: Reals
    momentum: Reals


class Expectation(NamedTuple):
    """An expectation value, and the error of measuring it."""

    value: float
    doubt: float  # the most by which the space's own approximation of the operator may have changed it


class Space(ABC):
    """One finite space. It does not change: a larger one is another object."""

    problem: Problem
    numerics: Numerics
    size: int
    timeline: Timeline
    parts: Sequence[Part]
    limits: Mapping[Part, Obstacle]  # the parts that the spec fixes, or that have reached their most
    tail_share = 0.15  # of what is left of the tolerance; a tail is charged twice, and after each refinement

    @property
    @abstractmethod
    def integrator(self) -> Integrator:
        """The method that steps in it."""

    @abstractmethod
    def project_start(self) -> tuple[State, float]:
        """The state at t_start, and its error. The autocorrelation refers to the last one returned."""

    @abstractmethod
    def sample(self, x: State, t: float) -> Sample:
        """The energy of x and its rates of error. H is taken at t, which may be a little off x's own time."""

    @abstractmethod
    def sampling_interval(self, sample: Sample) -> float:
        """The time within which the rates change little. No adaptive step is longer."""

    @abstractmethod
    def proposal(self, shortage: Shortage, barred: Collection[Part]) -> Proposal | None:
        """A space that has what the worst state lacks, with the `barred` parts as they are.

        None if nothing that may grow would help for now.
        """

    def kicked(self, x: State, operator: Operator) -> tuple[State, Mapping[Part, float]]:
        """exp(−i operator/ħ) x, and its error by the part to blame. Not every space is given kicks."""
        raise NotImplementedError

    def symmetrised(self, x: State) -> State:
        """x projected on the symmetry of `identical`, which a step may have broken by rounding."""
        return x

    def peak_time(self, first: float, last: float) -> float | None:
        """The time between these two at which H strays furthest from what it is at both, if it does."""
        return None

    def least_step_error(self, sample: Sample, lost: float) -> float:
        """A rate of error that the steps may always make, because the space makes a far larger one.

        `lost` is about what the parts that cannot grow will cost the run.
        """
        return 0.0

    def noise_gain(self, sample: Sample) -> float:
        """The residual for each unit of an exponential's error, which lands in the highest functions."""
        return 1.0


class RecordedSpace(Space):
    """A space whose states are measured, and go into a result file. So do those of its refinements."""

    warnings: Sequence[str] = ()  # the job passes each text on once
    has_bound = True  # whether its estimate is a bound on the state's error, and not only a measure of it
    hidden_share = 0.005  # of the square of its estimate: the most probability that it may miss altogether
    applied_norm: float | None = None  # ‖A ψ‖ for `initial.apply`, by which the start was divided
    source_energy: float | None = None  # that of the eigenstate from which the start was made

    def describe(self) -> str:
        """Its size, for the line of progress."""
        return f"{self.size:,} functions"

    @abstractmethod
    def moments(self, x: State, t: float, sample: Sample, is_own: bool) -> Moments:
        """The expectation values of a row.

        The sample is that of x if `is_own`, and otherwise the next one.
        """

    @abstractmethod
    def expectation(self, operator: Operator, x: State, t: float) -> Expectation:
        """⟨x|operator|x⟩ for a Hermitian operator. An InputError says that the space cannot hold it."""

    @abstractmethod
    def overlap_with_start(self, x: State, t: float) -> complex:
        """⟨ψ(t_start)|x⟩."""

    def taken_over(self, x: State, earlier: "RecordedSpace") -> State:
        """A vector of an earlier space from which this one has grown, as a vector of this one.

        Only a space that takes absorbers needs it, for the sums of a scattering.
        """
        raise NotImplementedError

    def exceeding(self, wave: Wavefunction) -> "RecordedSpace":
        """A space for the same start that is larger in every part than that of a coarser run's last state.

        A space whose parts all fall with the tolerance need not change.
        """
        return self

    def coarseness_of(self, wave: Wavefunction) -> float:
        """The size of a coarser run's last state over its own, where it is its size that makes a rung finer.

        That is so if it stopped growing at a ceiling which rises from rung to rung. Otherwise this is 1.
        """
        return 1.0

    def density_matrix(self, x: State, t: float) -> Complexes:
        """ρ of the electronic states, traced over the axes."""
        return on_states(self.snapshot(x, t))

    def negativity(self, x: State) -> float:
        """By how much ρ's lowest eigenvalue lies below 0, which only an error can make it do."""
        return 0.0

    def shape(self, t: float) -> dict[str, Any]:
        """The entries of a row that describe the space itself, beside its size."""
        return {}

    @abstractmethod
    def snapshot(self, x: State, t: float) -> Wavefunction:
        """The state as the file holds it."""

    @abstractmethod
    def encode(self, x: State) -> dict[str, Any]:
        """What a resumed run needs beside the snapshot: arrays and plain data, by names that stay."""

    def better_basis(self, x: State, t: float) -> str | None:
        """The value of `basis` that would hold a state of this shape in far less room, if there is one."""
        return None
