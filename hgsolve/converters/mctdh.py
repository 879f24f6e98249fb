"""An operator file of the Heidelberg MCTDH package or of Quantics: its sections, and the terms of its
Hamiltonian.
"""

import re
from collections.abc import Iterator

from hgsolve.converters.mctdh_labels import Labels
from hgsolve.converters.mctdh_parameters import Parameters
from hgsolve.converters.mctdh_terms import Term, model_of
from hgsolve.converters.model import Model
from hgsolve.model.expression.wording import quoted
from hgsolve.runtime.errors import InputError

NAME = "an MCTDH operator file"
_SECTION = re.compile(r"(?i)(end-)?(\w+)-section(_\S+)?")
_RULE = re.compile(r"[-=+|_*\s]*|(-{5}|={5}).*")  # a long one may hold a heading
_SWITCHED_OFF = re.compile(r"!\w+\s*!=\s*![^\s;]+")  # `!name != !value`; the line goes on after it
_HARMLESS = ("usediag", "nodiag", "addmode")  # they only say how that program stores the operator

Lines = list[tuple[int, str]]


def recognises(text: str) -> bool:
    """Whether the text is an operator file."""
    return bool(re.search(r"(?mi)^\s*(hamiltonian|op_define|parameter)-section\b", text))


def read(lines: list[str]) -> Model:
    """The Hamiltonian in the lines of such a file."""
    sections: dict[str, Lines] = {"op_define": [], "parameter": [], "labels": [], "hamiltonian": []}
    warnings = []
    for name, line, body in _sections(lines):
        if name.startswith("hamiltonian_"):
            warnings.append(
                f"the operator {quoted(name.partition('_')[2])} on line {line} is no part of H, "
                "and is left out"
            )
        elif name not in sections or (name == "hamiltonian" and sections[name]):
            raise InputError(f"the section {quoted(name.upper())} is not known, or given twice", line=line)
        else:
            sections[name] += body
    parameters = Parameters()
    for line, text in sections["parameter"]:
        for definition in filter(str.strip, text.split(";")):
            parameters.define(definition, line)
    labels = Labels(parameters)
    for line, text in sections["labels"]:
        for definition in filter(str.strip, text.split(";")):
            labels.define(definition, line)
    modes, rows = _tableau(sections["hamiltonian"])
    terms = [Term(line, parameters.value(cells[0], line), _labels(cells[1:], line)) for line, cells in rows]
    title = " ".join(text for _, text in sections["op_define"] if text.lower() not in ("title", "end-title"))
    model = model_of(terms, modes, labels, parameters.units)
    model.title, model.warnings = title, warnings + model.warnings
    return model


def _sections(lines: list[str]) -> Iterator[tuple[str, int, Lines]]:
    """Each one's name, line and lines, without comments and rules."""
    opened: tuple[str, int, Lines] | None = None
    for line, raw in enumerate(lines, 1):
        if raw.lstrip().startswith("#include"):
            raise InputError("`#include` is not followed", "Put that file's lines in its place.", line=line)
        text = re.split(r"[#!]|/\*", _SWITCHED_OFF.sub("", raw))[0].strip()
        if _RULE.fullmatch(text):
            continue
        mark = _SECTION.fullmatch(text)
        if opened and mark and mark[1]:
            yield opened
            opened = None
        elif opened and not mark:
            opened[2].append((line, text))
        elif mark and not opened and not mark[1]:
            opened = mark[2].lower() + (mark[3] or ""), line, []
        elif not opened and text.lower() in ("end-operator", "end-input"):
            return
        else:
            raise InputError(
                f"{quoted(text)} stands {'inside another section' if opened else 'outside every section'}",
                line=line,
            )
    if opened:
        raise InputError(
            "the file is cut short: this section has no end", "Take the whole file.", line=opened[1]
        )


def _tableau(body: Lines) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The modes' names, and the cells of each term. A line that starts with &&& continues the one before."""
    modes: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for line, text in body:
        first, *cells = (cell.strip() for cell in text.rstrip("| ").split("|"))
        if first.lower() == "modes":
            modes += cells
        elif first == "&&&" and rows:
            rows[-1][1].extend(cells)
        elif cells:
            rows.append((line, [first, *cells]))
        elif not set(first.lower().split()) <= set(_HARMLESS):
            raise InputError(
                f"{quoted(text)} is no term",
                "A term is a coefficient and then labels, parted by |.",
                line=line,
            )
    if not modes or not rows:
        raise InputError(
            "it has no HAMILTONIAN-SECTION with a `modes` line and terms", line=body[0][0] if body else None
        )
    return modes, rows


def _labels(cells: list[str], line: int) -> dict[int, str]:
    """By mode, from 0. Either every cell names its mode, or each stands in its mode's column."""
    for cell in (cell for cell in cells if re.match(r"\d+&", cell)):
        remedy = "Leave this term out, and add it to the spec as a formula or a table."
        raise InputError(f"{quoted(cell)} acts on several modes, and is not read", remedy, line=line)
    numbered = [re.fullmatch(r"([0-9]{1,6})\s+([^\s*^].*)", cell) for cell in cells]
    if not any(numbered):
        return dict(enumerate(cells))
    labels = {int(found[1]) - 1: found[2] for found in numbered if found}
    if len(labels) < len(cells) or min(labels) < 0:
        raise InputError("every cell of this term must name a mode of its own, counted from 1", line=line)
    return labels
