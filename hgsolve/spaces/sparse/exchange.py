"""Index sets and starts of identical particles. A set holds each permutation of each of its members."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hgsolve.model.initial import InitialState
from hgsolve.model.initial.listed import ListedState
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.exchange import Orbits, Species, exchanges, require_part
from hgsolve.runtime.arrays import Integers

_ROUGH = 1e-3  # the accuracy to which a start is first listed, to see how much of it has the symmetry


def closed(members: Integers, identical: Sequence[Species]) -> IndexSet:
    """The smallest set that holds the members with all their permutations."""
    known, start = Lookup(members), 0
    while start < known.count:
        fresh, start = known.rows[start:], known.count
        for order in exchanges(identical, members.shape[1]):
            known.add(fresh[:, order])
    return IndexSet.from_members(known.rows)


def extended(index_set: IndexSet, candidates: Integers, identical: Sequence[Species]) -> IndexSet:
    """The smallest closed set that holds this set and the candidates."""
    return closed(np.vstack([index_set.multi_index, candidates]), identical)


@lru_cache(maxsize=2)
def orbits_of(index_set: IndexSet, identical: tuple[Species, ...]) -> Orbits:
    """The orbits of a set that holds all its permutations."""
    return Orbits(identical, list(index_set.multi_index.T))


def symmetrised(
    state: InitialState, frame: Frame, identical: tuple[Species, ...], accuracy: float, limit: int
) -> ListedState:
    """The part of a start that has the symmetry, normalised. That magnifies its error."""
    budget = max(accuracy, _ROUGH)
    while True:
        index_set = closed(state.members(budget, limit), identical)
        values, error = state.project(index_set)
        part = float(np.linalg.norm(values := orbits_of(index_set, identical).projected(values)))
        if budget <= (needed := max(accuracy * part, 1e-13)) * 2:
            break
        budget = max(needed, budget * _ROUGH)
    require_part(part, error)
    held, applied_norm = values.any(axis=0), state.applied_norm and state.applied_norm * part
    rows, values = index_set.multi_index[held], values[:, held] / part
    return ListedState(frame, rows, values, error / part, applied_norm, state.source_energy)
