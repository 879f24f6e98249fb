"""Parameters with arguments."""

import numpy as np
import pytest

import hgsolve
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.spec import load_spec

SPEC = """\
dimension: 1
parameters:
  a: 1
  w(l): a*l
  well(r, k): w(k)^2*r^2/2
potential: well(x, 1)
initial: {position: w(0.5)}
K: 40
tolerance: 1e-6
"""


def of(parameters, potential):
    return {"dimension": 2, "K": 1, "parameters": parameters, "potential": potential}


@pytest.mark.parametrize(
    ("parameters", "potential", "value"),
    [
        ({"w(l)": "l^2"}, "sum(w(l)*x[l], l, 1, N)", 2 + 4 * 3),
        ({"morse(r, D)": "D*(1 - exp(-r))^2"}, "morse(x1 - x2, 0.2)", 0.2 * (1 - np.e) ** 2),
        ({"c": [5, 7], "term(l)": "c[l]*x[l]"}, "term(2)", 21),
        ({"f(x, t)": "x - t + y"}, "f(y, x)", 4),
        ({"l": 10, "f(a)": "a + l"}, "sum(f(l), l, 1, 2)", 23),
        ({"f(n)": "sum(l*n, l, 1, n)"}, "sum(f(l), l, 1, 3)", 1 + 6 + 18),
        ({"f(u)": "u^2", "g(u)": "f(f(u))", "b": "g(x)"}, "b + f(hbar)", 17),
        ({"f(u)": "u*hbar", "one(u)": 1}, "f(x)*one(y)", 2),
    ],
)
def test_a_call_is_its_text_with_the_arguments_put_in(parameters, potential, value):
    spec = load_spec(of(parameters, potential))
    assert evaluate(spec.problem.potential[0, 0], {0: 2, 1: 3}) == pytest.approx(value)
    assert not [key for key in spec.idle_keys if "(" in key]


DOUBLING = {"f0(u)": "u"} | {f"f{n + 1}(u)": f"f{n}(2*u) + f{n}(2*u + 1)" for n in range(60)}
SQUARING = {"f0(u)": "u*u + 1"} | {f"f{n + 1}(u)": f"f{n}(f{n}(u))" for n in range(8)}
CHAIN = {"f0(u)": "u"} | {f"f{n + 1}(u)": f"f{n}(u)" for n in range(2000)}


@pytest.mark.parametrize(
    ("parameters", "potential", "words"),
    [
        ({"f(n)": "n*f(n - 1)"}, "x", "calls itself"),
        ({"f(n)": "g(n)", "g(n)": "f(n)"}, "x", "only those above"),
        ({"b": "g(1)", "g(n)": "n"}, "x", "only those above"),
        ({"f(a, b)": "a*b"}, "f(x)", "takes 2 arguments, not 1"),
        ({"f(a)": "a", "g(a)": "f(a, a)"}, "x", "takes 1 argument, not 2"),
        ({"f(a)": "a"}, "f*x", "needs its arguments"),
        ({"f(a)": "a*l"}, "sum(f(l), l, 1, 2)", "unknown name `l`"),
        ({"f(a, a)": "a"}, "x", "two arguments are named"),
        ({"f()": "1"}, "x", "argument is missing"),
        ({"f(2)": "1"}, "x", "cannot name an argument"),
        ({"f(a": None, "b)": "1"}, "x", "in quotes"),
        ({"f(a)": [1, 2]}, "x", "not a list"),
        ({"f": 1, "f(a)": "a"}, "x", "given twice"),
        ({"sin(a)": "a"}, "x", "is a function"),
        ({"f(l)": "x[l]"}, "f(3)", "in the parameter `f(l)`"),
        (DOUBLING, "f60(1)", "the limit is"),
        (SQUARING, "f8(x)", "the limit is"),
        (CHAIN, "f2000(x)", "deep"),
    ],
)
def test_a_fault_has_its_cause(refusal, parameters, potential, words):
    error = refusal(of(parameters, potential))
    assert words in f"{error.cause} {error.remedy}"


def test_through_set_show_resume_and_sweep(cli, save):
    spec = save(SPEC)
    assert cli("run", spec, "-o", "a.h5", "--set", "parameters.well(r, k)=2*k*r^2").status == 0
    shown = save(cli("show", "a.h5", "--spec").stdout, "shown.yaml")
    assert cli("run", shown, "-o", "a.h5", "--resume", "--set", "t_end=2").status == 0
    result = hgsolve.load("a.h5")
    assert result.position[-1, 0] == pytest.approx(0.5 * np.cos(4), abs=1e-5)
    changed = cli("run", shown, "-o", "a.h5", "--resume", "--set", "parameters.well(r, k)=k*r^2")
    assert (changed.status, "parameters.well" in changed.stderr) == (2, True)

    assert cli("sweep", save(SPEC + "sweep: {parameters.w(l): [a*l, 2*l]}\n"), "-o", "swept").status == 0
    ends = sorted(hgsolve.load(path).position[-1, 0] for path in (spec.parent / "swept").glob("*.h5"))
    assert ends == pytest.approx([np.cos(2), 0.5 * np.cos(1)], abs=1e-5)
