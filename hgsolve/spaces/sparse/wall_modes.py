"""How well the basis between walls resolves a state.

The kinetic energy's residual alone is a poor guide there: it weighs each unresolved mode by its huge energy,
although such a mode can be wrong by no more than twice its amplitude. So each fibre along the axis is taken
apart into the eigenvectors of its own kinetic matrix, and each is set beside the sine that it stands for.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.basis.axes import WALL
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Integers, Reals

_RESOLVED = 1e-7  # below this, the distance of a computed eigenvector from its sine is rounding


class _Modes(NamedTuple):
    vectors: Reals
    distances: Reals  # from the sines
    residuals: Reals  # (parities, modes)


class WallModes:
    """`stiffness` is the factor of −d²/dy² in H."""

    def __init__(self, index_set: IndexSet, axis: int, stiffness: float) -> None:
        members, self._size, self._stiffness = index_set.multi_index, index_set.size, stiffness
        k = members[:, axis].copy()
        members[:, axis] = 0
        fibre = index_set.find(members)
        length = np.bincount(fibre)[fibre]
        order = np.lexsort((k, fibre, length))
        lengths, firsts = np.unique(length[order], return_index=True)
        self._groups = [
            part.reshape(-1, size) for size, part in zip(lengths, np.split(order, firsts[1:]), strict=True)
        ]
        self.next_functions: Integers = np.concatenate([members[group[:, 0]] for group in self._groups])
        self.next_functions[:, axis] = np.concatenate([np.full(len(g), g.shape[1] + 1) for g in self._groups])

    def defects(self, x: Complexes, exchange: float) -> tuple[Reals, float]:
        """For each fibre the square of ħ times its error's rate, and the norm of what is unresolved now.

        `exchange` is ħ times the rate at which amplitude may come and go. A mode's phase drifts by at most
        its residual times its distance.
        """
        squares, unresolved = [], 0.0
        for group in self._groups:
            size = group.shape[1]
            vectors, distances, residuals = _modes(size)
            amplitudes = x.reshape(-1, self._size)[:, group] @ vectors
            weights = (abs(amplitudes) ** 2).sum(axis=0)
            drifts = self._stiffness * np.linalg.norm(residuals, axis=0)
            rates = np.minimum(distances * (exchange + drifts), 2 * exchange)
            # In a smooth state the residuals cancel, so the lower modes may be judged together, by the bound.
            cuts = np.arange(size) < np.array([0, size - 8, size - 2, size])[:, None]
            together = np.linalg.norm((amplitudes[:, :, None] * cuts) @ residuals.T, axis=(0, 3))
            totals = self._stiffness * together + np.sqrt(weights * rates**2 @ ~cuts.T)
            squares.append(totals.min(axis=1) ** 2)
            # A mode that drifts faster than it is charged for has lost its phase, however good its shape.
            wrong = distances + (rates >= 2 * exchange)
            unresolved += float((weights * ~cuts[totals.argmin(axis=1)]).sum(axis=0) @ wrong**2)
        return np.concatenate(squares), unresolved**0.5

    @property
    def noise_residual(self) -> float:
        """The residual of a state that is all noise."""
        size = self._groups[-1].shape[1]
        return self._stiffness * float(np.linalg.norm(_modes(size).residuals)) / size**0.5


@lru_cache(maxsize=256)
def _modes(size: int) -> _Modes:
    rows, columns, values = WALL.kinetic(size, size)
    kinetic = np.zeros((size + 2, size))
    kinetic[rows, columns] = values
    vectors = np.linalg.eigh(kinetic[:size])[1]
    y, weights = WALL.quadrature(size, WALL.least_points(2 * size + 24))
    sines = (WALL.values(y, 2 * size + 24) * weights) @ np.sin(
        np.outer(y + 1, np.arange(1, size + 1)) * np.pi / 2
    )
    tails = np.linalg.norm(sines[size:], axis=0)
    inside = np.linalg.norm(sines[:size] - vectors * np.sign((sines[:size] * vectors).sum(axis=0)), axis=0)
    distances = np.where(tails > _RESOLVED, np.hypot(inside, tails), 3 * tails)
    return _Modes(vectors, distances, kinetic[size:] @ vectors)
