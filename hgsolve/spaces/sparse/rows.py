"""The moments of a state on an index set, and the start as a moving basis sees it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hgsolve.model.initial import initial_state
from hgsolve.model.initial.kinds import is_formula
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.initial.profile import Profile
from hgsolve.model.operators.paths import MovingPath
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.spaces.space import Moments, Sample
from hgsolve.spaces.sparse.dynamics import Dynamics


def quanta_of(dynamics: Dynamics, x: Complexes) -> Reals:
    """The mean quantum number of each axis."""
    return np.array([np.arange(len(weights)) @ weights for weights in dynamics.moments.occupations(x)])


def moments_of(dynamics: Dynamics, x: Complexes, t: float, sample: Sample) -> Moments:
    """The expectation values of a row. `sample` has the energy of x, as the frame sees it."""
    problem, path = dynamics.model.problem, dynamics.model.path
    frame, weight = path.frame(t), norm(x) ** 2
    y, p = dynamics.moments.means(x)
    d, energy, spread = y / frame.scale, sample.energy, sample.spread
    if isinstance(path, MovingPath):
        # The frame's Hamiltonian has the forces of inertia in it, and lacks the frame's own motion.
        quanta, squeezing = quanta_of(dynamics, x), dynamics.moments.squeezing(x)
        squares = quanta + weight / 2 + squeezing.real
        constant, (linear, quadratic) = (part[0] for part in path.inertia(np.array([t])))
        kinetic, k, g = problem.kinetic, frame.wavenumber, frame.chirp / frame.scale
        # The factors of P and y, and those of (yP + Py)/2 and y².
        first = np.array([2 * kinetic * frame.scale * k, 2 * kinetic * k * g - linear])
        second = np.array([2 * kinetic * frame.scale * g, kinetic * g**2 - quadratic])
        energy += (kinetic @ k**2 - constant) * weight
        energy += (first * [p, y]).sum() + (second * [squeezing.imag, squares]).sum()
        # Exact for the first basis function, and a fair guess for a packet that stays compact.
        variance = quanta + weight / 2
        added = (first**2 * variance + 2 * second**2 * variance**2).sum()
        spread = (spread**2 + added) ** 0.5
    return Moments(
        energy,
        spread,
        np.array([norm(part) ** 2 for part in x.reshape(problem.states, -1)]),
        frame.center * weight + d,
        problem.hbar * (frame.scale * p + frame.wavenumber * weight + frame.chirp * d),
    )


def start_in_moving_frame(
    problem: Problem, tolerance: float | None, start: ListedState
) -> Callable[[Frame, IndexSet], Complexes]:
    """The initial state on any index set of any frame."""
    if is_formula(problem):
        return lambda frame, index_set: initial_state(problem, tolerance, frame).project(index_set)[0]

    def carried(frame: Frame, index_set: IndexSet) -> Complexes:
        state = start
        for axis, size in enumerate(index_set.sizes):
            overlaps = Profile.of_basis(start.frame, axis, start.size(axis)).expand(frame, axis, size)[:size]
            state = state.mapped([axis], partial(_image, overlaps), size, 1e-3 * (tolerance or 1e-10))
        return state.project(index_set)[0] * np.exp(1j * (start.frame.phase - frame.phase))

    return carried


def _image(matrix: Array, block: Array) -> tuple[Array, float]:
    return block @ matrix.T, 0.0
