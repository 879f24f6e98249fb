"""Functions that stand beside momenta, as products of real one-axis matrices.

With D = d/dy, a function f of one axis takes one of three forms (`factors.Form`). For f = g(y_i) h(y_j),

    (f p_j + p_j f)/2         = −iħ S_j       g · current[h],
    p_j f p_j                 = ħ² S_j²       g · stiffness[h],
    (p_i f p_j + p_j f p_i)/2 = −ħ² S_i S_j   (current[g] current[h] − gradient[g] gradient[h] / 4).
"""

import math
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

from hgsolve.model.expression.tree import Number
from hgsolve.model.operators.expansions import Expansion
from hgsolve.model.operators.factors import derivative_factor
from hgsolve.model.operators.terms import Factor, Form, Monomial
from hgsolve.numerics.basis.frame import Frame


class Momenta:
    """The momenta of a basis at rest, for the first `sizes` functions of each axis."""

    def __init__(self, frame: Frame, sizes: Sequence[int], hbar: float) -> None:
        self._kinds, self._sizes, self._units = frame.axes, sizes, (hbar * frame.scale).tolist()
        self._factors: dict[tuple[int, Form, Factor | None], Factor] = {}

    def size(self, momenta: tuple[int, ...]) -> float:
        """About the norm of their product."""
        forms = _forms(momenta).items()
        return math.prod(self._units[axis] for axis in momenta) * math.prod(self._norm(*f) for f in forms)

    def beside(
        self, momenta: tuple[int, ...], expansions: list[Expansion], axes: list[Set[int]]
    ) -> Iterator[tuple[Number, list[Expansion]]]:
        """The product of `expansions`, on these `axes`, beside the momenta, as a sum of such products."""
        unit, forms = math.prod(self._units[axis] for axis in momenta), _forms(momenta)
        if len(forms) < 2:
            yield (-1j * unit if len(momenta) == 1 else unit), self._placed(forms, expansions, axes)
            return
        yield -unit, self._placed(forms, expansions, axes)
        if all(any(axis in held for held in axes) for axis in momenta):
            yield unit / 4, self._placed(dict.fromkeys(momenta, Form.GRADIENT), expansions, axes)

    def _placed(
        self, forms: dict[int, Form], expansions: list[Expansion], axes: list[Set[int]]
    ) -> list[Expansion]:
        placed = list(expansions)
        for axis, form in forms.items():
            holder = next((n for n, held in enumerate(axes) if axis in held), None)
            if holder is None:
                placed.append(Expansion.of(self._factor(axis, form, None)))
            else:
                placed[holder] = self._in_form(placed[holder], axis, form)
        return placed

    def _in_form(self, expansion: Expansion, axis: int, form: Form) -> Expansion:
        def changed(monomial: Monomial, form: Form) -> Monomial:
            own = next((factor for factor in monomial if factor.axis == axis), None)
            return (*(factor for factor in monomial if factor is not own), self._factor(axis, form, own))

        # An interpolation's error may vary as fast as the highest function does, and so may f itself.
        bare = Form.CURRENT if form is Form.GRADIENT else form
        gain, (scale, envelope) = 2 * self._norm(axis, bare), expansion.envelope
        return replace(
            expansion,
            monomials=[changed(monomial, form) for monomial in expansion.monomials],
            envelope=(scale, changed(envelope, bare)),
            error=gain * expansion.error,
            errors_outside={other: gain * norms for other, norms in expansion.errors_outside.items()},
        )

    def _norm(self, axis: int, form: Form) -> float:
        return max(float(self._factor(axis, form, None).norms.max()), 1.0)

    def _factor(self, axis: int, form: Form, plain: Factor | None) -> Factor:
        """None stands for f = 1."""
        if (key := (axis, form, plain)) not in self._factors:
            source = 0 if plain is None else plain.source
            self._factors[key] = derivative_factor(axis, self._kinds[axis], self._sizes[axis], source, form)
        return self._factors[key]


def _forms(momenta: tuple[int, ...]) -> dict[int, Form]:
    return dict.fromkeys(momenta, Form.STIFFNESS if len(set(momenta)) < len(momenta) else Form.CURRENT)
