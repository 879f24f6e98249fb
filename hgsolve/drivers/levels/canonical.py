"""One choice among the eigenvectors that are as good as each other, so that no result hangs on rounding."""

import numpy as np

from hgsolve.runtime.arrays import Integers
from hgsolve.spaces.level_search import Solution

_ROUNDING = 1e-13  # of the largest energy: levels within a few times this are one


def make_canonical(solution: Solution, alike: Integers | None = None) -> None:
    """Diagonalise the labels in each degenerate level and among those `alike`, and fix the phases."""
    vectors = solution.vectors
    blur = 4 * np.minimum(solution.floors, _ROUNDING * abs(solution.energies).max())
    groups = np.split(np.arange(len(vectors)), np.flatnonzero(np.diff(solution.energies) > blur[1:]) + 1)
    for group in groups if alike is None else [*groups, alike]:
        if len(group) > 1:
            labels = solution.labels(group)
            rotation = np.linalg.eigh(labels if np.iscomplexobj(vectors) else labels.real)[1].T
            vectors[group] = rotation @ vectors[group]
            solution.residuals[group] = abs(rotation) @ solution.residuals[group]
            solution.angles[group] = solution.angles[group].max()
    for level, vector in enumerate(vectors):
        phase = abs(leading := solution.leading(level)) / leading
        vector *= phase if np.iscomplexobj(vector) else phase.real
