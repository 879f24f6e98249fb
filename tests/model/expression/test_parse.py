"""The parser against NumPy and the math module, its messages, and its limits."""

import cmath
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.functions import FUNCTIONS
from hgsolve.model.expression.parse import parse
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.tree import shift
from hgsolve.runtime.errors import InputError

x, y, z, t = 0.7, -1.3, 0.4, 2.1
PARAMETERS = {"a": 3.0, "lambda": 0.5, "e": 7.0, "ω": 2.0, "μ": 4.0, "w": [1.0, 2.0, 5.0], "J": [[1.0, 2.0]]}
POINTS = np.random.default_rng(1).uniform(-1, 1, (4, 9))


def value(text, **options):
    return evaluate(parse(text, 3, PARAMETERS, **options), {0: x, 1: y, 2: z}, t)


def refusal(text, dimension=3, parameters=PARAMETERS):
    with pytest.raises(InputError) as caught:
        separate(parse(text, dimension, parameters))
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-y^2", -(y * y)),
        ("-y**2", -(y * y)),
        ("2^3^2", 512),
        ("2^-x*3", 3 / 2**x),
        ("x/y/z", x / (y * z)),
        ("x/y*z", x * z / y),
        ("x - y - z", x - (y + z)),
        ("x - -y + +z", x + y + z),
        ("1/2*x", x / 2),
        ("x1 + 10*x[2] + 100*x[N] + t*pi", x + 10 * y + 100 * z + t * math.pi),
        ("010 + 1e-4 + .5 + 2. + 1_000 + 1.0D-01", 1012.6001),
        ("lambda*e + ω + w[3] + J[1][2] + J[1, 1]", 13.5),
        ("sum(w[l]*x[l]^2, l, 1, N)", x * x + 2 * y * y + 5 * z * z),
        ("sum(sum(x[l]*x[j], j, l + 1, 3), l, 1, N)", x * y + x * z + y * z),
        ("prod(l + x, l, -1, 1)", (x - 1) * x * (x + 1)),
        ("sum(x[l], l, 1, N - 3) + prod(x[l], l, N + 1, N)", 1),
        ("sum(a, a, 1, 4) + a", 13),
        ("min(x, y, z) + max(x, 1)", y + 1),
        ("step(x) + 2*step(y) + 4*step(0)", 5),
        ("x\n  + y\t+\u00a0z", x + y + z),
        ("−x² + 2×y·z − 2π + 1e−2", -x * x + 2 * y * z - 2 * math.pi + 0.01),
        ("½*x₁ + √a + x⁻¹ + µ÷2", x / 2 + math.sqrt(3) + 1 / x + 2),
        ("sin(x)² + y¹⁰", math.sin(x) ** 2 + y**10),
    ],
)
def test_a_text_has_its_usual_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"min", "max", "step"}))
def test_a_function_agrees_with_the_math_module(name):
    function = {"abs": abs, "sech": lambda v: 1 / math.cosh(v)}.get(name) or getattr(math, name)
    assert [value(f"{name}(x)"), value(f"{name}({x})")] == pytest.approx([function(x)] * 2, rel=1e-14)


def test_a_state_may_be_complex():
    assert value("exp(2j*x - y^2)", complex_allowed=True) == pytest.approx(cmath.exp(2j * x - y * y))


@settings(max_examples=150)
@given(st.data())
def test_random_expressions_agree_with_numpy_and_survive_printing_and_shifting(formulas, data):
    text, function = data.draw(formulas)
    expr, offsets = parse(text, 3), np.array([0.5, 0, -0.25])
    expected = pytest.approx(function(POINTS) + 0 * POINTS[0], rel=1e-9, abs=1e-11)
    for form, place in ((expr, 0), (parse(str(expr), 3), 0), (shift(expr, offsets), offsets[:, None])):
        assert evaluate(form, dict(enumerate(POINTS[:3] - place)), POINTS[3]) + 0 * POINTS[0] == expected
    assert pickle.loads(pickle.dumps(expr)) == expr


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        ("2x1", "operator is missing", "`2*x1`"),
        ("(x + 1)(x - 1)", "operator is missing", "`(…)*(…)`"),
        ("1/2π", "operator is missing", "`2*π`"),
        ("10 fs", "operator is missing", "`units`"),
        ("0,05*x", "comma", "`0.05`"),
        ("sin(0,5)", "one argument", "point"),
        ("max(x)", "two or more", ""),
        ("sin x", "round brackets", "sin(x)"),
        ("sin^2(x)", "round brackets", "sin(x)^2"),
        ("(x + 1", "never closed", "`)`"),
        ("x + 1)", "closes nothing", ""),
        ("x +", "missing before the end", ""),
        ("x // 2", "missing before `/`", ""),
        ("lamda*x", "unknown name `lamda`", "`lambda`"),
        ("xy", "unknown name", "`x*y`"),
        ("x4", "unknown name", "x1 to x3"),
        ("x0", "unknown name", "x1 to x3"),
        ("q1", "unknown name", "`x1`"),
        ("sum(x_l, l, 1, N)", "unknown name", "`x[l]`"),
        ("hbar*x", "unknown name", "`parameters`"),
        ("ln(x)", "unknown function", "log(x)"),
        ("Sin(x)", "unknown function", "`sin(x)`"),
        ("a(x + 1)", "unknown function", "a*(…)"),
        ("np.sin(x)", "`.`", "`sin(x)`"),
        ("|x|", "`|`", "abs"),
        ("x*(t < 5)", "`<`", "step"),
        ("V = x^2", "`=`", "right-hand side"),
        ("\\frac{x}{2}", "`\\`", "LaTeX"),
        ("sum(x[l+1], l, 1, N)", "no axis x[4] (at l = 3)", "x1 to x3"),
        ("sum(x[l], l, 0, N)", "no axis x[0]", "x1 to x3"),
        ("sum(x[l], l, N, 1)", "runs down from 3 to 1", "Swap"),
        ("sum(x[l], l, 1, N/2)", "whole number, not `1.5`", ""),
        ("sum(x[l], 1, N)", "takes an expression, a name", "sum(x[l]^2, l, 1, N)"),
        ("sum(x[l], l=1..N)", "`=`", "sum(expression, l, from, to)"),
        ("sum(x[l] for l in range(N))", "`for`", "sum(expression, l, from, to)"),
        ("sum(t, t, 1, 2)", "cannot count", ""),
        ("w*x", "is a list", "w[1]"),
        ("w[0]", "no entry 0", "1 to 3"),
        ("a[1]", "more indices", ""),
        ("x/(a - 3)", "division by zero", ""),
        ("sqrt(-1)*x", "no real number", ""),
        ("(-8)^(1/3)", "no real number", ""),
        ("1e999*x", "infinite", ""),
        ("1e200*x*1e200", "infinite", ""),
        ("log(0)", "infinite", ""),
        ("1j*x", "complex", ""),
        ("p1^2", "momentum", "`kinetic`"),
        ("__import__('os').getcwd()", "no meaning", ""),
        (" ", "empty", ""),
    ],
)
def test_a_mistake_is_named_with_its_remedy(text, cause, remedy):
    said, _, advised = refusal(text).partition("\n")
    assert cause in said
    assert remedy in advised


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("x+" * 300_000 + "x", "600,001 characters", id="long"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested more than 64", id="brackets"),
        pytest.param("-" * 5000 + "x", "nested more than 64", id="signs"),
        pytest.param("x^" * 5000 + "x", "nested more than 64", id="tower"),
        ("sum(x, l, 1, 1e12)", "1,000,000,000,000 terms"),
        ("sum(sum(sum(x, i, 1, 9999), j, 1, 9999), k, 1, 9999)", "the limit is 1,000,000"),
        ("x^1000000000", "degree 1,000,000,000"),
        ("(x^60)^2", "degree"),
        ("9^9^9^9", "infinite"),
        ("sum(x[l], l, 1, N)^30", "the limit is 200,000"),
        ("prod(1 + x[l], l, 1, N)", "1,048,576 terms"),
        ("(1e10*x)^90", "past 1e308"),
    ],
)
def test_past_a_limit_the_size_is_named(text, words):
    assert words in refusal(text.replace("x,", "x1,").replace("x^", "x1^").replace("*x)", "*x1)"), 20)


@pytest.mark.parametrize(("step", "words"), [("sin(p) + cos(p)", "1,000,000"), ("sin(p)", "200 operations")])
def test_parameters_cannot_pile_up_past_the_limits(step, words):
    expr = parse("x", 1)
    with pytest.raises(InputError, match=words):
        for _ in range(300):
            expr = parse(step, 1, {"p": expr})


WORDS = [
    *"+-*/^()[],²√π−",
    *("x", "x[", "y", "t", "N", "l", "a", "w[", "J", "0", "1", "2", "0.5", "1e308", "1e-320", "1j", "**"),
    *("sum(", "prod(", ", l, 1, N)", "sin(", "exp(", "log(", "erf(", "sqrt(", "min(", "step(", "abs(", " "),
]
EXTREMES = st.recursive(
    st.sampled_from(["x", "y", "t", "0", "-1", "2", "0.5", "1e308", "1e-320", "1j", "1e18", "101"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS]), inner)
        | st.builds("max({}, {})".format, inner, inner)
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(st.text(max_size=12) | st.lists(st.sampled_from(WORDS), max_size=10).map("".join) | EXTREMES)
def test_any_text_gives_finite_terms_or_a_message(text):
    try:
        terms = separate(parse(text, 3, PARAMETERS, complex_allowed=True))
    except InputError as error:
        assert str(error).replace("\n", "").isprintable()
    else:
        assert all(cmath.isfinite(term.coefficient) for term in terms)
