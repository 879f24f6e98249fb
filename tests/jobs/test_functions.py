"""Functions from tables and from code."""

import numpy as np
import pytest
import yaml

import hgsolve

PULSE = "0.3*sin(pi*t/20)^2*cos(t)"
DRIVEN = {"dimension": 1, "potential": "x^2/2 - x*E(t)", "t_end": 20, "tolerance": 1e-6}
CODE = "import numpy as np\nopen('ran', 'w').close()\n\ndef well(x):\n    return x**2 / 2 + np.exp(-x**2)\n"


def pulse(t):
    return 0.3 * np.sin(np.pi * t / 20) ** 2 * np.cos(t)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def files(spec, **texts):
        for name, text in {"spec_yaml": yaml.safe_dump(spec), **texts}.items():
            (tmp_path / name.replace("_", ".")).write_text(text, newline="")
        return "spec.yaml"

    return files


def table(*columns, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


@pytest.mark.parametrize("basis", ["fixed", "grid", "moving", "tensor"])
def test_a_sampled_pulse_is_as_good_as_its_formula(write, basis):
    t = np.linspace(0, 20, 10_001)
    spec = write(DRIVEN | {"functions": {"E": {"table": "e.txt"}}, "basis": basis}, e_txt=table(t, pulse(t)))
    sampled, exact = hgsolve.run(spec), hgsolve.run(DRIVEN | {"potential": f"x^2/2 - x*{PULSE}"})
    assert sampled.wave().distance(exact.wave()) < 2e-6
    assert sampled.attributes["steps"] < 1000


@pytest.mark.parametrize("interpolation", ["cubic", "linear", "constant"])
@pytest.mark.parametrize("basis", ["fixed", "grid"])
def test_one_sample_among_ten_thousand_is_not_stepped_over(write, interpolation, basis):
    t = np.linspace(0, 20, 10_001)
    source = {"table": "e.txt", "interpolation": interpolation}
    spec = DRIVEN | {"functions": {"E": source}, "basis": basis, "tolerance": 1e-4}
    result = hgsolve.run(write(spec, e_txt=table(t, 500.0 * (np.arange(len(t)) == 3777))))
    assert result.energy[-1] == pytest.approx(1, abs=1e-3)


def test_a_surface_from_a_table_of_two_arguments_in_any_order(write):
    x, y = (
        np.random.default_rng(0).permutation(a.ravel()) for a in np.meshgrid(*[np.linspace(-9, 9, 37)] * 2)
    )
    spec = {
        "dimension": 2,
        "functions": {"V": {"table": "v.txt", "outside": "nearest"}},
        "potential": "V(x, y)",
    }
    levels = hgsolve.eigen(
        write(spec | {"energy_tolerance": 1e-5}, v_txt=table(x, y, x**2 / 2 + 2 * y**2)), 3
    )
    assert levels.energies == pytest.approx([1.5, 2.5, 3.5], abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1,0.5\n2,1\n",
        "t;E\r\n0;0\r\n1,0;0,5\r\n2;1\r\n",
        "A ramp, as measured\n\ntime field\n2 1.0D0\n\n0 0\n1 5.0D-1\n",
        "\ufeff# t\tE\n0\t0\n1\t.5\n2\t1",
    ],
)
def test_tables_are_read_as_people_save_them(write, text):
    spec = {"dimension": 1, "functions": {"E": {"table": "e.txt"}}, "potential": "x^2/2 + E(t)", "K": 1}
    result = hgsolve.run(write(spec | {"t_end": 2}, e_txt=text))
    assert result.energy == pytest.approx(0.5 + result.time / 2)


@pytest.mark.parametrize(
    ("text", "call", "words"),
    [
        ("0 0\n1 nan\n2 1\n", "E(t)", ["e.txt:2"]),
        ("0 0\n1 1\n1 2\n2 1\n", "E(t)", ["e.txt:3"]),
        ("0 0 1\n0 1 1\n1 0 1\n", "E(t, t)", ["e.txt", "1, 1"]),
        ("0 0\n0.5 1\n", "E(t)", ["spec.yaml:", "outside"]),
        ("-1 0\n1 1\n", "E(x)", ["spec.yaml:", "outside"]),
        ("0 0\n2 1\n", "E(t, x)", ["spec.yaml:", "argument"]),
    ],
)
def test_a_bad_table_is_refused(cli, write, text, call, words):
    spec = {
        "dimension": 1,
        "functions": {"E": {"table": "e.txt"}},
        "potential": f"x^2/2 + x*{call}",
        "tolerance": 1e-3,
    }
    outcome = cli("run", write(spec, e_txt=text))
    assert outcome.status == 2
    assert all(word in outcome.stderr for word in words), outcome.stderr


def test_a_changed_table_is_not_resumed(cli, write):
    spec = DRIVEN | {"functions": {"E": {"table": "e.txt"}}, "t_end": 1}
    assert cli("run", write(spec, e_txt="0 0\n2 1\n")).status == 0
    outcome = cli("run", write(spec | {"t_end": 2}, e_txt="0 0\n2 1.1\n"), "--resume")
    assert (outcome.status, "functions.E" in outcome.stderr) == (2, True)
    assert cli("run", write(spec | {"t_end": 2}, e_txt="2, 1\r\n0, 0\r\n"), "--resume").status == 0


def test_code_runs_only_when_it_is_allowed(cli, write, tmp_path):
    spec = {
        "dimension": 1,
        "functions": {"V": {"python": "pes.py:well"}},
        "potential": "V(x)",
        "tolerance": 1e-3,
    }
    path = write(spec | {"energy_tolerance": 1e-3}, pes_py=CODE)
    for command in ("run", "eigen"):
        outcome = cli(command, path)
        assert (outcome.status, "--allow-code" in outcome.stderr) == (2, True)
    assert cli("check", path).status == 0
    assert not (tmp_path / "ran").exists()
    assert cli("run", path, "--allow-code").status == 0
    (tmp_path / "ran").unlink()
    write(spec, pes_py=CODE + "# so that nothing is cached\n")
    result = "runs/spec.h5"
    for words in (["show", result], ["plot", result, "--density", 1, "--time", 1], ["spectrum", result]):
        assert cli(*words).status == 0
    (tmp_path / "stored.yaml").write_text(hgsolve.load(result).spec)
    assert cli("run", "stored.yaml").status == 2
    assert not (tmp_path / "ran").exists()


def test_a_sweep_hands_the_option_to_its_runs(cli, write):
    spec = {
        "dimension": 1,
        "functions": {"V": {"python": "pes.py:well"}},
        "potential": "V(x)",
        "sweep": {"K": [9]},
    }
    assert cli("sweep", write(spec, pes_py=CODE)).status == 2
    assert cli("sweep", "spec.yaml", "--allow-code").status == 0


def test_an_exception_in_the_code_names_its_line_and_keeps_the_rows(cli, write):
    code = (
        "calls = []\n\ndef field(t):\n    if len(t) < 50 and t.min() > 0.6:\n        raise "
        "ValueError('too late')\n    return t\n"
    )
    spec = DRIVEN | {
        "functions": {"E": {"python": "pes.py:field"}},
        "t_end": 1,
        "h": 0.1,
        "tolerance": None,
        "K": 9,
    }
    outcome = cli("run", write(spec, pes_py=code), "--allow-code")
    assert outcome.status == 2
    assert "pes.py:5" in outcome.stderr and "too late" in outcome.stderr
    assert len(hgsolve.load("runs/spec.h5")) > 3


@pytest.mark.parametrize("keys", [{}, {"basis": "fixed"}], ids=["chosen", "sparse"])
def test_a_callable_of_three_axes_is_as_good_as_its_formula(keys):
    def energy(x, y, z):
        return (x**2 + y**2 + z**2) / 2 + 0.3 * np.exp(-((x - y) ** 2 + z**2) / 2)

    spec = {"dimension": 3, "initial": {"position": [1, 0, 0]}, "t_end": 2, "tolerance": 1e-3} | keys
    coded = hgsolve.run(spec | {"functions": {"V": energy}, "potential": "V(x, y, z)"})
    written = hgsolve.run(spec | {"potential": "(x^2 + y^2 + z^2)/2 + 0.3*exp(-((x - y)^2 + z^2)/2)"})
    assert coded.wave().distance(written.wave()) < 1e-3
