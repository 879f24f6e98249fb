"""`hgsolve compare`."""

import pytest
import yaml

import hgsolve

DRIVEN = {"dimension": 1, "potential": "x^2/2 + 0.05*x^4 - x*sin(2*t)", "t_end": 2, "output": {"every": 1}}


@pytest.mark.parametrize("order", [2, 4])
def test_a_sweep_over_h_shows_the_order(cli, tmp_path, order):
    spec = DRIVEN | {"K": 24, "m": 25, "integrator": f"magnus{order}", "sweep": {"h": [0.0125, 0.05, 0.025]}}
    (tmp_path / "steps.yaml").write_text(yaml.safe_dump(spec))
    assert cli("sweep", "steps.yaml").status == 0
    rows = cli("compare", "runs/steps", "--json", "--plot", "order.png").json["rows"]
    assert [row["value"] for row in rows] == [0.05, 0.025, 0.0125]
    assert rows[1]["order"] == pytest.approx(order, abs=0.1)
    assert (tmp_path / "order.png").stat().st_size > 5000
    assert "order" in cli("compare", "runs/steps").stdout


def test_any_mix_of_bases_agrees_within_the_estimates(cli):
    bases = "moving", "grid", "tensor", "fixed"
    for basis in bases:
        hgsolve.run(DRIVEN | {"basis": basis, "tolerance": 1e-7 if basis == "fixed" else 1e-3}, f"{basis}.h5")
    *rows, last = cli("compare", *(f"{basis}.h5" for basis in bases), "--json").json["rows"]
    assert last["distance"] == 0
    for row in rows:
        assert 1e-7 < row["distance"] <= row["error_estimate"]
        assert 0 < row["differences"]["autocorrelation"] <= row["error_estimate"]


def test_other_problems_are_refused_with_the_keys_that_differ(cli):
    hgsolve.run(DRIVEN | {"K": 20}, "one.h5")
    hgsolve.run(DRIVEN | {"K": 22, "mass": 2}, "other.h5")
    outcome = cli("compare", "one.h5", "other.h5")
    assert (outcome.status, "differ in mass" in outcome.stderr) == (2, True)


def test_the_free_phase_of_a_complex_level_is_no_distance(cli):
    spec = {"dimension": 1, "periodic": {"x1": [0, "2*pi"]}, "kinetic": "(p1 - 0.3)^2/2", "t_end": 1}
    spec |= {"potential": "cos(x - 1)", "initial": {"type": "eigenstate", "level": 1}, "tolerance": 1e-6}
    for basis in ("grid", "tensor", "fixed"):
        hgsolve.run(spec | {"basis": basis}, f"{basis}.h5")
    rows = cli("compare", "grid.h5", "tensor.h5", "fixed.h5", "--json").json["rows"]
    assert max(row["distance"] for row in rows) < 2e-6
