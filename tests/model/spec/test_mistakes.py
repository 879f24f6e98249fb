"""Every mistake is told with its file, line, cause and remedy."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hgsolve.model.spec import load_spec
from hgsolve.model.spec.models import SECTIONS, SpecKeys
from hgsolve.runtime.errors import InputError

START = {"dimension": "dimension: 2\n", "potential": "potential: x^2 + y^2\n", "K": "K: 10\n"}

# The lines at fault, of which the last is to blame unless one has the mark "←"; the cause; and the remedy.
MISTAKES = [
    ("tend: 5", "unknown key", "`t_end`"),
    ("k: 5", "unknown key", "`K`"),
    ("dt: 0.1", "unknown key", "`h`"),
    ("position: 1", "unknown key", "under `initial`"),
    ("omega_0: 1", "unknown key", "`parameters`"),
    ("initial:\n  postion: 1", "unknown key", "`position`"),
    ("initial:\n  position: 1\n  t_end: 5", "unknown key", "indentation"),
    ("h: 0.1\nm: 5\nh: 0.2", "twice, on lines 4 and 6", "Keep one"),
    ("output: {every: 1}\noutput.every: 2", "twice", "Keep one"),
    ("initial:\n\tposition: 1", "tab", "spaces"),
    ("h:0.1←\nm: 5", "no `key: value`", "`h: 0.1`"),
    ("h = 0.1", "no `key: value`", "`h: 0.1`"),
    ("initial: {position:1}", "no value", "`position: 1`"),
    ("initial: position: 1", "two keys", "its own line"),
    ("initial:\n    position: 1\n  width: 2", "does not fit", "same column"),
    ("h: 0.1\n  m: 5", "does not fit", "same column"),
    ("mass: [1, 2←\nh: 0.1", "never closed", "[1, 2]"),
    ('potential: "x^2←\nh: 0.1', "never closed", "quote"),
    ('output: {file: "C:\\Users\\a.h5"}', "backslash", "single quotes"),
    ("potential: - x^2", "first sign", "quotes"),
    ("observables: {a: max(x, y)}", "comma", "quotes"),
    ("observables: {a: x[1]}", "index", "quotes"),
    ("h: !!python/object/apply:os.getcwd []", "tag", "plain"),
    ("---←\nh: 1", "second YAML document", "`---`"),
    ("h: 0,05", "comma", "`0.05`"),
    ("initial: {position: 0,5}", "comma", "`0.5`"),
    ("center: [0,05]", "comma", "`0.05`"),
    ("h:", "no value", "leave the key out"),
    ("h: -0.1", "positive", "backward"),
    ("h: auto", "unknown name", "leave the key out"),
    ("h: .inf", "", "finite"),
    ("h: t/10", "must be a constant", "numbers"),
    ("h: [0.1, 0.2]", "not a list", "`sweep`"),
    ("h: 1e-15", "1e+15 steps", "Raise it"),
    ("output: {every: 1e-9}", "1e+09 rows", "Raise it"),
    ("m: 2.5", "whole number", "`mass`"),
    ("K: -1", "at least 0", ""),
    ("dimension: 0", "at least 1", ""),
    ("dimension: 1e9", "at most 1,000", ""),
    ("t_end: 10 fs", "operator is missing", "`units`"),
    ("tolerance: 0", "at least 1e-12", "smallest tolerance"),
    ("tolerance: 1e-17", "at least 1e-12", "smallest tolerance"),
    ("tolerance: 1e6", "at most 2", "1e-6"),
    ("mass: [1, 2, 3]", "3 entries, and the dimension is 2", "one for each axis"),
    ("mass:\n  - 1\n  - 0", "positive", ""),
    ("frequencies: 1\nmass: 1", "beside `frequencies`", "Keep one"),
    ("units: eV\nhbar: 1", "beside `units`", "Keep one"),
    ("units: {energy: kcal/mol}", "`hartree`, `cm-1` or `eV`", "Convert"),
    ("units: {time: fs}", "required", "energy"),
    ("integrator: magnus", "not `magnus`", "Did you mean"),
    ("product: insertion", "needs `R` and `L`", "galerkin"),
    ("index_set: hyperbolc", "not `hyperbolc`", "`hyperbolic`"),
    ("index_set: file", "needs a `path`", "path:"),
    ("output: result.h5", "a mapping", "{file: "),
    ("initial: hermite", "needs the key `k`", "k: "),
    ("initial:\n  k: [1, 0]", "does not use", "type: hermite"),
    ("initial: {state: 2}", "no state 2", "eigenstate"),
    ("initial: {type: expression, psi: 0*x}", "zero everywhere", ""),
    ("initial: {type: file, path: spec.yml}", "there is no result", "`spec.yaml`"),
    ("force_field: field.txt", "there is no force field", "spec's folder"),
    ("walls: {x1: [1, 0]}", "wrong order", "[0, 1]"),
    ("walls: {x3: [0, 1]}", "no axis", "x1 to x2"),
    ("walls: [0, 1]", "a mapping", "{x1: [0, 1]}"),
    ("walls: {x: [0, 1]}\nbasis: moving", "cannot have walls", "`basis: fixed`"),
    ("parameters:\n  t: 1", "the time", "another name"),
    ("parameters:\n  a: 2*b←\n  b: 1", "unknown name `b`", "above it"),
    ("parameters:\n  a-b: 1", "no name", "letters"),
    ("observables: {energy: x}", "its own `energy`", "Rename"),
    ("observables: {a/b: x}", "cannot name", "letters"),
    ("observables: {p: p3^2}", "unknown name", "p1 to p2"),
    ("potential: 2x1", "operator is missing", "`2*x1`"),
    ("potential: >\n  x^2\n  + lamda*y←\n  + 1\nparameters: {lambda: 1}", "unknown name", "`lambda`"),
    ("potential: x^2\n  + y^2\n  + (x←\n  + 1", "never closed", "`)`"),
    ("potential: x^2 - 1j*y", "not Hermitian", "`absorbers`"),
    ("potential: x/(t - 0.4321)^2", "at t = 0.4321", "t_start to t_end"),
    ("potential: x*tan(2*t)", "at t = 0.785398", "t_start to t_end"),
    ("observables: {a: x*log(t)}", "at t = 0", "t_start to t_end"),
    ("potential: omega*x\nomega: 2", "unknown key", "under `parameters`"),
    ("potential: m*x^2", "unknown name `m`", "`mass: m`"),
    ('potential: "x^2" + y', "after its closing quote", "around all"),
    ("K: 10,000", "comma", "`10000`"),
    ("mass: [1 2]", "1 entry", "Commas"),
    ("initial: exp(-x^2)", "not `exp(-x^2)`", "psi:"),
    ("walls: {x: [0, inf]}", "finite", "half line"),
    ("potential: x^200", "degree 200", "`walls`"),
    ("states: 2\npotential: x^2", "2 × 2 matrix", "[["),
    ("potential: [[x, 1], [1, y]]", "2 rows", "`states: 2`"),
    ("states: 2\npotential:\n  - [x, 1]\n  - [y]", "1 entr", "both triangles"),
    ("states: 2\npotential:\n  - [x, 1]\n  - [2, y]", "not symmetric", "same expression"),
    ("sweep: {tend: [1, 2]}", "no such key", "`t_end`"),
    ("sweep: {t_end: 5}", "list of values", ""),
    ("parameters: {a: 1}\nsweep: {a: [1, 2]}", "no such key", "`parameters.a`"),
]


@pytest.mark.parametrize(("lines", "cause", "remedy"), MISTAKES, ids=[lines for lines, *_ in MISTAKES])
def test_a_mistake_in_the_file(save, refusal, lines, cause, remedy):
    text = "".join(line for key, line in START.items() if f"\n{key}:" not in f"\n{lines}") + lines
    path = save(text.replace("←", "") + "\n")
    error = refusal(path)
    assert str(error).startswith(f"{path}:{len(text.partition('←')[0].splitlines())}: ")
    assert cause in error.cause
    assert remedy in error.remedy


@pytest.mark.parametrize(
    ("key", "words"), [("dimension", "required"), ("potential", "required"), ("K", "`K`")]
)
def test_a_missing_key(save, refusal, key, words):
    error = refusal(save("".join(line for other, line in START.items() if other != key)))
    assert words in error.cause
    assert f"{key}: " in error.remedy


def test_levels_need_the_potential_only_at_the_start(refusal):
    spec = {"dimension": 1, "K": 3, "potential": "x^2/(t - 0.5)^2"}
    assert load_spec(spec, purpose="eigen").problem.potential[0, 0].timed
    assert "at t = 0" in refusal(spec | {"potential": "x^2/t"}, purpose="eigen").cause


def test_each_command_asks_for_its_own_tolerance(refusal):
    spec = {"dimension": 1, "potential": "x^2"}
    assert "needs `tolerance`" in refusal(spec | {"energy_tolerance": 1}).cause
    assert "needs `energy_tolerance`" in refusal(spec | {"tolerance": 1}, purpose="eigen").cause


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("K", "key=value"),
        ("tend=3", "`t_end`"),
        ("h=0,1", "`0.1`"),
        ("parameters.lamda=1", "`lambda`"),
        ("lambda=1", "`parameters.lambda`"),
        ("mass.1=2", "mass"),
        ("mass=[1,", "never closed"),
    ],
)
def test_a_mistake_after_set_blames_no_line(save, refusal, change, words):
    error = refusal(save("".join(START.values()) + "parameters: {lambda: 1}\n"), [change])
    assert error.line is None
    assert "--set" in str(error)
    assert words in str(error)


def laughs():
    levels = [f"  a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)]
    return "parameters:\n  a0: &a0 1\n" + "".join(levels)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("# nothing\n", "empty"),
        ("- dimension: 1\n", "not a list"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (bytes(range(1, 256)), "control character"),
        ("#" * 2_000_000, "2,000,000 bytes"),
        ("h: " + "[" * 500 + "]" * 500, "nested more than 16"),
        ("h" + ".h" * 400 + ": 1", "nested"),
        ("h: &a [*a]", "alias"),
        (laughs(), "the limit is 200,000"),
        ("dimension: 1\nK: " + "9" * 5000, "1e308"),
    ],
    ids=range(10),
)
def test_a_file_that_is_no_spec_or_is_past_a_limit(save, refusal, content, words):
    path = save(content)
    error = refusal(path)
    assert error.file == str(path)
    assert words in error.cause


def test_a_path_that_is_no_file(save, refusal, tmp_path):
    assert "`spec.yaml`" in refusal(save("").with_suffix(".yml")).remedy
    assert "directory" in refusal(tmp_path).cause


KEYS = [
    *SpecKeys.model_fields,
    *(name for model in SECTIONS.values() for name in model.model_fields),
    "x1",
    "a",
]
WORDS = [
    "",
    "x",
    "a",
    "N",
    "t",
    "1j",
    "file",
    "hermite",
    "eV",
    "last",
    "moving",
    ".",
    "\0",
    "~nobody/a",
    "1/0",
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 3) | st.floats() | st.sampled_from([*WORDS, 10**400]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=4,
)
DOTTED = st.sampled_from(KEYS) | st.lists(st.sampled_from([*KEYS, "1", ""]), min_size=2, max_size=3).map(
    ".".join
)


def loads_or_explains(*arguments):
    try:
        spec = load_spec(*arguments)
    except InputError as error:
        assert error.cause
    else:
        assert load_spec(spec.to_yaml()).fingerprint() == spec.fingerprint()


@settings(max_examples=400)
@given(
    st.dictionaries(DOTTED, VALUES, max_size=2),
    st.lists(st.builds("{}={}".format, DOTTED, VALUES), max_size=1),
)
def test_any_values_give_a_spec_or_a_message(values, changes):
    loads_or_explains({"dimension": 2, "potential": "x^2", "K": 3} | values, changes)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.integers(0, 150), st.integers(0, 3), st.text(" \t\n:,-#[]{}'\"&*!|>?%x1", max_size=2))
    )
)
def test_any_slip_of_the_hand_gives_a_spec_or_a_message(save, slips):
    text = "dimension: 2\nparameters:\n  w: [1, 2]\npotential: >\n  x^2 # well\n  + w[2]*y\nK: 3\n"
    text += 'initial: {position: [1, 0], apply: "x"}\nsweep:\n  h:\n  - 0.1\n'
    for place, lost, typed in slips[:3]:
        text = text[:place] + typed + text[place + lost :]
    loads_or_explains(save(text))
