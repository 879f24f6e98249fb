"""`hgsolve spectrum` on real runs. A displaced oscillator has lines at n + 1/2, with Poisson's weights."""

import numpy as np
import pytest
from scipy.stats import poisson

SPEC = """
dimension: 1
potential: x^2/2 + 100
initial: {type: gaussian, position: 1.6}
K: 18
t_end: 30
output: {every: 0.3, coefficients: none}
"""


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "spec.yaml").write_text(SPEC)

    def run_with(*changes):
        words = [word for change in changes for word in ("--set", change)]
        assert cli("run", "spec.yaml", "-o", "out.h5", "--resume", *words).status == 0

    return run_with


def assert_is_the_ladder(outcome, accuracy):
    energies, weights = np.array([[peak["energy"], peak["weight"]] for peak in outcome.json["peaks"]]).T
    expected = poisson.pmf(np.arange(20), 1.6**2 / 2)
    levels = np.argsort(-expected)[: len(energies)]
    assert len(levels) >= 5
    assert energies == pytest.approx(100.5 + levels, abs=accuracy)
    assert weights == pytest.approx(expected[levels], abs=accuracy / 10)
    assert (outcome.json["warnings"], outcome.stderr) == ([], "")


@pytest.mark.parametrize(
    "stages",
    [[[]], [["t_start=7", "t_end=-23"]], [["t_end=30.11"]], [["t_end=10.05"], []], [["basis=moving"]]],
    ids=["plain", "backward", "last row off the grid", "extended", "moving"],
)
def test_peaks_are_a_thousand_times_finer_than_the_fourier_spacing(cli, run, stages):
    for changes in stages:
        run(*changes)
    assert_is_the_ladder(cli("spectrum", "out.h5", "--json"), 1e-3 * 2 * np.pi / 30)


def test_no_window_or_damping_makes_a_false_peak(cli, run):
    run()
    for window in ("none", "cosine", "hann", "blackman", "gaussian"):
        for damping in ([], ["--damping", 15]):
            assert_is_the_ladder(cli("spectrum", "out.h5", "--json", "--window", window, *damping), 5e-3)


@pytest.mark.parametrize("basis", ["fixed", "moving"])
def test_the_aliasing_warning_gives_a_spacing_that_works(cli, run, tmp_path, basis):
    run("output.every=1.5", f"basis={basis}")
    outcome = cli("spectrum", "out.h5")
    assert outcome.status == 0 and "too far apart" in outcome.stderr
    (tmp_path / "out.h5").unlink()
    run("output.every=" + outcome.stderr.split("output.every: ")[1].split()[0], f"basis={basis}")
    assert_is_the_ladder(cli("spectrum", "out.h5", "--json"), 1e-3)


@pytest.mark.parametrize(
    "changes, words",
    [
        (["potential=x^2/2 + 0.1*x*sin(t)", "t_end=9"], "depends on time"),
        (["potential=x^2/2 + 0.05*x^4", "K=4", "initial={type: hermite, k: [4]}"], "error estimate"),
    ],
)
def test_a_doubt_is_named_and_not_taken_for_aliasing(cli, run, changes, words):
    run(*changes)
    (warning,) = cli("spectrum", "out.h5", "--json").json["warnings"]
    assert words in warning


def test_the_curve_is_saved_and_cropped(cli, run, tmp_path):
    run()
    outcome = cli("spectrum", "out.h5", "--zero", 100.5, "--range", -0.5, 1.5, "-o", "a.csv", "-o", "a.svg")
    assert [line.split()[1] for line in outcome.stdout.splitlines()[1:3]] == ["1.00000", "0.00000"]
    curve = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert np.trapezoid(curve["intensity"], curve["energy"]) == pytest.approx(poisson.cdf(1, 1.28), abs=1e-3)
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_mistakes_are_refused(cli, run):
    run()
    cli("eigen", "spec.yaml", "-o", "levels.h5")
    for words, cause in [
        (["levels.h5"], "holds levels"),
        (["spec.yaml"], "no hgsolve result"),
        (["out.h5", "--damping", 0], "above zero"),
        (["out.h5", "--range", 0, 5], "holds nothing"),
        (["out.h5", "-o", "out.h5"], ".csv"),
        (["out.h5", "--dataset", "postion"], "`position`"),
        (["out.h5", "--dataset", "basis_size"], "constant"),
        (["out.h5", "--fundamental", 1], "needs --dataset"),
    ]:
        outcome = cli("spectrum", *words)
        assert outcome.status == 2 and cause in outcome.stderr


def test_a_drive_is_named_beside_an_absorber(cli, cases):
    for potential, is_driven in (("x^2/2 + 0.1*x*sin(t)", True), ("x^2/2 + 0.1*x", False)):
        spec = cases / "numbers/spectrum-driven.yaml"
        cli("run", spec, "-o", "a.h5", "--overwrite", "--set", f"potential={potential}", "--set", "t_end=9")
        assert ("depends on time" in cli("spectrum", "a.h5").stderr) == is_driven


def test_a_dataset_shows_the_drive_and_the_oscillators_own_frequency(cli, run, tmp_path):
    # x'' + x = 0.8 cos 3t from rest at 0.2 gives x = 0.3 cos t − 0.1 cos 3t.
    run("potential=x^2/2 - 0.8*x*cos(3*t)", "initial.position=0.2", "t_end=60", "output.every=0.1", "h=0.02")
    words = "--dataset", "position[1]", "--fundamental", 1, "-o", "a.csv", "-o", "a.svg"
    answer = cli("spectrum", "out.h5", "--json", *words).json
    found = [[peak[key] for key in ("order", "amplitude", "weight")] for peak in answer["peaks"][:2]]
    assert np.array(found) == pytest.approx(np.array([[1, 0.3, 0.9], [3, 0.1, 0.1]]), abs=1e-3)
    assert not answer["warnings"] and all(peak["weight"] < 1e-8 for peak in answer["peaks"][2:])
    curve = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert curve["intensity"].max() == pytest.approx((0.3 * 60 / 4) ** 2, rel=5e-3)
    assert "order" in cli("spectrum", "out.h5", *words[:4]).stdout


@pytest.mark.parametrize(
    "changes", [["output.every=3"], ["output.every=5"], ["output.every=5", "initial.position=0.1"]]
)
def test_rows_too_far_apart_for_a_dataset_are_refused_with_a_spacing_that_works(cli, run, tmp_path, changes):
    run("t_end=150", *changes)
    outcome = cli("spectrum", "out.h5", "--dataset", "position")
    assert outcome.status == 2 and "too far apart" in outcome.stderr
    (tmp_path / "out.h5").unlink()
    run("t_end=150", *changes, "output.every=" + outcome.stderr.split("output.every: ")[1].split()[0])
    peak = cli("spectrum", "out.h5", "--dataset", "position", "--json").json["peaks"][0]
    assert peak["energy"] == pytest.approx(1, abs=1e-4)
