"""One choice among the eigenvectors that are as good as each other, so that no result hangs on rounding."""

import numpy as np

from hgsolve.levels.stage import Stage


def make_canonical(stage: Stage) -> None:
    """Diagonalise a sum of the quantum numbers in each degenerate level; make leading entries positive."""
    vectors, index_set = stage.vectors, stage.index_set
    blur = 4 * np.minimum(stage.floors, 1e-13 * abs(stage.energies).max())
    apart = np.diff(stage.energies) > blur[1:]
    groups = [
        group for group in np.split(np.arange(len(vectors)), np.flatnonzero(apart) + 1) if len(group) > 1
    ]
    if groups:
        labels = index_set.multi_index @ np.log(np.arange(2, index_set.dimension + 2) + np.pi)
        labels = np.add.outer(np.pi * np.arange(vectors.shape[1] // index_set.size), labels).ravel()
    for group in groups:
        rotation = np.linalg.eigh((vectors[group] * labels) @ vectors[group].T)[1].T
        vectors[group] = rotation @ vectors[group]
        stage.residuals[group] = abs(rotation) @ stage.residuals[group]
        stage.angles[group] = stage.angles[group].max()
    for vector in vectors:
        vector *= np.sign(vector[np.argmax(abs(vector) > 0.999 * abs(vector).max())])
