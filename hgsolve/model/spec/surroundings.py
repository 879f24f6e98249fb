"""The keys of an open or a warm system: `temperature`, `lindblad` and `baths`."""

from collections import ChainMap
from typing import Any

from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.tree import ONE, ZERO, Coordinate, Expr, Time, substitute
from hgsolve.model.spec.document import Document, Place
from hgsolve.model.spec.models import SpecKeys
from hgsolve.model.spec.operators import any_operator, hermitian_operator, read_operator
from hgsolve.model.spec.parameters import Scope
from hgsolve.model.spec.problem import Bath, Operator, Slot
from hgsolve.model.spec.units import boltzmann_in
from hgsolve.runtime.errors import InputError

EACH_STATE = "each_state"
# The keys that fix a basis or a step. Those of ρ are always the solver's.
_OF_PURE_STATES = ("K", "index_set", "product", "integrator", "h", "m", "box", "points", "max_rank")


def thermal_energy(keys: SpecKeys, temperature: float | None) -> float:
    """k_B T in the spec's unit of energy."""
    return (temperature or 0.0) * (boltzmann_in(keys.units.energy) if keys.units and temperature else 1.0)


def jump_operators(keys: SpecKeys, document: Document, scope: Scope) -> dict[str, Operator]:
    """The operators under `lindblad`, by name."""
    jumps = {}
    for name, value in (keys.lindblad or {}).items():
        sources = read_operator(value, ("lindblad", name), keys.states, document, scope)
        # Reading a source's parts refuses what cannot be parted, or is not finite within the run.
        jumps[name] = _nonzero(any_operator([source for source in sources if source.parts]))
    return jumps


def baths_of(keys: SpecKeys, document: Document, scope: Scope) -> dict[str, Bath]:
    """The baths under `baths`, by name."""
    baths = {}
    for name, given in (keys.baths or {}).items():
        if given.coupling == EACH_STATE and EACH_STATE not in scope.parameters:
            couplings: list[Operator] = [{Slot(state, state): ONE} for state in range(keys.states)]
        else:
            sources = read_operator(given.coupling, ("baths", name, "coupling"), keys.states, document, scope)
            couplings = [_nonzero(hermitian_operator(sources))]
        density = _density(given.spectral_density, ("baths", name, "spectral_density"), document, scope)
        temperature = keys.temperature if given.temperature is None else given.temperature
        baths[name] = Bath(tuple(couplings), density, thermal_energy(keys, temperature))
    return baths


def _nonzero(operator: Operator) -> Operator:
    return {slot: function for slot, function in operator.items() if function != ZERO}


def _density(text: Any, place: Place, document: Document, scope: Scope) -> Expr:
    if "w" in scope.parameters:
        cause = "in a `spectral_density`, `w` is the energy, so no parameter may have that name"
        raise document.error(("parameters", "w"), cause, "Rename it, say to `w0`.")
    spare = scope.dimension  # an axis that the spec does not have
    names: Any = ChainMap({"w": Coordinate(spare)}, scope.parameters)  # type: ignore[arg-type]
    try:
        density = parse(str(text), scope.dimension, names, scope.functions)
    except InputError as error:
        raise document.located(error, place) from None
    if density.timed or density.axes - {spare}:
        remedy = "Write it in the energy `w`. What depends on x or t belongs in the `coupling`."
        raise document.error(place, f"it depends on {'t' if density.timed else 'x'}", remedy)
    return substitute(density, {spare: Time()})


def check_surroundings(keys: SpecKeys, document: Document) -> None:
    """Refuses the keys that a run of a mixed state cannot follow."""
    causes = [f"`{name}`" for name in ("lindblad", "baths") if getattr(keys, name)]
    is_open, causes = bool(causes), causes + ["a thermal start"] * (keys.initial.type == "thermal")
    if not causes:
        return
    for name in _OF_PURE_STATES:
        if name in keys.model_fields_set:
            remedy = "Remove it: `observable_tolerance` sets the basis and the steps."
            raise document.error(name, f"a run with {causes[0]} does not use this key", remedy)
    if keys.basis not in (("fixed",) if is_open else ("fixed", "grid", "tensor")):
        cause = f"`basis: {keys.basis}` cannot hold the mixed state of a run with {causes[0]}"
        raise document.error("basis", cause, "Leave the key out.")
    if is_open and keys.t_end < keys.t_start:
        cause = f"backward in time, {causes[0]} would amplify the state"
        raise document.error("t_end", cause, "Run forward in time.")
    if keys.output.energies:
        cause = f"a run with {causes[0]} has no distributions in energy"
        raise document.error("output.energies", cause, "Ask for `output.level_populations`.")
    if keys.tolerance is not None or keys.observable_tolerance is None:
        cause = f"a run with {causes[0]} has no ψ whose error a `tolerance` could bound"
        cause = cause if keys.tolerance else f"a run with {causes[0]} needs this key"
        remedy = "Give `observable_tolerance: 1e-3`, or one for each dataset, as in {position: 1e-3}."
        raise document.error("tolerance" if keys.tolerance else "observable_tolerance", cause, remedy)
