"""Validate a Document's keys one by one, and word pydantic's findings for the user."""

from typing import Any, TypeVar

from pydantic import ValidationError

from hgsolve.model.expression.names import meaning
from hgsolve.model.expression.tokens import NAME
from hgsolve.model.expression.wording import closest, did_you_mean, listed
from hgsolve.model.spec.document import Document, Place, place_of
from hgsolve.model.spec.models import ENTRY_KEYS, NAMED_SECTIONS, SECTIONS, Section, SpecKeys
from hgsolve.model.spec.parameters import Scope, wrong_shape
from hgsolve.runtime.errors import InputError

Keys = TypeVar("Keys", bound=Section)

# What other programs call our keys.
_SYNONYMS = {
    "dimension": ("n", "d", "dim", "dims", "ndim", "modes"),
    "potential": ("v", "w", "hamiltonian"),
    "parameters": ("params", "constants", "variables"),
    "lindblad": ("cops", "jumps", "jumpoperators", "collapse"),
    "hbar": ("ħ", "epsilon"),
    "frequencies": ("omega", "ω"),
    "t_start": ("t0", "start", "tmin", "tinitial"),
    "t_end": ("t", "t1", "tf", "end", "tmax", "tfinal", "time", "duration"),
    "tolerance": ("tol", "rtol", "atol", "accuracy"),
    "h": ("dt", "step", "timestep", "stepsize", "tau"),
    "m": ("lanczos", "krylov", "lanczossteps"),
    "S": ("scale",),
    "integrator": ("method", "scheme"),
    "initial": ("init", "psi0", "initialstate"),
    "position": ("q", "q0", "x0", "x", "center", "centre"),
    "momentum": ("p", "p0"),
    "width": ("w", "sigma"),
    "type": ("kind",),
    "path": ("file",),
    "file": ("path", "name"),
    "every": ("interval", "dt", "step"),
}
_EXAMPLES = {
    "walls": "{x1: [0, 1]}",
    "periodic": "{x1: [-pi, pi]}",
    "box": "{x1: [-20, 20]}",
    "absorbers": '{right: "0.01*step(x - 30)*(x - 30)^2"}',
    "functions": "{E: {table: pulse.txt}}",
    "lindblad": '{decay: "sqrt(0.1)*ketbra(1, 2)"}',
    "baths": "{solvent: {coupling: x, spectral_density: 0.1*w*exp(-w/5)}}",
    "observables": "{r2: x1^2}",
    "sweep": "{K: [10, 20]}",
    "output": "{file: result.h5, every: 0.1}",
    "initial": "{type: gaussian, position: 1}",
    "index_set": "{type: total_degree}",
    "units": "{energy: cm-1, time: fs}",
    "force_field": "{path: field.txt}",
}


def validate(model: type[Keys], data: dict[str, Any], document: Document, scope: Scope) -> Keys:
    """The data as a model of keys. Of several faults, the most telling one is raised."""
    try:
        return model.model_validate(data, context=scope)
    except ValidationError as failure:
        # A misspelt key explains a missing one, so it goes first. After that, the file's order holds.
        errors = [
            (found["type"] != "extra_forbidden", _worded(found, document)) for found in failure.errors()
        ]
        raise min(errors, key=lambda each: (each[0], each[1].line or 0))[1] from None


def _worded(found: Any, document: Document) -> InputError:
    place: Place = found["loc"]
    error = found.get("ctx", {}).get("error")
    if isinstance(error, InputError):
        return document.located(error, place + place_of(error.key) if error.key else place)
    if found["type"] == "extra_forbidden":
        return document.error(place, "unknown key", remedy_for_key(place, document))
    example = f"For example: {place[0]}: {_EXAMPLES.get(str(place[0]), '{key: value}')}"
    if found["type"] == "missing":
        return document.error(place, "this key is required", example)
    return document.located(wrong_shape(found["input"], "a mapping", example), place)


def is_key(place: Place) -> bool:
    """Whether a dotted key, with any list entries, names a value that a spec may have."""
    names = [part for part in place if isinstance(part, str)]
    if not names or names[0] not in SpecKeys.model_fields or names[0] == "sweep":
        return False
    if names[0] in SECTIONS and len(names) == 2:
        return names[1] in SECTIONS[names[0]].model_fields
    if names[0] in ENTRY_KEYS and len(names) == 3:
        return names[2] in ENTRY_KEYS[names[0]].model_fields
    if names[:2] == ["output", "energies"]:
        return len(names) == 3
    return len(names) <= (2 if names[0] in (*NAMED_SECTIONS, "observable_tolerance") else 1)


def _names_in_potential(document: Document) -> set[str]:
    names = NAME.findall(str(document.data.get("potential") or ""))
    return {name for name in names if not meaning(name, 3)}


def remedy_for_key(place: Place, document: Document) -> str:
    """What an unknown key may have meant: a key beside it, or one of another level."""
    if place[0] in ENTRY_KEYS and len(place) == 3:
        known = ENTRY_KEYS[str(place[0])].model_fields
        return did_you_mean(str(place[2]), known, f"The keys are {listed(known, 'and')}.")
    section = str(place[0]) if len(place) > 1 and place[0] in SECTIONS else None
    name = str(place[1] if section else place[0])
    if not section and isinstance(own := document.data.get("parameters"), dict) and name in own:
        return f"Did you mean `parameters.{name}`?"
    if not section and name in _names_in_potential(document):
        return "The potential uses this name: indent it under `parameters`."
    beside = list((SECTIONS[section] if section else SpecKeys).model_fields)
    homes = [home for home, model in SECTIONS.items() if name in model.model_fields]
    bare = name.casefold().replace("_", "")
    match = next((key for key in beside if key.casefold() == bare or bare in _SYNONYMS.get(key, ())), None)
    if match:
        also = f" Or does it belong under `{homes[0]}`?" if homes and not section and len(name) == 1 else ""
        return f"Did you mean `{match}`?{also}"
    if section and name in SpecKeys.model_fields:
        return f"`{name}` does not belong under `{section}`: remove its indentation."
    if homes and not section:
        return f"It belongs under {listed(homes)}: indent it there."
    if name == "stepping":
        return "Write `basis: fixed` for Hermite coefficients, `basis: grid` for a grid, or leave both out."
    if name in ("levels", "threads"):
        return f"That is an option of the command: --{name}."
    if match := closest(name, beside):
        return f"Did you mean `{match}`?"
    if section:
        return f"The keys of `{section}` are {listed(beside, 'and')}."
    return f"Names of your own go under `parameters`. The keys are {', '.join(beside)}."
