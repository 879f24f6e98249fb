"""An operator with momenta and electronic states on a grid, and the Hamiltonian."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from hgsolve.model.expression.tree import ZERO, add
from hgsolve.model.operators.entries import symmetric_operator
from hgsolve.model.spec.problem import Operator, Problem, Slot
from hgsolve.numerics.lanczos import Absorption, Apply
from hgsolve.runtime.arrays import Array, Complexes, Reals, squares
from hgsolve.runtime.errors import blaming
from hgsolve.spaces.grid.fields import Field, Roughness
from hgsolve.spaces.grid.grid import Grid

Values = Mapping[Slot, Array]  # of an operator's functions, at one time or for a mixture of times


class GridOperator:
    """Each function is levelled off where its term could pass the grid's ceiling."""

    def __init__(self, operator: Operator, grid: Grid, hbar: float, roughness: Roughness) -> None:
        self._grid, self._hbar = grid, hbar
        self.fields: dict[Slot, Field] = {}
        known: dict[tuple[object, ...], Field] = {}
        for slot, expr in operator.items():
            limit = grid.ceiling / math.prod(
                roughness.highest_wavenumber(axis) * hbar for axis in slot.momenta
            )
            both = bool(slot.momenta) or slot.row != slot.column or not expr.real
            if (key := (expr, limit, both)) not in known:
                known[key] = Field(expr, grid, roughness, limit, both)
            self.fields[slot] = known[key]

    def at(self, t: float) -> dict[Slot, Array]:
        values = {field: field.at(t) for field in set(self.fields.values())}
        return {slot: values[field] for slot, field in self.fields.items()}

    def apply(self, values: Values, x: Complexes) -> Complexes:
        """With D = d/dx, a momentum is −iħD on the right of its function, and iħDᵀ on the left."""
        axes, hbar = self._grid.axes, self._hbar
        if len(values) == len(x) == 1 and Slot(0, 0) in values:
            return values[Slot(0, 0)] * x
        slopes = {a: axes[a].gradient(x, a + 1) for a in {axis for slot in values for axis in slot.momenta}}
        image, under_slopes = np.zeros_like(x), {axis: np.zeros_like(x) for axis in slopes}
        for (row, column, momenta), f in values.items():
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
            image += axes[axis].gradient(under_slopes[axis], axis + 1, adjoint=True)
        return image


class GridHamiltonian:
    """H = T + the rest.

    T is diagonal in the waves, and the rest is an operator less i times the absorbers.
    """

    def __init__(self, problem: Problem, grid: Grid, roughness: Roughness) -> None:
        self.problem, self.grid, self.shape = problem, grid, (problem.states, *grid.shape)
        operator = symmetric_operator(problem.potential)
        operator |= {slot: add(operator.get(slot, ZERO), expr) for slot, expr in problem.momenta.items()}
        operator |= {Slot(a, a): ZERO for a in range(problem.states) if Slot(a, a) not in operator}
        with blaming("potential"):
            self.rest = GridOperator(operator, grid, problem.hbar, roughness)
        self.absorbers = [Field(w, grid, roughness, grid.ceiling, False) for w in problem.absorbers.values()]
        self.fields = [*dict.fromkeys(self.rest.fields.values()), *self.absorbers]
        self.timed = any(field.timed for field in self.fields)
        self.is_real = not problem.momenta and not problem.absorbers
        self._latest: tuple[float, Values] | None = None

    @cached_property
    def kinetic(self) -> Reals:
        return self.grid.kinetic_energy(self.problem.kinetic)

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

    def rest_in_waves(self, x: Complexes, t: float) -> Complexes:
        return self.grid.to_waves(self.rest.apply(self.values(t), x), overwrite=True)

    def bind(self, values: Values, share: float = 1.0) -> Apply:
        """The product on flat vectors, with this share of T."""
        grid, kinetic = self.grid, self.kinetic if share == 1 else share * self.kinetic

        def apply(vector: Complexes, out: Complexes) -> float:
            x = vector.reshape(self.shape)
            waves = grid.to_waves(x)
            waves *= kinetic
            np.add(
                grid.from_waves(waves, overwrite=True), self.rest.apply(values, x), out=out.reshape(x.shape)
            )
            return float(np.vdot(vector, out).real)

        return apply

    def absorption(self, by_field: Mapping[Field, Array]) -> Absorption | None:
        def rates(vector: Complexes) -> Reals:
            density = squares(vector).reshape(self.shape)
            parts = [(by_field[field] * density).reshape(len(density), -1) for field in self.absorbers]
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
