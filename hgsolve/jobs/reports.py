"""What a job tells its caller when it ends."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Plan:
    """What `run` would start with."""

    spec: str  # resolved YAML
    basis: str
    size: int
    memory_bytes: int
    file_bytes: int
    choices: dict[str, str]  # key → what the solver would choose, in words
    warnings: list[str]


@dataclass(frozen=True)
class RunReport:
    """The summary of a run: how it ended, what it cost, and its errors."""

    output: Path
    status: str  # complete or interrupted; a failure raises RunError
    space: str  # sparse, grid or tensor
    basis: str  # the value of the key
    basis_reason: str | None  # why the solver chose it; None if the spec names it
    size: int
    steps: int
    products: int
    seconds: float
    estimate_seconds: float  # of this process's part, those spent on the estimate
    time: float  # of the state reached
    norm: float
    energy: float
    absorbed: dict[str, float]  # the probability that each absorber has taken
    error_estimate: float
    error_parts: dict[str, float]  # by dataset name
    tolerance: float | None
    observable_errors: dict[str, float]  # the largest of each dataset that has a tolerance
    advice: str  # the largest part, and the key that would shrink it
    shortfall: str | None  # why the tolerance was not met; None if it was, or if there is none
    warnings: list[str]


@dataclass(frozen=True)
class Level:
    """One level of an `EigenReport`."""

    energy: float
    residual: float  # ‖(PHP − E) c‖
    error: float  # estimated distance to the exact level
    leading: list[tuple[float, int, tuple[int, ...]]]  # weight, electronic state (from 1), multi-index
    spurious: bool


@dataclass(frozen=True)
class EigenReport:
    """The summary of a level search: how it ended, what it cost, and its levels."""

    output: Path
    status: str
    basis: str
    basis_reason: str | None  # as for a run
    size: int
    products: int
    seconds: float
    levels: list[Level]
    shortfall: str | None  # why energy_tolerance was not met
    warnings: list[str]
