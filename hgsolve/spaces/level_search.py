"""What the level search asks of a space: to solve for the lowest levels, with errors, and to grow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hgsolve.model.placement.wells import Well
from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals

TOO_SLOW = "the levels converge too slowly, as they do where the potential has a pole, a jump or a kink"
AT_FLOOR = "what is left comes from rounding, or from the approximation of the potential"

# Takes a line of progress. It may write a checkpoint, and it raises to stop the search.
Pause = Callable[[str], None]


class Exhausted(Exception):
    """No better space is within reach. The text says why."""


class Wanted(NamedTuple):
    """How many levels, and how exactly: their energies, or their eigenfunctions in L²."""

    levels: int
    energy: float | None = None
    distance: float | None = None
    well: Well | None = None  # if given, only the levels that live there

    def as_energy(self, gap: float) -> float:
        """The change of H that would use up the tolerance, or 0 if there is none."""
        return self.energy or (self.distance or 0.0) * gap

    def in_words(self) -> str:
        """The subject of "asked for", in a refusal."""
        return f"level {self.levels - 1:,} is" if self.distance else f"{self.levels:,} levels are"


class Demand(NamedTuple):
    """What the next space should mend."""

    excess: Reals  # for each level, the factor by which its truncation error has yet to fall
    factor: float  # by which the size should grow, for a space that can choose
    wells: Sequence[Well]  # in which no level lives yet; the space takes in a packet at each

    def urgency(self, levels: int) -> Reals:
        """Each level's weight in the choice of the next space, from 0 to 1.

        No guard outranks the levels asked for, and a level that is well within its tolerance has no weight.
        """
        worst = max(self.excess[:levels].max(), 1e-300)
        return np.where(self.excess >= 0.4 * min(worst, 1), np.minimum(self.excess, worst) / worst, 0.0)


class Elements(NamedTuple):
    """An operator A between the levels asked for, at t_start."""

    values: Array  # ⟨i|A|j⟩
    spreads: Reals  # ‖(A − ⟨j|A|j⟩) |j⟩‖
    doubt: float  # about the most by which the approximation of A has changed a value

    @classmethod
    def of(cls, values: Array, norms: Reals, doubt: float) -> "Elements":
        """From the norms of A|j⟩, whose squares are known to rounding."""
        return cls(values, np.sqrt(abs(norms**2 - abs(values.diagonal()) ** 2)), doubt)


def mixtures(vectors: Array) -> Complexes:
    """Two normalised sums of these orthonormal vectors, with random phases. A flaw of any shows in them."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((2, len(vectors)))) / len(vectors) ** 0.5
    return np.tensordot(phases.real, vectors, 1) + 1j * np.tensordot(phases.imag, vectors, 1)


class SavedSearch(NamedTuple):
    """What an unfinished search goes on from."""

    state: Mapping[str, Any]  # as `encode` gave it
    waves: Sequence[Any]  # of the levels asked for


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(ABC):
    """The lowest eigenpairs in one finite space: those asked for, and some guards above them."""

    energies: Reals
    vectors: Array  # orthonormal rows, in the space's own coordinates; real if H is
    residuals: Reals  # ‖(PHP − E) ψ‖
    truncation: Reals  # the error that a larger space would remove; NaN until there is an estimate
    floors: Reals  # and the one that it would not: rounding, and the approximation of V
    angles: Reals  # how far each vector is from the span of the block's exact eigenfunctions
    spurious: Array  # a space marks each level that leaks out of it, and the search clears the genuine ones
    turns: Reals | None = None  # how far each vector of the solution before is from the span of these
    sinking: bool = False  # whether a larger space has shown that V is unbounded below

    @property
    def errors(self) -> Reals:
        """The error of each energy. It allows for a higher level that may end up in this one's place.

        Where V is unbounded below, one that falls so far is leaving the well, and takes no level's place.
        """
        errors, genuine = np.full(len(self.energies), np.inf), ~self.spurious
        energies, truncation = self.energies[genuine], self.truncation[genuine]
        order = np.argsort(energies - truncation, kind="stable")
        overtaken = energies - energies[order] + truncation[order] if not self.sinking else 0.0
        errors[genuine] = np.maximum(truncation, overtaken) + self.floors[genuine]
        return errors

    @property
    def truncation_by_part(self) -> Reals:
        """`truncation` as (parts, levels), for a space that can tell apart what it lacks."""
        return self.truncation[None]

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of functions, of points, or of a train's entries."""

    @property
    @abstractmethod
    def is_long(self) -> bool:
        """Whether an axis has more functions than a bound level of a smooth potential commonly needs."""

    @abstractmethod
    def describe(self) -> str:
        """The size, for the line of progress."""

    @abstractmethod
    def wave(self, level: int) -> Wavefunction:
        """A normalised eigenfunction."""

    @abstractmethod
    def together(self, count: int, axes: Sequence[int]) -> Wavefunction:
        """The lowest levels as one, to be integrated over these axes. Its states are each level's in turn."""

    @abstractmethod
    def labels(self, levels: Integers) -> Array:
        """The matrix of an operator without symmetry, which tells the copies of a degenerate level apart."""

    @abstractmethod
    def leading(self, level: int) -> complex:
        """The entry of a vector that is to be made positive."""


S = TypeVar("S", bound=Solution)


class LevelSpace(ABC, Generic[S]):
    """H(t_start) in a space that can grow. It calls `pause` between the pieces of its work.

    `enlarged` and `challenged` raise Exhausted with the cause.
    """

    problem: Problem
    wanted: Wanted  # which the search may tighten
    may_grow: bool  # False where the spec fixes the space
    gap: float  # a small excitation energy
    center: Reals  # where the space stands,
    widths: Reals  # and the size of its smoothest function
    products: int = 0  # with H
    draft: Callable[[], S] | None = None  # what there is to show while a given space is solved
    pause: Pause = staticmethod(lambda detail: None)

    @abstractmethod
    def first(self) -> S:
        """Solve in the space that is given, or that a stopped search has left, or else in a small one."""

    @abstractmethod
    def enlarged(self, solution: S, demand: Demand) -> S:
        """Solve in a larger space, which the residuals and the demand choose."""

    @abstractmethod
    def challenged(self, solution: S) -> S | None:
        """Look for missed levels: solve from fresh random vectors, in a space that is wider in every way.

        None if there is nothing to add. Beside a space that may not grow, this only measures the errors.
        """

    @abstractmethod
    def loss(self, solution: S, well: Well) -> float:
        """The norm of what the space lacks of a packet in that well."""

    @abstractmethod
    def elements(self, solution: S, operator: Operator) -> Elements:
        """With the space's own form of the operator. Raises an InputError if it has none."""

    @abstractmethod
    def encode(self, solution: S) -> dict[str, Any]:
        """What a resumed search needs beside the waves: arrays and plain data, by names that stay."""

    def polished(self, solution: S) -> S:
        """The solution with smaller residuals.

        A growing space is solved only as well as its energies need.
        """
        return solution

    def warnings(self, solution: S) -> list[str]:
        """The warnings about keys that only this space has."""
        return []
