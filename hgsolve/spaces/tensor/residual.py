"""The part of Hψ that a train cannot follow, exactly, for couplings of any range.

Let A and B be the left- and right-orthogonal cores of ψ. Hψ splits into orthogonal parts by the first site at
which it leaves the span of the A's. Such a part is tangent to the train if it stays within that site's
functions, and within the span of the B's further right. All the rest is the residual. Its norm needs, at each
bond, the Gram matrix of what the operator's channels lead out of the span of the B's. That matrix is a sum of
squares, so nothing cancels, as it would in ‖Hψ‖² minus the tangent part.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hgsolve.numerics.trains import Train, joined
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.spaces.tensor.gauges import split
from hgsolve.spaces.tensor.kernels.product import mixed
from hgsolve.spaces.tensor.local import EDGE
from hgsolve.spaces.tensor.operator import SiteOperator, TrainOperator

NO_GRAM = np.zeros((0, 0), complex)
GRAM_CHUNK = 1 << 20  # numbers in the temporaries of a Gram matrix's passage through a site


@dataclass(frozen=True, eq=False)
class Residual:
    """The squared norms of the parts of Hψ, by site."""

    energy: complex  # ⟨ψ, Hψ⟩
    tangent: Reals  # the motion of each core, without the change of its phase
    ranks: Reals  # what the bond on its right lacks
    functions: Sequence[Reals]  # what each of the functions past its last would take
    centres: list[Complexes]  # as gauges.centres gives them
    crossing: Reals | None = None  # by bond, all that needs it wider; see `located`

    @classmethod
    def largest(cls, found: Sequence["Residual"]) -> "Residual":
        """Of several trains with the same ranks and sizes, part by part."""
        functions = [np.max(parts, axis=0) for parts in zip(*(each.functions for each in found), strict=True)]
        return replace(found[0], ranks=np.max([each.ranks for each in found], axis=0), functions=functions)

    @property
    def norm(self) -> float:
        return math.sqrt(self.ranks.sum() + sum(float(part.sum()) for part in self.functions))

    @property
    def spread(self) -> float:
        """‖(H − E) ψ‖."""
        return math.sqrt(self.norm**2 + self.tangent.sum())


def residual(cores: Train, operator: TrainOperator, weights: Reals, with_ranks: bool = True) -> Residual:
    """The residual of a train.

    Without `with_ranks`, what the bonds lack is left out, which is most of the work.
    """
    rights, grams = [EDGE], [NO_GRAM]
    for core, site in zip(cores[:0:-1], operator.backward, strict=False):
        core = np.ascontiguousarray(core.T)
        environment, outside = leaving(core, rights[-1], site, weights)
        rights.append(environment)
        grams.append(gram(core, outside, grams[-1], site, weights) if with_ranks else NO_GRAM)
    left, centres, tangent, ranks, functions = EDGE, [cores[0]], [], [], []
    for number, site in enumerate(operator.forward):
        rows, bond = split(centres[-1])
        left, outside = leaving(np.ascontiguousarray(rows.T), left, site, weights)
        rank, height, channels, columns = outside.shape
        outside = (outside.reshape(-1, columns) @ bond).reshape(rank * height, channels, columns)
        crossing = outside[:, :-1].reshape(rank * height, -1)
        within = outside[:, -1] + crossing @ rights[-1 - number][:-1].reshape(-1, columns)
        moving = weighed(within, None, rank)
        lacking = weighed(crossing, grams[-1 - number], rank) if with_ranks else 0 * moving
        tangent.append(moving[: site.size].sum())
        ranks.append(lacking[: site.size].sum())
        functions.append((moving + lacking)[site.size :])
        if number + 1 < len(cores):
            centres.append(joined(bond, cores[number + 1]))
    return Residual(
        complex(left[0, 0, 0] * abs(bond[0, 0]) ** 2), np.array(tangent), np.array(ranks), functions, centres
    )


def located(found: Residual, operator: TrainOperator, weights: Reals) -> Residual:
    """A part of the residual needs every bond from where it leaves on the left to where it does on the right.

    `ranks` shows only the first of these, so the mirrored train is asked for the last.
    """
    mirrored = [np.ascontiguousarray(found.centres[-1].T), *(split(c)[0] for c in found.centres[-2::-1])]
    other = residual(mirrored, TrainOperator(operator.backward, operator.forward), weights)
    firsts, lasts = found.ranks[:-1], other.ranks[-2::-1]
    forward, backward = np.cumsum(firsts - lasts) + lasts, np.cumsum((lasts - firsts)[::-1])[::-1] + firsts
    functions = [max(pair, key=np.sum) for pair in zip(found.functions, other.functions[::-1], strict=True)]
    return replace(found, functions=functions, crossing=np.maximum(np.minimum(forward, backward), firsts))


def image(core: Complexes, left: Complexes, site: SiteOperator, weights: Reals) -> Complexes:
    """Each channel's operator on the train up to this core, as (left bond, row, channel, right bond)."""
    rank, _, columns = core.shape
    flat = core.reshape(rank, -1)
    spread = np.empty((rank, len(left) + 1, flat.shape[1]), complex)
    spread[:, :-1] = (left.transpose(2, 0, 1).reshape(-1, rank) @ flat).reshape(rank, len(left), -1)
    spread[:, -1] = flat
    return mixed(spread.reshape(rank, -1, columns), *site.table.at(weights))


def leaving(
    core: Complexes, left: Complexes, site: SiteOperator, weights: Reals
) -> tuple[Complexes, Complexes]:
    """The environment past a core with orthonormal columns, and the part of `image` outside their span."""
    outside, matrix = image(core, left, site, weights), core.reshape(-1, core.shape[2])
    inside = outside[:, : site.size]
    overlaps = matrix.conj().T @ inside.reshape(len(matrix), -1)
    inside -= (matrix @ overlaps).reshape(inside.shape)
    return overlaps.T.copy().reshape(-1, len(overlaps), len(overlaps)), outside


def gram(
    core: Complexes, outside: Complexes, before: Complexes, site: SiteOperator, weights: Reals
) -> Complexes:
    """The overlaps of all that the crossing channels have led out of the span, here or at an earlier site.

    Rows and columns are (channel, bond). `before` is this matrix at the bond on the core's left.
    """
    rank, size, columns = core.shape
    crossing = outside[:, :, :-1].reshape(rank * site.rows, -1)
    total = crossing.conj().T @ crossing
    if site.passing is None:
        return total
    forward, adjoint = (table.at(weights) for table in site.passing)
    inputs, width = site.site.before, len(total)
    by_bond = before.reshape(inputs, rank, -1).transpose(1, 0, 2)
    chunk = max(1, GRAM_CHUNK // (inputs * site.rows * max(width, inputs * columns)))
    for first in range(0, rank, chunk):
        kets = by_bond[first : first + chunk].reshape(-1, rank) @ core.reshape(rank, -1)
        kets = mixed(kets.reshape(-1, inputs * size, columns), *forward)
        both = mixed(kets.reshape(-1, inputs * site.rows, width), *adjoint)
        bras = core[first : first + chunk].reshape(-1, columns)
        passed = bras.conj().T @ both.reshape(len(bras), -1)
        total += passed.reshape(columns, -1, width).transpose(1, 0, 2).reshape(width, width)
    return total


def weighed(parts: Complexes, overlaps: Complexes | None, rank: int) -> Reals:
    """For each function of a site, the squared norm of Σ_c parts[(bond, function), c] |c⟩.

    The vectors |c⟩ have these overlaps, or are orthonormal.
    """
    shape = rank, len(parts) // rank, 2 * parts.shape[1]
    images = parts if overlaps is None else parts @ overlaps.T
    plain = (np.ascontiguousarray(array).view(float).reshape(shape) for array in (parts, images))
    return np.maximum(np.einsum("asc,asc->s", *plain), 0.0)
