"""The classical energy H(x, p) at t_start, a matrix over the electronic states, and its local minima.

A point of phase space has 2N entries: the positions, and then the wavenumbers k = p/ħ.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from hgsolve.model.expression.complex_parts import real_and_imaginary
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Constant, Coordinate, Expr, add, multiply, power, substitute
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Array, Integers, Reals

ADIABATIC = -1  # in place of an electronic state: the lowest eigenvalue of the matrix

_UNDEFINED = 1e150  # stands for an energy that is infinite or undefined
_STEPS = 120
_THOROUGH = 64  # one start in so many is always followed to its end


class ClassicalEnergy:
    """H(x, p) of a problem. `free` lists the entries of a point on which a minimum can depend.

    All other entries are 0.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, dimension = problem, problem.dimension
        # Without a term that is linear in a momentum, every minimum is at rest.
        drifts = any(len(slot.momenta) == 1 for slot in problem.momenta)
        moving = {axis for slot in problem.momenta for axis in slot.momenta if drifts}
        self.free = np.array([*range(dimension), *(dimension + axis for axis in sorted(moving))])
        parts: dict[tuple[int, int], list[Expr]] = defaultdict(list)  # the upper triangle
        for entry, function in problem.potential.items():
            parts[entry].append(function)
        for (row, column, momenta), function in problem.momenta.items():
            if row <= column and moving.issuperset(momenta):
                factors = (multiply(Constant(problem.hbar), Coordinate(dimension + a)) for a in momenta)
                parts[row, column].append(multiply(function, *factors))
        for axis in moving:
            square = power(Coordinate(dimension + axis), Constant(2))
            for state in range(problem.states):
                parts[state, state].append(multiply(Constant(problem.kinetic[axis]), square))
        self._entries = {entry: add(*terms) for entry, terms in parts.items()}

    @cached_property
    def _groups(self) -> list[tuple[tuple[int, int], tuple[int, ...], Expr]]:
        """The terms by entry and axes. A slope needs only those with its axis, so all cost one evaluation."""
        groups: dict[tuple[tuple[int, int], tuple[int, ...]], list[Expr]] = defaultdict(list)
        for entry, function in self._entries.items():
            for term in summands(function):
                groups[entry, tuple(sorted(term.axes))].append(term)
        return [(entry, axes, add(*terms)) for (entry, axes), terms in groups.items() if axes]

    def matrix(self, points: Reals) -> Array:
        """H at (…, 2N) points. It is high where it is undefined."""
        states, x = self._problem.states, dict(enumerate(np.moveaxis(points, -1, 0)))
        matrix = np.zeros((*points.shape[:-1], states, states), complex if self._problem.momenta else float)
        for (row, column), function in self._entries.items():
            values = evaluate(function, x, self._problem.t_start)
            if row == column:
                matrix[..., row, row] = _bounded(values.real)
            else:
                values = np.where(abs(values) < _UNDEFINED, values, 0.0)
                values = values if self._problem.momenta else values.real
                matrix[..., row, column], matrix[..., column, row] = values, values.conj()
        return matrix

    def lowest(self, points: Reals) -> Reals:
        """The lowest eigenvalue of H at (…, 2N) points."""
        return np.linalg.eigvalsh(self.matrix(points))[..., 0]

    def amplitudes(self, points: Reals, states: Integers) -> Array:
        """For each point, the unit vector of its electronic state, or the lowest eigenvector."""
        vectors = np.eye(self._problem.states, dtype=complex)[states]
        if (adiabatic := states == ADIABATIC).any():
            vectors[adiabatic] = np.linalg.eigh(self.matrix(points[adiabatic]))[1][..., 0]
        return vectors

    def heights(self, points: Reals, amplitudes: Array) -> Reals:
        """The expectation value of H at each point, in that point's amplitudes."""
        return np.einsum("pa,pab,pb->p", amplitudes.conj(), self.matrix(points), amplitudes).real

    def surface(self, point: Reals, amplitudes: Array) -> Expr:
        """H as a function of x alone, in these amplitudes and at the wavenumbers of this point."""
        dimension = self._problem.dimension
        terms: list[Expr] = []
        wavenumbers = {int(n): Constant(float(point[n])) for n in self.free[dimension:]}
        for entry, function in self._entries.items():
            if abs(weight := complex(_weights(amplitudes, entry))) > 1e-12:
                term = multiply(Constant(weight if weight.imag else weight.real), function)
                terms.append(substitute(term, wavenumbers, Constant(self._problem.t_start)))
        return real_and_imaginary(add(*terms))[0]

    def descended(self, starts: Reals, states: Integers, units: Reals, known: Reals) -> tuple[Reals, Array]:
        """The minima that are reached from the starts, each on its own state, and their amplitudes.

        Each axis has its own step, which grows while the slope keeps its sign: so no scale of H matters.
        With one electronic state, most of those that come near the `known` minimum are followed no further.
        """
        low, high = np.array(
            [self._problem.intervals.get(axis, (-np.inf, np.inf)) for axis in range(len(units))]
        ).T
        points, going = np.clip(starts, low, high), np.arange(len(starts))
        steps, signs = np.tile(units / 2, (len(points), 1)), np.zeros(points.shape)
        for _ in range(_STEPS):
            here = points[going]
            ahead, behind = self._rises(here, self.amplitudes(here, states[going]), 1e-4 * units)
            downhill = np.sign(behind - ahead)
            agreement = downhill * signs[going]
            steps[going] *= np.where(agreement > 0, 1.3, np.where(agreement < 0, 0.5, 1.0))
            signs[going] = np.where(agreement < 0, 0.0, downhill)
            moved = np.clip(here + downhill * steps[going], low, high)
            is_known = (abs(moved - known) < 0.3 * units).all(axis=1) & (going % _THOROUGH > 0)
            goes_on = (abs(moved - here) >= 1e-3 * units).any(axis=1) & ~(
                is_known & (self._problem.states == 1)
            )
            points[going], going = moved, going[goes_on]
            if not going.size:
                break
        amplitudes = self.amplitudes(points, states)
        heights = abs(self.heights(points, amplitudes))
        ahead, behind = self._rises(points, amplitudes, 0.3 * units, from_middle=True)
        # A plateau is no well, whatever rounding makes of it.
        rising, flat = np.minimum(ahead, behind) > 1e-13 * heights[:, None], (ahead == 0) & (behind == 0)
        is_well = (rising | flat).all(axis=1) & rising.any(axis=1) & (heights < 1e100)
        is_well &= (steps * abs(signs) < 0.3 * units).all(axis=1)
        return points[is_well], amplitudes[is_well]

    def _rises(self, points: Reals, amplitudes: Array, probes: Reals, from_middle: bool = False) -> Reals:
        """H a probe ahead of each point and behind it on each axis, less the terms that stay the same."""
        rises, columns = np.zeros((2, *points.T.shape)), np.ascontiguousarray(points.T)
        for entry, axes, function in self._groups:
            offsets = np.multiply.outer([1, -1, 0][: 2 + from_middle], np.diag(probes[list(axes)]))
            x = {axis: columns[axis] + offsets[..., n, None] for n, axis in enumerate(axes)}
            with np.errstate(invalid="ignore", over="ignore"):
                weighted = _weights(amplitudes, entry) * evaluate(function, x, self._problem.t_start)
            values = _bounded(weighted.real)
            rises[:, axes] += values[:2] - values[2] if from_middle else values - values[1]
        return rises.transpose(0, 2, 1)


def _weights(amplitudes: Array, entry: tuple[int, int]) -> Array:
    """The weight of an entry of the upper triangle in the real part of an expectation value."""
    row, column = entry
    return (1 + (row != column)) * amplitudes[..., row].conj() * amplitudes[..., column]


def _bounded(values: Reals) -> Reals:
    return np.maximum(np.fmin(values, _UNDEFINED), -_UNDEFINED)
