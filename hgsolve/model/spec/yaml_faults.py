"""Turn the ways in which YAML misreads or refuses a spec into a cause and a remedy."""

import re
from typing import Any

import yaml

from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

QUOTE_IT = 'Put the expression in quotes: "…".'
_ALIGN = "Keys of one level start in the same column. Indent further the lines that continue a value."


def split_in_brackets(last: Any, event: Any, *, in_list: bool) -> tuple[str, str] | None:
    """Cause and remedy, where the comma between two neighbours in brackets was not meant to part them."""
    if not isinstance(last, yaml.ScalarEvent) or last.style or not isinstance(event, yaml.ScalarEvent):
        return None
    if last.value.count("(") > last.value.count(")"):
        return f"inside brackets, YAML cuts {quoted(last.value)} off at the comma", QUOTE_IT
    ends: Any = last.end_mark, event.start_mark
    touching = (ends[0].line, ends[0].column + 1) == (ends[1].line, ends[1].column)
    # [1,5] is a list of two, but nobody starts an entry with 05, or a key with a digit.
    decimals = re.match("0[0-9]" if in_list else "[0-9]", event.value)
    if touching and decimals and re.search("(?<![.0-9])[0-9]+$", last.value):
        cause = f"the comma in {quoted(f'{last.value},{event.value}')} parts two entries"
        return cause, f"Did you mean {quoted(f'{last.value}.{event.value}')}? Decimals take a point."
    return None


def explain(error: Exception, source: list[str], file: str | None) -> InputError:
    """The InputError for one of PyYAML's errors. `source` has the lines of the text."""
    problem = getattr(error, "problem", None) or getattr(error, "reason", None) or "it cannot be read"
    context = getattr(error, "context", None) or ""
    mark, opening = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    last = min(mark.line if mark else 0, len(source) - 1)
    first = min(opening.line if opening else last, last)
    line, cause, remedy = _diagnosis(problem, context, source, first, last, mark.column if mark else 0)
    return InputError(cause, remedy, file=file, line=line + 1)


def _diagnosis(
    problem: str, context: str, source: list[str], first: int, last: int, column: int
) -> tuple[int, str, str]:
    """The line to blame, cause and remedy. YAML began a construct at line `first` and gave up at `last`."""
    if re.match(r" *\t", source[last]):
        return last, "a tab is used as indentation", "Indent with spaces; two are usual."
    if "quoted scalar" in context:
        if "escape" in problem or "hex" in problem:
            return (
                last,
                "between double quotes, a backslash is an escape",
                "Use single quotes, or / in a path.",
            )
        return first, "a quote is never closed", "Add the closing quote."
    if "flow" in context:
        if re.search(r"\w\[", source[last][: column + 1]):
            return last, "inside brackets, YAML takes the `[` of an index for a list", QUOTE_IT
        return first, "a bracket is never closed, or a comma is missing", "Write [1, 2] or {a: 1, b: 2}."
    # A line that lacks its colon reads as the start of a key, or of a text, that runs on.
    suspect = first if "simple key" in context else last
    while "mapping values" in problem and suspect > 0 and _is_fine(source[suspect]):
        suspect -= 1
    text = source[suspect].strip()
    if suspect == last or "simple key" in context or not any(map(_is_key, source[:suspect])):
        if glued := re.fullmatch(r"([\w.]+)\s*(?::(?=\S)|[=：]\s*)(.+)", text):
            return (
                suspect,
                f"{quoted(text)} is no `key: value`",
                f"Did you mean {quoted(f'{glued[1]}: {glued[2]}')}?",
            )
        if suspect and " #" in source[suspect - 1] and source[suspect].startswith(" "):
            return suspect - 1, "a comment ends this value early", "Start a value of several lines with `>`."
        if not _is_fine(text):
            remedy = (
                "Add the colon; or indent the line, if it continues a value; or start a comment with `#`."
            )
            return suspect, f"{quoted(text)} is no `key: value`", remedy
    text = source[last].strip()
    if re.match(r"[\w.]+:\s+[-*&!%@`|>[{]", text) or "alias" in context or "block scalar" in context:
        return last, f"YAML gives the first sign of this value a meaning of its own ({problem})", QUOTE_IT
    if re.match(r"""[\w.]+:\s+("[^"]*"|'[^']*')\s*[^\s#]""", text):
        return last, "the value goes on after its closing quote", "Put the quotes around all of it."
    if "mapping values" in problem and len(re.findall(r":(?:\s|$)", text)) > 1:
        return last, "two keys share a line", "Give each its own line, or use braces: initial: {position: 1}."
    return last, f"this line does not fit the ones above it ({problem})", _ALIGN


def _is_key(line: str) -> bool:
    return bool(re.match(r"\s*[^\s#][^#]*?:(\s|$)", line))


def _is_fine(line: str) -> bool:
    return _is_key(line) or line.strip()[:1] in "#"
