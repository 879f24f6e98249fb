"""A state from an expression: a product of independent parts, each a sum of products of factors."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import separate, summands
from hgsolve.model.expression.tree import Constant, Coordinate, Expr, Power, call, multiply
from hgsolve.model.initial import tensors
from hgsolve.model.initial.axis_function import AxisFunction, single_axis_factor
from hgsolve.model.initial.coupled import coupled_factor
from hgsolve.model.initial.profile import Profile
from hgsolve.model.initial.structure import independent_factors, log_magnitude
from hgsolve.model.initial.tensors import Train
from hgsolve.model.initial.walls import Intervals
from hgsolve.numerics.basis.axes import POLAR, Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError

_Products = list[tuple[complex, list[AxisFunction]]]


def vanishing_state() -> InputError:
    return InputError("the initial state is zero everywhere", "If there are walls, it must lie between them.")


class Formula:
    """An expression of x alone, normalised over the whole domain by exp(`log_norm`)."""

    def __init__(self, expr: Expr, kinds: Sequence[Axis], intervals: Intervals, accuracy: float) -> None:
        known: dict[Expr, AxisFunction] = {}

        def factor(part: Expr, axis: int) -> AxisFunction:
            if len(part.axes) > 1:
                return known.get(part) or known.setdefault(
                    part, coupled_factor(part, kinds, intervals, accuracy)
                )
            if kinds[axis] is POLAR:
                part = multiply(part, call("sqrt", call("sin", Coordinate(axis))))
            if not part.axes:
                return single_axis_factor(part, axis, intervals)
            return known.get(part) or known.setdefault(part, single_axis_factor(part, axis, intervals))

        parts, self._phase, self.log_norm = [], 1 + 0j, 0.0
        for part in independent_factors(expr):
            if part.axes:
                parts.append(_products(part, factor))
            elif log_magnitude(part, {}) == -np.inf:
                raise vanishing_state()
            else:
                self._phase = complex(np.exp(1j * np.angle(evaluate(part, {}))))
                self.log_norm += float(log_magnitude(part, {}))
        parts += [[(1, [factor(Constant(1.0), axis)])] for axis in range(len(kinds)) if axis not in expr.axes]
        self._parts = [_Part(products) for products in parts]
        self.error = sum(part.error for part in self._parts)
        self.log_norm += sum(part.log_norm for part in self._parts)

    def train(self, frame: Frame, sizes: Sequence[int]) -> Train:
        return self.expanded(lambda axis, profile: profile.expand(frame, axis, sizes[axis]), frame.phase)

    def expanded(self, expand: Callable[[int, Profile], Array], phase: float = 0.0) -> Train:
        """In any functions: `expand` gives the coefficients of an axis's profile."""
        trains = [
            part.train({axis: expand(axis, p) for axis, p in part.profiles.items()}) for part in self._parts
        ]
        train = tensors.product([_normalised(train) for train in trains])
        train[0] = train[0] * (self._phase * np.exp(-1j * phase))
        return tensors.right_orthogonal(train)

    def marginal(self, axis: int) -> Profile:
        """Functions of one axis whose densities sum to the state's there."""
        part = next(part for part in self._parts if axis in part.profiles)
        count = part.orthonormal[axis].shape[1]
        train = tensors.right_orthogonal(part.train({**part.orthonormal, axis: np.eye(count)}))
        return part.profiles[axis].mixed(dict(tensors.reductions(train))[axis])


class _Part:
    def __init__(self, products: _Products) -> None:
        logarithms = np.array([np.log(abs(c)) + sum(f.log_norm for f in factors) for c, factors in products])
        if logarithms.max() == -np.inf:
            raise vanishing_state()
        self._products = [
            (c / abs(c) * np.exp(logarithm - logarithms.max()), factors)
            for (c, factors), logarithm in zip(products, logarithms, strict=True)
            if logarithm > logarithms.max() - 50
        ]
        distinct = dict.fromkeys(factor for _, factors in self._products for factor in factors)
        axes = sorted({axis for factor in distinct for axis in factor.profiles})
        self._factors = {axis: [factor for factor in distinct if axis in factor.profiles] for axis in axes}
        self.profiles = {
            axis: Profile.stack([f.profiles[axis] for f in self._factors[axis]]) for axis in axes
        }
        self.orthonormal = {axis: profile.orthonormal() for axis, profile in self.profiles.items()}
        norm = tensors.norm(self.train(self.orthonormal))
        gross = sum(abs(c) for c, _ in self._products)
        if norm < 1e-12 * gross:
            raise vanishing_state()
        self.log_norm = float(logarithms.max() + np.log(norm))
        errors = sum(abs(c) * sum(factor.error for factor in factors) for c, factors in self._products)
        self.error = float(errors / norm + 1e-16 * max(gross / norm - 10, 0))

    def train(self, matrices: dict[int, Array]) -> Train:
        """The part, where the columns of matrices[l] stand for the functions of profiles[l]."""
        trains: dict[AxisFunction, Train] = {}
        for axis, factors in self._factors.items():
            ends = np.cumsum([factor.train[axis].shape[1] for factor in factors])
            for factor, columns in zip(factors, np.split(matrices[axis], ends[:-1], axis=1), strict=True):
                trains.setdefault(factor, {})[axis] = columns @ factor.train[axis]

        def term(coefficient: complex, factors: list[AxisFunction]) -> Train:
            train = tensors.product([trains[factor] for factor in factors])
            return {**train, min(train): coefficient * train[min(train)]}

        return reduce(tensors.total, (term(*product) for product in self._products))


def _normalised(train: Train) -> Train:
    return {**train, min(train): train[min(train)] / tensors.norm(train)}


def _products(expr: Expr, factor: Callable[[Expr, int], AxisFunction]) -> _Products:
    """Split into as small groups of axes as leave every term normalisable."""

    def product(coefficient: complex, parts: Sequence[Expr]) -> tuple[complex, list[AxisFunction]]:
        absent = expr.axes.difference(*(part.axes for part in parts))
        factors = [factor(part, min(part.axes)) for part in parts if part.axes]
        factors += [factor(Constant(1.0), axis) for axis in absent]
        return coefficient * complex(
            np.prod([evaluate(part, {}) for part in parts if not part.axes])
        ), factors

    def written() -> _Products:
        return [product(1, independent_factors(term)) for term in summands(expr)]

    def expanded() -> _Products:
        return [
            product(
                term.coefficient,
                [*term.factors, *(Power(Coordinate(l), Constant(p)) for l, p in term.powers)],
            )
            for term in separate(expr)
        ]

    if len(expr.axes) > 1:
        plain = all(len(part.axes) < 2 for term in summands(expr) for part in independent_factors(term))
        for attempt in (written, expanded) if plain else (expanded, written):
            try:
                products = [(c, factors) for c, factors in attempt() if c != 0]
            except InputError:
                continue
            if products and all(np.isfinite(c) for c, _ in products):
                return products
    return [product(1, [expr])]
