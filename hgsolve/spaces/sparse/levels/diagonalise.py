"""The lowest eigenpairs of H on one index set: from its whole matrix, or by Davidson's method."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.index_set import IndexSet, head_within, inverse_order
from hgsolve.numerics.eigenpairs import (
    Eigenpairs,
    Report,
    all_eigenpairs,
    diagonal_preconditioner,
    lowest_eigenpairs,
    working_vectors,
)
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.numerics.subspace import norms
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.spaces.sparse.exchange import orbits_of
from hgsolve.spaces.sparse.levels.hamiltonian import SetHamiltonian
from hgsolve.spaces.sparse.levels.solution import SetSolution

_DENSE = 1200  # coefficients up to which the whole matrix is quickest
_DENSE_ON_ONE_AXIS = 5000  # there the diagonal is a poor preconditioner
_CORE_SHARE = 8  # the core has at most one coefficient in so many, or it would cost more than it saves
_NOISE = 1e-4  # the norm of the random part of a start, through which no symmetry class is missed
_TABLE_BYTES = 600  # for each function, with the margin's


class _Core(NamedTuple):
    """All eigenpairs of H on a few functions of one sector: starts, and a preconditioner there."""

    positions: Integers  # within the sector
    values: Reals
    vectors: Array


def memory_for_levels(problem: Problem, size: float, count: int) -> float:
    """The bytes for `count` pairs on `size` functions, with the vectors of the set before."""
    length = size * problem.states
    vectors = 5 * length if _is_dense(length, problem.dimension, count) else working_vectors(count) + count
    entry = 16 if problem.momenta else 8
    return entry * length * vectors + size * (_TABLE_BYTES + 16 * problem.dimension)


def _is_dense(length: float, dimension: int, count: int) -> bool:
    return length <= max(_DENSE_ON_ONE_AXIS if dimension == 1 else _DENSE, 6 * count)


def diagonalise(
    hamiltonian: SetHamiltonian,
    count: int,
    tolerances: Callable[[Reals], Reals],
    earlier: SetSolution | None,
    newcomers: Integers | None,
    packets: Sequence[TrainWave],
    report: Report,
    most_iterations: float,
) -> Eigenpairs:
    """The lowest `count` eigenpairs.

    `earlier` is on a subset. It may have lacked a level near the `newcomers` or the `packets`.
    """
    operator, index_set = hamiltonian.operator, hamiltonian.index_set
    if hamiltonian.model.problem.identical:
        return _among_orbits(hamiltonian, count, tolerances, earlier, packets, report, most_iterations)
    if _is_dense(operator.size, index_set.dimension, count):
        return all_eigenpairs(operator, count)
    known = earlier.vectors_on(index_set, count) if earlier else np.zeros((0, operator.size))
    if packets:
        seeds = np.array([p.coefficients_in(p.frame, index_set.multi_index).ravel() for p in packets])
        known = np.vstack([known, seeds.real, seeds.imag] if operator.real else [known, seeds])
    cores = _cores(hamiltonian, known, newcomers, count)
    starts, diagonal = _starts(operator, known, cores, count), diagonal_preconditioner(operator)
    del known

    def precondition(sector: int, residuals: Array, values: Reals, gaps: Reals) -> Array:
        positions, energies, vectors = cores[sector]
        amplitudes = residuals[:, positions] @ vectors.conj().T
        corrections = diagonal(sector, residuals, values, gaps)
        corrections[:, positions] = (
            amplitudes / np.maximum(energies - values[:, None], gaps[:, None]) @ vectors
        )
        return corrections

    return lowest_eigenpairs(operator, count, starts, tolerances, precondition, report, most_iterations)


def _among_orbits(
    hamiltonian: SetHamiltonian,
    count: int,
    tolerances: Callable[[Reals], Reals],
    earlier: SetSolution | None,
    packets: Sequence[TrainWave],
    report: Report,
    most_iterations: float,
) -> Eigenpairs:
    """The same for identical particles, from what is known and from the lowest orbits."""
    index_set = hamiltonian.index_set
    orbits = orbits_of(index_set, hamiltonian.model.problem.identical)
    operator = orbits.restricted(hamiltonian.operator)
    if operator.size <= 6 * count:
        return orbits.expanded_pairs(all_eigenpairs(operator, count))
    seeds = (p.coefficients_in(p.frame, index_set.multi_index).ravel() for p in packets)
    known = [seed.real + seed.imag if operator.real else seed for seed in seeds]
    known += [*earlier.vectors_on(index_set, count)] if earlier else []
    ranks = inverse_order(np.argsort(operator.diagonal, kind="stable"))
    starts = np.vstack([*map(orbits.reduced, known), np.equal.outer(np.arange(count), ranks)])
    starts = starts + _NOISE * np.random.default_rng(0).standard_normal(starts.shape) / (1 + ranks)

    def expanding(unsettled: int, pairs: Callable[[], Eigenpairs]) -> None:
        report(unsettled, lambda: orbits.expanded_pairs(pairs()))

    pairs = lowest_eigenpairs(operator, count, [starts], tolerances, None, expanding, most_iterations)
    return orbits.expanded_pairs(pairs)


def _cores(hamiltonian: SetHamiltonian, known: Array, newcomers: Integers | None, count: int) -> list[_Core]:
    """On the functions that are lowest, or heaviest in what is known, or newcomers."""
    operator, index_set = hamiltonian.operator, hamiltonian.index_set
    states = operator.size // index_set.size
    rank = inverse_order(np.argsort(operator.diagonal.reshape(states, -1).min(axis=0), kind="stable"))
    if len(known):
        heaviness = np.einsum("ij,ij->j", known.conj(), known).real.reshape(states, -1).sum(axis=0)
        rank = np.minimum(rank, inverse_order(np.argsort(-heaviness, kind="stable")))
    if newcomers is not None:
        found = index_set.find(newcomers)
        rank[found[found >= 0]] = np.minimum(rank[found], np.arange(len(found)))[found >= 0]
    size = max(min(_DENSE, operator.size // _CORE_SHARE), 3 * count) // states + 1
    rank[index_set.find(np.zeros((1, index_set.dimension), int))] = -1
    subset = IndexSet.from_members(head_within(index_set.multi_index[np.argsort(rank, kind="stable")], size))
    small = SetHamiltonian(hamiltonian.model, subset, hamiltonian.masks).operator
    pairs = all_eigenpairs(small, small.size)
    places = (index_set.size * np.arange(states)[:, None] + index_set.positions_of(subset)).ravel()
    cores = []
    for sector, (inner, outer) in enumerate(zip(small.sectors, operator.sectors, strict=True)):
        positions, own = (
            np.searchsorted(np.arange(operator.size)[outer], places[inner]),
            pairs.sectors == sector,
        )
        cores.append(_Core(positions, pairs.values[own], pairs.vectors[own][:, inner]))
    return cores


def _starts(operator: Hermitian, known: Array, cores: list[_Core], count: int) -> list[Array]:
    """In each sector the known vectors, and those of its core that are low and unlike any of them."""
    values = np.sort(np.concatenate([core.values for core in cores]))[: count + 1]
    generator, starts = np.random.default_rng(0), []
    for positions, core in zip(operator.sectors, cores, strict=True):
        old = known[:, positions]
        old = old[norms(old) > 0.3]  # a degenerate level may lie across sectors
        unknown = np.flatnonzero(norms(core.vectors.conj() @ old[:, core.positions].T) ** 2 < 0.5)
        low = np.count_nonzero(core.values <= values[-1])
        fresh = unknown[: max(np.count_nonzero(unknown < low), low - len(old)) + 1][:count]
        start = np.vstack([old, np.zeros((len(fresh), old.shape[1]), operator.dtype)])
        start[len(old) :, core.positions] = core.vectors[fresh]
        # Damped, since a function of very high energy would drown the vector that it is added to.
        heights = np.maximum(operator.diagonal[positions] - operator.diagonal.min(), np.ptp(values) or 1.0)
        envelope = _NOISE / heights / np.linalg.norm(1 / heights)
        for vector in start:
            vector += envelope * generator.standard_normal(len(vector))
        starts.append(start)
    return starts
