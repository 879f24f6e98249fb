"""Pieces of the messages about a user's text."""

import difflib
from collections.abc import Iterable

from hgsolve.runtime.errors import InputError


class ExpressionError(InputError):
    """A fault at `offset` characters into an expression's text."""

    offset = 0


def fault_at(text: str, offset: int, cause: str, remedy: str = "") -> ExpressionError:
    """An error that quotes the text around the fault."""
    start, end = max(0, offset - 25), offset + 25
    excerpt = ("…" if start else "") + " ".join(text[start:end].split()) + ("…" if text[end:].strip() else "")
    error = ExpressionError(cause if quoted(excerpt) in cause else f"{cause}, in {quoted(excerpt)}", remedy)
    error.offset = offset
    return error


def quoted(value: object, limit: int = 60) -> str:
    """A user's text in backquotes: short, on one line, with no control codes."""
    text = str(value)
    text = text if len(text) <= limit else f"{text[: limit - 3]}…"
    return "`" + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text) + "`"


def closest(word: str, options: Iterable[str]) -> str | None:
    """The option that `word` is most likely a misspelling of."""

    def bare(name: str) -> str:
        return name[:60].casefold().replace("_", "").replace("-", "")

    by_bare_name = {bare(option): option for option in options}
    matches = difflib.get_close_matches(bare(word), by_bare_name, n=1, cutoff=0.7)
    return by_bare_name[matches[0]] if matches else None


def did_you_mean(word: str, options: Iterable[str], otherwise: str = "") -> str:
    """A question that names the closest option, or `otherwise` if none is close."""
    match = closest(word, options)
    return f"Did you mean `{match}`?" if match else otherwise


def listed(words: Iterable[object], conjunction: str = "or") -> str:
    """`a`, `b` or `c`."""
    *others, last = map(quoted, words)
    return f"{', '.join(others)} {conjunction} {last}" if others else last
