"""From valid keys to the Problem: the Hamiltonian, the start and what is measured."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.model.expression.tokens import NAME
from hgsolve.model.expression.tree import ZERO, Constant, Coordinate, Expr, UserCall, add, substitute
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec import energy, surroundings
from hgsolve.model.spec.axes import axes_of
from hgsolve.model.spec.document import Document, Place
from hgsolve.model.spec.force_field import ForceField, potential_of, rotational_energy
from hgsolve.model.spec.functions import START
from hgsolve.model.spec.identical import read_species
from hgsolve.model.spec.kicks import without_kicks
from hgsolve.model.spec.models import SpecKeys, UnitsKeys
from hgsolve.model.spec.operators import (
    Written,
    any_operator,
    check_function,
    hermitian_operator,
    read_operator,
)
from hgsolve.model.spec.parameters import Scope
from hgsolve.model.spec.problem import (
    Initial,
    Operator,
    Problem,
    Slot,
    Units,
)
from hgsolve.model.spec.reserved import is_reserved
from hgsolve.model.spec.text import missing_file
from hgsolve.model.spec.units import hbar_in, mass_unit_in
from hgsolve.model.spec.values import points_of
from hgsolve.numerics.basis.axes import POLAR
from hgsolve.runtime.errors import InputError


def units_of(given: UnitsKeys) -> tuple[Units, float, float]:
    """The units, and ħ and the unit of mass in them."""
    time = given.time or ("au" if given.energy == "hartree" else "fs")
    mass_unit = (
        mass_unit_in(given.energy, time, given.mass, given.length) if given.mass and given.length else 1.0
    )
    return (
        Units(given.energy, time, given.length or "1", given.dipole),
        hbar_in(given.energy, time),
        mass_unit,
    )


def constants_of(hbar: float, mass_unit: float) -> dict[str, float]:
    """Those of a spec, by the names that its expressions may use."""
    return {"hbar": hbar, "ħ": hbar, "mass_unit": mass_unit}


class Assembler:
    """Reads the keys that hold expressions. `written` is the real part of V without the force field."""

    def __init__(self, keys: SpecKeys, field: ForceField | None, document: Document, scope: Scope) -> None:
        self.keys, self.field, self.document = keys, field, document
        self.axes, self.intervals, self.box = axes_of(keys, document, scope.dimension)
        self.units, hbar, mass_unit = units_of(keys.units) if keys.units else (Units(), keys.hbar or 1.0, 1.0)
        polar = frozenset(axis for axis, kind in enumerate(self.axes) if kind is POLAR)
        rings = {
            axis: upper - lower for axis, (lower, upper) in self.intervals.items() if self.axes[axis].periodic
        }
        self.scope = scope = replace(scope, hbar=hbar, mass_unit=mass_unit, polar=polar, rings=rings)
        scope.parameters.built_in |= constants_of(hbar, mass_unit)
        potential, self._kicks = without_kicks(energy.written_potential(keys, document, scope))
        self._energy = self._energy_with(potential, keys.states)
        self.written = self._energy.potential

    def _energy_with(self, potential: list[Written], states: int) -> energy.Energy:
        keys, document, scope = self.keys, self.document, self.scope
        kinetic = energy.written_kinetic(keys, states, document, scope)
        found = energy.energy_of(
            kinetic + potential, energy.kinetic_constants(keys, self.field, document, scope)
        )
        if not kinetic:
            return found
        center = keys.center if keys.center and keys.initial.type != "gaussian" else keys.initial.position
        ends = self.intervals | self.box
        return energy.with_own_constants(
            found, kinetic[0], ends, np.array(center), np.array(keys.initial.width)
        )

    def problem(self, *, for_levels: bool) -> Problem:
        """The problem. If it is `for_levels`, it has only the Hermitian H, though all else is checked."""
        keys, field = self.keys, self.field
        from_field = (
            potential_of(field, keys.states, keys.force_field.constants == "derivatives") if field else {}
        )
        (absorbers, operators), momenta = self._absorbers(), dict(self._energy.momenta)
        for pair, function in rotational_energy(field, self.scope.hbar).items() if field else ():
            for a in range(keys.states):
                if pair:
                    momenta[Slot(a, a, pair)] = add(momenta.get(Slot(a, a, pair), ZERO), function)
                else:
                    from_field = from_field | {(a, a): add(from_field[a, a], function)}
        jumps = surroundings.jump_operators(keys, self.document, self.scope)
        baths = surroundings.baths_of(keys, self.document, self.scope)
        needs_levels = keys.output.level_populations or keys.initial.type in ("eigenstate", "thermal")
        if self._energy.inverted and (needs_levels or for_levels):
            cause = f"it has no term in p{self._energy.inverted[0] + 1}^2 with a positive factor"
            raise self.document.error(
                "kinetic", cause, "Such an H has no lowest levels, though it can be run."
            )
        problem = Problem(
            dimension=self.scope.dimension,
            states=keys.states,
            hbar=self.scope.hbar,
            t_start=keys.t_start,
            t_end=keys.t_end,
            kinetic=self._energy.kinetic,
            potential=energy.joined(from_field, self.written),
            normal_modes=bool(field or keys.frequencies),
            from_force_field=field is not None,
            axes=self.axes,
            intervals=self.intervals,
            observables=self._observables(),
            initial=self._initial(),
            units=self.units,
            momenta=momenta,
            inverted=self._energy.inverted,
            absorbers=absorbers,
            absorbing_operators=operators,
            adiabatic=bool(keys.output.adiabatic),
            level_populations=keys.output.level_populations or 0,
            energies=np.array(points_of(keys.output.energies)) if keys.output.energies else None,
            kicks=self._kicks,
            identical=read_species(keys.identical, self.scope.dimension, self.document),
            lindblad=jumps,
            baths=baths,
        )
        if for_levels:
            problem = problem.isolated()
        if keys.initial.potential is None:
            return problem
        return replace(problem, initial=replace(problem.initial, surface=self._surface(problem)))

    def _surface(self, problem: Problem) -> Problem:
        """The problem of one state whose eigenstate `initial.potential` asks for."""
        scope = replace(self.scope, times=(problem.t_start, problem.t_start))
        sources = read_operator(
            self.keys.initial.potential, ("initial", "potential"), 1, self.document, scope
        )
        kinetic, potential, momenta, _ = self._energy_with(sources, 1)
        return replace(
            problem.isolated(),
            states=1,
            kinetic=kinetic,
            potential=potential,
            momenta=momenta,
            from_force_field=False,
            observables={},
            initial=replace(problem.initial, state=0, amplitudes=np.ones(1, complex), apply=None),
        )

    def _check_name(self, place: Place, name: str) -> None:
        if not NAME.fullmatch(name) or name.startswith("_") or len(name) > 60:
            remedy = "A name has up to 60 letters, digits and _, and starts with a letter."
            raise self.document.error(place, f"{quoted(name)} cannot name a dataset", remedy)

    def _observables(self) -> dict[str, Operator]:
        keys, observables = self.keys, {}
        for name, value in (keys.observables or {}).items():
            self._check_name(place := ("observables", name), name)
            if is_reserved(keys, name):
                remedy = f"Rename it, say to `my_{name}`."
                raise self.document.error(place, f"a result has its own `{name}`", remedy)
            sources = read_operator(value, place, keys.states, self.document, self.scope)
            observables[name] = _without_zeros(hermitian_operator(sources))
        return observables

    def _absorbers(self) -> tuple[dict[str, Expr], dict[str, Operator]]:
        """As `Problem.absorbers` and `Problem.absorbing_operators` hold them."""
        functions, operators = {}, {}
        for name, value in (self.keys.absorbers or {}).items():
            self._check_name(place := ("absorbers", name), name)
            sources = read_operator(value, place, self.keys.states, self.document, self.scope)
            first = sources[0].expr
            if len(sources) == 1 and first.real and not first.differential:  # one function, as it was typed
                with sources[0].locating():
                    check_function(first, self.scope.times)
                functions[name] = first
            else:
                functions[name], operators[name] = ZERO, _without_zeros(hermitian_operator(sources))
        return functions, operators

    def _initial(self) -> Initial:
        keys, given = self.keys, self.keys.initial
        if given.path and not os.path.isfile(given.path):  # noqa: PTH113 (Path's own raises without permission)
            raise self.document.located(missing_file(Path(given.path), "result"), "initial.path")
        amplitudes = np.array(
            given.state if isinstance(given.state, list) else np.eye(keys.states)[given.state - 1], complex
        )
        amplitudes /= abs(amplitudes).max()
        return Initial(
            type=given.type,
            state=int(np.argmax(abs(amplitudes))),
            amplitudes=amplitudes / np.linalg.norm(amplitudes),
            apply=None if given.apply is None else self._apply(given.apply),
            position=np.array(given.position),
            momentum=np.array(given.momentum),
            width=np.array(given.width),
            k=tuple(given.k or [0] * self.scope.dimension),
            beta=given.beta or 0.0,
            psi=None if given.psi is None else self._psi(given.psi),
            level=given.level or 0 if given.type == "eigenstate" else given.level,
            path=Path(given.path) if given.path else None,
            time=given.time,
            thermal_energy=surroundings.thermal_energy(keys, keys.temperature),
        )

    def _at_start(self, expr: Expr) -> Expr:
        return substitute(expr, {}, Constant(self.keys.t_start))

    def _psi(self, value: Any) -> Expr:
        if function := self.scope.functions.get(START):
            function.is_called = True
            return UserCall(function, [*map(Coordinate, range(self.scope.dimension))])
        try:
            psi = self._at_start(self.scope.expression(value, complex_allowed=True))
        except InputError as error:
            raise self.document.located(error, "initial.psi") from None
        if psi == ZERO:
            raise self.document.error("initial.psi", "is zero everywhere, so the state cannot be normalised")
        return psi

    def _apply(self, value: Any) -> Operator:
        sources = read_operator(value, ("initial", "apply"), self.keys.states, self.document, self.scope)
        operator = {slot: self._at_start(function) for slot, function in any_operator(sources).items()}
        if all(function == ZERO for function in operator.values()):
            raise self.document.error(
                "initial.apply", "is zero everywhere, so the state cannot be normalised"
            )
        return {slot: function for slot, function in operator.items() if function != ZERO}


def _without_zeros(operator: Operator) -> Operator:
    """An operator that is zero keeps its diagonal, and so is still a plain function."""
    rest = {slot: function for slot, function in operator.items() if function != ZERO}
    return rest or {slot: ZERO for slot in operator if slot.row == slot.column}
