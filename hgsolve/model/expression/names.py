"""The names that the language owns, and what a name that nobody defined may have meant."""

import re
from collections.abc import Iterable

from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.expression.wording import closest, did_you_mean

LOOPS = ("sum", "prod")
CONSTANTS_OF_A_SPEC = ("hbar", "ħ", "mass_unit")  # known only once its units are read
# Names that users expect to set a key of the spec, and that do not.
KEYS_BY_NAME = {"hbar": "hbar", "ħ": "hbar", "mass": "mass", "m": "mass"}

_OTHER_SPELLINGS = {
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "log2": "log(x)/log(2)",
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
    "heaviside": "step(x)",
    "theta": "step(x)",
    "θ": "step(x)",
    "sign": "2*step(x) - 1",
    "sgn": "2*step(x) - 1",
    "pow": "x^y",
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "erfc": "1 - erf(x)",
    "product": "prod(expression, l, from, to)",
    "σ": "sum(expression, l, from, to)",
}


def axis_named(name: str, dimension: int) -> int | None:
    """The axis, from 0, that x2 or y stands for."""
    if dimension <= 3 and name in ("x", "y", "z")[:dimension]:
        return "xyz".index(name)
    if re.fullmatch("x[1-9][0-9]{0,8}", name) and int(name[1:]) <= dimension:
        return int(name[1:]) - 1
    return None


def momentum_named(name: str, dimension: int) -> int | None:
    """The axis, from 0, whose momentum p2 or py is."""
    match = re.fullmatch("p(?:([xyz])|([0-9]+))", name)
    return axis_named(match[1] or f"x{match[2]}", dimension) if match else None


def meaning(name: str, dimension: int) -> str | None:
    """What the language itself means by a name, in words."""
    if name in FUNCTIONS or name in LOOPS:
        return "a function"
    if name == "x" or axis_named(name, dimension) is not None:
        return "a coordinate"
    return {"t": "the time", "N": "the dimension", "pi": "the constant π"}.get(name)


def axes_in_words(dimension: int) -> str:
    """A sentence that says which axes there are."""
    if not dimension:
        return "There is no axis."
    return "The only axis is x1." if dimension == 1 else f"The axes are x1 to x{dimension}."


def remedy_for_name(name: str, dimension: int, defined: Iterable[str]) -> str:
    """What to tell the user about an unknown name."""
    if name in ("x", "y", "z") or re.fullmatch("x[0-9]+", name):
        short = " The names x, y and z serve up to three axes." if dimension > 3 and len(name) == 1 else ""
        return f"{axes_in_words(dimension)}{short} Check `dimension`, or define it under `parameters`."
    if numbered := re.fullmatch("[xXqQ]_?([0-9]+)", name):
        return f"Did you mean `x{numbered[1]}`?"
    known = [*defined, "t", "N", "pi", *("x", "y", "z")[: dimension if dimension <= 3 else 0]]
    if (indexed := re.fullmatch("x_?([i-nN])", name)) and indexed[1] in known:
        return f"Did you mean `x[{indexed[1]}]`?"
    for cut in range(1, min(len(name), 30)):
        halves = name[:cut], name[cut:]
        if all(half in known or half == "π" or axis_named(half, dimension) is not None for half in halves):
            return f"Did you mean `{halves[0]}*{halves[1]}`?"
    if key := KEYS_BY_NAME.get(name):
        return f"Define `{name}` under `parameters`. To set the equation's {key} too, write `{key}: {name}`."
    if re.fullmatch("p_?[0-9xyz]*", name):
        momenta = "The only momentum is p1." if dimension == 1 else f"The momenta are p1 to p{dimension}."
        momenta = momenta if dimension else "There is no axis; check `dimension`."
        return f"{momenta} A name of your own goes under `parameters`."
    if match := closest(name, known):
        return f"Did you mean `{match}`?"
    if name == "ketbra":
        return "Give its two states, as in ketbra(1, 2)."
    if name in ("e", "E"):
        return "For Euler's number write exp(…). A name of your own goes under `parameters`."
    if name in ("i", "j", "I"):
        return "The imaginary unit is 1j. A name of your own goes under `parameters`."
    if name.lower() in ("inf", "infinity", "nan", "true", "false", "yes", "no", "on", "off"):
        return "Give a finite number."
    if name.lower() in ("auto", "none", "default", "adaptive"):
        return "To get the default, leave the key out."
    return "Define it under `parameters`."


def remedy_for_function(name: str, defined: Iterable[str] = ()) -> str:
    """What to tell the user about an unknown function."""
    if name.lower() in _OTHER_SPELLINGS:
        return f"Write {_OTHER_SPELLINGS[name.lower()]}."
    functions = [*defined, *FUNCTIONS, *LOOPS, "ketbra"]
    otherwise = (
        f"The functions are {', '.join(functions)}. A table or code of your own goes under `functions`."
    )
    return did_you_mean(name, functions, otherwise)
