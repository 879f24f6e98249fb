"""Weights w with Σ w ρ(nodes) = ∫ f ρ, for any smooth ρ and one f that may have jumps, kinks and poles.

Each axis is cut into cells, in which ρ is a polynomial through Gauss's nodes. A weight is then the integral
of f times a Lagrange polynomial. These integrals are taken one axis within another, each by bisection.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hgsolve.runtime.arrays import Array, Integers, Reals

NODES = 24  # in a cell
_DEEPEST = 44  # bisections, after which a panel is as narrow as rounding allows
_RIPPLE = 10.0  # radians in a cell, of the density on which an outer integral's convergence is judged
_INNER = 0.1  # of an integral's accuracy, for those within it
_ROUNDING, _NOTHING = 1e-13, 1e-16  # of a panel's integral; and an error that nobody could use
_AT_ONCE = 1 << 20  # values of f

# From the coordinates, which broadcast, to values with one more index for the components.
Function = Callable[[Sequence[Reals]], Array]


class Rule(NamedTuple):
    """The cells of one axis."""

    low: float
    high: float
    cells: int
    splits: int = 1  # panels in a cell that are looked at in any case, so that a narrow feature shows
    reduction: Reals | None = None  # (all nodes, fewer): ρ at all of them, from its values at the fewer

    @property
    def nodes(self) -> Reals:
        places = np.arange(self.cells)[:, None] + (legendre.leggauss(NODES)[0] + 1) / 2
        return self.low + (self.high - self.low) / self.cells * places.ravel()


class Cubature:
    """The weights for one f, as (nodes of the first axis, …, components).

    `error` is their relative error on a smooth ρ. It aims at `accuracy`, but no panel is halved more than
    `depths` times, by axis.
    """

    def __init__(self, f: Function, rules: Sequence[Rule], accuracy: float, depths: Sequence[int]) -> None:
        self._f, self._rules, self._depths = f, rules, depths
        shown = [Rule(r.low, r.high, r.cells * r.splits) for r in rules] if len(rules) == 1 else rules
        probes = np.ix_(*(rule.nodes[:: max(len(rules) - 1, 1) ** 3] for rule in shown))
        values = abs(_finite(f(probes)))
        self._components = values.shape[-1]
        # The median ignores poles and growth. Of a narrow peak it sees only the tails, unlike the mean.
        typical = max(np.median(values[values > 0]), min(values.mean(), 1.0)) if values.any() else 1.0
        self._scale = max(float(typical), _NOTHING / accuracy)
        weights, _, errors = self._lines(np.zeros((1, 0)), self._scale * accuracy)
        self.weights, self.error = weights[0], float(errors[0])

    def _lines(self, outer: Reals, least: float) -> tuple[Array, Array, Reals]:
        """At these points of the outer axes: the others' weights, a test integral, and its error."""
        axis, rule = outer.shape[1], self._rules[outer.shape[1]]
        panels = rule.cells * rule.splits
        inner = math.prod(each.cells * each.splits * NODES for each in self._rules[axis + 1 :])
        if len(outer) > (step := max(_AT_ONCE // (panels * NODES * inner * self._components), 1)):
            parts = [self._lines(outer[first : first + step], least) for first in range(0, len(outer), step)]
            weights, tests, errors = map(np.concatenate, zip(*parts, strict=True))
            return weights, tests, errors
        line, left = np.divmod(np.arange(len(outer) * panels), panels)
        start, width = left / rule.splits, 1 / rule.splits  # in cells
        y, quadrature, tail = _lobatto()
        sums: Array | None = None
        tests, errors = np.zeros((len(outer), self._components), complex), np.zeros(len(outer))
        for depth in range(self._depths[axis] + 1):
            places = start[:, None] + width * y
            values, tested, doubts = self._at(
                outer[line], rule.low + (rule.high - rule.low) / rule.cells * places, _INNER * least / width
            )
            misfit = width * abs(tail @ tested).max(axis=(1, 2))
            noise = _ROUNDING * width * abs(tested).max(axis=(1, 2))
            done = (misfit <= least + noise) | (depth == self._depths[axis])
            cell = (start[done] + width / 2).astype(int)
            shares = _lagrange(start[done] - cell, width)
            if sums is None:
                sums = np.zeros((len(outer) * rule.cells, NODES, values[0, 0].size), values.dtype)
            parts = shares @ values[done].reshape(len(cell), NODES, sums.shape[2])
            _add_at(sums, line[done] * rule.cells + cell, parts)
            ripple = width * quadrature * (1 + np.cos(_RIPPLE * places[done]) / 2)
            _add_at(tests, line[done], np.einsum("pn,pnc->pc", ripple, tested[done]))
            # The rule is far better than the last terms of its series.
            flaws = misfit[done] / (NODES * self._scale) + width * doubts[done] @ quadrature
            errors += np.bincount(line[done], flaws, len(outer))
            if done.all():
                break
            line, width = np.repeat(line[~done], 2), width / 2
            start = (start[~done, None] + [0, width]).ravel()
        assert sums is not None
        weights = sums.reshape(len(outer), rule.cells * NODES, -1) * (rule.high - rule.low) / rule.cells
        if rule.reduction is not None:
            weights = rule.reduction.T @ weights
        return weights.reshape(*weights.shape[:2], *values.shape[2:]), tests / rule.cells, errors / rule.cells

    def _at(self, outer: Reals, x: Reals, least: float) -> tuple[Array, Array, Reals]:
        """One axis's integrand at (panels, nodes), the values on which it is judged, and their errors."""
        if outer.shape[1] + 1 == len(self._rules):
            values = _finite(self._f([*outer.T[..., None], x]))
            values = np.broadcast_to(values, (*x.shape, self._components))
            return values, values, np.zeros(x.shape)
        found = self._lines(np.column_stack([np.repeat(outer, NODES, axis=0), x.ravel()]), least)
        weights, tests, errors = (each.reshape(*x.shape, *each.shape[1:]) for each in found)
        return weights, tests, errors


def affordable_depths(rules: Sequence[Rule], evaluations: float) -> list[int] | None:
    """The most bisections on each axis within about so many values of f, or None if that is none.

    The innermost integral meets the jumps, and each further one a smoother function, which needs fewer.
    """
    for deepest in range(_DEEPEST, 0, -1):
        depths = [deepest // math.factorial(len(rules) - axis) for axis in range(len(rules))]
        if (
            math.prod(NODES * (r.cells * r.splits + 3 * d) for r, d in zip(rules, depths, strict=True))
            <= evaluations
        ):
            return depths
    return None


@cache
def _lobatto() -> tuple[Reals, Reals, Reals]:
    """Nodes with both ends of [0, 1], so that no jump hides; weights; the map to the last terms."""
    last = legendre.Legendre.basis(NODES - 1)
    y = np.concatenate([[-1.0], last.deriv().roots().real, [1.0]])
    to_series = np.linalg.inv(legendre.legvander(y, NODES - 1))
    return (y + 1) / 2, to_series[0], to_series[-3:]


def _lagrange(starts: Reals, width: float) -> Reals:
    """The Lagrange polynomials times the weights of panels in a cell: (panels, polynomial, node)."""
    (y, quadrature, _), (distinct, which) = _lobatto(), np.unique(starts, return_inverse=True)
    series = legendre.legvander(2 * (distinct[:, None] + width * y) - 1, NODES - 1) @ _from_gauss()
    return (series * (width * quadrature[:, None])).transpose(0, 2, 1)[which]


@cache
def _from_gauss() -> Reals:
    return np.linalg.inv(legendre.legvander(legendre.leggauss(NODES)[0], NODES - 1))


def _add_at(totals: Array, places: Integers, parts: Array) -> None:
    """`np.add.at` for ascending places, which is far sooner done."""
    if len(places):
        distinct, firsts = np.unique(places, return_index=True)
        totals[distinct] += np.add.reduceat(parts, firsts)


def _finite(values: Array) -> Array:
    """A pole or a gap counts as zero, which the bisection then closes in on."""
    return np.where(np.isfinite(values), values, 0.0)
