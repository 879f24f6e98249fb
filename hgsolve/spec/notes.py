"""Warnings about a valid spec: keys without effect, and likely slips."""

from collections.abc import Iterator

from hgsolve.expression.names import KEYS_BY_NAME
from hgsolve.expression.tokens import canonical_name
from hgsolve.spec.force_field import ForceField
from hgsolve.spec.models import SpecKeys
from hgsolve.spec.parameters import Parameters
from hgsolve.spec.units import ENERGY_UNITS


def notes(
    keys: SpecKeys, parameters: Parameters, field: ForceField | None, purpose: str
) -> Iterator[tuple[str, str]]:
    """Each warning's key and text."""
    from_file = keys.index_set is not None and keys.index_set.type == "file"
    if from_file and keys.K is not None:
        yield "K", "has no effect: the index set comes from its file"
    if keys.max_size is not None and keys.tolerance is None and keys.energy_tolerance is None:
        yield (
            "max_size",
            "bounds only a basis that the solver chooses, with `tolerance` or `energy_tolerance`",
        )
    if keys.walls and len(keys.walls) == keys.dimension:
        for name in sorted(keys.model_fields_set & {"S", "center", "L"}):
            yield name, "has no effect: the walls place the basis on every axis"
    if keys.units and "time" not in keys.units.model_fields_set and purpose == "run":
        yield (
            "units",
            "no unit of time is given, so " + ("au" if keys.units.energy == "hartree" else "fs") + " is used",
        )
    for name in keys.parameters or ():
        if canonical_name(name) in parameters.used:
            key = KEYS_BY_NAME.get(canonical_name(name))
            rivals = ("hbar", "units") if key == "hbar" else ("mass", "frequencies", "force_field")
            unset = keys.model_fields_set.isdisjoint(rivals) and keys.parameters[name] not in (1, "1")
            if key and unset:
                yield (
                    f"parameters.{name}",
                    f"the equation still has {key} = 1; to set it, add `{key}: {name}`",
                )
        elif name in SpecKeys.model_fields and name not in keys.model_fields_set:
            yield f"parameters.{name}", "no expression uses it; if you meant the key, remove its indentation"
        elif f"parameters.{name}" in (keys.sweep or ()):
            yield f"parameters.{name}", "it is swept, but no expression uses it"
    stated = next(
        (unit for unit in ENERGY_UNITS if field and (field.unit or "").lower() == unit.lower()), None
    )
    if stated and keys.units and stated != keys.units.energy:
        yield (
            "units",
            f"energies are read in {keys.units.energy}, but the force field's comment says {stated}",
        )
    if stated and stated != "hartree" and not (keys.units or keys.hbar) and purpose == "run":
        yield (
            "force_field",
            f"its comment says {stated}, but ħ is 1: add `units: {{energy: {stated}, time: fs}}`",
        )
