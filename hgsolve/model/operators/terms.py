"""An operator as a sum of products of one-axis matrices, and its regrouping into Σ_j A_j ⊗ B_j."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Integers, Reals, totals

ELECTRONIC = -1  # the axis of the electronic states
UNWEIGHTED = -1  # the group of a factor whose weight stands on the other side of the ⊗


class Form(Enum):
    """How a function f of one axis stands beside D = d/dy."""

    CURRENT = "(f D + D f)/2"
    GRADIENT = "D f − f D"
    STIFFNESS = "−D f D"


class Sampled(NamedTuple):
    """A function of y, and what its quadrature has to know."""

    function: Callable[[Reals], Reals]
    degree: int | None = None  # if it is a polynomial
    edges: tuple[float, ...] = ()  # its jumps, kinks and narrow features
    least_rows: int = 0


@dataclass(frozen=True, eq=False)
class Factor:
    """The real matrix of an operator f on one axis, by columns.

    Rows ascend, and go on past the last column, so that they show what leaves the basis. For each column k,
    `tail` is the norm of the entries that were left out, and `misfit` the error of f φ_k itself.
    """

    axis: int
    starts: Integers
    rows: Integers
    values: Reals
    tail: Reals
    misfit: Reals
    source: Sampled | int = 0  # the function, or the power of y, from which the forms with D are built

    @classmethod
    def from_entries(cls, axis: int, size: int, rows: Integers, columns: Integers, values: Reals) -> "Factor":
        order = np.lexsort((rows, columns))
        starts = np.searchsorted(columns[order], np.arange(size + 1))
        return cls(axis, starts, rows[order], values[order], np.zeros(size), np.zeros(size))

    @classmethod
    def from_dense(cls, axis: int, matrix: Reals) -> "Factor":
        rows, columns = np.nonzero(matrix)
        return cls.from_entries(axis, matrix.shape[1], rows, columns, matrix[rows, columns])

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def columns(self) -> Integers:
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @cached_property
    def norms(self) -> Reals:
        """‖f φ_k‖."""
        return np.sqrt(totals(self.columns, self.values**2, self.size) + self.tail**2)

    @cached_property
    def diagonal(self) -> Reals:
        return totals(self.columns, self.values * (self.rows == self.columns), self.size)

    @property
    def matrix(self) -> Reals:
        """The dense square part, which stays within the basis."""
        matrix, inside = np.zeros((self.size, self.size)), self.rows < self.size
        matrix[self.rows[inside], self.columns[inside]] = self.values[inside]
        return matrix

    def without(self, dropped: np.ndarray) -> "Factor":
        """Leave out the entries marked in `dropped`, and count them in the tail."""
        lost = totals(self.columns, self.values**2 * dropped, self.size)
        starts = np.concatenate([[0], np.cumsum(~dropped)])[self.starts]
        kept, tail = ~dropped, np.sqrt(self.tail**2 + lost)
        return replace(self, starts=starts, rows=self.rows[kept], values=self.values[kept], tail=tail)


Monomial = tuple[Factor, ...]  # on distinct axes, ascending


class Term(NamedTuple):
    """coefficient · weight[group](t) · ⊗ factors. The weights are real, and that of group 0 is 1."""

    coefficient: complex  # a float wherever it is real
    group: int
    factors: Monomial


def group_norms(terms: Sequence[Term], groups: int) -> Reals:
    """About the norm of each group's operator."""
    sizes = [abs(c) * math.prod(2 * factor.norms.max() for factor in factors) for c, _, factors in terms]
    return totals([term.group for term in terms], sizes, groups)


Block = tuple[list[Term], list[Term]]


class Blocks(NamedTuple):
    """Σ_j A_j ⊗ B_j with real A and B, times i from `first_imaginary` on. B_0 is the identity."""

    lefts: list[list[Term]]
    rights: list[list[Term]]
    first_imaginary: int


def split_into_blocks(terms: Sequence[Term], split: int) -> Blocks:
    """The sum of the terms in few blocks, where A acts on the axes before `split` and B on the others."""
    real = _cover([Term(c.real, group, f) for c, group, f in terms if c.real], split)
    imaginary = _cover([Term(c.imag, group, f) for c, group, f in terms if c.imag], split)
    blocks = real + [block for block in imaginary if block[0]]
    return Blocks([left for left, _ in blocks], [right for _, right in blocks], len(real))


def _cover(terms: Sequence[Term], split: int) -> list[Block]:
    """Few pairs (A, B) with Σ terms = Σ A ⊗ B. In the first pair B is the identity.

    A monomial that several terms share is applied once: the terms are the edges of a bipartite graph
    of left and right monomials, and the blocks a greedy cover of those edges.
    """
    halves = [
        tuple(tuple(f for f in term.factors if (f.axis >= split) == side) for side in (False, True))
        for term in terms
    ]
    edges: dict[tuple[int, Monomial], dict[int, None]] = defaultdict(dict)
    for number, pair in enumerate(halves):
        for side in (0, 1):
            edges[side, pair[side]][number] = None

    def take(side: int, shared: Monomial) -> Block:
        others = []
        for number in edges.pop((side, shared), {}):
            other = halves[number][1 - side]
            others.append(Term(terms[number].coefficient, terms[number].group, other))
            del edges[1 - side, other][number]
            if not edges[1 - side, other]:
                del edges[1 - side, other]
        alone = [Term(1.0, UNWEIGHTED, shared)]
        return (others, alone) if side else (alone, others)

    blocks = [take(1, ())]
    if (0, ()) in edges:
        blocks.append(take(0, ()))
    while edges:
        blocks.append(take(*max(edges, key=lambda vertex: len(edges[vertex]))))
    return blocks
