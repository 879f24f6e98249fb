"""The benchmark problem: a driven Hénon–Heiles chain, confined by a quartic term."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hgsolve.runtime.arrays import Reals

Monomial = tuple[float, dict[int, int]]  # coefficient, axis → power

_QUARTIC, _COUPLING, DRIVE = 0.01, 0.111803, 0.2


@dataclass(frozen=True)
class Chain:
    """Starts as a unit Gaussian at rest: at 1 on every axis (spread), or on the first alone (local)."""

    dimension: int
    start: Literal["spread", "local"] = "spread"
    t_end: float = 10.0

    @property
    def position(self) -> list[float]:
        return [float(self.start == "spread" or l == 0) for l in range(self.dimension)]

    def spec(self, **numerics: Any) -> dict[str, Any]:
        potential = (
            f"sum(x[l]^2/2 + {_QUARTIC}*x[l]^4, l, 1, N)"
            f" + {_COUPLING}*sum(x[l]^2*x[l+1] - x[l+1]^3/3, l, 1, N-1) - {DRIVE}*sin(t)^2*x1"
        )
        initial = {"type": "gaussian", "position": self.position}
        problem = {"dimension": self.dimension, "potential": potential, "initial": initial}
        return problem | {"t_end": self.t_end} | numerics

    def anharmonic_terms(self) -> list[Monomial]:
        """V without ½Σx² and without the drive."""
        axes = range(self.dimension)
        return [
            *((_QUARTIC, {l: 4}) for l in axes),
            *((_COUPLING, {l - 1: 2, l: 1}) for l in axes[1:]),
            *((-_COUPLING / 3, {l: 3}) for l in axes[1:]),
        ]

    def initial_factors(self, size: int) -> list[Reals]:
        """The first Hermite coefficients of the start, axis by axis: those of a coherent state."""
        roots = np.sqrt(2.0 * np.arange(1, size))
        return [np.cumprod([math.exp(-q * q / 4), *(q / roots)]) for q in self.position]


def drive(t: float) -> float:
    """The factor of x₁ in V."""
    return -DRIVE * math.sin(t) ** 2


def power_matrix(power: int, size: int) -> Reals:
    """⟨φ_j|x^power|φ_k⟩ for j, k < size."""
    steps = np.sqrt(np.arange(1, size + power) / 2)
    return np.linalg.matrix_power(np.diag(steps, 1) + np.diag(steps, -1), power)[:size, :size]
