"""The Galerkin matrix in CSR form under DOP853, in the interaction picture of the unit oscillator."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.integrate import DOP853
from scipy.sparse import csr_array

from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.studies.bench.chain import Chain, Monomial, drive, power_matrix
from hgsolve.studies.bench.peers import Answer, Solve


def prepare(
    chain: Chain,
    K: int,
    rtol: float,
    atol: float,
    weights: float | list[float] = 1.0,
    caps: int | list[int] | None = None,
) -> Solve:
    """The basis is Σ weights_l k_l ≤ K with k_l ≤ caps_l, like hgsolve's `total_degree`."""
    members = _total_degree(K, *(np.broadcast_to(value, chain.dimension) for value in (weights, caps or K)))
    coupling, dipole = _assemble(chain.anharmonic_terms(), members), _assemble([(1.0, {0: 1})], members)
    quanta = members.sum(axis=0)
    levels = quanta.max() + 1
    start = np.prod([factor[k] for factor, k in zip(chain.initial_factors(levels), members, strict=True)], 0)

    def phases(t: float) -> Complexes:
        return np.exp(-1j * t * (np.arange(levels) + chain.dimension / 2))

    def slope(t: float, state: Complexes) -> Complexes:
        turn = phases(t)
        psi = turn[quanta] * state
        product = coupling @ psi
        product += drive(t) * (dipole @ psi)
        product *= (-1j * turn.conj())[quanta]
        return product

    def solve() -> Answer:
        solver = DOP853(slope, 0.0, start.astype(complex), chain.t_end, rtol=rtol, atol=atol)
        while solver.status == "running":
            solver.step()
        return Answer(complex(np.vdot(start, phases(solver.t)[quanta] * solver.y)), start.size)

    return solve


def _total_degree(K: int, weights: Reals, caps: Integers) -> Integers:
    """The members as columns, in lexicographic order."""
    members = np.zeros((0, 1), dtype=np.int32)
    for l, (weight, cap) in enumerate(zip(weights, caps, strict=True)):
        counts = np.minimum((K + 1e-9 - weights[:l] @ members) // weight, cap).astype(int) + 1
        last = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        members = np.vstack([np.repeat(members, counts, axis=1), last.astype(np.int32)])
    return members


def _assemble(terms: list[Monomial], members: Integers) -> csr_array:
    """One vectorised pass for each offset between multi-indices in the upper triangle."""
    largest, size = members.max(axis=1), members.shape[1]
    strides = np.append(np.cumprod(largest[:0:-1] + 5)[::-1], 1)  # with room for offsets of up to 4
    keys = strides @ members
    by_offset = defaultdict(list)
    for coefficient, powers in terms:
        for steps in itertools.product(*(range(-power, power + 1, 2) for power in powers.values())):
            if (offset := int(strides[list(powers)] @ steps)) >= 0:
                by_offset[offset].append((coefficient, powers))
    matrices = {power: power_matrix(power, largest.max() + 1) for power in range(1, 5)}
    entries: list[tuple[Any, ...]] = []
    for offset, sharing in by_offset.items():
        found = np.minimum(np.searchsorted(keys, keys + offset), size - 1).astype(np.int32)
        rows = np.flatnonzero(keys[found] == keys + offset).astype(np.int32)
        columns = found[rows]
        values = sum(
            coefficient
            * math.prod(matrices[p][members[l, rows], members[l, columns]] for l, p in powers.items())
            for coefficient, powers in sharing
        )
        entries += [(values, rows, columns), (values, columns, rows)] if offset else [(values, rows, rows)]
    data, row, column = map(np.concatenate, zip(*entries, strict=True))
    del entries
    return csr_array((data, (row, column)), shape=(size, size)).astype(complex, copy=False)
