"""What the stepping loop, and the job around it, need of a way to hold the state.

Every space is variational, so one bound covers them all (Lubich 2008, chapter II):

    ‖ψ_computed − ψ‖ ≤ the start's loss + (1/ħ) ∫ ‖the part of Hψ that the space cannot hold‖ dt.

A space may integrate part of that by parts. Then `Sample.tail` is the norm of the boundary term.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hgsolve.model.timeline import Timeline
from hgsolve.numerics.integrator import Integrator, State
from hgsolve.results.wavefunctions.base import Wavefunction

WAITING_ROWS = 6  # at most wait for a sample; each holds a state in memory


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
    details: Any = None  # for the space's own use; a checkpoint does not keep them


class SampledState(NamedTuple):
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
    """The answer to a shortage: a better space, and the resumed state in it."""

    space: "Space"
    x: State
    loss: float = 0.0  # by how much the state was changed on the way
    carried: float = 0.0  # the part of the tail that goes on unchanged, and so is not charged again


class CannotGrow(Exception):
    """No better space is within reach. The text says why, and completes "stopped growing, because"."""


class Space(ABC):
    """One finite space. It does not change: a larger one is another object."""

    size: int
    may_grow: bool  # False where the spec fixes the space
    timeline: Timeline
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
        """With H taken at t, which may be a little off the state's own time."""

    @abstractmethod
    def sampling_interval(self, sample: Sample) -> float:
        """The time within which the rates change little. No adaptive step is longer."""

    @abstractmethod
    def refined(self, shortage: Shortage) -> Refined | None:
        """The loop asks until the shortage is gone, or the answer is None: nothing would help for now.

        After CannotGrow it is not asked again.
        """

    def peak_time(self, first: float, last: float) -> float | None:
        """The time between these two at which H strays furthest from what it is at both, if it does."""
        return None

    def least_step_error(self, sample: Sample) -> float:
        """A rate of error that the steps may always make, because the space makes a far larger one."""
        return 0.0

    def noise_gain(self, sample: Sample) -> float:
        """The residual for each unit of an exponential's error, which lands in the highest functions."""
        return 1.0


class RecordedSpace(Space):
    """A space whose states go into a result file. Its refinements are recorded spaces too."""

    warnings: Sequence[str] = ()  # read after every step; the job passes each text on once
    applied_norm: float | None = None  # ‖A ψ‖ for `initial.apply`, by which the start was divided
    source_energy: float | None = None  # that of the eigenstate from which the start was made

    def describe(self) -> str:
        """Its size, for the line of progress."""
        return f"{self.size:,} functions"

    @abstractmethod
    def measure(self, x: State, t: float, sample: Sample, is_own: bool) -> dict[str, Any]:
        """A row's values by dataset: all but time, basis_size, absorbed and the errors.

        The sample is that of x if `is_own`, and otherwise the next one.
        """

    @abstractmethod
    def snapshot(self, x: State, t: float) -> Wavefunction:
        """The state as the file holds it."""

    @abstractmethod
    def encode(self, x: State, t: float) -> dict[str, Any]:
        """What a resumed run needs beside the snapshot: arrays and plain data, by names that stay."""

    def has_more_room(self, saved: Mapping[str, Any]) -> bool:
        """Whether a run that stopped growing, and saved this by `encode`, may try again on resuming."""
        return False

    def remedies(self) -> dict[str, str]:
        """Advice that replaces the general one, as {"error_basis": "a larger K shrinks it"}."""
        return {}

    def notes(self, errors: dict[str, float], stop_reason: str | None) -> list[str]:
        """Warnings for the end of the run, such as that another basis would suit it better."""
        return []
