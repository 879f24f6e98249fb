"""What keys must not say together. Each key is valid by itself by now."""

import math

from hgsolve.model.expression.tokens import canonical_name
from hgsolve.model.expression.wording import did_you_mean, listed
from hgsolve.model.spec.document import Document, place_of
from hgsolve.model.spec.models import BASIS_KEYS, INITIAL_KEYS, SpecKeys
from hgsolve.model.spec.parameters import Parameters
from hgsolve.model.spec.surroundings import check_surroundings
from hgsolve.model.spec.validation import is_key, remedy_for_key

MAX_ROWS = 10_000_000
MAX_STEPS = 10_000_000_000

_EXAMPLES = {"k": "0", "beta": "3", "psi": "x1*exp(-x1^2/2)", "path": "runs/earlier.h5"}
_OF_AXES = (
    *("mass", "frequencies", "kinetic", "basis", *BASIS_KEYS["fixed"], "box", "points", "max_rank"),
    *(f"initial.{name}" for name in ("type", "position", "momentum", "width", "potential")),
)
_RIVALS = (
    ("mass", "frequencies", "both set the kinetic energy"),
    ("mass", "force_field", "its frequencies set the kinetic energy"),
    ("frequencies", "force_field", "its `omega` lines set the frequencies"),
    ("mass", "kinetic", "both set the kinetic energy"),
    ("frequencies", "kinetic", "both set the kinetic energy"),
    ("kinetic", "force_field", "its frequencies set the kinetic energy"),
    ("hbar", "units", "the units fix ħ"),
)


def check_keys(keys: SpecKeys, dimension: int, document: Document, purpose: str) -> None:
    """Refuse keys that contradict each other, or that lack another which they need."""
    for first, second, reason in _RIVALS:
        if getattr(keys, first) is not None and getattr(keys, second) is not None:
            raise document.error(first, f"cannot stand beside `{second}`: {reason}", "Keep one of them.")
    if keys.units and (keys.units.mass is None) != (keys.units.length is None):
        given, other = ("mass", "length") if keys.units.mass else ("length", "mass")
        cause = f"needs `units.{other}` beside it: only both together fix the kinetic energy"
        raise document.error(f"units.{given}", cause, "For example: mass: amu, length: angstrom")
    if keys.output.adiabatic and keys.states == 1:
        raise document.error(
            "output.adiabatic", "one electronic state has one surface", "Remove it, or set `states`."
        )
    if not dimension:
        _check_without_axes(keys, document)
    if purpose != "eigen":
        check_surroundings(keys, document)
    _check_basis(keys, document)
    if keys.walls and keys.basis == "moving":
        remedy = "Use `basis: fixed`, or remove `walls`."
        raise document.error("basis", "a moving basis cannot have walls", remedy)
    if keys.product == "insertion" and (missing := [name for name in "RL" if getattr(keys, name) is None]):
        remedy = "Give the Chebyshev degree R and the box's half-width L, or use `product: galerkin`."
        raise document.error("product", f"`insertion` needs {listed(missing, 'and')}", remedy)
    _check_index_set(keys, document)
    _check_initial(keys, document)
    _check_size_is_given(keys, dimension, document, purpose)
    if purpose != "eigen":
        _check_times(keys, document)


def _check_without_axes(keys: SpecKeys, document: Document) -> None:
    if keys.states == 1:
        remedy = "Give the number of axes, or at least two `states`."
        raise document.error("dimension", "must be at least 1 where there is only one state", remedy)
    given = {*keys.model_fields_set, *(f"initial.{name}" for name in keys.initial.model_fields_set)}
    if keys.basis == "fixed":
        given.discard("basis")
    if keys.initial.type in ("gaussian", "eigenstate", "file", "thermal"):
        given.discard("initial.type")
    for name in (name for name in _OF_AXES if name in given):
        cause = "it belongs to the axes, and a system of `states` alone has none"
        raise document.error(name, cause, "Remove it, or give the `dimension`.")


def _check_basis(keys: SpecKeys, document: Document) -> None:
    foreign = {name for names in BASIS_KEYS.values() for name in names} - set(BASIS_KEYS[keys.basis])
    for name in sorted(foreign & keys.model_fields_set, key=lambda name: document.lines.get((name,), 0)):
        owners = listed(f"basis: {basis}" for basis, names in BASIS_KEYS.items() if name in names)
        is_named = "basis" in keys.model_fields_set
        cause = f"`basis: {keys.basis}` does not use this key" if is_named else "this key needs its `basis`"
        raise document.error(name, cause, f"Remove it, or set {owners}.")
    if keys.basis == "tensor" and (shape := keys.index_set):
        if unused := "path" if shape.path else "weights" if shape.weights else None:
            remedy = "`K` and `index_set.caps` bound the functions of each axis."
            raise document.error(f"index_set.{unused}", "`basis: tensor` does not use this key", remedy)
        if shape.type != "full" and "type" in _given_shape(document):
            remedy = "Remove it: a train holds every product of its axes' functions, as `type: full` does."
            raise document.error("index_set.type", "`basis: tensor` does not use this key", remedy)
        shape.type = "full"


def _given_shape(document: Document) -> dict[str, object]:
    given = document.data["index_set"]
    return {"type": given} if isinstance(given, str) else given


def _check_index_set(keys: SpecKeys, document: Document) -> None:
    if (chosen := keys.index_set) is None:
        return
    if chosen.type != "file":
        if chosen.path:
            raise document.error("index_set.path", f"type `{chosen.type}` reads no file", "Use `type: file`.")
        return
    if not chosen.path:
        raise document.error("index_set", "type `file` needs a `path`", "Write {type: file, path: set.txt}.")
    for name in sorted(chosen.model_fields_set & {"weights", "caps"}):
        raise document.error(f"index_set.{name}", "has no effect on a set from a file", "Remove it.")


def _check_initial(keys: SpecKeys, document: Document) -> None:
    initial = keys.initial
    own = INITIAL_KEYS[initial.type]
    for name in sorted(initial.model_fields_set - {"type", "state", "apply", *own}):
        owners = listed(f"type: {kind}" for kind, names in INITIAL_KEYS.items() if name in names)
        cause = f"type `{initial.type}` does not use this key"
        raise document.error(f"initial.{name}", cause, f"Remove it, or set {owners}.")
    if initial.type not in ("gaussian", "eigenstate", "thermal") and getattr(initial, own[0]) is None:
        example = f"For example: initial: {{type: {initial.type}, {own[0]}: {_EXAMPLES[own[0]]}}}"
        raise document.error("initial", f"type `{initial.type}` needs the key `{own[0]}`", example)
    if initial.time is not None and initial.level is not None:
        remedy = "Keep `time` for the result of a run, or `level` for that of `eigen`."
        raise document.error("initial.level", "cannot stand beside `initial.time`", remedy)
    if isinstance(initial.state, list):
        if len(initial.state) != keys.states:
            cause = f"the list has {len(initial.state)} amplitudes, and `states` is {keys.states}"
            raise document.error(
                "initial.state", cause, "Give one amplitude for each state, or one state's number."
            )
    elif initial.state > keys.states:
        cause = f"there is no state {initial.state}: `states` is {keys.states}"
        raise document.error(
            "initial.state", cause, "For an excited level, use {type: eigenstate, level: n}."
        )
    if initial.type in ("eigenstate", "thermal") and initial.potential is None and initial.state != 1:
        kind = "eigenstate" if initial.type == "eigenstate" else "Gibbs state"
        raise document.error(
            "initial.state",
            f"the {kind} of the whole H has its own share on each electronic state",
            f"To put the {kind} of one surface on this state, give that surface as `initial.potential`.",
        )


def _check_size_is_given(keys: SpecKeys, dimension: int, document: Document, purpose: str) -> None:
    shape = keys.index_set
    if keys.basis == "grid":
        lines = dimension - sum(len(each or ()) for each in (keys.walls, keys.periodic, keys.polar))
        size, example = "`points`, with a `box` on each line", "`points: 256` and `box: {x1: [-20, 20]}`"
        given: object = keys.points and len(keys.box or ()) >= lines
    elif keys.basis == "tensor":
        size, example = "`max_rank` with `K`", "`max_rank: 16` and `K: 15`"
        given = keys.max_rank and (keys.K is not None or (shape and shape.caps))
    else:
        size, example, given = "`K`", "`K: 30`", keys.K is not None or (shape and shape.path)
    if purpose == "any" or given or not dimension or (purpose == "run" and keys.observable_tolerance):
        return
    needed, other = ("tolerance", "energy_tolerance")[:: 1 if purpose == "run" else -1]
    if getattr(keys, needed) is None:
        remedy = (
            f"Add `{needed}: 1e-6` to let the solver choose the basis, or give its size, as in {example}."
        )
        if getattr(keys, other) is not None:
            raise document.error(
                other, f"`{purpose}` does not use this key, and needs `{needed}` or {size}", remedy
            )
        raise document.error((), f"the spec has neither `{needed}` nor {size}", remedy)


def _check_times(keys: SpecKeys, document: Document) -> None:
    span = abs(keys.t_end - keys.t_start)
    if math.isinf(span):
        raise document.error("t_end", "the length of the run is past 1e308")
    if keys.absorbers and keys.t_end < keys.t_start:
        remedy = "Run forward in time, or remove them."
        raise document.error("absorbers", "backward in time, an absorber would amplify the state", remedy)
    resolution = math.ulp(max(abs(keys.t_start), abs(keys.t_end)))
    limits = (("h", keys.h, MAX_STEPS, "steps"), ("output.every", keys.output.every, MAX_ROWS, "rows"))
    for key, interval, limit, noun in limits:
        if interval and span / interval > limit:
            cause = f"that makes {span / interval:,.3g} {noun}, and the limit is {limit:,}"
            raise document.error(key, cause, "Raise it, or shorten the run.")
        if interval and interval < 4 * resolution:
            cause = f"times as large as these are known only to {resolution:.1g}"
            raise document.error(key, cause, "Raise it, or move `t_start` nearer to zero.")


def check_sweep(document: Document) -> None:
    """Check the keys under `sweep`. Their values are validated run by run."""
    sweep = document.data.get("sweep")
    for key in sweep if isinstance(sweep, dict) else ():
        if not is_key(place := place_of(key)):
            raise document.error(("sweep", key), "a spec has no such key", remedy_for_key(place, document))


def check_changed_parameters(
    changed: list[str], known: set[str], parameters: Parameters, document: Document
) -> None:
    """A parameter that --set or a sweep brings in, and that nothing uses, is a misspelling."""
    for name in changed:
        if name not in known and canonical_name(name) not in parameters.used:
            remedy = did_you_mean(name, known, "Use it in an expression, or leave it out.")
            raise document.error(("parameters", name), "the spec has no such parameter", remedy)
