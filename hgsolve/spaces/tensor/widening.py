"""Wider bonds for the same state: the new directions are those in which Hψ leaves the train most."""

from collections.abc import Sequence

import numpy as np

from hgsolve.numerics.trains import Train, joined, padded
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.spaces.tensor.gauges import split
from hgsolve.spaces.tensor.kernels.krylov import orthonormalise
from hgsolve.spaces.tensor.local import EDGE, Workspace
from hgsolve.spaces.tensor.operator import TrainOperator
from hgsolve.spaces.tensor.residual import NO_GRAM, gram, leaving

# Once the residual has no more directions, the next best are H's images of bond states that are still empty.
_EMPTY_WEIGHT = 1e-9  # of such a state, relative to the mean
_SPARE_DIRECTIONS, _POWER_STEPS = 4, 2  # of the subspace iteration, which only has to rank directions roughly


def widened(cores: Train, operator: TrainOperator, weights: Reals, ranks: Sequence[int]) -> list[Complexes]:
    """Rows are added to the right-orthogonal cores, and none is changed, so ψ stays what it is.

    The `ranks` must be feasible, and no less than the present ones.
    """
    left, overlaps, centre, grams = EDGE, NO_GRAM, cores[0], []
    for site, following in zip(operator.forward, cores[1:], strict=False):
        rows, bond = split(centre)
        core = np.ascontiguousarray(rows.T)
        left, outside = leaving(core, left, site, weights)
        overlaps = gram(core, outside, overlaps, site, weights)
        grams.append(_in_gauge(overlaps, bond))
        centre = joined(bond, following)
    right, workspace = EDGE, Workspace()
    found = []
    for old, site, rank in zip(cores[:0:-1], operator.backward, ranks[::-1], strict=False):
        core = padded(old.T, (right.shape[1], site.size, len(old)))
        outside, overlaps = leaving(core, right, site, weights)[1][:, :, :-1], grams.pop()
        height = len(core) * site.size
        directions = _leading(
            outside[:, : site.size].reshape(height, len(overlaps)), overlaps, rank - len(old)
        )
        wider = np.vstack([core.reshape(height, -1).T, directions]).copy()
        orthonormalise(wider.ravel(), rank)
        wider = wider.reshape(rank, len(core), site.size)
        right = workspace.extended(right, wider.transpose(1, 2, 0), site.table.at(weights))
        found.append(wider.transpose(0, 2, 1).copy())
    found.append(padded(cores[0], (*cores[0].shape[:2], right.shape[1])))
    return found[::-1]


def _in_gauge(overlaps: Complexes, bond: Complexes) -> Complexes:
    """A Gram matrix of the left bond states, for those that go with the right-orthogonal cores."""
    rank, width = len(bond), len(overlaps)
    half = (overlaps.reshape(-1, rank) @ bond).reshape(width // rank, rank, width)
    return (bond.conj().T @ half).reshape(width, width)


def _leading(parts: Complexes, overlaps: Complexes, count: int) -> Complexes:
    """The leading eigenvectors, as rows, of the density of Σ_c parts[:, c] ⊗ |c⟩."""
    if not count or not len(overlaps):
        return np.zeros((count, len(parts)), complex)
    empty = _EMPTY_WEIGHT * overlaps.trace().real / len(overlaps)
    conjugate, size = parts.conj(), min(count + _SPARE_DIRECTIONS, len(parts))

    def density(rows: Complexes) -> Complexes:
        shares = rows @ conjugate
        return (shares @ overlaps + empty * shares) @ parts.T

    rows = density(np.random.default_rng(0).standard_normal((size, 2 * len(parts))).view(complex))
    for _ in range(_POWER_STEPS):
        orthonormalise(rows.ravel(), size)
        basis, rows = rows, density(rows)
    vectors = np.linalg.eigh(basis.conj() @ rows.T)[1]
    return vectors[:, : -count - 1 : -1].T @ basis
