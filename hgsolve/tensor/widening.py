"""Wider bonds for the same state: the new directions are those in which Hψ leaves the train most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.tensor.kernels.krylov import orthonormalise
from hgsolve.tensor.local import EDGE, Workspace
from hgsolve.tensor.operator import TrainOperator
from hgsolve.tensor.residual import NO_GRAM, gram, leaving, weighed
from hgsolve.tensor.train import Train, joined, padded, split

# Once the residual has no more directions, the next best are H's images of bond states that are still empty.
_EMPTY_WEIGHT = 1e-9  # of such a state, relative to the mean
_SPARE_DIRECTIONS, _POWER_STEPS = 4, 2  # of the subspace iteration, which only has to rank directions roughly


class Widened(NamedTuple):
    """A train with wider bonds, and how much of the squared residual each addition takes or would take."""

    cores: list[Complexes]
    rank_gains: list[Reals]  # by bond, for each new direction
    function_gains: list[Reals]  # by site, for each function past its last, where a bond is lacking too


def widened(cores: Train, operator: TrainOperator, weights: Reals, ranks: Sequence[int]) -> Widened:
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
    found, rank_gains, function_gains = [], [], []
    for old, site, rank in zip(cores[:0:-1], operator.backward, ranks[::-1], strict=False):
        core = padded(old.T, (right.shape[1], site.size, len(old)))
        outside, overlaps = leaving(core, right, site, weights)[1][:, :, :-1], grams.pop()
        rows = len(core) * site.size
        directions, gains = _leading(
            outside[:, : site.size].reshape(rows, len(overlaps)), overlaps, rank - len(old)
        )
        wider = np.vstack([core.reshape(rows, -1).T, directions]).copy()
        orthonormalise(wider.ravel(), rank)
        wider = wider.reshape(rank, len(core), site.size)
        right = workspace.extended(right, wider.transpose(1, 2, 0), site.table.at(weights))
        found.append(wider.transpose(0, 2, 1).copy())
        rank_gains.append(gains)
        beyond = outside[:, site.size :].reshape(len(core) * (site.rows - site.size), len(overlaps))
        function_gains.append(weighed(beyond, overlaps, len(core)))
    found.append(padded(cores[0], (*cores[0].shape[:2], right.shape[1])))
    function_gains.append(np.zeros(operator.forward[0].rows - operator.forward[0].size))
    return Widened(found[::-1], rank_gains[::-1], function_gains[::-1])


def _in_gauge(overlaps: Complexes, bond: Complexes) -> Complexes:
    """A Gram matrix of the left bond states, for those that go with the right-orthogonal cores."""
    rank, width = len(bond), len(overlaps)
    half = (overlaps.reshape(-1, rank) @ bond).reshape(width // rank, rank, width)
    return (bond.conj().T @ half).reshape(width, width)


def _leading(parts: Complexes, overlaps: Complexes, count: int) -> tuple[Complexes, Reals]:
    """The leading eigenvectors, as rows, and eigenvalues of the density of Σ_c parts[:, c] ⊗ |c⟩."""
    if not count or not len(overlaps):
        return np.zeros((count, len(parts)), complex), np.zeros(count)
    empty = _EMPTY_WEIGHT * overlaps.trace().real / len(overlaps)
    conjugate, size = parts.conj(), min(count + _SPARE_DIRECTIONS, len(parts))

    def density(rows: Complexes) -> Complexes:
        shares = rows @ conjugate
        return (shares @ overlaps + empty * shares) @ parts.T

    rows = density(np.random.default_rng(0).standard_normal((size, 2 * len(parts))).view(complex))
    for _ in range(_POWER_STEPS):
        orthonormalise(rows.ravel(), size)
        basis, rows = rows, density(rows)
    values, vectors = np.linalg.eigh(basis.conj() @ rows.T)
    return vectors[:, : -count - 1 : -1].T @ basis, np.maximum(values[: -count - 1 : -1], 0.0)
