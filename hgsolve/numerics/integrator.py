"""What the step control needs of a time integrator."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from hgsolve.runtime.arrays import Reals

# A state in whatever form its space holds it. Nothing changes one in place, so the loop may go back to it.
State = Any

ROUNDING = 64 * 2.0**-52  # about what one step loses to double precision


class Advance(NamedTuple):
    """The outcome of one step."""

    state: State
    error: float  # of the exponentials within the step, and of rounding; the scheme's own is not in it
    products: int  # with H, or work that is worth as much
    absorbed: Reals | float = 0.0  # the probability taken during the step, by absorber and electronic state
    passed: Sequence[State] = ()  # at the rows that were asked for


class Forecast(NamedTuple):
    """What is known of a step's error before it is taken."""

    # Proportional to the error, with its powers of h; the checks calibrate the factor. With 0, all are
    # checked.
    indicator: float
    bound: float = float("inf")  # of the error, both of the step and of `shortcut`
    unresolved: float = 0.0  # from what H does between the scheme's nodes, which no half step would show
    shortcut: Callable[[State, float, int | None], Advance] | None = None  # cheaper, given x, rate and m


@runtime_checkable
class CrossesBreaks(Protocol):
    """An integrator whose steps and forecasts also hold across jumps and kinks of H(t)."""

    def error_of_crossing(self, t: float, end: float) -> float:
        """What a step from t to `end` loses by not ending on the breaks in between."""


class Integrator(Protocol):
    """A one-step method for iħ ψ′ = H(t) ψ in one space."""

    @property
    def order(self) -> int:
        """A step's error is proportional to h^(order + 1)."""

    @property
    def passes_rows(self) -> bool:
        """Whether a step gives the states at times within it, for little more work."""

    def forecast(self, t: float, end: float) -> Forecast:
        """For the step from t to `end`, which may lie before t."""

    def step(
        self, x: State, t: float, end: float, rate: float, m: int | None = None, rows: Sequence[float] = ()
    ) -> Advance:
        """One step, with an `error` of at most `rate` · |end − t|. With a rate of 0, m Lanczos steps."""

    def distance(self, x: State, y: State) -> float:
        """‖x − y‖."""
