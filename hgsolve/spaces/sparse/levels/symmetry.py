"""The parities that H conserves, read from its terms.

A reflection of some axes gives the basis function k the sign (−1)^(Σ k_l) over those axes. H commutes with
it if every term changes that sum by an even number. Levels of different signs are then found side by side.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hgsolve.model.operators.terms import ELECTRONIC, Factor, Term
from hgsolve.numerics.basis.index_set import IndexSet, sector_labels
from hgsolve.runtime.arrays import Integers

_MOST_REFLECTIONS = 3  # eight sectors, as in the point group D2h; more would each hold too few levels


def parity_masks(terms: Sequence[Term], dimension: int, states: int) -> Integers:
    """For each axis, the electronic one first, the conserved reflections that it takes part in, as bits."""

    @cache
    def steps(factor: Factor) -> set[int]:
        return set(np.unique((factor.rows - factor.columns) % 2).tolist())

    # Sets of axes, as bits, of which a reflection must hold an even number.
    conditions = {1} if states == 1 else set()
    for term in terms:
        bits = {1 << (factor.axis - ELECTRONIC): steps(factor) for factor in term.factors}
        conditions.add(sum(bit for bit, found in bits.items() if found == {1}))
        conditions.update(bit for bit, found in bits.items() if len(found) > 1)
    reflections = [1 << place for place in range(dimension + 1)]
    for condition in sorted(conditions):
        broken = [axes for axes in reflections if (axes & condition).bit_count() % 2]
        reflections = [axes for axes in reflections if axes not in broken]
        reflections += [axes ^ broken[0] for axes in broken[1:]]
    masks = np.zeros(dimension + 1, np.int64)
    for number, axes in enumerate(sorted(reflections)):  # a product of reflections is one too
        masks[[place for place in range(dimension + 1) if axes >> place & 1]] ^= (
            1 << number % _MOST_REFLECTIONS
        )
    return masks


def sectors_of(index_set: IndexSet, states: int, masks: Integers) -> Sequence[Integers | slice]:
    """The positions in a vector of each combination of signs."""
    if not masks.any():
        return [slice(None)]
    row, column = index_set.places()
    left, right = np.split(masks[1:], [index_set.split])
    labels = sector_labels(index_set.left, left)[row] ^ sector_labels(index_set.right, right)[column]
    labels = (np.arange(states)[:, None] % 2 * masks[0] ^ labels).ravel()
    return [np.flatnonzero(labels == sector) for sector in range(1 << int(masks.max()).bit_length())]
