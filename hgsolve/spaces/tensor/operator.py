"""A train of operators as sparse tables, for a given number of functions on each site."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.spaces.tensor.channels import OUTSIDE, Site


class _Entries(NamedTuple):
    """W[input, output][row, column] has the part value · weight[group]."""

    inputs: Integers
    outputs: Integers
    rows: Integers
    columns: Integers
    values: Complexes
    groups: Integers


Arrays = tuple[Integers, Integers, Complexes]  # starts, sources and values, as kernels/product.py reads them


class Table:
    """The matrices between the channels of one site, for any weights."""

    def __init__(self, entries: _Entries, outputs: int, rows: int, columns: int) -> None:
        sources = entries.inputs * columns + entries.columns
        width = int(sources.max(initial=0)) + 1
        keys = (entries.outputs * rows + entries.rows) * width + sources
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        self._firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        self._values, self._groups = entries.values[order], entries.groups[order]
        lines, self._sources = np.divmod(keys[self._firsts], width)
        self._starts = lines.searchsorted(np.arange(outputs)[:, None] * rows + np.arange(rows + 1))
        self.timed = bool(self._groups.any())
        self._steady = None if self.timed else self._arrays(self._values)

    def at(self, weights: Reals) -> Arrays:
        return self._steady or self._arrays(self._values * weights[self._groups])

    def _arrays(self, values: Complexes) -> Arrays:
        return self._starts, self._sources, np.add.reduceat(values, self._firsts)


@dataclass(frozen=True, eq=False)
class SiteOperator:
    """A site with `size` functions. Its rows go on past them, and so show what leaves the basis."""

    site: Site
    size: int

    @cached_property
    def _entries(self) -> _Entries:
        site, diagonal = self.site, np.arange(self.size)
        # The terms that have ended are handed on.
        inputs = np.append(np.where(site.sources == OUTSIDE, site.before + 1, site.sources), site.before)
        outputs = np.append(np.where(site.targets == OUTSIDE, site.after, site.targets), site.after)
        matrices = [
            (diagonal, diagonal, np.ones(self.size))
            if factor is None
            else (factor.rows[: (end := factor.starts[self.size])], factor.columns[:end], factor.values[:end])
            for factor in (*site.operators, None)
        ]
        links = np.repeat(np.arange(len(matrices)), [len(matrix[0]) for matrix in matrices])
        rows, columns, values = map(np.concatenate, zip(*matrices, strict=True))
        coefficients, groups = np.append(site.coefficients, 1)[links], np.append(site.groups, 0)[links]
        return _Entries(inputs[links], outputs[links], rows, columns, values * coefficients, groups)

    @cached_property
    def rows(self) -> int:
        return int(self._entries.rows.max()) + 1

    @cached_property
    def table(self) -> Table:
        return Table(self._entries, self.site.after + 1, self.rows, self.size)

    def dense(self, weights: Reals) -> Complexes:
        """W[input, output, row, column].

        The last two channels are the terms that have ended, and not begun.
        """
        entries, site = self._entries, self.site
        matrices = np.zeros((site.before + 2, site.after + 2, self.rows, self.size), complex)
        np.add.at(matrices, entries[:4], entries.values * weights[entries.groups])
        matrices[-1, -1, : self.size] = np.eye(self.size)
        return matrices

    def diagonal(self, left: Complexes, right: Complexes, weights: Reals) -> Reals:
        """The diagonal of the operator on a core between these environments."""
        entries = _Entries._make(
            array[self._entries.rows == self._entries.columns] for array in self._entries
        )
        own = np.zeros((len(left) + 1, len(right) + 1, self.size), complex)
        np.add.at(own, entries[:3], entries.values * weights[entries.groups])
        own[-1, -1] = 1
        lefts, rights = (
            np.vstack([side.diagonal(0, 1, 2), np.ones(side.shape[1])]) for side in (left, right)
        )
        rights[[-2, -1]] = rights[[-1, -2]]  # what has ended on the left meets the identity on the right
        return np.tensordot(np.tensordot(lefts, own, (0, 0)), rights, (1, 0)).real

    @cached_property
    def passing(self) -> tuple[Table, Table] | None:
        """The part between channels that cross both bonds, and its adjoint, if there is such a part."""
        entries, site = self._entries, self.site
        chosen = (entries.inputs < site.before) & (entries.outputs < site.after)
        if not chosen.any():
            return None
        part = _Entries._make(array[chosen] for array in entries)
        adjoint = part._replace(rows=part.columns, columns=part.rows, values=part.values.conj())
        return Table(part, site.after, self.rows, self.size), Table(adjoint, site.after, self.size, self.rows)


@dataclass(frozen=True, eq=False)
class TrainOperator:
    """An operator on a whole train.

    `forward` has the sites from left to right, and `backward` those of the mirrored train.
    """

    forward: Sequence[SiteOperator]
    backward: Sequence[SiteOperator]

    @classmethod
    def of(cls, sites: Sequence[Site], sizes: Sequence[int]) -> "TrainOperator":
        backward = [SiteOperator(site.mirrored, size) for site, size in zip(sites, sizes, strict=True)]
        return cls([*map(SiteOperator, sites, sizes)], backward[::-1])

    @property
    def channels(self) -> list[int]:
        """How many cross each bond."""
        return [site.site.after for site in self.forward[:-1]]

    def resized(self, sizes: Sequence[int]) -> "TrainOperator":
        """Sites that keep their size keep their tables."""

        def fitted(site: SiteOperator, size: int) -> SiteOperator:
            return site if site.size == size else replace(site, size=size)

        return TrainOperator([*map(fitted, self.forward, sizes)], [*map(fitted, self.backward, sizes[::-1])])
