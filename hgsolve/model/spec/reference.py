"""The tables of docs/spec.md. `python -m hgsolve.model.spec.reference docs/spec.md` writes them again."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hgsolve.model.expression import expansion, grammar, landmarks, parse
from hgsolve.model.spec import force_field, index_file, models, rules, table_file, yaml_reader

_LIMITS = {
    "bytes in a spec": yaml_reader.MAX_BYTES,
    "values in a spec, with its aliases written out": yaml_reader.MAX_VALUES,
    "levels of nesting in a spec": yaml_reader.MAX_NESTING,
    "axes": models.MAX_DIMENSION,
    "electronic states": models.MAX_STATES,
    "a quantum number in `k`, `caps` or a file": models.MAX_QUANTUM_NUMBER,
    "`R`": models.MAX_CHEBYSHEV_DEGREE,
    "`m`": models.MAX_LANCZOS_STEPS,
    "`points` on one axis": models.MAX_POINTS,
    "`max_rank`": models.MAX_RANK,
    "steps of a fixed `h`": rules.MAX_STEPS,
    "rows of a result": rules.MAX_ROWS,
    "`output.level_populations`": models.MAX_LEVEL_POPULATIONS,
    "characters in an expression": parse.MAX_CHARACTERS,
    "levels of brackets, signs and powers in an expression": grammar.MAX_NESTING,
    "levels of operations, with parameters written out": parse.MAX_DEPTH,
    "terms of one `sum` or `prod`": parse.MAX_LOOP,
    "numbers, names and operators, with sums and parameters written out": parse.MAX_NODES,
    "factors of one product": expansion.MAX_FACTORS,
    "power of one axis in a polynomial": expansion.MAX_DEGREE,
    "terms of an expression multiplied out, or of a force field": expansion.MAX_TERMS,
    "periods of a sine inside another function, as in `step(sin(t))`": landmarks.MAX_PERIODS,
    "bytes in a force field": force_field.MAX_BYTES,
    "bytes in a table": table_file.MAX_BYTES,
    "arguments of a table": table_file.MAX_ARGUMENTS,
    "bytes in an index-set file": index_file.MAX_BYTES,
}


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (heading, *rows)]
    return "".join([lines[0], "|---" * len(heading) + "|\n", *lines[1:]])


def _rows(model: type[models.Section], prefix: str = "") -> list[list[str]]:
    fields: dict[str, Any] = model.model_fields
    return [[f"`{prefix}{name}`", f.description, f.json_schema_extra["shown"]] for name, f in fields.items()]


def _tables() -> dict[str, str]:
    rows = {
        "problem": _rows(models.ProblemKeys),
        "numerics": _rows(models.NumericsKeys),
        "results": _rows(models.ResultKeys),
    } | {name: _rows(model, f"{name}.") for name, model in models.SECTIONS.items()}
    rows |= {name: _rows(model) for name, model in models.ENTRY_KEYS.items()}
    tables = {name: _table(("key", "meaning", "default"), each) for name, each in rows.items()}
    for row, name in zip(rows["initial"], models.InitialKeys.model_fields, strict=True):
        types = [f"`{kind}`" for kind, names in models.INITIAL_KEYS.items() if name in names]
        row.insert(1, ", ".join(types) or "all")
    tables["initial"] = _table(("key", "for type", "meaning", "default"), rows["initial"])
    tables["limits"] = _table(("what", "at most"), [(what, f"{n:,}") for what, n in _LIMITS.items()])
    return tables


def regenerated(page: str) -> str:
    """The page with each table between `<!-- table: NAME -->` and `<!-- end -->`."""
    for name, table in _tables().items():
        before, after = re.split(rf"(?s)<!-- table: {name} -->\n.*?<!-- end -->", page)
        page = f"{before}<!-- table: {name} -->\n\n{table}\n<!-- end -->{after}"
    return page


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(regenerated(path.read_text("utf-8")), "utf-8")
