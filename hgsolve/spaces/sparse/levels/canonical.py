"""One choice among the eigenvectors that are as good as each other, so that no result hangs on rounding."""

import numpy as np

from hgsolve.runtime.arrays import leading_position
from hgsolve.spaces.sparse.levels.solution import Solution

_ROUNDING = 1e-13  # of the largest energy: levels within a few times this are one


def make_canonical(solution: Solution) -> None:
    """Diagonalise a sum of the quantum numbers in each degenerate level; make leading entries positive."""
    vectors, index_set = solution.vectors, solution.index_set
    blur = 4 * np.minimum(solution.floors, _ROUNDING * abs(solution.energies).max())
    apart = np.diff(solution.energies) > blur[1:]
    groups = [
        group for group in np.split(np.arange(len(vectors)), np.flatnonzero(apart) + 1) if len(group) > 1
    ]
    if groups:
        labels = index_set.multi_index @ np.log(np.arange(2, index_set.dimension + 2) + np.pi)
        labels = np.add.outer(np.pi * np.arange(vectors.shape[1] // index_set.size), labels).ravel()
    for group in groups:
        rotation = np.linalg.eigh((vectors[group].conj() * labels) @ vectors[group].T)[1].T
        vectors[group] = rotation @ vectors[group]
        solution.residuals[group] = abs(rotation) @ solution.residuals[group]
        solution.angles[group] = solution.angles[group].max()
    for vector in vectors:
        leading = vector[leading_position(vector)]
        vector *= abs(leading) / leading
