"""`load_spec`, and the validated Spec that it returns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec import assemble, edits, resolved, rules, values
from hgsolve.model.spec.bases import check_features
from hgsolve.model.spec.document import Document, place_of
from hgsolve.model.spec.force_field import ForceField, read_force_field
from hgsolve.model.spec.functions import START, read_functions
from hgsolve.model.spec.models import SpecKeys, UnitsKeys, read_dimension
from hgsolve.model.spec.notes import idle_keys, notes, problem_notes
from hgsolve.model.spec.parameters import Parameters, Scope, define
from hgsolve.model.spec.sampling import check_on_samples
from hgsolve.model.spec.settings import numerics_of, output_of
from hgsolve.model.spec.text import read_text
from hgsolve.model.spec.tolerances import tolerances_of
from hgsolve.model.spec.validation import remedy_for_key, validate
from hgsolve.model.spec.yaml_reader import MAX_BYTES, read_document
from hgsolve.runtime.errors import InputError


def load_spec(
    source: "str | os.PathLike[str] | Mapping[str, Any]",
    overrides: Sequence[str] = (),
    *,
    purpose: str = "run",
    allow_code: bool = False,
) -> "Spec":
    """Read and validate a spec file, or a mapping whose paths are relative to the working directory.

    `overrides` are "dotted.key=value". The purpose "run" needs `K` or `tolerance`, "eigen" needs `K` or
    `energy_tolerance`, and "any" neither. Code that the spec names runs only with `allow_code`. Without
    it, only the purpose "any" takes such a spec. Every fault is an InputError.
    """
    path = None
    if isinstance(source, Mapping):
        document = Document(edits.plain(source), Path.cwd())
    elif isinstance(source, str | os.PathLike) and not (isinstance(source, str) and _is_yaml_text(source)):
        path = Path(source)
        document = read_document(read_text(path, "spec", MAX_BYTES), str(path), path.absolute().parent)
    elif isinstance(source, str):
        document = read_document(source, None, Path.cwd())
    else:
        raise InputError(f"a spec is a path or a mapping, not {quoted(source)}")
    return Spec(edits.unfold(document), path, purpose, allow_code, edits.read_overrides(overrides), "--set")


def _is_yaml_text(source: str) -> bool:
    """As a result stores it."""
    return "\n" in source and ": " in source and not os.path.lexists(source)


class Spec:
    """One problem with its numerics. A key that only its sweep gives holds the first of its values."""

    def __init__(
        self,
        document: Document,
        path: Path | None,
        purpose: str,
        allow_code: bool,
        changes: Mapping[str, Any],
        origin: str,
    ) -> None:
        known = document.data.get("parameters")
        self.path, self.name = path, path.stem if path else "spec"
        self._purpose, self.allow_code = purpose, allow_code
        self._source = edits.with_values(document, changes, origin)
        rules.check_sweep(self._source)
        first = _first_values(self._source)
        self._document = document = edits.with_values(self._source, first, "sweep")

        self._field = _force_field(document)
        dimension = _dimension(document, self._field)
        self._functions = functions = read_functions(document, dimension, allow_code)
        barred = [name for name, function in functions.items() if not function.available]
        self.needs_code = bool(barred)
        if barred and purpose != "any":
            raise _code_is_barred(document, barred[0], functions[barred[0]])
        scope = define(document, dimension, functions, _constants_of_units(document))
        self._keys = keys = validate(SpecKeys, document.data, document, scope)
        rules.check_keys(keys, scope.dimension, document, purpose)
        scope = replace(scope, times=(keys.t_start, keys.t_start if purpose == "eigen" else keys.t_end))
        scope.parameters.recent.clear()
        assembler = assemble.Assembler(keys, self._field, document, scope)
        self._written, self.problem = assembler.written, assembler.problem(for_levels=purpose == "eigen")
        self._in_expressions = {
            name: scope.parameters.defined[name] for name in sorted(scope.parameters.recent)
        }
        self.numerics = numerics_of(keys, assembler.box, document, scope.dimension)
        if purpose != "eigen":
            wanted = tolerances_of(keys.observable_tolerance, self.problem, document)
            self.numerics = replace(self.numerics, observable_tolerance=wanted)
        check_features(self.problem, self.numerics, document)
        self.output = output_of(keys)
        self.sweep = _swept_values(self._source, scope)

        if isinstance(document.data.get("dimension"), str):
            scope.parameters.used.add(document.data["dimension"])
        places = [place_of(key) for key, value in {**changes, **first}.items() if value is not None]
        changed = [str(place[1]) for place in places if place[0] == "parameters" and len(place) == 2]
        rules.check_changed_parameters(changed, set(known or ()), scope.parameters, document)
        check_on_samples(self.problem, document)
        found = (
            *notes(keys, scope.parameters, self._field, purpose),
            *problem_notes(self.problem, self.numerics.basis),
        )
        self.warnings = [document.note(*note) for note in found]
        self.idle_keys = idle_keys(keys, self.problem, scope.parameters, purpose)
        self.idle_keys += [
            f"functions.{name}" for name, function in functions.items() if not function.is_called
        ]

    @property
    def inputs(self) -> list[Path]:
        """Every file that the spec reads, itself included."""
        keys = self._keys
        paths = [section.path for section in (keys.force_field, keys.index_set, keys.initial) if section]
        files = [file for function in self._functions.values() for file in function.files]
        return [Path(path) for path in (self.path, *paths, *files) if path]

    def error(self, key: str, cause: str, remedy: str = "") -> InputError:
        """An error with the file and line of a dotted key."""
        return self._document.error(key, cause, remedy)

    @contextmanager
    def locating(self, key: str | None = None) -> Iterator[None]:
        """Add the file and line to an InputError that is raised inside, and `key` if it names none."""
        try:
            yield
        except InputError as error:
            error.key = error.key or key
            from_field = error.key == "potential" and not self._written
            self._document.located(error, "force_field" if from_field else error.key or ())
            raise

    def with_values(self, values: Mapping[str, Any]) -> "Spec":
        """The spec with other values at dotted keys, validated again. None takes a key out."""
        return Spec(
            self._source,
            self.path,
            self._purpose,
            self.allow_code,
            values,
            "sweep" if self.sweep else "changed",
        )

    def resolved(self) -> dict[str, Any]:
        """Plain data that reruns this run from any folder."""
        return resolved.resolve(self._keys, self.problem, self.numerics)

    def to_yaml(self) -> str:
        return resolved.to_yaml(self.resolved())

    def fingerprint(self) -> dict[str, str]:
        """By dotted key, all that a resumed run must share with the stored one."""
        return resolved.fingerprint(
            self.resolved(), self.problem, self.numerics, self._written, self._in_expressions, self._field
        ) | {f"functions.{name}": function.description for name, function in self._functions.items()}


def _code_is_barred(document: Document, name: str, function: UserFunction) -> InputError:
    if not function.files:
        key = name if name == START else f"functions.{name}"
        return document.error(key, "it was a Python callable, which no spec can hold", "Give it again.")
    remedy = "If you trust it, add --allow-code (in Python, allow_code=True)."
    return document.error(("functions", name), f"it would run the code in {function.files[0]}", remedy)


def _first_values(document: Document) -> dict[str, Any]:
    sweep = document.data.get("sweep")
    return {
        key: swept.get("from") if values.is_range(swept) else swept[0]
        for key, swept in (sweep.items() if isinstance(sweep, dict) else ())
        if values.is_range(swept) or (isinstance(swept, list) and swept)
        if edits.value_at(document.data, place_of(key)) is None
    }


def _constants_of_units(document: Document) -> dict[str, float]:
    """Those that the parameters may use. A fault in `units` is left to the validation of all keys."""
    with suppress(InputError):
        if isinstance(given := document.data.get("units"), dict):
            keys = validate(UnitsKeys, given, document, Scope(0, Parameters(), document.folder))
            return assemble.constants_of(*assemble.units_of(keys)[1:])
    return {}


def _swept_values(document: Document, scope: Scope) -> dict[str, list[Any]]:
    """By dotted key, with the ranges written out."""
    lists = {}
    for key, given in (document.data.get("sweep") or {}).items():
        try:
            lists[key] = values.value_list(given, scope)
        except InputError as error:
            raise document.located(error, ("sweep", key)) from None
    return lists


def _force_field(document: Document) -> ForceField | None:
    """Read ahead of the other keys, since it may give the dimension that they are read in."""
    given = document.data.get("force_field")
    given = given.get("path") if isinstance(given, dict) else given
    if given is None:
        return None
    try:
        return read_force_field(Path(values.path(given, Scope(0, Parameters(), document.folder))))
    except InputError as error:
        raise document.located(error, "force_field") from None


def _dimension(document: Document, field: ForceField | None) -> int:
    given = document.data.get("dimension")
    if given is None and field:
        return max(field.frequencies) + 1
    if given is None and document.data.get("states") not in (None, 1):
        return 0
    if given is None:
        # A misspelt key, if there is one, is the better message.
        for key in document.data:
            if key not in SpecKeys.model_fields:
                raise document.error((key,), "unknown key", remedy_for_key((key,), document))
        if document.data.get("force_field") is not None:
            validate(SpecKeys, document.data, document, Scope(1, Parameters(), document.folder))
        raise document.error(
            "dimension", "this key is required", "Give the number of axes, as in `dimension: 2`."
        )
    scope = Scope(0, Parameters(), document.folder)
    with suppress(InputError):
        scope = define(document, 0, {}, {}, lenient=True) if isinstance(given, str) else scope
    try:
        return int(read_dimension(given, scope))
    except InputError as error:
        raise document.located(error, "dimension") from None
