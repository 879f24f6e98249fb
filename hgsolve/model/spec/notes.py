"""Warnings about a valid spec: keys without effect, and likely slips."""

import math
from collections.abc import Iterator

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.names import KEYS_BY_NAME
from hgsolve.model.expression.tokens import canonical_name
from hgsolve.model.spec.force_field import ForceField
from hgsolve.model.spec.models import SpecKeys
from hgsolve.model.spec.parameters import Parameters
from hgsolve.model.spec.problem import Problem, dipoles_among
from hgsolve.model.spec.sampling import repeating_lines
from hgsolve.model.spec.units import ENERGY_UNITS

_KEYS_OF_RUNS = (
    "initial",
    "t_end",
    "tolerance",
    "observable_tolerance",
    "integrator",
    "h",
    "m",
    "sweep",
    "temperature",
)


def notes(
    keys: SpecKeys, parameters: Parameters, field: ForceField | None, purpose: str
) -> Iterator[tuple[str, str]]:
    """Each warning's key and text."""
    from_file = keys.index_set is not None and keys.index_set.type == "file"
    if from_file and keys.K is not None:
        yield "K", "has no effect: the index set comes from its file"
    if keys.max_size is not None and not (
        keys.tolerance or keys.energy_tolerance or keys.observable_tolerance
    ):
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
            rivals = ("hbar", "units") if key == "hbar" else ("mass", "frequencies", "force_field", "kinetic")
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
    if keys.units and not keys.units.mass and keys.mass:
        energy, time = (
            keys.units.energy,
            keys.units.time or ("au" if keys.units.energy == "hartree" else "fs"),
        )
        if (energy, time) != ("hartree", "au"):
            yield (
                "mass",
                f"it is read in {energy}·{time}² over the square of x's unit, and not in amu or "
                "electron masses; "
                "for those, add `mass` and `length` to `units`",
            )
    for name in ("absorbers", "lindblad", "baths") if purpose == "eigen" else ():
        if getattr(keys, name):
            yield name, "`eigen` leaves them out, and finds the levels of the rest of H"
    is_warm = keys.initial.type == "thermal" or any(
        b.temperature is None for b in (keys.baths or {}).values()
    )
    if keys.temperature and not is_warm and purpose != "eigen":
        yield "temperature", "has no effect: it is that of `baths` and of `initial: {type: thermal}`"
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


def problem_notes(problem: Problem, basis: str) -> Iterator[tuple[str, str]]:
    """A moving basis takes no ring, and its one compact packet does not tell a ring from a line."""
    for axis, period in repeating_lines(problem) if basis != "moving" else ():
        half, name = f"{period / 2:.17g}", f"x{axis + 1}"
        half = (
            f"{turns:g}*pi".removeprefix("1*")
            if (turns := round(period / 2 / math.pi, 12)) % 0.125 == 0
            else half
        )
        yield (
            "potential",
            f"it repeats along {name}, which is a line, so that every well has copies without end. "
            f"If {name} is an angle, add `periodic: {{{name}: [-{half}, {half}]}}`",
        )
        return


def idle_keys(keys: SpecKeys, problem: Problem, parameters: Parameters, purpose: str) -> list[str]:
    """The keys that are given, and that change nothing here. One spec may serve both `run` and `eigen`."""
    functions = problem.functions
    idle = set(_KEYS_OF_RUNS if purpose == "eigen" else ["energy_tolerance"] if purpose == "run" else [])
    if keys.product == "galerkin" and all(map(is_polynomial, functions)):
        idle |= {"R", "L", "R_set"}
    if keys.basis in ("fixed", "grid") and not any(f.timed for f in functions):
        idle.add("integrator")
    if len(problem.intervals) == problem.dimension:
        idle |= {"S", "center", "L"}
    names = [name for name in SpecKeys.model_fields if name in idle & keys.model_fields_set]
    if purpose == "eigen":
        names += ["basis"] * (keys.basis == "moving")
        names += [
            f"output.{name}"
            for name in ("every", "coefficients", "adiabatic", "level_populations", "energies")
            if name in keys.output.model_fields_set
        ]
    if keys.units and keys.units.dipole and not (dipoles_among(problem.observables) or problem.initial.apply):
        names.append("units.dipole")
    return names + [
        f"parameters.{name}" for name in keys.parameters or () if canonical_name(name) not in parameters.used
    ]
