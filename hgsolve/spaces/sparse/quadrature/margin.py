"""The residual (1 − P) H x, where H has quadrature terms.

Each term's own residual has an exact norm, fibre by fibre. Listing all its entries would cost a hundred
products, so only the heaviest fibres are listed. They show how far the terms' residuals add up in phase.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hgsolve.model.operators.nodes import from_nodes, to_nodes
from hgsolve.model.operators.terms import Term
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.runtime.arrays import Complexes, Integers, Reals, totals
from hgsolve.spaces.sparse.kernels.margin import Margin, Survey
from hgsolve.spaces.sparse.quadrature.fibres import Bucket
from hgsolve.spaces.sparse.quadrature.product import FibreProduct, QuadratureProduct, chunks

_LEAST_LISTED, _ENTRIES_PER_FIBRE = 256, 16  # for each term


class _Entries(NamedTuple):
    """Of a residual. A row is a multi-index, and then the electronic state."""

    rows: Integers
    values: Complexes


class _TermMargin:
    """One term on its fine nodes. The `wide` box has the functions that its rules list."""

    def __init__(self, part: FibreProduct) -> None:
        self.part, self._wide_matrices = part, [rule.values for rule in part.rules]
        self._wide = tuple(map(len, self._wide_matrices))
        box = part.fibres.box
        self._cells = np.ravel_multi_index(np.unravel_index(np.arange(math.prod(box)), box), self._wide)

    @cached_property
    def _blocks(self) -> tuple[Reals, list[Reals]]:
        """The block's columns in the wide box; and by bucket, the Gram matrix of all rows past its length."""
        part = self.part
        functions = part.functions()
        images = functions * part.values
        columns = from_nodes(self._wide_matrices, images).reshape(-1, len(images))
        images -= part.block @ functions
        beyond, grams = images @ images.T, list[Reals]()
        for bucket in part.fibres.short:
            below = part.block[bucket.length :, : bucket.length]
            grams.append(beyond[: bucket.length, : bucket.length] + below.T @ below)
        return columns, grams

    def squares(self, stacked: Complexes) -> Reals:
        """Of each fibre's residual, as (fibres, 2) for Re x and Im x, in the order of the buckets."""
        part, fibres, found = self.part, self.part.fibres, []
        for number, bucket in enumerate(fibres.short):
            x = bucket.view(stacked)
            absent = (part.block[: bucket.length, : bucket.length] @ x) * ~fibres.present(bucket).repeat(
                2, axis=1
            )
            found.append(
                np.maximum((x * (self._blocks[1][number] @ x)).sum(axis=0), 0) + (absent**2).sum(axis=0)
            )
        x, present = fibres.long.view(stacked), fibres.present(fibres.long).repeat(2, axis=1)
        for some in chunks(x.shape[1], len(part.values)):
            images = to_nodes(part.matrices, x[:, some]) * part.values
            images -= to_nodes(
                part.matrices, from_nodes(part.matrices, images).reshape(len(x), -1) * present[:, some]
            )
            found.append((images**2).sum(axis=1))
        return np.concatenate(found).reshape(-1, 2)

    def entries(
        self, stacked: Complexes, squares: Reals, most: int
    ) -> Iterator[tuple[Integers, Integers, Complexes]]:
        """About the `most` largest of the heaviest fibres: their feet, their cells in the wide box, their
        values.
        """
        fibres, weights = self.part.fibres, squares.sum(axis=1)
        count = min(most // _ENTRIES_PER_FIBRE, len(weights))
        least, first = max(np.partition(weights, -count)[-count], 1e-300), 0
        for bucket in (*fibres.short, fibres.long):
            chosen = np.flatnonzero(weights[first : first + len(bucket.feet)] >= least)[:count]
            first += len(bucket.feet)
            for some in chunks(len(chosen), math.prod(self._wide)):
                images = self._outside(bucket, stacked, chosen[some])
                cells, fibre = np.nonzero(images.real**2 + images.imag**2 > least * count / (4 * most))
                yield bucket.feet[chosen[some][fibre]], cells, images[cells, fibre]

    def _outside(self, bucket: Bucket, stacked: Complexes, chosen: Integers) -> Complexes:
        """The residual of some fibres, as (cells of the wide box, fibres)."""
        part, fibres = self.part, self.part.fibres
        x = np.ascontiguousarray(stacked[bucket.place].reshape(bucket.length, -1)[:, chosen]).view(float)
        if bucket is fibres.long:
            images, cells = (
                from_nodes(self._wide_matrices, to_nodes(part.matrices, x) * part.values),
                self._cells,
            )
        else:
            images, cells = (
                self._blocks[0][:, : bucket.length] @ x,
                self._cells[fibres.plane[: bucket.length]],
            )
        outside = images.reshape(-1, x.shape[1]).view(complex)
        outside[cells] *= ~fibres.present(bucket)[:, chosen]
        return outside

    def rows(self, feet: Integers, cells: Integers, state: int) -> Integers:
        rows = np.column_stack([feet, np.full(len(feet), state)])
        rows[:, self.part.term.axes] = np.column_stack(np.unravel_index(cells, self._wide))
        return rows


class QuadratureMargin(Margin):
    """The margin of an H with quadrature terms.

    `quanta` are each axis's, for the energies of functions outside the set.
    """

    def __init__(self, family: QuadratureProduct, terms: Sequence[Term], quanta: Reals) -> None:
        super().__init__(family, terms)
        self._product, self._quanta = family, quanta
        self._parts, self._members = list(map(_TermMargin, family.fine_parts)), family.index_set.multi_index

    def residuals(self, x: Complexes, weights: Reals) -> Reals:
        return (np.sqrt(super().residuals(x, weights)) + np.sqrt(self._own(x, weights, 0)[0])) ** 2

    def survey(
        self,
        x: Complexes,
        weights: Reals,
        most: int,
        energies: ArrayLike | None = None,
        gap: float = 1.0,
        masks: Integers | None = None,
    ) -> Survey:
        """No parity is known of a quadrature term, so there is one sector."""
        plain = super().survey(x, weights, most, energies, gap, masks)
        squares, (rows, values) = self._own(x, weights, most)
        listed = np.square(values.view(float).reshape(-1, 2))
        scores, own = listed, squares
        if energies is not None:
            heights = self._product.diagonal(weights).min() + rows[:, :-1] @ self._quanta
            scores = listed / np.maximum(heights[:, None] - np.ravel(energies), gap)
            own = squares * scores.sum(axis=0) / listed.sum(axis=0).clip(1e-300)
        both = (np.sqrt(plain.totals) + np.sqrt(own)) ** 2
        joined = np.concatenate([plain.scores, scores.sum(axis=1)])
        joined *= both.sum() / max((plain.totals + own).sum(), 1e-300)
        best = np.argsort(-joined, kind="stable")[:most]
        members = np.vstack([plain.members, rows[:, :-1]])
        return Survey((np.sqrt(plain.squares) + np.sqrt(squares)) ** 2, both, members[best], joined[best])

    def _own(self, x: Complexes, weights: Reals, most: int) -> tuple[Reals, _Entries]:
        """The squared norms of the quadrature terms' residual, for Re x and Im x; and its largest entries."""
        padded, squares = self._product.padded(x), np.zeros(2)
        rows, values = [np.zeros((0, self._members.shape[1] + 1), np.int32)], [np.zeros(0, complex)]
        for term in self._parts:
            weight = weights[term.part.term.group]
            for state, stacked in term.part.sources(padded):
                by_fibre = term.squares(stacked)
                squares += weight**2 * by_fibre.sum(axis=0)
                for feet, cells, found in term.entries(
                    stacked, by_fibre, max(most // len(self._parts), _LEAST_LISTED)
                ):
                    rows.append(term.rows(self._members[feet], cells, state))
                    values.append(weight * found)
        known, apart = Lookup(rows[0]), np.concatenate(values)
        numbers = known.add(np.concatenate(rows))
        summed = totals(numbers, apart.real, known.count) + 1j * totals(numbers, apart.imag, known.count)
        in_phase = np.vdot(summed, summed).real / max(np.vdot(apart, apart).real, 1e-300)
        return squares * max(in_phase, 1.0), _Entries(known.rows, summed)
