"""Each piece of advice is followed, and the run must get better."""

import itertools
from pathlib import Path

import pytest
import yaml

WELL = {"dimension": 1, "potential": "x^2/2 + 0.05*x^4", "initial": {"position": 1}, "output": {"every": 1}}
DRIVEN = WELL | {"potential": "x^2/2 + x*sin(3*t)", "K": 40}
TORSION = WELL | {"potential": "1 - cos(x)", "K": 50}
CHAIN = WELL | {"dimension": 4, "potential": "sum(x[l]^2/2, l, 1, N) + 0.3*sum(x[l]*x[l+1], l, 1, N-1)"}
GRID = WELL | {"basis": "grid", "tolerance": 1e-6}
SPARSE = WELL | {"basis": "fixed", "tolerance": 1e-4}


@pytest.fixture
def run(cli):
    numbers = itertools.count()

    def outcome(spec, command="run", *words):
        path = Path(f"{next(numbers)}.yaml")
        path.write_text(yaml.safe_dump({key: value for key, value in spec.items() if value is not None}))
        return cli(command, path, "--json", *words)

    return outcome


FOLLOWED = {
    "a lower tolerance": (WELL | {"tolerance": 1e-2}, {"tolerance": 1e-4}),
    "a larger K shrinks": (WELL | {"K": 8}, {"K": 20}),
    "larger index_set.caps": (SPARSE | {"index_set": {"caps": 8}}, {"index_set": {"caps": 20}}),
    "a smaller h": (DRIVEN | {"h": 0.5}, {"h": 0.1}),
    "of higher order": (DRIVEN | {"h": 0.2, "integrator": "magnus2"}, {"integrator": "cf4"}),
    "a larger m": (WELL | {"K": 40, "h": 0.5, "m": 4}, {"m": 40}),
    "a larger R": (TORSION | {"R": 4, "L": 12}, {"R": 24}),
    "`product: galerkin`": (
        TORSION | {"R": 8, "L": 12, "product": "insertion"},
        {"product": "galerkin", "R": 24},
    ),
    "a larger max_rank": (CHAIN | {"basis": "tensor", "K": 12, "max_rank": 1}, {"max_rank": 4}),
    "more `points` on x1": (GRID | {"points": 24, "box": {"x1": [-8, 8]}, "tolerance": 1e-3}, {"points": 64}),
    "upper end of the `box`": (
        GRID | {"potential": 0, "initial": {"momentum": 4}, "box": {"x1": [-12, 6]}},
        {"box": {"x1": [-12, 15]}},
    ),
    "max_size is 10": (SPARSE | {"max_size": 10}, {"max_size": 100}),
    "`basis: grid` suits": (
        SPARSE | {"potential": "x^2/2 + 2*step(x)", "tolerance": 1e-3},
        {"basis": "grid"},
    ),
    "`basis: grid` (without `S`) suits": (
        SPARSE | {"potential": "x^2/2 + 2*step(x)", "tolerance": 1e-3, "S": 1},
        {"basis": "grid", "S": None},
    ),
    "smooth it": (SPARSE | {"potential": "x^2/2 + 2*step(x)"}, {"potential": "x^2/2 + 1 + tanh(2*x)"}),
    "`basis: fixed` may do better": (
        {
            "dimension": 1,
            "potential": "(x^2 - 4)^2/4",
            "t_end": 2,
            "basis": "moving",
            "K": 16,
            "tolerance": 1e-2,
        },
        {"basis": "fixed"},
    ),
}


@pytest.mark.parametrize("words", FOLLOWED)
def test_the_error_falls(run, words):
    spec, change = FOLLOWED[words]
    first = run(spec).json
    assert words in f"{first['advice']} {first['shortfall']}"
    assert run(spec | change).json["error_estimate"] < first["error_estimate"] / 2


def test_a_moving_basis_is_smaller_where_it_is_advised(run):
    spec = SPARSE | {"potential": "x^2/2", "initial": {"position": 12}}
    first = run(spec)
    assert "`basis: moving`" in first.stderr
    assert run(spec | {"basis": "moving"}).json["size"] < first.json["size"] / 10


def test_a_basis_that_would_be_refused_is_not_advised(run, cases):
    spec = yaml.safe_load((cases / "numbers/advice-moving.yaml").read_text())
    outcome = run(spec | {"output": {"every": "fs"}})
    assert outcome.status == 0 and "moving" not in outcome.stderr


def test_a_mass_in_the_kinetic_energy_needs_no_key(run, cases):
    outcome = run(yaml.safe_load((cases / "numbers/advice-mass.yaml").read_text()), "eigen", "--levels", 1)
    assert "warning" not in outcome.stderr
    assert outcome.json["energies"] == pytest.approx([0.25], abs=1e-6)


@pytest.mark.parametrize("basis", [None, "fixed", "grid", "tensor"])
def test_a_mass_that_varies_raises_no_false_alarm(run, cases, basis):
    spec = yaml.safe_load((cases / "numbers/false-alarm.yaml").read_text())
    assert run(spec | {"basis": basis}).status == 0
