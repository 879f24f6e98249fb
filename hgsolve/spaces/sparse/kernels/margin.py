"""The residual (1 − P) H x: what one more product would put into the margin around the index set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgsolve.model.operators.terms import ELECTRONIC, Term, split_into_blocks
from hgsolve.numerics.basis.index_set import inverse_order
from hgsolve.numerics.basis.packed import Packed
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.runtime.simd import LANES
from hgsolve.runtime.threads import run_on_threads
from hgsolve.spaces.sparse.kernels.panels import (
    cut_into_tasks,
    panel_buffer,
    whole_panels,
    workers_for,
)
from hgsolve.spaces.sparse.kernels.product import SumOfProducts
from hgsolve.spaces.sparse.kernels.scan import OCTAVES, TALLY_PACKS, scan
from hgsolve.spaces.sparse.kernels.tables import tabulate_beyond


@dataclass(frozen=True)
class Survey:
    """Pairs hold the figure of Re x and that of Im x, which may be two real vectors."""

    squares: Reals  # ‖r‖²
    totals: Reals  # the sum of the scores over the whole margin
    members: Integers  # those with the highest scores, best first; one can recur for another electronic state
    scores: Reals


class _Scoring(NamedTuple):
    """What `scan` needs to score a function, in the order of its arguments."""

    row_energies: Reals
    column_energies: Reals
    row_sectors: Integers
    column_sectors: Integers
    energies: Complexes  # by sector: that of Re x as the real part, and that of Im x as the imaginary one
    gap: float


class Margin:
    """`terms` are the family's, or a thinner copy of them."""

    def __init__(self, family: SumOfProducts, terms: Sequence[Term]) -> None:
        self._family, self._terms = family, terms
        index_set, rows = family.index_set, family.rows
        lefts, rights, self._first_imaginary = split_into_blocks(terms, index_set.split)

        (left, left_members), inside = tabulate_beyond(lefts, rows.members, ELECTRONIC), len(rows.members)
        # Rows outside are ordered by their longest source, so that a panel's rows are about equally wide.
        longest_source = np.full(len(left_members), inside)
        np.minimum.at(longest_source, left.partners, left.lines())
        order = np.concatenate(
            [np.arange(inside), inside + np.argsort(longest_source[inside:], kind="stable")]
        )
        self._left_members = Packed(left_members.codes[order], left_members.width)
        self._left = left.transposed(whole_panels(len(order)), inverse_order(order))
        del left, left_members  # the tables are the peak of a search's memory
        self._row_lengths = np.zeros(whole_panels(len(order)), np.uint32)
        self._row_lengths[:inside] = rows.lengths[:inside]

        right, self._right_members = tabulate_beyond(rights, index_set.right, index_set.split)
        right = right.transposed(len(self._right_members))
        self._right = right.transposed(len(index_set.right))
        del right
        self._reach = self._right.reach()

        widths = rows.lengths[np.minimum(longest_source[order[::LANES]], inside - 1)]
        self._tasks = cut_into_tasks(len(lefts) * LANES * (widths + 4.0))
        self._buffers: list[tuple[Array, ...]] = []
        self._known_energies: tuple[bytes, Reals, Reals] = b"", np.zeros(0), np.zeros(0)
        self._known_sectors: dict[bytes | None, tuple[Integers, Integers]] = {}

    def residuals(self, x: Complexes, weights: Reals) -> Reals:
        """‖Re r‖² and ‖Im r‖² of r = (1 − P) H x. For a real H, they belong to Re x and Im x."""
        x = self._family.spread(x)
        scoring = _Scoring(np.zeros(0), np.zeros(0), *self._sectors(None), np.zeros(1, complex), 1.0)
        squares = self._scan(x, weights, scoring)[0][0, :1].view(float)
        if self._family.slots is not None:
            squares += np.square(self._unused_slots(x, weights).view(float).reshape(-1, 2)).sum(axis=0)
        return squares

    def survey(
        self,
        x: Complexes,
        weights: Reals,
        most: int,
        energies: ArrayLike | None = None,
        gap: float = 1.0,
        masks: Integers | None = None,
    ) -> Survey:
        """The `most` functions of the margin with the highest scores |r_k|².

        With the `energies` of Re x and Im x, a score is the second-order shift r_k² / max(H_kk − E, gap),
        where H_kk is taken from the terms that act on one axis. With the `masks` of parities that H conserves
        (see `sector_labels`; the electronic axis is first), energies and sums have a row for each sector.
        """
        x, shifts = (
            self._family.spread(x),
            np.array(np.zeros(2) if energies is None else energies, dtype=float),
        )
        sides = np.zeros(len(self._row_lengths)), np.zeros(len(self._right_members))
        if energies is not None:
            if self._known_energies[0] != weights.tobytes():
                self._known_energies = weights.tobytes(), *self._energies(weights)
            _, left, right = self._known_energies
            sides[0][: len(left)], sides[1][:] = left, right
        scoring = _Scoring(*sides, *self._sectors(masks), shifts.ravel().view(complex), float(gap))
        sums, counts, places, scores = self._scan(x, weights, scoring, 0.0 if most > 0 else np.inf)
        if counts.any():
            above = np.cumsum(counts[::-1])[::-1]
            octave = max(int(np.count_nonzero(above >= most)) - 1, 0)
            threshold = max(math.ldexp(1.0, octave - OCTAVES // 2 - 1), math.ulp(0.0))
            _, _, places, scores = self._scan(x, weights, scoring, threshold, LANES * int(above[octave]))
        if self._family.slots is not None:
            unused = self._score_unused_slots(x, weights, scoring, sums)
            places, scores = np.concatenate([places, unused[0]]), np.concatenate([scores, unused[1]])
        best = np.flatnonzero(scores >= (np.partition(scores, -most)[-most] if 0 < most < len(scores) else 0))
        best = best[np.lexsort((*places[best].T, -scores[best]))[:most]]
        rows, columns = places[best].T
        members = np.hstack([self._left_members.unpacked(rows)[:, 1:], self._right_members.unpacked(columns)])
        squares, totals = (column.copy().view(float).reshape(shifts.shape) for column in sums.T)
        return Survey(squares, totals, members, scores[best])

    def _unused_slots(self, x: Complexes, weights: Reals) -> Complexes:
        image = np.empty_like(x)
        self._family.bind_on_hull(weights)(x, image)
        image[self._family.slots] = 0
        return image

    def _score_unused_slots(
        self, x: Complexes, weights: Reals, scoring: _Scoring, sums: Complexes
    ) -> tuple[Integers, Reals]:
        """The places and scores of the margin's part inside the hull, which is also added to `sums`."""
        image, index_set = self._unused_slots(x, weights), self._family.index_set
        state, slot = np.divmod(np.flatnonzero(image), index_set.hull_size)
        row, column = (place[slot] for place in index_set.hull().places())
        row = row * self._family.states + state
        sectors = scoring.row_sectors[row] ^ scoring.column_sectors[column]
        heights = (scoring.row_energies[row] + scoring.column_energies[column]) * (1 + 1j) - scoring.energies[
            sectors
        ]
        squares = np.square(image[image != 0].view(float))
        shares = squares / np.maximum(heights.view(float), scoring.gap)
        np.add.at(sums, sectors, np.column_stack([squares.view(complex), shares.view(complex)]))
        return np.column_stack([row, column]), shares.reshape(-1, 2).sum(axis=1)

    def _sectors(self, masks: Integers | None) -> tuple[Integers, Integers]:
        """Those of the rows and of the columns."""
        key = None if masks is None else masks.tobytes()
        if key not in self._known_sectors:
            rows, columns = (
                np.zeros(len(self._row_lengths), np.uint8),
                np.zeros(len(self._right_members), np.uint8),
            )
            if masks is not None:
                left, right = np.split(masks, [self._left_members.width])
                rows[: len(self._left_members)] = _sector_labels(self._left_members, left)
                columns[:] = _sector_labels(self._right_members, right)
            self._known_sectors[key] = rows, columns
        return self._known_sectors[key]

    def _scan(
        self, x: Complexes, weights: Reals, scoring: _Scoring, threshold: float = np.inf, room: int = 0
    ) -> tuple[Complexes, Integers, Integers, Reals]:
        """The sums as (sectors, 2), the counts by octave, and the places and scores that were listed."""
        weights = np.array(weights, dtype=float)
        workers, sectors = workers_for(self._tasks), len(scoring.energies)
        while len(self._buffers) < workers:
            columns = len(self._right_members)
            marks = np.zeros(columns, np.uint8), np.zeros(columns + 1, np.uint32)
            self._buffers.append((panel_buffer(self._reach.shape[1]), panel_buffer(columns), *marks))
        sums = np.zeros((len(self._tasks) - 1, sectors, 2), complex)
        counts = np.zeros((workers, OCTAVES), np.int64)
        places, scores, found = np.zeros((room, 2), np.int64), np.zeros(room), np.zeros(1, np.int64)
        left, right = self._left, self._right
        arguments = (
            *(x, self._family.rows.starts, self._row_lengths),
            *(left.starts, left.partners, left.values(weights)),
            *(right.starts, right.partners, right.values(weights), self._reach, self._first_imaginary),
            *(self._tasks, np.zeros(1, np.int64), sums, *scoring, threshold, found, places, scores),
        )

        def work(worker: int) -> None:
            scan(*arguments, counts[worker], *self._buffers[worker], panel_buffer(TALLY_PACKS * sectors))

        run_on_threads(work, workers)
        return sums.sum(axis=0), counts.sum(axis=0), places[: found[0]], scores[: found[0]]

    def _energies(self, weights: Reals) -> tuple[Reals, Reals]:
        """Two summands of H_kk: exact for k = 0, and rising on each axis as that axis's own terms do."""
        ground = np.zeros(self._family.states)
        ladders: dict[int, Reals] = {}
        for coefficient, group, factors in self._terms:
            value = coefficient.real * weights[group]
            ground += value * math.prod(
                f.diagonal if f.axis == ELECTRONIC else f.diagonal[0] for f in factors
            )
            if len(factors) == 1 and (axis := factors[0].axis) != ELECTRONIC:
                ladders[axis] = ladders.get(axis, 0.0) + value * factors[0].diagonal
        ladders[ELECTRONIC] = ground
        split = self._family.index_set.split
        return ground[0] + _rises(self._left_members, ELECTRONIC, ladders), _rises(
            self._right_members, split, ladders
        )


def _rises(members: Packed, first_axis: int, ladders: dict[int, Reals]) -> Reals:
    """Above the member 0. A ladder of energies goes on past its end with its last step."""
    orders, axes = members.entries()
    table = np.zeros((members.width, orders.max(initial=0) + 1))
    for axis, rises in enumerate(table, first_axis):
        if (ladder := ladders.get(axis)) is not None:
            beyond = ladder[-1] + abs(np.diff(ladder[-2:]).sum()) * np.arange(1, len(rises))
            energies = np.concatenate([ladder, beyond])[: len(rises)]
            rises[:] = (energies if axis == ELECTRONIC else np.maximum.accumulate(energies)) - ladder[0]
    return table[axes, orders].sum(axis=1)


def _sector_labels(members: Packed, masks: Integers) -> Integers:
    orders, axes = members.entries()
    return np.bitwise_xor.reduce((orders & 1).astype(np.uint8) * masks.astype(np.uint8)[axes], axis=1)
