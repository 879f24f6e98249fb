"""Transition moments and infrared intensities, from `eigen` and from `spectrum`."""

import numpy as np
import pytest
import yaml

import hgsolve

OSCILLATOR = {
    "units": {"energy": "cm-1", "time": "fs", "dipole": "debye"},
    "dimension": 1,
    "frequencies": 1600,
    "potential": "800*x^2",
}
# The textbook's 2.5066 km/mol for each cm⁻¹ and D², with |⟨1|0.1 x|0⟩|² = 0.01/2.
INTENSITY = 2.5066 * 1600 * 0.005


@pytest.mark.parametrize("basis", ["fixed", "grid", "tensor"])
def test_from_the_levels(cli, tmp_path, basis):
    spec = OSCILLATOR | {"observables": {"dipole": "1.8 + 0.1*x"}, "energy_tolerance": 1e-6, "basis": basis}
    (tmp_path / "mode.yaml").write_text(yaml.safe_dump(spec))
    answer = cli("eigen", "mode.yaml", "--levels", 3, "--json").json
    assert answer["intensities"] == pytest.approx([0, INTENSITY, 0], abs=1e-3)
    steps = 0.1 * np.diag([0.5**0.5, 1], 1)
    assert abs(hgsolve.load(answer["output"])["dipole"]) == pytest.approx(
        1.8 * np.eye(3) + steps + steps.T, abs=1e-5
    )
    sticks = cli("spectrum", answer["output"], "--output", "sticks.png", "--json").json["peaks"]
    assert sticks[0]["intensity"] == pytest.approx(INTENSITY, rel=1e-4)
    assert (tmp_path / "sticks.png").exists()


@pytest.mark.parametrize("basis", ["fixed", "grid", "tensor"])
def test_from_a_run(cli, basis):
    initial = {"type": "eigenstate", "apply": "0.1*x"}
    spec = OSCILLATOR | {"initial": initial, "t_end": 300, "output": {"every": 2}, "tolerance": 1e-4}
    hgsolve.run(spec | {"basis": basis}, "mode.h5")
    assert cli("spectrum", "mode.h5", "--json").json["peaks"][0]["intensity"] == pytest.approx(
        INTENSITY, rel=1e-3
    )
