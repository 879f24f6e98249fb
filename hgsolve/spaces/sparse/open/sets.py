"""The index set of ρ, from one on the modes and the ket's axes alone.

Each member of the hierarchy is a square matrix, with the same functions for the ket and for the bra. So it
stays Hermitian, a commutator keeps its trace, and the error of an expectation value is of second order in
what the functions lack, as for a wavefunction.
"""

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet, downward_closure, ranking
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.basis.shapes import ragged_pairs
from hgsolve.runtime.arrays import Integers, Reals, totals
from hgsolve.spaces.sparse.open.generator import Equation


def first_base(equation: Equation, functions: Integers) -> IndexSet:
    """The first base set: these functions, without a quantum in any bath."""
    if not equation.modes:
        return IndexSet.from_members(functions)
    kets, empty = downward_closure(functions), np.zeros((1, equation.modes), np.int32)
    if not equation.axes and equation.labels == 1:  # with few rows, the kernel wants long ones
        return IndexSet(kets, empty, np.ones(1, np.int64))
    return IndexSet(empty, kets[ranking(kets, np.zeros(len(kets), int))], np.array([len(kets)]))


def squared_size(equation: Equation, base: IndexSet) -> int:
    """The size of `squared`, without building it."""
    lengths = base.lengths if equation.modes else np.array([base.size])
    return int(lengths @ (lengths + equation.labels - 1)) if equation.axes else base.size * equation.labels


def squared(equation: Equation, base: IndexSet) -> IndexSet:
    """The index set of ρ, on all the axes. A label above 0 stands only beside the bra's lowest function."""
    axes, labels = equation.axes, equation.labels
    if not axes and labels == 1:
        return base
    kets = base.right if equation.modes else base.multi_index
    count = len(kets)
    bras = np.zeros((count + labels - 1, axes + (labels > 1)), np.int32)
    bras[:count, :axes], bras[count:, axes:] = kets, np.arange(1, labels)[:, None]
    if not equation.modes:
        return IndexSet(kets, bras, np.full(count, len(bras)))
    ket, bra = ragged_pairs(np.full(count, len(bras)))
    order = np.argsort(np.where(bra < count, np.maximum(ket, bra), ket), kind="stable")
    pairs = np.hstack([kets[ket[order]], bras[bra[order]]])
    return IndexSet(base.left, pairs, base.lengths * (base.lengths + labels - 1))


def lacking_in(
    equation: Equation, base: IndexSet, members: Integers, scores: Reals
) -> tuple[Integers, Reals]:
    """What the base needs so that its square has these members: the most wanted first, with their scores."""
    modes, axes = equation.modes, equation.axes
    sides = [members[:, : modes + axes]]
    sides += [np.hstack([members[:, :modes], members[:, modes + axes : modes + 2 * axes]])] * (axes > 0)
    is_missing = np.array([base.find(side) < 0 for side in sides])
    shares = (scores / np.maximum(is_missing.sum(axis=0), 1) * is_missing)[is_missing]
    known = Lookup(sides[0][:0])
    # Rows that stand for all the rest of an axis ask for more of it, not for themselves.
    near = np.minimum(np.array(sides)[is_missing], 1.25 * np.array(base.sizes) + 4).astype(np.int32)
    sums = totals(known.add(near), shares)
    order = np.argsort(-sums, kind="stable")[: np.count_nonzero(sums)]
    return known.rows[order], sums[order]
