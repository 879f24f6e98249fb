"""The sparse matrices of sums of terms on one side of a staircase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.model.operators.terms import UNWEIGHTED, Factor, Term
from hgsolve.numerics.basis.lookup import Lookup, bucket_of
from hgsolve.numerics.basis.packed import Packed, pack, unpack
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.runtime.jit import kernel
from hgsolve.runtime.machine import require_memory

_BYTES_PER_ENTRY_WHILE_BUILDING = 48


@dataclass(frozen=True)
class Tables:
    """Matrices with a common list of entries: line i of matrix j has those from starts[j, i] on.

    The pattern is the same for all weights, so a combination of groups costs one product.
    """

    starts: Integers  # (matrices, lines + 1)
    partners: Integers  # the other index of each entry, ascending within a line
    steady: Reals  # the part of each entry from group 0, or with no weight
    weighted: Array  # for each matrix, whether the weights apply to it
    varying_entries: Integers
    varying_groups: Integers
    varying_values: Reals

    def values(self, weights: Reals) -> Reals:
        values = np.empty(len(self.steady))
        scales = np.where(self.weighted, weights[0], 1.0)
        varying = self.varying_entries, self.varying_groups, self.varying_values
        _weigh(self.starts, self.steady, scales, *varying, weights, values)
        return values

    def lines(self) -> Integers:
        """The line of each entry."""
        lines = np.arange(self.starts.shape[1] - 1, dtype=np.uint32)
        return np.repeat(np.tile(lines, len(self.starts)), np.diff(self.starts, axis=1).ravel())

    def diagonals(self, weights: Reals) -> Reals:
        """(matrices, lines)."""
        entries = np.flatnonzero(self.partners == self.lines())
        matrix = np.searchsorted(self.starts[:, -1], entries, side="right")
        diagonals = np.zeros((len(self.starts), self.starts.shape[1] - 1))
        diagonals[matrix, self.partners[entries]] = self.values(weights)[entries]
        return diagonals

    def transposed(self, lines: int, numbering: Integers | None = None) -> "Tables":
        """Exchange lines and partners. Partner i becomes line i, or line numbering[i]."""
        partners = self.partners if numbering is None else numbering.astype(np.uint32)[self.partners]
        starts = np.zeros((len(self.starts), lines + 1), np.uint32)
        moved_partners, moved_steady = np.empty_like(partners), np.empty_like(self.steady)
        places = np.empty_like(partners)
        _transpose(self.starts, partners, self.steady, starts, moved_partners, moved_steady, places)
        varying = places[self.varying_entries], self.varying_groups, self.varying_values
        return Tables(starts, moved_partners, moved_steady, self.weighted, *varying)

    def reach(self) -> Integers:
        """[j, i]: one more than the highest partner of the lines up to i."""
        filled = self.starts[:, 1:] > self.starts[:, :-1]
        highest = np.zeros(filled.shape, np.uint32)
        highest[filled] = self.partners[self.starts[:, 1:][filled] - 1] + 1
        return np.maximum.accumulate(highest, axis=1)

    @property
    def bytes(self) -> int:
        """With one set of values."""
        return sum(array.nbytes for array in vars(self).values()) + self.steady.nbytes


def tabulate(sums: Sequence[Sequence[Term]], members: Lookup, first_axis: int) -> Tables:
    """The matrix of each sum, with a line for each of the `members`, whose first column is `first_axis`.

    Partners are not sorted yet. Those outside `members` are left out.
    """
    return _tables(sums, members, first_axis, members.storage.shape[1], extend=False)


def tabulate_beyond(
    sums: Sequence[Sequence[Term]], members: Integers, first_axis: int
) -> tuple[Tables, Packed]:
    """As `tabulate`, but with all partners. Also returns the members, followed by those outside them."""
    spare = max((len(term.factors) for terms in sums for term in terms), default=0)
    known, width = Lookup(Packed.of(members, spare).codes), members.shape[1]
    return _tables(sums, known, first_axis, width, extend=True), Packed(known.rows.copy(), width)


def _tables(
    sums: Sequence[Sequence[Term]], members: Lookup, first_axis: int, width: int, extend: bool
) -> Tables:
    """With `extend`, the `members` are packed."""
    sources = members.count
    flat_factors, flat_terms = _flatten(sums, first_axis)
    starts = np.zeros((len(sums), sources + 1), np.uint32)
    room = 1024 + 16 * sources
    arrays: list[Array] = [
        np.empty(0, kind) for kind in (np.uint32, np.float64, np.uint32, np.uint32, np.float64)
    ]
    # The next column of all matrices, the entries, the varying entries, and the members.
    progress = np.array([0, 0, 0, sources])
    key = np.zeros((1, members.storage.shape[1]), np.int32)
    while progress[0] < len(sums) * sources:
        require_memory(
            room * _BYTES_PER_ENTRY_WHILE_BUILDING,
            f"an operator whose tables pass {room // 2:,} entries",
            "Lower K or max_size; for a potential that is no polynomial, lower R.",
        )
        for array in arrays:
            array.resize(room, refcheck=False)
        if extend:
            members.reserve(max(sources, 1024))
        latest = np.full(len(members.storage), -1)
        work = np.zeros((2, width), np.int32), np.zeros((2, width + 1), np.int64), np.zeros(width + 1)
        lookup = members.storage, members.buckets
        _tabulate(*lookup, extend, *flat_factors, *flat_terms, progress, starts, *arrays, latest, key, *work)
        members.count = int(progress[3])
        if members.count < len(members.storage) or not extend:
            room *= 2
    for array, count in zip(arrays, progress[[1, 1, 2, 2, 2]], strict=True):
        array.resize(count, refcheck=False)
    weighted = np.array([not terms or terms[0].group != UNWEIGHTED for terms in sums])
    return Tables(starts, arrays[0], arrays[1], weighted, *arrays[2:])


def _flatten(sums: Sequence[Sequence[Term]], first_axis: int) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """The factors' columns in one list, and for each use of a factor its axis and its first column there."""
    terms = [term for terms in sums for term in terms]
    uses = [factor for term in terms for factor in term.factors]
    factors: list[Factor] = list(dict.fromkeys(uses))
    first_columns = dict(zip(factors, np.cumsum([0] + [f.size for f in factors]).tolist(), strict=False))

    def joined(parts: list[Array], kind: type) -> Array:
        return np.concatenate([np.zeros(0, kind), *parts], dtype=kind)

    def offsets(counts: Array | list[int]) -> Integers:
        return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])

    columns = (
        offsets(joined([np.diff(factor.starts) for factor in factors], np.int64)),
        joined([factor.rows for factor in factors], np.int64),
        joined([factor.values for factor in factors], np.float64),
    )
    return columns, (
        offsets([len(terms) for terms in sums]),
        offsets([len(term.factors) for term in terms]),
        np.array([term.coefficient for term in terms], np.float64),
        np.array([term.group for term in terms], np.int64),
        np.array([factor.axis - first_axis for factor in uses], np.int64),
        np.array([first_columns[factor] for factor in uses], np.int64),
    )


@kernel
def _tabulate(
    storage: Integers, buckets: Integers, extend: bool,
    column_starts: Integers, factor_rows: Integers, factor_values: Reals,
    sum_starts: Integers, term_starts: Integers, coefficients: Reals, groups: Integers,
    use_axes: Integers, use_columns: Integers,
    progress: Integers, starts: Integers, partners: Integers, steady: Reals,
    varying_entries: Integers, varying_groups: Integers, varying_values: Reals,
    latest: Integers, key: Integers, indices: Integers, cursors: Integers, products: Reals,
) -> None:  # fmt: skip
    """Go on from `progress` until all columns are done, or an array is full.

    For each term, an odometer runs through the entries of its factors. indices[0] is the multi-index
    reached, with zeros on the axes not yet visited: where that is no member, nothing above it is.
    """
    sources = starts.shape[1] - 1
    entries, varying = progress[1], progress[2]
    for column in range(progress[0], len(starts) * sources):
        matrix, source = column // sources, column % sources
        first_entry = entries
        starts[matrix, source] = entries
        if extend:
            unpack(storage, source, indices, 0)
        else:
            for axis in range(storage.shape[1]):
                indices[0, axis] = storage[source, axis]
        for term in range(sum_starts[matrix], sum_starts[matrix + 1]):
            first_use = term_starts[term]
            depth = term_starts[term + 1] - first_use
            for level in range(depth):
                axis = use_axes[first_use + level]
                indices[1, level] = indices[0, axis]
                indices[0, axis] = 0
            products[0] = coefficients[term]
            level, target, descending = 0, source, True
            while level >= 0:
                if level == depth:
                    if entries == len(partners) or varying == len(partners):
                        return
                    if latest[target] < first_entry:
                        latest[target] = entries
                        partners[entries], steady[entries] = target, 0.0
                        entries += 1
                    if groups[term] > 0:
                        varying_entries[varying], varying_groups[varying] = latest[target], groups[term]
                        varying_values[varying] = products[level]
                        varying += 1
                    else:
                        steady[latest[target]] += products[level]
                    level, descending = level - 1, False
                    continue
                axis = use_axes[first_use + level]
                if descending:
                    k = use_columns[first_use + level] + indices[1, level]
                    cursors[0, level], cursors[1, level] = column_starts[k], column_starts[k + 1]
                entry = cursors[0, level]
                descending = entry < cursors[1, level]
                if descending:
                    cursors[0, level] += 1
                    indices[0, axis] = factor_rows[entry]
                    products[level + 1] = products[level] * factor_values[entry]
                    if not extend or level + 1 == depth:
                        if extend:
                            pack(indices, 0, key, 0)
                        bucket = bucket_of(storage, buckets, key if extend else indices, 0)
                        if extend and buckets[bucket] < 0:
                            if progress[3] == len(storage):
                                return
                            for other in range(storage.shape[1]):
                                storage[progress[3], other] = key[0, other]
                            buckets[bucket] = progress[3]
                            progress[3] += 1
                        target = buckets[bucket]
                        descending = target >= 0
                if descending:
                    level += 1
                else:
                    indices[0, axis] = 0
                    level -= 1
            for level in range(depth):
                indices[0, use_axes[first_use + level]] = indices[1, level]
        starts[matrix, source + 1] = entries
        progress[0], progress[1], progress[2] = column + 1, entries, varying


@kernel
def _transpose(
    starts: Integers, partners: Integers, steady: Reals,
    new_starts: Integers, new_partners: Integers, new_steady: Reals, places: Integers,
) -> None:  # fmt: skip
    """A counting sort of each matrix's entries, which leaves the new partners ascending."""
    for matrix in range(len(starts)):
        for entry in range(starts[matrix, 0], starts[matrix, -1]):
            new_starts[matrix, partners[entry]] += 1
        end = starts[matrix, 0]
        for line in range(new_starts.shape[1]):
            end += new_starts[matrix, line]
            new_starts[matrix, line] = end
        for line in range(starts.shape[1] - 2, -1, -1):
            for entry in range(starts[matrix, line], starts[matrix, line + 1]):
                place = new_starts[matrix, partners[entry]] - 1
                new_starts[matrix, partners[entry]] = place
                new_partners[place], new_steady[place], places[entry] = line, steady[entry], place


@kernel
def _weigh(
    starts: Integers, steady: Reals, scales: Reals,
    entries: Integers, groups: Integers, varying: Reals, weights: Reals, values: Reals,
) -> None:  # fmt: skip
    for matrix in range(len(starts)):
        scale = scales[matrix]
        for entry in range(starts[matrix, 0], starts[matrix, -1]):
            values[entry] = scale * steady[entry]
    for n in range(len(entries)):
        values[entries[n]] += weights[groups[n]] * varying[n]
