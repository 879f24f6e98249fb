"""The kinetic and the potential energy, from their keys and the force field, in the form of a Problem."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.complex_parts import from_parts, real_and_imaginary
from hgsolve.model.expression.evaluate import evaluate, is_available
from hgsolve.model.expression.tree import ZERO, Constant, Expr, add, multiply
from hgsolve.model.spec.document import Document
from hgsolve.model.spec.force_field import ForceField
from hgsolve.model.spec.models import SpecKeys
from hgsolve.model.spec.operators import MATRIX_EXAMPLE, Written, hermitian_operator, read_operator
from hgsolve.model.spec.parameters import Scope
from hgsolve.model.spec.problem import Operator, Slot
from hgsolve.runtime.arrays import Reals

Entries = dict[tuple[int, int], Expr]

# Where a mass is infinite or zero at the start's centre, it is tried this many widths from there.
_OFFSETS = (0.0, 0.5, -0.5, 2.0, -2.0, 8.0, -8.0)


class Energy(NamedTuple):
    """The fields of a Problem with these names. `potential` lacks the force field."""

    kinetic: Reals
    potential: Entries
    momenta: Operator
    inverted: tuple[int, ...] = ()  # the axes whose kinetic energy is negative


def written_potential(keys: SpecKeys, document: Document, scope: Scope) -> list[Written]:
    """The entries of `potential` as they were written; none if a force field alone gives V."""
    if keys.potential is None:
        if keys.force_field:
            return []
        raise document.error("potential", "this key is required", "For example: potential: x1^2/2")
    # The text is asked, since a sweep may pass through a coupling of zero, which leaves no ketbra.
    has_ketbras = "ketbra" in f"{keys.potential} {keys.parameters}"
    # Otherwise nothing would tell the states apart, and a matrix has surely been forgotten.
    may_be_plain = keys.force_field or keys.lindblad or keys.baths or not scope.dimension
    if keys.states > 1 and not (may_be_plain or isinstance(keys.potential, list) or has_ketbras):
        cause = (
            f"with {keys.states} states it is a {keys.states} × {keys.states} matrix, or holds ketbra(i, j)"
        )
        raise document.error("potential", cause, MATRIX_EXAMPLE)
    return read_operator(keys.potential, ("potential",), keys.states, document, scope)


def written_kinetic(keys: SpecKeys, states: int, document: Document, scope: Scope) -> list[Written]:
    """The key `kinetic`, in which the masses are in the spec's unit of mass."""
    if keys.kinetic is None:
        return []
    [source] = read_operator(keys.kinetic, ("kinetic",), states, document, scope)
    return [replace(source, expr=multiply(Constant(1 / scope.mass_unit), source.expr))]


def kinetic_constants(keys: SpecKeys, field: ForceField | None, document: Document, scope: Scope) -> Reals:
    """ħ²/(2 mass) or ω/2 on each axis."""
    if frequencies := field.omegas(scope.dimension) if field else keys.frequencies:
        constants = [omega / 2 for omega in frequencies]
    else:
        masses = keys.mass or [1.0] * scope.dimension
        constants = [scope.hbar / (mass * scope.mass_unit) * scope.hbar / 2 for mass in masses]
    if not all(0 < value < np.inf for value in constants):
        cause = "ħ²/(2 mass) is out of the range of double precision"
        raise document.error("hbar" if keys.hbar else "mass", cause, "Use other units.")
    return np.array(constants)


def energy_of(sources: Sequence[Written], constants: Reals) -> Energy:
    """The sources' sum beside a kinetic energy with these constants, parted into real V and the rest."""
    potential, momenta = {}, {}
    for slot, function in hermitian_operator(sources).items():
        if slot.momenta:
            momenta[slot] = function
            continue
        real, imaginary = real_and_imaginary(function)
        if slot.row <= slot.column:
            potential[slot.row, slot.column] = real
        if imaginary != ZERO:
            momenta[slot] = from_parts(ZERO, imaginary)
    return Energy(constants, potential, momenta)


def with_own_constants(
    energy: Energy,
    kinetic: Written,
    intervals: Mapping[int, tuple[float, float]],
    center: Reals,
    width: Reals,
) -> Energy:
    """Under the key `kinetic`: take each constant out of the factor of p_l², as it is near `center`."""
    scope, momenta, constants = kinetic.scope, dict(energy.momenta), []
    inverted = []
    points = list(_points_near(center, width, intervals))
    for axis in range(scope.dimension):
        slots = [Slot(*entry, (axis, axis)) for entry in kinetic.entries]
        factor = momenta.get(slots[0], ZERO)
        values = [float(evaluate(factor, x, scope.times[0])) if is_available(factor) else 1.0 for x in points]
        constant = next((value for value in values if 0 < value < np.inf), None)
        if constant is None and (constant := next((-value for value in values if -np.inf < value < 0), None)):
            inverted.append(axis)
        if constant is None:
            cause = f"it has no term in p{axis + 1}^2"
            raise kinetic.document.error("kinetic", cause, "It replaces the kinetic energy of all the axes.")
        for slot in slots:
            if (rest := add(momenta.pop(slot, ZERO), Constant(-constant))) != ZERO:
                momenta[slot] = rest
        constants.append(scope.hbar * constant * scope.hbar)
    return Energy(np.array(constants), energy.potential, momenta, tuple(inverted))


def _points_near(
    center: Reals, width: Reals, intervals: Mapping[int, tuple[float, float]]
) -> Iterator[dict[int, float]]:
    for offset in _OFFSETS:
        point = dict(enumerate(center + offset * width))
        for axis, (lower, upper) in intervals.items():
            if not lower < point[axis] < upper:
                point[axis] = lower + (upper - lower) * (1 + offset / (1 + abs(offset))) / 2
        yield point


def joined(*parts: Entries) -> Entries:
    """The sum, without entries off the diagonal that are zero."""
    entries = sorted({entry for part in parts for entry in part})
    summands = {entry: [part[entry] for part in parts if entry in part] for entry in entries}
    sums = {entry: exprs[0] if len(exprs) == 1 else add(*exprs) for entry, exprs in summands.items()}
    return {(a, b): expr for (a, b), expr in sums.items() if a == b or expr != ZERO}
