"""What the start driver asks of a space: to hold a wavefunction, and to let an operator act on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from hgsolve.model.spec.problem import Ancilla
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.spaces.level_search import LevelSpace, Wanted


class Computed(NamedTuple):
    """A state at t_start that has no closed form, as a wavefunction of the run's own space."""

    wave: Any
    error: float
    applied_norm: float | None = None  # ‖A ψ‖ for `initial.apply`, by which it was divided
    source_energy: float | None = None  # that of the eigenstate from which it was made
    inherited: float = 0.0  # the error of the file that it comes from, which is not part of `error`
    ancillas: Sequence[Ancilla] = ()  # the further axes that the wave of a thermal start has


class Image(NamedTuple):
    """What `initial.apply` makes of a state that is taken to be exact."""

    wave: Any  # normalised
    error: float
    norm: float  # ‖A ψ‖ / ‖ψ‖; 0 if nothing is left, or nothing finite
    gain: float  # about the factor by which it magnifies an error of the state
    most_gain: float = math.inf  # and a bound on that


class Starter(ABC):
    """The functions in which one run begins."""

    @property
    @abstractmethod
    def takes_apply(self) -> bool:
        """Whether the space multiplies `initial.apply` into the start's formula by itself."""

    @abstractmethod
    def levels(self, wanted: Wanted) -> LevelSpace[Any]:
        """The space in which to search for the levels of H, or of `initial.potential`."""

    @abstractmethod
    def closed_form(self, accuracy: float) -> Computed:
        """A start that is no eigenstate and no file, without `apply`."""

    @abstractmethod
    def held(self, wave: Wavefunction, accuracy: float) -> Computed:
        """Any wavefunction in this space. One of a single electronic state gets the start's amplitudes."""

    @abstractmethod
    def applied(self, state: Computed, accuracy: float) -> Image:
        """`initial.apply` on a state that this space holds."""
