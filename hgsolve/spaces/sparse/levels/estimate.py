"""How far the eigenpairs of a finite set are from the exact ones.

Second-order perturbation theory gives the shift that the margin would cause. It misses the couplings within
the margin and all that lies beyond, so it is scaled by what the step from a smaller set has shown: how far
the level really fell, for each unit by which its shift did.
"""

from collections.abc import Callable

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.eigenpairs import Eigenpairs
from hgsolve.numerics.subspace import norms
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.spaces.sparse.levels.hamiltonian import SetHamiltonian
from hgsolve.spaces.sparse.levels.solution import SetSolution

_ROUNDING = 2e-15  # of an energy, relative to the diagonal entries that its level feels
_LEAK = 0.1  # of the gap: a smaller residual in the margin rules out a spurious level
_UNSEEN_GAIN, _MOST_GAIN = 3.0, 1e6
_REMAINDER = 0.15  # of a level's last fall, which is taken to be left whatever the shift says
_LEAST_FALL = 0.3  # of a shift, below which a step says little about the gain
# Squared overlaps: of one ancestor, and of all, for a level to count as old.
_LEAST_OVERLAP, _TRACED = 0.01, 0.3
_AT_ONCE = 16  # vectors, so that no second block is in memory


def with_errors(
    hamiltonian: SetHamiltonian, pairs: Eigenpairs, earlier: SetSolution | None, pause: Callable[[], None]
) -> SetSolution:
    """The eigenpairs as a solution, with their estimated errors.

    `earlier` is on a subset. `pause` is called between the pieces of the work.
    """
    model, index_set, gap = hamiltonian.model, hamiltonian.index_set, hamiltonian.gap
    squares, shifts = _second_order(hamiltonian, pairs, pause)
    floors, beyond = _defects(hamiltonian, pairs)
    shifts += beyond
    gains = rates = falls = np.full(len(shifts), np.nan)
    turns = None
    if earlier:
        overlaps, turns = _compared(index_set, pairs, earlier)
        gains, rates, falls = _observed(hamiltonian, pairs, shifts, floors, earlier, overlaps, turns)
    # With few axes the shift rests on few coefficients, any of which may pass through zero.
    safety = 1.25 + 3 / index_set.dimension
    basis = np.fmax(safety * np.nan_to_num(gains, nan=_UNSEEN_GAIN) * shifts, _REMAINDER * falls)
    headroom = np.maximum(pairs.values[-1] - pairs.values, gap)
    unsettled = np.minimum(pairs.residuals, pairs.residuals**2 / headroom)
    first_order = np.divide(shifts - beyond, squares, out=np.zeros_like(shifts), where=squares > 0)
    turned = np.fmin(2 * safety * shifts * np.maximum(rates, first_order), basis / headroom)
    return SetSolution(
        frame=model.path.start,
        index_set=index_set,
        energies=pairs.values,
        vectors=pairs.vectors,
        residuals=pairs.residuals,
        shifts=shifts,
        gains=gains,
        truncation=basis + unsettled,
        floors=floors,
        angles=np.sqrt(turned + unsettled / headroom),
        spurious=_far_out(index_set, pairs, squares > (_LEAK * gap) ** 2),
        turns=turns,
    )


def _far_out(index_set: IndexSet, pairs: Eigenpairs, leaking: Array) -> Array:
    """Of the leaking levels, all but those that one function nearly holds, or a few low ones."""
    degrees = np.tile(index_set.multi_index.sum(axis=1), pairs.vectors.shape[1] // index_set.size)
    for level in np.flatnonzero(leaking):
        weights = abs(pairs.vectors[level]) ** 2
        leaking[level] = weights.max() < 0.5 and weights @ degrees > 1.5
    return leaking


def _compared(index_set: IndexSet, pairs: Eigenpairs, earlier: SetSolution) -> tuple[Array, Reals]:
    """The overlaps of the vectors with the earlier ones, and how far each of those is from their span."""
    overlaps, turns = [], []
    for first in range(0, len(earlier.vectors), _AT_ONCE):
        moved = index_set.embedded(earlier.vectors[first : first + _AT_ONCE], earlier.index_set)
        overlaps.append((pairs.vectors @ moved.conj().T).conj())
        turns.append(norms(moved - overlaps[-1].T @ pairs.vectors))
    return np.hstack(overlaps), np.concatenate(turns)


def _second_order(
    hamiltonian: SetHamiltonian, pairs: Eigenpairs, pause: Callable[[], None]
) -> tuple[Reals, Reals]:
    """For each level, the square of its residual in the margin, and its shift."""
    operator = hamiltonian.operator
    levels = [np.flatnonzero(pairs.sectors == sector) for sector in range(len(operator.sectors))]
    blocks = [
        pairs.vectors[:, positions][own] for own, positions in zip(levels, operator.sectors, strict=True)
    ]
    squares, shifts = np.zeros((2, len(pairs.values)))
    for rows, survey in hamiltonian.surveys(blocks, [pairs.values[own] for own in levels], 0, pause):
        for figures, sums in ((squares, survey.squares), (shifts, survey.totals)):
            for own, parts in zip(levels, sums, strict=True):
                figures[own[rows]] = parts[: len(own[rows])] if operator.real else parts.sum()
    return squares, shifts


def _defects(hamiltonian: SetHamiltonian, pairs: Eigenpairs) -> tuple[Reals, Reals]:
    """What rounding and the approximation of V do to each level, and the shift from beyond the margin."""
    discretisation, weights, index_set = (
        hamiltonian.discretisation,
        hamiltonian.weights,
        hamiltonian.index_set,
    )
    model, diagonal = hamiltonian.model, abs(hamiltonian.operator.diagonal)
    floors = _ROUNDING * (abs(pairs.values) + [abs(vector) ** 2 @ diagonal for vector in pairs.vectors])
    if discretisation.assembly.quadrature:
        floors += [discretisation.family.quadrature_error(v.astype(complex), weights) for v in pairs.vectors]
    unheld = np.zeros(len(floors))
    if discretisation.misfit or discretisation.left_out:
        columns = np.ascontiguousarray(index_set.multi_index.T)
        for level, vector in enumerate(pairs.vectors):
            density = (abs(vector) ** 2).reshape(-1, index_set.size).sum(axis=0)
            occupations: list[Array] = [np.bincount(column, density) for column in columns]
            unheld[level] = discretisation.left_out(occupations, weights)
            floors[level] += discretisation.misfit(occupations, weights)
    # The least kinetic energy of what an axis's functions cannot hold.
    frame = model.path.start
    beyond = [kind.kinetic_beyond(size) for kind, size in zip(frame.axes, index_set.sizes, strict=True)]
    heights = model.problem.kinetic * frame.scale**2 * beyond
    return floors + np.minimum(unheld, model.accuracy), unheld**2 / heights.min()


def _observed(
    hamiltonian: SetHamiltonian,
    pairs: Eigenpairs,
    shifts: Reals,
    floors: Reals,
    earlier: SetSolution,
    overlaps: Array,
    turns: Reals,
) -> tuple[Reals, Reals, Reals]:
    """Per unit of shift removed, the energy's fall and the vector's squared turn; and the fall.

    Levels cross and mix on the way, so each is traced by its overlaps. One that is new gets NaN.
    """
    ancestry = np.where(abs(overlaps) ** 2 > _LEAST_OVERLAP, abs(overlaps) ** 2, 0.0)
    known = ancestry.sum(axis=1, keepdims=True)
    ancestry /= np.where(known > _TRACED, known, np.nan)
    old, noise = ancestry @ earlier.shifts, floors + ancestry @ earlier.floors
    falls = (ancestry * (earlier.energies - pairs.values[:, None])).sum(axis=1) - noise
    removed = np.maximum(np.maximum(old - shifts, _LEAST_FALL * old), 1e-200)
    telling = (shifts < (1 - _LEAST_FALL) * old) & (falls > noise)
    inherited = ancestry @ np.nan_to_num(earlier.gains, nan=1.0)
    gains = np.clip(falls / removed, np.where(telling, 1.0, inherited), _MOST_GAIN)
    if [kind.hard_ends for kind in hamiltonian.model.problem.axes] == [True]:
        # Where V is infinite on a wall, its residual cancels the kinetic one in rows that the margin
        # lacks. A single axis is refined by every step, so there the fall itself can be believed.
        gains = np.where(shifts < old / 2, np.minimum(gains, 10 * (abs(falls) + noise) / removed), gains)
    return gains, ancestry @ turns**2 / removed, falls
