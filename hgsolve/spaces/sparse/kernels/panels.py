"""What the product and the margin share: a vector's rows, taken eight at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.jit import inlined
from hgsolve.runtime.simd import LANES
from hgsolve.runtime.threads import thread_count

_WORK_PER_TASK = 2**14
_TASKS_PER_THREAD = 2  # with fewer, waking a thread costs more than it saves


@dataclass(frozen=True)
class Rows:
    """The rows of a hull on every electronic state, longest first, and padded to whole panels."""

    members: Integers  # the state, then the left multi-index; not padded
    starts: Integers
    lengths: Integers

    @classmethod
    def of(cls, index_set: IndexSet, states: int) -> "Rows":
        row, state = np.divmod(np.arange(len(index_set.left) * states), states)
        members = np.column_stack([state, index_set.left[row]])
        starts, lengths = (
            np.zeros(whole_panels(len(row)), np.int64),
            np.zeros(whole_panels(len(row)), np.uint32),
        )
        starts[: len(row)] = state * index_set.hull_size + index_set.starts[row]
        lengths[: len(row)] = index_set.lengths[row]
        return cls(members, starts, lengths)


def whole_panels(rows: int) -> int:
    return -(-rows // LANES) * LANES


def cut_into_tasks(work_per_panel: Reals) -> Integers:
    """The first row of each task, and the end. The cut does not depend on the thread count."""
    begun = (np.cumsum(work_per_panel) - work_per_panel) // _WORK_PER_TASK
    return LANES * np.append(np.flatnonzero(np.diff(begun, prepend=-1)), len(begun))


def workers_for(tasks: Integers) -> int:
    return max(1, min(thread_count(), (len(tasks) - 1) // _TASKS_PER_THREAD))


def panel_buffer(columns: int) -> Complexes:
    """A pack for each column, and spare ones, each within its own cache lines."""
    spacious = np.zeros(LANES * (columns + LANES) + 4, np.complex128)
    return spacious[-spacious.ctypes.data % 64 // 16 :]


@inlined
def combine_rows(
    x: Complexes, row_starts: Integers, row_lengths: Integers,
    sources: Integers, values: Reals, begin: int, end: int, column: int,
) -> Any:  # fmt: skip
    """Eight columns of Σ_e values[e] · (row sources[e] of x), for the entries from `begin` to `end`."""
    total = simd.zeros()
    for entry in range(begin, end):
        source = sources[entry]
        count = row_lengths[source] - column
        if count >= LANES:
            total = simd.add_scaled(total, values[entry], simd.load(x, row_starts[source] + column))
        elif count > 0:
            total = simd.add_scaled(
                total, values[entry], simd.load_first(x, row_starts[source] + column, count)
            )
        else:
            break  # later sources are no longer
    return total


@inlined
def rotate_panel(gathered: Complexes, first_column: int, width: int) -> None:
    """Multiply by i."""
    for column in range(first_column, width):
        simd.store(gathered, LANES * column, simd.times_i(simd.load(gathered, LANES * column)))


@inlined
def gather_panel(
    x: Complexes, row_starts: Integers, row_lengths: Integers,
    starts: Integers, sources: Integers, values: Reals,
    block: int, first_row: int, first_column: int, limit: int, gathered: Complexes,
) -> int:  # fmt: skip
    """Eight rows of (A ⊗ 1) x, not cut to the set, as a pack for each column. Returns where they end."""
    width = 0
    for row in range(first_row, first_row + LANES):
        if starts[block, row] < starts[block, row + 1]:
            width = max(width, row_lengths[sources[starts[block, row]]])
    width = min(width, limit)
    for column in range(first_column, width, LANES):
        for lane in range(LANES):
            begin, end = starts[block, first_row + lane], starts[block, first_row + lane + 1]
            pack = combine_rows(x, row_starts, row_lengths, sources, values, begin, end, column)
            simd.store_strided(gathered, LANES * column + lane, pack)
    return width
