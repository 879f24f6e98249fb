"""A spec written out again: to rerun it, and to tell whether two specs describe the same run."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from hgsolve.model.expression.parse import Parameter
from hgsolve.model.spec.axes import KIND_KEYS
from hgsolve.model.spec.code import CALLABLE
from hgsolve.model.spec.edits import plain
from hgsolve.model.spec.energy import Entries
from hgsolve.model.spec.force_field import ForceField
from hgsolve.model.spec.models import BASIS_KEYS, INITIAL_KEYS, FunctionKeys, Section, SpecKeys
from hgsolve.model.spec.problem import Numerics, Operator, Problem, plain_function
from hgsolve.model.spec.yaml_reader import scalar

_PER_AXIS = (
    "mass",
    "frequencies",
    "S",
    "center",
    "R",
    "L",
    "weights",
    "caps",
    "points",
    "position",
    "momentum",
    "width",
)


def resolve(keys: SpecKeys, problem: Problem, numerics: Numerics) -> dict[str, Any]:
    """One run, with its defaults, its constants as numbers and its paths absolute.

    `output.file` is left out, so that a rerun does not aim at the result that it came from.
    """
    data: dict[str, Any] = {"dimension": problem.dimension} | _given(keys)
    data.pop("sweep", None)
    data["output"].pop("file", None)
    if keys.functions:
        data["functions"] = {name: _source(source) for name, source in keys.functions.items()}
    if keys.baths:
        data["baths"] = {name: _given(bath) for name, bath in keys.baths.items()}
    own = INITIAL_KEYS[problem.initial.type] if problem.dimension or keys.initial.type != "gaussian" else ()
    used = ("type", *own, "apply", *(["state"] if problem.states > 1 else []))
    data["initial"] = {name: value for name, value in data["initial"].items() if name in used}
    if callable(keys.initial.psi):
        data["initial"]["psi"] = CALLABLE
    if problem.initial.level is not None:
        data["initial"]["level"] = problem.initial.level
    if keys.units:
        data["units"]["time"] = problem.units.time
    for key, (kind, _) in KIND_KEYS.items():
        if intervals := _by_name(
            {l: ends for l, ends in problem.intervals.items() if problem.axes[l] is kind}
        ):
            data[key] = list(intervals) if key == "polar" else intervals
    if numerics.box:
        data["box"] = _by_name(numerics.box)
    # Written out, these defaults would take the choice of the basis from the solver.
    if numerics.chooses_basis:
        del data["basis"]
    has_product = "product" in BASIS_KEYS[numerics.basis] and problem.dimension
    if numerics.chooses_basis or keys.is_mixed or not has_product:
        del data["product"]
    if keys.is_mixed and "coefficients" not in keys.output.model_fields_set:
        del data["output"]["coefficients"]
    if not keys.output.adiabatic:
        data["output"].pop("adiabatic", None)
    if keys.index_set and keys.index_set.path:
        data.pop("K", None)
    elif keys.K is not None and keys.K.is_integer():
        data["K"] = int(keys.K)
    return plain(data)


def _source(keys: FunctionKeys) -> dict[str, Any]:
    if keys.python is None:
        return _given(keys)
    return {"python": CALLABLE if callable(keys.python) else keys.python}


def _by_name(intervals: Mapping[int, tuple[float, float]]) -> dict[str, list[float]]:
    return {f"x{axis + 1}": list(ends) for axis, ends in intervals.items()}


def _given(section: Section) -> dict[str, Any]:
    data = {}
    for name, value in section:
        if isinstance(value, Section):
            data[name] = _given(value)
        elif value is not None:
            data[name] = value[0] if name in _PER_AXIS and len(set(value)) == 1 else value
    return data


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        """Text must read back as itself, also where our reader and PyYAML's differ."""
        style = None
        if scalar(data) != data or not data.replace("\n", "").isprintable():
            style = '"'
        elif "\n" in data:
            style = "|"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        in_one_line = not any(isinstance(entry, list | str) for entry in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, in_one_line)


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(list, _Dumper.represent_list)


def to_yaml(data: dict[str, Any]) -> str:
    """A spec as YAML text, with its keys in their order and no line folded."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**6)


def fingerprint(
    data: dict[str, Any],
    problem: Problem,
    numerics: Numerics,
    written: Entries,
    parameters: Mapping[str, Parameter],
    field: ForceField | None,
) -> dict[str, str]:
    """Resolved `data` by dotted key, with expressions by their trees and files by their content."""
    values: dict[str, Any] = {
        "hbar": 1.0,
        "mass": 1.0,
        "product": "galerkin",
        "index_set.type": "hyperbolic" if numerics.K else None,
    }
    for name, value in data.items():
        if name not in ("parameters", "functions", "observable_tolerance"):
            values |= (
                {f"{name}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
            )
    for name in ("t_end", "basis", "max_size", "output.checkpoint_seconds"):
        values.pop(name, None)
    values |= {f"parameters.{name}": value for name, value in parameters.items()}
    values |= {f"observables.{name}": _terms(each, problem) for name, each in problem.observables.items()}
    values |= {f"absorbers.{name}": _terms(problem.absorber(name), problem) for name in problem.absorbers}
    # An open system has an autocorrelation only if that has a tolerance, so a resumed run cannot add one.
    if problem.is_open and "autocorrelation" in numerics.observable_tolerance:
        values["observable_tolerance.autocorrelation"] = "given"
    values |= {f"lindblad.{name}": _terms(each, problem) for name, each in problem.lindblad.items()}
    for name, bath in problem.baths.items():
        values[f"baths.{name}"] = [[_terms(each, problem) for each in bath.couplings], bath.density]
        values[f"baths.{name}.temperature"] = data["baths"][name].get("temperature")
    values |= {"potential": list(written.values()) or None}
    values["kicks"] = [(t, _terms(kick, problem)) for t, kick in problem.kicks.items()] or None
    if "kinetic" in data or problem.momenta:
        values["kinetic"] = [problem.kinetic.tolist(), _terms(problem.momenta, problem)]
    if len(problem.absorbers) > 1:
        values["absorbers"] = list(problem.absorbers)  # their order is that of the dataset
    initial = problem.initial
    values |= {"initial.psi": initial.psi, "initial.apply": initial.apply and _terms(initial.apply, problem)}
    if surface := initial.surface:
        values["initial.potential"] = [surface.potential[0, 0], _terms(surface.momenta, surface)]
    if field:
        values["force_field.path"] = field.digest()
    if numerics.index_set and (members := numerics.index_set.members) is not None:
        values["index_set.path"] = hashlib.sha256(
            members[np.lexsort(members.T)].astype("<i8").tobytes()
        ).hexdigest()
    if problem.initial.path:
        values["initial.path"] = _digest_of(problem.initial.path)
    return {key: _short(_text(value)) for key, value in values.items() if value is not None}


def _terms(operator: Operator, problem: Problem) -> Any:
    return plain_function(operator, problem.states) or [(*slot, operator[slot]) for slot in sorted(operator)]


def _text(value: Any) -> str:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return f"[{', '.join(map(_text, value))}]"
    return str(value)


def _short(text: str) -> str:
    return text if len(text) <= 200 else hashlib.sha256(text.encode()).hexdigest()


def _digest_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
