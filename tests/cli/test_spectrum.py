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
    ]:
        outcome = cli("spectrum", *words)
        assert outcome.status == 2 and cause in outcome.stderr
