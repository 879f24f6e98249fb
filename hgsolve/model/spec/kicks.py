"""The terms A·δ(t − t₀) of the potential, parted from the rest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from hgsolve.model.expression.deltas import by_delta
from hgsolve.model.expression.tree import ZERO, Expr
from hgsolve.model.spec.operators import Written, hermitian_operator
from hgsolve.model.spec.problem import Operator


def without_kicks(sources: Sequence[Written]) -> tuple[list[Written], dict[float, Operator]]:
    """The sources without their kicks, and each kick's A by ascending time."""
    parts = [by_delta(source.expr) for source in sources]

    def with_factors(factors: Sequence[Expr]) -> list[Written]:
        return [replace(source, expr=factor) for source, factor in zip(sources, factors, strict=True)]

    @cache  # the kicks of a train are mostly alike
    def operator(*factors: Expr) -> Operator:
        for source in (source for source in with_factors(factors) if source.expr.differential):
            remedy = "A kick may be a function of x, or a matrix of them. Use a short pulse for this one."
            raise source.document.error(source.place, "a momentum cannot stand beside a delta", remedy)
        return {slot: f for slot, f in hermitian_operator(with_factors(factors)).items() if f != ZERO}

    times = sorted({time for part in parts for time in part if time is not None})
    kicks = {time: operator(*(part.get(time, ZERO) for part in parts)) for time in times}
    return with_factors([part.get(None, ZERO) for part in parts]), kicks
