"""An MCTDH Hamiltonian that is no force field, as the keys of a spec. In atomic units, as in the file."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from hgsolve.converters.mctdh_labels import Factor
from hgsolve.converters.model import Model
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

TIME = -1  # in place of an axis
_WIDTHS_TO_AN_END = 8  # the example's Gaussian is that far from walls and poles


class Product(NamedTuple):
    """One term of H."""

    line: int
    coefficient: complex
    entries: tuple[tuple[int, int], ...] | None  # None for all of the diagonal
    factors: list[tuple[int, Factor]]  # with their axes, in their order


def formulas(products: Sequence[Product], names: list[str], states: int) -> Model:
    """`kinetic`, `potential` and `absorbers`, with what the labels tell of each axis."""
    kinetic, matrix = [], [[list[str]() for _ in range(states)] for _ in range(states)]
    absorbers: dict[str, str] = {}
    for product in products:
        line, coefficient, entries, factors = product
        kinds = {factor.name for _, factor in factors}
        if "CAP" in kinds:
            if entries or "p" in kinds or coefficient.real or coefficient.imag > 0:
                remedy = "It needs a positive strength, and acts on every electronic state."
                raise InputError("this term with a CAP is no absorber", remedy, line=line)
            absorbers[f"cap{len(absorbers) + 1}"] = _text(product._replace(coefficient=1j * coefficient))
        elif entries is None and "p" in kinds:
            kinetic.append(_text(product))
        else:
            for a, b in entries or [(a, a) for a in range(states)]:
                matrix[a][b].append(_text(product))
    potential = [[_sum(entry) for entry in row] for row in matrix]
    keys = {
        "dimension": len(names),
        "kinetic": _sum(kinetic),
        "potential": potential if states > 1 else potential[0][0],
    }
    model = Model("", "hartree", keys=keys | ({"absorbers": absorbers} if absorbers else {}), states=states)
    by_axis: dict[int, list[Factor]] = {axis: [] for axis in (TIME, *range(len(names)))}
    for axis, factor in (pair for product in products for pair in product.factors):
        by_axis[axis] += [factor] * (factor.name != "p")
    starts = [_place(model, f"x{axis + 1}", name, by_axis[axis]) for axis, name in enumerate(names)]
    if set(starts) != {(0, 1)}:
        model.start = {"position": [at for at, _ in starts], "width": [width for _, width in starts]}
    if by_axis[TIME] and states > 1:  # the field is there to do the exciting
        model.start["state"] = 1
    return model


def _place(model: Model, axis: str, mode: str, factors: list[Factor]) -> tuple[float, float]:
    """Make the axis a ring or an interval if its functions call for it. Returns the start's x and width."""
    keys: dict[str, Any] = model.keys
    if factors and all(factor.is_periodic for factor in factors):
        keys.setdefault("periodic", {})[axis] = ["-pi", "pi"]
        model.warnings.append(
            f"{mode}: an operator file does not say where a mode ends; with only sin and cos, it "
            "is taken to be a ring"
        )
        return 0, 1
    left = max((factor.domain[0] for factor in factors), default=-math.inf)
    right = min((factor.domain[1] for factor in factors), default=math.inf)
    if left >= right:
        raise InputError(f"the labels on the mode {quoted(mode)} are nowhere all real")
    if math.isfinite(left):
        keys.setdefault("walls", {})[axis] = [left, right]
        model.comments.append(f"The walls of {axis} stand where its labels cease to be real.")
    if any(factor.name == "q" and (factor.power < 0 or factor.power % 1) for factor in factors):
        left = max(left, 0)
        model.warnings.append(f"{mode}: H is not finite at 0; give its range under `walls`")
    centres = (factor.centre for factor in factors if factor.centre is not None)
    middle = (left + right) / 2 if math.isfinite(right) else max(left + 1, 0)
    at = next((centre for centre in centres if left < centre < right), middle)
    return at, min(1, (at - left) / _WIDTHS_TO_AN_END, (right - at) / _WIDTHS_TO_AN_END)


def _text(product: Product) -> str:
    value = product.coefficient
    parts = [f"({value.real:.15g}{value.imag:+.15g}j)" if value.imag else f"{value.real:.15g}"]
    for axis, factor in product.factors:
        variable = "t" if axis == TIME else f"{'p' if factor.name == 'p' else 'x'}{axis + 1}"
        parts.append(factor.formula.replace("X", variable) + f"^{factor.power:.15g}" * (factor.power != 1))
    return "*".join(parts)


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"
