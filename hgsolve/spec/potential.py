"""The entries of V, from the key `potential` and the force field."""

from typing import Any

from hgsolve.expression.separate import separate
from hgsolve.expression.singularities import TIME, find_singularity
from hgsolve.expression.tree import ZERO, Expr, add
from hgsolve.expression.wording import quoted
from hgsolve.runtime.errors import InputError
from hgsolve.spec.document import Document, Place
from hgsolve.spec.models import SpecKeys
from hgsolve.spec.parameters import Scope

Entries = dict[tuple[int, int], Expr]


def operator(value: Any, place: Place, document: Document, scope: Scope) -> Expr:
    """A real expression that separates within the limits, with functions of t that are always finite."""
    try:
        expr = scope.expression(value)
        for function in dict.fromkeys(term.time for term in separate(expr) if term.time is not None):
            if point := find_singularity(function, {}, scope.times):
                time = 0 if abs(point[TIME]) < 1e-9 * abs(scope.times[1] - scope.times[0]) else point[TIME]
                raise InputError(
                    f"{quoted(function)} is not a finite real number at t = {time:.6g}",
                    "It must be one from t_start to t_end, even where a factor is zero. "
                    "Write sqrt(max(u, 0)) for a root, or sqrt(u^2 + 1e-30) for the u in sin(u)/u.",
                )
    except InputError as error:
        raise document.located(error, place) from None
    return expr


def written_potential(keys: SpecKeys, document: Document, scope: Scope) -> Entries:
    value, states = keys.potential, keys.states
    if value is None:
        if keys.force_field:
            return {}
        raise document.error("potential", "this key is required", "For example: potential: x1^2/2")
    example = "For two states: potential: [[x^2/2, 0.1*x], [0.1*x, x^2/2 + 1]]"
    if not isinstance(value, list):
        if states > 1 and not keys.force_field:
            raise document.error(
                "potential", f"with {states} states it is a {states} × {states} matrix", example
            )
        expr = operator(value, ("potential",), document, scope)
        return {(state, state): expr for state in range(states)}
    if not value or not all(isinstance(row, list) for row in value):
        remedy = f"Join terms with +. With `states`, give a list of rows. {example}"
        raise document.error("potential", "this list is no matrix", remedy)
    if len(value) != states:
        cause = f"the matrix has {len(value)} rows, and `states` is {states}"
        raise document.error("potential", cause, f"Set `states: {len(value)}`, or correct the matrix.")
    for a, row in enumerate(value):
        if len(row) != states:
            cause = f"this row has {len(row)} entries, and `states` is {states}"
            raise document.error(("potential", a), cause, "Write the whole matrix, with both triangles.")
    matrix = {
        (a, b): operator(entry, ("potential", a, b), document, scope)
        for a, row in enumerate(value)
        for b, entry in enumerate(row)
    }
    for (a, b), expr in matrix.items():
        if a > b and not _same(expr, matrix[b, a]):
            mirror = f"entry ({b + 1}, {a + 1}) is {quoted(value[b][a])}"
            cause = f"the matrix is not symmetric: this is {quoted(value[a][b])}, but {mirror}"
            remedy = "Write the same expression in both places, or name it under `parameters`."
            raise document.error(("potential", a, b), cause, remedy)
    return {(a, b): expr for (a, b), expr in matrix.items() if a <= b}


def _same(left: Expr, right: Expr) -> bool:
    """Whether both have the same terms, to rounding."""
    ours, theirs = (
        {(term.time, term.powers, term.factors): term.coefficient for term in separate(expr)}
        for expr in (left, right)
    )
    return ours.keys() == theirs.keys() and all(abs(c - theirs[k]) <= 1e-14 * abs(c) for k, c in ours.items())


def joined(*parts: Entries) -> Entries:
    """The sum, without entries off the diagonal that are zero."""
    entries = sorted({entry for part in parts for entry in part})
    summands = {entry: [part[entry] for part in parts if entry in part] for entry in entries}
    sums = {entry: exprs[0] if len(exprs) == 1 else add(*exprs) for entry, exprs in summands.items()}
    return {(a, b): expr for (a, b), expr in sums.items() if a == b or expr != ZERO}
