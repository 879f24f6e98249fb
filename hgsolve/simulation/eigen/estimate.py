"""How far the eigenpairs of a finite set are from the exact ones.

Second-order perturbation theory gives the shift that the margin would cause. It misses the couplings within
the margin and all that lies beyond, so it is scaled by what the step from a smaller set has shown: how far
the level really fell, for each unit by which its shift did.
"""

from collections.abc import Callable

import numpy as np

from hgsolve.runtime.arrays import Array, Reals
from hgsolve.simulation.eigen.stage import Stage, overtaken
from hgsolve.simulation.model import Discretisation
from hgsolve.solvers.eigenpairs import Eigenpairs, in_pairs

_ROUNDING = 2e-15
_UNSEEN_GAIN = 3.0
_LEAST_FALL = 0.3  # of a shift, below which a step says little about the gain


def second_order(
    discretisation: Discretisation, weights: Reals, pairs: Eigenpairs, gap: float, pause: Callable[[], None]
) -> tuple[Reals, Reals]:
    """For each level, the square of its residual in the margin, and its shift."""
    squares, shifts = np.zeros((2, len(pairs.values)))
    for pair, x in in_pairs(pairs.vectors):
        pause()
        survey = discretisation.margin.survey(x, weights, 0, pairs.values[pair[[0, -1]]].tolist(), gap)
        squares[pair], shifts[pair] = survey.squares[: len(pair)], survey.totals[: len(pair)]
    return squares, shifts


def assess(
    discretisation: Discretisation,
    weights: Reals,
    pairs: Eigenpairs,
    margin: tuple[Reals, Reals],
    spurious: Array,
    earlier: Stage | None,
    gap: float,
    accuracy: float,
) -> Stage:
    """`gap` is a small excitation energy, and `accuracy` the model's."""
    index_set, (squares, shifts) = discretisation.index_set, margin
    floors, unheld = _defects(discretisation, weights, pairs, accuracy)
    headroom = np.maximum(pairs.values[-1] - pairs.values, gap)
    unsettled = np.minimum(pairs.residuals, pairs.residuals**2 / headroom)
    gains, turns = np.full((2, len(shifts)), np.nan)
    if earlier is not None:
        now, before = (
            np.flatnonzero(~spurious),
            np.flatnonzero(~earlier.spurious & np.isfinite(earlier.shifts)),
        )
        now, before = now[: len(before)], before[: len(now)]
        gains[now], turns[now] = _observed(discretisation, pairs, shifts, floors, now, earlier, before)
    # With few axes the shift rests on few coefficients, any of which may pass through zero.
    safety = 1.25 + 3 / index_set.dimension
    basis = safety * np.nan_to_num(gains, nan=_UNSEEN_GAIN) * shifts
    beyond = unheld**2 / (gap * min(index_set.sizes))
    first_order = np.divide(shifts**2, squares, out=np.zeros_like(shifts), where=squares > 0)
    turned = np.fmin(2 * safety * np.maximum(turns * shifts, first_order), basis / headroom)
    angles = np.sqrt(turned + (unsettled + beyond) / headroom)
    truncation = basis + unsettled + beyond
    return Stage(
        index_set,
        pairs.values,
        pairs.vectors,
        pairs.residuals,
        shifts,
        gains,
        truncation,
        floors,
        angles,
        spurious,
    )


def _defects(
    discretisation: Discretisation, weights: Reals, pairs: Eigenpairs, accuracy: float
) -> tuple[Reals, Reals]:
    """What rounding and the approximation of V do to each level, and the norm that the margin leaves out."""
    index_set, diagonal = discretisation.index_set, abs(discretisation.family.diagonal(weights))
    floors = _ROUNDING * (abs(pairs.values) + [np.square(vector) @ diagonal for vector in pairs.vectors])
    unheld = np.zeros(len(floors))
    if discretisation.misfit or discretisation.left_out:
        columns = np.ascontiguousarray(index_set.multi_index.T)
        for level, vector in enumerate(pairs.vectors):
            density = np.square(vector).reshape(-1, index_set.size).sum(axis=0)
            occupations = [np.bincount(column, density) for column in columns]
            unheld[level] = discretisation.left_out(occupations, weights)
            floors[level] += discretisation.misfit(occupations, weights) + min(unheld[level], accuracy)
    return floors, unheld


def _observed(
    discretisation: Discretisation,
    pairs: Eigenpairs,
    shifts: Reals,
    floors: Reals,
    now: Array,
    earlier: Stage,
    before: Array,
) -> tuple[Reals, Reals]:
    """For each unit by which the shift fell: the fall of the energy, and the square of the vector's turn."""
    old, new = (
        overtaken(earlier.energies[before], earlier.shifts[before]),
        overtaken(pairs.values[now], shifts[now]),
    )
    removed = np.maximum(np.maximum(old - new, _LEAST_FALL * old), 1e-290)
    noise = floors[now] + earlier.floors[before]
    fall = earlier.energies[before] - pairs.values[now] - noise
    telling = (new < (1 - _LEAST_FALL) * old) & (fall > noise)
    gains = np.fmax(np.maximum(fall / removed, 1), np.where(telling, np.nan, earlier.gains[before]))
    moved = earlier.vectors_on(discretisation.index_set, len(earlier.vectors))[before]
    moved -= (moved @ pairs.vectors.T) @ pairs.vectors
    return np.minimum(gains, 1e6), np.einsum("ij,ij->i", moved, moved) / removed
