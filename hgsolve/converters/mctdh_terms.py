"""From the labels of an MCTDH Hamiltonian to a force field, or where it is none to the keys of a spec."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hgsolve.converters.model import Model
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.force_field import Monomial
from hgsolve.runtime.errors import InputError

_ELECTRONIC = re.compile(r"([SZ])([1-9][0-9]?)&([1-9][0-9]?)")
_FACTOR = re.compile(r"(1|KE|q|dq|p|sin|cos)(?:\^\(?([-+]?[0-9]{1,3}(?:\.[0-9]*)?)\)?)?")
_KNOWN = "The labels are 1, KE, q, dq, p, sin, cos, their powers and products, and S1&2 and Z1&2."
_HARMONIC = 0.5  # by this share a mode's q² may differ from ω/2, if it is a dimensionless normal coordinate


class Term(NamedTuple):
    line: int
    coefficient: complex  # in hartree
    labels: dict[int, str]  # by mode


class _Product(NamedTuple):
    coefficient: complex
    entries: tuple[tuple[int, int], ...] | None  # None for all of the diagonal
    factors: list[tuple[int, str, float]]  # axis, q or p or sin or cos, and the power; in their order


def model_of(
    terms: Sequence[Term], modes: list[str], parameters: Mapping[str, complex], units: Sequence[str]
) -> Model:
    from hgsolve.converters.mctdh_parameters import UNITS

    electronic = {
        mode: term.line
        for term in terms
        for mode, label in term.labels.items()
        if _ELECTRONIC.fullmatch(label)
    }
    if len(electronic) > 1:
        raise InputError(
            "a second mode has electronic states, and only one may", line=sorted(electronic.values())[-1]
        )
    warnings = []
    if list(electronic) == [0] and max(mode for term in terms for mode in term.labels) == len(modes):
        modes = ["el", *modes]
        warnings.append("the `modes` line lacks the electronic mode, which is taken to be the first")
    axes = {mode: axis for axis, mode in enumerate(m for m in range(len(modes)) if m not in electronic)}
    products = [_product(term, modes, axes, parameters) for term in terms]
    names = [modes[mode] for mode in axes]
    for axis in set(axes.values()) - {axis for p in products for axis, name, _ in p.factors if name == "p"}:
        raise InputError(
            f"the mode {quoted(names[axis])} has no kinetic energy",
            "Give it a term with KE.",
            line=terms[0].line,
        )
    counts = Counter(units)
    unit, size = (
        ("cm-1", UNITS["cm-1"]) if counts["cm-1"] > counts["ev"] + counts["mev"] else ("eV", UNITS["ev"])
    )
    unit, size = (unit, size) if counts.keys() & {"cm-1", "ev", "mev"} else ("hartree", 1.0)
    states = 1 + max((max(entry) for p in products for entry in p.entries or ()), default=0)
    model = _force_field(products, len(axes), states, unit, size) or _formulas(products, names, states)
    model.comments.append(
        "The axes are " + ", ".join(f"x{axis} = {name}" for axis, name in enumerate(names, 1)) + "."
    )
    model.warnings = warnings + model.warnings
    return model


def _product(
    term: Term, modes: list[str], axes: Mapping[int, int], parameters: Mapping[str, complex]
) -> _Product:
    """With dq = i p, and KE = p²/(2 mass), where the mass is the parameter mass_MODE or 1."""
    coefficient, entries, factors = term.coefficient, None, []
    for mode, label in term.labels.items():
        if mode >= len(modes):
            raise InputError(
                f"there is no mode {mode + 1}: the `modes` lines name {len(modes)}", line=term.line
            )
        if found := _ELECTRONIC.fullmatch(label):
            a, b = int(found[2]) - 1, int(found[3]) - 1
            entries = tuple({(a, b), (b, a)}) if found[1] == "S" else ((a, b),)
            continue
        for part in label.split("*"):
            found = _FACTOR.fullmatch(part)
            name, power = (found[1], float(found[2] or 1)) if found else ("", 0.0)
            is_odd = (name in ("dq", "p") and power not in (1, 2)) or (name == "KE" and power != 1)
            if not name or is_odd or (name != "1" and mode not in axes):
                raise InputError(
                    f"the label {quoted(label)} is not known on the mode {quoted(modes[mode])}",
                    _KNOWN,
                    line=term.line,
                )
            if name == "KE":
                if (mass := parameters.get(f"mass_{modes[mode]}", 1.0)).real <= 0:
                    raise InputError(f"the mass of {quoted(modes[mode])} is not positive", line=term.line)
                coefficient, power = coefficient / (2 * mass), 2
            coefficient *= 1j ** int(power) if name == "dq" else 1
            factors += [(axes[mode], "p" if name in ("KE", "dq") else name, power)] if name != "1" else []
    return _Product(coefficient, entries, factors)


def _force_field(
    products: Sequence[_Product], dimension: int, states: int, unit: str, size: float
) -> Model | None:
    """If the kinetic energy is Σ ω p²/2, and V a real polynomial with about ω q²/2 in it."""
    frequencies = [0.0] * dimension
    sums: dict[Monomial, float] = defaultdict(float)
    for coefficient, entries, factors in products:
        is_polynomial = all(name == "q" and power >= 0 and power % 1 == 0 for _, name, power in factors)
        if coefficient.imag:
            return None
        if entries is None and [factor[1:] for factor in factors] == [("p", 2)]:
            frequencies[factors[0][0]] += 2 * coefficient.real / size
        elif not is_polynomial:
            return None
        for entry in (entries or (None,)) if is_polynomial else ():
            sums[entry, tuple(sorted(axis for axis, _, power in factors for _ in range(int(power))))] += (
                coefficient.real / size
            )
    for axis, omega in enumerate(frequencies):
        own = [
            sums.get(((a, a), (axis, axis)), 0.0) + sums[None, (axis, axis)] for a in range(states + 1)
        ]  # the last is common
        if not omega > 0 or min(abs(2 * value / omega - 1) for value in own) > _HARMONIC:
            return None
        sums[None, (axis, axis)] -= omega / 2
        sums[None, (axis, axis)] *= abs(sums[None, (axis, axis)]) > 1e-14 * omega
    if any(entry and value != sums.get((entry[::-1], axes)) for (entry, axes), value in sums.items()):
        return None
    terms = {
        (entry, axes): value for (entry, axes), value in sums.items() if entry is None or entry[0] <= entry[1]
    }
    return Model("", unit, frequencies, terms, states=states)


def _formulas(products: Sequence[_Product], names: list[str], states: int) -> Model:
    """In atomic units, where ħ is 1 as in the file."""
    kinetic, matrix = [], [[list[str]() for _ in range(states)] for _ in range(states)]
    for coefficient, entries, factors in products:
        number = (
            f"{coefficient.real:.15g}"
            if not coefficient.imag
            else f"({coefficient.real:.15g}{coefficient.imag:+.15g}j)"
        )
        bases = (
            {"q": f"x{axis + 1}", "p": f"p{axis + 1}"}.get(name, f"{name}(x{axis + 1})")
            for axis, name, _ in factors
        )
        text = "*".join(
            [
                number,
                *(
                    base if n == 1 else f"{base}^{n:g}"
                    for base, (_, _, n) in zip(bases, factors, strict=True)
                ),
            ]
        )
        if entries is None and any(name == "p" for _, name, _ in factors):
            kinetic.append(text)
        else:
            for a, b in entries or [(a, a) for a in range(states)]:
                matrix[a][b].append(text)
    potential = [[_sum(entry) for entry in row] for row in matrix]
    keys = {
        "dimension": len(names),
        "kinetic": _sum(kinetic),
        "potential": potential if states > 1 else potential[0][0],
    }
    model = Model("", "hartree", keys=keys, states=states)
    used = {(axis, name) for product in products for axis, name, _ in product.factors}
    if angles := sorted({axis for axis, name in used if name in ("sin", "cos") and (axis, "q") not in used}):
        keys["periodic"] = {f"x{axis + 1}": ["-pi", "pi"] for axis in angles}
        which = ", ".join(names[axis] for axis in angles)
        model.warnings.append(
            f"{which}: an operator file does not say where a mode ends; with only sin and cos, it "
            "is taken to be a ring"
        )
    # A start at 0 would sit on the pole of a negative power.
    if poles := {
        axis for product in products for axis, name, n in product.factors if name == "q" and (n < 0 or n % 1)
    }:
        model.warnings.append(
            f"{', '.join(names[axis] for axis in sorted(poles))}: H is not finite at 0; give its "
            "range under `walls`"
        )
    return model


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"
