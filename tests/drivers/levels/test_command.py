"""`hgsolve eigen` as a batch job: its file, its refusals, and stopping and resuming."""

import itertools

import numpy as np
import pytest

from hgsolve.jobs.eigen import find_levels
from hgsolve.model.spec import load_spec
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.result import load
from hgsolve.runtime.monitor import Monitor

PROBLEM = "dimension: 3\npotential: x^4 + y^2 + z^2/3 + x*y*z/5 + y^4/9 + z^4/9\n"
GIVEN, GROWING = "K: 20\nindex_set: total_degree\n", "energy_tolerance: 1e-5\n"


@pytest.fixture
def spec(tmp_path):
    def write(text):
        (path := tmp_path / "well.yaml").write_text(text)
        return path

    return write


class Killed(BaseException):
    pass


class Stopping(Monitor):
    def __init__(self, after, kill):
        self._calls, self._after, self._kill = itertools.count(), after, kill

    def stop_requested(self):
        if (due := next(self._calls) >= self._after) and self._kill:
            raise Killed
        return due


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("basis", [GIVEN, GROWING])
def test_a_search_that_is_stopped_again_and_again_ends_like_an_unbroken_one(tmp_path, basis, kill):
    loaded = load_spec(PROBLEM + basis + "output: {checkpoint_seconds: 1e-9}\n", purpose="eigen")
    unbroken, path = load(find_levels(loaded, 4, tmp_path / "whole.h5").output), tmp_path / "broken.h5"
    for after in (4, 6, 9, 12, 1000):
        try:
            if find_levels(loaded, 4, path, resume=True, monitor=Stopping(after, kill)).status == "complete":
                break
        except Killed:
            pass
        assert load(path).status == ("running" if kill else "interrupted")
    assert after > 9
    np.testing.assert_allclose(load(path).energies, unbroken.energies, atol=1e-12, rtol=0)
    np.testing.assert_allclose(load(path).coefficients, unbroken.coefficients, atol=1e-9, rtol=0)
    np.testing.assert_allclose(load(path).errors, unbroken.errors, rtol=0.1)


def test_the_result_holds_the_eigenfunctions_and_a_spec_that_reruns_it(cli, spec):
    oscillator = spec("dimension: 1\npotential: 2*(x - 3)^2\nenergy_tolerance: 1e-9\n")
    answer = cli("eigen", oscillator, "--levels", 2, "--json").json
    result, x = load(answer["output"]), np.linspace(1, 5, 9)
    assert answer["energies"] == pytest.approx([1, 3])
    assert result.coefficients.shape == (2, answer["size"])
    assert result.psi(x) == pytest.approx((2 / np.pi) ** 0.25 * np.exp(-((x - 3) ** 2)), abs=1e-5)
    again = cli("eigen", spec(result.spec), "--levels", 2, "--json", "--output", "again.h5").json
    assert again["energies"] == answer["energies"]


def test_resume_leaves_a_complete_result_alone_unless_more_levels_are_wanted(cli, spec, tmp_path):
    command, path = ("eigen", spec(PROBLEM + GROWING), "--json"), tmp_path / "runs" / "well.h5"
    first = cli(*command, "--resume", "-n", 2).json
    before = path.read_bytes()
    assert cli(*command, "-n", 2).status == 2
    assert cli(*command, "--resume", "-n", 2).json == first
    assert cli(*command, "--resume", "-n", 1).json["energies"] == first["energies"][:1]
    assert cli(*command, "--resume", "--set", "energy_tolerance=1e-3").status == 2
    assert path.read_bytes() == before
    assert len(cli(*command, "--resume", "-n", 3).json["energies"]) == len(load(path)) == 3


def test_a_second_writer_is_refused(cli, spec, tmp_path):
    with claim(tmp_path / "held.h5"):
        outcome = cli("eigen", spec(PROBLEM + GIVEN), "--output", "held.h5")
    assert outcome.status == 2
    assert "another hgsolve" in outcome.stderr


def test_a_missed_tolerance_is_status_3_also_when_resumed(cli, spec):
    for _ in range(2):
        outcome = cli("eigen", spec(PROBLEM + GROWING + "max_size: 30\n"), "--resume")
        assert outcome.status == 3
        assert "max_size is 30" in outcome.stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("K: 1\n", "well.yaml:3: K: 5 levels are asked for, and this basis has only 4 functions"),
        ("max_size: 3\n" + GROWING, "well.yaml:3: max_size: 5 levels are asked for"),
        ("product: insertion\nK: 9\nR: 4\nL: 9\n", "well.yaml:3: product: `insertion` is not Hermitian"),
    ],
)
def test_bad_input_names_its_line_and_writes_nothing(cli, spec, tmp_path, keys, words):
    outcome = cli("eigen", spec(PROBLEM + keys), "--levels", 5)
    assert outcome.status == 2
    assert words in outcome.stderr
    assert not (tmp_path / "runs").exists()


def test_as_many_levels_as_functions(cli, spec):
    oscillator = spec("dimension: 1\npotential: x^2/2\nK: 4\n")
    assert cli("eigen", oscillator, "--levels", 5, "--json").json["energies"] == pytest.approx(
        np.arange(5) + 0.5
    )


@pytest.mark.parametrize("basis", [None, "fixed", "tensor"])
def test_a_stopped_search_of_format_2_resumes(cli, cases, tmp_path, basis):
    folder, name = (
        cases.parent / "results" / "stepped",
        f"line-levels{f'-{basis}' if basis else ''}-stopped.h5",
    )
    (tmp_path / name).write_bytes((folder / name).read_bytes())
    settings = ["--set", "energy_tolerance=1e-8", *(["--set", f"basis={basis}"] if basis else [])]
    outcome = cli("eigen", folder / "line.yaml", *settings, "-n", 3, "-o", name, "--resume", "--json")
    assert outcome.status == 0, outcome.stderr
    assert outcome.json["energies"] == pytest.approx(load(folder / "line-levels.h5").energies, abs=2e-8)
