"""The key `functions`: from each source to a function that expressions can call."""

from functools import lru_cache
from pathlib import Path

from hgsolve.model.expression.names import meaning
from hgsolve.model.expression.tables import Table
from hgsolve.model.expression.tokens import NAME, canonical_name
from hgsolve.model.expression.user_functions import UserFunction
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.code import CALLABLE, Code
from hgsolve.model.spec.document import Document
from hgsolve.model.spec.edits import value_at
from hgsolve.model.spec.models import FunctionKeys, FunctionsKeys
from hgsolve.model.spec.parameters import Parameters, Scope
from hgsolve.model.spec.table_file import read_table
from hgsolve.model.spec.validation import validate
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

START = "initial.psi"  # the name of a start that is given as a callable


def read_functions(document: Document, dimension: int, allow_code: bool) -> dict[str, UserFunction]:
    """Read ahead of the other keys, whose expressions may call them. A callable start is among them."""
    functions: dict[str, UserFunction] = {}
    if callable(psi := value_at(document.data, ("initial", "psi"))) or psi == CALLABLE:
        functions[START] = Code(START, psi, allow_code, real=False)
    if not (given := document.data.get("functions")):
        return functions
    keys = validate(
        FunctionsKeys, {"functions": given}, document, Scope(dimension, Parameters(), document.folder)
    )
    for name, source in keys.functions.items():
        place = "functions", name
        if not NAME.fullmatch(name):
            remedy = "A name has letters, digits and _, and starts with no digit."
            raise document.error(place, f"{quoted(name)} is no name", remedy)
        if taken := meaning(canonical_name(name), dimension):
            raise document.error(place, f"`{name}` is {taken}", "Give the function another name.")
        if (source.table is None) == (source.python is None):
            remedy = 'For example: {table: pulse.txt}, or {python: "pes.py:energy"}'
            raise document.error(place, "takes either `table` or `python`", remedy)
        for key in sorted(source.model_fields_set & {"interpolation", "outside"}) if source.python else ():
            raise document.error((*place, key), "only a table uses this key", "Remove it.")
        try:
            functions[canonical_name(name)] = _function(name, source, allow_code)
        except InputError as error:
            raise document.located(error, place) from None
    return functions


def _function(name: str, source: FunctionKeys, allow_code: bool) -> UserFunction:
    if source.python is not None:
        return Code(name, source.python, allow_code)
    path = Path(source.table)
    stamp = (found.st_mtime_ns, found.st_size) if path.is_file() and (found := path.stat()) else None
    samples = _samples(path, stamp)
    return Table(name, path, *samples, source.interpolation, source.outside)


@lru_cache(maxsize=4)
def _samples(path: Path, stamp: object) -> tuple[tuple[Reals, ...], Reals]:
    """Cached, since a sweep validates the same table for every run."""
    return read_table(path)
