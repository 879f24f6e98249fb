"""What a valid spec means, however it is typed or saved, and that it survives being written out."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.spec import load_spec

CONFIGS = sorted((Path(__file__).resolve().parents[3] / "configs").glob("*.yaml"))
SMALL = {"dimension": 2, "potential": "x^2/2 + y^2/2", "K": 10}
CLEAN = """\
# Schrödinger's cat
dimension: 2
parameters:
  lambda: 0.0001
potential: >
  x1^2/2 + 2*pi*x2^2
  - lambda*x1*x2
initial:
  position: [1.5, -0.5]
K: 10
integrator: magnus4
index_set: total_degree
output:
  every: 0.5
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "trailing tabs": CLEAN.replace("\n", "\t\n"),
    "tabs after colons": CLEAN.replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "zero-width spaces": CLEAN.replace("K", "\u200bK"),
    "document marks": f"---\n{CLEAN}...\n",
    "a code fence": f"```yaml\n{CLEAN}```\n",
    "all indented": "  " + CLEAN.replace("\n", "\n  "),
    "1e-4": CLEAN.replace("0.0001", "1e-4"),
    "010": CLEAN.replace("K: 10", "K: 010"),
    "10.0": CLEAN.replace("K: 10", "K: 10.0"),
    "quoted numbers": CLEAN.replace("K: 10", "K: '10'"),
    "curly quotes": CLEAN.replace("magnus4", "“magnus4”"),
    "other spellings": CLEAN.replace("magnus4", "Magnus4").replace("total_degree", "Total degree"),
    "the paper's name": CLEAN.replace("magnus4", "gauss"),
    "typeset": CLEAN.replace("^2", "²").replace("*pi*", "π×").replace("*", "·").replace("-", "−"),
    "comments in a block": CLEAN.replace("x2^2\n", "x2^2  # the wells\n  # their coupling\n"),
    "a literal block": CLEAN.replace(">", "|"),
    "no block sign": CLEAN.replace(">\n ", ""),
    "a dotted key": CLEAN.replace("output:\n  every", "output.every"),
    "an empty section": CLEAN + "observables:\n#  r: x^2\n",
    "null": CLEAN + "h: null\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_spec_reads_the_same_however_it_was_saved(save, way):
    assert load_spec(save(SAVED[way])).fingerprint() == load_spec(save(CLEAN)).fingerprint()


def test_keys_become_numbers_and_trees(save):
    spec = load_spec(save(CLEAN + "mass: [2, 1/4]\nhbar: 100*lambda\nwalls: {y: [-1, pi]}\nt_end: 2*pi\n"))
    problem = spec.problem
    assert evaluate(problem.potential[0, 0], {0: 2, 1: 3}) == pytest.approx(2 + 18 * np.pi - 6e-4, rel=1e-14)
    assert problem.kinetic == pytest.approx([0.25e-4, 2e-4])
    assert (problem.t_start, problem.t_end, problem.intervals) == (0, 2 * np.pi, {1: (-1, np.pi)})
    assert (list(problem.initial.position), list(problem.initial.width)) == ([1.5, -0.5], [1, 1])
    assert (spec.numerics.K, spec.numerics.index_set.type, spec.numerics.h) == (10, "total_degree", None)


def test_parameters_may_be_named_like_constants_and_booleans(save):
    text = "dimension: n\nparameters: {n: 2, E: 1, I: 2, no: 3, on: 4, ω: [5, 6], f: E*t}\nK: 3\n"
    problem = load_spec(save(text + "frequencies: ω\npotential: f + I*no*on*x\n")).problem
    assert list(problem.kinetic) == [2.5, 3]
    assert evaluate(problem.potential[0, 0], {0: 1}, 0.5) == 24.5


# ħ from the CODATA tables.
@pytest.mark.parametrize(
    ("energy", "time", "hbar"),
    [
        ("hartree", "au", 1),
        ("eV", "fs", 0.6582119569),
        ("cm⁻¹", "ps", 5.308837459),
        ("hartree", "fs", 0.02418884327),
        ("ev", "au", 27.21138625),
    ],
)
def test_units_fix_hbar(energy, time, hbar):
    assert load_spec(SMALL | {"units": {"energy": energy, "time": time}}).problem.hbar == pytest.approx(hbar)


def test_a_matrix_may_write_its_two_triangles_differently():
    matrix = [["x^2", "0.3*(x + y)"], ["y*0.1*3 + 0.3*x", 1]]
    assert list(load_spec(SMALL | {"states": 2, "potential": matrix}).problem.potential) == [
        (0, 0),
        (0, 1),
        (1, 1),
    ]


def test_a_mapping_may_hold_numpy_values_and_is_left_unchanged():
    given = SMALL | {"K": np.int64(7), "S": np.array([1.0, 2.0]), "initial": {"position": (1, 2)}}
    spec = load_spec(given, ["initial.position.2=5"])
    assert (spec.numerics.K, list(spec.numerics.S)) == (7, [1, 2])
    assert list(spec.problem.initial.position) == [1, 5]
    assert given["initial"] == {"position": (1, 2)}


def test_set_replaces_adds_and_removes(save):
    changes = ["parameters.lambda=1/2", "potential=sum(lambda*x[l], l, 1, N)", "index_set.caps=[1, 2]"]
    spec = load_spec(save(CLEAN), [*changes, "K=3", "K=4", "integrator=null"])
    assert evaluate(spec.problem.potential[0, 0], {0: 1, 1: 2}) == 1.5
    assert (spec.numerics.index_set.type, spec.numerics.index_set.caps) == ("total_degree", (1, 2))
    assert (spec.numerics.K, spec.numerics.integrator) == (4, None)


def test_a_swept_key_takes_each_value(save):
    spec = load_spec(save("dimension: 1\npotential: a*x\nsweep:\n  K: [5, 6]\n  parameters: {a: [2, 3]}\n"))
    assert spec.sweep == {"K": [5, 6], "parameters.a": [2, 3]}
    run = spec.with_values({"K": 6, "parameters.a": 3})
    assert (run.sweep, run.numerics.K, evaluate(run.problem.potential[0, 0], {0: 1})) == ({}, 6, 3)


EVERY_KIND = {
    "parameters": {"no": "1e-3", "null": [1, "2*no"], "µ": "no*sin(t)"},
    "potential": [["x²/2\n + µ*y", "null[2]"], ["null[2]", 1e-300]],
    "states": 2,
    "units": "eV",
    "mass": [1 / 3, 1e22],
    "walls": {"y": ["-pi", 1]},
    "initial": {"type": "expression", "psi": "exp(1j*x - x^2)", "apply": "x", "state": 2},
    "index_set": {"type": "full", "weights": [1, 1.5], "caps": 4},
    "observables": {"yes": "x*y"},
    "output": {"coefficients": 3, "every": "1/7"},
    "R": [4, 6],
    "t_end": "-1/3",
}


@pytest.mark.parametrize("source", [*CONFIGS, SMALL | EVERY_KIND], ids=lambda s: getattr(s, "stem", "all"))
def test_the_resolved_spec_is_the_same_run_from_another_folder(save, source):
    spec = load_spec(source, purpose="any")
    for stored in (save(spec.to_yaml()), spec.to_yaml(), yaml.safe_load(spec.to_yaml())):
        again = load_spec(stored, purpose="any")
        assert (again.resolved(), again.fingerprint()) == (spec.resolved(), spec.fingerprint())
        assert repr(again.problem.potential) == repr(spec.problem.potential)
        if "functions" not in spec.resolved():  # a table that is read twice is two objects
            assert again.problem.potential == spec.problem.potential
        assert (again.problem.t_end, again.problem.hbar) == (spec.problem.t_end, spec.problem.hbar)


@pytest.mark.parametrize(
    ("change", "differing"),
    [
        ("t_end=9", set()),
        ("output.file=other.h5", set()),
        ("mass=1", set()),
        ("parameters.lambda=1", {"parameters.lambda", "potential"}),
        ("initial.position.2=0", {"initial.position"}),
        ("h=0.1", {"h"}),
    ],
)
def test_the_fingerprint_changes_with_the_run_alone(save, change, differing):
    old, new = (load_spec(save(CLEAN), changes).fingerprint() for changes in ([], [change]))
    assert {key for key in old | new if old.get(key) != new.get(key)} == differing


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"parameters": {"hbar": 0.1}, "potential": "hbar*x"}, "still has hbar = 1"),
        ({"parameters": {"m": 2}, "potential": "m*x^2/2"}, "add `mass: m`"),
        ({"parameters": {"t_end": 5}}, "remove its indentation"),
        ({"units": "cm-1"}, "fs is used"),
        ({"max_size": 100}, "bounds only"),
        ({"parameters": {"a": 1}, "sweep": {"parameters.a": [1, 2]}}, "no expression uses it"),
    ],
)
def test_a_likely_slip_is_a_warning(more, words):
    assert load_spec(SMALL).warnings == []
    (warning,) = load_spec(SMALL | more).warnings
    assert words in warning


def test_a_parameter_may_use_the_hbar_of_the_units():
    spec = {"dimension": 1, "units": {"energy": "eV"}, "potential": "x^2", "K": 2}
    loaded = load_spec(spec | {"parameters": {"period": "2*pi*hbar/0.5"}, "t_end": "period"})
    assert loaded.problem.t_end == pytest.approx(8.271335, rel=1e-6)
