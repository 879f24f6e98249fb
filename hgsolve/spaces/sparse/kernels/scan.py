"""The kernel that runs through the margin: it sums the residual's squares, and scores its functions.

A function's score is r² / max(H_kk − E, gap), for the real and the imaginary part with an E of their own. Its
parity sector is that of its row combined with that of its column, and each sector has its own two E.
"""

import math

import numpy as np

from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.jit import inlined, kernel
from hgsolve.runtime.simd import LANES
from hgsolve.spaces.sparse.kernels.panels import gather_panel, rotate_panel

OCTAVES = 2200  # every positive double has its own

# A panel's tally has three packs for each sector of the columns: H_kk − E of the rows, squares, and scores.
TALLY_PACKS = 3


@kernel
def scan(
    x: Complexes, row_starts: Integers, row_lengths: Integers,
    left_starts: Integers, left_sources: Integers, left_values: Reals,
    right_starts: Integers, right_targets: Integers, right_values: Reals, reach: Integers,
    first_imaginary: int, tasks: Integers, counter: Integers, sums: Complexes,
    row_energies: Reals, column_energies: Reals, row_sectors: Integers, column_sectors: Integers,
    energies: Complexes, gap: float, threshold: float,
    found: Integers, places: Integers, scores: Reals, counts: Integers,
    gathered: Complexes, summed: Complexes, marked: Integers, touched: Integers, tally: Complexes,
) -> None:  # fmt: skip
    """Like the product, but B_j pushes to its targets: those of one panel are few among many.

    `sums` (tasks, sectors, 2) gets the squares and the scores; with no `row_energies`, only the squares.
    Functions from the score `threshold` on are listed. If that is 0, `counts` gets instead, by octave, the
    highest score of each pack.
    """
    while True:
        task = simd.next_task(counter)
        if task >= len(sums):
            return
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
            _begin_tally(first_row, row_energies, row_sectors, energies, tally)
            for n in range(count):
                target, inside = touched[n], 0
                while inside < LANES and target < row_lengths[first_row + inside]:
                    inside += 1
                pack = simd.drop_first(simd.load(summed, LANES * target), inside)
                simd.store(summed, LANES * target, simd.zeros())
                marked[target] = 0
                place = TALLY_PACKS * LANES * column_sectors[target]
                squares = simd.add_products(simd.zeros(), pack, pack)
                _add_to(tally, place + LANES, squares)
                if not len(row_energies):
                    continue
                heights = simd.add(simd.load(tally, place), simd.filled(column_energies[target]))
                shares = simd.divide(squares, simd.maximum(heights, simd.filled(gap)))
                _add_to(tally, place + 2 * LANES, shares)
                if threshold < np.inf:
                    shares = simd.add(shares, simd.swap_parts(shares))
                    highest = simd.largest(shares)
                    if threshold == 0 and 0 < highest < np.inf:
                        counts[math.frexp(highest)[1] + OCTAVES // 2] += 1
                    elif 0 < threshold <= highest:
                        simd.store(gathered, 0, shares)
                        _list(gathered, threshold, first_row, target, found, places, scores)
            _end_tally(first_row, row_sectors, tally, sums[task])


@inlined
def _begin_tally(
    first_row: int, row_energies: Reals, row_sectors: Integers, energies: Complexes, tally: Complexes
) -> None:
    for sector in range(len(energies)):
        place = TALLY_PACKS * LANES * sector
        simd.store(tally, place + LANES, simd.zeros())
        simd.store(tally, place + 2 * LANES, simd.zeros())
        for lane in range(LANES if len(row_energies) else 0):
            row = first_row + lane
            tally[place + lane] = row_energies[row] * (1 + 1j) - energies[row_sectors[row] ^ sector]


@inlined
def _add_to(tally: Complexes, place: int, pack: object) -> None:
    simd.store(tally, place, simd.add(simd.load(tally, place), pack))


@inlined
def _end_tally(first_row: int, row_sectors: Integers, tally: Complexes, sums: Complexes) -> None:
    for sector in range(len(sums)):
        for lane in range(LANES):
            place, combined = TALLY_PACKS * LANES * sector + lane, row_sectors[first_row + lane] ^ sector
            sums[combined, 0] += tally[place + LANES]
            sums[combined, 1] += tally[place + 2 * LANES]


@inlined
def _list(
    shares: Complexes, threshold: float, first_row: int, column: int,
    found: Integers, places: Integers, scores: Reals,
) -> None:  # fmt: skip
    for lane in range(LANES):
        place = simd.next_task(found) if threshold <= shares[lane].real < np.inf else len(scores)
        if place < len(scores):
            places[place, 0], places[place, 1], scores[place] = first_row + lane, column, shares[lane].real
