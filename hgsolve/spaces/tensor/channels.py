"""A sum of products as a train of operators, with the fewest channels across each bond.

Cut the train at a bond. The terms with factors on both sides form a matrix of coefficients, from their left
parts to their right parts. Its rank is the number of channels that must cross the bond. Choosing some of its
rows as the channels, and not its singular vectors, keeps the links between them sparse.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from hgsolve.model.operators.terms import Factor, Term
from hgsolve.runtime.arrays import Array, Integers
from hgsolve.runtime.machine import require_memory

OUTSIDE = -1  # in place of a channel: the term has no factor on that side
_ROUNDING = 2e-14  # what is left of a dependent row of coefficients, relative to its length
_WORK_BYTES = 64  # for each entry of a matrix of coefficients, with its copies

Rest = tuple[int, tuple[tuple[int, Factor], ...]]  # a term's group, and its (site, factor) still to come


@dataclass(frozen=True, eq=False)
class Site:
    """Link j leads from the channel sources[j] to targets[j], by coefficient · weight[group] · operator."""

    before: int  # channels across the bond on the left
    after: int
    sources: Integers
    targets: Integers
    coefficients: Array
    groups: Integers
    operators: Sequence[Factor | None]  # None is the identity

    @classmethod
    def of(cls, before: int, after: int, links: list[tuple[int, int, complex, int, Factor | None]]) -> "Site":
        sources, targets, coefficients, groups, operators = zip(*links, strict=True) if links else [()] * 5
        numbers = np.array(sources, int), np.array(targets, int), np.array(coefficients, complex)
        return cls(before, after, *numbers, np.array(groups, int), operators)

    @property
    def mirrored(self) -> "Site":
        rest = self.coefficients, self.groups, self.operators
        return Site(self.after, self.before, self.targets, self.sources, *rest)


def link_terms(terms: Sequence[Term], order: Sequence[int]) -> list[Site]:
    """One site for each axis of `order`. A term's weight in time stands on its last site."""
    places = {axis: site for site, axis in enumerate(order)}
    starting: list[dict[Rest, complex]] = [{} for _ in order]
    for coefficient, group, factors in terms:
        placed = tuple(
            sorted(((places[factor.axis], factor) for factor in factors), key=lambda pair: pair[0])
        )
        here = starting[placed[0][0] if placed else 0]
        here[group, placed] = here.get((group, placed), 0) + coefficient
    sites: list[Site] = []
    rests: dict[Rest, int] = {}
    carried: Array = np.zeros((0, 0))  # the coefficient of each rest in each channel
    for place, new in enumerate(starting):
        columns = [rests.setdefault(rest, len(rests)) for rest in new]
        values = np.real_if_close(np.array([*new.values()]), 1e-300)
        arriving = np.zeros((len(carried) + 1, len(rests)), np.result_type(carried, values))
        arriving[:-1, : carried.shape[1]], arriving[-1, columns] = carried, values
        site, rests, carried = _site(place, list(rests), arriving)
        sites.append(site)
    return sites


def _site(place: int, rests: list[Rest], arriving: Array) -> tuple[Site, dict[Rest, int], Array]:
    """The last row of `arriving` has the terms that begin here."""
    channels = [*range(len(arriving) - 1), OUTSIDE]
    links: list[tuple[int, int, complex, int, Factor | None]] = []
    operators: dict[Factor | None, int] = {}
    later: dict[Rest, int] = {}
    labels, columns = np.zeros(len(rests), int), np.full(len(rests), -1)
    for number, (group, factors) in enumerate(rests):
        operator = factors[0][1] if factors and factors[0][0] == place else None
        if remaining := factors[operator is not None :]:
            labels[number] = operators.setdefault(operator, len(operators))
            columns[number] = later.setdefault((group, remaining), len(later))
        else:
            ending = np.flatnonzero(arriving[:, number])
            links += [(channels[v], OUTSIDE, arriving[v, number], group, operator) for v in ending]
    sources, numbers = np.nonzero(arriving * (columns >= 0))
    parts, rows = np.unique(labels[numbers] * len(channels) + sources, return_inverse=True)
    require_memory(_WORK_BYTES * len(parts) * len(later), "the operator as a train", "Use basis: fixed.")
    matrix = np.zeros((len(parts), len(later)), arriving.dtype)
    matrix[rows, columns[numbers]] = arriving[sources, numbers]
    kept, shares = _independent_rows(matrix)
    listed = list(operators)
    for row, target in zip(*np.nonzero(shares), strict=True):
        label, source = divmod(parts[row], len(channels))
        links.append((channels[source], target, shares[row, target], 0, listed[label]))
    return Site.of(len(arriving) - 1, len(kept), links), later, matrix[kept]


def _independent_rows(matrix: Array) -> tuple[Integers, Array]:
    """Some rows, and the shares of them that give every row.

    Small coefficients count as much as large ones.
    """
    if len(matrix) <= 1:
        return np.arange(len(matrix)), np.eye(len(matrix))
    scaled = matrix / abs(matrix).max(axis=0).clip(1e-300)
    lengths = np.linalg.norm(scaled, axis=1)
    triangle, pivots = scipy.linalg.qr(scaled.T / lengths, mode="r", pivoting=True)
    rank = int(np.count_nonzero(abs(triangle.diagonal()) > _ROUNDING))
    shares = np.zeros((len(matrix), rank), matrix.dtype)
    shares[pivots[:rank]] = np.eye(rank)
    shares[pivots[rank:]] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T
    shares[abs(shares) < _ROUNDING] = 0
    return pivots[:rank], shares * lengths[:, None] / lengths[pivots[:rank]]
