"""`observable_tolerance`, against a driven oscillator's closed form and against assembled matrices."""

import signal
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

import hgsolve
from hgsolve.jobs import running
from hgsolve.jobs.run import propagate
from hgsolve.model.spec import load_spec
from hgsolve.results.storage.checkpoint import read_checkpoint
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.monitor import Monitor
from hgsolve.studies.estimate.random_cases import random_case
from hgsolve.studies.estimate.reference import reference_of
from hgsolve.studies.estimate.study import observed_rows

DRIVEN = {
    "dimension": 1,
    "potential": "x^2/2 - 0.6*cos(t)*x",
    "t_end": 4,
    "observables": {"wave": "cos(x)"},
    "output": {"every": 0.5},
    "observable_tolerance": 1e-5,
}
QUARTIC = {
    "dimension": 1,
    "potential": "x^2/2 + 0.1*x^4",
    "initial": {"position": 1},
    "t_end": 4.2,
    "output": {"every": 0.4},
    "observable_tolerance": {"autocorrelation": 1e-4},
}
X = np.linspace(-10, 10, 161)
BASES = "fixed", "moving", "grid", "tensor"


def holds(result, name, exact, tolerance):
    errors = result[f"error_{name}"]
    assert errors.shape == result[name].shape
    assert (abs(result[name] - exact) <= errors + 1e-12).all() and errors.max() <= tolerance


def files_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def wave(result):
    return np.exp(-1 / 4) * np.cos(0.3 * result.time * np.sin(result.time))


def hamiltonian(potential):
    """In the sinc functions on X."""
    apart = np.subtract.outer(*[np.arange(X.size)] * 2)
    kinetic = np.where(apart, (-1.0) ** apart / np.maximum(apart**2, 1), np.pi**2 / 6) / (X[1] - X[0]) ** 2
    return kinetic + np.diag(potential)


def states(matrix, start, times):
    return np.array([expm(-1j * t * matrix) @ start for t in times]) / np.linalg.norm(start)


def quartic_autocorrelation(times):
    energies, vectors = np.linalg.eigh(hamiltonian(X**2 / 2 + 0.1 * X**4))
    weights = (np.exp(-((X - 1) ** 2) / 2) @ vectors) ** 2
    return np.exp(-1j * np.outer(times, energies)) @ weights / weights.sum()


@pytest.fixture
def run(cli, tmp_path):
    def invoke(spec, *words):
        (tmp_path / "a.yaml").write_text(yaml.safe_dump(spec))
        return cli("run", "a.yaml", "-o", "out/a.h5", *words)

    return invoke


class Stop(Monitor):
    """It asks to stop, or raises, halfway through one rung."""

    def __init__(self, rung, error=None):
        self.rung, self.error, self.is_due, self.lines = rung, error, False, []

    def progress(self, fraction, detail):
        self.lines.append(detail)
        self.is_due = detail.startswith(f"refinement {self.rung}") and fraction > 0.4

    def stop_requested(self):
        if self.is_due and self.error:
            raise self.error
        return self.is_due


@pytest.mark.parametrize("basis", BASES)
def test_every_basis_meets_it(basis, tmp_path):
    result = hgsolve.run(DRIVEN | {"basis": basis}, tmp_path / "a.h5")
    holds(result, "wave", wave(result), 1e-5)
    assert files_in(tmp_path) == ["a.h5"]


def test_one_number_is_for_the_populations_and_what_is_absorbed():
    spec = {
        "dimension": 1,
        "states": 2,
        "potential": [["x^2/2", 0.4], [0.4, "x^2/2 + x"]],
        "absorbers": {"right": "0.2*(1 + tanh(x - 1))"},
        "t_end": 2,
        "output": {"every": 1},
    }
    result, shared = (
        hgsolve.run(spec | {"observable_tolerance": 1e-4}),
        X**2 / 2 - 0.2j * (1 + np.tanh(X - 1)),
    )
    coupling = 0.4 * np.eye(X.size)
    matrix = np.block([[hamiltonian(shared), coupling], [coupling, hamiltonian(shared + X)]])
    exact = (
        (abs(states(matrix, np.append(np.exp(-(X**2) / 2), 0 * X), result.time)) ** 2)
        .reshape(3, 2, -1)
        .sum(2)
    )
    holds(result, "populations", exact, 1e-4)
    assert (abs(result.absorbed.sum((1, 2)) + exact.sum(1) - 1) <= result.error_absorbed.sum((1, 2))).all()


@pytest.mark.parametrize(
    "initial",
    [
        {"type": "eigenstate", "potential": "x^2/2"},
        {"type": "expression", "psi": "exp(-x^2/2)"},
        {"type": "hermite", "k": 0},
    ],
    ids=lambda initial: initial["type"],
)
def test_any_start(initial):
    result = hgsolve.run(DRIVEN | {"initial": initial})
    holds(result, "wave", wave(result), 1e-5)


@pytest.mark.parametrize(("tolerance", "status"), [(1e-8, 0), (1e-2, 3)])
def test_the_error_of_an_earlier_result_counts(run, tmp_path, tolerance, status):
    hgsolve.run(DRIVEN | {"observable_tolerance": None, "tolerance": tolerance, "t_end": 1}, "first.h5")
    outcome = run(DRIVEN | {"initial": {"type": "file", "path": "first.h5"}, "t_start": 1})
    assert outcome.status == status and ("first.h5" in outcome.stderr) == bool(status)
    holds(result := hgsolve.load("out/a.h5"), "wave", wave(result), np.inf)


def test_a_short_pulse_between_unchecked_steps_is_met():
    """Close rows keep a grid's steps short, and most of them then go unchecked."""
    keys = {"potential": "x^2/2 - 30*exp(-((t - 1.013)/0.02)^2)*x", "t_end": 2, "output": {"every": 0.01}}
    result = hgsolve.run(DRIVEN | keys | {"basis": "grid", "observable_tolerance": {"position": 1e-7}})
    after = result.time > 1.2
    exact = 0.6 * np.sqrt(np.pi) * np.exp(-1e-4) * np.sin(result.time[after] - 1.013)
    assert (abs(result.position[after, 0] - exact) <= result.error_position[after, 0]).all()


def test_a_halved_result_is_not_taken_for_a_whole_one(run):
    assert run(QUARTIC).status == 0
    outcome = run(QUARTIC | {"observable_tolerance": None, "tolerance": 1e-6}, "--resume")
    assert outcome.status == 2 and "tolerance" in outcome.stderr


def test_a_halved_result_is_no_start_at_its_end(tmp_path):
    with pytest.warns(UserWarning, match="half of the time"):
        start = {"type": "file", "path": hgsolve.run(QUARTIC, tmp_path / "half.h5").path}
    with pytest.raises(ValueError, match="half of its span"):
        hgsolve.run(QUARTIC | {"initial": start})


def test_both_tolerances_are_met():
    result = hgsolve.run(DRIVEN | {"observable_tolerance": 1e-2, "tolerance": 1e-7})
    holds(result, "wave", wave(result), 1e-2)
    assert result.error_estimate[-1] <= 1e-7


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"K": 3}, "larger K"),
        ({"max_size": 4, "basis": "fixed"}, "max_size"),
        ({"max_size": 18, "basis": "grid"}, "max_size"),
        ({"h": 0.5, "integrator": "magnus2"}, "smaller h"),
        ({"h": 0.1, "m": 2}, "larger m"),
        ({"basis": "grid", "box": {"x1": [-3, 3]}}, "`box`"),
        ({"basis": "grid", "points": 12}, "points"),
    ],
)
def test_a_fixed_key_or_a_limit_is_named(run, keys, named):
    outcome = run(DRIVEN | keys | {"observable_tolerance": 1e-7}, "--json")
    assert outcome.status == 3 and named in outcome.json["shortfall"], outcome.stderr
    holds(result := hgsolve.load("out/a.h5"), "wave", wave(result), np.inf)
    assert files_in("out") == ["a.h5"]
    again = run(DRIVEN | keys | {"observable_tolerance": 1e-7}, "--json", "--resume")
    assert (again.status, again.json["products"]) == (3, outcome.json["products"])


def test_fixed_keys_that_are_good_enough_do_no_harm():
    result = hgsolve.run(DRIVEN | {"K": 30, "h": 0.02})
    holds(result, "wave", wave(result), 1e-5)


def test_an_error_that_cannot_be_told_is_infinite(run):
    """Two functions hold nothing of a packet that the drive throws far."""
    outcome = run(DRIVEN | {"potential": "x^2/2 - 5*x", "K": 1, "center": 0, "S": 1})
    assert outcome.status == 3 and np.isinf(hgsolve.load("out/a.h5").error_wave[-1])


@pytest.mark.parametrize("rung", [1, 2, 3])
@pytest.mark.parametrize("error", [None, RunError("the disk is full")], ids=["signal", "failure"])
def test_a_stop_leaves_the_last_rung_and_is_resumed(tmp_path, rung, error):
    spec, path = load_spec(DRIVEN), tmp_path / "a.h5"
    with pytest.raises(RunError) if error else nullcontext():
        assert propagate(spec, path, monitor=Stop(rung, error)).status == "interrupted"
    if rung > 1:
        with hgsolve.load(path) as result:
            assert result.status == "interrupted" and result.time[-1] == 4
            holds(result, "wave", wave(result), np.inf)
    propagate(spec, path, resume=True, monitor=(listener := Stop(99)))
    assert listener.lines[1].startswith(f"refinement {rung}")
    assert ("t = 0," in listener.lines[1]) == bool(error)
    holds(result := hgsolve.load(path), "wave", wave(result), 1e-5)
    assert files_in(tmp_path) == ["a.h5"]


def test_a_finer_rung_that_finds_no_memory_ends_the_ladder(tmp_path):
    report = propagate(
        load_spec(DRIVEN | {"observable_tolerance": 1e-9}),
        tmp_path / "a.h5",
        monitor=(listener := Stop(4, MemoryError())),
    )
    assert report.status == "complete" and "memory" in report.shortfall
    assert "refinement 4, error of wave " in listener.lines[-1]
    holds(result := hgsolve.load(tmp_path / "a.h5"), "wave", wave(result), 1e-2)
    assert files_in(tmp_path) == ["a.h5"]


@pytest.mark.parametrize("how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.long)])
def test_a_kill_is_resumed(run, start, wait_until, tmp_path, how):
    spec = DRIVEN | {"observable_tolerance": 1e-7, "output": {"every": 0.5, "checkpoint_seconds": 0.01}}
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(spec))
    process = start(sys.executable, "-m", "hgsolve", "run", "a.yaml", "-o", "out/a.h5")
    wait_until((tmp_path / "out/a.h5.parts/next-refinement/a.h5").exists)
    process.send_signal(how)
    process.wait()
    with hgsolve.load("out/a.h5") as result:
        holds(result, "wave", wave(result), np.inf)
    assert run(spec, "--resume").status == 0
    holds(result := hgsolve.load("out/a.h5"), "wave", wave(result), 1e-7)
    assert files_in("out") == ["a.h5"]


def test_resume_refines_only_for_what_is_new(run):
    first = run(DRIVEN | {"observable_tolerance": 1e-3}, "--json").json
    assert (
        run(DRIVEN | {"observable_tolerance": 1e-2}, "--json", "--resume").json["products"]
        == first["products"]
    )
    assert run(DRIVEN | {"observable_tolerance": {"wave": 1e-9, "position": 1e-7}}, "--resume").status == 0
    holds(result := hgsolve.load("out/a.h5"), "wave", wave(result), 1e-9)
    holds(result, "position", (0.3 * result.time * np.sin(result.time))[:, None], 1e-7)
    assert run(DRIVEN | {"t_end": 5}, "--resume").status == 0
    holds(result := hgsolve.load("out/a.h5"), "wave", wave(result), 1e-5)
    assert result.time[-1] == 5


def test_a_plain_result_is_refined_and_overwrite_leaves_nothing_behind(run, tmp_path):
    plain = DRIVEN | {"observable_tolerance": None, "tolerance": 1e-2}
    assert run(plain).status == 0
    (tmp_path / "out/a.h5.next").write_text("mine")
    propagate(load_spec(DRIVEN | {"tolerance": 1e-2}), "out/a.h5", resume=True, monitor=Stop(2))
    assert len(read_checkpoint("out/a.h5").state["rungs"]) == 1 and (tmp_path / "out/a.h5.parts").exists()
    assert run(plain, "--overwrite").status == 0
    assert files_in("out") == ["a.h5", "a.h5.next"]
    assert (tmp_path / "out/a.h5.next").read_text() == "mine"


def test_an_unfinished_rung_that_is_the_start_is_kept(tmp_path):
    propagate(load_spec(DRIVEN), tmp_path / "a.h5", monitor=Stop(2))
    rung = tmp_path / "a.h5.parts/next-refinement/a.h5"
    with pytest.raises(InputError, match="its own input"):
        hgsolve.run(
            DRIVEN | {"initial": {"type": "file", "path": str(rung)}}, tmp_path / "a.h5", overwrite=True
        )
    assert rung.exists()


def test_the_commands_show_the_errors(run, cli):
    assert "±" in run(DRIVEN).stdout and "±" in cli("show", "out/a.h5").stdout
    assert "error_wave" in cli("show", "out/a.h5", "--csv").stdout.splitlines()[0]
    assert run(DRIVEN, "--resume", "--json").json["observable_errors"] == {
        "wave": hgsolve.load("out/a.h5").error_wave.max()
    }
    assert cli("plot", "out/a.h5", "-o", "a.png").status == cli("check", "a.yaml").status == 0


def test_a_sweep_refines_each_run(cli, tmp_path):
    (tmp_path / "a.yaml").write_text(
        yaml.safe_dump(DRIVEN | {"sweep": {"observable_tolerance": [1e-3, 1e-7]}})
    )
    assert cli("sweep", "a.yaml", "-o", "out").status == 0
    results = [hgsolve.load(path) for path in sorted(tmp_path.glob("out/**/*.h5"))]
    for result, tolerance in zip(results, (1e-3, 1e-7), strict=True):
        holds(result, "wave", wave(result), tolerance)


@pytest.mark.parametrize("basis", ["fixed", "grid", "tensor"])
def test_a_spectrum_takes_half_the_time(run, basis, monkeypatch):
    ends, to_end = [], running.Run.to_end
    monkeypatch.setattr(
        running.Run, "to_end", lambda run: ends.append(run.propagator.schedule.end) or to_end(run)
    )
    assert run(QUARTIC | {"basis": basis}).status == 0
    result = hgsolve.load("out/a.h5")
    assert result.time == pytest.approx([*np.arange(11) * 0.4, 4.2])
    holds(result, "autocorrelation", quartic_autocorrelation(result.time), 1e-4)
    assert set(ends) == {2.1}


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": {"momentum": 1}},
        {"basis": "moving"},
        {"kinetic": "(px - 1)^2/2"},
        {"potential": "x^2*(1 + t)"},
        {"initial": {"apply": "px + x"}},
    ],
    ids=str,
)
def test_nothing_is_halved_where_the_identity_fails(keys):
    result = hgsolve.run(QUARTIC | keys | {"t_end": 0.8, "observable_tolerance": {"autocorrelation": 1e-2}})
    assert np.isfinite(result.position).all()


def test_the_commands_read_a_halved_result(run, cli):
    assert run(QUARTIC | {"t_end": 60, "output": {"every": 0.2}}).status == 0
    lowest = np.linalg.eigvalsh(hamiltonian(X**2 / 2 + 0.1 * X**4))[0]
    peaks = cli("spectrum", "out/a.h5", "--json").json["peaks"]
    assert min(abs(peak["energy"] - lowest) for peak in peaks) < 1e-3
    assert "nan" not in cli("show", "out/a.h5").stdout
    assert cli("plot", "out/a.h5", "-o", "a.png").status == 0
    both = {"observable_tolerance": {"autocorrelation": 1e-2, "position": 1e-2}}
    assert run(QUARTIC | {"t_end": 60, "output": {"every": 0.2}} | both, "--resume").status == 0
    assert np.isfinite(hgsolve.load("out/a.h5").position).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"observable_tolerance": {"wav": 1e-3}}, ["no dataset", "wave", "position"]),
        ({"observable_tolerance": {"populations": 1e-3}}, ["no dataset", "autocorrelation"]),
        ({"observables": None}, ["has none of them", "position"]),
        ({"observable_tolerance": 0}, ["observable_tolerance"]),
        ({"observable_tolerance": {"wave": -1}}, ["observable_tolerance.wave"]),
        ({"observable_tolerance": {}}, ["names no dataset"]),
        ({"observable_tolerance": [1e-3]}, ["observable_tolerance"]),
        ({"observables": {"a": "x", "error_a": "x"}}, ["error_a", "Rename"]),
    ],
)
def test_bad_input_is_refused_with_its_line(run, keys, words):
    outcome = run(DRIVEN | keys)
    assert outcome.status == 2 and all(word in outcome.stderr for word in ["a.yaml:", *words]), outcome.stderr


@pytest.mark.parametrize("keys", [{"t_end": 0}, {"t_end": -2}, {"observable_tolerance": 10}], ids=str)
def test_odd_spans_and_tolerances(keys):
    result = hgsolve.run(DRIVEN | keys)
    holds(result, "wave", wave(result), (DRIVEN | keys)["observable_tolerance"])


def test_a_tolerance_below_rounding_is_missed(run):
    outcome = run(DRIVEN | {"t_end": 0.5, "observable_tolerance": 1e-17})
    assert outcome.status == 3 and "the error of wave" in outcome.stderr


def test_a_faint_wave_that_leaves_every_box_is_within_the_error():
    """A well leaks by tunnelling, toward a detector that the first boxes do not reach."""
    spec = {"dimension": 1, "potential": "x^2/2*exp(-(x^2/60)^2)", "initial": {"position": 1}, "t_end": 30}
    spec |= {"observables": {"far": "1/(1 + exp(20 - x^2/20))"}, "output": {"every": 30}, "basis": "grid"}
    result = hgsolve.run(spec | {"observable_tolerance": 1e-3})
    x, k = np.arange(-600, 600) * 0.2, 2 * np.pi * np.fft.fftfreq(1200, 0.2)
    kinetic = np.fft.ifft(k[:, None] ** 2 / 2 * np.fft.fft(np.eye(1200), axis=0), axis=0).real
    energies, modes = np.linalg.eigh(kinetic + np.diag(x**2 / 2 * np.exp(-((x**2 / 60) ** 2))))
    start = np.exp(-((x - 1) ** 2) / 2) * (0.2**2 / np.pi) ** 0.25
    exact = abs(modes @ (np.exp(-30j * energies) * (start @ modes))) ** 2 @ (1 / (1 + np.exp(20 - x**2 / 20)))
    assert abs(result.far[-1] - exact) <= result.error_far[-1]


def test_an_observable_with_a_jump_is_covered_although_its_values_wander():
    case = random_case(249)
    rows = observed_rows(case, reference_of(case), case.observable_tolerances)
    assert [row["verdict"] for row in rows] == ["holds", "holds"]
