"""The lowest eigenpairs of a real symmetric operator, by the block Davidson method.

It restarts with the present and the previous Ritz vectors (GD+k: Stathopoulos, SIAM J. Sci. Comput. 29,
2007), which converges almost as if it never did. A block holds every copy of a degenerate eigenvalue, where
a single Krylov sequence sees one. Vectors are rows.
"""

from collections.abc import Callable, Iterator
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
    products: int


@dataclass(frozen=True)
class Core:
    """All eigenpairs of H within a few of its coordinates: a start, and a preconditioner there."""

    positions: Integers
    values: Reals
    vectors: Reals


Report = Callable[[int, Callable[[], Eigenpairs]], None]


def in_pairs(
    vectors: Reals, rows: Integers | None = None, scales: Reals | None = None
) -> Iterator[tuple[Integers, Complexes]]:
    """One or two row numbers, and those rows as the real and the imaginary part of a reused vector."""
    rows = np.arange(len(vectors)) if rows is None else rows
    x = np.empty(vectors.shape[1], dtype=complex)
    for first in range(0, len(rows), 2):
        for place, part in ((first, x.real), (first + 1, x.imag)):
            if place < len(rows):
                np.multiply(vectors[rows[place]], 1.0 if scales is None else scales[place], out=part)
            else:
                part[:] = 0
        yield rows[first : first + 2], x


def multiply_block(apply: Apply, vectors: Reals, out: Reals) -> int:
    """out = H vectors. Returns the number of products."""
    image = np.empty(vectors.shape[1], dtype=complex)
    for pair, x in in_pairs(vectors):
        apply(x, image)
        for row, part in zip(pair, (image.real, image.imag), strict=False):
            out[row] = part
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
    return Eigenpairs(values[order] + offset, vectors[order], residuals[order], products)


def working_vectors(count: int) -> int:
    """How many real vectors `lowest_eigenpairs` holds at once."""
    return 2 * _capacity(count) + 3 * count + 8


def _capacity(count: int) -> int:
    return max(3 * count, 32)


def lowest_eigenpairs(
    apply: Apply,
    diagonal: Reals,
    count: int,
    start: Reals,
    tolerances: Callable[[Reals], Reals],
    core: Core | None = None,
    report: Report = lambda unsettled, pairs: None,
) -> Eigenpairs:
    """`count` pairs, each with a residual within `tolerances(values)`, from up to 2 `count` starting vectors.

    After each iteration `report` is told how many pairs are unsettled, and how to get them all as they
    stand. A tolerance that rounding does not allow ends the search with the residuals reached.
    """
    size = len(diagonal)
    space = _Space(apply, diagonal, count)
    space.extend(start)
    generator = np.random.default_rng(0)
    while space.used < count:  # the start was dependent
        space.extend(generator.standard_normal((count - space.used, size)))
    everything = rows = np.arange(count)
    residuals, excess = np.zeros(count), np.zeros(count)
    best, lowest, waited = np.inf, np.inf, 0

    def pairs() -> Eigenpairs:
        vectors = space.ritz @ space.vectors[: space.used]
        return Eigenpairs(space.values + space.offset, vectors, residuals.copy(), space.products)

    while True:
        values = space.values
        corrections, residuals[rows], rounding = space.residuals(rows)
        excess[rows] = residuals[rows] / np.maximum(tolerances(values + space.offset)[rows], rounding)
        unsettled = np.flatnonzero(excess[rows] > 1)
        if not unsettled.size:
            if len(rows) == count:
                del corrections
                return pairs()
            rows = everything  # a pair that had settled may have given its place to a newcomer
            continue
        progress = np.log(np.maximum(excess, 1)).sum()
        if progress < best - 0.3 or values.sum() < lowest - 1e-7 * np.ptp(values):
            best, lowest, waited = progress, values.sum(), 0
        waited += 1
        rows = rows[unsettled]
        if waited > _PATIENCE:
            break
        report(len(rows), pairs)
        for place, (source, row) in enumerate(zip(unsettled, rows, strict=True)):
            gap = max(values[-1] - values[row], np.ptp(values) / 4, residuals[row])
            value = values[row] + space.offset
            corrections[place] = _preconditioned(corrections[source], diagonal, core, value, gap)
        space.make_room(rows)
        if not space.extend(corrections[: len(rows)]):
            break
        del corrections
    residuals[:] = space.residuals(everything)[1]
    return pairs()


def _preconditioned(residual: Reals, diagonal: Reals, core: Core | None, value: float, gap: float) -> Reals:
    """Positive definite, so that a correction leads downhill and not to whichever eigenvalue is near."""
    correction = residual / np.maximum(diagonal - value, gap)
    if core is not None:
        amplitudes = core.vectors @ residual[core.positions] / np.maximum(core.values - value, gap)
        correction[core.positions] = amplitudes @ core.vectors
    return correction


class _Space:
    """An orthonormal basis, its images under H − offset, and the lowest Ritz pairs in its coordinates."""

    def __init__(self, apply: Apply, diagonal: Reals, count: int) -> None:
        self._apply, self._diagonal, self._count = apply, diagonal, count
        self.offset = float(diagonal.min())
        self.vectors, self.images = (np.empty((_capacity(count), len(diagonal))) for _ in range(2))
        self._matrix = self.ritz = self._previous = np.zeros((0, 0))
        self.values = np.zeros(0)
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
        self._previous = np.pad(self.ritz, ((0, 0), (0, len(new))))
        values, ritz = np.linalg.eigh(self._matrix)
        self.values, self.ritz = values[: self._count], ritz.T[: self._count].copy()
        return len(new)

    def residuals(self, rows: Integers) -> tuple[Reals, Reals, Reals]:
        """The residuals of some Ritz pairs, their norms, and what rounding alone would make of those."""
        residuals, felt, ritz = (
            np.empty((len(rows), len(self._diagonal))),
            np.zeros(len(rows)),
            self.ritz[rows],
        )
        for part in _parts(len(self._diagonal)):
            vectors = ritz @ self.vectors[: self.used, part]
            residuals[:, part] = ritz @ self.images[: self.used, part] - self.values[rows, None] * vectors
            felt += vectors**2 @ self._diagonal[part] ** 2
        rounding = 5e-15 * (np.sqrt(felt) + abs(self.values).max())
        return residuals, np.sqrt(np.einsum("ij,ij->i", residuals, residuals)), rounding

    def make_room(self, rows: Integers) -> None:
        """If full, keep only the Ritz vectors and the directions in which those of `rows` have just moved."""
        if self.used + len(rows) <= len(self.vectors):
            return
        kept = np.linalg.qr(np.vstack([self.ritz, self._previous[rows]]).T)[0].T
        _combine(self.vectors[: self.used], kept)
        _combine(self.images[: self.used], kept)
        self._matrix, self.ritz, self.used = kept @ self._matrix @ kept.T, self.ritz @ kept.T, len(kept)


def _parts(size: int) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, size, _COLUMNS)]


def _combine(rows: Reals, combinations: Reals) -> None:
    """Overwrite the first rows with combinations of all."""
    for part in _parts(rows.shape[1]):
        rows[: len(combinations), part] = combinations @ rows[:, part]
