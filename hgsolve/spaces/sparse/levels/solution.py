"""The lowest levels on one index set, and how a checkpoint holds them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array, Integers, Reals, leading_position
from hgsolve.spaces.level_search import Solution

_LONG_AXIS, _LONG_WALLS = 400, 128  # beside other axes, walls make the eigensolver slow
_BY_LEVEL = ("energies", "residuals", "shifts", "gains", "truncation", "floors", "angles", "spurious")
_OF_SET = ("left", "right", "lengths", "slots")


@dataclass(frozen=True, eq=False, kw_only=True)
class SetSolution(Solution):
    """The levels on one index set. A vector has the coefficients of one electronic state after another."""

    frame: Frame
    index_set: IndexSet
    shifts: Reals  # by how much the margin would lower the level, to second order
    gains: Reals  # how much a level fell for each unit by which its shift did; NaN until that was seen

    @classmethod
    def without_errors(cls, frame: Frame, index_set: IndexSet, pairs: Eigenpairs) -> "SetSolution":
        """The pairs as they stand while the eigensolver is at work, with NaN for their errors."""
        arrays: dict[str, Any] = {name: np.full(len(pairs.values), np.nan) for name in _BY_LEVEL}
        arrays |= {"energies": pairs.values, "residuals": pairs.residuals}
        arrays["spurious"] = np.zeros(len(pairs.values), bool)
        return cls(frame=frame, index_set=index_set, vectors=pairs.vectors, **arrays)

    @property
    def size(self) -> int:
        return self.index_set.size

    @property
    def is_long(self) -> bool:
        axes = self.frame.axes
        most = [_LONG_WALLS if kind.hard_ends and len(axes) > 1 else _LONG_AXIS for kind in axes]
        return bool((np.array(self.index_set.sizes) > most).any())

    @property
    def is_tested(self) -> bool:
        """Whether a step from a smaller set has put the estimate to a test, or it needs none."""
        return not (np.isnan(self.gains).all() and self.shifts.any())

    @cached_property
    def members(self) -> Integers:
        """The multi-indices, which all waves share."""
        return self.index_set.multi_index

    def describe(self) -> str:
        return f"{self.size:,} functions"

    def wave(self, level: int) -> SparseWave:
        return SparseWave(self.frame, self.members, self.vectors[level].reshape(-1, self.size))

    def together(self, count: int, axes: Sequence[int]) -> SparseWave:
        return SparseWave(self.frame, self.members, self.vectors[:count].reshape(-1, self.size))

    def labels(self, levels: Integers) -> Array:
        """A sum of the quantum numbers."""
        labels = self.members @ np.log(np.arange(2, self.index_set.dimension + 2) + np.pi)
        labels = np.add.outer(np.pi * np.arange(self.vectors.shape[1] // self.size), labels).ravel()
        return (self.vectors[levels].conj() * labels) @ self.vectors[levels].T

    def leading(self, level: int) -> complex:
        return complex(self.vectors[level, leading_position(self.vectors[level])])

    def weights(self, level: int) -> Reals:
        """|c|² of each member, summed over the electronic states."""
        return (abs(self.vectors[level]) ** 2).reshape(-1, self.size).sum(axis=0)

    def vectors_on(self, index_set: IndexSet, count: int) -> Array:
        """The first `count` vectors on a set that holds this one."""
        return index_set.embedded(self.vectors[:count], self.index_set)

    def encode(self, name: str, skipped: int) -> dict[str, Any]:
        """The arrays `name.*` of a checkpoint, without the first vectors, which are in its datasets."""
        arrays = {key: getattr(self, key) for key in _BY_LEVEL} | {"vectors": self.vectors[skipped:]}
        arrays |= {key: getattr(self.index_set, key) for key in _OF_SET}
        return {f"{name}.{key}": value for key, value in arrays.items()}

    @classmethod
    def decode(
        cls, name: str, state: Mapping[str, Any], frame: Frame, first: Sequence[Array]
    ) -> "SetSolution":
        """The inverse of `encode`, with the vectors that it skipped."""
        index_set, others = (
            IndexSet(**{key: state[f"{name}.{key}"] for key in _OF_SET}),
            state[f"{name}.vectors"],
        )
        vectors = np.vstack(
            [*(vector if np.iscomplexobj(others) else vector.real for vector in first), others]
        )
        arrays = {key: state[f"{name}.{key}"] for key in _BY_LEVEL}
        return cls(frame=frame, index_set=index_set, vectors=vectors, **arrays)


def gap_of(model: Model) -> float:
    """A small excitation energy: the unit of residuals, and the least that a denominator may be."""
    return float(model.quanta.min()) / 4


def guards(levels: int) -> int:
    """How many more levels to solve for, so that the last one asked for converges as fast as the others."""
    return max(3, levels // 8)
