"""How far a search has come, and how a checkpoint of format 1 holds that.

The checkpoint has `history`, and for the solution that the datasets show the arrays `shown.*`. While a given
set is being solved, the solution on the smaller set inside it is there as `inner.*`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Array
from hgsolve.spaces.sparse.levels.solution import Solution

_BY_LEVEL = ("energies", "residuals", "shifts", "gains", "truncation", "floors", "angles", "spurious")


@dataclass
class Progress:
    solution: Solution | None = None  # on the last set that was finished
    draft: Callable[[], Solution] | None = None  # on the given set, while it converges
    history: list[tuple[int, float]] = field(default_factory=list)  # each set's size, and its worst excess

    def latest(self) -> Solution | None:
        return self.draft() if self.draft else self.solution

    def encode(self, levels: int) -> dict[str, Any]:
        """All but the first `levels` vectors of the latest solution, which are in the datasets."""
        state = {"history": np.array(self.history, dtype=float).reshape(-1, 2)}
        if shown := self.latest():
            state |= _encoded("shown", shown, levels)
        if self.draft and self.solution:
            state |= _encoded("inner", self.solution, 0)
        return state

    @classmethod
    def decode(cls, state: Mapping[str, Any], vectors: Sequence[Array]) -> "Progress":
        history = [(int(size), excess) for size, excess in state["history"].tolist()]
        shown = _decoded("shown", state, vectors)
        if not np.isnan(shown.shifts).all():
            return cls(shown, None, history)
        return cls(_decoded("inner", state, []) if "inner.vectors" in state else None, lambda: shown, history)


def _encoded(name: str, solution: Solution, skipped: int) -> dict[str, Any]:
    index_set = solution.index_set
    arrays = {key: getattr(solution, key) for key in _BY_LEVEL} | {
        "vectors": solution.vectors[skipped:],
        "left": index_set.left,
        "right": index_set.right,
        "lengths": index_set.lengths,
        "slots": index_set.slots,
    }
    return {f"{name}.{key}": value for key, value in arrays.items()}


def _decoded(name: str, state: Mapping[str, Any], first: Sequence[Array]) -> Solution:
    index_set = IndexSet(**{key: state[f"{name}.{key}"] for key in ("left", "right", "lengths", "slots")})
    others = state[f"{name}.vectors"]
    vectors = np.vstack([*(vector if np.iscomplexobj(others) else vector.real for vector in first), others])
    return Solution(
        index_set=index_set, vectors=vectors, **{key: state[f"{name}.{key}"] for key in _BY_LEVEL}
    )
