"""The search space of the Davidson method within one sector. Vectors are rows."""

import numpy as np

from hgsolve.runtime.arrays import Array, Integers, Reals

_COLUMNS = 4096  # of a block, rotated at a time, so that no second block is needed
_LEAST_CAPACITY = 32  # with a few pairs, restarting every other iteration would slow them down
_LARGE_BLOCK = 2_000_000  # numbers
_DEPENDENT, _VANISHING = 1e-13, 1e-22  # squared lengths of directions that are noise: relative, absolute
_LITTLE_CANCELLED = 0.05  # a squared length that needs no second orthogonalisation
_ROUNDING = 5e-15  # of a residual, relative to the entries of H that its vector feels


def batch(count: int, length: int) -> int:
    """How many of `count` pairs are corrected in one iteration: all, or half where memory matters."""
    return count if count * length <= _LARGE_BLOCK else max(count // 2, min(count, 4))


def capacity(count: int, length: int = 0) -> int:
    """Room for `count` Ritz vectors, and for the previous directions and the corrections of a batch."""
    return max(count + 2 * batch(count, length), _LEAST_CAPACITY)


class Subspace:
    """An orthonormal basis, its images under H − offset, and the Ritz pairs in its coordinates."""

    def __init__(self, diagonal: Reals, offset: float, dtype: type) -> None:
        self._diagonal, self._offset = diagonal, offset
        no_vectors: Array = np.empty((0, len(diagonal)), dtype)
        self._vectors = self._images = no_vectors
        self._matrix = self._ritz = self._previous = no_vectors[:, :0]
        self.values: Reals = np.zeros(0)  # all Ritz values, without the offset

    @property
    def used(self) -> int:
        return len(self._matrix)

    @property
    def length(self) -> int:
        return len(self._diagonal)

    def ritz_vectors(self, count: int) -> Array:
        return self._ritz[:count] @ self._vectors[: self.used]

    def release(self) -> None:
        """Free the images, after which only the Ritz vectors can be asked for."""
        self._images = self._images[:0].copy()

    def make_room(self, count: int, rows: Integers, extra: int) -> None:
        """If `extra` do not fit, keep `count` Ritz vectors and the directions in which `rows` just moved."""
        if self.used and self.used + extra > len(self._vectors):
            moved = self._previous[rows[rows < len(self._previous)]]
            kept = np.linalg.qr(np.vstack([self._ritz[:count], moved]).T)[0].T
            _combine(self._vectors[: self.used], kept)
            _combine(self._images[: self.used], kept)
            self._matrix, self.values = kept.conj() @ self._matrix @ kept.T, self.values[:count]
            self._ritz = self._previous = self._ritz[:count] @ kept.conj().T
        if self.used + extra > len(self._vectors):
            room = max(capacity(count, self.length), self.used + extra)
            self._vectors, self._images = (
                _with_rows(block[: self.used], room) for block in (self._vectors, self._images)
            )

    def propose(self, block: Array) -> tuple[Array, Array]:
        """What is new in `block`, orthonormal, and the place for its images. `accept` takes both in."""
        known, new = self._vectors[: self.used], self._vectors[self.used : self.used + len(block)]
        np.divide(block, np.maximum(norms(block), 1e-300)[:, None], out=new)
        for _ in range(3 if len(new) else 0):
            overlaps = (new.conj() @ known.T).conj()
            for part in _parts(new.shape[1]):
                new[:, part] -= overlaps @ known[:, part]
            weights, directions = np.linalg.eigh(new.conj() @ new.T)
            kept = weights > max(_DEPENDENT * weights[-1], _VANISHING)
            _combine(new, (directions[:, kept] / np.sqrt(weights[kept])).T)
            new = new[: np.count_nonzero(kept)]
            if not len(new) or weights[kept][0] > _LITTLE_CANCELLED:
                break
        return new, self._images[self.used : self.used + len(new)]

    def accept(self, count: int) -> None:
        """Take in the `count` proposed vectors, whose images under H are in place."""
        if not count:
            return
        new = slice(self.used, self.used + count)
        for image, vector in zip(self._images[new], self._vectors[new], strict=True):
            image -= self._offset * vector
        self._matrix = np.pad(self._matrix, (0, count))
        self._matrix[new] = self._images[new].conj() @ self._vectors[: self.used].T
        self._matrix[:, new] = self._matrix[new].conj().T
        self._previous = np.pad(self._ritz, ((0, 0), (0, count)))
        self.values, ritz = np.linalg.eigh(self._matrix)
        self._ritz = ritz.T

    def residuals(self, rows: Integers) -> tuple[Array, Reals]:
        """The residuals of some Ritz pairs, and the norms that rounding alone would give them."""
        residuals = np.empty((len(rows), len(self._diagonal)), self._vectors.dtype)
        felt, ritz, values = np.zeros(len(rows)), self._ritz[rows], self.values[rows]
        for part in _parts(len(self._diagonal) if len(rows) else 0):
            vectors = ritz @ self._vectors[: self.used, part]
            residuals[:, part] = ritz @ self._images[: self.used, part] - values[:, None] * vectors
            felt += abs(vectors) ** 2 @ self._diagonal[part] ** 2
        return residuals, _ROUNDING * np.sqrt(felt)


def norms(rows: Array) -> Reals:
    """The norm of each row, without a temporary of the block's size."""
    return np.array([np.linalg.norm(row) for row in rows])


def _with_rows(block: Array, rows: int) -> Array:
    larger = np.empty((rows, block.shape[1]), block.dtype)
    larger[: len(block)] = block
    return larger


def _parts(size: int) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, size, _COLUMNS)]


def _combine(rows: Array, combinations: Array) -> None:
    """Overwrite the first rows with combinations of all."""
    for part in _parts(rows.shape[1]):
        rows[: len(combinations), part] = combinations @ rows[:, part]
