"""The lowest eigenpairs of a Hermitian operator, by the block Davidson method.

It restarts with the present and the previous Ritz vectors (GD+k: Stathopoulos, SIAM J. Sci. Comput. 29,
2007), which converges almost as if it never did. A block holds every copy of a degenerate eigenvalue, where
a single Krylov sequence sees one. Each symmetry sector has its own search space, and all share the products.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.numerics.hermitian import Hermitian
from hgsolve.numerics.subspace import Subspace, batch, capacity, norms
from hgsolve.runtime.arrays import Array, Integers, Reals

_PATIENCE = 60  # iterations without progress, after which rounding is taken to have the last word
_LEAST_PROGRESS = 0.3  # in the summed logarithms of the residuals
_LEAST_FALL = 1e-7  # or in the summed values, as a share of their range
_ROUNDING = 5e-15  # of a residual, relative to the largest value
_CLEARANCE = 0.3  # the residual of a sector's next pair, as a share of its height above those asked for


@dataclass(frozen=True)
class Eigenpairs:
    """Lowest first."""

    values: Reals
    vectors: Array  # rows
    residuals: Reals  # ‖(H − value) vector‖
    sectors: Integers  # the one that each vector lies in
    products: int


# Takes a sector's number, residuals there as rows, their Ritz values, and for each the least denominator.
# It is positive definite, so that a correction leads downhill and not to whichever eigenvalue is near.
Preconditioner = Callable[[int, Array, Reals, Reals], Array]

# Takes the number of pairs that are unsettled, and a function that gives all pairs as they stand.
Report = Callable[[int, Callable[[], Eigenpairs]], None]


def all_eigenpairs(operator: Hermitian, count: int) -> Eigenpairs:
    """The lowest `count` from the whole matrix, for operators so small that this is quickest."""
    offset = operator.diagonal.min()  # which would only cost digits
    blocks: list[Array] = [
        np.eye(len(operator.diagonal[part]), dtype=operator.dtype) for part in operator.sectors
    ]
    products, found = operator.multiply(blocks, blocks), []
    for transposed in blocks:
        transposed[np.diag_indices(len(transposed))] -= offset
        vectors = np.linalg.eigh(transposed)[1].T[:count].conj()
        # Rayleigh quotients are exact to the rounding of the entries that a vector feels, not of the largest.
        images = vectors @ transposed
        values = np.einsum("ij,ij->i", vectors.conj(), images).real
        found.append((values + offset, vectors, norms(images - values[:, None] * vectors)))
    return _merged(operator, count, found, products)


def working_vectors(count: int) -> int:
    """How many vectors of the operator's length `lowest_eigenpairs` holds at once, at most."""
    return 2 * capacity(count + 1) + 3 * count + 8


def diagonal_preconditioner(operator: Hermitian) -> Preconditioner:
    """Davidson's preconditioner: each residual over (diagonal − value), but at least the gap."""

    def precondition(sector: int, residuals: Array, values: Reals, gaps: Reals) -> Array:
        diagonal = operator.diagonal[operator.sectors[sector]]
        for residual, value, gap in zip(residuals, values, gaps, strict=True):
            residual /= np.maximum(diagonal - value, gap)
        return residuals

    return precondition


def lowest_eigenpairs(
    operator: Hermitian,
    count: int,
    starts: list[Array],
    tolerances: Callable[[Reals], Reals],
    precondition: Preconditioner | None = None,
    report: Report = lambda unsettled, pairs: None,
    most_iterations: float = np.inf,
) -> Eigenpairs:
    """`count` pairs, each with a residual within `tolerances(values)`, from some starts for each sector.

    The list `starts` is emptied, to free them. `report` is called after each iteration. A tolerance that
    rounding does not allow ends the search with the residuals reached.
    """
    davidson = _Davidson(operator, count, starts, tolerances)
    starts.clear()
    precondition = precondition or diagonal_preconditioner(operator)
    best, lowest, waited, iterations = np.inf, np.inf, 0, 0
    while residuals := davidson.unsettled_residuals():
        values, progress = davidson.values, davidson.log_excess()
        if progress < best - _LEAST_PROGRESS or values.sum() < lowest - _LEAST_FALL * np.ptp(values):
            best, lowest, waited = progress, values.sum(), 0
        waited, iterations = waited + 1, iterations + 1
        report(min(davidson.unsettled, count), davidson.pairs)
        if (
            waited > _PATIENCE
            or iterations > most_iterations
            or not davidson.correct(residuals, precondition)
        ):
            davidson.measure()
            break
        del residuals
    return davidson.final_pairs()


class _Sector:
    """A search space, and how far each pair that it follows has converged."""

    def __init__(self, space: Subspace) -> None:
        self.space = space
        self.ranks = np.zeros(0, int)  # of its pairs, among those of all sectors
        self.unsettled = np.zeros(0, int)
        self.residuals, self.excess = np.zeros((2, 0))  # the norms, and their ratio to what is allowed


class _Davidson:
    def __init__(
        self, operator: Hermitian, count: int, starts: Sequence[Array], tolerances: Callable[[Reals], Reals]
    ) -> None:
        self._operator, self._count, self._tolerances = operator, count, tolerances
        self._offset, self._products = float(operator.diagonal.min()), 0
        diagonals = [operator.diagonal[positions] for positions in operator.sectors]
        self._sectors = [_Sector(Subspace(diagonal, self._offset, operator.dtype)) for diagonal in diagonals]
        self.values: Reals = np.zeros(0)  # the lowest `count`, without the offset
        self._extend(starts)
        generator = np.random.default_rng(0)
        while missing := count - len(self.values):  # the starts were too few, or dependent
            self._extend([generator.standard_normal((missing, len(diagonal))) for diagonal in diagonals])

    @property
    def unsettled(self) -> int:
        return sum(len(sector.unsettled) for sector in self._sectors)

    def pairs(self) -> Eigenpairs:
        found = []
        for sector in self._sectors:
            space, count = sector.space, int(np.count_nonzero(sector.ranks < self._count))
            found.append((space.values[:count] + self._offset, space.ritz_vectors(count), sector.residuals))
        return _merged(self._operator, self._count, found, self._products)

    def final_pairs(self) -> Eigenpairs:
        """As `pairs`, in the room of the images."""
        for sector in self._sectors:
            sector.space.release()
        return self.pairs()

    def measure(self) -> None:
        """Bring the norms of all residuals up to date."""
        for sector in self._sectors:
            sector.residuals[:] = norms(sector.space.residuals(np.arange(len(sector.ranks)))[0])

    def log_excess(self) -> float:
        return sum(np.log(np.maximum(sector.excess, 1)).sum() for sector in self._sectors)

    def unsettled_residuals(self, of_all: bool = False) -> list[Array]:
        """For each sector; an empty list if all pairs have settled."""
        allowed = self._tolerances(self.values + self._offset)
        top, floor, blocks = self.values[-1], _ROUNDING * abs(self.values).max(), []
        for sector in self._sectors:
            rows = np.arange(len(sector.ranks)) if of_all else sector.unsettled
            most = batch(len(sector.ranks), sector.space.length)
            kept: list[Array] = []
            # Only as many are looked at as it takes to fill a batch. The others wait for their turn.
            while (room := most - sum(len(each) for each in kept)) and len(rows):
                now, rows = rows[:room], rows[room:]
                residuals, rounding = sector.space.residuals(now)
                clearance = _CLEARANCE * (sector.space.values[now] - top)
                limit = np.maximum(allowed[np.minimum(sector.ranks[now], self._count - 1)], clearance)
                sector.residuals[now] = norms(residuals)
                sector.excess[now] = sector.residuals[now] / np.maximum(limit, rounding + floor)
                failing = sector.excess[now] > 1
                kept.append(residuals if failing.all() else residuals[failing])
            sector.unsettled = np.union1d(np.flatnonzero(sector.excess > 1), rows)
            blocks.append(
                kept[0] if len(kept) == 1 else np.vstack([sector.space.residuals(rows[:0])[0], *kept])
            )
        if any(map(len, blocks)):
            return blocks
        # A pair that had settled may have given its place to a newcomer.
        return [] if of_all else self.unsettled_residuals(of_all=True)

    def correct(self, residuals: list[Array], precondition: Preconditioner) -> int:
        """Add the preconditioned residuals to the search spaces. Returns how many directions are new."""
        top, least = self.values[-1], np.ptp(self.values) / 4
        for number, sector in enumerate(self._sectors):
            rows = sector.unsettled[: len(residuals[number])]
            values = sector.space.values[rows]
            gaps = np.maximum(np.maximum(top - values, least), sector.residuals[rows])
            residuals[number] = precondition(number, residuals[number], values + self._offset, gaps)
        return self._extend(residuals)

    def _extend(self, blocks: Sequence[Array]) -> int:
        for sector, block in zip(self._sectors, blocks, strict=True):
            count = len(sector.ranks) or min(len(block), self._count)
            sector.space.make_room(count, sector.unsettled[: len(block)], len(block))
        proposals = [sector.space.propose(block) for sector, block in zip(self._sectors, blocks, strict=True)]
        new, images = zip(*proposals, strict=True)
        self._products += self._operator.multiply(new, images)
        for sector, vectors in zip(self._sectors, new, strict=True):
            sector.space.accept(len(vectors))
        self._rank()
        return sum(map(len, new))

    def _rank(self) -> None:
        """Of several sectors each follows one more pair than it has among the lowest, which may yet fall."""
        values = np.concatenate([sector.space.values for sector in self._sectors])
        order = np.argsort(values, kind="stable")
        self.values = values[order[: self._count]]
        ends = np.cumsum([len(sector.space.values) for sector in self._sectors])
        for sector, ranks in zip(self._sectors, np.split(np.argsort(order), ends[:-1]), strict=True):
            ranks = ranks[: np.count_nonzero(ranks < self._count) + (len(self._sectors) > 1)]
            if len(ranks) != len(sector.ranks):
                sector.unsettled = np.arange(len(ranks))
                sector.residuals, sector.excess = np.zeros((2, len(ranks)))
            sector.ranks = ranks


def _merged(
    operator: Hermitian, count: int, found: Sequence[tuple[Reals, Array, Reals]], products: int
) -> Eigenpairs:
    """The lowest of each sector's values, vectors and residuals, with the vectors on all coordinates."""
    entries = sorted(
        (value, sector, row)
        for sector, (values, _, _) in enumerate(found)
        for row, value in enumerate(values)
    )[:count]
    vectors: Array = np.zeros((len(entries), operator.size), operator.dtype)
    residuals = np.zeros(len(entries))
    for level, (_, sector, row) in enumerate(entries):
        vectors[level, operator.sectors[sector]], residuals[level] = (
            found[sector][1][row],
            found[sector][2][row],
        )
    values, sectors, _ = map(np.array, zip(*entries, strict=True))
    return Eigenpairs(values, vectors, residuals, sectors, products)
