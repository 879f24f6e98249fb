"""The levels of one axis as its functions.

Under a steep potential or between walls, H is large and far from diagonal in the frame's own functions. In
the levels of each axis's part of H, ρ needs fewer functions, and the steps take that part exactly. Only the
first functions of an axis are turned. The rest stay as they are, so the basis is as complete as before.

Between walls the rest is dropped: its energies are so high that any residual there would only mislead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.model.operators.pieces import Piece, dense, pieces_of, rows_of
from hgsolve.model.operators.terms import Factor
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.runtime.errors import InputError

_MOST_AXES = 2  # beyond, the start and the snapshots would be too large as full arrays
_SIZES = (64, 100, 160)
_UNCONVERGED = 1e-3  # of the tolerance: what the start's levels would leak past the turned functions
_DIAGONAL = 1e-3  # of the lowest spacing: with no larger entry beside the diagonal, nothing is turned
_DROPPED = 1e-3  # of the tolerance's square: the relative size of the entries that are left out


@dataclass(frozen=True)
class Turns:
    """The change of basis to each axis's own levels. `matrices` has them by axis, as orthogonal columns."""

    matrices: Mapping[int, Reals]
    noise: float
    walled: Sequence[bool] = ()

    @classmethod
    def of(cls, model: Model, matrices: Mapping[int, Reals]) -> "Turns":
        return cls(matrices, _DROPPED * (model.numerics.tolerance or 0.0) ** 2, model.path.start.walled)

    def hold(self, sizes: Sequence[int]) -> bool:
        """Whether so many functions of each axis are sound. Between walls, only the lower levels are."""
        return all(2 * sizes[axis] <= len(turn) for axis, turn in self.matrices.items() if self.walled[axis])

    def sizes(self, wanted: Sequence[int]) -> list[int]:
        """The sizes for which factors must be built, to have the `wanted` numbers of turned functions."""
        return [max(size, len(self.matrices.get(axis, ()))) for axis, size in enumerate(wanted)]

    def pieces(self, pieces: Sequence[Piece]) -> list[Piece]:
        """The same operator between the levels."""
        factors = {factor: self._factor(factor) for factor in {f for piece in pieces for f in piece.factors}}
        return [piece._replace(factors=tuple(map(factors.__getitem__, piece.factors))) for piece in pieces]

    def _factor(self, factor: Factor) -> Factor:
        if (turn := self.matrices.get(factor.axis)) is None:
            return factor
        matrix = dense(factor, rows_of(factor))
        if self.walled[factor.axis]:
            matrix[len(turn) :] = 0
        matrix[:, : len(turn)] = matrix[:, : len(turn)] @ turn
        matrix[: len(turn)] = turn.T @ matrix[: len(turn)]
        is_kept = abs(matrix) > self.noise * abs(matrix[:, :4]).max()
        is_kept[: factor.size] |= is_kept[: factor.size].T
        return Factor.from_dense(factor.axis, matrix * is_kept)

    def vectors(
        self, functions: Integers, parts: Complexes, loss: float, back: bool = False
    ) -> tuple[Integers, Complexes]:
        """Parts (states, functions, m) in the levels, or `back`, on a box that loses about `loss`."""
        if not self.matrices:
            return functions, parts
        full = np.zeros((*(functions.max(axis=0) + 1), *parts.shape[::2]), complex)
        full[tuple(functions.T)] = parts.swapaxes(0, 1)
        for axis in range(functions.shape[1]):
            full = full.swapaxes(0, axis)
            if (turn := self.matrices.get(axis)) is not None:
                own, rest = full[: len(turn)], full[len(turn) :]
                full = np.concatenate([np.tensordot((turn if back else turn.T)[:, : len(own)], own, 1), rest])
            beyond = np.cumsum((abs(full) ** 2).reshape(len(full), -1).sum(axis=1)[::-1])
            full = full[: max(np.count_nonzero(beyond > loss**2), 1)].swapaxes(0, axis)
        box = np.argwhere(np.ones(full.shape[:-2], bool)).astype(np.int32)
        return box, full.reshape(len(box), *full.shape[-2:]).swapaxes(0, 1)

    def occupations(self, of_levels: Sequence[Reals]) -> list[Reals]:
        """Roughly the occupations of the frame's functions, from those of the levels."""
        return [
            own
            if (turn := self.matrices.get(axis)) is None
            else np.append(turn**2 @ own[: len(turn)], own[len(turn) :])
            for axis, own in enumerate(of_levels)
        ]


def turns_for(model: Model, functions: Integers, parts: Complexes) -> Turns:
    """The change of basis on each axis that holds this start in bound levels, with few functions spare."""
    problem, matrices = model.problem, {}
    leak = _UNCONVERGED * (model.numerics.tolerance or 0.0) * problem.hbar / (problem.duration or 1.0)
    waiting, least = set(range(problem.dimension)) - set(problem.inverted), functions.max(initial=0) + 1
    for size in (size for size in _SIZES if size > 1.2 * least and problem.dimension <= _MOST_AXES):
        if not waiting:
            break
        try:
            pieces = pieces_of(model.assemble([size] * problem.dimension), problem.states)
        except InputError:  # so many functions reach where H is not defined
            break
        for axis in sorted(waiting):
            own, beyond = np.vsplit(_own_part(pieces, axis, size), [size])
            energies, levels = np.linalg.eigh(own)
            if problem.axes[axis].hard_ends:
                if size == _SIZES[-1] or size > max(3 * least, _SIZES[0]):
                    matrices[axis] = levels
                    waiting.remove(axis)
            elif abs(own - np.diag(own.diagonal())).max() <= _DIAGONAL * (energies[3] - energies[0]):
                waiting.remove(axis)
            elif _weights(levels, axis, functions, parts) @ ((beyond @ levels) ** 2).sum(axis=0) < leak**2:
                matrices[axis] = levels
                waiting.remove(axis)
    return Turns.of(model, matrices)


def _own_part(pieces: Sequence[Piece], axis: int, size: int) -> Reals:
    """The constant terms on this axis alone, as the mean over the electronic states, with its rows beyond."""
    own = [piece for piece in pieces if not piece.timing and [f.axis for f in piece.factors] == [axis]]
    rows = max([size, *(rows_of(piece.factors[0]) for piece in own)])
    return sum(
        (p.matrix.diagonal().real.mean() * dense(p.factors[0], rows) for p in own), np.zeros((rows, size))
    )


def _weights(levels: Reals, axis: int, functions: Integers, parts: Complexes) -> Array:
    """The start's weight in each level."""
    turned = Turns({axis: levels}, 0.0).vectors(functions, parts, 0.0)
    return np.bincount(turned[0][:, axis], (abs(turned[1]) ** 2).sum(axis=(0, 2)), len(levels))
