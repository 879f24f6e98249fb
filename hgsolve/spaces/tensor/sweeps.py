"""One step of a train by projector splitting (Lubich, Oseledets and Vandereycken, SIAM J. Numer. Anal. 53,
2015).

A sweep moves each core forward in time, and each bond back. A sweep from the left and one from the right
are each other's adjoints, so they compose to any order: here as in S₆ and S₁₀ of Blanes and Moan,
J. Comput. Appl. Math. 142 (2002). There, H is taken at the time between the two sweeps of each pair.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.numerics import trains
from hgsolve.numerics.integrator import ROUNDING, Advance, Forecast
from hgsolve.numerics.magnus import NODES, TO_LEGENDRE, missed_between_nodes
from hgsolve.numerics.trains import Train
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.tensor.hamiltonian import Terms
from hgsolve.spaces.tensor.kernels import krylov
from hgsolve.spaces.tensor.local import EDGE, Local, Workspace, workers_for
from hgsolve.spaces.tensor.operator import SiteOperator, TrainOperator


def _lengths(outer: list[float], inner: list[float]) -> Reals:
    """Those of the sweeps, from the first shares of a splitting: each share is the sum of two of them."""
    shares = np.column_stack([outer, [*inner, 0.5 - sum(inner)]]).ravel()
    half = [0.0]
    for share in shares[: 2 * len(outer) - 1].tolist():
        half.append(share - half[-1])
    half = [*half[1:], 0.5 - sum(half)]
    return np.array([*half, *half[::-1]])


LENGTHS = {
    2: np.array([0.5, 0.5]),
    4: _lengths(
        [0.0792036964311957, 0.353172906049774, -0.0420650803577195], [0.209515106613362, -0.143851773179818]
    ),
    6: _lengths(
        [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.541960678450780],
        [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
    ),
}


_CANCELLED = 1e-13  # for each site: a squared distance below this is mostly the overlap's rounding
_LEAN = 2 / 3  # with this share of H's slope, two half steps are of order four in the drive


def _steady(sites: Sequence[SiteOperator]) -> int:
    """How many of the first sites do not depend on time."""
    return next((number for number, site in enumerate(sites) if site.table.timed), len(sites))


class Sweeps:
    """An integrator. `probes` gives the times between two at which a weight may be sudden."""

    passes_rows = False

    def __init__(
        self,
        terms: Terms,
        operator: TrainOperator,
        order: int,
        hbar: float,
        pace: float,
        probes: Callable[[float, float], Reals],
    ) -> None:
        self._terms, self._operator, self.order = terms, operator, order
        self._hbar, self._pace, self._probes, self._workspace = hbar, pace, probes, Workspace()
        self._last: tuple[Train, list[Complexes]] = [], []  # the latest state, with its environments

    def distance(self, x: Train, y: Train) -> float:
        """From the overlap, which is far cheaper, unless too much would cancel."""
        square = float(np.vdot(x[0], x[0]).real + np.vdot(y[0], y[0]).real) - 2 * trains.inner(x, y).real
        return math.sqrt(square) if square > _CANCELLED * len(x) else trains.norm(trains.difference(x, y))

    def forecast(self, t: float, end: float) -> Forecast:
        h, norms = end - t, self._terms.norms / self._hbar
        turn = abs(h) * self._pace
        if len(norms) == 1:
            return Forecast(turn ** (self.order + 1))
        probes = self._probes(t, end)
        weights = self._terms.weights(np.concatenate([t + h * NODES, probes]))
        sizes = abs(TO_LEGENDRE[1:] @ (weights[: len(NODES)] - weights[0])) @ norms * abs(h)
        driven = float(sizes @ min(turn, 1.0) ** np.maximum(max(self.order, 4) - np.arange(1, len(NODES)), 0))
        missed = float(missed_between_nodes(weights, probes, t, h) @ norms) * abs(h) if len(probes) else 0.0
        return Forecast(turn ** (self.order + 1) + driven, unresolved=missed)

    def step(
        self, x: Train, t: float, end: float, rate: float, m: int | None = None, rows: Sequence[float] = ()
    ) -> Advance:
        lengths, workspace, operator = LENGTHS[self.order] * (end - t), self._workspace, self._operator
        tolerance = rate * abs(end - t) / (2 * len(lengths) * len(x))
        before, error, fixed = workspace.products, 0.0, m or 0
        room = workspace.for_sweeps(x, operator.channels, fixed)
        rights = self._last[1] if self._last[0] is x else [EDGE]
        earlier: Reals = np.zeros(0)
        for number, (weights, length) in enumerate(zip(self._weights(t, end), lengths.tolist(), strict=True)):
            sites, opposite = (operator.forward, operator.backward)[:: -1 if number % 2 else 1]
            if not np.array_equal(weights, earlier):
                rights = workspace.environments(x, opposite, weights, rights[: _steady(opposite) + 1])
            x, rights, lost = self._sweep(
                x, rights, sites, weights, length / self._hbar, tolerance, fixed, room
            )
            if not lost < math.inf:
                raise RunError("the state is no longer finite: the Hamiltonian is too large where it lives")
            error, earlier = error + lost, weights
        self._last = x, rights
        return Advance(x, error + ROUNDING, (workspace.products - before) // len(x))

    def _weights(self, t: float, end: float) -> Reals:
        """For each sweep."""
        if self.order > 2:
            return self._terms.weights(t + (end - t) * np.cumsum(LENGTHS[self.order])[::2]).repeat(2, axis=0)
        mean, slope = TO_LEGENDRE[:2] @ self._terms.weights(t + (end - t) * NODES)
        return np.array([mean - _LEAN * slope, mean + _LEAN * slope])

    def _sweep(
        self,
        x: Train,
        rights: list[Complexes],
        sites: Sequence[SiteOperator],
        weights: Reals,
        tau: float,
        tolerance: float,
        fixed: int,
        room: tuple[Complexes, Complexes],
    ) -> tuple[list[Complexes], list[Complexes], float]:
        """From left to right. Returns the mirrored train, with its right environments."""
        workspace, centre, lefts, done, error = self._workspace, x[0].copy(), [EDGE], [], 0.0
        for number, (site, right) in enumerate(zip(sites, reversed(rights), strict=True)):
            table, left, span = site.table.at(weights), lefts[-1], (tau, tolerance, fixed)
            local = centre.shape, left.ravel(), right.ravel(), *table
            if workers_for(centre.shape, left.size, right.size) > 1:
                lost, products = workspace.evolve(Local(*local), centre.ravel(), *span, room[0]), 0
            else:
                lost, products = krylov.evolve(centre.ravel(), *span, *local, *room)
            if number + 1 < len(x):
                rows, left, centre, lost_too, more = krylov.hand_on(
                    centre, x[number + 1], *span, left, right, *table, *room
                )
                lefts.append(left)
                done.append(rows)
                lost, products = lost + lost_too, products + more
            error += lost
            workspace.products += products
        return [krylov.mirror(centre), *done[::-1]], lefts, error
