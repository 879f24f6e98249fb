"""The numbers of an MCTDH operator file: parameters with their units, and arithmetic on them."""

import math
import re

from scipy import constants

from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.tree import Constant
from hgsolve.model.expression.wording import did_you_mean, listed, quoted
from hgsolve.runtime.errors import InputError

_HARTREE, _BOHR = constants.value("Hartree energy"), constants.value("Bohr radius")
_SECOND, _EV = _HARTREE / constants.hbar, constants.eV / _HARTREE
# In atomic units, by the names of the Heidelberg package's manual. The masses of H and D are its figures.
UNITS = {
    "au": 1.0, "mh": 1e-3, "ev": _EV, "mev": 1e-3 * _EV, "invev": 1 / _EV, "aj": 1e-18 / _HARTREE,
    "cm-1": 100 * constants.h * constants.c / _HARTREE, "kelvin": constants.k / _HARTREE,
    "kj/mol": 1e3 / constants.N_A / _HARTREE, "kcal/mol": 1e3 * constants.calorie / constants.N_A / _HARTREE,
    "amu": constants.atomic_mass / constants.m_e, "p-mass": constants.m_p / constants.m_e,
    "h-mass": 1837.15264409, "d-mass": 3671.482934845,
    "angst": 1e-10 / _BOHR, "pm": 1e-12 / _BOHR, "nm": 1e-9 / _BOHR,
    "angst-1": _BOHR / 1e-10, "pm-1": _BOHR / 1e-12, "nm-1": _BOHR / 1e-9,
    "deg": math.pi / 180, "debye": 1e-21 / constants.c / (constants.e * _BOHR),
    "fs": 1e-15 * _SECOND, "ps": 1e-12 * _SECOND, "invfs": 1e15 / _SECOND,
}  # fmt: skip
# These are no factors: a wavelength gives its photon's energy, and E·m the momentum √(2 m E).
_CONVERSIONS = {
    "nmwl": lambda length: 1e7 / length * UNITS["cm-1"],
    "ev*amu": lambda value: math.copysign(math.sqrt(2 * abs(value) * _EV * UNITS["amu"]), value),
}
_FUNCTIONS = (
    "exp",
    "log",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "sqrt",
    "abs",
)
_TOKEN = re.compile(
    r"(?P<number>(\d+\.?\d*|\.\d+)([dDeE][-+]?\d+)?)|(?P<name>[A-Za-z_][\w@]*)(?P<call>\[)?|\]"
)


class Parameters:
    """The parameters of one file, in atomic units."""

    def __init__(self) -> None:
        self.values: dict[str, complex] = {}
        self.units: list[str] = []  # each time that one was used

    def define(self, text: str, line: int) -> None:
        """`name = value` or `name = value, unit`."""
        name, equals, rest = (part.strip() for part in text.partition("="))
        expression, _, unit = (part.strip() for part in rest.partition(","))
        if not equals or not re.fullmatch(r"[A-Za-z_][\w@]*", name):
            raise InputError(f"expected `name = value, unit`, not {quoted(text)}", line=line)
        value = _in_atomic_units(self.value(expression, line), unit, line)
        if self.values.setdefault(name, value) != value:
            raise InputError(
                f"{quoted(name)} is given a second, different value", "Keep one of them.", line=line
            )
        self.units.append(unit.lower())

    def value(self, text: str, line: int) -> complex:
        """Names are replaced first, as theirs may be ones that our own language has taken."""
        used: dict[str, complex] = {}

        def translated(token: re.Match[str]) -> str:
            name = token["name"]
            if not name:
                return re.sub("[dD]", "e", token[0]).replace("]", ")")
            if token["call"] and name.lower() in _FUNCTIONS:
                return f"{name.lower()}("
            known = {"PI": math.pi, "I": 1j} | self.values if name in ("PI", "I") else self.values
            if token["call"] or name not in known:
                remedy = did_you_mean(name, self.values, "Define it in the PARAMETER-SECTION, above its use.")
                raise InputError(
                    f"the {'function' if token['call'] else 'parameter'} {quoted(name)} is not known",
                    remedy,
                    line=line,
                )
            used[key := f"v{len(used)}"] = known[name]
            return key

        ours = _TOKEN.sub(translated, text)
        try:
            found = parse(ours, 0, used, complex_allowed=True)
        except InputError:
            found = None
        if not isinstance(found, Constant):
            raise InputError(f"{quoted(text)} is no finite number", "The operators are + - * / ^.", line=line)
        return found.value


def _in_atomic_units(value: complex, unit: str, line: int) -> complex:
    name, known = "".join(unit.lower().split()) or "au", [*UNITS, *_CONVERSIONS]
    if name not in known:
        remedy = did_you_mean(unit, known, f"The units are {listed(known, 'and')}.")
        raise InputError(f"the unit {quoted(unit)} is not known", remedy, line=line)
    if name in UNITS:
        return value * UNITS[name]
    if value.imag or (name == "nmwl" and not value):
        raise InputError(f"{value:g} {unit} has no value in atomic units", line=line)
    return _CONVERSIONS[name](value.real)
