"""What a level search derives from an index set: a smaller one inside it, and the functions to add."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.model.initial.factored import FactoredState
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.subspace import norms
from hgsolve.results.wavefunctions.train import ELECTRONIC, TrainWave
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.spaces.sparse.levels.hamiltonian import SetHamiltonian
from hgsolve.spaces.sparse.levels.solution import SetSolution

_INTERIOR_SHARE = 0.75  # of a set's functions, at most
_HEAVY = 0.01  # of a level's largest weight
_MOST_HEAVY = 64
_PACKET_LOSS = 0.1
_MOST_SURVEYED = 4  # vectors of one sector; more levels than that are summed
_LONGEST_STEP = 1.5  # of an axis; between walls the margin reaches far out, and would take up all the room


def interior(index_set: IndexSet) -> IndexSet | None:
    """Peel off the outer layers: at least two, for both parities, and a quarter of the functions."""
    members = index_set.multi_index
    axes = np.flatnonzero(np.array(index_set.sizes) > 2)
    above = [index_set.find(members + np.eye(index_set.dimension, dtype=np.int32)[axis]) for axis in axes]
    inside, layers = np.append(np.ones(len(members), bool), False), 0
    while axes.size and inside.any() and (layers < 2 or inside.sum() > _INTERIOR_SHARE * len(members)):
        inside[:-1] &= np.logical_and.reduce([inside[positions] for positions in above])
        layers += 1
    return IndexSet.from_members(members[inside[:-1]]) if layers and inside.any() else None


def frontier(solution: SetSolution, levels: int) -> Integers:
    """The leading functions of each level, with one more quantum on any axis.

    No residual leads to a level of another symmetry, or to the next of an axis that nothing couples to.
    """
    heavy: dict[int, None] = {}
    for level in np.flatnonzero(~solution.spurious[:levels]).tolist():
        weights = solution.weights(level)
        found = np.flatnonzero(weights >= _HEAVY * weights.max())
        heavy |= dict.fromkeys(found[np.argsort(-weights[found], kind="stable")[:_MOST_HEAVY]].tolist())
    # On a ring, one more quantum of momentum takes a cosine and a sine.
    steps = np.diag([1 + kind.periodic for kind in solution.frame.axes]).astype(np.int32)
    return Lookup((solution.members[list(heavy)][:, None] + steps).reshape(-1, len(steps))).rows


def packet_members(packet: TrainWave, most: int) -> Integers:
    """The multi-indices that hold nearly all of a well's packet, the heaviest first."""
    series = {axis: core for axis, core in zip(packet.order, packet.cores, strict=True) if axis != ELECTRONIC}

    def train(sizes: Sequence[int]) -> dict[int, Array]:
        cores = {}
        for axis, core in series.items():
            cores[axis] = np.pad(core, ((0, 0), (0, max(sizes[axis] + 1 - core.shape[1], 0)), (0, 0)))
        return cores

    longest = max(core.shape[1] for core in packet.cores)
    return FactoredState(train, len(series), np.ones(1), largest_order=longest).members(_PACKET_LOSS, most)


def candidates(
    solution: SetSolution, hamiltonian: SetHamiltonian, urgency: Reals, most: int, pause: Callable[[], None]
) -> Integers:
    """About `most` functions outside the set, best first. Each level's scores sum to its `urgency`."""
    index_set = solution.index_set
    known, scores = Lookup(np.zeros((0, index_set.dimension), np.int32)), np.zeros(0)
    for _, survey in hamiltonian.surveys(*_mixtures(solution, hamiltonian, urgency), most, pause):
        places = known.add(survey.members)
        scores = np.pad(scores, (0, known.count - len(scores))) + np.bincount(
            places, survey.scores, known.count
        )
    best = known.rows[np.argsort(-scores, kind="stable")[:most]]
    growth, sizes = 1 + most / index_set.size, np.array(index_set.sizes)
    best = np.minimum(best, np.maximum(sizes * min(growth, _LONGEST_STEP) - 1, sizes + 2).astype(np.int32))
    if len(best) == most or not len(best):
        return best
    # With few axes the margin is a thin shell, so go on in the directions in which it points.
    stretch = growth ** (1 / index_set.dimension)
    return np.vstack([best * factor for factor in np.linspace(1, stretch, 8)]).astype(np.int32)


def _mixtures(
    solution: SetSolution, hamiltonian: SetHamiltonian, urgency: Reals
) -> tuple[list[Array], list[Reals]]:
    """For each sector, a few sums of neighbouring levels, and their mean energies.

    With random signs, a sum's scores are on average the sum of its levels' scores.
    """
    levels = np.flatnonzero((urgency > 0) & (solution.shifts > 0))
    signs = np.random.default_rng(solution.index_set.size).choice([-1, 1], len(levels))
    scales = signs * np.sqrt(urgency[levels] / solution.shifts[levels])
    blocks, energies = [], []
    for positions in hamiltonian.operator.sectors:
        vectors = solution.vectors[:, positions]
        own = np.flatnonzero(norms(vectors)[levels] > math.sqrt(0.1))
        groups = np.array_split(own, min(len(own), _MOST_SURVEYED)) if len(own) else []
        blocks.append(np.array([scales[group] @ vectors[levels[group]] for group in groups]))
        energies.append(np.array([solution.energies[levels[group]].mean() for group in groups]))
    return blocks, energies
