"""The datasets of a run's rows, from states on a reference grid and with no code of the solver's."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial, reduce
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

_CELLS, _NODES = 4, 10  # of the grid in one panel of the quadrature, and Gauss nodes in it
_HALVINGS = 24  # of the panels toward an edge


class Known(NamedTuple):
    """One dataset of the reference."""

    values: Array
    size: float  # the largest ‖Aψ‖ of its operators, by which an error of ψ enters
    error: float = 0.0  # its own


class _Rule(NamedTuple):
    """A quadrature, and the matrix that takes x1 from the grid to its nodes, if those are others."""

    x: dict[int, Reals]
    weights: Reals
    matrix: Reals | None


class Measured:
    """The `states` at the `times`. Functions of x1 may be rough at the `edges`. Momenta need even axes."""

    def __init__(
        self, problem: Problem, grid: Grid, times: Reals, states: Sequence[Complexes], edges: Sequence[float]
    ) -> None:
        self._problem, self._grid, self._times, self._states = problem, grid, times, states
        self._plain, self._edges = _Rule(grid.coordinates, grid.weights, None), edges

    @cached_property
    def _graded(self) -> _Rule:
        if not self._edges:
            return self._plain
        first, *others = self._grid.axes
        nodes, weights = _panels(first, self._edges)
        return _Rule(
            dict(enumerate(np.meshgrid(nodes, *(a.nodes for a in others), indexing="ij", sparse=True))),
            reduce(np.multiply.outer, [weights, *(axis.weights for axis in others)]),
            first.interpolation(nodes),
        )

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
        found = np.array([self._row(name, *pair) for pair in zip(self._times, states, strict=True)])
        return Known(found[:, 0, 0] if name in problem.observables else found[..., 0], found[..., 1].max())

    def _row(self, name: str, t: float, state: Complexes) -> list[tuple[float, float]]:
        is_smooth = name in ("position", "momentum", "populations")
        rule = self._plain if is_smooth else self._graded
        at_nodes = cache(partial(self._at_nodes, rule, state))
        return [_expectation(each, at_nodes, rule.weights) for each in self._operators(name, t, rule)]

    def _operators(self, name: str, t: float, rule: _Rule) -> list[dict[Slot, Array | float]]:
        """One for each entry of a row, with its functions at the quadrature's nodes."""
        problem, x, states = self._problem, rule.x, range(self._problem.states)
        if name in problem.observables:
            return [{slot: evaluate(f, x, t) for slot, f in problem.observables[name].items()}]
        if name == "position":
            return [{Slot(a, a): x[l] for a in states} for l in x]
        if name == "momentum":
            return [{Slot(a, a, (l,)): 1.0 for a in states} for l in x]
        if name == "populations":
            return [{Slot(a, a): 1.0} for a in states]
        matrix = np.zeros((*rule.weights.shape, problem.states, problem.states))
        for (a, b), entry in problem.potential.items():
            matrix[..., b, a] = evaluate(entry, x, t)
        surfaces = np.moveaxis(np.linalg.eigh(matrix)[1], -1, 0)
        return [{Slot(a, b): v[..., a] * v[..., b] for a, b in product(states, states)} for v in surfaces]

    def _at_nodes(self, rule: _Rule, state: Complexes, momenta: Sequence[int]) -> Complexes:
        """With these momenta applied."""
        for l in momenta:
            axis = self._grid.axes[l]
            p = 2 * np.pi * self._problem.hbar * fft.fftfreq(axis.nodes.size, axis.weights[0])
            state = fft.ifft(p * fft.fft(state.swapaxes(l + 1, -1))).swapaxes(l + 1, -1)
        return state if rule.matrix is None else along_axis(rule.matrix, state, 0)


def _expectation(
    operator: dict[Slot, Array | float], at_nodes: Callable[[tuple[int, ...]], Complexes], weights: Reals
) -> tuple[float, float]:
    """⟨ψ|A|ψ⟩, and about ‖Aψ‖."""
    value, size = 0j, 0.0
    for (row, column, momenta), f in operator.items():
        sides = [at_nodes(momenta[:1]), at_nodes(momenta[1:])]
        for left, right in (sides, sides[::-1]):
            value += np.sum(weights * left[row].conj() * f * right[column]) / 2
        size += np.sqrt(np.sum(weights * abs(f * at_nodes(momenta)[column]) ** 2))
    return value.real, size


def _panels(axis: ReferenceAxis, edges: Sequence[float]) -> tuple[Reals, Reals]:
    """Gauss's nodes and weights on panels that shrink toward each edge."""
    ends = np.linspace(axis.start, axis.stop, axis.nodes.size // _CELLS)
    ways = (ends[1] - ends[0]) * 0.5 ** np.arange(0, _HALVINGS, 2)
    ends = np.unique([*ends, *np.add.outer(edges, [*-ways, 0.0, *ways]).ravel()])
    nodes, weights = roots_legendre(_NODES)
    rules = [((a + b + (b - a) * nodes) / 2, (b - a) * weights / 2) for a, b in pairwise(ends)]
    return np.concatenate([rule[0] for rule in rules]), np.concatenate([rule[1] for rule in rules])
