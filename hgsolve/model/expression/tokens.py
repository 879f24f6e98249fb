"""Cut an expression's text into tokens, reading typeset symbols as their plain twins."""

import re
import unicodedata
from typing import NamedTuple

from hgsolve.model.expression.wording import ExpressionError, fault_at, quoted

MINUS_SIGNS = "−–—‐‑‒﹣－"
_RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "½⅓⅔¼¾⅕⅙⅛"
_PLAIN = (
    {"**": "^", "÷": "/", "∕": "/", "⁄": "/"} | dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∙∗•", "*")
)

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_EXPONENT = rf"[-+{MINUS_SIGNS}]?[0-9]+"
# Fortran's 1.0D-3 needs its point, since 2d-3 may well mean 2*d - 3.
_NUMBER = rf"(?:{_DIGITS}\.(?:{_DIGITS})?|\.{_DIGITS})(?:[eEdD]{_EXPONENT})?|{_DIGITS}(?:[eE]{_EXPONENT})?"
_LETTER = rf"[^\W{_RAISED_DIGITS}{_FRACTIONS}]"
NAME = re.compile(rf"(?!\d){_LETTER}(?:{_LETTER}|[\u0300-\u036f])*")
_TOKEN = re.compile(
    rf"(?P<space>[\s\u200b-\u200d\u2060\ufeff]+)|(?P<number>(?:{_NUMBER})(?:[jJ](?!\w))?|[{_FRACTIONS}])"
    rf"|(?P<name>{NAME.pattern})|(?P<raised>[⁻⁺]?[{_RAISED_DIGITS}]+)|(?P<symbol>\*\*|.)"
)

_REMEDIES = {
    "|": "Write abs(…).",
    "{}": "Group with round brackets.",
    "=": "Give only the right-hand side. For a condition, multiply by step(…).",
    "<>≤≥?": "For a condition, multiply by step(…): step(x - 1) is 1 from x = 1 on, and 0 before.",
    "#": "A comment needs a space before its `#`, and must stand outside quotes.",
    ".": "Write a function by its bare name, such as sin(x), and a number with one decimal point.",
    ":": "If a key starts here, give it a line of its own, indented like the keys beside it.",
    "\\": "LaTeX is not read. Write, for example, sqrt(2*pi)/2.",
    "∑": "Write sum(expression, l, from, to).",
    "∏": "Write prod(expression, l, from, to).",
    "%": "Write a fraction, such as 0.05.",
    "°": "Angles are in radians: multiply by pi/180.",
    "\"'‘’“”": "Put plain quotes around the whole expression, or none.",
}


class Token(NamedTuple):
    """A number, a name or a symbol, and where it stands in the text."""

    kind: str  # number, name, raised (an exponent in superscript), end, or the symbol itself
    text: str
    offset: int


def canonical_name(name: str) -> str:
    """One spelling for letters that look the same (µ and μ), and x1 for x₁."""
    name = unicodedata.normalize("NFKC", name)
    return "pi" if name == "π" else name


def number_value(text: str) -> float | complex:
    """The value of a number token or a raised one."""
    if text in _FRACTIONS:
        return unicodedata.numeric(text)
    plain = re.sub(f"[{MINUS_SIGNS}]", "-", unicodedata.normalize("NFKC", text)).lower().replace("d", "e")
    return complex(0, float(plain[:-1])) if plain.endswith("j") else float(plain)


def tokenize(text: str) -> list[Token]:
    """The tokens of an expression. A symbol that the language lacks is an InputError."""
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group()
        if kind == "symbol":
            kind = _PLAIN.get(word, word)
            if kind not in "+-*/^()[],√":
                raise _foreign_symbol(text, match.start())
        if word == "π" and _is_coefficient(tokens):
            tokens.append(Token("*", "*", match.start()))
        if kind != "space":
            tokens.append(Token(kind, word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def _is_coefficient(tokens: list[Token]) -> bool:
    """2π has one meaning, but 1/2π and x^2π have two."""
    before = [token.kind for token in tokens[-4:-1] if token.kind not in ("+", "-")]
    return bool(tokens) and tokens[-1].kind == "number" and before[-1:] not in (["/"], ["^"], ["√"])


def _foreign_symbol(text: str, offset: int) -> ExpressionError:
    symbol = text[offset]
    if symbol == "∞" or text[offset : offset + 4].lower() in (".inf", ".nan"):
        return fault_at(text, offset, "this is no number", "Give a finite number.")
    remedy = next((remedy for symbols, remedy in _REMEDIES.items() if symbol in symbols), "")
    if symbol == "=" and re.search(r",\s*\w+\s*$", text[:offset][-40:]):  # sum(…, l=1..N)
        remedy = _REMEDIES["∑"]
    return fault_at(
        text, offset, f"{quoted(symbol)} has no meaning here", remedy or "The operators are + - * / ^."
    )
