"""A formula from Mathematica, MATLAB or NumPy in our spelling, to suggest in a message."""

import re

from hgsolve.model.expression.functions import FUNCTIONS

_NAMES = {
    **{name: name for name in FUNCTIONS},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("unitstep", "heavisidetheta", "heaviside"), "step"),
    **{"minimum": "min", "maximum": "max", "fabs": "abs", "absolute": "abs", "ln": "log", "where": "where"},
}
_COMPARISON = re.compile(r"(.+?)\s*([<>])=?\s*(.+)")
_LONGEST = 2000  # characters, beyond which nobody would copy the answer


def our_spelling(text: str, defined: set[str]) -> str:
    """The user's own names, `defined`, are left alone."""
    if len(text) > _LONGEST:
        return text
    original, typed = text, " ".join(text.split()).replace("**", "^")
    text = re.sub(r"\b(np|numpy|math|jnp|scipy\.special|sp)\.(?=[a-z])", "", typed)
    text = re.sub(r"\.(?=[*/^])", "", text).rstrip(";")
    text = re.sub(r"(?<=\d)\*\^", "e", text)
    for constant, ours in (("Pi", "pi"), ("I", "1j"), (r"E(?=\^)", "exp(1)"), (r"e(?=\^)", "exp(1)")):
        if constant.partition("(")[0] not in defined:
            text = re.sub(rf"(?<![\w.]){constant}\b(?![(\[])", ours, text)
    for match in reversed(list(re.finditer(r"\b([A-Za-z]+)([(\[])", text))):
        if (name := _NAMES.get(match[1].lower())) and match[1] not in defined:
            arguments, end = _arguments(text, match.end())
            text = text[: match.start()] + _call(name, arguments) + text[end:]
    while found := re.search(r"exp\(1\)\^(\(|-?[\w.]+(?![\w.(\[^]))", text):
        arguments, end = _arguments(text, found.end()) if found[1] == "(" else ([found[1]], found.end())
        text = text[: found.start()] + _call("exp", arguments) + text[end:]
    return re.sub(r"(?<=[\w)]) (?=[A-Za-z(])", "*", text) if text != typed else original


def _call(name: str, arguments: list[str]) -> str:
    if name == "where" and len(arguments) == 3 and (condition := _COMPARISON.fullmatch(arguments[0])):
        larger, smaller = (condition[1], condition[3])[:: 1 if condition[2] == ">" else -1]
        holds = f"step({larger} - {_grouped(smaller)})"
        parts = zip(arguments[1:], (holds, f"(1 - {holds})"), strict=True)
        return f"({' + '.join(f'{_grouped(value)}*{where}' for value, where in parts if value != '0') or 0})"
    return f"{name}({', '.join(arguments[:1] if name == 'step' else arguments)})"


def _grouped(text: str) -> str:
    return f"({text})" if re.search("[-+]", text) else text


def _arguments(text: str, start: int) -> tuple[list[str], int]:
    """Those after an opening bracket, and where the closing one ends."""
    arguments, depth = [""], 0
    for position in range(start, len(text)):
        depth += (text[position] in "([") - (text[position] in ")]")
        if depth < 0:
            return [argument.strip() for argument in arguments], position + 1
        if text[position] == "," and not depth:
            arguments.append("")
        else:
            arguments[-1] += text[position]
    return [*arguments, "…"], len(text)
