"""`hgsolve errors`, as a reader of the paper uses it."""

import h5py
import pytest
import yaml

from hgsolve.studies.estimate.cases import load_cases
from hgsolve.studies.paper.printed import Entry, printed

TORSIONAL = {
    "dimension": 2,
    "K": 25,
    "R": 8,
    "L": 16,
    "potential": "sum(x[l]^2/2 + 1 - cos(x[l]/16), l, 1, N)",
}


@pytest.fixture
def spec(tmp_path):
    def write(**changes):
        keys = {key: value for key, value in (TORSIONAL | changes).items() if value is not None}
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
        return "mine.yaml"

    return write


def test_figures_9_and_10_as_printed(cli):
    answer = cli("errors", "--quad", "--red", "--json").json
    assert len({(row["study"], row["N"], row["K"]) for row in answer["rows"]}) == len(answer["rows"]) == 18
    for row in answer["rows"]:
        assert row["paper"] == printed(row["study"])[Entry(row["N"], row["K"], 5)]
        assert row["error"] == pytest.approx(row["paper"], rel=2e-3, abs=0)
    assert len(answer["rates"]) == 6
    for rate in answer["rates"]:
        assert rate["promised"] == 5 and rate["rate"] == pytest.approx(rate["paper"], abs=0.01)
    components = {(row["k1"], row["k2"]): row["error"] for row in answer["components"] if row["K"] == 10}
    assert len(components) == 29 and max(components.values()) == pytest.approx(5.264e-5, rel=2e-3)
    assert components[0, 0] < 1e-14


def test_one_size_has_a_rate_too(cli, spec):
    answer = cli("errors", spec(K=50), "--quad", "--json").json
    assert [row["K"] for row in answer["rows"]] == [50] and answer["rates"][0]["from_K"] == 25
    assert answer["rows"][-1]["error"] == pytest.approx(7.629e-11, rel=2e-3, abs=0)
    assert answer["rates"][0]["rate"] == pytest.approx(4.06, abs=0.05)


def test_other_rows_and_another_decay_have_no_printed_figure(cli):
    answer = cli("errors", "--quad", "-N", 2, "-K", 100, "-K", 25, "-K", 50, "--beta", 3, "--json").json
    assert [(row["K"], "paper" in row) for row in answer["rows"]] == [(25, False), (50, False), (100, False)]
    assert answer["rates"][0]["rate"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "energy"),
    [
        ({}, 1),
        (
            {
                "potential": "sum(8*(x[l] - 3)^2 + 4 - 4*cos((x[l] - 3)/8), l, 1, N)",
                "center": 3,
                "S": 2,
                "L": 8,
            },
            4,
        ),
    ],
)
def test_the_papers_problem_in_any_coordinates_gives_its_figures(cli, spec, changes, energy):
    rows = cli("errors", spec(**changes), "--quad", "--red", "-N", 3, "--json").json["rows"]
    assert [row["error"] / energy for row in rows] == pytest.approx([8.978e-10, 1.344e-6], rel=2e-3, abs=0)
    assert not any("paper" in row for row in rows)


def test_on_the_full_set_the_reduction_error_is_rounding_and_has_no_rate(cli, spec):
    path = spec(index_set="full", potential="(x^2 + y^2)/2 + cos((x - 2*y)/16) + x*y^2/100")
    answer = cli("errors", path, "--red", "-K", 8, "-K", 12, "--json", "--plot", "zero.png").json
    assert max(row["error"] for row in answer["rows"]) < 1e-13 and answer["rates"] == []


def test_figures_11_and_12_in_both_readings(cli):
    rows = cli("errors", "--lanczos", "--json").json["rows"]
    assert len(rows) == 2 * len(printed("perturbation"))
    for row in rows:
        assert row["exact"] < 1e-13
        if row["reading"] == "printed":
            assert 170 < row["ratio"] < 390
        else:
            assert 0.99 < row["ratio"] < 1.51 and 0.45 < row.get("unperturbed_ratio", 1) < 1.26


def test_figure_13_in_both_readings(cli):
    rows = cli("errors", "--time", "-N", 2, "-K", 30, "--json").json["rows"]
    at = {(row["reading"], row["scheme"], round(1 / row["h"])): row for row in rows}
    assert at["printed", "magnus4", 80]["exact_order"] == pytest.approx(4, abs=0.05)
    for steps in (10, 20, 40):
        assert at["inferred", "magnus2", steps]["ratio"] == pytest.approx(1, abs=0.02)
    for reading in ("inferred", "printed"):
        assert at[reading, "magnus2", 160]["exact_order"] == pytest.approx(2, abs=0.05)
        finest = at[reading, "magnus4", 160]
        assert finest["error"] > 1e3 * finest["exact"] and abs(finest["order"]) < 0.01


def test_the_time_study_follows_a_spec_backward_with_its_own_hbar_and_step(cli, spec):
    potential = "(x^2 + y^2)/8 + cos((x - t)/6)/4 + x*y/50"
    path = spec(potential=potential, K=6, R=6, L=6, hbar=0.5, t_start=0.3, t_end=-0.5, h=0.2, m=12)
    rows = cli("errors", path, "--time", "--json").json["rows"]
    assert [row["h"] for row in rows[:2]] == [0.2, 0.1] and {row["m"] for row in rows} == {12}
    assert [row["exact_order"] for row in rows if row["h"] == 0.1] == pytest.approx([2, 4], abs=0.1)


def test_tables_files_and_warnings(cli, spec, tmp_path):
    path = spec(R=None, K=120)
    outcome = cli("errors", path, "--quad", "--basis", "-o", "study.h5", "--plot", "study.png")
    assert outcome.status == 0 and "R = 8" in outcome.stderr and "L = 17 would meet it" in outcome.stderr
    with h5py.File(tmp_path / "study.h5") as file:
        assert f"{file['quad/error'][0]:.3e}" in outcome.stdout
        assert file["basis/size"][0] == sum(121 // (1 + k) for k in range(121))
    assert (tmp_path / "study.png").stat().st_size > 10_000


def test_the_estimate_study_is_delivered_like_the_others(cli, tmp_path):
    name = load_cases()[0].name
    words = "--estimate", "--case", name, "--tolerance", 1e-3, "-o", "study.h5", "--plot", "study.png"
    row = cli("errors", *words, "--json").json["rows"][0]
    assert (row["study"], row["case"]) == ("estimate", name) and 0 < row["error"] <= row["estimate"]
    with h5py.File(tmp_path / "study.h5") as file:
        assert file["estimate/error"][0] == row["error"]
    assert (tmp_path / "study.png").stat().st_size > 10_000


def test_with_no_study_it_lists_them(cli):
    outcome = cli("errors")
    assert outcome.status == 0
    assert all(f"--{name}" in outcome.stdout for name in ("quad", "red", "lanczos", "time", "estimate"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-N 2", "no study is named"),
        ("--quad -N 0", "-N"),
        ("--quad -N 100000", "-N"),
        ("--quad --beta nan", "--beta"),
        ("--quad --beta -1", "--beta"),
        ("--quad --case morse", "without --estimate"),
        ("--estimate -K 5", "-K has no effect"),
        ("--estimate --case no-such-case", "no-such-case"),
        ("--quad --set R=4", "without a SPEC"),
        ("--quad missing.yaml", "missing.yaml"),
        ("--red -N 2 -N 8 -K 100000", "N = 8, K = 100000, with about "),
        ("--basis -N 3 -K 100000000000", "basis functions"),
        ("--time -K 1000000000000", "basis functions"),
        ("--quad -N 1 -K 10000000", "of memory"),
    ],
)
def test_bad_arguments(cli, tmp_path, words, cause):
    outcome = cli("errors", *words.split(), "-o", "study.h5")
    assert outcome.status == 2 and cause in outcome.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "words", "cause"),
    [
        ({"states": 2, "potential": [["x^2", "y"], ["y", "x^2"]]}, "--quad", "one electronic state"),
        ({"walls": {"x1": [0, 1]}, "L": None}, "--quad", "without walls"),
        ({"basis": "moving", "L": None}, "--quad", "a fixed basis"),
        ({"potential": "x1^2 + x2^2"}, "--quad -N 1", "with -N 1"),
        ({"potential": "log(x1 + 3)"}, "--red", "not finite"),
        ({"potential": "abs(x)", "R": 100, "L": 1}, "--quad", "Raise L to 9"),
        ({"t_end": 1e6}, "--time", "steps"),
        ({"potential": "1e12*x^2"}, "--lanczos", "radians"),
    ],
)
def test_specs_that_the_studies_cannot_use(cli, spec, changes, words, cause):
    outcome = cli("errors", spec(**changes), *words.split())
    assert outcome.status == 2 and cause in outcome.stderr and "mine.yaml:" in outcome.stderr
