"""The independent answer to a case: its closed form, or the solution on a grid.

Only the reading of the spec is shared with the solver, and the closed forms check that too.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import DOP853
from scipy.special import jv

from hgsolve.expression.evaluate import evaluate
from hgsolve.expression.parse import parse
from hgsolve.runtime.arrays import Array, Complexes
from hgsolve.spec import load_spec
from hgsolve.spec.problem import Problem, Slot
from hgsolve.studies.estimate.cases import Case
from hgsolve.studies.estimate.grid import Grid, OpenAxis, WalledAxis, along_axis


@dataclass(frozen=True)
class Reference:
    """ψ(t_end) on a grid. `error` is its distance from the solution on a smaller, coarser one."""

    grid: Grid
    values: Complexes
    error: float


def reference_of(case: Case) -> Reference:
    if case.exact is None:
        return solve_on_grid(case)
    problem = load_spec(case.spec, purpose="any").problem
    grid = _grid_of(case, problem).refined()
    formula = parse(case.exact, problem.dimension, complex_allowed=True)
    return Reference(grid, evaluate(formula, grid.coordinates, problem.t_end)[None], 0.0)


def solve_on_grid(case: Case) -> Reference:
    problem = load_spec(case.spec, purpose="any").problem
    coarse = _grid_of(case, problem)
    fine = coarse.refined()
    times = [problem.t_start, *case.stops, problem.t_end]
    rough = _propagate(problem, coarse, times, step_error=1e-13)
    values = _propagate(problem, fine, times, step_error=1e-14)
    return Reference(fine, values, fine.norm(values - coarse.interpolate(rough, fine)))


def _grid_of(case: Case, problem: Problem) -> Grid:
    kinds = [WalledAxis if l in problem.intervals else OpenAxis for l in range(problem.dimension)]
    return Grid(tuple(kind(*axis) for kind, axis in zip(kinds, case.grid, strict=True)))


def _propagate(problem: Problem, grid: Grid, times: list[float], step_error: float) -> Complexes:
    hamiltonian = _GridHamiltonian(problem, grid)
    root = np.sqrt(grid.weights)
    state = root * _initial_state(problem, grid)
    for start, stop in pairwise(times):
        if hamiltonian.timed:
            state = _runge_kutta(hamiltonian, state, start, stop, step_error)
        else:
            state = _chebyshev(hamiltonian, state, stop - start)
    return state / root


def _initial_state(problem: Problem, grid: Grid) -> Complexes:
    initial, x = problem.initial, grid.coordinates
    values = np.zeros((problem.states, *grid.shape), dtype=complex)
    if initial.psi is not None:
        values[initial.state] = evaluate(initial.psi, x)
    else:
        offsets = [x[l] - initial.position[l] for l in x]
        values[initial.state] = np.exp(
            sum(
                -((d / width) ** 2) / 2 + 1j * momentum * d / problem.hbar
                for d, width, momentum in zip(offsets, initial.width, initial.momentum, strict=True)
            )
        )
    if initial.apply is not None:
        values *= evaluate(initial.apply[Slot(initial.state, initial.state)], x)
    return np.asarray(values / grid.norm(values), complex)


class _GridHamiltonian:
    """H/ħ, acting on √weights · ψ."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._x, self._shape = problem, grid.coordinates, grid.shape
        self._kinetic = [
            factor / problem.hbar * axis.stiffness()
            for factor, axis in zip(problem.kinetic, grid.axes, strict=True)
        ]
        self.timed = any(entry.timed for entry in problem.potential.values())
        self._initial_potential = self._potential(problem.t_start)

    def _potential(self, t: float) -> Array:
        matrix = np.zeros((self._problem.states, self._problem.states, *self._shape))
        for (a, b), entry in self._problem.potential.items():
            matrix[a, b] = matrix[b, a] = evaluate(entry, self._x, t) / self._problem.hbar
        return matrix

    def apply(self, state: Complexes, t: float | None = None) -> Complexes:
        potential = self._initial_potential if t is None else self._potential(t)
        product = (potential * state).sum(axis=1)
        for l, matrix in enumerate(self._kinetic):
            product += along_axis(matrix, state, l)
        return product

    def spectral_bounds(self) -> tuple[float, float]:
        potential = np.linalg.eigvalsh(np.moveaxis(self._initial_potential, (0, 1), (-2, -1)))
        return potential.min(), potential.max() + sum(np.linalg.eigvalsh(T)[-1] for T in self._kinetic)


def _chebyshev(hamiltonian: _GridHamiltonian, state: Complexes, duration: float) -> Complexes:
    """exp(−iHt) = exp(−ict) Σ (2 − δ_k0) (−i)^k J_k(rt) T_k((H − c)/r), summed to rounding."""
    lowest, highest = hamiltonian.spectral_bounds()
    middle, radius = (highest + lowest) / 2, 1.01 * (highest - lowest) / 2
    reach = abs(radius * duration)
    bessel = jv(np.arange(int(reach + 12 * reach ** (1 / 3) + 20)), radius * duration)
    previous: Array = state
    current: Array = (hamiltonian.apply(state) - middle * state) / radius
    total = bessel[0] * state
    for k in range(1, bessel.size):
        total += 2 * (-1j) ** (k % 4) * bessel[k] * current
        previous, current = current, 2 / radius * (hamiltonian.apply(current) - middle * current) - previous
    return np.exp(-1j * middle * duration) * total


def _runge_kutta(
    hamiltonian: _GridHamiltonian, state: Complexes, start: float, stop: float, step_error: float
) -> Complexes:
    # The potential may jump at either end, and only its value inside counts.
    earliest, latest = sorted([np.nextafter(start, stop), np.nextafter(stop, start)])

    def slope(t: float, flat: Complexes) -> Complexes:
        return -1j * hamiltonian.apply(flat.reshape(state.shape), min(max(t, earliest), latest)).ravel()

    solver = DOP853(slope, start, state.ravel(), stop, rtol=3e-14, atol=step_error / np.sqrt(state.size))
    while solver.status == "running":
        solver.step()
    return solver.y.reshape(state.shape)
