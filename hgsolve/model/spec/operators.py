"""From an expression or a matrix of them, as typed, to an Operator; and the check that it is Hermitian."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hgsolve.model.expression.calculus import simplified, underivable
from hgsolve.model.expression.complex_parts import Parts, from_parts, real_and_imaginary
from hgsolve.model.expression.evaluate import check_tables, is_available
from hgsolve.model.expression.ketbras import matrix_of
from hgsolve.model.expression.ordering import Momenta, adjoint, symmetric_order
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.singularities import TIME, find_singularity
from hgsolve.model.expression.tree import ZERO, Expr, KetBra, Sum, add, negative
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.document import Document, Place
from hgsolve.model.spec.parameters import Scope
from hgsolve.model.spec.problem import Operator, Slot
from hgsolve.runtime.errors import InputError

MATRIX_EXAMPLE = "For two states: [[x^2/2, 0.1*x], [0.1*x, x^2/2 + 1]]"
_FORMULA_CHARACTERS = 300  # in a message: a few lines


@dataclass(frozen=True)
class Written:
    """One expression of the spec, and the entries (row, column) of an operator in which it stands."""

    expr: Expr
    entries: Sequence[tuple[int, int]]
    place: Place
    document: Document
    scope: Scope

    @contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.document.located(error, self.place) from None

    @cached_property
    def ordered(self) -> dict[Momenta, Expr]:
        with self.locating():
            _refuse_delta(self.expr)
            return symmetric_order(self.expr, self.scope.hbar, self.scope.polar)

    @cached_property
    def parts(self) -> dict[Momenta, Parts]:
        with self.locating():
            parts = {momenta: real_and_imaginary(f) for momenta, f in self.ordered.items()}
            for part in (part for pair in parts.values() for part in pair if not underivable(part)):
                check_function(part, self.scope.times)
        return parts


def _refuse_delta(expr: Expr) -> None:
    if expr.sudden:
        raise InputError("a delta cannot stand here", "A kick belongs in `potential`.")


def check_function(expr: Expr, times: tuple[float, float]) -> None:
    """Refuse a function that does not separate within the limits, or whose factors of t are not finite."""
    _refuse_delta(expr)
    for function in dict.fromkeys(term.time for term in separate(expr) if term.time is not None):
        if is_available(function) and (point := find_singularity(function, {}, times)):
            time = 0 if abs(point[TIME]) < 1e-9 * abs(times[1] - times[0]) else point[TIME]
            check_tables(function, {}, list(times))
            check_tables(function, {}, time)
            raise InputError(
                f"{quoted(function)} is not a finite real number at t = {time:.6g}",
                "It must be one from t_start to t_end, even where a factor is zero. "
                "Write sqrt(max(u, 0)) for a root, or sqrt(u^2 + 1e-30) for the u in sin(u)/u.",
            )


def read_operator(value: Any, place: Place, states: int, document: Document, scope: Scope) -> list[Written]:
    """A list of rows, or one expression, whose terms without a ketbra stand on the whole diagonal."""

    def written(text: Any, entries: list[tuple[int, int]], place: Place) -> Written:
        try:
            ketbras = not isinstance(value, list) and place != ("kinetic",)
            expr = scope.expression(text, complex_allowed=True, momenta_allowed=True, ketbras_allowed=ketbras)
        except InputError as error:
            raise document.located(error, place) from None
        return Written(expr, entries, place, document, scope)

    if not isinstance(value, list):
        source = written(value, [(state, state) for state in range(states)], place)
        return _by_entry(source, states) if source.expr.electronic else [source]
    if not value or not all(isinstance(row, list) for row in value):
        remedy = f"Join terms with +. With `states`, give a list of rows. {MATRIX_EXAMPLE}"
        raise document.error(place, "this list is no matrix", remedy)
    if len(value) != states:
        cause = f"the matrix has {len(value)} rows, and `states` is {states}"
        raise document.error(place, cause, f"Set `states: {len(value)}`, or correct the matrix.")
    for a, row in enumerate(value):
        if len(row) != states:
            cause = f"this row has {len(row)} entries, and `states` is {states}"
            raise document.error((*place, a), cause, "Write the whole matrix, with both triangles.")
    return [
        written(text, [(a, b)], (*place, a, b)) for a, row in enumerate(value) for b, text in enumerate(row)
    ]


def _by_entry(source: Written, states: int) -> list[Written]:
    """An expression with ketbras, as if it were typed as a matrix."""
    with source.locating():
        matrix = matrix_of(source.expr, states)
    entries: dict[Expr, list[tuple[int, int]]] = defaultdict(list)
    for entry in sorted({*source.entries, *matrix, *((b, a) for a, b in matrix)}):
        entries[matrix.get(entry, ZERO)].append(entry)
    return [replace(source, expr=expr, entries=each) for expr, each in entries.items()]


def any_operator(sources: Sequence[Written]) -> Operator:
    """The operator of one key, which need not be Hermitian."""
    operator: Operator = {}
    for source in sources:
        for momenta, function in source.ordered.items():
            _check_derivable(function, [source])
            operator |= {Slot(*entry, momenta): function for entry in source.entries}
    return operator


def hermitian_operator(sources: Sequence[Written]) -> Operator:
    """The sum of the sources, which is refused unless it is Hermitian. Entries that were typed as 0 stay."""
    summands: dict[Slot, list[Parts]] = defaultdict(list)
    for source in sources:
        for momenta, parts in source.parts.items():
            for entry in source.entries:
                summands[Slot(*entry, momenta)].append(parts)
    sums = {
        slot: parts[0] if len(parts) == 1 else tuple(add(*each) for each in zip(*parts, strict=True))
        for slot, parts in summands.items()
    }
    operator = {}
    for a, b, momenta in dict.fromkeys((min(a, b), max(a, b), momenta) for a, b, momenta in sums):
        real, imaginary = sums.get(Slot(a, b, momenta), (ZERO, ZERO))
        mirror = sums.get(Slot(b, a, momenta), (ZERO, ZERO))
        here = [source for source in sources if (b, a) in source.entries] if a == b else []
        if a == b:
            if not _same(imaginary, ZERO):
                raise _not_hermitian(here, momenta, imaginary)
            imaginary = ZERO
        elif not (_same(real, mirror[0]) and _same(imaginary, negative(mirror[1]))):
            raise _not_mirrored(sources, a, b)
        if momenta and real != ZERO and _same(real, ZERO):  # as in px*py - py*px
            real = ZERO
        if not momenta or (real, imaginary) != (ZERO, ZERO):
            operator[Slot(a, b, momenta)] = from_parts(real, imaginary)
            operator[Slot(b, a, momenta)] = from_parts(real, negative(imaginary))
    if any(source.expr.differential for source in sources):
        for function in set(operator.values()):
            _check_derivable(function, sources)
    return operator


def _same(left: Expr, right: Expr) -> bool:
    """Whether both have the same terms, to rounding, as they separate or else when multiplied out."""
    if left == right:
        return True
    ours, theirs = (
        {(term.time, term.powers, term.factors): term.coefficient for term in separate(expr)}
        for expr in (left, right)
    )
    if ours.keys() == theirs.keys() and all(abs(c - theirs[k]) <= 1e-14 * abs(c) for k, c in ours.items()):
        return True
    try:
        return simplified(add(left, negative(right))) == ZERO
    except (InputError, OverflowError):  # too large to multiply out
        return False


def _check_derivable(function: Expr, sources: Sequence[Written]) -> None:
    if rough := underivable(function):
        source = next(each for each in sources if any(map(underivable, each.ordered.values())))
        raise source.document.error(
            source.place,
            f"in this order, the momenta need a derivative of {quoted(rough)}, which has no formula",
            "Put the function between the momenta, as in p1*f*p1, or write (f*p1 + p1*f)/2.",
        )


def _terms(expr: Expr) -> tuple[Expr, ...]:
    return expr.terms if isinstance(expr, Sum) else (expr,)


def _not_hermitian(sources: Sequence[Written], momenta: Momenta, imaginary: Expr) -> InputError:
    """Name a term whose imaginary part no other term cancels."""

    def monomials(expr: Expr) -> set[object]:
        return {(term.time, term.powers, term.factors) for term in separate(simplified(expr))}

    def own_part(source: Written, term: Expr) -> Expr:
        ordered = symmetric_order(term, source.scope.hbar, source.scope.polar)
        return real_and_imaginary(ordered.get(momenta, ZERO))[1]

    left = monomials(imaginary)
    terms = [(source, term) for source in sources for term in _terms(source.expr)]
    source, term = max(terms, key=lambda each: len(monomials(own_part(*each)) & left))
    if term.differential:
        symmetric = _typed(f"({add(term, adjoint(term))})/2")
        remedy = f"A product acts in the order written. Its symmetric form is {symmetric}."
    else:
        symmetric = _typed(real_and_imaginary(term)[0])
        remedy = f"Its symmetric form is its real part, {symmetric}. For −iW in H, give W under `absorbers`."
    cause = f"the term {_typed(term)} is {'' if term.differential else 'complex, and so '}not Hermitian"
    return source.document.error(source.place, cause, remedy)


def _not_mirrored(sources: Sequence[Written], a: int, b: int) -> InputError:
    upper, lower = (next(each for each in sources if entry in each.entries) for entry in ((a, b), (b, a)))
    if upper.place == lower.place:
        cause = (
            f"it is not Hermitian: {KetBra(a, b)} has the factor {_typed(upper.expr)}, and {KetBra(b, a)} "
            f"has {_typed(lower.expr)}"
        )
        remedy = f"Add the adjoint of each term, as in g*({KetBra(a, b)} + {KetBra(b, a)})."
        return lower.document.error(lower.place, cause, remedy)
    both = f"this is {_typed(lower.expr)}, but entry ({a + 1}, {b + 1}) is {_typed(upper.expr)}"
    if all(each.expr.real and not each.expr.differential for each in (upper, lower)):
        remedy = "Write the same expression in both places, or name it under `parameters`."
        return lower.document.error(lower.place, f"the matrix is not symmetric: {both}", remedy)
    remedy = f"For a symmetric form, write its adjoint here: {_typed(adjoint(upper.expr))}."
    return lower.document.error(lower.place, f"the matrix is not Hermitian: {both}", remedy)


def _typed(formula: object) -> str:
    """A formula as one would type it, and whole, so that it can be copied."""
    return quoted(str(formula).replace("(-0-", "(-"), _FORMULA_CHARACTERS)
