"""What a state looks like along each axis: its occupations, and the means of y and of P = −i d/dy."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.basis.shapes import ragged_pairs
from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers, Reals, totals
from hgsolve.runtime.jit import kernel
from hgsolve.runtime.simd import LANES
from hgsolve.spaces.sparse.kernels.product import SumOfProducts


class _Pairs(NamedTuple):
    """Members of one side that differ on one axis alone, by ascending `upper`."""

    lower: Integers
    upper: Integers
    entry: Integers  # among those of all axes


class _Bands:
    """Entries ρ[k, j] = ⟨c_k, c_j⟩ of each axis's reduced density matrix, for given pairs k ≤ j."""

    def __init__(self, family: SumOfProducts, wanted: Sequence[tuple[Integers, Integers]]) -> None:
        self._family, self._dimension = family, len(wanted)
        self._axis = np.repeat(np.arange(len(wanted)), [len(j) for _, j in wanted])
        firsts, split = np.cumsum([0] + [len(j) for _, j in wanted]), family.index_set.split
        self._sides = [
            self._pairs(Lookup(family.rows.members), {a: a + 1 for a in range(split)}, wanted, firsts),
            self._pairs(
                family.index_set.right_lookup,
                {a: a - split for a in range(split, len(wanted))},
                wanted,
                firsts,
            ),
        ]

    @staticmethod
    def _pairs(
        side: Lookup, columns: dict[int, int], wanted: Sequence[tuple[Integers, Integers]], firsts: Integers
    ) -> _Pairs:
        found = [np.zeros((3, 0), np.int64)]
        for axis, column in columns.items():
            k, j = wanted[axis]
            order = side.rows[:, column]
            begin = np.searchsorted(j, order)
            upper, offset = ragged_pairs(np.searchsorted(j, order, side="right") - begin)
            entry, below = begin[upper] + offset, side.rows[upper]
            below[:, column] = k[entry]
            found.append(np.array([side.find(below), upper, firsts[axis] + entry]))
        pairs = np.hstack(found)
        return _Pairs(*np.ascontiguousarray(pairs[:, np.argsort(pairs[1], kind="stable")]))

    def __call__(self, x: Complexes) -> Complexes:
        entries = np.zeros(len(self._axis), complex)
        rows, columns = _correlate_pairs(self._family, x, self._sides[0][:2], self._sides[1][:2])
        np.add.at(entries, self._sides[0].entry, rows)
        np.add.at(entries, self._sides[1].entry, columns)
        return entries

    def by_axis(self, values: Reals) -> Reals:
        return totals(self._axis, values, self._dimension)


class Moments:
    """Expectation values along each axis, not divided by the norm."""

    def __init__(self, family: SumOfProducts, kinds: Sequence[Axis]) -> None:
        self._family, self._axes = family, list(zip(kinds, family.index_set.sizes, strict=True))

    def occupations(self, x: Complexes) -> list[Reals]:
        """For each axis, the weight of each k."""
        members, right = self._family.rows.members, self._family.index_set.right
        same = [(np.arange(len(side)),) * 2 for side in (members, right)]
        rows, columns = _correlate_pairs(self._family, x, *same)
        return [
            *(totals(k, rows.real) for k in members.T[1:]),
            *(totals(k, columns.real) for k in right.T),
        ]

    def means(self, x: Complexes) -> tuple[Reals, Reals]:
        """⟨y⟩ and ⟨P⟩."""
        if not self._axes:
            return np.zeros(0), np.zeros(0)
        bands, positions, derivatives = self._first
        entries = bands(x)
        return 2 * bands.by_axis(positions * entries.real), -2 * bands.by_axis(derivatives * entries.imag)

    def squeezing(self, x: Complexes) -> Complexes:
        """⟨a²⟩ = ⟨y² − P² + i (yP + Py)⟩ / 2 on a Hermite axis."""
        bands, factors = self._second
        entries = factors * bands(x)
        return bands.by_axis(entries.real) + 1j * bands.by_axis(entries.imag)

    @cached_property
    def _first(self) -> tuple[_Bands, Reals, Reals]:
        alike = {axis: _first_moments(*axis) for axis in set(self._axes)}
        k, j, positions, derivatives = zip(*(alike[axis] for axis in self._axes), strict=True)
        bands = _Bands(self._family, list(zip(k, j, strict=True)))
        return bands, np.concatenate(positions), np.concatenate(derivatives)

    @cached_property
    def _second(self) -> tuple[_Bands, Reals]:
        upper = [np.arange(2, size) for _, size in self._axes]
        return _Bands(self._family, [(j - 2, j) for j in upper]), np.concatenate(
            [np.sqrt(j * (j - 1)) for j in upper]
        )


def _first_moments(kind: Axis, size: int) -> tuple[Integers, Integers, Reals, Reals]:
    """The pairs k ≤ j, by ascending j, that y or d/dy couples, and both entries; y's diagonal is halved."""
    (rows, columns, y), (below, beside, slopes) = kind.position(size), kind.derivative(size)
    pairs, place = np.unique(np.r_[rows * size + columns, below * size + beside], return_inverse=True)
    positions = totals(place[: len(y)], np.where(rows == columns, y / 2, y), len(pairs))
    return pairs % size, pairs // size, positions, totals(place[len(y) :], slopes, len(pairs))


def _correlate_pairs(
    family: SumOfProducts, x: Complexes, rows: tuple[Integers, ...], columns: tuple[Integers, ...]
) -> tuple[Complexes, Complexes]:
    sums = np.zeros(len(rows[0]), complex), np.zeros(len(columns[0]), complex)
    _correlate(family.spread(x), family.rows.starts, family.rows.lengths, *rows, *columns, *sums)
    return sums


@kernel
def _correlate(
    x: Complexes, starts: Integers, lengths: Integers,
    lower_rows: Integers, upper_rows: Integers, lower_columns: Integers, upper_columns: Integers,
    row_sums: Complexes, column_sums: Complexes,
) -> None:  # fmt: skip
    """The inner products of pairs of rows, and of pairs of columns."""
    for pair in range(len(upper_rows)):
        lower, upper = starts[lower_rows[pair]], starts[upper_rows[pair]]
        length, parts, crossed = lengths[upper_rows[pair]], simd.zeros(), simd.zeros()
        for column in range(0, length, LANES):
            first = simd.load_first(x, lower + column, length - column)
            second = simd.load_first(x, upper + column, length - column)
            parts = simd.add_products(parts, first, second)
            crossed = simd.add_products(crossed, first, simd.swap_parts(second))
        real, imaginary = simd.sum_lanes(parts), simd.sum_lanes(crossed)
        row_sums[pair] = complex(real.real + real.imag, imaginary.real - imaginary.imag)
    for row in range(len(starts)):
        start, length = starts[row], lengths[row]
        for pair in range(len(upper_columns)):
            if upper_columns[pair] >= length:
                break
            below, above = (
                x[np.uint64(start + lower_columns[pair])],
                x[np.uint64(start + upper_columns[pair])],
            )
            column_sums[pair] += below.conjugate() * above
