"""`hgsolve bench` on tiny cases: what it reports is complete and consistent. No test looks at a speed."""

import json
import math

import h5py
import pytest

from hgsolve.model.spec import load_spec
from hgsolve.studies.bench import product, race, sections
from hgsolve.studies.bench.chain import Chain
from hgsolve.studies.bench.settings import load_settings

FIXED = {"index_set": "total_degree", "K": 20, "integrator": "magnus4", "h": 0.05, "m": 10}
SPREAD_2 = load_settings("peers", full=False)[1]
TINY = {
    "product": [
        {"chain": {"dimension": 3}, "numerics": {"index_set": "total_degree", "K": 6}},
        {"chain": {"dimension": 5, "start": "local", "t_end": 0.1}, "numerics": {"tolerance": 1e-2}},
        {"chain": {"dimension": 30}, "numerics": {"index_set": "full", "K": 9}},
    ],
    "scaling": [{"set": "total_degree", "N": 2, "K": 8}, {"set": "total_degree", "N": 2, "K": 28}],
    "axes": [{"N": 4, "K": 3}],
    "tolerance": [
        {"name": "short", "chain": {"dimension": 2, "t_end": 0.5}, "tolerance": 1e-2, "fixed": FIXED}
    ],
    "reach": [{"name": "far-well", "tolerance": 1e-2}],
    "moving": load_settings("moving", full=False)[1:2],
    "startup": [{"name": "help", "imports": ["typer"], "rounds": 1}],
    "small": [
        {"name": "loop", "runs": 2, "tolerance": 1e-5},
        load_settings("small", full=False)[3] | {"corners": 50},
    ],
    "open_systems": [
        (DIMER := load_settings("open_systems", full=False)[2])
        | {"spec": DIMER["spec"] | {"t_end": 50}, "check": {"poles": 2, "depth": 5}}
        | {"qutip": DIMER["qutip"] | {"depth": 4}}
    ],
    "peers": [
        SPREAD_2
        | {
            "solvers": {
                "hgsolve": SPREAD_2["solvers"]["hgsolve"],
                "SciPy CSR": SPREAD_2["solvers"]["SciPy CSR"],
                "split operator": {"points": 8, "steps": 4},
                "QuSpin": {"K": 3},
                "QuTiP": "not run: too slow",
            }
        }
    ],
}


@pytest.fixture
def bench(cli, monkeypatch):
    monkeypatch.setattr(sections, "load_settings", lambda section, full: TINY[section])

    def rows(*words):
        outcome = cli("bench", "--json", *words)
        assert outcome.status == 0, outcome.stderr
        return outcome.json["rows"]

    return rows


@pytest.fixture
def spec_file(tmp_path):
    def write(**keys):
        path = tmp_path / "problem.yaml"
        path.write_text(json.dumps({"dimension": 2, "potential": "(x^2 + y^2)/2"} | keys))
        return path

    return write


def test_the_product_is_checked_against_the_matrix(bench, tmp_path):
    named, grown, too_large = bench("--product", "--output", "tables.h5")
    assert named["size"] == math.comb(9, 3)
    assert grown["set"] == "grown"
    for row in named, grown:
        assert row["difference"] < 1e-13
        assert row["speed"] == row["csr_ns"] / row["product_ns"]
    assert "speed" not in too_large
    assert "memory" in too_large["note"]
    with h5py.File(tmp_path / "tables.h5") as file:
        assert file["product/size"][0] == named["size"]


def test_a_wrong_product_gets_no_time(bench, cli, monkeypatch):
    right = product.csr_matrix
    monkeypatch.setattr(product, "csr_matrix", lambda *arguments: right(*arguments) * (1 + 1e-9))
    outcome = cli("bench", "--product")
    assert (outcome.status, outcome.stdout) == (1, "")
    assert "differs from the matrix's" in outcome.stderr


def test_scaling_compares_each_size_with_the_one_before(bench, tmp_path):
    small, large = bench("--scaling", "--plot", "scaling.png")
    assert (small["size"], large["size"], large["size_growth"]) == (45, 435, 435 / 45)
    assert large["time_growth"] == pytest.approx(435 * large["product_ns"] / (45 * small["product_ns"]))
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")


def test_sections_run_in_their_order(bench):
    axes, tolerance, startup, reach = bench("--reach", "--startup", "--tolerance", "--axes")
    assert (axes["study"], axes["size"]) == ("axes", 19)
    assert (tolerance["fixed_size"], startup["case"]) == (231, "help")
    assert max(tolerance["error_estimate"], reach["error_estimate"]) <= 1e-2
    assert tolerance["slowdown"] == tolerance["seconds"] / tolerance["fixed_seconds"]


def test_the_moving_basis_and_the_grid_both_meet_the_tolerance(bench):
    rows = bench("--moving")
    assert [row["solver"] for row in rows] == ["moving basis", "fitted grid"]
    assert all(1e-10 < row["error"] < 1e-5 for row in rows)


def test_only_solvers_that_reach_the_accuracy_are_ranked(bench, monkeypatch):
    monkeypatch.setattr(race, "find_spec", lambda library: None if library == "quspin" else library)
    own, csr, grid, quspin, qutip = bench("--peers", "--case", "spread-2")
    assert max(own["error"], csr["error"]) < 1e-6 < grid["error"]
    assert (csr["speed"], own["speed"]) == (1, csr["seconds"] / own["seconds"])
    assert 0 < own["setup_seconds"] < own["seconds"]
    assert "speed" not in grid
    assert "missing" in quspin["note"]
    assert qutip["note"] == "not run: too slow"


def test_a_spec_with_states_and_a_shifted_basis_has_a_matrix(bench, spec_file, tmp_path):
    potential = [["x^2 + y^2", "0.1*sin(t)*x*y"], ["0.1*sin(t)*x*y", "x^2 + y^4 + 1"]]
    path = spec_file(states=2, potential=potential, mass=[1, 2], S=[1.1, 0.9], center=0.2, K=20, h=0.1, m=8)
    run, timed = bench(path)
    assert (run["steps"], timed["size"]) == (10, 2 * run["size"])
    assert timed["difference"] < 1e-13
    assert [row["study"] for row in bench(path, "--product", "--set", "K=10")] == ["product"]
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_a_spec_without_a_matrix_is_still_timed(bench, spec_file):
    (row,) = bench(spec_file(potential="x^2 + cos(x - y)", K=8), "--product")
    assert row["product_ns"] > 0
    assert row["note"] == "only polynomials are assembled"


def test_levels_are_timed_and_reported(bench, spec_file):
    rows = bench(spec_file(energy_tolerance=1e-6), "--levels", 3)
    assert [row["energy"] for row in rows if row["study"] == "levels"] == pytest.approx([1, 2, 2], abs=1e-6)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--levels", "3"], "--levels needs a SPEC"),
        (["problem.yaml", "--peers"], "--peers is for the built-in cases"),
        (["absent.yaml"], "absent.yaml"),
        (["--peers", "--case", "spread-3"], "spread-2, spread-4"),
        (["--axes", "--plot", "axes.png"], "nothing to plot"),
    ],
)
def test_bad_usage_is_refused_before_any_work(cli, tmp_path, words, cause):
    outcome = cli("bench", *words)
    assert outcome.status == 2
    assert cause in outcome.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_an_open_system_agrees_with_qutip(bench):
    pytest.importorskip("qutip")
    [row] = bench("--peers", "--case", "dimer")
    assert row["distance"] < 1e-3 and row["speed"] > 0


def test_the_settings_are_valid_specs_and_long_rows_need_full():
    for entry in load_settings("peers", full=True):
        for solver in (name for name in entry["solvers"] if name.startswith("hgsolve")):
            spec = load_spec(Chain(**entry["chain"]).spec(**entry["solvers"][solver]))
            assert spec.problem.dimension == entry["chain"]["dimension"]
    assert len(load_settings("scaling", full=False)) < len(load_settings("scaling", full=True))


def test_small_runs_agree_with_their_script(bench):
    loop, table = bench("--small")
    assert loop["difference"] < 1e-3 and loop["ratio"] == loop["seconds"] / loop["script_seconds"]
    assert table["error_estimate"] <= 1e-6
