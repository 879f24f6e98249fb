"""How far the eigenpairs of a finite set are from the exact ones.

Second-order perturbation theory gives the shift that the margin would cause. It misses the couplings within
the margin and all that lies beyond, so it is scaled by what the step from a smaller set has shown: how far
the level really fell, for each unit by which its shift did.
"""

from collections.abc import Callable

import numpy as np

from hgsolve.runtime.arrays import Array, Reals
from hgsolve.simulation.eigen.spurious import find_spurious
from hgsolve.simulation.eigen.stage import Stage, gap_of, overtaken, quanta_of
from hgsolve.simulation.model import Discretisation, Model
from hgsolve.solvers.eigenpairs import Eigenpairs, in_pairs

_ROUNDING = 2e-15
_UNSEEN_GAIN = 3.0
_REMAINDER = 0.15  # of a level's last fall, which is taken to be left whatever the shift says
_LEAST_FALL = 0.3  # of a shift, below which a step says little about the gain


class Assessor:
    def __init__(
        self, model: Model, discretisation: Discretisation, weights: Reals, pairs: Eigenpairs
    ) -> None:
        self._model, self._discretisation, self._weights, self._pairs = model, discretisation, weights, pairs
        self._problem, self._frame, self._index_set = (
            model.spec.problem,
            model.path.start,
            discretisation.index_set,
        )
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
        gains, turns, falls = np.full((3, len(shifts)), np.nan)
        if earlier is not None:
            now, before = np.flatnonzero(~spurious), np.flatnonzero(~earlier.spurious)
            now, before = now[: len(before)], before[: len(now)]
            gains[now], turns[now], falls[now] = self._observed(
                now, shifts[now], floors[now], earlier, before
            )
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
        sizes = np.array(self._index_set.sizes, dtype=float)
        heights = quanta_of(self._problem, self._frame) * np.where(
            self._frame.walled, sizes**3 / 20, sizes / 4
        )
        return floors + np.minimum(unheld, self._model.accuracy), unheld**2 / heights.min()

    def _observed(
        self, now: Array, shifts: Reals, floors: Reals, earlier: Stage, before: Array
    ) -> tuple[Reals, Reals, Reals]:
        """Per unit of shift removed, the energy's fall and the vector's squared turn; and the fall."""
        energies, vectors = self._pairs.values[now], self._pairs.vectors
        old, new = overtaken(earlier.energies[before], earlier.shifts[before]), overtaken(energies, shifts)
        removed = np.maximum(np.maximum(old - new, _LEAST_FALL * old), 1e-200)
        noise = floors + earlier.floors[before]
        fall = earlier.energies[before] - energies - noise
        telling = (new < (1 - _LEAST_FALL) * old) & (fall > noise)
        gains = np.fmax(np.maximum(fall / removed, 1), np.where(telling, np.nan, earlier.gains[before]))
        if self._frame.walled == (True,):
            # Where V is infinite on a wall, its residual cancels the kinetic one in rows that the margin
            # lacks. A single axis is refined by every step, so there the fall itself can be believed.
            gains = np.where(new < old / 2, np.minimum(gains, 10 * (abs(fall) + noise) / removed), gains)
        moved = earlier.vectors_on(self._index_set, len(earlier.vectors))
        moved -= (moved @ vectors.T) @ vectors
        return np.minimum(gains, 1e6), np.einsum("ij,ij->i", moved, moved)[before] / removed, fall
