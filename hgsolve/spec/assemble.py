"""From valid keys to the Problem, its Numerics and its Output."""

import os
from pathlib import Path

import numpy as np

from hgsolve.basis.axes import HERMITE, WALL
from hgsolve.expression.names import axes_in_words, axis_named
from hgsolve.expression.tokens import NAME, canonical_name
from hgsolve.expression.tree import ZERO, Constant, Expr, substitute
from hgsolve.expression.wording import quoted
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spec.document import Document
from hgsolve.spec.force_field import ForceField, potential_of
from hgsolve.spec.index_file import read_index_file
from hgsolve.spec.models import SpecKeys
from hgsolve.spec.parameters import Scope
from hgsolve.spec.potential import Entries, joined, operator
from hgsolve.spec.problem import IndexSetChoice, Initial, Numerics, Output, Problem, Units
from hgsolve.spec.text import missing_file
from hgsolve.spec.units import hbar_in

# The datasets and dimensions of a result file, and the attributes of a loaded result.
RESULT_NAMES = frozenset(
    """time norm energy position momentum autocorrelation populations energy_spread basis_size error_estimate
    error_initial error_basis error_potential error_time error_lanczos snapshot coefficients multi_index axis
    basis state level energies residuals errors spurious checkpoint basis_walled basis_center basis_scale
    basis_wavenumber basis_chirp basis_phase path kind status header spec attributes datasets psi""".split()  # noqa: SIM905
)


def problem_of(
    keys: SpecKeys, written: Entries, field: ForceField | None, document: Document, scope: Scope
) -> Problem:
    units = Units()
    hbar = keys.hbar or 1.0
    if keys.units:
        units = Units(
            keys.units.energy, keys.units.time or ("au" if keys.units.energy == "hartree" else "fs")
        )
        hbar = hbar_in(units.energy, units.time)
    frequencies = field.omegas(scope.dimension) if field else keys.frequencies
    if frequencies:
        kinetic = [omega / 2 for omega in frequencies]
    else:
        kinetic = [hbar / mass * hbar / 2 for mass in keys.mass or [1.0] * scope.dimension]
    if not all(0 < value < np.inf for value in kinetic):
        cause = "ħ²/(2 mass) is out of the range of double precision"
        raise document.error("hbar" if keys.hbar else "mass", cause, "Use other units.")
    from_field = (
        potential_of(field, keys.states, keys.force_field.constants == "derivatives") if field else {}
    )
    walls = _walls(keys, document, scope.dimension)
    return Problem(
        dimension=scope.dimension,
        states=keys.states,
        hbar=hbar,
        t_start=keys.t_start,
        t_end=keys.t_end,
        kinetic=np.array(kinetic),
        potential=joined(from_field, written),
        normal_modes=bool(frequencies),
        from_force_field=field is not None,
        axes=tuple(WALL if axis in walls else HERMITE for axis in range(scope.dimension)),
        intervals=walls,
        observables=_observables(keys, document, scope),
        initial=_initial(keys, document, scope),
        units=units,
    )


def _walls(keys: SpecKeys, document: Document, dimension: int) -> dict[int, tuple[float, float]]:
    walls = {}
    for name, (left, right) in (keys.walls or {}).items():
        axis = axis_named(canonical_name(name).replace("[", "").replace("]", ""), dimension)
        if axis is None:
            raise document.error(("walls", name), f"{quoted(name)} is no axis", axes_in_words(dimension))
        if axis in walls:
            raise document.error(("walls", name), f"x{axis + 1} has walls already", "Keep one pair.")
        walls[axis] = left, right
    return dict(sorted(walls.items()))


def _observables(keys: SpecKeys, document: Document, scope: Scope) -> dict[str, Expr]:
    observables = {}
    for name, value in (keys.observables or {}).items():
        place = ("observables", name)
        if not NAME.fullmatch(name) or name.startswith("_") or len(name) > 60:
            remedy = "A name has up to 60 letters, digits and _, and starts with a letter."
            raise document.error(place, f"{quoted(name)} cannot name a dataset", remedy)
        if name in RESULT_NAMES:
            raise document.error(place, f"a result has its own `{name}`", f"Rename it, say to `my_{name}`.")
        observables[name] = operator(value, place, document, scope)
    return observables


def _initial(keys: SpecKeys, document: Document, scope: Scope) -> Initial:
    given = keys.initial

    def function(name: str) -> Expr | None:
        if (value := getattr(given, name)) is None:
            return None
        try:
            expr = substitute(scope.expression(value, complex_allowed=True), {}, Constant(keys.t_start))
            if expr == ZERO:
                raise InputError("is zero everywhere, so the state cannot be normalised")
        except InputError as error:
            raise document.located(error, ("initial", name)) from None
        return expr

    if given.path and not os.path.isfile(given.path):  # noqa: PTH113 (Path's own raises without permission)
        raise document.located(missing_file(Path(given.path), "result"), "initial.path")
    return Initial(
        type=given.type,
        state=given.state - 1,
        apply=function("apply"),
        position=np.array(given.position),
        momentum=np.array(given.momentum),
        width=np.array(given.width),
        k=tuple(given.k or [0] * scope.dimension),
        beta=given.beta or 0.0,
        psi=function("psi"),
        level=given.level or 0 if given.type == "eigenstate" else given.level,
        path=Path(given.path) if given.path else None,
        time=given.time,
    )


def numerics_of(keys: SpecKeys, document: Document, dimension: int) -> Numerics:
    def array(values: list[float] | None) -> Reals | None:
        return None if values is None else np.array(values)

    index_set = _index_set(keys, document, dimension)
    return Numerics(
        K=None if index_set and index_set.type == "file" else keys.K,
        index_set=index_set,
        S=array(keys.S),
        center=array(keys.center),
        L=array(keys.L),
        R=tuple(keys.R) if keys.R else None,
        R_set=keys.R_set,
        product=keys.product,
        basis=keys.basis,
        integrator=keys.integrator,
        h=keys.h,
        m=keys.m,
        tolerance=keys.tolerance,
        energy_tolerance=keys.energy_tolerance,
        max_size=keys.max_size,
    )


def _index_set(keys: SpecKeys, document: Document, dimension: int) -> IndexSetChoice | None:
    if (given := keys.index_set) is None:
        return None
    try:
        members = read_index_file(Path(given.path), dimension) if given.path else None
    except InputError as error:
        raise document.located(error, "index_set.path") from None
    weights, caps = (tuple(values) if values else None for values in (given.weights, given.caps))
    return IndexSetChoice(given.type, weights, caps, members)  # type: ignore[arg-type]


def output_of(keys: SpecKeys) -> Output:
    given = keys.output
    return Output(
        Path(given.file) if given.file else None, given.every, given.coefficients, given.checkpoint_seconds
    )
