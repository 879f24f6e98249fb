"""Why a sparse basis stops growing, and that it says the true cause."""

import pytest
import yaml

SPARSE = {"dimension": 1, "basis": "fixed", "tolerance": 1e-5, "output": {"every": 1}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": "x^2/2 + 3*step(x)"}, "a kink or a jump"),
        ({"potential": "x^2/2 - x^3", "t_end": 5}, "unbounded below"),
        ({"potential": "x^4", "max_size": 12}, "max_size is 12"),
        ({"potential": "x^4", "index_set": {"caps": 11}}, "index_set.caps"),
    ],
)
def test_the_cause_is_named(cli, tmp_path, keys, cause):
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(SPARSE | keys))
    outcome = cli("run", "spec.yaml", "--json")
    assert outcome.status == 3
    assert cause in outcome.json["shortfall"]


def test_a_barrier_costs_nothing_before_the_packet_reaches_it(cli, tmp_path):
    spec = SPARSE | {
        "potential": "5*step(x - 9)*step(10 - x)",
        "t_end": 0.2,
        "S": 0.5,
        "K": 120,
        "tolerance": 1e-7,
    }
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    assert cli("run", "spec.yaml").status == 0


def test_a_smooth_potential_is_not_blamed_for_a_jump(cli, tmp_path):
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(SPARSE | {"potential": "x^2/2 + 3*exp(-(x/0.01)^2)"}))
    outcome = cli("run", "spec.yaml", "--json")
    assert outcome.status == 3
    assert "jump" not in outcome.stderr and "basis: grid" in outcome.stderr
