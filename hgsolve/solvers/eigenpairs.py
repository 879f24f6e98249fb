"""The lowest eigenpairs of a real symmetric operator, by the block Davidson method.

It restarts with the present and the previous Ritz vectors (GD+k: Stathopoulos, SIAM J. Sci. Comput. 29,
2007), which converges almost as if it never did. A block holds every copy of a degenerate eigenvalue, where
a single Krylov sequence sees one. Vectors are rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hgsolve.runtime.arrays import Complexes, Integers, Reals

Apply = Callable[[Complexes, Complexes], object]  # writes H x into its second argument

_COLUMNS = 4096  # of a block, rotated at a time
_PATIENCE = 60  # iterations without progress, after which rounding is taken to have the last word


@dataclass(frozen=True)
class Eigenpairs:
    values: Reals
    vectors: Reals
    residuals: Reals  # ‖(H − value) vector‖
    converged: bool
    products: int


@dataclass(frozen=True)
class Core:
    """All eigenpairs of H within a few of its coordinates: a start, and a preconditioner there."""

    positions: Integers
    values: Reals
    vectors: Reals


def multiply_block(apply: Apply, vectors: Reals, out: Reals) -> int:
    """out = H vectors, two at a time as one complex vector. Returns the number of products."""
    x, image = np.empty((2, vectors.shape[1]), dtype=complex)
    for row in range(0, len(vectors), 2):
        paired = row + 1 < len(vectors)
        x.real, x.imag = vectors[row], vectors[row + 1] if paired else 0.0
        apply(x, image)
        out[row] = image.real
        if paired:
            out[row + 1] = image.imag
    return (len(vectors) + 1) // 2


def all_eigenpairs(apply: Apply, size: int, count: int) -> Eigenpairs:
    """The lowest `count` from the whole matrix, for operators so small that this is quickest."""
    matrix = np.eye(size)
    products = multiply_block(apply, matrix, matrix)
    # A common offset would only cost digits.
    offset = matrix.diagonal().min()
    matrix[np.diag_indices(size)] -= offset
    vectors = np.linalg.eigh(matrix)[1].T[:count]
    # Rayleigh quotients are exact to the rounding of the entries that a vector feels, not of the largest.
    images = vectors @ matrix
    values = np.einsum("ij,ij->i", vectors, images)
    residuals = np.linalg.norm(images - values[:, None] * vectors, axis=1)
    order = np.argsort(values, kind="stable")
    return Eigenpairs(values[order] + offset, vectors[order], residuals[order], True, products)


def working_vectors(count: int) -> int:
    """How many real vectors `lowest_eigenpairs` holds at once."""
    return 2 * _capacity(count) + 2 * count + 8


def _capacity(count: int) -> int:
    return max(3 * count, 32)


def lowest_eigenpairs(
    apply: Apply,
    diagonal: Reals,
    start: Reals,
    tolerances: Callable[[Reals], Reals],
    core: Core | None = None,
    report: Callable[[Eigenpairs], bool] = lambda pairs: False,
) -> Eigenpairs:
    """As many pairs as `start` has rows, each with a residual within `tolerances(values)`.

    `report` sees every iterate, whose vectors are valid until it returns; True ends the search there.
    """
    count = len(start)
    space = _Space(apply, _capacity(count), start.shape[1], float(diagonal.min()))
    space.extend(start)
    generator = np.random.default_rng(0)
    while space.used < count:  # the start was dependent
        space.extend(generator.standard_normal((count - space.used, start.shape[1])))
    del start
    best, lowest, waited = np.inf, np.inf, 0
    while True:
        values = space.rotate(count)
        vectors, images = space.vectors[:count], space.images[:count]
        residuals = np.array(
            [np.linalg.norm(w - v * e) for v, w, e in zip(vectors, images, values, strict=True)]
        )
        # No residual falls below the rounding of the product.
        rounding = 5e-15 * (
            np.sqrt(np.einsum("ij,ij,j->i", vectors, vectors, diagonal**2)) + abs(values).max()
        )
        excess = residuals / np.maximum(tolerances(values + space.offset), rounding)
        active = np.flatnonzero(excess > 1)
        pairs = Eigenpairs(values + space.offset, vectors, residuals, not active.size, space.products)
        progress = np.log(np.maximum(excess, 1)).sum()
        if progress < best - 0.3 or values.sum() < lowest - 1e-7 * np.ptp(values):
            best, lowest, waited = progress, values.sum(), 0
        waited += 1
        if pairs.converged or waited > _PATIENCE or report(pairs):
            break
        corrections = np.empty((len(active), vectors.shape[1]))
        for correction, row in zip(corrections, active, strict=True):
            gap = max(values[-1] - values[row], np.ptp(values) / 4, residuals[row])
            residual = images[row] - values[row] * vectors[row]
            correction[:] = _preconditioned(residual, diagonal, core, pairs.values[row], gap)
        if not space.extend(corrections):
            break
        del corrections
    return Eigenpairs(pairs.values, vectors.copy(), residuals, pairs.converged, space.products)


def _preconditioned(residual: Reals, diagonal: Reals, core: Core | None, value: float, gap: float) -> Reals:
    """Positive definite, so that a correction leads downhill and not to whichever eigenvalue is near."""
    correction = residual / np.maximum(diagonal - value, gap)
    if core is not None:
        amplitudes = core.vectors @ residual[core.positions] / np.maximum(core.values - value, gap)
        correction[core.positions] = amplitudes @ core.vectors
    return correction


class _Space:
    """An orthonormal basis, its images under H − offset, and the matrix between them."""

    def __init__(self, apply: Apply, capacity: int, size: int, offset: float) -> None:
        self._apply, self.offset = apply, offset
        self.vectors, self.images = np.empty((capacity, size)), np.empty((capacity, size))
        self._matrix = np.zeros((0, 0))
        self.used = self.products = 0

    def extend(self, block: Reals) -> int:
        """Add what is new in `block`. Returns how many vectors that is."""
        known = self.vectors[: self.used]
        new = self.vectors[self.used : self.used + len(block)]
        np.divide(block, np.maximum(np.sqrt(np.einsum("ij,ij->i", block, block)), 1e-300)[:, None], out=new)
        for _ in range(3):
            overlaps = new @ known.T
            for part in _parts(new.shape[1]):
                new[:, part] -= overlaps @ known[:, part]
            weights, directions = np.linalg.eigh(new @ new.T)
            kept = weights > max(1e-13 * weights[-1], 1e-22)
            if not kept.any():
                return 0
            _combine(new, (directions[:, kept] / np.sqrt(weights[kept])).T)
            new = new[: np.count_nonzero(kept)]
            if weights[kept][0] > 0.05:  # little cancelled, so little rounding was magnified
                break
        images = self.images[self.used : self.used + len(new)]
        self.products += multiply_block(self._apply, new, images)
        for image, vector in zip(images, new, strict=True):
            image -= self.offset * vector
        self.used += len(new)
        self._matrix = np.pad(self._matrix, (0, len(new)))
        self._matrix[-len(new) :] = images @ self.vectors[: self.used].T
        self._matrix[:, -len(new) :] = self._matrix[-len(new) :].T
        return len(new)

    def rotate(self, count: int) -> Reals:
        """Put the lowest Ritz vectors first, and next the directions in which they have just moved."""
        values, ritz = np.linalg.eigh(self._matrix)
        rotation = ritz.T
        if self.used > count:
            # The previous Ritz vectors were the first of the basis.
            rotation[count:] = np.linalg.svd(ritz[:count, count:].T)[0].T @ rotation[count:]
        if self.used + count > len(self.vectors):
            rotation = rotation[: len(self.vectors) - count]
        _combine(self.vectors[: self.used], rotation)
        _combine(self.images[: self.used], rotation)
        self._matrix, self.used = rotation @ self._matrix @ rotation.T, len(rotation)
        return values[:count]


def _parts(size: int) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, size, _COLUMNS)]


def _combine(rows: Reals, combinations: Reals) -> None:
    """Overwrite the first rows with combinations of all."""
    for part in _parts(rows.shape[1]):
        rows[: len(combinations), part] = combinations @ rows[:, part]
