"""The datasets of a run's rows, from states on a reference grid and with no code of the solver's."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import roots_legendre

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.spec.problem import Problem, Slot
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.studies.estimate.grid import Grid, ReferenceAxis, along_axis
from hgsolve.studies.estimate.hamiltonian import GridHamiltonian

_CELLS, _NODES = 3, 12  # of the grid in one panel of the quadrature, and Gauss nodes in it
_HALVINGS = 24  # of the panels toward an edge


class Known(NamedTuple):
    """One dataset of the reference."""

    values: Array
    size: float  # the largest ‖Aψ‖ of its operators, by which an error of ψ enters
    error: float = 0.0  # its own


class Measured:
    """The `states` at the `times`. Functions of x1 may be rough at the `edges`. Momenta need even axes."""

    def __init__(
        self, problem: Problem, grid: Grid, times: Reals, states: Sequence[Complexes], edges: Sequence[float]
    ) -> None:
        self._problem, self._grid, self._times, self._states = problem, grid, times, states
        first, *others = grid.axes
        nodes, weights = _panels(first, edges) if edges else (first.nodes, first.weights)
        self._to_nodes = first.interpolation(nodes) if edges else None
        self._x = dict(enumerate(np.meshgrid(nodes, *(a.nodes for a in others), indexing="ij", sparse=True)))
        self._weights = reduce(np.multiply.outer, [weights, *(axis.weights for axis in others)])

    def dataset(self, name: str) -> Known:
        """With the dimensions that it has in a result. `absorbed` is for one absorber and one state."""
        problem, weights, states = self._problem, self._grid.weights, self._states
        if name == "autocorrelation":
            return Known(np.array([np.vdot(states[0], weights * state) for state in states]), 1.0)
        if name in ("norm", "absorbed"):
            norms = np.array([self._grid.norm(state) for state in states])
            return Known(norms if name == "norm" else 1 - norms[:, None] ** 2, 1.0)
        if name == "energy":
            hamiltonian, vectors = GridHamiltonian(problem, self._grid), np.sqrt(weights) * np.array(states)
            hamiltonian.steady = hamiltonian.steady.real
            images = [
                problem.hbar * hamiltonian.apply(*pair) for pair in zip(vectors, self._times, strict=True)
            ]
            energies = [np.vdot(*pair).real for pair in zip(vectors, images, strict=True)]
            return Known(np.array(energies), float(max(map(np.linalg.norm, images))))
        found = np.array(
            [
                [self._expectation(operator, state) for operator in self._operators(name, t)]
                for t, state in zip(self._times, states, strict=True)
            ]
        )
        return Known(found[:, 0, 0] if name in problem.observables else found[..., 0], found[..., 1].max())

    def _operators(self, name: str, t: float) -> list[dict[Slot, Array | float]]:
        """One for each entry of a row, with its functions at the quadrature's nodes."""
        problem, x, states = self._problem, self._x, range(self._problem.states)
        if name in problem.observables:
            return [{slot: evaluate(f, x, t) for slot, f in problem.observables[name].items()}]
        if name == "position":
            return [{Slot(a, a): x[l] for a in states} for l in x]
        if name == "momentum":
            return [{Slot(a, a, (l,)): 1.0 for a in states} for l in x]
        if name == "populations":
            return [{Slot(a, a): 1.0} for a in states]
        matrix = np.zeros((*self._weights.shape, problem.states, problem.states))
        for (a, b), entry in problem.potential.items():
            matrix[..., b, a] = evaluate(entry, x, t)
        surfaces = np.moveaxis(np.linalg.eigh(matrix)[1], -1, 0)
        return [{Slot(a, b): v[..., a] * v[..., b] for a, b in product(states, states)} for v in surfaces]

    def _expectation(self, operator: dict[Slot, Array | float], state: Complexes) -> tuple[float, float]:
        """⟨ψ|A|ψ⟩, and about ‖Aψ‖."""
        value, size = 0j, 0.0
        for (row, column, momenta), f in operator.items():
            sides = [self._at_nodes(state, part) for part in (momenta[:1], momenta[1:])]
            for left, right in (sides, sides[::-1]):
                value += np.sum(self._weights * left[row].conj() * f * right[column]) / 2
            size += np.sqrt(np.sum(self._weights * abs(f * self._at_nodes(state, momenta)[column]) ** 2))
        return value.real, size

    def _at_nodes(self, state: Complexes, momenta: Sequence[int]) -> Complexes:
        """With these momenta applied."""
        for l in momenta:
            axis = self._grid.axes[l]
            p = 2 * np.pi * self._problem.hbar * fft.fftfreq(axis.nodes.size, axis.weights[0])
            state = fft.ifft(p * fft.fft(state.swapaxes(l + 1, -1))).swapaxes(l + 1, -1)
        return state if self._to_nodes is None else along_axis(self._to_nodes, state, 0)


def _panels(axis: ReferenceAxis, edges: Sequence[float]) -> tuple[Reals, Reals]:
    """Gauss's nodes and weights on panels that shrink toward each edge."""
    ends = np.linspace(axis.start, axis.stop, axis.nodes.size // _CELLS)
    ways = (ends[1] - ends[0]) * 0.5 ** np.arange(0, _HALVINGS, 2)
    ends = np.unique([*ends, *np.add.outer(edges, [*-ways, 0.0, *ways]).ravel()])
    nodes, weights = roots_legendre(_NODES)
    rules = [((a + b + (b - a) * nodes) / 2, (b - a) * weights / 2) for a, b in pairwise(ends)]
    return np.concatenate([rule[0] for rule in rules]), np.concatenate([rule[1] for rule in rules])
