"""A state in the course of a run, with all that is needed to go on from it."""

from dataclasses import dataclass, field, replace

from hgsolve.drivers.propagate.growth import Growth
from hgsolve.drivers.propagate.step_control import Control
from hgsolve.numerics.integrator import State
from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.runtime.arrays import Reals
from hgsolve.spaces.space import Sample, SampledState


@dataclass(frozen=True, eq=False)
class RunState:
    """The state x at the time t, its errors so far, and what the loop has learnt on the way."""

    t: float
    x: State
    errors: dict[str, float]  # error_basis and error_potential are counted up to the sample
    sample: Sample  # the last one
    control: Control = field(default_factory=Control)
    steps: int = 0
    unsampled_steps: int = 0
    tail_paid: float = 0.0  # the part of error_basis that answers for the tail of the present state
    absorbed: Reals | float = 0.0
    growth: Growth = field(default_factory=Growth)

    @classmethod
    def first(cls, x: State, sample: Sample, loss: float) -> "RunState":
        """The state at the start, whose projection has lost `loss`."""
        errors = dict.fromkeys(ERROR_PARTS, 0.0)
        return cls(sample.t, x, errors, sample).charged(initial=loss, basis=sample.tail).covering(sample.tail)

    @property
    def estimate(self) -> float:
        return sum(self.errors.values())

    @property
    def sampled(self) -> SampledState:
        return SampledState(self.x, self.sample)

    def charged(self, **parts: float) -> "RunState":
        """The same state with these errors added, as in `charged(time=1e-9)`."""
        errors = {
            name: value + parts.get(name.removeprefix("error_"), 0.0) for name, value in self.errors.items()
        }
        return replace(self, errors=errors)

    def covering(self, tail: float) -> "RunState":
        """The same state, with an estimate that includes a tail of this size. The estimate never falls."""
        if tail <= self.tail_paid:
            return self
        return replace(self.charged(basis=tail - self.tail_paid), tail_paid=tail)

    def answered_by(self, later: "RunState") -> "RunState":
        """A state between two samples, with the second one and all that was charged up to it."""
        sampled = {part: later.errors[part] for part in ("error_basis", "error_potential")}
        return replace(self, errors=self.errors | sampled, sample=later.sample)

    def in_space(self, x: State, sample: Sample, loss: float, carried: float) -> "RunState":
        """The same state after a refinement. One space's bound ends here, and the next one's begins."""
        unused = max(self.tail_paid - self.sample.tail, 0.0) + carried
        moved = replace(self, x=x, sample=sample, tail_paid=unused)
        return moved.charged(basis=loss + max(sample.tail - carried, 0.0)).covering(sample.tail)
