"""How far the eigenpairs of a finite set are from the exact ones.

Second-order perturbation theory gives the shift that the margin would cause. It misses the couplings within
the margin and all that lies beyond, so it is scaled by what the step from a smaller set has shown: how far
the level really fell, for each unit by which its shift did.
"""

from collections.abc import Callable

import numpy as np

from hgsolve.levels.spurious import find_spurious
from hgsolve.levels.stage import Stage, gap_of
from hgsolve.operators.model import Model
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.solvers.eigenpairs import Eigenpairs, in_pairs
from hgsolve.sparse.discretisation import Discretisation

_ROUNDING = 2e-15
_UNSEEN_GAIN, _MOST_GAIN = 3.0, 1e6
_REMAINDER = 0.15  # of a level's last fall, which is taken to be left whatever the shift says
_LEAST_FALL = 0.3  # of a shift, below which a step says little about the gain


class Assessor:
    def __init__(
        self, model: Model, discretisation: Discretisation, weights: Reals, pairs: Eigenpairs
    ) -> None:
        self._model, self._discretisation, self._weights, self._pairs = model, discretisation, weights, pairs
        self._problem, self._frame = model.problem, model.path.start
        self._index_set = discretisation.index_set
        self._gap = gap_of(self._problem, self._frame)

    def stage(self, earlier: Stage | None, pause: Callable[[], None]) -> Stage:
        """`earlier` is on a subset. `pause` is called between the pieces of the work."""
        pairs, index_set = self._pairs, self._index_set
        squares, shifts = self._second_order(pause)
        floors, beyond = self._defects()
        shifts += beyond
        spurious = find_spurious(
            self._problem, self._frame, index_set, pairs, squares > (0.1 * self._gap) ** 2
        )
        unknown = np.full(len(shifts), np.nan)
        gains, turns, falls = self._observed(shifts, floors, earlier) if earlier else (unknown,) * 3
        # With few axes the shift rests on few coefficients, any of which may pass through zero.
        safety = 1.25 + 3 / index_set.dimension
        basis = np.fmax(safety * np.nan_to_num(gains, nan=_UNSEEN_GAIN) * shifts, _REMAINDER * falls)
        headroom = np.maximum(pairs.values[-1] - pairs.values, self._gap)
        unsettled = np.minimum(pairs.residuals, pairs.residuals**2 / headroom)
        first_order = np.divide(shifts - beyond, squares, out=np.zeros_like(shifts), where=squares > 0)
        turned = np.fmin(2 * safety * shifts * np.maximum(turns, first_order), basis / headroom)
        angles = np.sqrt(turned + unsettled / headroom)
        found = pairs.values, pairs.vectors, pairs.residuals
        return Stage(index_set, *found, shifts, gains, basis + unsettled, floors, angles, spurious)

    def _second_order(self, pause: Callable[[], None]) -> tuple[Reals, Reals]:
        """For each level, the square of its residual in the margin, and its shift."""
        squares, shifts = np.zeros((2, len(self._pairs.values)))
        for pair, x in in_pairs(self._pairs.vectors):
            pause()
            energies = self._pairs.values[pair[[0, -1]]].tolist()
            survey = self._discretisation.margin.survey(x, self._weights, 0, energies, self._gap)
            squares[pair], shifts[pair] = survey.squares[: len(pair)], survey.totals[: len(pair)]
        return squares, shifts

    def _defects(self) -> tuple[Reals, Reals]:
        """What rounding and the approximation of V do to each level, and the shift from beyond the margin."""
        discretisation, weights, pairs = self._discretisation, self._weights, self._pairs
        diagonal = abs(discretisation.family.diagonal(weights))
        floors = _ROUNDING * (abs(pairs.values) + [np.square(vector) @ diagonal for vector in pairs.vectors])
        unheld = np.zeros(len(floors))
        if discretisation.misfit or discretisation.left_out:
            columns = np.ascontiguousarray(self._index_set.multi_index.T)
            for level, vector in enumerate(pairs.vectors):
                density = np.square(vector).reshape(-1, self._index_set.size).sum(axis=0)
                occupations: list[Array] = [np.bincount(column, density) for column in columns]
                unheld[level] = discretisation.left_out(occupations, weights)
                floors[level] += discretisation.misfit(occupations, weights)
        # The least kinetic energy of what an axis's functions cannot hold.
        axes = zip(self._frame.axes, self._index_set.sizes, strict=True)
        heights = self._problem.kinetic * self._frame.scale**2 * [kind.kinetic_beyond(n) for kind, n in axes]
        return floors + np.minimum(unheld, self._model.accuracy), unheld**2 / heights.min()

    def _observed(self, shifts: Reals, floors: Reals, earlier: Stage) -> tuple[Reals, Reals, Reals]:
        """Per unit of shift removed, the energy's fall and the vector's squared turn; and the fall.

        Levels cross and mix on the way, so each is traced by its overlaps. One that is new gets NaN.
        """
        energies, vectors = self._pairs.values, self._pairs.vectors
        moved = earlier.vectors_on(self._index_set, len(earlier.vectors))
        overlaps = vectors @ moved.T
        moved -= overlaps.T @ vectors
        ancestry = np.where(overlaps**2 > 0.01, overlaps**2, 0.0)
        known = ancestry.sum(axis=1, keepdims=True)
        ancestry /= np.where(known > 0.3, known, np.nan)
        old, noise = ancestry @ earlier.shifts, floors + ancestry @ earlier.floors
        falls = (ancestry * (earlier.energies - energies[:, None])).sum(axis=1) - noise
        removed = np.maximum(np.maximum(old - shifts, _LEAST_FALL * old), 1e-200)
        telling = (shifts < (1 - _LEAST_FALL) * old) & (falls > noise)
        inherited = ancestry @ np.nan_to_num(earlier.gains, nan=1.0)
        gains = np.clip(falls / removed, np.where(telling, 1.0, inherited), _MOST_GAIN)
        if self._frame.walled == (True,):
            # Where V is infinite on a wall, its residual cancels the kinetic one in rows that the margin
            # lacks. A single axis is refined by every step, so there the fall itself can be believed.
            gains = np.where(shifts < old / 2, np.minimum(gains, 10 * (abs(falls) + noise) / removed), gains)
        return gains, ancestry @ np.einsum("ij,ij->i", moved, moved) / removed, falls
