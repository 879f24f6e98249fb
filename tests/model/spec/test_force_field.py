"""Force-field files: what they add to V, the ways they are saved, and their mistakes."""

import itertools
import math

import numpy as np
import pytest

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import separate
from hgsolve.model.spec import load_spec

CLEAN = "omega 1 700.5\nomega 2 1385\nterm 60.25 1 1 2\nterm -0.001 2 2 2\nterm 4 1 1 1 1\n"
X = {0: 0.7, 1: -1.3, 2: 0.4}
SAVED = {
    "tabs": CLEAN.replace(" ", "\t"),
    "commas": CLEAN.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", ", "),
    "commas between axes": CLEAN.replace("1 1 2", "1,1,2"),
    "semicolons": "sep=;\n" + CLEAN.replace(" ", ";"),
    "padded cells": CLEAN.replace(" ", ",").replace("\n", ",,\n,,,\n"),
    "quoted cells": '"' + CLEAN.strip().replace(" ", '","').replace("\n", '"\n"') + '"',
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "comments": ("#NOTE! Å\n" + CLEAN.replace("\n", " # é\n\n")).encode("cp1252"),
    "Fortran": CLEAN.replace("-0.001", "-1.0D-03").replace("1385", ".1385d+04"),
    "typeset": CLEAN.replace("-", "−"),
    "capitals": CLEAN.upper(),
    "another order": "\n".join(reversed(CLEAN.replace("1 1 2", "1 2 1").splitlines())),
}


@pytest.fixture
def spec_with(save):
    def write(field, more=""):
        save(field, "field.txt")
        return save(f"K: 3\n{more}\n" + ("" if "force_field" in more else "force_field: field.txt\n"))

    return write


@pytest.mark.parametrize("way", SAVED)
def test_a_field_is_its_polynomial_however_it_was_saved(spec_with, way):
    spec, (x, y, _) = load_spec(spec_with(SAVED[way])), X.values()
    expected = 700.5 * x * x / 2 + 1385 * y * y / 2 + 60.25 * x * x * y - 0.001 * y**3 + 4 * x**4
    assert evaluate(spec.problem.potential[0, 0], X) == pytest.approx(expected, rel=1e-14)
    assert list(spec.problem.kinetic) == [350.25, 692.5]
    assert spec.fingerprint() == load_spec(spec_with(CLEAN)).fingerprint()


def test_state_terms_and_a_written_potential_fill_the_matrix(spec_with):
    field = "omega 1 2\nterm 3 1\nstate-term 2 2 5\nstate-term 2 1 7 1 1\n"
    entries = load_spec(spec_with(field, "states: 2\npotential: t*x")).problem.potential
    assert {entry: evaluate(expr, {0: 10}, 0.5) for entry, expr in entries.items()} == {
        (0, 0): 135,
        (0, 1): 700,
        (1, 1): 140,
    }


def test_derivative_constants_give_the_taylor_series(spec_with):
    rng, lines, expected = np.random.default_rng(3), ["omega 1 2", "omega 2 2", "omega 3 2"], 0.0
    for order in (3, 4):
        constants = {axes: rng.normal() for axes in itertools.combinations_with_replacement(X, order)}
        lines += [f"term {c} {' '.join(str(axis + 1) for axis in axes)}" for axes, c in constants.items()]
        for axes in itertools.product(X, repeat=order):
            expected += constants[tuple(sorted(axes))] * math.prod(map(X.get, axes)) / math.factorial(order)
    spec = load_spec(spec_with("\n".join(lines), "force_field: {path: field.txt, constants: derivatives}"))
    harmonic = sum(x * x for x in X.values())
    assert evaluate(spec.problem.potential[0, 0], X) == pytest.approx(harmonic + expected, rel=1e-13)


@pytest.mark.parametrize("name", ["water", "ch3cn", "ethylene"])
def test_a_published_field_keeps_every_term(shared, name):
    path = shared / "reference" / name / "force-field.txt"
    rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    x = np.random.default_rng(4).normal(size=13)
    expected = sum(
        float(rest[0]) * x[int(first)] ** 2 / 2
        if word == "omega"
        else float(first) * x[[*map(int, rest)]].prod()
        for word, first, *rest in rows
    )
    terms = separate(load_spec({"force_field": path, "K": 1}).problem.potential[0, 0])
    total = sum(term.coefficient * math.prod(x[axis + 1] ** n for axis, n in term.powers) for term in terms)
    assert total == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("line", "cause", "remedy"),
    [
        ("trem 1 1 1", "cannot start with `trem`", "`term`"),
        ("1 1 2 60.25", "cannot start with `1`", "`term c i j k …`"),
        ("term", "too few", "`term c i j k …`"),
        ("omega 3 1 500", "too many", "`omega i value`"),
        ("term 1,5 1 2", "`1,5`", "`1.5`"),
        ("term;1,5;1;2", "`1,5`", "`1.5`"),
        ('term,"1,2",1,2', "`1,2`", "`1.2`"),
        ("term,,1,2", "cell is empty", ""),
        ("term,5,1,#N/A,2", "`#N/A`", ""),
        ("term 5 1 #REF!", "`#REF!`", ""),
        ("term nan 1 2", "no finite number", "2.5e-3"),
        ("term 1e999 1 2", "no finite number", ""),
        ("term 1 2 2.5", "whole number", "`term c i j k …`"),
        ("term 1.5 0 1", "not `0`", "count from 1"),
        ("term 1.5 1 3", "axis 3 is past the dimension, 2", "`omega 3 …`"),
        ("term 1.5 2 1 1", "twice, on lines 3 and 6", "their sum"),
        ("omega 2 1385", "twice, on lines 2 and 6", "Keep one"),
        ("omega 3 -200", "positive", "barrier"),
        ("state-term 1 2 0.5 1", "state 2", "`states: 2`"),
        ("term 1" + " 1" * 101, "degree 101", ""),
    ],
)
def test_a_mistake_is_named_with_its_line(spec_with, refusal, tmp_path, line, cause, remedy):
    error = refusal(spec_with(CLEAN + line))
    assert (error.file, error.line) == (str(tmp_path / "field.txt"), 6)
    assert cause in error.cause
    assert remedy in error.remedy


@pytest.mark.parametrize(
    ("field", "more", "words"),
    [
        ("", "", "no frequency"),
        ("omega 1 1\nomega 3 1\nterm 1 2 2", "", "field.txt:3: axis 2 has no frequency"),
        (CLEAN, "dimension: 3", "axis 3 has no frequency"),
        (CLEAN, "dimension: 1", "Leave `dimension` out"),
        (CLEAN, "mass: 2", "cannot stand beside `force_field`"),
        ("omega 1 1\nstate-term 1 2 1\nstate-term 2 1 1", "states: 2", "twice, on lines 2 and 3"),
    ],
)
def test_a_field_that_does_not_fit_its_spec(spec_with, refusal, field, more, words):
    assert words in str(refusal(spec_with(field, more)))


@pytest.mark.parametrize(("more", "words"), [("", "ħ is 1"), ("units: {energy: eV, time: fs}", "read in eV")])
def test_the_unit_in_a_comment_is_held_against_the_spec(spec_with, more, words):
    (warning,) = load_spec(spec_with("# unit: cm-1\n" + CLEAN, more)).warnings
    assert words in warning
