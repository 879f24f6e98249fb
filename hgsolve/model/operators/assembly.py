"""From expressions to terms, and to the weights of their groups in time."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import SeparatedTerm
from hgsolve.model.expression.tree import Expr, Number
from hgsolve.model.operators.defects import Defect
from hgsolve.model.operators.expansions import Expander, Expansion
from hgsolve.model.operators.momenta import Momenta
from hgsolve.model.operators.quadrature import Part, QuadratureTerm
from hgsolve.model.operators.terms import Monomial, Term
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.errors import InputError

_MOST_TERMS = 2_000_000


@dataclass(frozen=True)
class _Varying:
    """A product of expansions, some of them varying: it adds to the weight of each of its monomials."""

    time_group: int
    expansions: list[tuple[Expansion, Integers]]
    scales: Reals
    groups: Integers


@dataclass
class Assembly:
    """Collects an operator. `times` are those at which its size is judged; `accuracy` is an energy."""

    expander: Expander
    times: Reals
    accuracy: float
    momenta: Momenta
    terms: list[Term] = field(default_factory=list)
    quadrature: list[QuadratureTerm] = field(default_factory=list)
    defects: list[Defect] = field(default_factory=list)
    _groups: dict[Hashable, int] = field(default_factory=lambda: {None: 0})
    _functions: dict[Expr, int] = field(default_factory=dict)
    _varying: list[_Varying] = field(default_factory=list)

    def add_expression(
        self, separated: Sequence[tuple[SeparatedTerm, Monomial]], momenta: tuple[int, ...] = ()
    ) -> None:
        """Each term comes with its matrix on the electronic states, and stands beside the `momenta`."""
        importance: dict[Expr, float] = {}
        rough = sum(len(term.factors) for term, _ in separated) * self.momenta.size(momenta)
        for term, _ in separated:
            for factor in term.factors:
                importance[factor] = importance.get(factor, 0.0) + self._size(term)
        functions = {
            factor: self.expander.function(factor, self.accuracy / (rough * size) if size else math.inf)
            for factor, size in importance.items()
        }
        pairs = {pair for term, _ in separated for pair in term.powers}
        powers = {pair: self.expander.power(*pair) for pair in sorted(pairs)}
        for term, electronic in separated:
            expansions = [*map(powers.__getitem__, term.powers), *map(functions.__getitem__, term.factors)]
            axes: list[Set[int]] = [*({axis} for axis, _ in term.powers), *(f.axes for f in term.factors)]
            for scale, placed in self.momenta.beside(momenta, expansions, axes):
                self.add(scale * term.coefficient, term.time, placed, electronic, len(separated))

    def add_by_quadrature(self, parts: Sequence[Part], frame: Frame, sizes: Sequence[int]) -> None:
        for expr, time, electronic in parts:
            accuracy = self.accuracy / len(parts) / max(self._largest(time), 1e-300)
            self.quadrature.append(
                QuadratureTerm(expr, self._time_group(time), electronic, frame, sizes, accuracy)
            )

    def _largest(self, time: Expr | None) -> float:
        return 1.0 if time is None else float(abs(evaluate(time, {}, self.times)).max())

    def _time_group(self, time: Expr | None) -> int:
        group = self._groups.setdefault(time, len(self._groups))
        if time is not None:
            self._functions[time] = group
        return group

    def _size(self, term: SeparatedTerm) -> float:
        """Roughly, of all but the term's factors."""
        envelopes = (self.expander.power(*pair).envelope for pair in term.powers)
        sizes = (
            scale * math.prod(factor.norms.max() for factor in monomial) for scale, monomial in envelopes
        )
        return abs(term.coefficient) * self._largest(term.time) * math.prod(sizes)

    def add(
        self,
        coefficient: Number,
        time: Expr | None,
        expansions: list[Expansion],
        electronic: Monomial = (),
        peers: int = 1,
    ) -> None:
        """The product of the expansions. The coefficient is real or purely imaginary."""
        unit, coefficient = (1j, coefficient.imag) if coefficient.imag else (1.0, coefficient.real)
        time_group = self._time_group(time)
        self._note_errors(abs(coefficient), time_group, expansions)
        count = math.prod(len(expansion.monomials) for expansion in expansions)
        if len(self.terms) + count > _MOST_TERMS:
            total = len(self.terms) + count
            cause = f"in this basis it has over {total:,} terms, and {_MOST_TERMS:,} is the limit"
            raise InputError(cause, "Lower R, or couple fewer axes in one term.")
        picks = list(itertools.product(*(range(len(expansion.monomials)) for expansion in expansions)))
        steady = [n for n, expansion in enumerate(expansions) if expansion.varying is None]
        scales = [
            coefficient * math.prod(expansions[n].coefficients[pick[n]] for n in steady) for pick in picks
        ]
        monomials = [
            _ordered(electronic, *(e.monomials[g] for e, g in zip(expansions, pick, strict=True)))
            for pick in picks
        ]
        if len(steady) == len(expansions):
            self.terms += map(
                Term, (unit * scale for scale in scales), itertools.repeat(time_group), monomials
            )
            return
        chosen = np.array(picks, int).reshape(count, len(expansions))
        varying = [(e, chosen[:, n]) for n, e in enumerate(expansions) if e.varying is not None]
        kept = np.ones(count, bool)
        if len(varying) > 1 and time is None and not any(e.envelope[1] or not e.error for e in expansions):
            # Products of Chebyshev polynomials are bounded, so the smallest can be left out.
            sizes = abs(np.array(scales)) * math.prod(e.coefficients[picked] for e, picked in varying)
            order = np.argsort(sizes, kind="stable")
            kept[order] = np.cumsum(sizes[order]) > self.accuracy / peers
            self.defects.append(Defect(2 * float(sizes[~kept].sum()), 0, ()))
        groups = np.array([self._group_of(unit, one) for one in itertools.compress(monomials, kept)], int)
        varying = [(expansion, picked[kept]) for expansion, picked in varying]
        self._varying.append(_Varying(time_group, varying, np.array(scales)[kept], groups))

    def _group_of(self, unit: Number, monomial: Monomial) -> int:
        if (key := (unit, monomial)) not in self._groups:
            self._groups[key] = len(self._groups)
            self.terms.append(Term(unit, self._groups[key], monomial))
        return self._groups[key]

    def _note_errors(self, size: float, group: int, expansions: list[Expansion]) -> None:
        for one in expansions:
            if one.error or one.errors_outside:
                envelopes = [other.envelope for other in expansions if other is not one]
                scale = size * math.prod(scale for scale, _ in envelopes)
                others = _ordered(*(monomial for _, monomial in envelopes))
                self.defects.append(Defect(scale * one.error, group, others))
                self.defects += [Defect(scale, group, others, *pair) for pair in one.errors_outside.items()]

    def weights(self) -> Callable[[Reals], Reals]:
        count, functions, products = len(self._groups), self._functions, self._varying
        expansions = {e: e.varying for product in products for e, _ in product.expansions if e.varying}

        def weights(times: Reals) -> Reals:
            times = np.asarray(times, dtype=float)
            result = np.zeros((count, len(times)))
            result[0] = 1
            for function, group in functions.items():
                result[group] = evaluate(function, {}, times)
            coefficients = {expansion: varying(times).T for expansion, varying in expansions.items()}
            for product in products:
                part = product.scales[:, None] * result[product.time_group]
                for expansion, picked in product.expansions:
                    part *= coefficients[expansion][picked]
                result[product.groups] += part
            return result.T

        return weights


def _ordered(*monomials: Monomial) -> Monomial:
    return tuple(sorted(itertools.chain(*monomials), key=lambda factor: factor.axis))
