"""Expectation values of a matrix of functions that may be rough, from the density of the axes that it has."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hgsolve.model.expression.features import has_edges, narrow_features
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.singularities import find_singularity
from hgsolve.model.expression.tree import Expr
from hgsolve.numerics.cubature import NODES, Cubature, Rule, affordable_depths
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.functions import AxisFunctions, AxisMap, along
from hgsolve.results.wavefunctions.mixture import pure_parts
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

_EVALUATIONS = 1e8  # of a function's components, for one set of weights: some seconds
_MOST_NODES = 1 << 22  # at which a density is held
_MOST_REDUCED = 160  # functions on an axis, up to which it pays to find the fewest nodes
_BULK = 0.8  # of a basis's highest wavenumber: what lies above it is as small as the state's error
_SHARE = 0.03  # of the accuracy, for the weights
_SEEN = 3.0  # a feature that is this much narrower than the nodes' spacing still shows at one of them
_MOST_SPLITS = 1e4  # of a cell, for the sake of two close jumps
_CHORDS = 1e-4  # about the weight of the chords that fall between two nodes
_ROUGH = 1e-3  # the accuracy of a square
_COARSER = 0.75  # times the nodes, in the rule that checks a plain one

# From the coordinates and the time to (…, quantity, row, column). A 1 × 1 matrix acts on every state.
Matrices = Callable[[dict[int, Reals], float], Array]


class _Weights(NamedTuple):
    maps: list[AxisMap]  # from coefficients to values at the nodes
    values: Array  # (nodes, quantity, row, column)


class Integrals:
    """⟨ψ|F|ψ⟩ for each quantity F of `matrices`, which is made of `functions`."""

    def __init__(self, matrices: Matrices, functions: Sequence[Expr], accuracy: float) -> None:
        self._matrices, self._functions, self._accuracy = matrices, functions, accuracy
        self.axes = sorted(set[int]().union(*(f.axes for f in functions))) or [0]
        self._is_timed = any(f.timed for f in functions)
        self._bases: Sequence[AxisFunctions] = ()
        self._weights: list[_Weights] = []
        self._error = 0.0

    def of(self, wave: Wavefunction, t: float) -> tuple[Reals, float]:
        """The values, and the error that they may have beside that of ψ."""
        if not wave.dimension:
            amplitudes = wave.mapped([])
            return (self._matrices({}, t) @ amplitudes @ amplitudes.conj()).real, 0.0
        return self._checked(wave, t, self._summed)

    def between(self, waves: Wavefunction, count: int, t: float) -> tuple[Array, float]:
        """⟨i|F|j⟩ as (quantity, i, j), and its error. The states of `waves` are those of each i in turn."""
        return self._checked(waves, t, partial(self._crossed, count))

    def squared(self) -> "Integrals":
        """The integrals of F², roughly."""
        return Integrals(lambda x, t: (f := self._matrices(x, t)) @ f, self._functions, _ROUGH)

    def _checked(
        self, wave: Wavefunction, t: float, summed: Callable[[Wavefunction, _Weights], Array]
    ) -> tuple[Array, float]:
        bases = [wave.bases[axis] for axis in self.axes]
        pairs = zip(bases, self._bases, strict=False)
        if (
            self._is_timed
            or not self._bases
            or not all(a.size == b.size and a.shares_functions(b) for a, b in pairs)
        ):
            self._bases, (self._weights, self._error) = bases, self._weighed(bases, t)
        values, *checks = (summed(wave, weights) for weights in self._weights)
        return values, max(
            [self._error * abs(values).max(), *(abs(check - values).max() for check in checks)]
        )

    def _summed(self, wave: Wavefunction, weights: _Weights) -> Reals:
        (nodes, _, rows, _), total = weights.values.shape, 0.0
        for block in pure_parts(wave, self.axes, max(_MOST_NODES // nodes, 1)):
            for position, to_nodes in enumerate(weights.maps, 2):
                block = along(block, position, to_nodes)
            values = block.reshape(rows, -1, nodes)
            total = total + np.einsum("agp,bgp->pab", values.conj(), values)
        return np.einsum("pqab,pab->q", weights.values, total).real

    def _crossed(self, count: int, waves: Wavefunction, weights: _Weights) -> Array:
        """Some nodes of the first axis at a time, since all wavefunctions are held there together."""
        nodes, quantities, rows, _ = weights.values.shape
        total = np.zeros((quantities, count, count), complex)
        for block in pure_parts(waves, self.axes, max(_MOST_NODES // (nodes * count), 1)):
            block = along(block, 2, weights.maps[0])
            factors = weights.values.reshape(block.shape[2], -1, quantities, rows, rows)
            step = max(_MOST_NODES // (factors.shape[1] * count), 1)
            for first in range(0, len(factors), step):
                values, own = block[:, :, first : first + step], np.concatenate(factors[first : first + step])
                for position, to_nodes in enumerate(weights.maps[1:], 3):
                    values = along(values, position, to_nodes)
                values = values.reshape(count, rows, -1, len(own))
                images = np.einsum("pqab,jbgp->qjagp", own, values).reshape(quantities, count, -1)
                total += values.reshape(count, -1).conj() @ images.swapaxes(1, 2)
        return total

    def _weighed(self, bases: Sequence[AxisFunctions], t: float) -> tuple[list[_Weights], float]:
        """One set of weights with its relative error. On many axes, two plain rules check each other."""
        shape = self._at([np.array(basis.support[:1]) for basis in bases], t).shape[-3:]
        rules = self._rules(bases, t)
        if (depths := affordable_depths(rules, _EVALUATIONS / math.prod(shape))) is None:
            if (size := math.prod(basis.size for basis in bases)) > _MOST_NODES:
                cause = f"it depends on {len(bases)} axes, whose functions are too many for a quadrature"
                raise InputError(cause, "Leave it out.")
            factor = min((_MOST_NODES / size / math.prod(shape)) ** (1 / len(bases)), NODES)
            return [self._plain(bases, max(factor, 1.0) * share, t) for share in (1, _COARSER)], 0.0

        def f(x: Sequence[Reals]) -> Array:
            envelope = math.prod(_envelope(basis, each) for basis, each in zip(bases, x, strict=True))
            with np.errstate(invalid="ignore"):
                values = self._at(x, t) * np.asarray(envelope)[..., None, None, None]
            return values.reshape(*values.shape[:-3], -1)

        reduced = [_reduced(basis, rule) for basis, rule in zip(bases, rules, strict=True)]
        cubature = Cubature(f, [rule for rule, _ in reduced], _SHARE * self._accuracy, depths)
        has_chords = any(len(function.axes) > 1 and has_edges(function) for function in self._functions)
        unseen = has_chords * _CHORDS / rules[-1].splits ** 3
        maps = [
            _evaluation(basis, x, basis.volume(x) / _envelope(basis, x))
            for basis, (_, x) in zip(bases, reduced, strict=True)
        ]
        return [_Weights(maps, cubature.weights.reshape(-1, *shape))], cubature.error + unseen

    def _at(self, x: Sequence[Reals], t: float) -> Array:
        return self._matrices(dict(zip(self.axes, x, strict=True)), t)

    def _rules(self, bases: Sequence[AxisFunctions], t: float) -> list[Rule]:
        """Cells in which a polynomial holds the density, split as far as the narrowest feature needs."""
        turn = (self._accuracy * math.factorial(NODES)) ** (1 / NODES) / _BULK  # of ψ's phase in half a cell
        rules = []
        for basis in bases:
            low, high = _range(basis, self._accuracy)
            shrink = (high - low) / (basis.support[1] - basis.support[0])  # the wavenumbers shrink alike
            rules.append(Rule(low, high, math.ceil(basis.degree * shrink**2 / turn)))
        for function in (function for function in self._functions if function.axes):
            own = [self.axes.index(axis) for axis in sorted(function.axes)]
            low, high, cells = np.array([rules[n][:3] for n in own]).T
            spacing = (high - low) / cells / NODES
            box = dict(zip(sorted(function.axes), zip(low, high, strict=True), strict=True))
            splits = np.ones(len(own))
            if has_edges(function):  # bisection finds a jump or a pole, but not a short chord of a curve
                splits[-1] = (_CHORDS / self._accuracy) ** (1 / 3) if len(own) == 2 else 1
                slits = [_narrowest_slit(function, axis, *box[axis], t) for axis in box]
                splits = np.maximum(splits, np.minimum(_SEEN * spacing / slits, _MOST_SPLITS))
            elif find_singularity(function, box, t) is None:
                found = narrow_features(function, low, high, spacing, t, self._accuracy)
                splits = spacing / found.widths.min(axis=0, initial=np.inf).clip(1e-300) / _SEEN
                splits = np.where(splits > NODES**2, 1, splits)  # a cusp has features of every width
            for n, count in zip(own, np.ceil(splits).astype(int).tolist(), strict=True):
                rules[n] = rules[n]._replace(splits=max(rules[n].splits, count))
        return rules

    def _plain(self, bases: Sequence[AxisFunctions], factor: float, t: float) -> _Weights:
        rules = [basis.gauss(math.ceil(factor * basis.size)) for basis in bases]
        values = np.nan_to_num(self._at(np.ix_(*(x for x, _ in rules)), t), posinf=0.0, neginf=0.0)
        values = np.broadcast_to(values, (*(len(x) for x, _ in rules), *values.shape[-3:]))
        maps = [_evaluation(basis, *rule) for basis, rule in zip(bases, rules, strict=True)]
        return _Weights(maps, values.reshape(-1, *values.shape[-3:]))


def _narrowest_slit(function: Expr, axis: int, low: float, high: float, t: float) -> float:
    """The least distance between two jumps of a factor of one axis. Bisection needs a node between them."""
    least, ends = np.inf, np.array([[low], [high]])
    for factor in {f for term in separate(function) for f in term.factors if f.axes == {axis}}:
        found = narrow_features(factor, ends[0], ends[1], np.array([(high - low) / NODES]), t)
        gaps = np.diff(np.sort(found.points[found.widths == 0]))
        least = gaps[gaps > 1e-9 * (high - low)].min(initial=least)
    return float(least)


def _range(basis: AxisFunctions, accuracy: float) -> tuple[float, float]:
    """The part of a line outside which no density of these functions has weight."""
    if basis.kind != "line" or basis.size > _MOST_REDUCED:
        return basis.support
    x = np.linspace(*basis.support, 4 * basis.size + 100)
    heights = (abs(basis.values(x)) ** 2).max(axis=0)
    inside = x[heights >= _SHARE * accuracy * heights.max()]
    return float(inside[0]), float(inside[-1])


def _envelope(basis: AxisFunctions, x: Reals) -> Reals:
    """A factor that every density has, with the volume element. Taken into f, it tames a pole on a wall."""
    (low, high), (s, t) = basis.support, (min(e, 1 + e % 1) for e in basis.exponents)
    below, above = (np.maximum(2 * way / (high - low), 0.0) for way in (x - low, high - x))
    return below ** (2 * s) * above ** (2 * t) * basis.volume(x)


def _evaluation(basis: AxisFunctions, x: Reals, weights: Reals) -> AxisMap:
    """From coefficients to the values at x, times the roots of the weights."""
    roots = np.sqrt(weights)[:, None]
    if basis.size <= _MOST_REDUCED:
        return (roots * basis.values(x).T).__matmul__
    evaluate = basis.evaluation(x)
    return lambda block: roots * evaluate(block)


def _reduced(basis: AxisFunctions, rule: Rule) -> tuple[Rule, Reals]:
    """The densities of n functions span about 2n, so that many of the nodes fix them. Also those nodes."""
    x = rule.nodes
    if basis.size > _MOST_REDUCED:
        return rule, x
    states = np.random.default_rng(0).standard_normal((basis.size, 6 * basis.size + 16)).view(complex)
    densities = abs(_evaluation(basis, x, basis.volume(x) / _envelope(basis, x))(states).T) ** 2
    triangle, order = scipy.linalg.qr(densities, mode="r", pivoting=True)
    rank = int(np.count_nonzero(abs(triangle.diagonal()) > 1e-12 * abs(triangle[0, 0])))
    reduction = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T[np.argsort(order)]
    return rule._replace(reduction=reduction), x[order[:rank]]
