"""Terms that couple axes and are no polynomials, by their values on a product grid of their own axes.

Each has two grids. The steps use the coarse one, and the fine one tells what they miss.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import Features, narrow_features
from hgsolve.model.expression.tree import Constant, Coordinate, Expr, add, multiply, power
from hgsolve.model.operators.entries import Separated
from hgsolve.model.operators.nodes import Rule, from_nodes, nodes_of, to_nodes
from hgsolve.model.operators.terms import Monomial
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.machine import memory_limit

_RUNG = 1.25  # from one number of nodes on an axis to the next, and from the coarse grid to the fine one
_MOST_NODES = 2**22  # of the least grid; past that, a term takes a Chebyshev series
_REFINED_NODES, _MOST_ON_AXIS = 2**20, 2**12  # refinement ends here
_JUMP_NODES = 4  # for each function: more gain little where the basis cannot follow anyway
_BYTES_PER_NODE = 400  # with the fine grid's, and the work on one vector
_ROUNDING = 2e-14  # of a product, relative to its norm
_EDGE = 1e-3  # the test vector's coefficients at the end of each axis
_TOO_LARGE = 1e100

Part = tuple[Expr, Expr | None, Monomial]  # a function of x − origin, its factor of t, its electronic matrix


class QuadratureTerm:
    """weight[group] · electronic · expr, for the first `sizes` functions, to an `accuracy` in energy."""

    def __init__(
        self,
        expr: Expr,
        group: int,
        electronic: Monomial,
        frame: Frame,
        sizes: Sequence[int],
        accuracy: float,
    ) -> None:
        self.expr, self.group, self.axes = expr, group, sorted(expr.axes)
        self.electronic = electronic[0].matrix if electronic else None
        self.sizes, self._kinds = [sizes[a] for a in self.axes], [frame.axes[a] for a in self.axes]
        self._scale, self._accuracy = frame.scale[self.axes], accuracy
        self.rules = self._refined(
            list(map(Rule.of, self._kinds, self.sizes, map(_least_points, self.sizes)))
        )

    @cached_property
    def fine_rules(self) -> list[Rule]:
        """They list functions past the basis, so that they show where the residual lies."""
        points = [
            _rung_above(max(len(rule.y) + 1, size + 6))
            for rule, size in zip(self.rules, self.sizes, strict=True)
        ]
        return list(map(Rule.of, self._kinds, self.sizes, points, [size // 2 + 6 for size in self.sizes]))

    def values(self, rules: Sequence[Rule]) -> Reals:
        """Flat, and zero where the term is undefined."""
        return np.nan_to_num(self._values(rules), copy=False).ravel()

    def _values(self, rules: Sequence[Rule]) -> Reals:
        grid = np.meshgrid(*(rule.y for rule in rules), indexing="ij", sparse=True)
        x = {axis: y / scale for axis, y, scale in zip(self.axes, grid, self._scale, strict=True)}
        return np.clip(evaluate(self.expr, x), -_TOO_LARGE, _TOO_LARGE)

    @cached_property
    def norm(self) -> float:
        """About that of its matrix."""
        squares = from_nodes([rule.values**2 for rule in self.rules], self.values(self.rules)[None] ** 2)
        return 2 * math.sqrt(squares.max())

    def unseen(self) -> Reals | None:
        """At each fine node, by how much the term nearby may differ from what the nodes show."""
        rules = self.fine_rules
        found, values = self._features(rules, [rule.y[-1] for rule in rules]), self._values(rules)
        if not len(found.heights) and not np.isnan(values).any():
            return None
        heights = np.where(np.isnan(values), np.nanmax(abs(values), initial=self._accuracy), 0.0)
        after = np.array(
            [np.searchsorted(rule.y, y) for rule, y in zip(rules, found.points.T, strict=True)]
        ).T
        for corner in np.ndindex(*[2] * len(rules)):
            nodes = np.clip(after - corner, 0, np.subtract(heights.shape, 1))
            np.maximum.at(heights, tuple(nodes.T), found.heights)
        return np.minimum(heights.ravel(), _TOO_LARGE)

    def _features(self, rules: Sequence[Rule], reach: Sequence[float]) -> Features:
        """Those that the rules could miss within |y| ≤ reach, with their places and widths in y."""
        high, spacing = reach / self._scale, [rule.spacing for rule in rules] / self._scale
        found = narrow_features(self.expr, -high, high, spacing, least=self._accuracy)
        return found._replace(points=found.points * self._scale, widths=found.widths * self._scale)

    def _refined(self, rules: list[Rule]) -> list[Rule]:
        """With nodes that show every feature, and past which a test vector's image changes too little."""
        vector = reduce(np.multiply.outer, [_EDGE ** np.linspace(0, 1, size) for size in self.sizes])
        vector = vector * np.random.default_rng(0).standard_normal(vector.shape)
        vector /= np.linalg.norm(vector)

        def image(rules: Sequence[Rule]) -> Reals:
            matrices = [rule.values for rule in rules]
            return from_nodes(matrices, to_nodes(matrices, vector[..., None]) * self.values(rules))

        here = image(rules)
        self._accuracy = max(self._accuracy, _ROUNDING * float(np.linalg.norm(here)))
        reach = [kind.extent(size) for kind, size in zip(self._kinds, self.sizes, strict=True)]
        narrowest = self._features(rules, reach).widths.min(axis=0, initial=np.inf)
        most = np.where(narrowest > 0, _MOST_ON_AXIS, _JUMP_NODES * (np.array(self.sizes) + 16))
        room = min(_REFINED_NODES, memory_limit() / (4 * _BYTES_PER_NODE))
        while True:
            wanted = list(rules)
            for n in np.argsort([len(rule.y) for rule in rules]):
                finer = Rule.of(self._kinds[n], self.sizes[n], _rung_above(len(rules[n].y) + 1))
                if len(finer.y) > most[n] or nodes_of(wanted) / len(rules[n].y) * len(finer.y) > room:
                    continue
                is_hidden = rules[n].spacing > narrowest[n]
                if (
                    is_hidden
                    or np.linalg.norm(image([*rules[:n], finer, *rules[n + 1 :]]) - here) > self._accuracy
                ):
                    wanted[n] = finer
            if nodes_of(wanted) == nodes_of(rules):
                return rules
            rules, here = wanted, image(wanted)


def _rung_above(points: float) -> int:
    """Few numbers of nodes occur, so that the rules are shared."""
    rung = 4
    while rung < points:
        rung = math.ceil(_RUNG * rung)
    return rung


def _least_points(size: int) -> int:
    return _rung_above(size + 2)


def by_quadrature(separated: Separated, sizes: Sequence[int]) -> tuple[list[Part], Separated]:
    """The terms that take quadrature, with those on the same axes joined; and the others."""
    joined: dict[tuple[frozenset[int], Expr | None, Monomial], list[Expr]] = defaultdict(list)
    others = []
    for term, electronic in separated:
        couples = any(len(factor.axes) > 1 for factor in term.factors)
        if couples and not term.coefficient.imag and not any(factor.timed for factor in term.factors):
            powers = (power(Coordinate(axis), Constant(degree)) for axis, degree in term.powers)
            expr = multiply(Constant(term.coefficient), *powers, *term.factors)
            nodes = math.prod(_least_points(sizes[axis]) for axis in expr.axes)
            if nodes <= min(_MOST_NODES, memory_limit() / _BYTES_PER_NODE):
                joined[expr.axes, term.time, electronic].append(expr)
                continue
        others.append((term, electronic))
    return [(add(*parts), time, electronic) for (_, time, electronic), parts in joined.items()], others
