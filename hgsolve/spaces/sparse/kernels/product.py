"""The exact Galerkin product P (Σ_j A_j ⊗ B_j) P x, without the matrix."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from hgsolve.model.operators.terms import ELECTRONIC, Term, split_into_blocks
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.jit import kernel
from hgsolve.runtime.simd import LANES
from hgsolve.runtime.threads import run_on_threads
from hgsolve.spaces.sparse.kernels.panels import (
    Rows,
    combine_rows,
    cut_into_tasks,
    gather_panel,
    panel_buffer,
    rotate_panel,
    workers_for,
)
from hgsolve.spaces.sparse.kernels.tables import tabulate

# Writes H x into its second argument and returns Re⟨x, H x⟩. Both are contiguous, writable complex128.
Apply = Callable[[Complexes, Complexes], float]


class SumOfProducts:
    """The operators Σ_g w_g H_g on one index set, for any weights w; `weights(times)` gives those of H(t)."""

    def __init__(
        self, index_set: IndexSet, states: int, terms: Sequence[Term], weights: Callable[[Reals], Reals]
    ) -> None:
        self.index_set, self.states, self.terms, self.weights = index_set, states, terms, weights
        self.size = states * index_set.size
        self.rows = Rows.of(index_set, states)
        self.slots: Integers | None = None
        if index_set.slots is not None:
            self.slots = (index_set.hull_size * np.arange(states)[:, None] + index_set.slots).ravel()
        lefts, rights, self._first_imaginary = split_into_blocks(terms, index_set.split)
        self.real = self._first_imaginary == len(lefts)
        self._left = tabulate(lefts, Lookup(self.rows.members), ELECTRONIC).transposed(len(self.rows.starts))
        # The first block's B is the identity, which the kernel knows.
        right = tabulate([[], *rights[1:]], index_set.right_lookup, index_set.split)
        self._right = right.transposed(len(index_set.right))
        self._reach = self._right.reach()
        self._tasks = cut_into_tasks(len(lefts) * LANES * (self.rows.lengths[::LANES] + 4.0))
        self._buffers: list[tuple[Complexes, Complexes]] = []

    @property
    def table_bytes(self) -> int:
        arrays = self._reach, self.rows.starts, self.rows.lengths, self.rows.members, self.index_set.right
        slots = 0 if self.slots is None else self.slots.nbytes
        return self._left.bytes + self._right.bytes + slots + sum(array.nbytes for array in arrays)

    def bind(self, weights: Reals) -> Apply:
        on_hull = self.bind_on_hull(weights)
        if (slots := self.slots) is None:
            return on_hull
        spread, image = self.spread(np.zeros(self.size, complex)), self.spread(np.zeros(self.size, complex))

        def apply(x: Complexes, out: Complexes) -> float:
            spread[slots] = x
            expectation = on_hull(spread, image)
            image.take(slots, out=out, mode="clip")
            return expectation

        return apply

    def bind_on_hull(self, weights: Reals) -> Apply:
        weights = np.array(weights, dtype=float)
        left, right = self._left, self._right
        counter, partial_sums = np.zeros(1, np.int64), np.zeros(len(self._tasks) - 1)
        arguments = (
            *(self.rows.starts, self.rows.lengths, left.starts, left.partners, left.values(weights)),
            *(right.starts, right.partners, right.values(weights), self._reach, self._first_imaginary),
            *(self._tasks, counter, partial_sums),
        )
        workers = workers_for(self._tasks)
        columns = len(self.index_set.right)
        self._buffers += [
            (panel_buffer(columns), panel_buffer(columns)) for _ in range(len(self._buffers), workers)
        ]
        buffers = self._buffers

        def apply(x: Complexes, out: Complexes) -> float:
            counter[0] = 0
            if workers == 1:
                _multiply(x, out, *arguments, *buffers[0])
            else:
                run_on_threads(lambda worker: _multiply(x, out, *arguments, *buffers[worker]), workers)
            return sum(partial_sums.tolist())

        return apply

    def quadrature_error(self, x: Complexes, weights: Reals) -> float:
        """How far the product of x may be from the exact Galerkin one. Here, every entry is exact."""
        return 0.0

    def spread(self, x: Complexes) -> Complexes:
        """x as a vector on the hull."""
        if self.slots is None:
            return x
        spread = np.zeros(self.states * self.index_set.hull_size, x.dtype)
        spread[self.slots] = x
        return spread

    def diagonal(self, weights: Reals) -> Reals:
        """The real part of the diagonal."""
        weights = np.array(weights, dtype=float)
        left = self._left.diagonals(weights)[:, : len(self.rows.members)].T.reshape(
            -1, self.states, len(self._reach)
        )
        right = self._right.diagonals(weights)
        right[0], right[self._first_imaginary :] = 1, 0
        lengths, starts = self.index_set.lengths, self.index_set.starts
        diagonal = np.empty((self.states, self.index_set.hull_size))
        bounds = np.flatnonzero(np.diff(lengths, prepend=-1, append=-1))
        for first, end in pairwise(bounds):
            rectangle = left[first:end].swapaxes(0, 1) @ right[:, : lengths[first]]
            diagonal[:, starts[first] : starts[end]] = rectangle.reshape(self.states, -1)
        return diagonal.ravel() if self.slots is None else diagonal.ravel()[self.slots]


@kernel
def _multiply(
    x: Complexes, out: Complexes, row_starts: Integers, row_lengths: Integers,
    left_starts: Integers, left_sources: Integers, left_values: Reals,
    right_starts: Integers, right_sources: Integers, right_values: Reals, reach: Integers,
    first_imaginary: int, tasks: Integers, counter: Integers, partial_sums: Reals,
    gathered: Complexes, summed: Complexes,
) -> None:  # fmt: skip
    """A_j acts along the rows, and B_j across a panel's eight rows: both on whole packs.

    What lies between the two is not cut to the set, which makes the product exact.
    """
    while True:
        task = simd.next_task(counter)
        if task >= len(partial_sums):
            return
        overlap = simd.zeros()
        for first_row in range(tasks[task], tasks[task + 1], LANES):
            length = row_lengths[first_row]
            for column in range(length):
                simd.store(summed, LANES * column, simd.zeros())
            for block in range(1, len(left_starts)):
                width = gather_panel(
                    x, row_starts, row_lengths, left_starts, left_sources, left_values,
                    block, first_row, 0, reach[block, length - 1], gathered,
                )  # fmt: skip
                if block >= first_imaginary:
                    rotate_panel(gathered, 0, width)
                for column in range(length if width else 0):
                    total = simd.load(summed, LANES * column)
                    for entry in range(right_starts[block, column], right_starts[block, column + 1]):
                        source = right_sources[entry]
                        if source >= width:
                            break
                        total = simd.add_scaled(
                            total, right_values[entry], simd.load(gathered, LANES * source)
                        )
                    simd.store(summed, LANES * column, total)
            for row in range(first_row, first_row + LANES):
                begin, end = left_starts[0, row], left_starts[0, row + 1]
                start, lane, length = row_starts[row], row - first_row, row_lengths[row]
                for column in range(0, length, LANES):
                    count = length - column
                    total = combine_rows(
                        x, row_starts, row_lengths, left_sources, left_values, begin, end, column
                    )
                    total = simd.keep_first(
                        simd.add(total, simd.load_strided(summed, LANES * column + lane)), count
                    )
                    simd.store_first(out, start + column, count, total)
                    overlap = simd.add_products(overlap, total, simd.load_first(x, start + column, count))
        parts = simd.sum_lanes(overlap)
        partial_sums[task] = parts.real + parts.imag
