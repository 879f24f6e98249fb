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


def test_an_intensity_does_not_depend_on_the_zero(cli, cases):
    cli("run", cases / "numbers/spectrum-zero.yaml", "-o", "a.h5")
    for zero in ([], ["--zero", 2000], ["--zero", -50]):
        peak = cli("spectrum", "a.h5", "--json", *zero).json["peaks"][0]
        assert peak["intensity"] == pytest.approx(42.256, abs=2e-3)


def test_a_start_that_is_no_eigenstate_needs_its_energy(cli):
    initial = {"type": "gaussian", "apply": "0.1*x"}
    hgsolve.run(OSCILLATOR | {"initial": initial, "t_end": 300, "output": {"every": 2}, "K": 8}, "a.h5")
    answer = cli("spectrum", "a.h5", "--json", "--zero", 5).json
    assert "intensity" not in answer["peaks"][0] and "--source-energy" in answer["warnings"][0]
    (peak,) = cli("spectrum", "a.h5", "--json", "--zero", 5, "--source-energy", 800).json["peaks"]
    assert peak["intensity"] == pytest.approx(INTENSITY, rel=1e-3)


def test_the_options_act_on_sticks(cli, tmp_path):
    hgsolve.eigen(OSCILLATOR | {"observables": {"dipole": "0.1*x + x^2"}, "K": 12}, 4, "a.h5")

    def levels(*words):
        return [peak["level"] for peak in cli("spectrum", "a.h5", "--json", *words).json["peaks"]]

    assert levels() == [2, 1, 3]
    assert (levels("--peaks", 1), levels("--min-weight", 1e-3)) == ([2], [2, 1])
    assert levels("--range", 1000, 2000, "-o", "a.csv", "-o", "a.svg") == [1]
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 2
    (peak,) = cli("spectrum", "a.h5", "--json", "--zero", 2000, "--range", 0, 500).json["peaks"]
    assert (peak["from_zero"], peak["intensity"]) == pytest.approx((400, INTENSITY), rel=1e-4)
    assert "holds nothing" in cli("spectrum", "a.h5", "--range", 0, 500).stderr
    assert "1600.0000" in cli("spectrum", "a.h5").stdout


def test_a_digit_that_may_not_hold_has_its_error_beside_it(cli, tmp_path):
    def answers(K):
        keys = {"potential": "x^4 + x", "observables": {"dipole": "x"}, "K": K}
        (tmp_path / "well.yaml").write_text(yaml.safe_dump(keys | {"dimension": 1, "basis": "fixed"}))
        words = "eigen", "well.yaml", "--levels", 2, "--overwrite"
        return cli(*words).stdout, cli(*words, "--json").json

    (text, rough), (_, fine) = answers(8), answers(70)
    assert f"{rough['strengths'][1]:.4e} ± {rough['strength_errors'][1]:.1e}" in text
    assert 1e-7 < abs(rough["strengths"][1] - fine["strengths"][1]) <= rough["strength_errors"][1]
    means = [answer["expectation_values"]["dipole"][0] for answer in (rough, fine)]
    assert abs(means[0] - means[1]) <= rough["expectation_errors"]["dipole"][0]
    (peak,) = cli("spectrum", fine["output"], "--json").json["peaks"]
    assert peak["error_strength"] == fine["strength_errors"][1] < 1e-4
