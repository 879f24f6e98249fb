"""The lowest eigenpairs of the Hamiltonian on one index set."""

from collections.abc import Callable

import numpy as np

from hgsolve.basis.index_set import inverse_order
from hgsolve.levels.sets import extended, origin_only
from hgsolve.levels.stage import Stage
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.solvers.eigenpairs import (
    Core,
    Eigenpairs,
    Report,
    all_eigenpairs,
    lowest_eigenpairs,
    working_vectors,
)
from hgsolve.sparse.kernels.product import SumOfProducts

_DENSE = 1200  # coefficients up to which the whole matrix is quickest
_DENSE_ON_ONE_AXIS = 5000  # there the diagonal is a poor preconditioner
_NOISE = 1e-4  # the norm of the random part of a starting vector, through which no symmetry class is missed
_TABLE_BYTES = 600  # for each function, with the margin and the hull


def _is_dense(length: float, dimension: int, count: int) -> bool:
    return length <= max(_DENSE_ON_ONE_AXIS if dimension == 1 else _DENSE, 6 * count)


def memory_for_levels(size: float, dimension: int, states: int, count: int) -> float:
    """With the vectors of the stage before."""
    length = size * states
    vectors = 5 * length if _is_dense(length, dimension, count) else working_vectors(count) + count
    return 8 * length * vectors + size * (_TABLE_BYTES + 16 * dimension)


def solve(
    family: SumOfProducts,
    weights: Reals,
    count: int,
    tolerances: Callable[[Reals], Reals],
    earlier: Stage | None,
    newcomers: Integers | None,
    report: Report,
) -> Eigenpairs:
    """`earlier` is on a subset. `newcomers` are the multi-indices near which it may have lacked a level."""
    apply = family.bind(weights)
    if _is_dense(family.size, family.index_set.dimension, count):
        return all_eigenpairs(apply, family.size, count)
    diagonal = family.diagonal(weights)
    known = earlier.vectors_on(family.index_set, count) if earlier else np.zeros((0, family.size))
    core = _core(family, weights, diagonal, known, newcomers, count)
    unknown = np.square(core.vectors @ known[:, core.positions].T).sum(axis=1) < 0.5
    fresh = np.flatnonzero(unknown)[: count - len(known) + np.count_nonzero(unknown[:count])][:count]
    start = np.vstack([known, np.zeros((len(fresh), family.size))])
    del known
    start[len(start) - len(fresh) :, core.positions] = core.vectors[fresh]
    # Damped, since a function of very high energy would drown the vector that it is added to.
    height = np.maximum(diagonal - diagonal.min(), np.ptp(core.values[: count + 1]) or 1.0)
    envelope = _NOISE / height / np.linalg.norm(1 / height)
    generator = np.random.default_rng(0)
    for vector in start:
        vector += envelope * generator.standard_normal(family.size)
    return lowest_eigenpairs(apply, diagonal, count, start, tolerances, core, report)


def _core(
    family: SumOfProducts,
    weights: Reals,
    diagonal: Reals,
    known: Reals,
    newcomers: Integers | None,
    count: int,
) -> Core:
    """On the functions that are lowest, or heaviest in what is known, or newcomers."""
    index_set, states = family.index_set, family.states
    rank = inverse_order(np.argsort(diagonal.reshape(states, -1).min(axis=0), kind="stable"))
    if len(known):
        heaviness = np.einsum("ij,ij->j", known, known).reshape(states, -1).sum(axis=0)
        rank = np.minimum(rank, inverse_order(np.argsort(-heaviness, kind="stable")))
    if newcomers is not None:
        found = index_set.find(newcomers)
        rank[found[found >= 0]] = np.minimum(rank[found], np.arange(len(found)))[found >= 0]
    size = max(min(_DENSE, family.size // 8), 3 * count) // states + 1
    best = index_set.multi_index[np.argsort(rank, kind="stable")[:size]]
    subset = extended(origin_only(index_set.dimension), best, size)
    small = SumOfProducts(subset, states, family.terms, family.weights)
    pairs = all_eigenpairs(small.bind(weights), small.size, small.size)
    positions = index_set.size * np.arange(states)[:, None] + index_set.positions_of(subset)
    return Core(positions.ravel(), pairs.values, pairs.vectors)
