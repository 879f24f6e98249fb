"""A problem on a reference grid: its Hamiltonian and its start. States are √weights · ψ."""

from functools import reduce

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import has_edges
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Expr, add
from hgsolve.model.spec.problem import Problem, Slot
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.studies.estimate.grid import Grid, OpenAxis

_CEILING = 20.0  # times the highest kinetic energy
_OVERSAMPLING = 1025  # odd, so that the nodes are among the samples


class GridHamiltonian:
    """H/ħ. A term with momenta must be one p², times a constant function of the other axes."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid, self._x = problem, grid, grid.coordinates
        self._kinetic = problem.kinetic / problem.hbar
        self._factors: list[Array] = [*self._kinetic]
        for slot, function in problem.momenta.items():
            self._factors[slot.momenta[0]] += problem.hbar * evaluate(function, self._x)
        self._stiffest = float(self._kinetic @ [axis.stiffest for axis in grid.axes])
        self.steady: Array = np.zeros((problem.states, problem.states, *grid.shape))
        self._timed: dict[tuple[int, int], Expr] = {}
        for (a, b), entry in problem.potential.items():
            self.steady[a, b] = self.steady[b, a] = self._sampled(
                add(*(s for s in summands(entry) if not s.timed))
            )
            if entry.timed:
                self._timed[a, b] = add(*(s for s in summands(entry) if s.timed))
        # Where V is far above all that the grid can hold, its height would only cost steps.
        self.steady = np.minimum(self.steady, self.steady.min() + _CEILING * problem.hbar * self._stiffest)
        for absorber in problem.absorbers.values():
            self.steady = self.steady - 1j * np.multiply.outer(
                np.eye(problem.states), evaluate(absorber, self._x) + np.zeros(grid.shape)
            )
        self.steady /= problem.hbar
        self.timed = bool(self._timed)

    def _sampled(self, expr: Expr) -> Array:
        """A jump or a kink on one axis is cut to the grid's waves, since its values converge slowly."""
        axis, *others = self._grid.axes
        if others or not isinstance(axis, OpenAxis) or not has_edges(expr):
            return evaluate(expr, self._x)
        size = axis.nodes.size
        fine = axis.start + axis.spacing / _OVERSAMPLING * np.arange(size * _OVERSAMPLING)
        return fft.irfft(fft.rfft(evaluate(expr, {0: fine}))[: (size + 1) // 2], size) / _OVERSAMPLING

    def varying(self, t: float) -> Array:
        """The part of V that depends on t."""
        matrix = np.zeros(self.steady.shape)
        for (a, b), entry in self._timed.items():
            matrix[a, b] = matrix[b, a] = evaluate(entry, self._x, t) / self._problem.hbar
        return matrix

    def kinetic_of_waves(self) -> Reals:
        """On a grid whose axes are all even."""
        waves = (2 * np.pi * fft.fftfreq(axis.nodes.size, axis.weights[0]) for axis in self._grid.axes)
        return reduce(np.add.outer, [factor * k**2 for factor, k in zip(self._kinetic, waves, strict=True)])

    def apply(self, state: Array, t: float = 0.0) -> Complexes:
        product = ((self.steady + self.varying(t) if self.timed else self.steady) * state).sum(axis=1) + 0j
        for number, (factor, axis) in enumerate(zip(self._factors, self._grid.axes, strict=True)):
            product += factor * axis.stiffened(state, number)
        return product

    def spectral_bounds(self) -> tuple[float, float]:
        potential = np.linalg.eigvalsh(np.moveaxis(self.steady, (0, 1), (-2, -1)))
        return potential.min(), potential.max() + self._stiffest

    def start(self, accuracy: float) -> Complexes:
        """A Gaussian, a formula, or the ground state to an `accuracy`."""
        problem, initial, x = self._problem, self._problem.initial, self._x
        state = np.zeros(self.steady.shape[1:], dtype=complex)
        offsets = zip((x[l] - initial.position[l] for l in x), initial.width, initial.momentum, strict=True)
        exponent = sum(-((d / width) ** 2) / 2 + 1j * p * d / problem.hbar for d, width, p in offsets)
        values = np.exp(exponent) if initial.psi is None else evaluate(initial.psi, x)
        state[initial.state] = np.sqrt(self._grid.weights) * values
        for ((first,), (second,)), sign in problem.identical:
            state = state + sign * state.swapaxes(first + 1, second + 1)
        if initial.type == "eigenstate":
            state = self._ground_state(state.real, accuracy)
        if initial.apply is not None:
            state *= evaluate(initial.apply[Slot(initial.state, initial.state)], x)
        return state / np.linalg.norm(state)

    def _ground_state(self, guess: Reals, accuracy: float) -> Complexes:
        def product(flat: Reals) -> Reals:
            return self.apply(flat.reshape(guess.shape), self._problem.t_start).real.ravel()

        operator = LinearOperator((guess.size,) * 2, product, dtype=float)
        vector = eigsh(operator, 1, which="SA", v0=guess.ravel(), tol=accuracy)[1]
        return vector.reshape(guess.shape) * np.sign(vector.sum()) + 0j
