"""From the terms of an MCTDH Hamiltonian to a force field, or where it is none to the keys of a spec."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hgsolve.converters.mctdh_formulas import TIME, Product, formulas
from hgsolve.converters.mctdh_labels import Labels
from hgsolve.converters.mctdh_parameters import UNITS
from hgsolve.converters.model import Model
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.force_field import Monomial
from hgsolve.runtime.errors import InputError

_ELECTRONIC = re.compile(r"([SZ])\s*([1-9][0-9]?)\s*&\s*([1-9][0-9]?)")
_HARMONIC = 0.5  # by this share a mode's q² may differ from ω/2, if it is a dimensionless normal coordinate


class Term(NamedTuple):
    """One line of an MCTDH Hamiltonian: a coefficient times an operator on each of some modes."""

    line: int
    coefficient: complex  # in hartree
    labels: dict[int, str]  # by mode


def model_of(terms: Sequence[Term], modes: list[str], labels: Labels, units: Sequence[str]) -> Model:
    """Every mode becomes an axis, except the electronic one and `Time`. `units` are the parameters' own."""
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
    times = {mode: TIME for mode, name in enumerate(modes) if name.lower() == "time"}
    moving = [m for m, name in enumerate(modes) if m not in electronic and m not in times and name != "el"]
    axes = {mode: axis for axis, mode in enumerate(moving)}
    products = [_product(term, modes, axes | times, labels) for term in terms]
    names = [modes[mode] for mode in axes]
    if not names:
        raise InputError("the Hamiltonian has no mode that moves", line=terms[0].line)
    for axis in set(axes.values()) - {axis for p in products for axis, f in p.factors if f.name == "p"}:
        raise InputError(
            f"the mode {quoted(names[axis])} has no kinetic energy",
            "Give it a term with KE.",
            line=terms[0].line,
        )
    counts = Counter(units)
    wavenumbers, volts = counts["cm-1"] + counts["nmwl"], counts["ev"] + counts["mev"]
    unit = "cm-1" if wavenumbers > volts else "eV" if volts else "hartree"
    states = 1 + max((max(entry) for p in products for entry in p.entries or ()), default=0)
    size = UNITS.get(unit.lower(), 1.0)
    model = _force_field(products, len(axes), states, unit, size) or formulas(products, names, states)
    model.comments.insert(
        0, "The axes are " + ", ".join(f"x{axis} = {name}" for axis, name in enumerate(names, 1)) + "."
    )
    model.warnings = warnings + model.warnings
    return model


def _product(term: Term, modes: list[str], axes: Mapping[int, int], labels: Labels) -> Product:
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
        number, own = labels.read(label, modes[mode], term.line)
        if any(mode not in axes or (axes[mode], factor.name) == (TIME, "p") for factor in own):
            takes = "functions of time" if mode in axes else "numbers, S1&2 and Z1&2"
            cause = f"the label {quoted(label)} is not known on the mode {quoted(modes[mode])}"
            raise InputError(cause, f"That mode takes only {takes}.", line=term.line)
        coefficient *= number
        factors += [(axes[mode], factor) for factor in own]
    return Product(term.line, coefficient, entries, factors)


def _force_field(
    products: Sequence[Product], dimension: int, states: int, unit: str, size: float
) -> Model | None:
    """If the kinetic energy is Σ ω p²/2, and V a real polynomial with about ω q²/2 in it."""
    frequencies = [0.0] * dimension
    sums: dict[Monomial, float] = defaultdict(float)
    for _, coefficient, entries, placed in products:
        factors = [(axis, factor.name, factor.power) for axis, factor in placed]
        is_polynomial = all(name == "q" and power >= 0 and power % 1 == 0 for _, name, power in factors)
        if coefficient.imag or any(axis == TIME for axis, _ in placed):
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
