"""An operator with momenta and electronic states on a grid, and the Hamiltonian."""

import math
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np

from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import ZERO, Constant, Expr, add
from hgsolve.model.operators.entries import symmetric_operator
from hgsolve.model.spec.poles import Poles, radial_terms, whole_energy, with_angular_momenta
from hgsolve.model.spec.problem import Operator, Problem, Slot
from hgsolve.numerics.lanczos import Absorption, Apply
from hgsolve.results.wavefunctions.grid_axes import FourierAxis
from hgsolve.results.wavefunctions.pole_axes import RadialAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals, squares
from hgsolve.runtime.errors import blaming
from hgsolve.spaces.grid.fields import Field, Roughness
from hgsolve.spaces.grid.function_kernel import add_functions
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.radial import Radius

Values = Mapping[Slot, Array]  # of an operator's functions, at one time or for a mixture of times


class GridOperator:
    """Each function is levelled off where its term could pass the grid's ceiling."""

    def __init__(
        self,
        operator: Operator,
        grid: Grid,
        hbar: float,
        roughness: Roughness,
        states: int,
        defers: bool = False,
    ) -> None:
        self._grid, self._hbar, self._states = grid, hbar, states
        self.fields: dict[Slot, Field] = {}
        known: dict[tuple[object, ...], Field] = {}
        for slot, expr in operator.items():
            limit = grid.ceiling / math.prod(
                roughness.highest_wavenumber(axis) * hbar for axis in slot.momenta
            )
            both = bool(slot.momenta) or slot.row != slot.column or not expr.real
            if (key := (expr, limit, both)) not in known:
                known[key] = Field(expr, grid, roughness, limit, both, defers and not slot.momenta)
            self.fields[slot] = known[key]

    def at(self, t: float) -> dict[Slot, Array]:
        values = {field: field.at(t) for field in set(self.fields.values())}
        return {slot: values[field] for slot, field in self.fields.items()}

    def apply(self, values: Values, x: Complexes) -> Complexes:
        """With D = d/dx, a momentum is −iħD on the right of its function, and iħDᵀ on the left."""
        grid, hbar = self._grid, self._hbar
        if len(values) == self._states == 1 and Slot(0, 0) in values:
            return values[Slot(0, 0)] * x
        slopes = {a: grid.gradient(x, a) for a in {axis for slot in values for axis in slot.momenta}}
        image, under_slopes = np.zeros_like(x), {axis: np.zeros_like(x) for axis in slopes}
        for (a, b, momenta), f in values.items():
            row, column = (slice(state, None, self._states) for state in (a, b))  # of every copy
            if not momenta:
                image[row] += f * x[column]
            elif len(momenta) == 1:
                image[row] -= 0.5j * hbar * f * slopes[momenta[0]][column]
                under_slopes[momenta[0]][row] += 0.5j * hbar * f * x[column]
            else:
                orders = {momenta, momenta[::-1]}
                for left, right in sorted(orders):
                    under_slopes[left][row] += hbar**2 / len(orders) * f * slopes[right][column]
        for axis in sorted(under_slopes):
            image += grid.gradient(under_slopes[axis], axis, adjoint=True)
        return image


def poles_on(grid: Grid) -> Poles:
    """The poles that the functions of this grid suit."""
    exponents = {n: axis.poles for n, axis in enumerate(grid.axes) if isinstance(axis.poles, tuple)}
    return Poles(exponents, dict(grid.spheres))


class GridHamiltonian:
    """H = T + the rest.

    T is the kinetic energy with constant masses, and with the poles of any radius. It is diagonal in the
    modes, which are the waves except on a radius. The rest is an operator less i times the absorbers.
    """

    def __init__(self, problem: Problem, grid: Grid, roughness: Roughness, defers: bool = False) -> None:
        """`defers` is that of `Field`, for the potential."""
        self.defers = defers
        self.problem, self.grid, self.shape = problem, grid, (problem.states * problem.copies, *grid.shape)
        self.constants: Reals = problem.kinetic  # of T on each axis that is no radius
        self.radii: list[Radius] = []
        with blaming("potential"):
            if any(poles := poles_on(grid)):
                operator = self._beside_poles(with_angular_momenta(whole_energy(problem), poles, problem))
            else:
                operator = symmetric_operator(problem.potential)
                operator |= {slot: add(operator.get(slot, ZERO), f) for slot, f in problem.momenta.items()}
            operator |= {Slot(a, a): ZERO for a in range(problem.states) if Slot(a, a) not in operator}
            self.rest = GridOperator(operator, grid, problem.hbar, roughness, problem.states, defers)
        self.momenta = {slot: f for slot, f in operator.items() if slot.momenta or not f.real}
        self.absorbers = [Field(w, grid, roughness, grid.ceiling, False) for w in problem.absorbers.values()]
        self.fields = [*dict.fromkeys(self.rest.fields.values()), *self.absorbers]
        self.timed = any(field.timed for field in self.fields)
        self.is_free = not problem.absorbers and not any(
            f.axes or f.timed or slot.momenta for slot, f in operator.items()
        )
        self.is_real = not self.momenta and not problem.absorbers and not _has_flux(problem)
        self._latest: tuple[float, Values] | None = None

    def _beside_poles(self, operator: Operator) -> Operator:
        """The rest, from all of H. What T takes goes into `radii` and `constants`."""
        problem, rest = self.problem, {slot: summands(f) for slot, f in operator.items()}
        for number, axis in enumerate(self.grid.axes):
            if isinstance(axis, RadialAxis):
                factors: dict[Expr, Array] = {}
                for slot, term in radial_terms(operator, number, problem):
                    rest[slot].remove(term)
                    factors[term] = factors.get(term, 0.0) + self._in_waves(slot)
                self.radii.append(
                    Radius(axis, number, self.shape, problem.kinetic[number], [*factors.items()])
                )
        operator, self.constants = {slot: add(*terms) for slot, terms in rest.items()}, problem.kinetic.copy()
        for number in range(problem.dimension):
            slots = [Slot(a, a, (number, number)) for a in range(problem.states)]
            first, *others = (operator.get(slot, ZERO) for slot in slots)
            own = problem.kinetic[number] / problem.hbar**2 * (number not in dict(self.grid.spheres).values())
            constant = first.value.real if isinstance(first, Constant) and set(others) <= {first} else own
            operator |= {slot: add(operator.get(slot, ZERO), Constant(-constant)) for slot in slots}
            self.constants[number] = constant * problem.hbar**2 * all(r.number != number for r in self.radii)
        return {slot: f for slot, f in operator.items() if f != ZERO}

    def _in_waves(self, slot: Slot) -> Reals:
        """The state and the momenta of a slot that is diagonal in both."""
        states, hbar, grid = self.problem.states, self.problem.hbar, self.grid
        own = np.eye(states)[slot.row].reshape(-1, *[1] * len(grid.axes))
        if len(slot.momenta) != 1:
            return own * hbar**2 * grid.squares[slot.momenta[0]] if slot.momenta else own
        axis = grid.axes[slot.momenta[0]]
        assert isinstance(axis, FourierAxis)
        return own * hbar * axis.wavenumbers.reshape(grid.squares[slot.momenta[0]].shape)

    @cached_property
    def kinetic(self) -> Reals:
        """The eigenvalues of T."""
        return sum((radius.energies for radius in self.radii), self.grid.kinetic_energy(self.constants))

    def to_modes(self, waves: Complexes) -> Complexes:
        """The coefficients that belong to `kinetic`."""
        for radius in self.radii:
            waves = radius.times(1.0, waves, back=False)
        return waves

    def from_modes(self, modes: Complexes) -> Complexes:
        """The inverse of `to_modes`."""
        for radius in self.radii:
            modes = radius.times(1.0, modes, there=False)
        return modes

    def diagonal(self, factors: Array, waves: Complexes, overwrite: bool = False) -> Complexes:
        """The waves after each mode is multiplied by its factor."""
        if len(self.radii) == 1:
            return self.radii[0].times(factors, waves)
        return self.from_modes(np.multiply(self.to_modes(waves), factors, out=waves if overwrite else None))

    def level_off(self) -> None:
        """Keep T below the grid's ceiling. A radius has modes far above it, in which no state lives."""
        self.kinetic = np.minimum(self.kinetic, self.grid.ceiling)

    def values(self, t: float) -> Values:
        if self._latest is None or (self.timed and self._latest[0] != t):
            self._latest = t, self.joined({field: field.at(t) for field in self.fields})
        return self._latest[1]

    def joined(self, by_field: Mapping[Field, Array]) -> Values:
        values = {slot: by_field[field] for slot, field in self.rest.fields.items()}
        if self.absorbers:
            damping = -1j * sum(by_field[field] for field in self.absorbers)
            values |= {Slot(a, a): values[Slot(a, a)] + damping for a in range(self.problem.states)}
        return values

    def floor(self, t: float) -> Reals | None:
        """At each point, an energy below which no state can move. None where H gives no such."""
        if self.radii or any(len(slot.momenta) == 1 for slot in self.momenta):
            return None
        rows: list[Any] = [0.0] * self.problem.states  # Gershgorin's bounds
        for (a, b, momenta), f in self.values(t).items():
            if not momenta:
                rows[a] = rows[a] + (f.real if a == b else -abs(f))
        return np.asarray(reduce(np.minimum, rows))

    def rest_in_waves(self, x: Complexes, t: float) -> Complexes:
        return self.grid.to_waves(self.rest.apply(self.values(t), x), overwrite=True)

    def bind(self, values: Values, share: float = 1.0) -> Apply:
        """The product on flat vectors, with this share of T."""
        grid, kinetic, states = self.grid, (share * self.kinetic).astype(complex), self.problem.states
        plain = {slot: f for slot, f in values.items() if not slot.momenta}
        others = {slot: f for slot, f in values.items() if slot.momenta}
        slots = np.array([slot[:2] for slot in plain], int).reshape(-1, 2)
        functions = np.empty((len(plain), *grid.shape), np.result_type(float, *plain.values()))
        for number, f in enumerate(plain.values()):
            functions[number] = f
        functions = functions.reshape(len(plain), grid.size)

        def apply(vector: Complexes, out: Complexes) -> float:
            x = vector.reshape(self.shape)
            image = grid.from_waves(self.diagonal(kinetic, grid.to_waves(x), overwrite=True), overwrite=True)
            if others:
                image += self.rest.apply(others, x)
            return add_functions(image.ravel(), vector, slots, functions, states, out)

        return apply

    def absorption(self, by_field: Mapping[Field, Array]) -> Absorption | None:
        def rates(vector: Complexes) -> Reals:
            density = squares(vector).reshape(self.shape)
            parts = [(by_field[field] * density).reshape(self.problem.states, -1) for field in self.absorbers]
            return 2 * np.sum(parts, axis=2)

        return rates if self.absorbers else None

    def speeds(self, axis: int, t: float) -> tuple[float, float]:
        """Bounds on the factor of −d²/dx² on an axis, and on the velocity along it from all other terms."""
        stiffness, drift, hbar = float(self.problem.kinetic[axis]), 0.0, self.problem.hbar
        for slot, f in self.values(t).items():
            if slot.momenta == (axis, axis):
                stiffness += hbar**2 * float(abs(f).max())
            elif axis in slot.momenta:
                others = (
                    hbar * math.sqrt(self.grid.axes[a].squares.max()) for a in slot.momenta if a != axis
                )
                drift += float(abs(f).max()) * math.prod(others)
        return stiffness, drift


def _has_flux(problem: Problem) -> bool:
    return any(len(slot.momenta) == 1 for slot in problem.momenta)
