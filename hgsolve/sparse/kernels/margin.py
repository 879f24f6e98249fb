"""The residual (1 − P) H x: what one more product would put into the margin around the index set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgsolve.basis.index_set import inverse_order
from hgsolve.basis.lookup import Lookup
from hgsolve.operators.terms import ELECTRONIC, Term, split_into_blocks
from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.runtime.jit import kernel
from hgsolve.runtime.simd import LANES
from hgsolve.runtime.threads import run_on_threads
from hgsolve.sparse.kernels.panels import (
    cut_into_tasks,
    gather_panel,
    panel_buffer,
    rotate_panel,
    whole_panels,
    workers_for,
)
from hgsolve.sparse.kernels.product import SumOfProducts
from hgsolve.sparse.kernels.tables import tabulate

_OCTAVES = 2200  # every positive double has its own


@dataclass(frozen=True)
class Survey:
    """Pairs hold the figure of Re x and that of Im x, which may be two real vectors."""

    squares: Reals  # ‖r‖²
    totals: Reals  # the sum of the scores over the whole margin
    members: Integers  # those with the highest scores, best first; one can recur for another electronic state
    scores: Reals


class Margin:
    """`terms` are the family's, or a thinner copy of them."""

    def __init__(self, family: SumOfProducts, terms: Sequence[Term]) -> None:
        self._family, self._terms = family, terms
        index_set, rows = family.index_set, family.rows
        lefts, rights, self._first_imaginary = split_into_blocks(terms, index_set.split)

        left_members, inside = Lookup(rows.members), len(rows.members)
        left = tabulate(lefts, left_members, ELECTRONIC, extend=True)
        # Rows outside are ordered by their longest source, so that a panel's rows are about equally wide.
        longest_source = np.full(left_members.count, inside)
        np.minimum.at(longest_source, left.partners, left.lines())
        order = np.concatenate(
            [np.arange(inside), inside + np.argsort(longest_source[inside:], kind="stable")]
        )
        self._left_members = left_members.rows[order]
        self._left = left.transposed(whole_panels(len(order)), inverse_order(order))
        self._row_lengths = np.zeros(whole_panels(len(order)), np.uint32)
        self._row_lengths[:inside] = rows.lengths[:inside]

        right_members = Lookup(index_set.right)
        right = tabulate(rights, right_members, index_set.split, extend=True)
        self._right_members = right_members.rows
        self._right = right.transposed(right_members.count).transposed(len(index_set.right))
        self._reach = self._right.reach()

        widths = rows.lengths[np.minimum(longest_source[order[::LANES]], inside - 1)]
        self._tasks = cut_into_tasks(len(lefts) * LANES * (widths + 4.0))
        self._buffers: list[tuple[Array, ...]] = []
        self._known_energies: tuple[bytes, Reals, Reals] = b"", np.zeros(0), np.zeros(0)

    def residuals(self, x: Complexes, weights: Reals) -> Reals:
        """‖Re r‖² and ‖Im r‖² of r = (1 − P) H x. For a real H, they belong to Re x and Im x."""
        x = self._family.spread(x)
        squares = self._scan(x, weights)[0][:2]
        if self._family.slots is not None:
            squares += np.square(self._unused_slots(x, weights).view(float).reshape(-1, 2)).sum(axis=0)
        return squares

    def survey(
        self,
        x: Complexes,
        weights: Reals,
        most: int,
        energies: Sequence[float] | None = None,
        gap: float = 1.0,
    ) -> Survey:
        """The `most` functions of the margin with the highest scores |r_k|².

        With the `energies` of Re x and Im x, a score is the second-order shift r_k² / max(H_kk − E, gap),
        where H_kk is taken from the terms that act on one axis.
        """
        x = self._family.spread(x)
        sides = np.zeros(len(self._row_lengths)), np.zeros(len(self._right_members))
        if energies is not None:
            if self._known_energies[0] != weights.tobytes():
                self._known_energies = weights.tobytes(), *self._energies(weights)
            _, left, right = self._known_energies
            sides[0][: len(left)], sides[1][:] = left, right
        shifts = np.zeros(2) if energies is None else np.array(energies, dtype=float)
        sums, counts, places, scores = self._scan(x, weights, sides, (*shifts, gap, np.inf))
        if most > 0 and counts.any():
            above = np.cumsum(counts[::-1])[::-1]
            octave = max(int(np.count_nonzero(above >= most)) - 1, 0)
            threshold = math.ldexp(1.0, octave - _OCTAVES // 2 - 1)
            _, _, places, scores = self._scan(
                x, weights, sides, (*shifts, gap, threshold), int(above[octave])
            )
        if self._family.slots is not None:
            image = self._unused_slots(x, weights)
            state, slot = np.divmod(np.flatnonzero(image), self._family.index_set.hull_size)
            row, column = (place[slot] for place in self._family.index_set.hull().places())
            row = row * self._family.states + state
            squares = np.square(image[image != 0].view(float).reshape(-1, 2))
            shares = squares / np.maximum((sides[0][row] + sides[1][column])[:, None] - shifts, gap)
            sums += [*squares.sum(axis=0), *shares.sum(axis=0)]
            places = np.concatenate([places, np.column_stack([row, column])])
            scores = np.concatenate([scores, shares.sum(axis=1)])
        best = np.flatnonzero(scores >= (np.partition(scores, -most)[-most] if 0 < most < len(scores) else 0))
        best = best[np.lexsort((*places[best].T, -scores[best]))[:most]]
        members = np.hstack([self._left_members[places[best, 0], 1:], self._right_members[places[best, 1]]])
        return Survey(sums[:2], sums[2:], members, scores[best])

    def _unused_slots(self, x: Complexes, weights: Reals) -> Complexes:
        image = np.empty_like(x)
        self._family.bind_on_hull(weights)(x, image)
        image[self._family.slots] = 0
        return image

    def _scan(
        self,
        x: Complexes,
        weights: Reals,
        energies: tuple[Reals, Reals] = (np.zeros(0), np.zeros(0)),
        scoring: tuple[float, ...] = (),
        room: int = 0,
    ) -> tuple[Reals, Integers, Integers, Reals]:
        weights = np.array(weights, dtype=float)
        workers = workers_for(self._tasks)
        while len(self._buffers) < workers:
            columns = len(self._right_members)
            marks = np.zeros(columns, np.uint8), np.zeros(columns + 1, np.uint32)
            self._buffers.append((panel_buffer(self._reach.shape[1]), panel_buffer(columns), *marks))
        sums, counts = np.zeros((len(self._tasks) - 1, 4)), np.zeros((workers, _OCTAVES), np.int64)
        places, scores, found = np.zeros((room, 2), np.int64), np.zeros(room), np.zeros(1, np.int64)
        left, right = self._left, self._right
        arguments = (
            *(
                x,
                self._family.rows.starts,
                self._row_lengths,
                left.starts,
                left.partners,
                left.values(weights),
            ),
            *(right.starts, right.partners, right.values(weights), self._reach, self._first_imaginary),
            *(self._tasks, np.zeros(1, np.int64), sums),
            *(*energies, np.array(scoring, dtype=float), found, places, scores),
        )
        run_on_threads(lambda worker: _scan(*arguments, counts[worker], *self._buffers[worker]), workers)
        return sums.sum(axis=0), counts.sum(axis=0), places[: found[0]], scores[: found[0]]

    @cached_property
    def _highest(self) -> Integers:
        return np.concatenate([self._left_members[:, 1:].max(axis=0), self._right_members.max(axis=0)])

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
        split = self._family.index_set.split
        left, right = ground[self._left_members[:, 0]], np.zeros(len(self._right_members))
        for axis, ladder in ladders.items():
            beyond = np.arange(1, max(self._highest[axis] + 2 - len(ladder), 1))
            slope = abs(np.diff(ladder[-2:]).sum())
            rise = np.maximum.accumulate(np.concatenate([ladder, ladder[-1] + slope * beyond])) - ladder[0]
            if axis < split:
                left += rise[self._left_members[:, 1 + axis]]
            else:
                right += rise[self._right_members[:, axis - split]]
        return left, right


@kernel
def _scan(
    x: Complexes, row_starts: Integers, row_lengths: Integers,
    left_starts: Integers, left_sources: Integers, left_values: Reals,
    right_starts: Integers, right_targets: Integers, right_values: Reals, reach: Integers,
    first_imaginary: int, tasks: Integers, counter: Integers, sums: Reals,
    row_energies: Reals, column_energies: Reals, scoring: Reals,
    found: Integers, places: Integers, scores: Reals, counts: Integers,
    gathered: Complexes, summed: Complexes, marked: Integers, touched: Integers,
) -> None:  # fmt: skip
    """Like the product, but B_j pushes to its targets: those of one panel are few among many.

    `scoring` is empty, or the two energies, the least gap, and the score from which a function is listed.
    """
    while True:
        task = simd.next_task(counter)
        if task >= len(sums):
            return
        squares = simd.zeros()
        for first_row in range(tasks[task], tasks[task + 1], LANES):
            shortest, count = row_lengths[first_row + LANES - 1], 0
            for block in range(len(left_starts)):
                first, beyond = 0, reach.shape[1] if shortest else 0
                while first < beyond:  # the first column that reaches outside
                    middle = (first + beyond) // 2
                    first, beyond = (
                        (first, middle) if reach[block, middle] > shortest else (middle + 1, beyond)
                    )
                width = gather_panel(
                    x, row_starts, row_lengths, left_starts, left_sources, left_values,
                    block, first_row, first, reach.shape[1], gathered,
                )  # fmt: skip
                if block >= first_imaginary:
                    rotate_panel(gathered, first, width)
                for source in range(first, width):
                    pack = simd.load(gathered, LANES * source)
                    for entry in range(
                        right_starts[block, source + 1] - 1, right_starts[block, source] - 1, -1
                    ):
                        target = right_targets[entry]
                        if target < shortest:
                            break
                        touched[count] = target
                        count += 1 - marked[target]
                        marked[target] = 1
                        total = simd.add_scaled(simd.load(summed, LANES * target), right_values[entry], pack)
                        simd.store(summed, LANES * target, total)
            for n in range(count):
                target, inside = touched[n], 0
                while inside < LANES and target < row_lengths[first_row + inside]:
                    inside += 1
                pack = simd.drop_first(simd.load(summed, LANES * target), inside)
                squares = simd.add_products(squares, pack, pack)
                for lane in range(inside, LANES if len(scoring) else 0):
                    r = summed[LANES * target + lane]
                    energy = row_energies[first_row + lane] + column_energies[target]
                    real = r.real * r.real / max(energy - scoring[0], scoring[2])
                    imaginary = r.imag * r.imag / max(energy - scoring[1], scoring[2])
                    if 0 < real + imaginary < np.inf:
                        sums[task, 2] += real
                        sums[task, 3] += imaginary
                        counts[math.frexp(real + imaginary)[1] + _OCTAVES // 2] += 1
                        place = simd.next_task(found) if real + imaginary >= scoring[3] else len(scores)
                        if place < len(scores):
                            places[place, 0], places[place, 1] = first_row + lane, target
                            scores[place] = real + imaginary
                simd.store(summed, LANES * target, simd.zeros())
                marked[target] = 0
        parts = simd.sum_lanes(squares)
        sums[task, 0], sums[task, 1] = parts.real, parts.imag
