"""An order of the axes in which those that are strongly coupled stand close together."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hgsolve.model.operators.terms import ELECTRONIC, Monomial, Term
from hgsolve.runtime.arrays import Array, Integers, Reals

_GAIN = 0.9  # the user's own order stays unless another is this much shorter
_MOST_MOVED, _PASSES = 300, 6  # sites up to which each is moved to its best place, and how often


def order_of(terms: Sequence[Term], weights: Reals, quanta: Reals, states: int) -> list[int]:
    """The order of the sites.

    `weights` are the groups' largest, and `quanta` each axis's lowest excitation.
    """
    axes = [*([ELECTRONIC] if states > 1 else []), *range(len(quanta))]
    couplings = _couplings(terms, weights, quanta, states)
    own = np.arange(len(axes))
    if _length(couplings, own) <= couplings.sum():  # only neighbours are coupled
        return axes
    best = min(
        (_improved(couplings, start) for start in (own, _spectral(couplings))),
        key=lambda o: _length(couplings, o),
    )
    return [axes[n] for n in (best if _length(couplings, best) < _GAIN * _length(couplings, own) else own)]


def _couplings(terms: Sequence[Term], weights: Reals, quanta: Reals, states: int) -> Reals:
    """Between the sites, with the electronic one first."""
    matrices: dict[tuple[int, Monomial], Array] = {}
    for coefficient, group, factors in terms:
        spatial = tuple(factor for factor in factors if factor.axis != ELECTRONIC)
        matrix = factors[0].matrix if len(spatial) < len(factors) else np.eye(states)
        matrices[group, spatial] = matrices.get((group, spatial), 0.0) + coefficient * matrix
    couplings = np.zeros((len(quanta) + 1, len(quanta) + 1))
    for (group, factors), matrix in matrices.items():
        if not factors:
            continue
        # To first order, the term mixes in this much of a state that is excited on all of its axes.
        energy = sum(quanta[factor.axis] for factor in factors)
        size = weights[group] * math.prod(factor.norms[:2].max() for factor in factors) / energy
        sites = [factor.axis + 1 for factor in factors]
        for first, second in combinations(sites, 2):
            couplings[first, second] += size * abs(matrix).max()
        # What all states share, such as a force field's oscillators, couples none of them to an axis.
        couplings[0, sites] += size * abs(matrix - matrix.trace() / states * np.eye(states)).max()
    return (couplings + couplings.T)[int(states == 1) :, int(states == 1) :]


def _length(couplings: Reals, order: Integers) -> float:
    places = np.argsort(order)
    return float((couplings * abs(places[:, None] - places)).sum())


def _spectral(couplings: Reals) -> Integers:
    """By Fiedler's vector. A faint coupling of all with all joins the parts of a graph that falls apart."""
    joined = (
        couplings
        + 1e-9 * couplings.max() / (1 + abs(np.subtract.outer(*[np.arange(len(couplings))] * 2))) ** 2
    )
    vector = np.linalg.eigh(np.diag(joined.sum(axis=1)) - joined)[1][:, 1]
    return np.argsort(np.round(vector * np.sign(vector[-1] - vector[0] or 1), 12), kind="stable")


def _improved(couplings: Reals, order: Integers) -> Integers:
    """Each site in turn goes where it adds least: its own couplings, and those that it comes between."""
    gaps = np.arange(len(order))
    distances = abs(gaps[:, None] - 0.5 - gaps[:-1]) + 0.5
    for _ in range(_PASSES if len(order) <= _MOST_MOVED else 0):
        before = order
        for site in np.argsort(-couplings.sum(axis=1), kind="stable"):
            rest = order[order != site]
            upper = np.triu(couplings[np.ix_(rest, rest)])
            crossing = np.append(0, np.cumsum(upper.sum(axis=1) - upper.sum(axis=0)))
            costs = crossing + distances @ couplings[site, rest]
            order = np.insert(rest, np.argmax(costs <= costs.min() * (1 + 1e-12)), site)
        if _length(couplings, order) > 0.999 * _length(couplings, before):
            break
    return order
