"""What the stored terms miss of the true operator, weighed by where the state is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.model.operators.terms import ELECTRONIC, Factor, Monomial, Term
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Reals


@dataclass(frozen=True, eq=False)
class Defect:
    """An operator |weight[group]| · scale · D ⊗ others, of which D is known only by its columns' norms."""

    scale: float
    group: int
    others: Monomial
    axis: int = 0
    norms: Reals | None = None  # None for a D whose norm is 1


def defects_of(terms: Sequence[Term], part: str) -> list[Defect]:
    """The defects that the factors' `tail` or `misfit` give to these terms."""
    flawed = {factor for factor in {f for term in terms for f in term.factors} if getattr(factor, part).any()}
    return [
        Defect(
            abs(coefficient), group, tuple(f for f in factors if f is not one), one.axis, getattr(one, part)
        )
        for coefficient, group, factors in (terms if flawed else ())
        for one in factors
        if one in flawed
    ]


class DefectNorm:
    """Σ ‖defect ψ‖, from each axis's occupations p_k alone.

    ‖Dψ‖ ≤ Σ_k ‖Dφ_k‖ √p_k is a bound. Each other factor counts with its root mean square, which is not.
    """

    def __init__(self, defects: Sequence[Defect], sizes: Sequence[int]) -> None:
        defects = [defect for defect in defects if defect.scale]
        flaws = {id(d.norms): (d.axis, d.norms) for d in defects if d.norms is not None}
        others = dict.fromkeys(f for d in defects for f in d.others if f.axis != ELECTRONIC)
        profiles = [*flaws.values(), *((factor.axis, factor.norms) for factor in others)]
        numbers = {key: number for number, key in enumerate([*flaws, *others])}
        first = np.cumsum([0, *sizes])
        self._flaws, self._count = len(flaws), len(profiles)
        self._owners = np.repeat(np.arange(len(profiles)), [sizes[axis] for axis, _ in profiles])
        self._places = np.concatenate(
            [np.zeros(0, int), *(np.arange(*first[a : a + 2]) for a, _ in profiles)]
        )
        self._norms = np.concatenate([np.zeros(0), *(norms for _, norms in profiles)])
        self._uses = np.full((len(defects), 1 + max((len(d.others) for d in defects), default=0)), -1)
        for uses, defect in zip(self._uses, defects, strict=True):
            keys = id(defect.norms), *defect.others
            uses[: len(keys)] = [numbers.get(key, -1) for key in keys]
        self._scales = np.array([defect.scale for defect in defects])
        self._groups = np.array([defect.group for defect in defects], int)

    def __bool__(self) -> bool:
        return bool(len(self._scales))

    def __call__(self, occupations: Sequence[Reals], weights: Reals) -> float:
        if not self:
            return 0.0
        parts = self._norms * np.sqrt(np.concatenate(occupations))[self._places]
        sums, squares = (np.bincount(self._owners, part, self._count) for part in (parts, parts**2))
        sizes = np.concatenate([sums[: self._flaws], np.sqrt(squares[self._flaws :]), [1.0]])
        return float((self._scales * abs(weights[self._groups])) @ sizes[self._uses].prod(axis=1))


def thinned(terms: Sequence[Term], largest_weights: Reals, energy: float) -> list[Term]:
    """Leave out those entries of factors from quadrature that put less than `energy` into any term."""
    importance: dict[Factor, float] = {}
    for coefficient, group, factors in terms:
        for one in factors:
            if one.tail.any():
                others = math.prod(f.norms.max() for f in factors if f is not one)
                size = abs(coefficient) * largest_weights[group] * others
                importance[one] = max(importance.get(one, 0.0), size)
    thin = {one: one.without(abs(one.values) * size < energy) for one, size in importance.items()}
    return [Term(c, group, tuple(thin.get(f, f) for f in factors)) for c, group, factors in terms]


def margin_entries(terms: Sequence[Term], index_set: IndexSet) -> float:
    """About how many entries the margin's tables have to visit."""
    sides = index_set.left, index_set.right
    bands: dict[Factor, float] = {}
    for factor in {f for term in terms for f in term.factors if f.axis != ELECTRONIC}:
        right = factor.axis >= index_set.split
        bands[factor] = np.diff(factor.starts)[sides[right][:, factor.axis - right * index_set.split]].mean()
    halves = {
        (right, tuple(f for f in term.factors if (f.axis >= index_set.split) == right), term.group)
        for term in terms
        for right in (False, True)
    }
    return sum(len(sides[right]) * math.prod(bands.get(f, 1.0) for f in half) for right, half, _ in halves)
