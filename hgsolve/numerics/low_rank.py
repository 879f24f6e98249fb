"""The eigenpairs of a Hermitian matrix that has few large eigenvalues, from its action on random vectors.

Halko, Martinsson and Tropp, SIAM Review 53, 217 (2011).
"""

import numpy as np

from hgsolve.runtime.arrays import Complexes, Reals

_SPARE = 6  # vectors beyond the rank that is expected


def dominant_pairs(matrix: Complexes, loss: float, expected: int) -> tuple[Reals, Complexes]:
    """Eigenvalues, falling, and their columns. What is left out has a Frobenius norm of at most `loss`."""
    count, whole = expected + _SPARE, np.vdot(matrix, matrix).real
    while 2 * count < len(matrix):
        basis = np.linalg.qr(matrix @ np.random.default_rng(0).standard_normal((len(matrix), count)))[0]
        image = matrix @ basis
        # The image misses part of the matrix on one side, and the projection about as much on the other.
        if 2 * (whole * (1 + 1e-15) - np.vdot(image, image).real) <= loss**2:
            values, vectors = np.linalg.eigh(basis.conj().T @ image)
            return values[::-1], basis @ vectors[:, ::-1]
        count += count // 2
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]
