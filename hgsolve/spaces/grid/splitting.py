"""One step of iħ ψ′ = (T + V(x, t)) ψ as a product of exponentials of T and of V.

The schemes are SRKN₆ᵇ and SRKN₁₁ᵇ of Blanes and Moan, J. Comput. Appl. Math. 142 (2002). They have their
order where T is quadratic in the momenta and V is one smooth function. Time advances with T.

An angle's moment of inertia may depend on the other axes. Its energy is then a third part, which is diagonal
with the angles in waves and the others at their points. The scheme of order 4 keeps its order with that.

The poles of a radius are part of T, and so are exact. Only a field or an absorber is then split off.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from hgsolve.model.spec.problem import Slot
from hgsolve.numerics.integrator import Advance
from hgsolve.numerics.lanczos import EPSILON
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.spaces.grid.fields import Field
from hgsolve.spaces.grid.operators import GridHamiltonian

Varying = Callable[[Field, Reals], list[Array]]  # as `Field.varying`

_INSIDE = 1e-10  # of a step: V is taken this far within its ends, where it may jump
_SMALL = 2048  # points: below this, a call costs as much as its work
_DIGITS = 14  # steps that agree to so many share their exponentials


class Scheme(NamedTuple):
    order: int
    kicks: Reals  # the shares of V
    drifts: Reals  # and those of T, between them


def _symmetric(order: int, kicks: list[float], drifts: list[float]) -> Scheme:
    """From the first shares. Symmetry and the sum of 1 give the others."""

    def completed(first: list[float], single_middle: bool) -> Reals:
        middle = [1 - 2 * sum(first)] if single_middle else [0.5 - sum(first)] * 2
        return np.array([*first, *middle, *first[::-1]])

    return Scheme(
        order, completed(kicks, len(kicks) > len(drifts)), completed(drifts, len(kicks) == len(drifts))
    )


SECOND = Scheme(2, np.array([0.5, 0.5]), np.ones(1))  # which is exact where V is a constant
FOURTH = _symmetric(
    4, [0.0829844064174052, 0.396309801498368, -0.0390563049223486], [0.245298957184271, 0.604872665711080]
)
SIXTH = _symmetric(
    6,
    [0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807, -0.0115113874206879],
    [0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075, 0.357208872795928],
)


def are_rotations(hamiltonian: GridHamiltonian) -> bool:
    """Whether each term with momenta is a squared one, times a constant function of the axes without any."""
    angles = _angles(hamiltonian)
    return all(
        slot.momenta == slot.momenta[:1] * 2 and f.real and not f.timed and angles.isdisjoint(f.axes)
        for slot, f in hamiltonian.momenta.items()
    )


def _angles(hamiltonian: GridHamiltonian) -> set[int]:
    turning = {axis for slot in hamiltonian.momenta for axis in slot.momenta}
    return turning.union(*(pair for pair in hamiltonian.grid.spheres if turning.intersection(pair)))


class Splitting:
    """The steps of a splitting on one grid.

    It keeps the exponentials of the last two lengths of step: a whole one, and its halves.
    """

    def __init__(self, hamiltonian: GridHamiltonian, scheme: Scheme) -> None:
        self._hamiltonian, self._scheme, self.order = hamiltonian, scheme, scheme.order
        self._potential = hamiltonian.rest.fields[Slot(0, 0)]
        self._nodes = np.clip(np.append(0, np.cumsum(scheme.drifts)), _INSIDE, 1 - _INSIDE)
        self._is_steady = not any(field.timed for field in hamiltonian.absorbers)
        self._kick = lru_cache(len(scheme.kicks) + 1)(self._factors)
        self._drift = lru_cache(len(scheme.kicks))(self._free_phases)
        self._angles = sorted(_angles(hamiltonian))
        apart = {*self._angles, *(radius.number for radius in hamiltonian.radii)}
        self._others = [n for n in range(hamiltonian.problem.dimension) if n not in apart]
        self._turn = lru_cache(2 * len(scheme.drifts))(lambda tau: _phases(-tau * self._rotation))

    def step(self, x: Complexes, t: float, end: float, varying_at: Varying) -> Advance:
        hamiltonian, scheme = self._hamiltonian, self._scheme
        tau, times = float(f"{end - t:.{_DIGITS}g}") / hamiltonian.problem.hbar, t + (end - t) * self._nodes
        kicks, absorbed = tau * scheme.kicks, np.zeros((len(hamiltonian.absorbers), 2))
        varying = [_each_phases(-kicks, part) for part in varying_at(self._potential, times)]
        y = x.reshape(hamiltonian.shape).copy()
        for stage, kick in enumerate(kicks.tolist()):
            if stage:
                y = self._drifted(y, tau, stage - 1)
            factor, shares = self._kick(kick) if self._is_steady else self._factors(kick, times[stage])
            if len(shares):
                absorbed += shares @ np.square(y.ravel().view(float)).reshape(-1, 2)
            y *= factor
            for phases in varying:
                y *= next(phases)
        taken = absorbed.sum(axis=1, keepdims=True) if len(absorbed) else 0.0
        return Advance(y.ravel(), EPSILON * len(kicks), len(scheme.drifts), taken)

    def _drifted(self, y: Complexes, tau: float, stage: int) -> Complexes:
        grid, (_, kicks, drifts) = self._hamiltonian.grid, self._scheme
        if self._angles:
            # As a composition of a method of order 1 and its adjoint, the drift has two unequal parts.
            first = round(float(kicks[: stage + 1].sum() - drifts[:stage].sum()), _DIGITS)
            y = grid.to_waves(y, True, self._angles)
            y *= self._turn(tau * first)
        y = grid.to_waves(y, True, self._others)
        free, *radial = self._drift(tau * drifts[stage])
        y *= free
        for radius, phases in zip(self._hamiltonian.radii, radial, strict=True):
            y = radius.times_at_points(phases, y)
        y = grid.from_waves(y, True, self._others)
        if self._angles:
            y *= self._turn(tau * round(drifts[stage] - first, _DIGITS))
            y = grid.from_waves(y, True, self._angles)
        return y

    @cached_property
    def _rotation(self) -> Reals:
        hamiltonian, problem = self._hamiltonian, self._hamiltonian.problem
        squares = hamiltonian.grid.kinetic_energies(np.full(problem.dimension, problem.hbar**2))
        return reduce(
            np.add,
            (hamiltonian.rest.fields[slot].steady * squares[slot.momenta[0]] for slot in hamiltonian.momenta),
        )

    def _factors(self, tau: float, t: float | None = None) -> tuple[Complexes, Reals]:
        """exp(−iτ (V − i ΣW)) for the steady V, and as rows the share of the density that each W takes."""
        phases, shape = _phases(-tau * self._potential.steady), self._hamiltonian.shape
        absorbers = [field.steady if t is None else field.at(t) for field in self._hamiltonian.absorbers]
        shares = np.empty((len(absorbers), *shape))
        if absorbers:
            total = reduce(np.add, absorbers)
            lost = np.expm1(-2 * tau * total)
            taken = np.divide(-lost, total, out=np.full(total.shape, 2 * tau), where=total != 0)
            for share, w in zip(shares, absorbers, strict=True):
                np.multiply(w, taken, out=share)
            phases = phases * np.exp(-tau * total)
        return phases, shares.reshape(len(absorbers), math.prod(shape))

    def _free_phases(self, tau: float) -> list[Complexes]:
        """Those of the waves, and then those of each radius's modes."""
        hamiltonian = self._hamiltonian
        energies = hamiltonian.grid.kinetic_energies(hamiltonian.constants)
        of_waves = reduce(np.multiply, (_phases(-tau * energy) for energy in energies))
        return [of_waves, *(_phases(-tau * radius.energies) for radius in hamiltonian.radii)]


def _phases(angles: Reals) -> Complexes:
    """exp(i angles), from the tangent of their halves: NumPy has that far sooner than sine and cosine."""
    tangents, phases = np.tan(angles / 2), np.empty(angles.shape, complex)
    doubled = 2 / (1 + tangents * tangents)
    np.subtract(doubled, 1, out=phases.real)
    np.multiply(doubled, tangents, out=phases.imag)
    return phases


def _each_phases(factors: Reals, rows: Array) -> Iterator[Complexes]:
    """Those of each row times its factor."""
    if rows[0].size < _SMALL:
        return iter(_phases((rows.T * factors).T))
    return map(_phases, map(np.multiply, factors, rows))
